"""Finding each trace's first arrival, and the direction in which it moves the ground.

Lengths of time are in samples here, and ``period`` is the first arrivals' own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...acquisition.bearings import azimuths_of
from ...acquisition.side_by_side import Traces
from ...formats.headers import offsets_of

REFERENCES = ("hydrophone", "vertical")  # in order of trust: pressure is the same whether a wave goes up or down
ARRIVAL = np.dtype(
    [
        ("station", "i4"),
        ("bearing", "f4"),  # from source to receiver, in radians clockwise from north
        ("offset", "f4"),
        ("water_depth", "f4"),  # of the receiver under the source, if the headers show that it is at sea; or else 0
        ("time", "f4"),  # in seconds; NaN if no first arrival stands out
        ("direction", "f4"),  # of the main lobe, in radians from the inline sensor toward the crossline one
        ("variance", "f4"),  # of that direction
        ("hydrophone", "f4"),  # the correlation coefficient of each with the motion in that direction
        ("vertical", "f4"),
        ("silent_inline", "?"),  # far quieter than the other channel's noise
        ("silent_crossline", "?"),
    ]
)
_QUIET_SHARE = 0.25  # of a trace is taken to be noise
_TRIGGER = 9.0  # times the noise's energy: band-limited noise alone reaches it on about one trace in a hundred
_FAINTEST = 1e-4  # of a trace's greatest energy: ground roll is seldom a hundred times the first arrival
_LEAST_SIGNAL = 3.0  # times the noise's energy, on the horizontals
_FREEDOM = 3  # independent samples of noise within a period
_SILENT = 1e-2  # of the other channel's noise energy
_SHORTEST_PERIOD, _FEWEST_PERIODS = 4, 4
_OCTAVES, _REFINEMENTS = 4, 4
_DEEPEST_GUN, _SHALLOWEST_WATER = 30.0, 10.0  # m


class Picks(NamedTuple):
    sample: np.ndarray  # at the peak of the first arrival's energy; the trace's length if there is none
    noise: np.ndarray  # energy
    is_noisy: np.ndarray  # False for a synthetic with no noise


def _prepared(values: np.ndarray, period: int) -> np.ndarray:
    """With no bias, and no noise far above the first arrivals' band. A trace with bad samples becomes zeros."""
    values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.float32(0))
    is_recorded = values != 0
    values -= np.median(values[:, :: max(period // 2, 1)], axis=1, keepdims=True)
    return uniform_filter1d(values * is_recorded, max(round(period / 4), 1), axis=1) * is_recorded


def _balanced(channels: Sequence[np.ndarray], period: int) -> list[np.ndarray]:
    """Prepared, and scaled alike to a peak of 1, so that their squares stay within float32."""
    channels = [_prepared(channel, period) for channel in channels]
    peaks = np.max([np.abs(channel).max(axis=1, keepdims=True) for channel in channels], axis=0)
    return [channel / np.where(peaks > 0, peaks, 1) for channel in channels]


def _pick(energy: np.ndarray, period: int, trigger: float = _TRIGGER) -> Picks:
    """The first peak of smoothed energy that stands out of the noise, however strong the later ones are."""
    half = period // 2  # the period of a wave's energy
    smooth = uniform_filter1d(uniform_filter1d(energy, half, axis=1), half + 1, axis=1, mode="constant")
    recorded = np.sort(np.where(energy[:, ::half] > 0, smooth[:, ::half], np.inf), axis=1)  # a mute is no noise
    ranks = (_QUIET_SHARE * np.isfinite(recorded).sum(axis=1)).astype(int)
    noise = np.maximum(recorded[np.arange(len(energy)), ranks], 0)
    floor = _FAINTEST * smooth.max(axis=1)
    threshold = np.maximum(trigger * noise, floor)
    is_peak = (smooth > threshold[:, None]) & (smooth >= maximum_filter1d(smooth, 2 * half + 1, axis=1))
    sample = np.where(is_peak.any(axis=1), is_peak.argmax(axis=1), energy.shape[1])
    return Picks(sample, noise, is_noisy=_TRIGGER * noise > floor)


def _around(values: np.ndarray, samples: np.ndarray, reach: int) -> np.ndarray:
    """Each trace's samples within ``reach`` of its own, with zeros beyond its ends."""
    columns = samples[:, None] + np.arange(-reach, reach + 1)
    inside = (columns >= 0) & (columns < values.shape[1])
    return np.take_along_axis(values, np.where(inside, columns, 0), axis=1).astype(float) * inside


def _period_of(inline: np.ndarray, crossline: np.ndarray) -> int | None:
    """Twice the lag of the deepest trough of the mean autocorrelation, on which white noise has no effect."""
    length = inline.shape[1]
    power = sum(np.abs(np.fft.rfft(channel, 2 * length)) ** 2 for channel in (inline, crossline))
    totals = np.sum(power, axis=1, keepdims=True)
    if not totals.any():
        return None
    correlation = np.fft.irfft(np.sum(power / np.where(totals > 0, totals, 1), axis=0))
    return max(2 * int(correlation[: length // 2].argmin()), _SHORTEST_PERIOD)


def first_arrival_period(inline: np.ndarray, crossline: np.ndarray) -> int:
    """From some traces. Ground roll may rule their spectrum, so shorter periods are tried. The earliest picks win."""
    whole = _period_of(*_balanced([inline, crossline], _SHORTEST_PERIOD))
    if whole is None:
        return _SHORTEST_PERIOD
    starts = [whole >> octave for octave in range(_OCTAVES) if whole >> octave >= _SHORTEST_PERIOD]
    periods = dict.fromkeys(_refined(inline, crossline, start) for start in starts)
    return min(periods, key=lambda period: _clear_picks(inline, crossline, period).mean())


def _clear_picks(inline: np.ndarray, crossline: np.ndarray, period: int) -> np.ndarray:
    """With a higher trigger, since a trial period that is too short smooths the noise too little."""
    x, y = _balanced([inline, crossline], period)
    return _pick(x**2 + y**2, period, 2 * _TRIGGER).sample


def _refined(inline: np.ndarray, crossline: np.ndarray, period: int) -> int:
    """The period of the arrivals that are picked with it, found by turns."""
    longest = max(inline.shape[1] // _FEWEST_PERIODS, _SHORTEST_PERIOD)
    channels = _balanced([inline, crossline], _SHORTEST_PERIOD)
    period = min(period, longest)
    for _ in range(_REFINEMENTS):
        samples = _clear_picks(inline, crossline, period)
        found = samples < inline.shape[1]
        reach = 3 * period // 2
        windows = [_around(one[found], samples[found], reach) * np.hanning(2 * reach + 1) for one in channels]
        refined = _period_of(*windows)
        if refined is None or refined == period:
            break
        period = min(refined, longest)
    return period


def measure(traces: Traces, period: int, dt: float) -> np.ndarray:
    """An ARRIVAL for each of the traces, but for its station."""
    inline, crossline = _balanced([traces.samples["inline"], traces.samples["crossline"]], period)
    references = {name: _balanced([traces.samples[name]], period)[0] for name in REFERENCES if name in traces.samples}
    picks = _pick(inline**2 + crossline**2, period)
    samples = picks.sample
    for reference in references.values():  # a steep P wave may be too faint to trigger the horizontals
        own = _pick(reference**2, period).sample
        samples = np.where(own < samples - period // 2, own, samples)

    # As a complex number, motion along a line has a square of one phase: twice the line's angle.
    motion = _around(inline, samples, period // 2) + 1j * _around(crossline, samples, period // 2)
    moment, energy = np.mean(motion**2, axis=1), np.mean(np.abs(motion) ** 2, axis=1)
    axis = np.angle(moment) / 2
    along = (motion * np.exp(-1j * axis)[:, None]).real
    main_lobe = np.take_along_axis(along, np.abs(along).argmax(axis=1)[:, None], axis=1)
    along *= np.sign(main_lobe)
    across = np.maximum(energy - np.abs(moment), picks.noise) / 2
    found = (samples < inline.shape[1]) & (energy > _LEAST_SIGNAL * picks.noise) & (np.abs(moment) > 0)

    arrivals = _geometry_of(traces.headers)
    arrivals["time"] = np.where(found, traces.headers["delay"] + dt * samples, np.nan)
    arrivals["direction"] = np.where(main_lobe[:, 0] < 0, axis + np.pi, axis)
    arrivals["variance"][found] = across[found] / (_FREEDOM * np.abs(moment[found]))
    for name, reference in references.items():
        arrivals[name] = _correlation(along, _around(reference, samples, period // 2))
    for name, channel in (("inline", inline), ("crossline", crossline)):
        is_silent = np.mean(channel**2, axis=1) < _SILENT * picks.noise
        arrivals[f"silent_{name}"] = is_silent & picks.is_noisy
    return arrivals


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.sum(first * second, axis=1) / np.where(sizes > 0, sizes, 1)


def _geometry_of(headers: np.ndarray) -> np.ndarray:
    arrivals = np.zeros(len(headers), ARRIVAL)
    arrivals["bearing"] = azimuths_of(headers)
    arrivals["offset"] = offsets_of(headers)
    drop = headers["source_elevation"] - headers["receiver_elevation"]
    is_gun = (headers["source_elevation"] <= 0) & (headers["source_elevation"] >= -_DEEPEST_GUN)
    arrivals["water_depth"] = np.where(is_gun & (drop > _SHALLOWEST_WATER), drop, 0)
    return arrivals
