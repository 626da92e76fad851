"""Wild traces, bad stations, the polarity check and the advice, on records whose faults are known."""

import json
import pickle
from functools import cache

import numpy as np
import pytest

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Layout, Survey, VelocityModel
from gpuccp.analysis.qc.advice import advise
from gpuccp.earth.layers import Column
from gpuccp.earth.model import earth_of, model_for
from gpuccp.imaging.polarity_check import check_polarity
from gpuccp.survey.steps.despike import despiked
from gpuccp.survey.survey import flow_of, survey_for
from gpuccp.synthetic import Reflector, field_records, record

VP, VS = 2000, 700
EARTH = VelocityModel.constant(vp=VP, vs=VS)
EVENTS = [Reflector(300), Reflector(550)]
NO_FAULTS = {"wild_traces": 0, "bad_receivers": 0}
ONLY_REFLECTIONS = NO_FAULTS | {"direct_wave": 0, "ground_roll": 0, "hum": 0}


def line(scale=1.0, shots=20):
    step = 25 * scale
    return Layout.line(
        shots=shots, shot_interval=2 * step, channels=48, receiver_interval=step, near_offset=step / 2, split=True
    )


def patch():
    receivers = np.mgrid[0:1000:50, 0:450:150].reshape(2, -1).T
    sources = np.mgrid[225:850:200, 25:350:100].reshape(2, -1).T
    return Layout(np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1)))


@cache
def raw():
    return field_records(line(), EARTH, EVENTS, samples=400, seed=1)


@cache
def sound():
    return field_records(line(), EARTH, EVENTS, samples=400, **NO_FAULTS).survey


def with_data(survey, data):
    return Survey(data, survey.sources, survey.receivers, dt=survey.dt)


def test_field_statics_are_the_corrections():
    records = field_records(line(shots=3), EARTH, EVENTS[:1], dt=0.001, samples=1000, noise=0, **ONLY_REFLECTIONS)
    survey, plain = records.survey, record(line(shots=3), EARTH, EVENTS[:1], dt=0.001, samples=1000)
    statics = np.interp(survey.sources[:, 0], records.sources[:, 0], records.source_statics)
    statics += np.interp(survey.receivers[:, 0], records.receivers[:, 0], records.receiver_statics)
    signs = np.sign(survey.receivers[:, 0] - survey.sources[:, 0])[:, None]
    shifts = 0.001 * (plain.load().argmax(axis=1) - (signs * survey.load()).argmax(axis=1))
    assert np.ptp(statics) > 0.04
    assert shifts == pytest.approx(statics, abs=0.0011)


@pytest.mark.parametrize("bad", [{"noise": -1}, {"wild_traces": 5}, {"bad_receivers": 10**6}, {"dt": 0}])
def test_field_records_refuse_bad_values(bad):
    with pytest.raises(GpuccpError):
        field_records(line(), EARTH, EVENTS, **bad)


@pytest.mark.parametrize("shuffled", [False, True])
def test_info_finds_exactly_the_faults(shuffled):
    records = raw()
    survey = records.survey
    if shuffled:
        survey = survey[np.random.default_rng(1).permutation(len(survey))]
    found = gpuccp.info(survey)
    assert found.wild_traces == {survey.name: (records.wild_traces + 1).tolist()}
    assert [one["x"] for one in found.bad_stations] == records.receivers[records.bad_receivers, 0].tolist()
    assert all("`despike=True`" in problem for problem in found.problems)


def test_strong_shots_and_ground_roll_are_not_faults():
    survey = sound()
    strengths = 10 ** np.sin(survey.sources[:, :1])
    assert gpuccp.info(with_data(survey, survey.load() * strengths)).problems == []
    assert gpuccp.info(survey[:48]).problems == []


def test_a_small_reflector_is_not_a_fault():
    survey = record(line(), EARTH, [Reflector(300, within=(400, 550, -9, 9))], samples=250)
    assert gpuccp.info(survey).problems == []


@pytest.mark.parametrize(
    ("kind", "x", "gain", "noise", "fault"),
    [
        ("receiver", 512.5, 0.01, 0, "quiet"),
        ("receiver", 512.5, 0, 0.25, "noise"),
        ("source", 500, 0, 0.25, "noise"),
        ("source", 500, 1e-3, 0, "quiet"),
        ("source", 500, 1, 30, "wild"),
    ],
)
def test_each_kind_of_bad_station(kind, x, gain, noise, fault):
    survey = sound()
    data, rows = survey.load(), getattr(survey, f"{kind}s")[:, 0] == x
    data[rows] = gain * data[rows] + noise * np.random.default_rng(0).standard_normal(data[rows].shape)
    assert gpuccp.info(with_data(survey, data)).bad_stations == [{"kind": kind, "x": x, "y": 0, "fault": fault}]


def test_despiking_skips_a_spike_and_changes_nothing_else():
    data = sound().load()
    data[100, 300] = 200
    survey = with_data(sound(), data)
    with pytest.warns(GpuccpWarning, match="1 wild trace: 101"):
        flow = pickle.loads(pickle.dumps(despiked(flow_of(survey))))
    image = gpuccp.stack(survey_for(flow), EARTH, polarity="inline")
    others = gpuccp.stack(survey[np.arange(len(survey)) != 100], EARTH, polarity="inline", like=image)
    assert image.report.traces_skipped == {"wild": 1}
    np.testing.assert_allclose(image.data, others.data, atol=1e-5)
    assert flow.steps[-1].parameters != despiked(flow_of(sound())).steps[-1].parameters


@pytest.mark.parametrize("layout", [line, patch])
@pytest.mark.parametrize("statics", [0.02, 0.08])
def test_polarity_is_right_under_statics_of_half_a_period_and_more(layout, statics):
    sizes = {"source_statics": statics, "receiver_statics": statics, "noise": 0.1}
    inline = field_records(layout(), EARTH, EVENTS, samples=400, **sizes, **ONLY_REFLECTIONS).survey
    radial = with_data(inline, inline.load() * np.sign(inline.receivers - inline.sources)[:, :1])
    assert check_polarity(flow_of(inline), 90, 64).polarity == "inline"
    assert check_polarity(flow_of(radial), 90, 64).polarity == "radial"


def test_one_side_delayed_by_half_a_period_is_not_a_reversal():
    survey = record(line(), EARTH, EVENTS, samples=400, noise=0.1)
    data, behind = survey.load(), survey.receivers[:, 0] < survey.sources[:, 0]
    data[behind] = np.roll(data[behind], 4, axis=1)  # onto the wavelet's trough
    assert check_polarity(flow_of(with_data(survey, data)), 90, 64).polarity == "radial"


def test_noise_has_no_polarity_and_no_band():
    advice = advise(flow_of(record(line(), EARTH, [], samples=300, noise=1)), None)
    assert advice.flags == {}
    assert "could not tell" in advice.polarity.reason


def test_clean_records_need_nothing():
    survey = record(line(), EARTH, EVENTS, samples=400)
    assert advise(flow_of(survey), earth_of(EARTH)).flags == {}
    found = gpuccp.info(survey)
    assert (found.flags, found.problems, found.hum, found.polarity) == ("", [], [], "radial")
    assert found.decay == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("scale", [0.1, 1, 2.5])
def test_advice_scales_with_the_survey(scale):
    frequency, events = 25 / scale, [Reflector(event.depth * scale) for event in EVENTS]
    options = {"frequency": frequency, "hum_frequency": 60 / scale, "receiver_statics": 0.03 * scale}
    records = field_records(line(scale), EARTH, events, dt=0.004 * scale, source_statics=0.004 * scale, **options)
    found, advice = gpuccp.info(records.survey), advise(flow_of(records.survey), earth_of(EARTH))
    assert found.hum == pytest.approx([60 / scale], rel=0.01)
    assert (found.first_arrivals, found.ground_roll) == pytest.approx((VP, 0.92 * VS), rel=0.1)
    assert found.band[0] < frequency < found.band[1]

    lowest, low, high, highest = advice.bandpass.value
    assert 0.35 * frequency < lowest < low < frequency < high < highest < 60 / scale
    offsets, times = np.transpose(advice.mute.value)
    assert (times - offsets / VP) * frequency == pytest.approx(1.75, abs=0.75)
    assert 5 < advice.agc.value * frequency < 12
    assert 0 < advice.offsets.value[0] < 150 * scale
    assert (advice.despike.value, advice.polarity.value) == (True, "inline")


@pytest.mark.parametrize("with_model", [False, True])
def test_the_direct_wave_through_water_is_muted(with_model):
    column = Column(np.array([0.0, 250]), np.array([1500.0, 2000]), np.array([0.0, 600]))
    survey = field_records(line(), model_for(column), [Reflector(500), Reflector(700)], direct_wave=10).survey
    offsets, times = np.transpose(advise(flow_of(survey), column if with_model else None).mute.value)
    assert times - np.hypot(offsets, 250) / 1500 == pytest.approx(0.07, abs=0.035)


def test_the_command_suggests_flags(command):
    raw().survey.write("raw.sgy")
    flags = json.loads(command("info raw.sgy --json").out)["flags"]
    assert flags.split()[0] == "--despike"
    printed = command("info raw.sgy").out
    assert all(words in printed for words in (flags, "--polarity inline", "ground roll", "2 bad stations"))


@pytest.mark.parametrize("traces", [1, 30, 200])
@pytest.mark.parametrize("samples", [1, 5, 64])
@pytest.mark.parametrize("value", [0, 1e-40, 7])
def test_info_survives_flat_and_tiny_surveys(traces, samples, value):
    layout = line()
    survey = Survey(
        np.full((traces, samples), value, "f4"), layout.sources[:traces], layout.receivers[:traces], dt=0.004
    )
    found = gpuccp.info(survey)
    assert (found.flags, found.wild_traces, found.bad_stations) == ("", {}, [])


@pytest.mark.parametrize("name", ["raw_land", "raw_seabed"])
def test_the_raw_lines(data, name):
    found = gpuccp.info(gpuccp.read(data / f"ps/{name}.sgy"))
    assert [station["kind"] for station in found.bad_stations] == ["receiver"] * 2
    assert found.polarity == "inline"
    assert (found.ground_roll is not None) == (name == "raw_land")
    assert {"despike", "bandpass", "agc", "mute"} <= found.reasons.keys()


@pytest.mark.parametrize("name", ["ps/dip.sgy", "ps/elastic_fault.sgy", "field/viking.sgy", "field/crooked_shot.su"])
@pytest.mark.filterwarnings("ignore::gpuccp.GpuccpWarning")
def test_sound_files_raise_no_alarm(data, name):
    found = gpuccp.info(gpuccp.read(data / name))
    assert (found.wild_traces, found.bad_stations, found.hum) == ({}, [], [])


def test_the_tails_of_ground_roll_are_not_taken_for_reflections():
    """In a short record, most windows lie close to the ground roll. The wavelet peaks at 25 Hz, and the roll at 9."""
    earth = gpuccp.VelocityModel(depth=[0, 250, 520], vp=[2000, 2600, 3100], vs=[800, 1100, 1500])
    spread = gpuccp.Layout.line(shots=30, shot_interval=50, channels=48, receiver_interval=25, split=True)
    records = field_records(spread, earth, [Reflector(250), Reflector(520), Reflector(770)], samples=350)
    low_cut, low, high, _ = advise(flow_of(records.survey), None).bandpass.value
    assert 9 < low_cut < low < 25 < high


@pytest.mark.parametrize("component", ["vertical", "inline"])
def test_the_filter_for_a_real_land_shot_cuts_its_ground_roll(data, component):
    """Its roll is at 4 to 8 Hz, and its reflections show from 22 to 50 Hz."""
    advice = advise(flow_of(gpuccp.read(data / f"field/fort_worth/{component}.sgy")), None)
    lowest, _, high, _ = advice.bandpass.value
    assert lowest > 6
    assert high > 25


def test_first_arrivals_slower_than_the_model_are_muted():
    fast = earth_of(VelocityModel.constant(vp=3 * VP, vs=3 * VS))
    advice = advise(flow_of(sound()), fast)
    offsets, times = np.transpose(advice.mute.value)
    assert (times > offsets / VP).all()
    assert advice.agc.value is not None


def test_the_direct_wave_on_a_hydrophone_with_a_bubble_is_found(data):
    assert gpuccp.info(data / "marmousi/pressure.sgy").first_arrivals == pytest.approx(1700, rel=0.15)
