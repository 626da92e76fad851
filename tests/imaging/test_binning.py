"""Samples land in the right bins, on every back end."""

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
    count_points,
    ones,
    scattered,
)

import gpuccp
from cpu_fallback.compiled import CpuBackend, instruction_sets
from gpuccp import Grid, VelocityModel, stack
from gpuccp.earth.model import earth_of
from gpuccp.earth.station_depths import SurveyModel
from gpuccp.execution.machine import Machine
from gpuccp.imaging.ccp.rules import CcpRules
from gpuccp.imaging.ccp.stack import run_stack
from gpuccp.survey.grid.fitting import GridRequest
from gpuccp.survey.survey import flow_of

MODELS = {
    "uniform": UNIFORM,
    "layers": LAYERS,
    "slow layer": SLOW_LAYER,
    "p-p": VelocityModel.constant(2000, 2000),
    "nearly p-p": VelocityModel.constant(2000, 1999.9),
    "s-p": VelocityModel.constant(1200, 2600),
    "mixed": VelocityModel([0, 150, 300], [1500, 2000, 2600], [1700, 2000, 1200]),
}


@pytest.mark.parametrize("method", ["blocks", "samples"])
@pytest.mark.parametrize("model", MODELS)
def test_against_independent_rays_on_a_rotated_utm_grid(backend, model, method):
    survey = scattered(40, 300, size=1500, delay=0.01, at=UTM)
    image = stack(survey, MODELS[model], bin=(25, 35), azimuth=33, nmo="none", method=method, backend=backend)
    points = conversion_points(survey, MODELS[model], image.times)
    edges = np.array(bin_coordinates(image.grid, points))
    on_an_edge = (np.abs(edges - np.round(edges)) < 1e-4).any(axis=0).sum()  # 3 mm
    assert on_an_edge < 0.001 * image.fold.sum()
    assert np.abs(image.fold - count_points(image.grid, points)).sum() <= 2 * on_an_edge
    assert image.fold.sum() == 40 * 300


@pytest.mark.parametrize("nmo", ["exact", "shifted", "none"])
@pytest.mark.parametrize("binning", ["exact", "average", "asymptotic"])
@pytest.mark.parametrize("model", ["uniform", "slow layer"])
def test_blocks_agree_with_numpy_sample_by_sample(backend, model, binning, nmo):
    survey, options = scattered(), {"bin": 40, "azimuth": 100, "binning": binning, "nmo": nmo}
    expected = stack(survey, MODELS[model], method="samples", backend="numpy", **options)
    assert_same_image(stack(survey, MODELS[model], backend=backend, **options), expected)


@pytest.mark.parametrize("instructions", instruction_sets())
@pytest.mark.parametrize("nmo", ["exact", "shifted", "none"])
def test_every_instruction_set(instructions, nmo):
    survey = scattered(200, 301, delay=np.linspace(-0.02, 0.05, 200))
    image = run_stack(
        flow_of(survey),
        CcpRules(SurveyModel.of_column(earth_of(SLOW_LAYER)), nmo=nmo),
        GridRequest(bin=30),
        Machine(CpuBackend(3, instructions)),
    )
    assert_same_image(image, stack(survey, SLOW_LAYER, bin=30, nmo=nmo, backend="numpy"))


def test_a_trace_enters_one_bin_twice(backend):
    survey = ones([0], [1600], 400, delay=0.004)
    image = stack(survey, LAYERS, bin=25, origin=(0, 0), nmo="none", backend=backend)
    visited = image.fold[0].argmax(axis=0)
    entries = visited[np.diff(visited, prepend=-1) != 0]
    assert len(entries) > len(set(entries))
    assert (image.fold == count_points(image.grid, conversion_points(survey, LAYERS, image.times))).all()


def test_average_binning_uses_the_average_ratio(backend):
    survey = ones([0], [1300], 2, delay=float(LAYERS.time_at(1300)))
    for binning, distance in (("exact", 926), ("average", 966)):
        image = stack(survey, LAYERS, bin=2, origin=(0, 0), binning=binning, nmo="none", backend=backend)
        assert image.grid.centres()[0, image.fold[0, :, 0].argmax(), 0] == distance


def test_ratio_changes_binning_and_not_moveout():
    survey, options = scattered(1), {"bin": 10, "azimuth": 90}
    plain, other = stack(survey, UNIFORM, **options), stack(survey, UNIFORM, ratio=1, **options)
    assert other.grid.shape == (1, 1)
    np.testing.assert_allclose(other.data.sum(axis=(0, 1)), plain.data.sum(axis=(0, 1)), atol=1e-6)


def test_a_ratio_that_varies_with_time(backend):
    options = {"bin": 10, "origin": (0, 0), "binning": "asymptotic", "nmo": "none", "backend": backend}
    image = stack(ones([0], [1200]), ratio=[(0.1, 3.0), (0.3, 2.0)], **options)
    x = image.grid.centres()[0, image.fold[0].argmax(axis=0), 0]
    assert x[[0, 25, 50, 75, 99]].tolist() == [900, 900, 860, 800, 800]


@pytest.mark.parametrize("method", ["blocks", "samples"])
@pytest.mark.parametrize("model", ["uniform", "layers"])
@pytest.mark.parametrize(
    ("source", "receiver", "where"),
    [
        ((5, 5), (5, 5), lambda rows, columns: (rows == 1) & (columns == 1)),  # zero offset, on a corner
        ((0, 15), (300, 15), lambda rows, _: rows == 2),  # along an edge
        ((15, 300), (15, 0), lambda _, columns: columns == 2),
        ((5, 5), (305, 305), lambda rows, columns: rows == columns),  # through corners
        ((305, 305), (5, 5), lambda rows, columns: rows == columns),
    ],
)
def test_edges_and_corners(backend, method, model, source, receiver, where):
    grid = Grid((0, 0), 10, (40, 40))
    image = stack(ones([source], [receiver]), MODELS[model], like=grid, nmo="none", method=method, backend=backend)
    assert (image.fold.sum(axis=(0, 1)) == 1).all()
    assert where(*np.nonzero(image.fold)[:2]).all()


@pytest.mark.parametrize("method", ["blocks", "samples"])
def test_points_on_an_edge_go_to_the_upper_bin(backend, method):
    offsets = 15 * np.arange(-399, 400, 2)  # two thirds of each is an odd multiple of 10 m
    survey = ones(np.full(400, UTM[0]), UTM[0] + offsets, 3)
    options = {"bin": 20, "origin": (UTM[0], 0), "binning": "asymptotic", "nmo": "none", "method": method}
    image = stack(survey, UNIFORM, backend=backend, **options)
    assert (image.fold == 1).all()
    assert image.grid.centres()[0, :, 0] - UTM[0] == pytest.approx(offsets * 2 / 3 + 10)


def test_the_papers_survey_has_empty_rows_only_with_asymptotic_binning():
    survey, model = gpuccp.synthetic.cavity()
    assert survey.traces == 23940
    exact = stack(survey, model, bin=25)
    asymptotic = stack(survey, model, like=exact.grid, binning="asymptotic")
    x = exact.grid.centres()[0, :, 0]
    inside = (x >= 300) & (x <= 1700)
    for sample in (600, 800, 1000):
        assert ((asymptotic.fold[:, inside, sample].sum(axis=0) == 0) == (x[inside] % 100 == 50)).all()
        assert exact.fold[:, inside, sample].sum(axis=0).all()
    roof = exact.data[exact.grid.shape[0] // 2, :, 916]
    assert x[roof > 0.75][[0, -1]] == pytest.approx([625, 1425], abs=25)
