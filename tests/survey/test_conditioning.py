"""Offsets, band-pass, gain, AGC and mute: what they do, on every back end, and what is refused."""

import pickle

import numpy as np
import pytest
from emulation import strict_cupy
from raw_lines import signal_to_noise

import gpuccp
from cpu_fallback import compiled
from cpu_fallback.reference import traces as reference
from gpuccp.earth.layers import Column
from gpuccp.earth.model import model_for
from gpuccp.survey.survey import flow_of

DT = 0.004
MODEL = gpuccp.VelocityModel.constant(2400, 1200)
FLOW = {"bandpass": (5, 12, 40, 60), "gain_power": 1.5, "agc": 0.2, "mute": [(0, 0.05), (400, 0.25)]}


def line(data, **keywords):
    """Offsets of 20, 40, ... m."""
    count = np.arange(len(data))
    return gpuccp.Survey(data, 10.0 * count, 30.0 * count + 20, dt=DT, **keywords)


def noise(traces=19, samples=150):
    return np.random.default_rng(1).standard_normal((traces, samples)).astype(np.float32)


def test_the_band_pass_has_its_corners_and_no_phase():
    gains = {2: 0, 6: 0, 8: 0.5, 9: np.sin(3 * np.pi / 8) ** 2, 10: 1, 20: 1, 30: 1, 35: 0.5, 40: 0, 90: 0}
    waves = np.cos(2 * np.pi * np.outer(list(gains), DT * np.arange(1500)) + 1)
    filtered = gpuccp.condition(line(waves), bandpass=(6, 10, 30, 40)).load()
    expected = waves * np.array(list(gains.values()))[:, None]
    np.testing.assert_allclose(filtered[:, 600:900], expected[:, 600:900], atol=2e-3)


def test_the_widest_band_changes_nothing():
    np.testing.assert_allclose(gpuccp.condition(line(noise()), bandpass=(0, 0, 125, 125)).load(), noise(), atol=2e-6)


@pytest.mark.parametrize("samples", [512, 900, 1024])
def test_the_end_of_a_trace_does_not_wrap_round_to_its_start(samples):
    data = np.full((1, samples), 1e-9)
    data[0, -1] = 1
    filtered = gpuccp.condition(line(data), bandpass=(6, 12, 30, 40)).load()[0]
    assert np.abs(filtered[:50]).max() < 1e-4 * filtered[-1]


def test_gain_and_mute_go_by_the_time_with_its_delay():
    delays = np.array([-0.02, 0.0, 0.101])
    survey = line(np.ones((3, 100)), delay=delays)
    times = delays[:, None] + DT * np.arange(100)
    gained = gpuccp.condition(survey, gain_power=1.7).load()
    np.testing.assert_allclose(gained, times.clip(0) ** 1.7, rtol=1e-4, atol=1e-12)
    muted = gpuccp.condition(survey, mute=[(30, 0.1), (50, 0.2)]).load()
    np.testing.assert_array_equal(muted, times > np.array([[0.1], [0.15], [0.2]]) - 1e-9)


@pytest.mark.parametrize("size", [1e-25, 1, 1e20])
def test_agc_is_the_mean_size_of_the_live_samples_even_after_a_strong_arrival(size):
    data = noise(1, 400).astype(float) * size
    data[0, :30] *= 1e6  # muted
    data[0, 60:70] *= 1e3
    data[0, 380:] = 0  # padding
    found = gpuccp.condition(line(data), agc=0.2, mute=[(0, 30 * DT)]).load()[0]
    expected = np.zeros(400)
    for k in range(30, 380):
        expected[k] = data[0, k] / np.abs(data[0, max(k - 25, 30) : min(k + 26, 380)]).mean()
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("samples", [1, 3, 7, 16, 100, 250, 700, 1500, 3001])
def test_every_instruction_set_agrees_with_numpy(samples, monkeypatch):
    data = noise(19, samples)
    data[2, : samples // 3] = 0
    data[5] = 0
    data[6] *= 1e6
    survey = line(data, delay=0.003 * np.arange(19))
    agc = min(0.2, 9 * DT * samples)
    for keywords in ({"bandpass": (5, 12, 40, 60)}, {"bandpass": (0, 0, 90, 120), "agc": agc, "gain_power": 2}):
        piece = flow_of(gpuccp.condition(survey, **keywords)).first_part().samples()
        expected = reference.decode(piece)
        assert not expected[2, : samples // 3].any()
        for name in compiled.instruction_sets():
            with monkeypatch.context() as patch:
                patch.setattr(compiled, "instruction_sets", lambda name=name: (name,))
                errors = np.abs(compiled.decode(piece) - expected)
            assert (errors <= 1e-4 * np.abs(expected).max(axis=1, keepdims=True)).all()


@pytest.mark.parametrize("samples", [150, 400])
def test_a_stack_on_the_fly_is_that_of_the_conditioned_traces(backend, samples):
    data = noise(samples=samples)
    data[3, :70] = 0
    survey = gpuccp.condition(line(data), **FLOW)
    found = gpuccp.stack(survey, MODEL, bin=20, backend=backend)
    expected = gpuccp.stack(line(survey.load()), MODEL, bin=20, backend="numpy")
    np.testing.assert_allclose(found.data, expected.data, atol=2e-3)
    np.testing.assert_array_equal(found.fold, expected.fold)
    assert found.fold.sum() < gpuccp.stack(line(data), MODEL, bin=20).fold.sum()
    assert found.notes["AGC"] == "mean magnitude in 0.2 s"


def test_a_migration_likewise(backend, cut_up):
    survey = gpuccp.condition(line(noise()), **FLOW)
    grid = gpuccp.Grid((200, 0), 40, (1, 4))
    expected = gpuccp.migrate(line(survey.load()), MODEL, like=grid, backend="numpy").data
    cut_up(10**6, piece_traces=10, shares=1 if backend == "cuda" else 2)
    found = gpuccp.migrate(survey, MODEL, like=grid, backend=backend).data
    np.testing.assert_allclose(found, expected, atol=2e-3 * np.abs(expected).max())


def test_bad_samples_are_not_hidden(backend):
    data = noise()
    data[4, 1], data[9, 100] = np.nan, 1e20  # the first is under the mute
    with pytest.raises(gpuccp.GpuccpError, match="traces 5, 10"):
        gpuccp.stack(gpuccp.condition(line(data), **FLOW), MODEL, bin=20, backend=backend)
    image = gpuccp.stack(gpuccp.condition(line(data, skip_bad=True), **FLOW), MODEL, bin=20, backend=backend)
    assert image.report.traces_skipped["with bad samples"] == 2
    assert np.isfinite(image.data).all()


def test_the_limit_on_samples_is_on_the_raw_ones(tmp_path):
    data = noise() * 1e-3
    data[7, 50] = 0.5
    line(data).write(tmp_path / "in.sgy")
    with pytest.raises(gpuccp.GpuccpError, match=r"over 1e-01\) samples in trace 8\."):
        gpuccp.stack(gpuccp.read(tmp_path / "in.sgy", largest_sample=0.1, agc=0.2), MODEL, bin=20)


def test_emulated_device_traces_are_conditioned_there(cupy):
    def flow(data):
        filtered = gpuccp.condition(line(data)[1:], bandpass=FLOW["bandpass"])
        return gpuccp.condition(gpuccp.condition(filtered, gain_power=1).map(lambda traces: traces), agc=0.2)

    piece = flow_of(flow(cupy.asarray(noise()))).first_part()
    strict_cupy.log.clear()
    values = piece.values()
    assert max(entry[1] for entry in strict_cupy.log if entry[0] == "download") < 4 * 150  # only outcomes
    np.testing.assert_allclose(values.get(), flow(noise()).load(), atol=1e-4)


def test_threads_pieces_and_pickling_change_no_bit():
    survey = gpuccp.condition(line(noise(41)), **FLOW)
    one, three = (gpuccp.stack(survey, MODEL, bin=20, backend="cpu", threads=n).data for n in (1, 3))
    np.testing.assert_array_equal(one, three)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(survey))[5::3].load(), survey.load()[5::3])


def test_offsets_are_counted_and_narrow_the_geometry(command):
    survey = gpuccp.condition(line(noise()), offsets=(100, 200))
    assert gpuccp.stack(survey, MODEL, bin=20).report.traces_skipped["outside the offsets"] == 13
    assert flow_of(survey).geometry.offsets == (100, 200)
    spread = "--shots 10 --shot-interval 50 --channels 20 --receiver-interval 25 --ratio 2"
    command(f"fold {spread} --offsets 100,200 -o fold.csv")
    table = np.genfromtxt("fold.csv", delimiter=",", names=True)
    assert (table["fold"].sum(), np.nanmax(table["farthest"])) == (50, 200)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--bandpass 10,6,30,40", "out of order"),
        ("--bandpass 6,10,30", "four corners"),
        ("--bandpass 6,10,nan,40", "four corners"),
        ("--bandpass 6,10,100,130", "Nyquist frequency of 125"),
        ("--offsets 500,900", "are 20 to 380 m"),
        ("--offsets 200,100", "lesser first"),
        ("--offsets -100,100", "both sides"),
        ("--mute 0:150,400:300", "leaves no sample"),
        ("--mute 0.2", "pairs"),
        ("--mute 400:0.2,0:0.1", "rise"),
        ("--agc 0.004", "under one period"),
        ("--agc 0.04 --bandpass 5,8,15,20", "under one period"),
        ("--agc 500", "not ms"),
        ("--agc 0", "positive"),
        ("--gain-power nan", "one number"),
        ("--gain-power 2 --delay -3", "leaves nothing"),
    ],
)
def test_bad_values_are_refused(refused, flags, words):
    line(noise()).write("in.sgy")
    refused(f"stack in.sgy -o out.sgy --vp 2400 --vs 1200 {flags}", words)


def test_the_raw_land_line_gives_an_image(data):
    survey = gpuccp.read(
        data / "ps/raw_land.sgy",
        statics=data / "ps/raw_land_statics.csv",
        offsets=(100, 960),
        bandpass=(6, 10, 30, 40),
        agc=0.5,
        mute=[(0, 0.15), (1700, 1.15)],
    )
    model = gpuccp.VelocityModel.read(data / "ps/raw_land_velocity.csv")
    image = gpuccp.stack(survey, model, bin=30, origin=(15, 0), polarity="inline", stretch_mute=30)  # on the receivers
    assert signal_to_noise(image, "land") > 4.6


def test_the_raw_seabed_line_gives_an_image(data):
    survey = gpuccp.read(
        data / "ps/raw_seabed.sgy",
        elevations="headers",
        offsets=(100, 960),
        bandpass=(4, 7, 22, 30),
        agc=0.5,
        mute=[(0, 0.28), (2000, 1.28)],
    )
    model = model_for(Column(*np.loadtxt(data / "ps/raw_seabed_velocity.csv", delimiter=",", skiprows=1).T))
    assert signal_to_noise(gpuccp.stack(survey, model, bin=30, polarity="inline"), "seabed") > 6.6
