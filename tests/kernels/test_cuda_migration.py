"""The seams in the CUDA migration's work, and what that work costs by the interpreter's counts."""

import sys
import threading
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from emulation import program
from physics import SLOW_LAYER, UNIFORM, scattered

from gpuccp import Grid, gathers, migrate
from gpuccp.execution.backends import named_backend
from kernels_cuda import copying

POINTS = Grid((100, 100), 150, (1, 2))
FOR_EACH_TRACE = {"decode_traces", "align_traces", "filter_traces"}


@pytest.fixture
def set_limit(cupy, monkeypatch):
    named_backend("cuda")  # which imports its modules
    return lambda module, name, value: monkeypatch.setattr(sys.modules[f"kernels_cuda.{module}"], name, value)


def assert_as_on_numpy(function, survey, model, **options):
    found, expected = (function(survey, model, backend=name, **options) for name in ("cuda", "numpy"))
    assert expected.data.any()
    np.testing.assert_allclose(found.data, expected.data, atol=1e-3 * np.abs(expected.data).max())
    assert replace(found.report, backend="numpy", seconds=0) == replace(expected.report, seconds=0)
    if function is migrate:
        np.testing.assert_array_equal(found.fold, expected.fold)
    return found


def launches(cupy):
    return Counter(entry[1] for entry in cupy.log if entry[0] == "launch")


@pytest.mark.parametrize("function", [migrate, gathers])
@pytest.mark.parametrize("samples", [20, 112, 113, 226, 1800])
def test_records_that_end_at_and_just_after_a_slab(cupy, function, samples):
    """A slab has 112 samples, and a launch 16 slabs."""
    survey = scattered(5, samples, size=100, at=(50, 50))
    every_sample = {"max_frequency": 125} if function is migrate else {}
    assert_as_on_numpy(function, survey, UNIFORM, like=POINTS, offset_bin=40, **every_sample)


@pytest.mark.parametrize("function", [migrate, gathers])
def test_traces_that_cross_many_tiles_of_rows(cupy, function):
    assert_as_on_numpy(function, scattered(6, 150, size=500), UNIFORM, like=POINTS, offset_bin=0.7)


def test_no_sample_is_lost_among_twenty_thousand_rows(cupy):
    """Rows of 5 cm are near the rounding of an offset, so only their sum and their mean are compared."""
    survey, options = scattered(4, 150, size=500), {"like": Grid((100, 100), 150, (1, 1)), "offset_bin": 0.055}
    found, expected = (gathers(survey, UNIFORM, backend=name, **options).data[0] for name in ("cuda", "numpy"))
    assert 15_000 < len(found) <= 20_000
    for weights in (np.ones(len(found)), np.arange(len(found))):
        np.testing.assert_allclose(weights @ found, weights @ expected, atol=1e-3 * np.abs(weights @ expected).max())


def test_a_batch_with_more_branches_than_was_thought_is_added_once(cupy, set_limit):
    set_limit("migrator", "_USUAL_BRANCHES", 1.0)
    assert_as_on_numpy(migrate, scattered(64, 250, size=900), SLOW_LAYER, like=POINTS, offset_bin=30)
    assert launches(cupy)["find_operator"] > launches(cupy)["migrate_slabs"]


def test_a_point_is_split_over_portions_batches_and_districts(cupy, set_limit):
    set_limit("sheets", "_MOST_VISITS", 5)
    set_limit("backend", "_SHEET_BYTES", 30_000)
    set_limit("migrator", "_POINTS_AT_A_TIME", 2)
    survey = scattered(1100, 40, size=200)
    image = assert_as_on_numpy(migrate, survey, UNIFORM, like=Grid((0, 100), 100, (1, 3)), offset_bin=20, aperture=60)
    assert 0 < image.fold.max() < len(survey)
    assert launches(cupy)["migrate_slabs"] > 3


def counts_for_pairs(monkeypatch, survey, **options):
    """The fold, and the totals of all kernels but those that see each trace once."""
    monkeypatch.setattr(program, "counts", {})
    fold = migrate(survey, UNIFORM, backend="cuda", **options).fold[..., 0]
    return fold, sum((tally.totals for name, tally in program.counts.items() if name not in FOR_EACH_TRACE), Counter())


def test_points_out_of_reach_cost_next_to_nothing(cupy, monkeypatch):
    survey, options = scattered(64, 100, size=100), {"aperture": 100, "offset_bin": 20}
    _, alone = counts_for_pairs(monkeypatch, survey, like=Grid((50, 50), 500, (1, 1)), **options)
    fold, among_many = counts_for_pairs(monkeypatch, survey, like=Grid((50, 50), 500, (4, 4)), **options)
    assert np.count_nonzero(fold) == 1
    assert among_many["instructions"] < 1.1 * alone["instructions"]


def test_a_pair_moves_little_more_than_its_trace(cupy, monkeypatch):
    """A sector holds 8 samples, and nearly all of these are live."""
    samples = 448
    survey = scattered(256, samples, size=300)
    fold, totals = counts_for_pairs(monkeypatch, survey, like=Grid((150, 150), 25, (1, 1)), max_frequency=125)
    sectors = totals["load_sectors"] + totals["store_sectors"] + totals["atomic_sectors"]
    assert sectors / fold.sum() < 1.4 * samples / 8
    assert totals["read_only_sectors"] > 0.99 * totals["load_sectors"]


@pytest.mark.parametrize("rows", [None, np.array([6, 0, 0, 3, 5, 1, 2, 2, 4])])
def test_several_threads_fill_a_pinned_buffer(monkeypatch, rows):
    monkeypatch.setattr(copying, "_LEAST_BYTES", 40)
    monkeypatch.setattr(copying, "_GATHERED_BYTES", 80)
    together = threading.Barrier(4, timeout=10)
    copy_part = copying._copy_part

    def copy_together(*arguments):
        together.wait()
        copy_part(*arguments)

    monkeypatch.setattr(copying, "_copy_part", copy_together)
    words = np.arange(7 * 13, dtype=np.uint32).reshape(7, 13)[:, 3:]  # as with headers between the traces
    expected = words if rows is None else words[rows]
    target = np.zeros(expected.shape, np.uint32)
    copying.copy_rows(words, rows, target)
    np.testing.assert_array_equal(target, expected)
