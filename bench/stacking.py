"""CCP stacking against reading the file, solving per sample, and NumPy."""

import sys
from functools import partial

import gpuccp

from .surveys import LAYERS, LAYOUTS, UNIFORM, noise_survey, write_model
from .timing import GPUCCP, Ratio, medians, process

# segyio's quickest way: mapped, and all traces in one call.
READ = """
import sys, segyio
with segyio.open(sys.argv[1], ignore_geometry=True) as file:
    file.mmap()
    traces = file.trace.raw[:]
    coordinates = [file.attributes(byte)[:] for byte in (73, 77, 81, 85)]
"""


def measure(folder, gpu):
    prestack, output, table = folder / "prestack.sgy", folder / "stack.sgy", folder / "layers.csv"
    write_model(table, LAYERS)
    for name, layout in LAYOUTS.items():
        survey = noise_survey(layout)
        survey.write(prestack, ibm=True)

        def command(backend):
            output.unlink(missing_ok=True)
            process(GPUCCP, "stack", prestack, "-o", output, "--velocity", table, "--backend", backend)()

        reading = process(sys.executable, "-c", READ, prestack)
        yield Ratio(name, "stack command / segyio read", medians(partial(command, "cpu"), reading), at_most=1)

        stack = partial(gpuccp.stack, survey, backend="cpu")
        for label, model in (("1 layer", UNIFORM), ("4 layers", LAYERS)):
            blocks, samples = partial(stack, model), partial(stack, model, method="samples")
            seconds = medians(samples, rounds=1, warm_up=False) + medians(blocks)
            yield Ratio(name, f"per sample / blocks, {label}", seconds, at_least=5)
        numpy = medians(partial(stack, LAYERS, backend="numpy"), rounds=1, warm_up=False)
        yield Ratio(name, "numpy / cpu", (*numpy, seconds[1]), at_least=10)
        if gpu:
            yield Ratio(name, "cpu / cuda, in memory", medians(blocks, partial(blocks, backend="cuda")))
            yield Ratio(name, "cpu / cuda, command", medians(partial(command, "cpu"), partial(command, "cuda")))
