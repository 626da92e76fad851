"""Statics are put into rays made by Fermat's principle, or into a finite-difference line, and found again."""

import json
import warnings

import numpy as np
import pytest
from exact_rays import SEABED, traces
from scipy.ndimage import uniform_filter1d
from weathered import DEPTHS, DT, MODEL, VP, VS, area, detrended, line, spread, weathered

import gpuccp
from gpuccp.analysis.statics import gates
from gpuccp.earth.layers import Column
from gpuccp.earth.model import model_for
from gpuccp.io.scratch import ScratchArray

SHORT = line(receivers=40)
WINDOW = (0.4, 1.45)
VELOCITIES = f"--vp {VP} --vs {VS} --window 0.4,1.45"


def rms(values):
    return np.sqrt(np.mean(values**2))


def assert_found(made, found, receivers=2.0, sources=1.0):
    assert found.found
    assert rms(made.errors(found.receivers, "receiver")) < receivers
    assert rms(made.errors(found.sources, "source")) < sources


@pytest.fixture(scope="module")
def short():
    made = weathered(SHORT)
    return made, gpuccp.statics(made.survey, MODEL, window=WINDOW)


def test_every_back_end_finds_them(backend):
    made = weathered(line(receivers=10), noise=0.1)
    found, usual = (gpuccp.statics(made.survey, MODEL, window=(0.45, 1), backend=one) for one in (backend, "auto"))
    assert_found(made, found)
    assert found.gain > 2
    assert np.abs(found.receivers.statics - usual.receivers.statics).max() < 2e-4


def test_jumps_of_several_periods_are_found_with_a_wrong_vs():
    made = weathered(SHORT, size=0.12, source_size=0.03, frequency=30)
    assert_found(made, gpuccp.statics(made.survey, gpuccp.VelocityModel.constant(VP, 0.85 * VS)))


@pytest.mark.parametrize("structure", [{"throw": 30.0}, {"slope": 0.12}], ids=["fault", "dip"])
@pytest.mark.parametrize("is_area", [False, True], ids=["line", "area"])
def test_structure_survives(structure, is_area):
    stations = area(lines=3, receivers=16) if is_area else line(receivers=48)
    made = weathered(stations, spread(*stations, farthest=600), **structure)
    found = gpuccp.statics(made.survey, MODEL, window=WINDOW)
    assert_found(made, found, receivers=3, sources=1.5)
    with warnings.catch_warnings(action="ignore"):  # of gaps in the fold
        image = gpuccp.stack(found.apply(made.survey), MODEL, bin=50)
    x = image.grid.centres()[..., 0] - stations[1][:, 0].max() / 2
    deepest = image.times > 1.1
    picks = image.times[deepest][image.data[..., deepest].argmax(axis=-1)]
    depths = DEPTHS[-1] + structure.get("slope", 0) * x + structure.get("throw", 0) * (x > 0)
    normal_rays = depths / np.hypot(1, structure.get("slope", 0))
    inner = (np.abs(x) > 60) & (np.abs(x) < 330) & (image.fold[..., 300] >= 8)
    for side in (x < 0, x > 0):  # they differ by 40 ms or more
        assert abs(np.median((picks - normal_rays * (1 / VP + 1 / VS))[inner & side])) < 0.006


def test_a_shuffled_crooked_line_in_map_coordinates_with_bad_receivers(tmp_path):
    sources, receivers = (points + np.sin(points[:, :1] / 200) * [0, 30] for points in line(receivers=48))
    made, random = weathered((sources, receivers)), np.random.default_rng(5)
    dead, noisy, reversed_ = ((made.receivers == receivers[number]).all(axis=1) for number in (9, 20, 33))
    made.data[dead] = 0
    made.data[noisy] = 1e3 * random.standard_normal(made.data[noisy].shape)
    made.data[reversed_] *= -1
    order = random.permutation(len(made.data))
    turn, corner = np.array([[0.6, 0.8], [-0.8, 0.6]]), [512_345.0, 6_123_456.0]
    ends = [end[order] @ turn + corner + random.uniform(-1, 1, end.shape) for end in (made.sources, made.receivers)]
    survey = gpuccp.Survey(made.data[order], *ends, dt=DT)
    found = gpuccp.statics(survey, MODEL, window=WINDOW)
    along = np.argsort((found.receivers.positions - corner) @ turn[0])
    sure = ~found.receivers.doubtful[along]
    assert np.flatnonzero(~sure).tolist() == [9, 20, 33]
    errors = found.receivers.statics[along] - made.stations["receiver"][1]
    assert rms(detrended(receivers[sure], errors[sure])) < 0.002
    survey.write(tmp_path / "line.sgy")
    found.write(tmp_path / "statics.csv")
    with warnings.catch_warnings(action="error"):
        gpuccp.read(tmp_path / "line.sgy", statics=tmp_path / "statics.csv")


def test_nodes_under_water_with_shots_that_never_repeat():
    random = np.random.default_rng(2)
    nodes = 40.0 * np.arange(30)
    truth = detrended(nodes[:, None], random.uniform(-0.05, 0.05, len(nodes)))
    node = np.repeat(np.arange(len(nodes)), 30)
    offsets = random.uniform(-700, 700, len(node))
    data = sum(traces(SEABED.reflection(offsets, z, 0.0, 300.0)[1] - truth[node], 450) for z in (520, 700, 950))
    survey = gpuccp.Survey(data, nodes[node] - offsets, nodes[node], dt=DT)
    layers = [0, 300, 500, 1000], [1500, 1700, 2200, 2900], [0, 350, 800, 1450]
    found = gpuccp.statics(survey, model_for(Column(*np.array(layers, float))))
    assert rms(detrended(nodes[:, None], found.receivers.statics - truth)) < 0.001
    assert rms(found.sources.statics) < 0.001
    assert len(found.apply(survey).sources) == len(node)


def test_spectra_kept_in_a_file_give_the_same(short, monkeypatch):
    made, usual = short
    monkeypatch.setattr(gates, "ScratchArray", lambda row, content, _: ScratchArray(row, content))
    found = gpuccp.statics(made.survey, MODEL, window=WINDOW)
    assert np.array_equal(found.receivers.statics, usual.receivers.statics)


def test_the_command_writes_totals_that_replace_the_old_table(short, command, tmp_path):
    made, _ = short
    made.survey.write("line.sgy")
    positions, truth = made.stations["receiver"]
    rows = [f"receiver,{x},0,{-static / 2}" for x, static in zip(positions[:, 0], truth, strict=True)]
    (tmp_path / "half.csv").write_text("\n".join(["type,x,y,static", *rows]))
    printed = command(
        f"statics line.sgy {VELOCITIES} --statics half.csv --statics-sign -1 -o all.csv --plot a.png --json"
    )
    receivers = json.loads(printed.out)["receivers"]
    assert rms(receivers["statics"] - truth) < 0.002
    assert rms(receivers["residuals"] - truth / 2) < 0.002
    assert (tmp_path / "all.csv").read_text().splitlines()[1] == "type,x,y,static"

    printed = command(f"statics line.sgy {VELOCITIES} --statics all.csv -o again.csv")
    assert "already nil" in printed.out
    assert not printed.err
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "all.csv").read_text()


def test_applying_replaces_the_statics_that_a_survey_has(short, tmp_path):
    made, found = short
    made.survey.write(tmp_path / "line.sgy")
    found.write(tmp_path / "statics.csv")
    read = gpuccp.read(tmp_path / "line.sgy", statics=tmp_path / "statics.csv")
    first, *others = (gpuccp.stack(one, MODEL).data for one in (read, found.apply(read), found.apply(made.survey)))
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-3)


def test_no_statics_gives_zeros_and_noise_gives_no_table(command, refused, tmp_path):
    weathered(SHORT, size=0, source_size=0, throw=30).survey.write("clean.sgy")
    assert "already nil" in command(f"statics clean.sgy {VELOCITIES} -o zeros.csv").out
    assert not np.loadtxt(tmp_path / "zeros.csv", delimiter=",", skiprows=2, usecols=3).any()
    noise = weathered(SHORT, noise=1e4).survey
    found = gpuccp.statics(noise, MODEL)
    assert not (found.found or found.has_signal or found.receivers.statics.any())
    noise.write("noise.sgy")
    refused(f"statics noise.sgy {VELOCITIES} -o noise.csv --plot noise.png", "noise.sgy", "no reflection")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--max-static 40", "milliseconds"),
        ("--max-static 0", "positive"),
        ("--window 1,1.1", "too short"),
        ("--window 5,6", "No sample"),
        ("--window 1", "two"),
        ("--bin -3", "positive"),
    ],
)
def test_bad_values_are_refused(short, refused, flags, words):
    short[0].survey.write("line.sgy")
    refused(f"statics line.sgy --vp {VP} --vs {VS} -o statics.csv {flags}", words)


def test_samples_that_are_not_numbers_are_refused(short):
    made, _ = short
    data = made.data.copy()
    data[7, 100] = np.nan
    with pytest.raises(gpuccp.GpuccpError, match=r"trace 8\. Give `skip_bad=True`"):
        gpuccp.statics(gpuccp.Survey(data, made.sources, made.receivers, dt=DT), MODEL)


def conditioned(path, corners, mute_start, mute_speed):
    survey = gpuccp.read(path)
    offsets = np.abs(survey.receivers - survey.sources)[:, 0]

    def condition(data, sources, receivers):
        length = data.shape[1]
        gain = np.interp(np.fft.rfftfreq(2 * length, survey.dt), corners, [0, 1, 1, 0])
        data = np.fft.irfft(np.fft.rfft(data, 2 * length) * gain)[:, :length]
        data *= survey.dt * np.arange(length) >= mute_start + np.abs(receivers - sources)[:, :1] / mute_speed
        return data / np.sqrt(np.abs(uniform_filter1d(data**2, round(0.5 / survey.dt))) + 1e-9)

    return survey[(offsets >= 100) & (offsets <= 960)].map(condition, with_positions=True)


def layers(path, vs_factor=1.0):
    depth, vp, vs = np.loadtxt(path, delimiter=",", skiprows=1).T
    return model_for(Column(depth, vp, vs * vs_factor))


@pytest.mark.parametrize("vs_factor", [1.05, 0.85])
def test_the_land_line(data, vs_factor):
    survey = conditioned(data / "ps/raw_land.sgy", [6, 10, 30, 40], 0.15, 1700)
    model = layers(data / "ps/raw_land_velocity.csv", vs_factor)
    found = gpuccp.statics(survey, model, polarity="inline", stretch_mute=30)
    table = np.loadtxt(data / "ps/raw_land_statics.csv", str, delimiter=",", skiprows=1)
    for kind, stations, most in (("source", found.sources, 1.5), ("receiver", found.receivers, 3)):
        truth = table[table[:, 0] == kind, 3].astype(float)
        errors = detrended(stations.positions, 1e3 * stations.statics - truth)
        assert rms(errors) < most
        assert np.abs(errors).max() < 20


def test_the_seabed_line_gets_none(data):
    survey = conditioned(data / "ps/raw_seabed.sgy", [4, 7, 22, 30], 0.28, 2000)
    found = gpuccp.statics(survey, layers(data / "ps/raw_seabed_velocity.csv"), polarity="inline")
    assert found.has_signal
    assert not found.found


def test_p_p_reflections_alone_get_no_statics():
    sources, receivers = (stations[rows] for stations, rows in zip(SHORT, spread(*SHORT), strict=True))
    offsets = np.abs(receivers - sources)[:, 0]
    data = sum(traces(np.hypot(2 * depth, offsets) / VP, 400) for depth in (700, 1000, 1400))
    found = gpuccp.statics(gpuccp.Survey(data, sources, receivers, dt=DT), MODEL)
    assert not found.has_signal
    assert "no converted wave" in found.summary


def test_the_wrong_polarity_is_told():
    made = weathered(SHORT, size=0.015)
    made.data *= np.sign(made.receivers - made.sources)[:, :1]
    with pytest.warns(gpuccp.GpuccpWarning, match="opposite polarity"):
        gpuccp.statics(made.survey, MODEL, window=WINDOW)


def test_only_the_default_search_shrinks_to_a_short_record():
    made, scale = weathered(SHORT), 1 / 8
    survey = gpuccp.Survey(made.data, scale * made.sources, scale * made.receivers, dt=scale * DT)
    found = gpuccp.statics(survey, MODEL).receivers.statics / scale
    assert rms(found - made.stations["receiver"][1]) < 0.002
    with pytest.raises(gpuccp.GpuccpError, match="too short"):
        gpuccp.statics(survey, MODEL, max_static=0.15)
