"""CCP stacking against reading the file, Seismic Unix, solving per sample, and NumPy."""

import shutil
import sys
from functools import partial

import numpy as np

import gpuccp
from gpuccp.earth.model import earth_of
from gpuccp.earth.station_depths import SurveyModel
from gpuccp.execution.backends import named_backend
from gpuccp.execution.plan import Window
from gpuccp.imaging.ccp.plan import CcpPlan
from gpuccp.imaging.ccp.rules import CcpRules
from gpuccp.imaging.time_axis import TimeAxis
from gpuccp.survey.survey import flow_of
from kernels_cuda.records import Samples

from .surveys import LAYERS, LAYOUTS, UNIFORM, noise_survey, repeat_traces, write_model
from .timing import GPUCCP, Ratio, in_turn, medians, process

# segyio's quickest way: mapped, and all traces in one call.
READ = """
import sys, segyio
with segyio.open(sys.argv[1], ignore_geometry=True) as file:
    file.mmap()
    traces = file.trace.raw[:]
    coordinates = [file.attributes(byte)[:] for byte in (73, 77, 81, 85)]
"""
# Asymptotic bins for Vp/Vs 2, 12.5 m along a line at azimuth 70, from x in centimetres.
SU_PROGRAMS = "segyread", "suchw", "susort", "sunmo", "sustack"
SU_FLOW = """set -o pipefail; cd "$1"; export CWP_TMPDIR=.
segyread tape=prestack.sgy 2> log | suchw key1=cdp key2=sx key3=gx b=1 c=2 d=3524 > binned.su
susort cdp < binned.su | sunmo vnmo=1950 | sustack > stack.su
"""


def kernel(survey, grid, threads):
    """The block kernel on corrected traces in memory, and a streaming read of them on the same threads."""
    backend, words = named_backend("cpu", threads), survey.load().view(np.uint32)
    flow = flow_of(survey)
    plan = CcpPlan(
        CcpRules(SurveyModel.of_column(earth_of(LAYERS)), nmo="none"),
        grid,
        TimeAxis.of(flow),
        flow.geometry.offsets.high,
    )
    accumulator = plan.stacker(backend, Window(0, 0, *grid.shape))
    traces = plan.traces(flow.first_part().headers())
    parts = np.array_split(words, backend.threads)
    return partial(accumulator.add, Samples(words), traces), partial(backend.in_parallel, np.max, parts)


def on_one_thread_and_two(survey, rounds):
    return in_turn(*(partial(gpuccp.stack, survey, LAYERS, backend="cpu", threads=n) for n in (1, 2)), rounds=rounds)


def measure(folder):
    prestack, output, table = folder / "prestack.sgy", folder / "stack.sgy", folder / "layers.csv"
    write_model(table, LAYERS)
    for name, layout in LAYOUTS.items():
        survey = noise_survey(layout)
        survey.write(prestack, ibm=True)

        def command():
            output.unlink(missing_ok=True)
            process(GPUCCP, "stack", prestack, "-o", output, "--velocity", table, "--backend", "cpu")()

        reading = process(sys.executable, "-c", READ, prestack)
        yield Ratio.of_runs(name, "stack command / segyio read", *in_turn(command, reading, rounds=11), at_most=0.5)
        if name == "2-D line" and all(map(shutil.which, SU_PROGRAMS)):
            flow = process("bash", "-c", SU_FLOW, "flow", folder)
            yield Ratio(name, "Seismic Unix flow / stack command", medians(flow, command, rounds=3))
        if name == "3-D patch":
            repeat_traces(prestack, 10)
            runs = in_turn(command, reading, rounds=5)
            yield Ratio.of_runs(name, "the same, at ten times the size", *runs, at_most=0.5)
            runs = on_one_thread_and_two(gpuccp.read(prestack), rounds=5)
            yield Ratio.of_runs(name, "stack, 1 thread / 2, at ten times the size", *runs, at_least=1.7)
        prestack.unlink()

        stack = partial(gpuccp.stack, survey, backend="cpu")
        plain = stack(LAYERS)
        (both, read), (one, _) = (kernel(survey, plain.grid, threads) for threads in (2, 1))
        on_two, reading_only, on_one = in_turn(both, read, one, rounds=31)
        yield Ratio.of_runs(name, "block kernel / streaming read", on_two, reading_only, at_most=3)
        yield Ratio.of_runs(name, "block kernel, 1 thread / 2", on_one, on_two, at_least=1.7)
        del both, read, one, _
        yield Ratio.of_runs(name, "stack, 1 thread / 2", *on_one_thread_and_two(survey, rounds=21), at_least=1.7)

        conditioned = gpuccp.condition(survey, bandpass=(4, 8, 50, 70), agc=0.5, mute=[(0, 0.1), (3000, 0.6)])
        seconds = medians(partial(gpuccp.stack, conditioned, LAYERS, backend="cpu"), partial(stack, LAYERS))
        yield Ratio(name, "filter, AGC and mute / plain", seconds, at_most=2.5)

        for radius in ("auto", 3 * plain.grid.bin[0]):
            shared = partial(stack, LAYERS, share_radius=radius)
            reach = shared().fold.sum() / plain.fold.sum()
            seconds = medians(shared, partial(stack, LAYERS), rounds=3, warm_up=False)
            yield Ratio(
                name,
                f"share radius {radius} / plain",
                seconds,
                at_most=round(2 * reach, 1),
                note=f"{reach:.2f} bins a sample",
            )

        for label, model in (("1 layer", UNIFORM), ("4 layers", LAYERS)):
            blocks, samples = partial(stack, model), partial(stack, model, method="samples")
            seconds = medians(samples, rounds=1, warm_up=False) + medians(blocks)
            yield Ratio(name, f"per sample / blocks, {label}", seconds, at_least=5)
        tenth = partial(gpuccp.stack, survey[: len(survey) // 10], LAYERS)
        seconds = medians(partial(tenth, backend="numpy"), rounds=1, warm_up=False) + medians(
            partial(tenth, backend="cpu")
        )
        yield Ratio(name, "numpy / cpu, on a tenth", seconds, at_least=10)
