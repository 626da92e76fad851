"""Zero phase, deconvolution and resampling, on traces whose reflectivity and wavelet are known."""

from contextlib import nullcontext

import numpy as np
import pytest
import segyio
from physics import UNIFORM, assert_same_image, ricker
from scipy.signal import fftconvolve, lfilter
from segy_files import write_with_segyio

import gpuccp
from gpuccp import Survey

DT = 0.004


def air_gun(t):
    """Causal, with a ghost after 14 ms and a bubble every 110 ms."""

    def pulse(late):
        return np.where(late > 0, np.sin(2 * np.pi * 22 * late) * np.exp(-np.abs(late) * 70), 0)

    return sum(size * (pulse(t - late) - pulse(t - late - 0.014)) for late, size in ((0, 1), (0.11, 0.4), (0.22, 0.15)))


def write_signature(path, dt=0.001, heading="time,amplitude", unit=1.0):
    times = np.arange(0, 0.4, dt)
    np.savetxt(path, np.c_[times / unit, air_gun(times)], delimiter=",", header=heading, comments="")
    return path


def line(data, dt=DT):
    return Survey(data, np.zeros(len(data)), 10.0 * np.arange(len(data)), dt=dt)


def one_event(at=0.6, traces=4):
    return line(np.tile(air_gun(DT * np.arange(400) - at), (traces, 1)))


def test_a_signature_leaves_a_symmetric_wavelet_at_the_reflector_and_no_bubble(tmp_path):
    shaped = gpuccp.condition(one_event(), signature=write_signature(tmp_path / "gun.csv")).load()[0]
    at = round(0.6 / DT)
    assert shaped.argmax() == at
    assert np.abs(shaped[at - 10 : at + 11] - shaped[at + 10 : at - 11 : -1]).max() < 0.08 * shaped[at]
    assert np.abs(shaped[at + 20 :]).max() < 0.06 * shaped[at]


def test_a_signature_does_not_lift_noise(tmp_path):
    random = np.random.default_rng(0)
    noise, table = line(random.normal(size=(40, 400))), write_signature(tmp_path / "gun.csv")
    signal, shaped_noise = (gpuccp.condition(one, signature=table).load() for one in (one_event(), noise))
    assert signal.max() / shaped_noise.std() > np.abs(one_event().load()).max() / noise.load().std()


def test_a_signature_is_the_same_in_milliseconds_and_as_segy_at_another_interval(tmp_path):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = 0.5 * np.arange(800), 1, 5
    with segyio.create(tmp_path / "gun.sgy", spec) as file:
        file.header[0] = {115: 800, 117: 500}
        file.trace[0] = 40 * air_gun(0.0005 * np.arange(800)).astype("f4")
    tables = write_signature(tmp_path / "s.csv"), write_signature(tmp_path / "ms.csv", 0.0005, "Time (ms),Amp", 1e-3)
    first, *others = (gpuccp.condition(one_event(), signature=one).load() for one in (*tables, tmp_path / "gun.sgy"))
    for other in others:
        np.testing.assert_allclose(other, first, atol=0.02 * first.max())


def test_the_signature_is_found_from_the_direct_wave_at_sea(command):
    shots, receivers = (25.0 * numbers.ravel() for numbers in np.indices((20, 20)))
    paths = np.hypot(shots - receivers, 600 - 6)
    data = air_gun(DT * np.arange(400) - paths[:, None] / 1500) * 600 / paths[:, None]
    data += np.random.default_rng(0).normal(0, 0.03, data.shape)
    write_with_segyio("p.sgy", data, shots, receivers, words={29: 11, 41: -600, 49: 6, 69: 1})
    assert "match it by" in command("signature p.sgy -o gun.csv --plot gun.png").out
    times, amplitudes = np.loadtxt("gun.csv", delimiter=",", skiprows=2).T
    assert times[-1] > 0.3
    assert np.corrcoef(amplitudes, air_gun(times))[0, 1] > 0.98
    command("condition p.sgy --signature gun.csv -o shaped.sgy")
    assert np.abs(DT * gpuccp.read("shaped.sgy").load().argmax(axis=1) - paths / 1500).max() <= DT


@pytest.mark.parametrize("intercept", [0.0, 0.2])
def test_on_land_the_signature_starts_with_the_first_arrival(intercept):
    shots, receivers = 5 + 50.0 * np.repeat(np.arange(6), 24), 12.0 * np.tile(np.arange(24), 6)
    data = air_gun(0.002 * np.arange(500) - intercept - np.abs(shots - receivers)[:, None] / 1800)
    data += np.random.default_rng(0).normal(0, 0.003, data.shape)
    with pytest.warns(gpuccp.GpuccpWarning, match="as refractions do") if intercept else nullcontext():
        found = gpuccp.signature(Survey(data, shots, receivers, dt=0.002))
    assert np.corrcoef(found.amplitudes, air_gun(found.times))[0, 1] > 0.9


def white_survey(filtered, shots=12, receivers=16, samples=700):
    """``filtered(reflectivity, shot, receiver)`` makes a trace. Every trace has its own reflectivity."""
    random = np.random.default_rng(1)
    numbers = np.indices((shots, receivers)).reshape(2, -1)
    spikes = random.normal(size=(shots * receivers, samples))
    data = np.array([filtered(trace, *stations) for trace, stations in zip(spikes, numbers.T, strict=True)])
    return Survey(data, 40.0 * numbers[0], 500 + 25.0 * numbers[1], dt=DT), spikes


def damped_ring(frequency, damping):
    """The denominator of a minimum-phase filter."""
    return [1, -2 * damping * np.cos(2 * np.pi * frequency * DT), damping**2]


def lags_and_matches(traces, spikes):
    sums = fftconvolve(traces, spikes[:, ::-1], axes=1)
    sums /= (np.linalg.norm(traces, axis=1) * np.linalg.norm(spikes, axis=1))[:, None]
    return sums.argmax(axis=1) - (spikes.shape[1] - 1), sums.max(axis=1)


def test_spiking_puts_events_at_their_times_under_wavelets_that_differ_by_station():
    def filtered(trace, shot, receiver):
        trace = lfilter([1], damped_ring(10 + shot, 0.85), trace)
        return lfilter([1], damped_ring(15 + receiver, 0.7), trace)

    survey, spikes = white_survey(filtered)
    assert np.median(lags_and_matches(survey.load(), spikes)[0]) >= 3
    lags, matches = lags_and_matches(gpuccp.condition(survey, decon=(0, 0.08)).load(), spikes)
    assert np.abs(lags).max() <= 1
    assert np.median(matches) > 0.8


def test_prediction_takes_a_reverberation_down_by_15_decibels():
    def primaries(trace, *_):
        return lfilter([1, 0.8, -0.3, -0.5], [1], trace)

    def ringing(trace, shot, receiver):
        period = 25 + receiver // 2
        return lfilter([1], [1, *np.zeros(period - 1), 0.6], primaries(trace))

    survey, clean = white_survey(ringing)[0], white_survey(primaries)[0].load()
    left = gpuccp.condition(survey, decon=(0.08, 0.08)).load() - clean
    assert 20 * np.log10((survey.load() - clean).std() / left.std()) > 15


def test_both_horizontals_share_their_operators(tmp_path):
    """So rotation and deconvolution commute, though the two components ring differently."""
    inline = white_survey(lambda trace, *_: lfilter([1], damped_ring(20, 0.8), trace), 5, 6, 300)[0]
    crossline = lfilter([1], damped_ring(45, 0.8), np.random.default_rng(2).normal(size=(30, 300)))
    both = np.stack([inline.load(), crossline], axis=1).reshape(60, -1)
    ends = (np.repeat(points[:, 0], 2) for points in (inline.sources, inline.receivers))
    write_with_segyio(tmp_path / "2c.sgy", both, *ends, words={29: np.tile([14, 13], 30)})

    def operator(component, recorded):
        survey = gpuccp.read(tmp_path / "2c.sgy", component=component, decon=(0, 0.04))
        result = next(iter(survey.ensembles("source"))).load()[0]
        lagged = np.column_stack([np.roll(recorded, lag) for lag in range(21)])
        return np.linalg.lstsq(np.c_[lagged, np.ones(300)][40:], result[40:])[0][:-1]

    np.testing.assert_allclose(operator("inline", both[0]), operator("crossline", both[1]), atol=0.01)


@pytest.mark.parametrize("dt", [0.001, 0.003, 0.006, 0.008])
def test_resampling_keeps_a_wavelet_and_its_time(dt):
    survey = gpuccp.condition(line(ricker(DT * np.arange(200)[None] - 0.401, 15)), resample=dt)
    assert survey.dt == dt
    np.testing.assert_allclose(survey.load()[0], ricker(dt * np.arange(survey.samples) - 0.401, 15), atol=0.005)


def test_resampling_does_not_alias():
    frequencies = np.array([[30], [66], [80], [110]])  # the new Nyquist frequency is 62.5 Hz
    tones = line(np.sin(2 * np.pi * frequencies * DT * np.arange(1000)))
    kept, *aliases = np.abs(gpuccp.condition(tones, resample=0.008).load()[:, 60:-60]).max(axis=1)
    assert kept == pytest.approx(1, abs=0.01)
    assert max(aliases) < 0.01


def test_records_at_62_and_a_half_microseconds_are_stacked_to_a_file(command):
    shots, receivers = 100 + 2 * np.repeat(np.arange(4), 24), 101 + np.tile(np.arange(24), 4)
    data = ricker(62.5e-6 * np.arange(2000) - np.hypot(0.05, (receivers - shots) / 450)[:, None], 200)
    Survey(data, shots, receivers, dt=62.5e-6).write("in.sgy")
    assert gpuccp.read("in.sgy").dt == pytest.approx(62.5e-6, rel=1e-12)
    command("stack in.sgy --vp 800 --vs 250 -o exact.sgy")
    command("stack in.sgy --vp 800 --vs 250 -o coarse.sgy --resample 0.00025")
    assert np.fromfile("exact.sgy", ">f8", 1, offset=3272)[0] == 62.5
    with segyio.open("exact.sgy", ignore_geometry=True) as exact, segyio.open("coarse.sgy", ignore_geometry=True) as c:
        assert segyio.tools.dt(c) == 250
        fine, coarse = exact.trace.raw[:].sum(axis=0), c.trace.raw[:].sum(axis=0)
    assert np.corrcoef(fine[::4], coarse)[0, 1] > 0.99


def test_condition_writes_the_new_interval(command):
    write_with_segyio("in.sgy", one_event().load(), 0, [10, 20, 30, 40])
    command("condition in.sgy --resample 0.0015625 -o out.sgy")
    written = gpuccp.read("out.sgy")
    assert written.dt == pytest.approx(0.0015625, rel=1e-12)
    np.testing.assert_array_equal(written.load(), gpuccp.read("in.sgy", resample=0.0015625).load())


def test_a_constant_offset_does_not_ring_at_the_ends():
    filtered = gpuccp.condition(line(np.full((2, 500), 100.0)), bandpass=(5, 10, 40, 60)).load()
    assert np.abs(filtered).max() < 0.01


STEPS = [{"resample": 0.006}, {"decon": (0.008, 0.04)}, {"signature": "gun.csv"}, {"fk": (400, 800)}]


@pytest.mark.parametrize("steps", STEPS, ids=lambda steps: next(iter(steps)))
def test_every_back_end_gives_the_same_stack(backend, steps, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_signature("gun.csv")
    survey = white_survey(lambda trace, *_: lfilter([1], damped_ring(25, 0.7), trace) / 4, 2, 14, 300)[0]
    survey = gpuccp.condition(survey, **steps, mute=[(0, 0.05)])
    assert_same_image(*(gpuccp.stack(survey, UNIFORM, backend=name) for name in (backend, "numpy")))


def test_all_steps_together_are_the_same_in_pieces_on_workers_and_from_a_written_file(tmp_path, cut_up):
    pytest.importorskip("distributed")
    white_survey(lambda trace, *_: lfilter([1], damped_ring(25, 0.7), trace) / 4, 4, 14, 300)[0].write(
        tmp_path / "a.sgy"
    )
    steps = {name: value for step in STEPS for name, value in step.items()}
    survey = gpuccp.read(tmp_path / "a.sgy", **steps | {"signature": write_signature(tmp_path / "gun.csv")})
    survey.write(tmp_path / "b.sgy")
    expected = gpuccp.stack(tmp_path / "b.sgy", UNIFORM)
    cut_up(10**6, piece_traces=9)
    assert_same_image(gpuccp.stack(survey, UNIFORM), expected)
    assert_same_image(gpuccp.stack(survey, UNIFORM, workers=2), expected)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--signature zeros.csv", "zeros.csv: holds no wavelet"),
        ("--signature in.sgy", "a signature is one"),
        ("--decon 2,0.1", "reaches beyond half"),
        ("--decon 0.1", "takes a gap and an operator"),
        ("--fk 1200,600", "the first must be under the second"),
        ("--fk 600,1200", "too short for --fk"),
        ("--resample 4", "Give an interval in seconds"),
        ("--component upgoing", "needs both pressure and vertical"),
    ],
)
def test_what_cannot_work_is_refused(refused, tmp_path, flags, words):
    write_with_segyio(tmp_path / "in.sgy", one_event().load(), 0, [10, 20, 30, 40])
    (tmp_path / "zeros.csv").write_text("time,amplitude\n0,0\n0.002,0\n0.004,0\n0.006,0\n")
    refused(f"stack in.sgy --vp 2000 --vs 1000 -o out.sgy {flags}", words)


def test_a_signature_is_never_overwritten(refused, tmp_path):
    write_with_segyio(tmp_path / "in.sgy", one_event().load(), 0, [10, 20, 30, 40])
    write_signature(tmp_path / "gun.csv")
    refused("condition in.sgy --signature gun.csv -o gun.csv", "gun.csv")
