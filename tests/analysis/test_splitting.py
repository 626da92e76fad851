"""Shear-wave splitting, against records that are built here from delayed wavelets along east and north."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from segy_files import write_with_segyio

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning

VP, VS, DT, SAMPLES = 2400.0, 1200.0, 0.004, 251
MODEL = gpuccp.VelocityModel.constant(VP, VS)
ONE = [(400, [(35, 0.026)])]  # reflectors: a depth, and the fast direction and delay of each layer on the way up
TWO = [(320, [(20, 0.018)]), (600, [(70, 0.014), (20, 0.018)])]
ISOTROPIC = [(400, [])]


def spread(azimuth=None, count=400):
    random = np.random.default_rng(1)
    receivers = 50.0 * random.integers(0, 8, (count, 2))
    azimuths = random.uniform(0, 2 * np.pi, count) if azimuth is None else np.full(count, np.radians(azimuth))
    offsets = random.uniform(100, 600, (count, 1)) * np.column_stack([np.sin(azimuths), np.cos(azimuths)])
    return np.round(receivers - offsets), receivers


def ground_motion(sources, receivers, reflectors, *, moveout=True, dip=0.0):
    """(traces, east and north, samples). Each layer turns an arrival into two; times follow Fermat's principle."""
    offsets = np.linalg.norm(receivers - sources, axis=1, keepdims=True)
    along = moveout * offsets * np.linspace(0, 1, 200)
    motion = np.zeros((len(sources), 2, SAMPLES))
    for depth, layers in reflectors:
        times = (np.hypot(along, depth) / VP + np.hypot(along[:, -1:] - along, depth) / VS).min(axis=1)
        arrivals = [((receivers - sources) / offsets, times + dip * (sources + 2 * receivers)[:, 0] / 3)]
        for azimuth, delay in layers:
            fast = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
            early = [(np.outer(vector @ fast, fast), time) for vector, time in arrivals]
            arrivals = early + [(vector - np.outer(vector @ fast, fast), time + delay) for vector, time in arrivals]
        for vector, time in arrivals:
            phase = (np.pi * 25 * (DT * np.arange(SAMPLES) - time[:, None])) ** 2
            motion += vector[:, :, None] * ((1 - 2 * phase) * np.exp(-phase))[:, None]
    return motion


def sensed(motion, degrees, noise):
    """Along these azimuths, and 90 degrees to their right."""
    random, pair = np.random.default_rng(2), []
    for angle in (np.radians(degrees), np.radians(degrees + 90)):
        traces = np.reshape(np.sin(angle), (-1, 1)) * motion[:, 0] + np.reshape(np.cos(angle), (-1, 1)) * motion[:, 1]
        pair.append((traces + noise * random.standard_normal(traces.shape)).astype(np.float32))
    return pair


def surveys(reflectors, *, noise=0.15, azimuth=None, askew=0.0, **earth):
    sources, receivers = spread(azimuth)
    radials = np.degrees(np.arctan2(*(receivers - sources).T))
    pair = sensed(ground_motion(sources, receivers, reflectors, **earth), radials + askew, noise)
    return [gpuccp.Survey(data, sources, receivers, dt=DT) for data in pair]


def measured(reflectors, window=None, **settings):
    radial, transverse = surveys(reflectors, **settings)
    return gpuccp.splitting(radial, MODEL, transverse=transverse, window=window)


def write(path, reflectors, codes, sensor=None):
    sources, receivers = spread()
    degrees = np.degrees(np.arctan2(*(receivers - sources).T)) if sensor is None else sensor
    data = np.concatenate(sensed(ground_motion(sources, receivers, reflectors), degrees, 0.15))
    (source_x, source_y), (receiver_x, receiver_y) = np.tile(sources.T, 2), np.tile(receivers.T, 2)
    words = {77: source_y, 85: receiver_y, 29: np.repeat(codes, len(sources))}
    write_with_segyio(str(path), data, source_x, receiver_x, words=words)


def peak(survey, t0=0.5):
    grid = gpuccp.Grid((200, 200), (5000, 5000), (1, 1))
    return gpuccp.stack(survey, MODEL, like=grid).data[0, 0, round(t0 / DT)]


def assert_near(window, azimuth, delay):
    assert abs(window.azimuth - azimuth) < min(3, 4 * window.azimuth_error)
    assert abs(window.delay - delay) < min(0.002, 4 * window.delay_error)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_one_layer_is_found_and_undone(backend):
    radial, transverse = (survey[:150] for survey in surveys(ONE))
    result = gpuccp.splitting(radial, MODEL, transverse=transverse, window=(0.4, 0.64), backend=backend)
    assert_near(result.windows[0], 35, 0.026)
    corrected = pickle.loads(pickle.dumps(result)).apply(radial, transverse=transverse)
    assert peak(radial) < 0.5
    assert peak(pickle.loads(pickle.dumps(corrected))) > 0.9


def test_two_layers_are_stripped_on_every_offset():
    radial, transverse = surveys(TWO)
    result = gpuccp.splitting(radial, MODEL, transverse=transverse, window=[(0.6, 0.9), (0.3, 0.6)])
    assert_near(result.windows[0], 20, 0.018)
    assert_near(result.windows[1], 70, 0.014)
    radial, transverse = surveys(TWO, noise=0)
    unsplit, _ = surveys([(320, []), (600, [])], noise=0)
    assert np.abs(result.apply(radial, transverse=transverse).load() - unsplit.load()).max() < 0.08
    assert np.abs(result.apply(radial, transverse=transverse, component="transverse").load()).max() < 0.08


def test_heavy_noise_does_not_hide_it():
    assert_near(measured(ONE, noise=0.8).windows[0], 35, 0.026)


def test_dip_and_corrected_traces():
    radial, transverse = surveys([(400, [(170, 0.009)])], moveout=False, dip=3e-4)
    assert_near(gpuccp.splitting(radial, transverse=transverse, nmo="none").windows[0], 170, 0.009)


def test_each_receiver_takes_its_nearest_place():
    west, east = surveys(ONE), surveys([(400, [(120, 0.012)])])
    is_west = west[0].receivers[:, :1] < 175
    radial, transverse = (
        gpuccp.Survey(np.where(is_west, one.load(), other.load()), one.sources, one.receivers, dt=DT)
        for one, other in zip(west, east, strict=True)
    )
    result = gpuccp.splitting(radial, MODEL, transverse=transverse, at=[(50, 175), (300, 175)], radius=120)
    assert_near(result.windows[0], 35, 0.026)
    assert_near(result.windows[1], 120, 0.012)
    assert peak(result.apply(radial, transverse=transverse)) > 0.9


@pytest.mark.parametrize("noise", [0, 0.15])
def test_isotropic_rock_has_no_splitting(noise):
    (window,) = measured(ISOTROPIC, noise=noise).windows
    assert (window.verdict, window.azimuth, window.delay) == ("no splitting", None, None)


@pytest.mark.parametrize("reflectors", [ISOTROPIC, ONE])
def test_noise_that_could_hide_splitting_is_told(reflectors):
    with pytest.warns(GpuccpWarning, match="noise could hide a delay"):
        (window,) = measured(reflectors, noise=2).windows
    assert (window.verdict, window.azimuth, window.delay) == ("no splitting", None, None)


def test_askew_sensors_are_not_splitting():
    with pytest.warns(GpuccpWarning, match="add 20 to their azimuth"):
        assert not measured(ISOTROPIC, askew=20).found
    _, receivers = spread()
    each_receiver = 30 * np.sin(receivers @ [0.37, 0.91])
    assert not measured(ISOTROPIC, askew=each_receiver, noise=0, dip=2e-4).found


def test_one_azimuth_answers_only_if_it_can():
    assert_near(measured(ONE, azimuth=70).windows[0], 35, 0.026)
    for reflectors, azimuth in ((ONE, 35), (ONE, 125), (ISOTROPIC, 70)):
        with pytest.raises(GpuccpError, match="one azimuth"):
            measured(reflectors, azimuth=azimuth)


@pytest.mark.parametrize(("codes", "sensor"), [((14, 13), 50.0), ((17, 16), None)])
def test_command_and_table(command, codes, sensor):
    write("in.sgy", ONE, codes, sensor)
    flags = "in.sgy --vp 2400 --vs 1200" + ("" if sensor is None else f" --sensor-azimuth {sensor}")
    printed = command(f"splitting {flags} -o split.csv --window 0.4,0.8 --agc 0.3 --bandpass 3,6,60,80 --json")
    (window,) = json.loads(printed.out)["windows"]
    assert (window["azimuth"], window["delay"] * 1e3) == pytest.approx((35, 26), abs=1)
    assert "--agc is left out" in printed.err
    assert "splitting undone" in command(f"stack {flags} --splitting split.csv -o out.sgy").out
    assert peak(gpuccp.read("in.sgy", sensor_azimuth=sensor, splitting="split.csv")) > 0.9
    left = gpuccp.read("in.sgy", sensor_azimuth=sensor, splitting="split.csv", component="transverse").load()
    assert left[np.abs(left).max(axis=1) > 0].std() == pytest.approx(0.15, rel=0.05)


def test_statics_move_a_layers_top(tmp_path):
    write(tmp_path / "in.sgy", ONE, (14, 13), 0.0)
    (tmp_path / "split.csv").write_text("start,azimuth,delay (ms)\n0.9,35,26\n")
    rows = [f"receiver,{x},{y},0.45" for x, y in np.unique(spread()[1], axis=0)]
    (tmp_path / "statics.csv").write_text("\n".join(["type,x,y,static", *rows]))

    def load(**steps):
        return gpuccp.read(tmp_path / "in.sgy", sensor_azimuth=0, **steps).load()[:400]

    changed = np.abs(load(splitting=tmp_path / "split.csv", statics=tmp_path / "statics.csv") - load()).max(axis=0) > 0
    ramp_start = 0.9 - 0.45 - 0.026
    assert DT * changed.argmax() == pytest.approx(ramp_start + DT)


def test_refusals(refused):
    write("in.sgy", ONE, (17, 16))
    write("alone.sgy", ONE, (17, 12))
    flags = "--vp 2400 --vs 1200"
    refused(f"splitting alone.sgy {flags}", "alone.sgy", "both horizontal")
    refused(f"splitting in.sgy {flags} --window 0.8,1.4", "outside the record")
    refused(f"splitting in.sgy {flags} --window 0.2,0.6 --window 0.5,0.9", "overlap")
    refused(f"splitting in.sgy {flags} --at 9000,0", "no receiver")
    refused(f"splitting in.sgy {flags} --max-delay 0.02", "--max-delay")
    refused("splitting in.sgy", "velocities")
    for text, words in (
        ("azimuth,delay\n35,26", "line 2"),
        ("# gpuccp splitting, format 2\nazimuth,delay\n0,0", "Upgrade"),
    ):
        Path("split.csv").write_text(text)
        refused(f"stack in.sgy {flags} --splitting split.csv -o out.sgy", "split.csv", words)


def test_device_arrays_stay_correct(cupy):
    result = measured(ONE)
    on_host = [survey[:20] for survey in surveys(ONE)]
    radial, transverse = (gpuccp.Survey(cupy.asarray(s.load()), s.sources, s.receivers, dt=DT) for s in on_host)
    expected = result.apply(on_host[0], transverse=on_host[1]).load()
    np.testing.assert_array_equal(result.apply(radial, transverse=transverse).map(lambda data: data).load(), expected)


def test_the_synthetic_records_and_the_picture(tmp_path):
    events = [gpuccp.synthetic.Reflector(320), gpuccp.synthetic.Reflector(600)]
    layers = [(0, 20, 0.018), (400, 70, 0.014)]
    pair = gpuccp.synthetic.split_records(gpuccp.Layout(*spread()), MODEL, events, layers, samples=SAMPLES)
    for made, expected in zip(pair, surveys(TWO, noise=0), strict=True):
        np.testing.assert_allclose(made.load(), expected.load(), atol=0.01)
    figure = gpuccp.splitting(pair[0], MODEL, transverse=pair[1], window=[(0.3, 0.6), (0.6, 0.9)]).plot()
    _, before, _, after = (np.abs(axes.images[0].get_array()).max() for axes in figure.axes if axes.images)
    assert after < 0.1 * before


def test_a_reversed_transverse_is_not_taken_for_the_other_direction():
    radial, transverse = surveys([(400, [(35, 0.01)])], noise=0.05)
    reversed_ = transverse.map(np.negative)
    with pytest.raises(GpuccpError, match="sign reversed"):
        gpuccp.splitting(radial, MODEL, transverse=reversed_)
