"""Bin sharing and overlapping bins."""

import numpy as np
import pytest
from physics import (
    LAYERS,
    SLOW_LAYER,
    UNIFORM,
    UTM,
    assert_same_image,
    bin_coordinates,
    conversion_points,
    depths,
    ones,
    scattered,
)

from cpu_fallback.compiled import CpuBackend, instruction_sets
from gpuccp import GpuccpError, GpuccpWarning, Grid, Layout, VelocityModel, stack
from gpuccp.earth.model import earth_of
from gpuccp.earth.reflectors import Reflectors
from gpuccp.earth.station_depths import SurveyModel
from gpuccp.execution.machine import Machine
from gpuccp.imaging.ccp.bin_sharing import BinShape, best_bin
from gpuccp.imaging.ccp.rules import CcpRules
from gpuccp.imaging.ccp.stack import run_stack
from gpuccp.survey.grid.fitting import GridRequest
from gpuccp.survey.survey import flow_of
from gpuccp.synthetic import Reflector, record

GRID = Grid(np.add(UTM, (150, 40)), (25, 30), (11, 14), 71)
LINE = Layout.line(shots=30, shot_interval=120, channels=40, receiver_interval=30, near_offset=180)


def brute_force(survey, points, holds):
    """Every sample against every bin. ``holds`` takes the distances along and across the inlines."""
    rows, columns = bin_coordinates(GRID, points)
    across = (rows - 0.5 - np.arange(GRID.shape[0])[:, None, None, None]) * GRID.bin[1]
    inside = holds((columns - 0.5 - np.arange(GRID.shape[1])[:, None, None]) * GRID.bin[0], across)
    fold = inside.sum(axis=2)
    return (inside * survey.load()).sum(axis=2) / np.maximum(fold, 1), fold, inside.any(axis=(0, 1)).sum()


@pytest.mark.parametrize(
    ("options", "holds"),
    [
        ({"share_radius": 41}, lambda x, y, z: np.hypot(x, y) <= 41),
        (
            {"share_radius": [(0, 33.6), (300, 25.2)], "share_by": "depth"},
            lambda x, y, z: np.hypot(x, y) <= np.interp(z, (0, 300), (33.6, 25.2)),
        ),
        ({"bin_width": (60, 37)}, lambda x, y, z: (abs(x) < 30) & (abs(y) < 18.5)),
    ],
    ids=["constant", "by depth", "wide bins"],
)
@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (SLOW_LAYER, {}),
        (UNIFORM, {"binning": "average"}),
        (UNIFORM, {"binning": "asymptotic"}),
        (LAYERS, {"method": "samples"}),
    ],
)
def test_against_a_brute_force_count(backend, model, rule, options, holds):
    survey, times = scattered(24, 140, size=500, at=UTM, delay=0.02), 0.02 + 0.004 * np.arange(140)
    points = conversion_points(survey, model, times)
    if rule.get("binning") == "asymptotic":
        points[:] = (survey.sources + 2 * survey.receivers)[:, None] / 3
    data, fold, reached = brute_force(survey, points, lambda x, y: holds(x, y, depths(model, times)))
    image = stack(survey, model, like=GRID, nmo="none", backend=backend, **rule, **options)
    assert np.abs(image.fold - fold).sum() <= 3
    np.testing.assert_allclose(image.data[image.fold == fold], data[image.fold == fold], atol=1e-5)
    assert image.report.samples_used == pytest.approx(reached, abs=1)
    assert image.report.samples_used + image.report.samples_off_grid == 24 * 140


@pytest.mark.parametrize("radius", [12, 30, 95, "auto"])
def test_a_flat_unit_reflector_stays_at_one(radius):
    image = stack(record(LINE, UNIFORM, [Reflector(1100)], samples=420), UNIFORM, share_radius=radius)
    assert image.data[0, :, 300][image.fold[0, :, 300] > 0] == pytest.approx(1, abs=0.01)
    assert image.fold[0, 40:-40, 300].min() > 0


def test_samples_that_reach_no_bin_are_reported(backend):
    survey, times = scattered(24, 90, size=500, at=UTM, delay=0.02), 0.02 + 0.004 * np.arange(90)
    points = conversion_points(survey, UNIFORM, times)
    rows, columns = bin_coordinates(GRID, points)
    on_grid = (rows >= 0) & (rows < 11) & (columns >= 0) & (columns < 14)
    far = np.hypot((rows % 1 - 0.5) * 30, (columns % 1 - 0.5) * 25) > 11
    with pytest.warns(GpuccpWarning, match="no bin centre within the share radius.*19.6 m or more"):
        report = stack(survey, UNIFORM, like=GRID, nmo="none", share_radius=11, backend=backend).report
    assert report.samples_unshared == pytest.approx((far & on_grid).sum(), abs=1)
    assert report.samples_off_grid == pytest.approx((~on_grid).sum(), abs=1)


def test_ties_on_the_circle_are_inside_and_on_a_wide_bin_go_up(backend):
    options = {"like": Grid((0, 0), 15, (1, 9)), "binning": "asymptotic", "ratio": 2, "nmo": "none", "backend": backend}
    survey = ones([-1940, 2060, 60], [1060, -940, 60], 5)  # all convert at 60 m
    assert stack(survey, share_radius=30, **options).fold[0, :, 2].tolist() == [0, 0, 3, 3, 3, 3, 3, 0, 0]
    assert stack(survey, bin_width=60, **options).fold[0, :, 2].tolist() == [0, 0, 0, 3, 3, 3, 3, 0, 0]


@pytest.mark.parametrize("instructions", instruction_sets())
@pytest.mark.parametrize("footprint", [BinShape(60), BinShape(bin_width=110)])
def test_threads_and_instruction_set_do_not_matter(instructions, footprint):
    survey, rules = (
        scattered(80, 200, size=500, at=UTM),
        CcpRules(SurveyModel.of_column(earth_of(LAYERS)), footprint=footprint),
    )
    one, many = (
        run_stack(flow_of(survey), rules, GridRequest(GRID), Machine(b))
        for b in (CpuBackend(1), CpuBackend(5, instructions))
    )
    assert_same_image(one, many)
    assert many.report.samples_used == pytest.approx(one.report.samples_used, abs=2)
    assert many.report.samples_off_grid == pytest.approx(one.report.samples_off_grid, abs=2)


def test_best_bin_size_of_the_paper():
    reflectors = Reflectors.under_layers(earth_of(UNIFORM), np.array([0, 500, 850, 1e8]))
    assert best_bin(reflectors, 1000, 60) == pytest.approx([60.0, 54.49, 47.76, 40.0], abs=0.01)


@pytest.mark.parametrize(("given", "interval"), [(None, 30), (60, 60)])
def test_auto_shrinks_from_the_receiver_interval(given, interval):
    survey = ones(LINE.sources, LINE.receivers, 400, dt=0.1)
    image = stack(survey, UNIFORM, nmo="none", share_radius="auto", receiver_interval=given)
    radii = 15 / 2 * image.fold[0].sum(axis=0) / len(LINE)  # a line crosses the whole circle
    ends = np.array([1, 2 / 3]) * interval / np.sqrt(np.pi)
    assert f"{ends[0]:.3g} to {ends[1]:.3g} m" in image.notes["share radius"]
    assert radii[3] > radii[-1] == pytest.approx(ends[1], rel=0.15)


def test_sharing_lands_on_a_p_p_grid(command):
    record(LINE, VelocityModel.constant(2750, 2750), [Reflector(900)], samples=300).write("pp.sgy")
    record(LINE, UNIFORM, [Reflector(900)], samples=300).write("ps.sgy")
    command("stack pp.sgy -o pp_stack.sgy --vp 2750 --vs 2750")
    printed = command(
        "stack ps.sgy -o out.sgy --vp 2750 --vs 1375 --like pp_stack.sgy --share-radius 0:20,1000:12 --share-by depth"
    )
    assert "20 to 12 m" in printed.out
    pp, ps = (
        np.fromfile(name, "u1", offset=3600).reshape(-1, 1440)[:, 180:196] for name in ("pp_stack.sgy", "out.sgy")
    )
    assert (pp == ps).all()


def test_regular_empty_rows_are_named():
    survey, options = ones(LINE.sources, LINE.receivers), {"binning": "asymptotic", "nmo": "none"}
    with pytest.warns(GpuccpWarning, match="1 of every 4 crosslines.*`share_radius=.auto.`"):
        stack(survey, UNIFORM, **options)
    for cure in ({"share_radius": "auto"}, {"bin_width": 30}, {"ratio": 1.95}):
        assert stack(survey, UNIFORM, **options, **cure).fold[0, 80:-80].min() > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"share_radius": 30, "bin_width": 40}, "not both"),
        ({"share_radius": -3}, "positive"),
        ({"share_radius": "best"}, "auto"),
        ({"share_radius": 1e6}, "limit"),
        ({"bin_width": 10}, "at least"),
    ],
)
def test_bad_settings(options, words):
    with pytest.raises(GpuccpError, match=words):
        stack(scattered(), UNIFORM, bin=25, **options)
