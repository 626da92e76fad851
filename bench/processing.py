"""A stack with each processing step, against the plain stack of the same file. Designing the step is timed too."""

from functools import partial

import numpy as np
from segyio import TraceField

import gpuccp
from gpuccp.io.headers import COMPONENTS
from gpuccp.io.segy.trace_file import FILE_HEADER, TRACE_HEADER

from .surveys import DT, LAYERS, LAYOUTS, SAMPLES, noise_survey, write_model
from .timing import GPUCCP, Ratio, medians, process

WATER_DEPTH = 200.0  # m
FAN = 600, 1200  # m/s
DECON = 0.024, 0.16  # s


def seabed_survey(layout):
    """Noise, and a direct wave by which the P-Z sum can be scaled."""
    noise = noise_survey(layout)
    data, offsets = noise.load(), np.hypot(*(noise.receivers - noise.sources).T)
    arrivals = np.minimum(np.hypot(offsets, WATER_DEPTH) / 1500 / DT, SAMPLES - 1).astype(int)
    data[np.arange(len(data)), arrivals] += 100
    depths = {"source_elevations": np.zeros(len(data)), "receiver_elevations": np.full(len(data), -WATER_DEPTH)}
    return gpuccp.Survey(data, noise.sources, noise.receivers, dt=DT, **depths)


def write_component(survey, path, component):
    survey.write(path, ibm=True)
    words = np.memmap(path, ">i2", "r+", FILE_HEADER, (len(survey), (TRACE_HEADER + 4 * SAMPLES) // 2))
    words[:, TraceField.TraceIdentificationCode // 2] = COMPONENTS[component]
    words.flush()


def write_signature(path):
    times = np.arange(0, 0.4, 0.001)
    wavelet = np.sin(2 * np.pi * 25 * times) * (np.exp(-60 * times) + 0.3 * np.exp(-60 * np.abs(times - 0.12)))
    np.savetxt(path, np.c_[times, wavelet], delimiter=",", header="time,amplitude", comments="")


def stack(files, **reading):
    return gpuccp.stack(gpuccp.read(files, **reading), LAYERS, backend="cpu")


def command(folder, files, **reading):
    words = {name: ",".join(map(str, np.ravel(value))) for name, value in reading.items()}
    flags = [f"--{name}={value}" for name, value in words.items()]
    (folder / "stack.sgy").unlink(missing_ok=True)
    process(
        GPUCCP, "stack", *files, "-o", folder / "stack.sgy", "--velocity", folder / "layers.csv", *flags, quiet=True
    )()


def measure(folder):
    pressure, vertical, signature = folder / "pressure.sgy", folder / "vertical.sgy", folder / "signature.csv"
    write_signature(signature)
    write_model(folder / "layers.csv", LAYERS)
    steps = {
        "signature": ([pressure], {"signature": signature}, 3),
        "decon": ([pressure], {"decon": DECON}, 3),
        "P-Z sum": ([pressure, vertical], {"component": "upgoing"}, 3),
        "f-k": ([pressure], {"fk": FAN}, 6),
        "resample": ([pressure], {"resample": 2 * DT}, None),
    }
    for name, layout in LAYOUTS.items():
        survey, seconds = seabed_survey(layout), {}
        for part in (survey[: len(survey) // 4], survey):
            write_component(part, pressure, "pressure")
            write_component(part, vertical, "vertical")
            for step, (files, reading, _) in steps.items():
                jobs = partial(stack, files, **reading), partial(stack, [pressure])
                seconds[step, part is survey] = medians(*jobs, rounds=3)
        del survey, part
        for step, (files, reading, target) in steps.items():
            jobs = partial(command, folder, files, **reading), partial(command, folder, [pressure])
            yield Ratio(name, f"stack command with {step} / plain", medians(*jobs, rounds=3), at_most=target)
            yield Ratio(name, f"read and stack with {step} / plain", seconds[step, True], at_most=target)
            growth = seconds[step, True][0], seconds[step, False][0]
            yield Ratio(name, f"with {step}, all traces / a quarter", growth, at_most=4.4)
