"""Fitted grids, and grids taken from a stack."""

import numpy as np
import pytest
import segyio
from physics import UNIFORM, UTM, ones

from gpuccp import GpuccpError, Grid, Layout, stack

LINE = Layout.line(shots=12, shot_interval=40, channels=40, receiver_interval=30, near_offset=15, split=True)
PATCH = Layout.orthogonal(
    shot_lines=3,
    shot_line_interval=200,
    shots=30,
    shot_interval=50,
    receiver_lines=8,
    receiver_line_interval=200,
    channels=12,
    receiver_interval=50,
)


def image_of(layout, skid=0.0, **options):
    random = np.random.default_rng(1)
    stations = []
    for points in (layout.sources, layout.receivers):
        unique, inverse = np.unique(np.round(points, 2), axis=0, return_inverse=True)
        stations.append((unique + random.uniform(-skid, skid, unique.shape))[inverse])
    return stack(ones(*stations, 20), UNIFORM, nmo="none", **options)


@pytest.mark.parametrize("azimuth", [90, 0, 33.3, 120, -20])
@pytest.mark.parametrize("skid", [0, 2])
def test_the_grid_follows_the_receiver_lines(azimuth, skid):
    line, patch = (image_of(layout.placed(UTM, azimuth), skid) for layout in (LINE, PATCH))
    assert line.grid.shape[0] == 1
    assert (line.grid.bin[0], patch.grid.bin) == (15, (25, 25))
    for image in (line, patch):
        assert image.grid.azimuth == pytest.approx(azimuth, abs=0.005 + 0.1 * skid)
        assert image.report.samples_off_grid == 0


def test_bins_are_centred_on_midpoints():
    layout = PATCH.placed(UTM, 61)
    index = image_of(layout).grid.locate((layout.sources + layout.receivers) / 2)
    assert np.abs(index - np.round(index)).max() < 0.01


def test_a_skidded_line_is_still_one_row():
    image = image_of(LINE, skid=12, bin=15)
    assert (image.grid.shape[0], image.report.samples_off_grid) == (1, 0)


def test_origin_is_the_centre_of_some_bin():
    grid = image_of(PATCH, bin=(20, 30), origin=(-5003, 7001), azimuth=200).grid
    index = grid.locate((-5003, 7001))
    assert index == pytest.approx(np.round(index))
    assert (grid.bin, grid.azimuth) == ((20, 30), 200)


def test_azimuth_is_clockwise_from_north():
    centres = Grid((0, 0), (10, 20), (2, 2), azimuth=30).centres()
    assert centres[0, 1] == pytest.approx([5, 8.660254])
    assert centres[1, 0] == pytest.approx([-17.320508, 10])


def write_cube(path, inlines, crosslines, position):
    spec = segyio.spec()
    spec.ilines, spec.xlines, spec.samples, spec.format, spec.sorting = inlines, crosslines, [0, 4], 1, 2
    with segyio.create(path, spec) as file:
        for n, (row, column) in enumerate(np.ndindex(len(inlines), len(crosslines))):
            x, y = np.round(100 * np.array(position(row, column))).astype(int)
            file.header[n] = {189: inlines[row], 193: crosslines[column], 181: x, 185: y, 71: -100}
            file.trace[n] = np.zeros(2, "f4")


@pytest.mark.parametrize("side", [1, -1])
def test_like_lands_on_the_other_stack_trace_for_trace(tmp_path, side):
    along, across = np.array([0.6, 0.8]), side * np.array([-0.8, 0.6])
    corner = UTM - 300 * across
    write_cube(
        tmp_path / "pp.sgy",
        list(range(220, 180, -2)),
        list(range(1001, 1031)),
        lambda row, column: corner + 30 * row * across + 20 * column * along,
    )
    target = corner + 30 * 7 * across + 20 * 11 * along
    stack(ones([target], [target]), UNIFORM, like=tmp_path / "pp.sgy").write(tmp_path / "ps.sgy")
    with segyio.open(tmp_path / "pp.sgy") as pp, segyio.open(tmp_path / "ps.sgy") as ps:
        for byte in (189, 193, 181, 185):
            assert (pp.attributes(byte)[:] == ps.attributes(byte)[:]).all()
        assert np.argwhere(segyio.tools.cube(ps)[..., 5]).tolist() == [[7, 11]]


def test_like_refuses_what_is_not_a_regular_stack(tmp_path):
    survey = ones(LINE.sources, LINE.receivers)
    write_cube(tmp_path / "bent.sgy", [1], list(range(1, 60)), lambda _, column: (15 * column, column**2 / 10))
    write_cube(tmp_path / "blank.sgy", [1, 2], [1, 2], lambda *_: (0, 0))
    write_cube(tmp_path / "far.sgy", [1, 2], [1, 2], lambda row, column: (9e4 + column, row))
    survey.write(tmp_path / "shots.sgy")
    for name, words in {
        "bent": "straight",
        "blank": "no bin coord",
        "far": "misses",
        "shots": "straight",
    }.items():
        with pytest.raises(GpuccpError, match=rf"{name}\.sgy.*{words}"):
            stack(survey, UNIFORM, like=tmp_path / f"{name}.sgy")
