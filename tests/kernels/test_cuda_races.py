"""Every atomic is contended for, so that a plain addition in its place would be seen as a data race."""

import re

import numpy as np
import pytest
from emulation import nvrtc, program
from emulation.ptx.executor import Module
from physics import SLOW_LAYER, assert_same_image, scattered

from gpuccp import Grid, gathers, migrate, stack
from gpuccp.execution.backends import named_backend
from kernels_cuda.source import OPTIONS, cuda_source

pytestmark = pytest.mark.filterwarnings("ignore:.* no bin centre within the share radius")

SAMPLES = 300  # more than one slab of a gather
GRID = Grid((100, 100), 70, (3, 3))
POINTS = Grid((100, 100), 150, (1, 2))
JOBS = [
    (stack, {"like": GRID}),
    (stack, {"like": GRID, "share_radius": 60}),
    (stack, {"like": GRID, "bin_width": 120}),
    (stack, {"like": GRID, "share_radius": 25, "method": "samples"}),  # samples land, miss and are left unshared
    (migrate, {"like": POINTS, "offset_bin": 60}),
    (gathers, {"like": POINTS, "offset_bin": 60}),
]


@pytest.fixture
def survey(cupy, monkeypatch):
    """Small pieces, so that both streams are at work; and full bunches, whose branches need spare sheets."""
    monkeypatch.setattr(type(named_backend("cuda")), "piece_bytes", 16 * 4 * SAMPLES)
    return scattered(64, SAMPLES, size=400)


@pytest.mark.parametrize(("function", "options"), JOBS)
def test_warps_and_streams_share_the_output_safely(cupy, survey, function, options):
    result = function(survey, SLOW_LAYER, backend="cuda", **options)
    expected = function(survey, SLOW_LAYER, backend="numpy", **options)
    if function is stack:
        assert_same_image(result, expected)
    else:
        np.testing.assert_allclose(result.data, expected.data, atol=1e-3 * np.abs(expected.data).max())


def without_atomics(ptx):
    """Each becomes a load, the operation and a store."""

    def plain(found):
        space, operation, kind, address, value = found.group("space", "operation", "kind", "address", "value")
        old = found["old"] if found["old"] else "%plain"
        return (
            f".reg .{kind} %plain; ld{space}.{kind} {old}, {address};"
            f"{operation}.{kind} %plain, {old}, {value}; st{space}.{kind} {address}, %plain;"
        )

    return re.sub(
        r"\b(?:atom|red)(?P<space>\.global|\.shared|)\.(?P<operation>\w+)\.(?P<kind>\w+)\s+"
        r"(?:(?P<old>%\w+), )?(?P<address>\[.*\]), (?P<value>[^;]+);",
        plain,
        ptx,
    )


def test_each_kernel_races_without_its_atomics(cupy, survey, monkeypatch):
    ptx = nvrtc.ptx_of(cuda_source(), program.architecture)
    kernels = program.load(cuda_source(), OPTIONS).kernels
    planted = Module(without_atomics(ptx)).kernels
    with_atomics = [name for name in kernels if len(planted[name].code) > len(kernels[name].code)]
    assert with_atomics

    def run_every_job():
        for function, options in JOBS:
            function(survey, SLOW_LAYER, backend="cuda", **options)

    for name in with_atomics:
        with monkeypatch.context() as patch:
            patch.setitem(kernels, name, planted[name])
            with pytest.raises(RuntimeError, match=f"{name}: data race|data race between streams: {name}"):
                run_every_job()
