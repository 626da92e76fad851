"""Fold analysis and survey design."""

import csv
import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from physics import SLOW_LAYER, UNIFORM, UTM, bin_coordinates, conversion_points, count_points, ones, scattered

from gpuccp import GpuccpWarning, Grid, Layout, VelocityModel, design, fold, stack

A = {"receiver_interval": 30, "shot_interval": 120, "near_offset": 180, "channels": 80}
EATON_AND_LAWTON = [
    (A, 2, 15, [14, 14, 0, 13, 13, 13, 0, 13], (180, 330)),
    (A, 1.95, 15, [9, 12, 11, 9, 8, 11, 12, 8], (180, 600)),
    (A | {"split": True}, 1.95, 15, [14, 8, 10, 9, 12, 9, 10, 8], (180, 510)),
    (A, 1.95, 30, [24, 18, 17, 22, 22, 17, 17, 23], (180, 300)),
]
CAVITY = "--shot-lines 7 --shot-line-interval 200 --shots 19 --shot-interval 50 --receiver-lines 10 "
CAVITY += "--receiver-line-interval 100 --channels 18 --receiver-interval 50 --near-offset 200"


@pytest.mark.parametrize(("spread", "ratio", "width", "pattern", "nearest"), EATON_AND_LAWTON)
def test_eaton_and_lawton_bin_for_bin(backend, spread, ratio, width, pattern, nearest):
    layout = Layout.line(shots=26, **spread).placed(UTM)
    first = 1560 if spread.get("split") else 2400
    options = {"like": Grid(np.add(UTM, (first, 0)), 15, (1, 8)), "ratio": ratio, "binning": "asymptotic"}
    options |= {"bin_width": width} if width > 15 else {}
    with pytest.warns(GpuccpWarning, match="2 of every 8 bins") if ratio == 2 else nullcontext():
        planned = design(**spread, ratio=ratio, bin_width=width)
    for found in (fold(layout, **options), planned):
        assert found.fold.ravel().tolist() == pattern
        assert (np.nanmin(found.nearest), np.nanmax(found.nearest)) == pytest.approx(nearest)
    image = stack(ones(layout.sources, layout.receivers, 2), nmo="none", backend=backend, **options)
    assert image.fold[0, :, 1].tolist() == pattern


def test_a_shot_at_every_station_and_the_natural_bin():
    spread = {"receiver_interval": 30, "shot_interval": 30, "channels": 12, "ratio": 2}
    found = design(**spread)
    assert sorted(found.fold) == [4, 8]
    assert (found.period, found.best_bin, found.natural_bin) == pytest.approx((30, 20, 10))
    assert design(**spread, bin=found.natural_bin).fold.tolist() == [4, 4, 4]


def test_the_cures_cure():
    with pytest.warns(GpuccpWarning, match="`shot_interval=90` or `bin_width=20`"):
        found = design(UNIFORM, **A)
    for cure in ({"shot_interval": found.better_shot_interval}, {"bin_width": found.better_bin_width}):
        assert design(UNIFORM, **A | cure).fold.min() > 0
    assert found.share_radii[[0, -1]] == pytest.approx(np.array([30, 20]) / np.sqrt(np.pi), rel=0.02)
    assert found.times == pytest.approx(found.depths * 3 / 2750)


@pytest.mark.parametrize("wave", ["ps", "sp"])
def test_maps_against_ray_tracing(wave):
    survey, times = scattered(4000, 1, at=UTM), np.array([0.9, 0.2, 0.47])
    found = fold(survey, SLOW_LAYER, times=times, wave=wave, bin=(60, 45), azimuth=33)
    vectors = survey.receivers - survey.sources
    points = conversion_points(survey if wave == "ps" else Layout(survey.receivers, survey.sources), SLOW_LAYER, times)
    assert np.abs(found.fold - count_points(found.grid, points)).sum() <= 4
    rows, columns = np.floor(bin_coordinates(found.grid, points[:, 0])).astype(int)
    for row, column in zip(rows[:40], columns[:40], strict=True):
        x, y = vectors[(rows == row) & (columns == column)].T
        expected = np.hypot(x, y).min(), np.hypot(x, y).max(), len(set((np.degrees(np.arctan2(x, y)) + 15) % 360 // 30))
        assert [m[row, column, 0] for m in (found.nearest, found.farthest, found.azimuths)] == pytest.approx(expected)


@pytest.mark.parametrize("lateral", [False, True])
def test_fold_is_that_of_the_stack(lateral):
    survey = scattered(300, 101, at=UTM)
    model = VelocityModel.from_places({UTM: UNIFORM, (UTM[0] + 900, UTM[1]): SLOW_LAYER}) if lateral else SLOW_LAYER
    image = stack(survey, model, bin=50, nmo="none", share_radius=48)
    found = fold(survey, model, like=image.grid, times=[0.1, 0.3], share_radius=48)
    assert np.abs(found.fold - image.fold[..., [25, 75]]).sum() <= 2


def test_midpoints_and_the_longest_offset():
    layout = Layout.line(shots=40, shot_interval=50, channels=24, receiver_interval=25)
    assert set(fold(layout, binning="midpoint").fold[0, 24:-24, 0]) == {6}
    near = fold(layout, binning="midpoint", max_offset=300)
    assert (near.fold.max(), near.traces_used, near.traces_skipped) == (3, 480, 480)


def test_the_cavity_survey_from_parameters(command):
    maps = json.loads(command(f"fold {CAVITY} --ratio 2 --json").out)["maps"]
    assert maps[0]["empty"] >= 0.24
    command(f"fold {CAVITY} --vp 2750 --vs 1375 --times 0.4,1 -o fold.csv --plot fold.png")
    rows = list(csv.DictReader(Path("fold.csv").read_text().splitlines()))
    assert sum(int(row["fold"]) for row in rows if row["time"] == "0.4") == 23940
    assert {row["nearest"] == "" for row in rows if row["fold"] == "0"} == {True}
    assert imread("fold.png")[..., :3].std() > 0.1


def test_the_design_command(command):
    line = "design --receiver-interval 30 --shot-interval 120 --channels 80 --near-offset 180 --vp 2750 --vs 1375"
    printed = command(f"{line} --plot chart.png")
    assert "0 to 14" in printed.out
    assert "will be empty" in printed.err
    assert imread("chart.png")[..., :3].std() > 0.1
    assert json.loads(command(f"{line} --json").out)["nearest"][2] is None


def test_a_table_with_half_of_its_northings_is_refused(refused):
    Path("traces.csv").write_text("source_x,source_y,receiver_x\n0,500,100\n")
    refused("fold traces.csv --ratio 2", "only one of")


def test_every_source_of_geometry_gives_the_same_fold(command):
    sources, receivers = [0, 50, 130], np.arange(0, 400, 25)
    pairs = [(s, r) for s in sources for r in receivers]
    ones(*np.transpose(pairs)).write("in.sgy")
    Path("traces.csv").write_text("SX;GX\n" + "".join(f"{s},0;{r},0\n" for s, r in pairs))
    rows = [f"S,{x / 1000},0" for x in sources] + [f"Receiver,{x / 1000},0" for x in receivers]
    Path("stations.csv").write_text("\n".join(["Type,X,Y", "-,km,km", *rows]), encoding="utf-16")
    for name in ("in.sgy", "traces.csv", "stations.csv"):
        command(f"fold {name} --ratio 2 -o {name}.out")
    assert len({path.read_text() for path in Path().glob("*.out")}) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fold --ratio 2 --shots 3", "--shot-interval, --channels"),
        (f"fold {CAVITY}", "--ratio"),
        (f"fold {CAVITY} --vp 3000 --vs 1500 --binning exact", "--times"),
        (f"fold {CAVITY} --ratio 2 --times 1 --binning exact", "velocities"),
        (f"fold {CAVITY} --ratio 2 --times -1", "positive"),
        ("fold gone.csv --ratio 2", "No such file"),
        ("design --receiver-interval 30 --shot-interval 0 --channels 8 --ratio 2", "positive"),
        ("design --receiver-interval 30 --shot-interval 60 --channels 8 --ratio 2 --near-offset 1e12", "units"),
        ("design --receiver-interval 30 --shot-interval 60 --channels 8", "--ratio"),
    ],
)
def test_bad_arguments(refused, line, words):
    refused(line, words)
