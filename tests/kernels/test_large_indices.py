"""No index is held in 32 bits. Each case moves a small job to the far end of arrays of over 2³² samples.

The arrays are mapped sparsely, and only the last blocks of a long launch are run.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from conftest import needs
from emulation import program
from emulation.strict_cupy import SPARSE_BYTES, sparse_zeros
from physics import SLOW_LAYER, UNIFORM, scattered

from cpu_fallback.compiled import CpuBackend
from cpu_fallback.compiled_migration import CpuMigrator
from cpu_fallback.compiled_stack import CpuStacker
from gpuccp import Grid, gathers, migrate, stack
from gpuccp.execution.backends import named_backend
from kernels_cuda.records import PAIR, Samples, StackTables, ceil_div

FAR = 2**32  # beyond an unsigned index too
SHORT = 64
LONG = 2048  # samples in a trace, so that a far one is not too many traces away
GRID = Grid((100, 100), 70, (3, 3))
POINTS = {"like": Grid((100, 230), 150, (1, 2)), "offset_bin": 150}
JOBS = {
    "blocks": (stack, UNIFORM, {"like": GRID}),
    "shared": (stack, UNIFORM, {"like": GRID, "share_radius": 60}),
    "boxes": (stack, UNIFORM, {"like": GRID, "bin_width": 120}),
    "samples": (stack, UNIFORM, {"like": GRID, "method": "samples"}),
    "migration": (migrate, SLOW_LAYER, POINTS),
    "gathers": (gathers, UNIFORM, POINTS),
}
STACKS = ["blocks", "shared", "boxes", "samples"]
SCATTERS = ["migration", "gathers"]


class Job(NamedTuple):
    """What a back end is handed."""

    tables: object
    samples: Samples
    records: np.ndarray


@cache
def small_job(name, length=SHORT):
    function, model, options = JOBS[name]
    kind = CpuStacker if function is stack else CpuMigrator
    pieces = []

    def add(stacker, *piece, original=CpuStacker.add):
        pieces.append(piece)
        return original(stacker, *piece)

    def hold(migrator, count, given, original=CpuMigrator.hold):
        given = list(given)
        pieces.extend(given)
        original(migrator, count, given)

    with (
        mock.patch.object(kind, "__init__", autospec=True, side_effect=kind.__init__) as make,
        mock.patch.object(CpuStacker, "add", add),
        mock.patch.object(CpuMigrator, "hold", hold),
    ):
        function(scattered(3, length, size=250, at=(50, 50)), model, backend="cpu", **options)
    [(samples, records)] = pieces
    return Job(make.call_args.args[-1], replace(samples, words=samples.words[samples.row_numbers], rows=None), records)


@pytest.fixture
def roomy(monkeypatch):
    """Large arrays of zeros are sparse on the host too, however little memory it has."""
    zeros = np.zeros

    def sparse_if_large(shape, dtype=float, **keywords):
        is_large = np.prod(shape, dtype=float) * np.dtype(dtype).itemsize >= SPARSE_BYTES
        return sparse_zeros(shape, dtype) if is_large else zeros(shape, dtype, **keywords)

    monkeypatch.setattr(np, "zeros", sparse_if_large)
    monkeypatch.setattr("emulation.strict_cupy.memory.limit", np.inf)


@pytest.fixture
def device(cupy, roomy):
    return named_backend("cuda")


@pytest.fixture(params=["cpu", "emulated"])
def either(request, roomy):
    with needs(request.param):
        yield CpuBackend(1) if request.param == "cpu" else named_backend("cuda")


def accumulate(backend, job):
    if isinstance(job.tables, StackTables):
        stacker = backend.stacker(job.tables)
        stacker.add(job.samples, job.records)
        stacker.drain()
        return stacker
    migrator = backend.migrator(job.tables)
    migrator.hold(len(job.records), [(job.samples, job.records)])
    migrator.add((0, 1))
    return migrator


def assert_ends_alike(found, expected):
    """The far corner of each array holds the small job's values."""
    for large, small in zip(found, expected, strict=True):
        corner = large[tuple(slice(-size, None) for size in small.shape)]
        corner, small = (array if isinstance(array, np.ndarray) else array.get() for array in (corner, small))
        assert small.any()
        np.testing.assert_allclose(corner, small, atol=1e-5 * np.abs(small).max())


def assert_same_totals(backend, moved, job):
    assert_ends_alike(accumulate(backend, moved).totals(), accumulate(backend, job).totals())


def at_far_end(table, rows=None):
    """The table after so many rows of zeros, by default FAR values' worth; and that number."""
    rows = ceil_div(FAR, table[0].size) if rows is None else rows
    large = sparse_zeros((rows + len(table), *table.shape[1:]), table.dtype)
    large[rows:] = table
    return large, rows


def with_far_rows(backend, job):
    words, first = at_far_end(job.samples.words)
    if backend.name == "cuda":
        import cupy

        words = cupy.asarray(words)
    return job._replace(samples=replace(job.samples, words=words, rows=first + job.samples.row_numbers))


def with_far_bins(job):
    """Rows of bins are added before the first."""
    record = job.tables.job.copy()
    added = ceil_div(FAR, int(np.prod(job.tables.shape[1:])))
    record["rows"] += added
    record["window"]["rows"] += added
    traces = job.records.copy()
    traces["row"]["bin"] += added
    return job._replace(tables=replace(job.tables, job=record), records=traces)


@pytest.mark.parametrize("name", STACKS)
def test_a_far_bin(either, name):
    job = small_job(name)
    assert_same_totals(either, with_far_bins(job), job)


def test_a_far_bin_is_normalised(device, monkeypatch):
    job = small_job("blocks")
    monkeypatch.setitem(program.only_blocks, "normalise", slice(-9, None))
    assert_ends_alike(accumulate(device, with_far_bins(job)).finish(), accumulate(device, job).finish())


@pytest.mark.parametrize("name", ["blocks", "migration"])
def test_a_far_row_of_the_input(either, name):
    job = small_job(name)
    assert_same_totals(either, with_far_rows(either, job), job)


@pytest.mark.parametrize("name", STACKS)
def test_a_far_place_in_the_stacks_tables(either, name):
    job = small_job(name)
    traces = job.records.copy()
    mute, traces["place"] = at_far_end(job.tables.mute)
    tables = replace(job.tables, mute=mute)
    if either.name == "cuda":  # the CPU reads all of this table before it starts
        rays, first_node = at_far_end(tables.rays)
        traces["node"] += first_node
        tables = replace(tables, rays=rays)
    assert_same_totals(either, job._replace(tables=tables, records=traces), job)


def test_a_far_place_in_the_migrations_tables(either):
    job = small_job("migration")
    assert job.tables.job["depths"] > 0
    points = job.tables.points.copy()
    first = ceil_div(FAR, min(job.tables.profiles[0].size, job.tables.moveout[0].size))
    profiles, _ = at_far_end(job.tables.profiles, first)
    moveout, _ = at_far_end(job.tables.moveout, first)
    legs, first_place = at_far_end(job.tables.legs)
    points["profile"] += first
    points["place"] += first_place
    tables = replace(job.tables, points=points, profiles=profiles, moveout=moveout, legs=legs)
    assert_same_totals(either, job._replace(tables=tables), job)


def run_only_the_end(monkeypatch, blocks, *kernels):
    for kernel in kernels:
        monkeypatch.setitem(program.only_blocks, kernel, slice(-blocks, None))


@pytest.mark.parametrize("name", [*STACKS, "migration"])
def test_a_far_trace_of_a_piece(device, monkeypatch, name):
    """The traces before it are never decoded, and their poisoned outcomes read as unusable."""
    import cupy

    job = small_job(name, LONG)
    record = job.tables.job[0]
    filtered = LONG if name in STACKS else int(record["bands"] * record["pitch"])
    first = 4 * ceil_div(FAR, 4 * min(LONG, filtered))  # whole blocks of four warps
    records, _ = at_far_end(job.records, first)
    rows, _ = at_far_end(job.samples.row_numbers, first)
    moved = Job(job.tables, replace(job.samples, words=cupy.asarray(job.samples.words), rows=rows), records)
    run_only_the_end(monkeypatch, 1, "decode_traces")
    run_only_the_end(monkeypatch, len(job.records), "stack_blocks", "stack_discs", "stack_boxes", "stack_samples")
    run_only_the_end(monkeypatch, 4 * LONG // 128, "align_traces", "filter_traces")
    assert_same_totals(device, moved, job)


def test_a_far_trace_is_gathered_on_the_cpu(monkeypatch):
    backend = CpuBackend(1)
    job = small_job("migration", LONG)
    expected = accumulate(backend, job).totals()
    gather = backend.kernels.gather

    def gather_from_afar(job, profiles, legs, moveout, points, next_point, pairs, bounds, filtered, *outputs):
        filtered, first = at_far_end(filtered)
        moved = pairs.copy()
        moved.view(PAIR)["slot"] += first
        gather(job, profiles, legs, moveout, points, next_point, moved, bounds, filtered, *outputs)

    monkeypatch.setattr(backend.kernels, "gather", gather_from_afar)
    assert_ends_alike(accumulate(backend, job).totals(), expected)


@pytest.mark.parametrize("name", SCATTERS)
def test_a_far_image_point(either, monkeypatch, name):
    job = small_job(name, LONG)
    expected = accumulate(either, job).totals()
    points, first = at_far_end(job.tables.points, FAR // LONG)
    if either.name == "cuda":
        monkeypatch.setattr("kernels_cuda.migrator._POINTS_AT_A_TIME", len(points))
        run_only_the_end(monkeypatch, 1, "count_visits")  # the other counts stay poisoned, and read as none
    else:
        gather = either.kernels.gather

        def gather_the_last(job, profiles, legs, moveout, points, next_point, *others):
            next_point[0] = first
            gather(job, profiles, legs, moveout, points, next_point, *others)

        monkeypatch.setattr(either.kernels, "gather", gather_the_last)
    found = accumulate(either, job._replace(tables=replace(job.tables, points=points))).totals()
    assert_ends_alike(found, expected)


def test_a_far_ray(device, monkeypatch):
    import cupy

    tables = small_job("blocks").tables
    offsets = np.float32([100, 200])
    expected = device.trace_rays(tables.layers, tables.levels, offsets)
    many, _ = at_far_end(offsets, SPARSE_BYTES // offsets.itemsize)
    assert many.size * len(tables.levels) > FAR
    monkeypatch.setattr(cupy.ndarray, "get", lambda array, get=cupy.ndarray.get: get(array[-2:]))
    run_only_the_end(monkeypatch, 2, "trace_rays")
    assert_ends_alike(device.trace_rays(tables.layers, tables.levels, many), expected)
