"""NVRTC compiles every kernel, and the stand-in for CuPy is as strict as it claims."""

import inspect
import re

import numpy as np
import pytest
from emulation import nvrtc, program, strict_cupy
from physics import UNIFORM, scattered

from gpuccp import Grid, gathers, migrate, stack
from kernels_cuda.source import OPTIONS, cuda_source

#: NumPy's letter for the kind of a field, or of an array's elements.
KIND_OF = """
template <class T> constexpr char kKind = 'V';
template <> constexpr char kKind<int> = 'i';
template <> constexpr char kKind<long long> = 'i';
template <> constexpr char kKind<unsigned> = 'u';
template <> constexpr char kKind<float> = 'f';
template <class T, int N> constexpr char kKind<T[N]> = kKind<T>;
"""


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_every_kernel_compiles_without_spills_or_doubles(architecture):
    pytest.importorskip("cupy")
    usage, log, ptx = nvrtc.compile_kernels(architecture)
    assert usage.keys() == program.signatures(cuda_source()).keys()
    assert all(kernel["registers"] > 0 and kernel["spills"] == kernel["stack"] == 0 for kernel in usage.values()), log
    assert all(nvrtc.occupancy(architecture, kernel["registers"]) >= 0.25 for kernel in usage.values()), log
    assert "warning" not in log
    assert ".f32" in ptx
    assert ".f64" not in ptx


@pytest.mark.parametrize("architecture", [80, 90])
def test_stacking_and_migration_fill_half_of_a_multiprocessor(cupy, monkeypatch, architecture):
    """With the blocks that they are launched in."""
    monkeypatch.setattr(program, "counts", {})
    survey = scattered(2, 40, size=100)
    for options in ({}, {"share_radius": 40}, {"bin_width": 80}, {"method": "samples"}):
        stack(survey, UNIFORM, bin=50, backend="cuda", **options)
    for function in (migrate, gathers):
        function(survey, UNIFORM, like=Grid((50, 50), 50, (1, 1)), backend="cuda")
    usage, _, _ = nvrtc.compile_kernels(architecture)
    of_steps = {"condition_traces", "run_filter", "combine_traces", "find_slow_waves"}
    assert usage.keys() - program.counts.keys() == of_steps
    del program.counts["trace_rays"]  # it only makes a table
    for name, tally in program.counts.items():
        found = usage[name]
        assert nvrtc.occupancy(architecture, found["registers"], tally.block, found["shared"]) >= 0.5, name


def test_the_records_are_laid_out_as_their_structs_are(cupy):
    headers = cuda_source().replace('extern "C" __global__', "template <int> __global__")  # so that none is compiled
    expected = {}
    for name in sorted(set(re.findall(r"struct (\w+) ", headers)) & program.STRUCTS.keys()):
        dtype = program.STRUCTS[name]
        expected[f"sizeof({name})"] = dtype.itemsize
        for field, (kind, offset) in dtype.fields.items():
            expected[f"(long long)&(({name}*)0)->{field}"] = offset
            expected[f"kKind<decltype({name}::{field})>"] = ord(kind.base.kind)
    lines = "".join(f"found[{number}] = {expression};" for number, expression in enumerate(expected))
    source = f'{headers}{KIND_OF}extern "C" __global__ void lay_out(int* found) {{ {lines} }}'
    found = cupy.empty(len(expected), np.int32)
    cupy.RawModule(code=source, options=OPTIONS).get_function("lay_out")((1,), (1,), (found,))
    assert "sizeof(StackJob)" in expected
    assert dict(zip(expected, found.get().tolist(), strict=True)) == expected


def test_the_stand_in_invents_no_interface():
    cupy, cupyx = pytest.importorskip("cupy"), pytest.importorskip("cupyx")
    pairs = [(getattr(strict_cupy, name), getattr(cupy, name)) for name in ("empty", "zeros", "asarray")]
    for ours, real in [*pairs, (strict_cupy.empty_pinned, cupyx.empty_pinned)]:
        assert set(inspect.signature(ours).parameters) <= set(inspect.signature(real).parameters)
    for name in ("get", "set", "astype", "view"):  # compiled methods give their signature in the first line of help
        real = getattr(cupy.ndarray, name).__doc__.splitlines()[0]
        assert all(word in real for word in inspect.signature(getattr(strict_cupy.ndarray, name)).parameters)
    assert set(vars(strict_cupy.cuda)) <= set(dir(cupy.cuda))
    assert set(vars(strict_cupy.cuda.runtime)) <= set(dir(cupy.cuda.runtime))


COUNT = """extern "C" __global__ void count(int* total, int step) { atomicAdd(total, step); }"""


def test_the_stand_in_checks_arguments(cupy):
    kernel, total = cupy.RawModule(code=COUNT).get_function("count"), cupy.zeros(4, np.int32)
    one = np.int32(1)
    for arguments in [
        (total, 1),
        (total,),
        (np.zeros(4, "i4"), one),
        (total.view("f4"), one),
        (total[::2], one),
    ]:
        with pytest.raises(TypeError):
            kernel((1,), (32,), arguments)
    with pytest.raises(TypeError):
        kernel((0,), (32,), (total, one))
    with pytest.raises(TypeError):
        np.asarray(total)


def test_the_stand_in_defers_work_until_its_stream_is_awaited(cupy):
    kernel, total = cupy.RawModule(code=COUNT).get_function("count"), cupy.zeros(1, np.int32)
    cupy.cuda.get_current_stream().synchronize()
    with cupy.cuda.Stream(non_blocking=True) as stream:
        kernel((300,), (64,), (total, np.int32(2)))
    assert total.get() == [0]
    with pytest.raises(RuntimeError, match="data race between streams"):
        stream.synchronize()
    assert total.get() == [300 * 64 * 2]
