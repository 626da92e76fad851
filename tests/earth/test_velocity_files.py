"""Models from well logs and SEG-Y volumes."""

import warnings

import numpy as np
import pytest
import segyio

from gpuccp import GpuccpError, GpuccpWarning, Grid, Layout, VelocityModel, statics
from gpuccp.earth.model import earth_of
from gpuccp.synthetic import Reflector, record

FOOT = 0.3048
DEPTH = np.arange(100, 300, 0.5)
VP, VS = np.where(DEPTH < 200, 2000.0, 3000.0), np.where(DEPTH < 200, 800.0, 1500.0)
TIME = 200 / 2000 + 200 / 800 + 100 / 3000 + 100 / 1500  # to 300 m


def read_log(folder, curves, header="", wrap=False, order=1):
    """The model, and all that was said."""
    rows = np.nan_to_num(np.column_stack(list(curves.values())), nan=-999.25)[::order]
    lines = [f"{row[0]}{chr(10) if wrap else ' '}{' '.join(map(str, row[1:]))}" for row in rows]
    head = f"~V\nVERS. 2.0 :\nWRAP. {'YES' if wrap else 'NO'} :\n~W\nNULL. -999.25 :\n{header}\n~C"
    (folder / "well.txt").write_text("\n".join([head, *(f"{name} :" for name in curves), "~A", *lines]))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", GpuccpWarning)
        model = VelocityModel.read(folder / "well.txt")
    return model, " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize("layout", [{}, {"wrap": True}, {"order": -1}])
@pytest.mark.parametrize(
    "curves",
    [
        {"DEPT.M": DEPTH, "DT.US/F": 1e6 * FOOT / VP, "DTSM.us/m": 1e6 / VS},
        {"DEPT.FT": DEPTH / FOOT, "Vs.km/s": VS / 1000, "Vp.ft/s": VP / FOOT},
        {"MD.m": 1.3 * DEPTH, "TVD.m": DEPTH, "VP.m/s": VP, "VS.m/s": VS},
    ],
)
def test_logs_keep_their_vertical_time(tmp_path, curves, layout):
    model, said = read_log(tmp_path, curves, **layout)
    assert model.time_at(300) == pytest.approx(TIME)
    assert "ABOVE 100.0 m" in said
    assert "below 299.5 m" in said


def test_gaps_and_spikes_are_filled_and_told(tmp_path):
    vp, vs = VP.copy(), VS.copy()
    vs[:40] = vp[100:120] = vs[100:120] = np.nan
    vp[[60, 70]] = 50_000, 400
    model, said = read_log(tmp_path, {"DEPT.m": DEPTH, "VP.m/s": vp, "VS.m/s": vs})
    assert model.time_at(300) == pytest.approx(TIME)
    for words in ("2 impossible", "VS is missing over 20.0 m", "150.0 to 160.0 m"):
        assert words in said


@pytest.mark.parametrize(
    ("header", "time"),
    [("EKB.m 530 :\nEGL.m 500 :", TIME - 30 / 2000 - 30 / 800), ("EKB.m 30 :\nWD.m 60 :", TIME - 0.1575 + 0.08)],
)
def test_depth_zero_is_the_ground_or_the_sea(tmp_path, header, time):
    model, _ = read_log(tmp_path, {"DEPT.m": DEPTH, "VP.m/s": VP, "VS.m/s": VS}, header)
    assert model.time_at(270) == pytest.approx(time)


@pytest.mark.parametrize(
    ("curves", "words"),
    [
        ({"VP.m/s": VP}, "no shear curve.*vp/vs"),
        ({"DT.": VP, "VS.m/s": VS}, "unit of DT"),
        ({"VP.km/s": VP, "VS.m/s": VS}, "Check its unit"),
        ({"VP.m/s": VS, "VS.m/s": VP}, "which is which"),
    ],
)
def test_a_log_that_gives_no_model_is_refused(tmp_path, curves, words):
    with pytest.raises(GpuccpError, match=words):
        read_log(tmp_path, {"DEPT.m": DEPTH, **curves})


def write_volumes(folder, vp, vs, places, interval=10_000, text="INTERVAL VELOCITY IN DEPTH", words=(181, 185)):
    paths = folder / "vp.sgy", folder / "vs.sgy"
    for path, values in zip(paths, (vp, vs), strict=True):
        spec = segyio.spec()
        spec.format, spec.samples, spec.tracecount = 1, range(values.shape[1]), len(values)
        with segyio.create(path, spec) as file:
            file.text[0] = text.ljust(3200)
            file.bin[segyio.BinField.Interval] = interval
            for n, trace in enumerate(values.astype("f4")):
                file.header[n] = dict(zip(words, map(int, places[n]), strict=True))
                file.trace[n] = trace
    return paths


def stepped_line():
    """100 m of water, over rock that is faster from 3000 m along."""
    x = 10.0 * np.arange(500)
    vp = np.where(x < 3000, 2000.0, 2600.0)[:, None] * np.ones(60)
    vs = vp / 2
    vp[:, :10], vs[:, :10] = 1500, 0
    return vp, vs, np.column_stack([x, 0 * x])


def test_a_step_survives_thinning(tmp_path):
    paths = write_volumes(tmp_path, *stepped_line())
    model = VelocityModel.read(*paths)
    assert earth_of(model).paths == paths
    assert repr(VelocityModel.read(",".join(map(str, paths)))) == repr(model)
    for x, vp in ((2990, 2000), (3000, 2600)):
        column = model.at(x)
        np.testing.assert_allclose([column.depth, column.vp, column.vs], [[0, 100], [1500, vp], [0, vp / 2]])


@pytest.mark.parametrize("block", [1000, 10**6], ids=["in their files", "in memory"])
def test_volumes_keep_every_trace_until_columns_are_needed(tmp_path, monkeypatch, block):
    monkeypatch.setattr("gpuccp.earth.readers.volumes._BLOCK_SAMPLES", block)
    monkeypatch.setattr("gpuccp.earth.gridded._best_few", lambda _: pytest.fail("they were thinned"))
    places = 50.0 * np.argwhere(np.ones((25, 25)))
    vp = np.random.default_rng(1).uniform(1500, 2500, (625, 1)) * np.ones(50)
    model = VelocityModel.read(*write_volumes(tmp_path, vp, vp / 2, places))
    np.testing.assert_allclose([model.at(*place).vp for place in places[::7]], vp[::7, :1], rtol=1e-6)
    between = model.at(*places[[30, 31]].mean(axis=0)).vp
    assert vp[[30, 31], 0].min() < between < vp[[30, 31], 0].max()


def test_the_error_of_thinning_is_the_one_told(tmp_path, monkeypatch):
    monkeypatch.setattr("gpuccp.earth.gridded._POOL", 300)
    places = 50.0 * np.argwhere(np.ones((25, 25)))
    vp = np.random.default_rng(1).uniform(1950, 2050, (625, 1)) * np.ones(50)
    model = VelocityModel.read(*write_volumes(tmp_path, vp, vp / 2, places))
    with pytest.warns(GpuccpWarning, match="625 traces to 200") as said:
        thinned = earth_of(model)
    error = max(abs(thinned.at(*place).time_at(500) - 1500 / v) for place, v in zip(places, vp[:, 0], strict=True))
    assert f"{1000 * error:.1f} ms" in str(said[0].message)


@pytest.mark.parametrize(
    ("scale", "keywords", "words", "seabed"),
    [
        (1, {"interval": 10}, "read as 10 m", 100),
        (1, {"text": "VELOCITY"}, "10 m of depth", 100),
        (1, {"text": "DOMAIN: TIME"}, "10 ms of P-S time", 75),
        (1e-3, {}, "km/s", 100),
        (1 / FOOT, {"text": "DEPTH, FT/S"}, "ft/s", 100),
    ],
)
def test_what_is_guessed_of_a_volume_is_told(tmp_path, scale, keywords, words, seabed):
    vp, vs, places = (values[:3] for values in stepped_line())
    with pytest.warns(GpuccpWarning, match=words):
        model = VelocityModel.read(*write_volumes(tmp_path, scale * vp, scale * vs, places, **keywords))
    np.testing.assert_allclose([model.depth, model.vs], [[0, seabed], [0, 1000]], rtol=1e-5)


def test_line_numbers_are_placed_on_a_grid(tmp_path):
    vp, vs, _ = stepped_line()
    grid = Grid(origin=(1000, 0), bin=(10, 10), shape=(1, 500))
    paths = write_volumes(tmp_path, vp, vs, [(grid.inlines[0], n) for n in grid.crosslines], words=(189, 193))
    with pytest.raises(GpuccpError, match="`like`"):
        VelocityModel.read(*paths)
    model = VelocityModel.read(*paths, like=grid)
    assert [model.at(x).vp[-1] for x in (3990, 4000)] == pytest.approx([2000, 2600])


def test_volumes_that_give_no_model_are_refused(tmp_path):
    vp, vs, places = stepped_line()
    with pytest.raises(GpuccpError, match="one grid"):
        VelocityModel.read(*write_volumes(tmp_path, vp, vs[:, :50], places))
    with pytest.raises(GpuccpError, match="at one place"):
        VelocityModel.read(*write_volumes(tmp_path, vp, vs, 0 * places))
    with pytest.raises(GpuccpError, match="pairs"):
        VelocityModel.read(tmp_path / "vp.sgy")
    vs[7, 30] = 0
    with pytest.raises(GpuccpError, match=r"trace 8, sample 31.*water under rock"):
        VelocityModel.read(*write_volumes(tmp_path, vp, vs, places))


@pytest.fixture
def line_and_volumes(command, tmp_path):
    layout = Layout.line(shots=12, shot_interval=25, channels=16, receiver_interval=25)
    record(layout, VelocityModel.constant(2000, 1000), [Reflector(300)], samples=200).write("in.sgy")
    vp = np.full((3, 60), 2000.0)
    write_volumes(tmp_path, vp, vp / 2, [(0, 0), (100, 0), (200, 0)])


@pytest.mark.parametrize("velocities", ["--vp vp.sgy --vs vs.sgy", "--velocity vp.sgy,vs.sgy"])
@pytest.mark.parametrize("name", ["stack", "migrate", "gathers", "statics", "velocity", "splitting", "fold", "tiles"])
def test_no_output_replaces_a_volume(line_and_volumes, refused, name, velocities):
    refused(f"{name} in.sgy {velocities} -o vs.sgy", "vs.sgy", "also an input")


def test_statics_are_not_written_over_their_model(line_and_volumes):
    found = statics("in.sgy", VelocityModel.read("vp.sgy", "vs.sgy"))
    with pytest.raises(GpuccpError, match="also an input"):
        found.write("vp.sgy")
