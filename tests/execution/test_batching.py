"""A migration forms each gather once, from the traces that reach it, whatever their order."""

from collections import Counter

import numpy as np
import pytest
from physics import UNIFORM

import gpuccp
from cpu_fallback.compiled import CpuBackend
from cpu_fallback.compiled_migration import CpuMigrator
from gpuccp.execution.plan import Schedule
from kernels_cuda.held import HeldTraces
from kernels_cuda.records import MIGRATION_JOB, OUTCOME, PAIR, POINT


def rolling(side, order=None):
    shots = np.stack(np.meshgrid(*[np.arange(0, side, 150.0)] * 2), axis=-1).reshape(-1, 1, 2)
    patch = np.stack(np.meshgrid(*[np.array([-60.0, 0, 60])] * 2), axis=-1).reshape(-1, 2)
    sources, receivers = (ends.reshape(-1, 2) for ends in np.broadcast_arrays(shots, shots + patch))
    data = np.sin(0.6 * np.arange(64) + (sources @ [0.01, 0.02] + receivers[:, 0])[:, None])
    rows = slice(None) if order is None else np.random.default_rng(order).permutation(len(data))
    return gpuccp.Survey(data[rows], sources[rows], receivers[rows], dt=0.004)


@pytest.mark.parametrize("order", [None, 1])
def test_a_survey_too_large_to_hold_is_cut_by_place(monkeypatch, order):
    options = {"like": gpuccp.Grid((0, 0), 50, (60, 60)), "aperture": 100, "antialias": 0}
    expected = gpuccp.migrate(rolling(3000), UNIFORM, **options)
    batches, hold = Counter(), CpuMigrator.hold

    def counted(scatterer, count, pieces):
        batches[scatterer] += count > 0
        hold(scatterer, count, pieces)

    monkeypatch.setattr(CpuMigrator, "hold", counted)
    small = CpuBackend(2)
    small.held_bytes = 400_000  # a quarter of the traces
    image = gpuccp.migrate(rolling(3000, order), UNIFORM, backend=small, **options)
    assert 4 < image.report.tiles == len(batches) == batches.total()
    np.testing.assert_allclose(image.data, expected.data, atol=1e-3 * np.abs(expected.data).max())
    assert (image.fold == expected.fold).all()
    assert image.report.traces_used == expected.report.traces_used


def test_a_piece_larger_than_the_room_is_added_once_to_each_share(monkeypatch):
    options = {"like": gpuccp.Grid((0, 0), 100, (6, 6)), "aperture": 200}
    expected = gpuccp.migrate(rolling(600), UNIFORM, **options)
    monkeypatch.setattr("gpuccp.execution.executor.fit_schedule", lambda *_: Schedule(36, 100, 3))
    small = CpuBackend(1)
    small.held_bytes = 20_000
    image = gpuccp.migrate(rolling(600), UNIFORM, backend=small, **options)
    np.testing.assert_allclose(image.data, expected.data, atol=1e-4 * np.abs(expected.data).max())
    assert (image.fold == expected.fold).all()


def test_a_point_looks_at_no_more_traces_in_a_larger_survey():
    def looked_at(side):
        survey, job, point = rolling(side, order=2), np.zeros((), MIGRATION_JOB), np.zeros((), POINT)
        job["aperture"], job["input_samples"], point["x"], point["y"] = 200, 64, 1500, 1500
        pairs = np.zeros(len(survey), PAIR)
        pairs["source_x"], pairs["source_y"] = survey.sources.T
        pairs["receiver_x"], pairs["receiver_y"] = survey.receivers.T
        pairs["reach"] = 1e4
        held = HeldTraces.of(job[()], pairs, np.zeros(len(pairs), OUTCOME))
        slots = held.pairs["slot"][held.near(point[()])]
        assert set(np.flatnonzero(np.hypot(*(survey.receivers - 1500).T) <= 200)) <= set(slots)
        return len(slots)

    assert looked_at(12_000) < 2 * looked_at(3000) < 3600 / 2
