"""The f-k filter, on ground roll and reflections that are made apart, so that what it does to each is known."""

import numpy as np
import pytest
from physics import UTM, ricker

import gpuccp
from gpuccp import GpuccpWarning, Survey

DT, FAN = 0.004, (700, 1200)
TIMES = DT * np.arange(750)


def ground_roll(offsets, frequency=12.0):
    """Dispersive, from 520 m/s at the lowest frequencies to 380 m/s."""
    f = np.fft.rfftfreq(2048, DT)
    speeds = 380 + 140 * np.exp(-f / 10)
    spectrum = (f / frequency) ** 2 * np.exp(-((f / frequency) ** 2))
    phases = np.exp(-2j * np.pi * f * (offsets[:, None] / speeds + 0.1))
    return np.fft.irfft(spectrum * phases)[:, : len(TIMES)] / np.sqrt(1 + offsets[:, None] / 10)


def reflections(offsets):
    events = ((0.6, 1900), (1.1, 2200), (1.7, 2600), (2.3, 3000))
    return sum(ricker(TIMES - np.hypot(t0, offsets / speed)[:, None], 18) for t0, speed in events)


def receivers(kind, interval=6.0):
    random, x = np.random.default_rng(0), interval * (np.arange(-110, 110) + 0.5)
    if kind == "uneven":
        x = x + random.uniform(-0.3, 0.3, len(x)) * interval
    if kind == "gaps":
        x = np.delete(x, [20, 21, 22, 60, 95, 140, 141, 170, 171, 172, 173, 200])
    lines = (40.0, 190.0) if kind == "3-D" else (0.0,)
    return np.concatenate([np.column_stack([x, np.full(len(x), y)]) for y in lines])


def filtered(wave, points):
    data = wave(np.hypot(*points.T))
    order = np.random.default_rng(1).permutation(len(points))
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    survey = Survey(data, np.tile(UTM, (len(points), 1)), points @ turn + UTM, dt=DT)
    return data[order], gpuccp.condition(survey[order], fk=FAN).load()


@pytest.mark.parametrize("kind", ["even", "uneven", "gaps", "3-D"])
def test_ground_roll_falls_by_20_decibels_and_reflections_stay(kind):
    before, after = filtered(ground_roll, receivers(kind))
    assert 20 * np.log10(before.std() / after.std()) > 20
    before, after = filtered(reflections, receivers(kind))
    assert (after - before).std() < 0.05 * before.std()


def test_reflections_come_out_from_under_ground_roll():
    points = receivers("gaps")
    scale = 5 * reflections(np.hypot(*points.T)).std() / ground_roll(np.hypot(*points.T)).std()
    _, after = filtered(lambda offsets: reflections(offsets) + scale * ground_roll(offsets), points)
    signal, _ = filtered(reflections, points)
    assert (after - signal).std() < 0.1 * 5 * signal.std()


def test_aliased_ground_roll_is_warned_of():
    with pytest.warns(GpuccpWarning, match="ground roll of about 400 m/s is aliased above about 10 Hz"):
        filtered(ground_roll, receivers("even", interval=20)[80:140])


def test_traces_in_short_runs_are_counted_and_left_as_they_are():
    with pytest.warns(GpuccpWarning, match="leaves 3 of 113 traces as they are"):
        before, after = filtered(ground_roll, receivers("even")[107:])
    assert np.count_nonzero(np.isclose(before, after, atol=1e-8).all(axis=1)) == 3


def test_a_real_shot_loses_its_ground_roll_and_keeps_its_first_arrivals(data):
    """Its receivers alias the slowest roll, so less than 20 dB can go."""
    raw = gpuccp.read(data / "field/fort_worth/vertical.sgy")
    with pytest.warns(GpuccpWarning, match="is aliased"):
        before, after = raw, gpuccp.condition(raw, fk=(1100, 1900))
    offsets, times = np.hypot(*(raw.receivers - raw.sources).T)[:, None], raw.dt * np.arange(raw.samples)
    in_cone, in_first_arrivals = times > offsets / 1100 + 0.1, np.abs(times - offsets / 4000 - 0.1) < 0.1
    is_far = offsets[:, 0] > 500

    def size(values, window):
        return np.sqrt((window * values**2).sum(axis=1))[is_far]

    roll, left = (size(gpuccp.condition(one, bandpass=(3, 4, 8, 9)).load(), in_cone) for one in (before, after))
    assert np.median(left / roll) < 0.5
    change = size(after.load() - before.load(), in_first_arrivals)
    assert np.median(change / size(before.load(), in_first_arrivals)) < 0.05
