"""The CUDA kernels' resources, from NVRTC, and their memory traffic, from the host emulation. No GPU is involved."""

import sys
import warnings
from pathlib import Path

import numpy as np

import gpuccp

from .surveys import LAYERS, LAYOUTS, UNIFORM, banded_survey

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from emulation import nvrtc, program
from emulation.session import emulated_cupy

TRACES = 128


def print_table(headings, rows):
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def resources():
    usage = {architecture: nvrtc.compile_kernels(architecture)[0] for architecture in nvrtc.ARCHITECTURES}
    rows = [
        [
            f"`{kernel}`",
            *(f"{(n := found[kernel]['registers'])}, {nvrtc.occupancy(sm, n):.0%}" for sm, found in usage.items()),
            max(found[kernel]["shared"] for found in usage.values()),
        ]
        for kernel in sorted(usage[75])
    ]
    print_table(["kernel", *(f"sm_{sm}" for sm in usage), "shared bytes"], rows)


def traffic():
    """A random sample of the 3-D benchmark's traces, on a part of its grid."""
    layout = LAYOUTS["3-D patch"]
    chosen = np.random.default_rng(0).choice(len(layout), TRACES, replace=False)
    survey = banded_survey(gpuccp.Layout(layout.sources[chosen], layout.receivers[chosen]))
    options = {"bin": 25, "azimuth": 90, "backend": "cuda"}
    program.counts = counts = {}
    with emulated_cupy(), warnings.catch_warnings(action="ignore"):
        gpuccp.stack(survey, LAYERS, **options)
        gpuccp.stack(survey, LAYERS, share_radius="auto", receiver_interval=50, **options)
        gpuccp.migrate(survey, UNIFORM, like=gpuccp.Grid((400, 800), 25, (2, 2)), antialias=25, backend="cuda")
    rows = []
    for kernel, (warps, *found) in sorted(counts.items()):
        cells = [
            f"{r / warps:.0f}, {s / warps:.0f} ({least / s:.0%})" if r else "none"
            for r, s, least in np.reshape(found, (3, 3))
        ]
        rows.append([f"`{kernel}`", *cells])
    print_table(["kernel", "loads", "stores", "atomics"], rows)


if __name__ == "__main__":
    resources()
    traffic()
