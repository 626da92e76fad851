"""Offset-vector tiles."""

import json
from pathlib import Path

import numpy as np
import pytest
import segyio
from matplotlib.image import imread
from physics import UNIFORM, UTM, ones, scattered

from gpuccp import GpuccpError, Layout, Tiling, fold, migrate, stack, tiles
from gpuccp.synthetic import Reflector, record


def orthogonal(shot_lines=5, receiver_lines=9, **changes):
    sizes = {"shot_line_interval": 480, "receiver_line_interval": 360, "shot_interval": 60, "receiver_interval": 60}
    return Layout.orthogonal(
        shot_lines=shot_lines, shots=72, receiver_lines=receiver_lines, channels=64, **sizes | changes
    )


def test_sizes_of_the_paper():
    assert tiles(orthogonal(), ratio=2).size == pytest.approx((720, 1080))
    assert tiles(orthogonal(), UNIFORM).size == pytest.approx((720, 1080))
    assert tiles(orthogonal(), ratio=1).size == pytest.approx((960, 720))


@pytest.mark.parametrize("azimuth", [90, 0, 33.3, -20])
@pytest.mark.parametrize("skid", [0, 6])
@pytest.mark.parametrize("lines", [(5, 9), (2, 2)])
def test_lines_are_found(azimuth, skid, lines):
    layout, random = orthogonal(*lines).placed(UTM, azimuth), np.random.default_rng(0)
    moved = []
    for points in (layout.sources, layout.receivers):
        stations, index = np.unique(points, axis=0, return_inverse=True)
        far = np.where(random.uniform(size=(len(stations), 1)) < 0.05, 6, 1)
        moved.append((stations + skid * far * random.normal(size=stations.shape))[index])
    found = tiles(Layout(*moved), ratio=2)
    assert (found.shot_line_interval, found.receiver_line_interval) == pytest.approx((480, 360), rel=0.01)
    assert (found.receiver_azimuth, found.shot_azimuth) == (pytest.approx(azimuth, abs=0.1), None)


def test_slanted_shot_lines():
    layout = orthogonal()
    found = tiles(Layout(layout.sources @ [[1, 0], [0.5, 1]], layout.receivers), ratio=2)
    assert found.shot_azimuth == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.1)
    assert found.size[0] == pytest.approx(720, rel=0.01)


@pytest.mark.parametrize("tile", [(1, 1), (-2, 1)])
def test_p_s_tiles_cover_the_area_once_and_p_p_tiles_do_not(tile):
    layout = orthogonal()

    def middle(ratio):
        # Conversion points are 40 by 20 m apart, so once over means the same fold in all of these bins.
        found = fold(tiles(layout, ratio=ratio).select(layout, tile), ratio=2, bin=40, origin=(5, 5))
        row, column = found.grid.locate(layout.sources.mean(axis=0)).astype(int)
        return found.fold[row - 15 : row + 15, column - 10 : column + 10]

    assert set(middle(2).ravel()) == {2}
    assert (middle(1).min(), middle(1).max()) == (0, 4)


def test_each_tile_has_its_reciprocal():
    survey = scattered(500, 1)
    tiling = Tiling(ratio=3, shot_line_interval=100, receiver_line_interval=70, receiver_azimuth=20)
    numbers = tiling.number(survey)
    assert (numbers == -tiling.number(Layout(survey.receivers, survey.sources))).all()
    assert tiling.counts(survey) == {tuple(tile): (numbers == tile).all(axis=1).sum() for tile in numbers}


def test_the_tiles_add_up_to_the_whole(backend):
    survey, options = scattered(40, 90, size=400), {"bin": 130, "backend": backend}
    tiling = Tiling(ratio=2, shot_line_interval=400, receiver_line_interval=200)
    parts = [part for _, part in tiling.split(survey)]
    whole, images = stack(survey, UNIFORM, **options), [stack(part, UNIFORM, **options) for part in parts]
    assert (sum(image.fold for image in images) == whole.fold).all()
    np.testing.assert_allclose(sum(image.data * image.fold for image in images), whole.data * whole.fold, atol=1e-4)
    assert images[0].report.traces_skipped["in other tiles"] == 40 - tiling.counts(survey)[-1, -1]
    options["normalise"] = "none"
    whole = migrate(survey, UNIFORM, **options).data
    counts = tiling.counts(survey).values()
    total = sum(migrate(part, UNIFORM, **options).data * n / 40 for part, n in zip(parts, counts, strict=True))
    np.testing.assert_allclose(total, whole, atol=1e-4 * np.abs(whole).max())


def test_commands(command, refused):
    layout = Layout.line(shots=6, shot_interval=200, channels=24, receiver_interval=50, near_offset=25, split=True)
    record(layout, UNIFORM, [Reflector(400)], samples=200).write("in.sgy")
    found = json.loads(command("tiles in.sgy --ratio 2 -o tiles.csv --plot tiles.png --json").out)
    assert found["tiles"] == [{"i": i, "j": 0, "traces": 36} for i in (-2, -1, 1, 2)]
    assert np.loadtxt("tiles.csv", delimiter=",", skiprows=1)[:24, 1].tolist() == np.repeat([-2, -1, 1, 2], 6).tolist()
    assert imread("tiles.png").std() > 0.1
    command("stack in.sgy -o out.sgy --vp 2750 --vs 1375 --tile each")
    assert {path.name for path in Path().glob("out*")} == {f"out_{i}_0.sgy" for i in (-2, -1, 1, 2)}
    command("stack in.sgy -o one.sgy --vp 2750 --vs 1375 --tile -2")
    assert (segyio.tools.cube("one.sgy") == segyio.tools.cube("out_-2_0.sgy")).all()
    assert "108 in other tiles" in command("migrate in.sgy -o m.sgy --vp 2750 --vs 1375 --tile 1,0").out
    assert len(json.loads(command("fold in.sgy --ratio 2 --tile each --json").out)["tiles"]) == 4
    refused("fold in.sgy --ratio 2 --tile 9,0", "no traces in tile 9,0")


def test_scattered_stations_have_no_lines():
    with pytest.raises(GpuccpError, match="`shot_line_interval`"):
        tiles(ones(*np.random.default_rng(0).uniform(0, 900, (2, 300, 2))), ratio=2)
