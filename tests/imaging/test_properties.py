"""What must hold for any survey."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import LAYERS, SLOW_LAYER, UNIFORM, assert_same_image, ones, scattered

from cpu_fallback.compiled import CpuBackend
from gpuccp import Grid, Layout, Survey, VelocityModel, stack
from gpuccp.earth.model import earth_of
from gpuccp.earth.station_depths import SurveyModel
from gpuccp.execution.backends import named_backend
from gpuccp.execution.machine import Machine
from gpuccp.imaging.ccp.rules import CcpRules
from gpuccp.imaging.ccp.stack import run_stack
from gpuccp.survey.grid.fitting import GridRequest
from gpuccp.survey.survey import flow_of

seeds = st.integers(0, 2**32)
models = st.sampled_from([UNIFORM, LAYERS, SLOW_LAYER, VelocityModel.constant(1500, 2500)])
binnings = st.sampled_from(["exact", "average", "asymptotic"])
few = settings(max_examples=8)


@few
@given(seeds, models, binnings, st.floats(0, 360), st.integers(1, 130), st.floats(-0.1, 0.5))
def test_every_live_sample_lands_once_or_is_counted(backend, seed, model, binning, azimuth, samples, delay):
    random = np.random.default_rng(seed)
    first = np.append(0, random.integers(0, samples + 1, 29))
    data = (np.arange(samples) >= first[:, None]) * random.uniform(1, 2, (30, samples))
    stations = 12.5 * random.integers(-30, 30, (2, 30, 2))  # a lattice, so that ties are common
    stations[:, 0] = 0
    survey = Survey(data, *stations, dt=0.004, delay=delay)
    options = {"binning": binning, "nmo": "none", "backend": backend}
    whole = stack(survey, model, bin=25, azimuth=azimuth, **options)
    assert whole.report.samples_off_grid == 0
    assert (whole.fold.sum(axis=(0, 1)) == np.count_nonzero(data, axis=0)).all()
    assert (whole.data * whole.fold).sum(axis=(0, 1)) == pytest.approx(data.sum(axis=0), rel=1e-5)
    part = stack(survey, model, like=Grid((0, 0), 25, (6, 9), azimuth), **options).report
    assert part.samples_used + part.samples_off_grid == np.count_nonzero(data)
    assert part.traces_used + part.traces_skipped.total() == 30


@few
@given(seeds, models, binnings, st.integers(5, 40))
def test_trace_order_and_piece_size_do_not_matter(backend, seed, model, binning, piece):
    survey = scattered(40, 150, seed=seed)
    order = np.random.default_rng(seed).permutation(40)
    shuffled = Survey(survey.load()[order], survey.sources[order], survey.receivers[order], dt=survey.dt)
    engine = named_backend(backend)
    engine.piece_bytes = piece * 4 * 150
    image = run_stack(
        flow_of(shuffled),
        CcpRules(SurveyModel.of_column(earth_of(model)), binning),
        GridRequest(bin=60),
        Machine(engine),
    )
    expected = stack(survey, model, bin=60, binning=binning, backend=backend)
    assert image.grid.origin == pytest.approx(expected.grid.origin)
    assert_same_image(image, expected, moved=0, atol=1e-5)


@given(seeds, models, st.integers(2, 9), st.sampled_from(["blocks", "samples"]))
def test_thread_count_does_not_change_a_bit(seed, model, threads, method):
    survey, request = scattered(300, 150, seed=seed), GridRequest(Grid((200, 100), 30, (15, 20), 80))
    one, many = (
        run_stack(
            flow_of(survey),
            CcpRules(SurveyModel.of_column(earth_of(model)), method=method),
            request,
            Machine(CpuBackend(n)),
        )
        for n in (1, threads)
    )
    assert (one.data == many.data).all()
    assert (one.fold == many.fold).all()
    assert one.report.samples_off_grid == many.report.samples_off_grid > 0


@pytest.mark.parametrize("nmo", ["exact", "none"])
def test_nor_does_it_where_the_sums_outgrow_the_cache(nmo):
    """The kernel then takes its traces a part of the grid at a time, and threads take over parts of each other's."""
    survey = scattered(9000, 600)
    one, *others = (stack(survey, LAYERS, bin=20, nmo=nmo, backend="cpu", threads=n) for n in (1, 2, 7, 40))
    for many in others:
        assert (one.data == many.data).all()
        assert (one.fold == many.fold).all()
    assert one.fold.sum() == one.report.samples_used


def test_a_piece_with_too_many_blocks_to_hold_is_stacked_whole():
    """Each trace crosses about a hundred bins, so the kernel takes them in several batches."""
    sources = np.arange(9000) / 9
    survey = ones(sources, sources + 901, samples=300)
    blocks, samples = (
        stack(survey, UNIFORM, bin=3, nmo="none", backend="cpu", method=method) for method in ("blocks", "samples")
    )
    assert blocks.fold.sum() == 9000 * 300
    assert np.abs(blocks.fold - samples.fold).sum() < 1e-4 * blocks.fold.sum()  # some fall on an edge, to rounding
    assert (blocks.data[blocks.fold > 0] == 1).all()


@few
@given(seeds, models, binnings, st.floats(-180, 360), st.floats(-1e6, 1e6), st.floats(-1e7, 1e7))
def test_moving_survey_and_grid_together_changes_nothing(backend, seed, model, binning, azimuth, x, y):
    random = np.random.default_rng(seed)
    layout = Layout(*(12.5 * random.integers(0, 50, (2, 30, 2))))
    data, moved = scattered(30, 150).load(), layout.placed((x, y), azimuth)
    here, there = (
        stack(
            Survey(data, at.sources, at.receivers, dt=0.004),
            model,
            like=grid,
            binning=binning,
            backend=backend,
        )
        for at, grid in (
            (layout, Grid((0, 0), (25, 50), (14, 26))),
            (moved, Grid((x, y), (25, 50), (14, 26), azimuth)),
        )
    )
    assert_same_image(here, there, moved=0)
