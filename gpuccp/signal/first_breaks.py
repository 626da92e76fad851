"""Picking first breaks, and other peaks that stand out of the noise. Lengths of time are in samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .gain import scaled_to_peak
from .smoothing import running_maximum
from .spectrum import dominant_period

_QUIET_SHARE = 0.25  # of a trace is taken to be noise

_TRIGGER = 9.0  # times the noise's energy: band-limited noise alone reaches it on about one trace in a hundred

_FAINTEST = 1e-4  # of a trace's greatest energy: ground roll is seldom a hundred times the first arrival

_SHORTEST_PERIOD, _FEWEST_PERIODS = 4, 4

_OCTAVES, _REFINEMENTS = 4, 4


class FirstBreaks(NamedTuple):
    sample: np.ndarray  # at the peak of the first arrival's energy; the trace's length if there is none
    noise: np.ndarray  # energy
    is_noisy: np.ndarray  # False for a synthetic with no noise


def prominent_peaks(values: np.ndarray, reach: int, thresholds: np.ndarray) -> np.ndarray:
    """Where (traces, samples) of envelope or energy exceed their trace's threshold, and all else within reach."""
    return (values > thresholds[:, None]) & (values >= running_maximum(values, reach))


def _smoothed(values: np.ndarray, period: int) -> np.ndarray:
    """With no bias, and no noise far above the first arrivals' band. A trace with bad samples becomes zeros."""
    from scipy.ndimage import uniform_filter1d

    values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.float32(0))
    is_recorded = values != 0
    values -= np.median(values[:, :: max(period // 2, 1)], axis=1, keepdims=True)
    return uniform_filter1d(values * is_recorded, max(round(period / 4), 1), axis=1) * is_recorded


def prepared_for_picking(channels: Sequence[np.ndarray], period: int) -> list[np.ndarray]:
    """The components of some traces: smoothed, and scaled alike."""
    return list(scaled_to_peak(np.array([_smoothed(channel, period) for channel in channels]), axis=(0, 2)))


def pick_first_breaks(
    energy: np.ndarray, period: int, trigger: float = _TRIGGER, earliest: np.ndarray | None = None
) -> FirstBreaks:
    """The first peak of smoothed energy that stands out of the noise, however strong the later ones are.

    What comes before a trace's ``earliest`` sample is no wave.
    """
    from scipy.ndimage import uniform_filter1d

    half = period // 2  # the period of a wave's energy
    smooth = uniform_filter1d(uniform_filter1d(energy, half, axis=1), half + 1, axis=1, mode="constant")
    recorded = np.sort(np.where(energy[:, ::half] > 0, smooth[:, ::half], np.inf), axis=1)  # a mute is no noise
    ranks = (_QUIET_SHARE * np.isfinite(recorded).sum(axis=1)).astype(int)
    noise = np.maximum(recorded[np.arange(len(energy)), ranks], 0)
    is_possible = np.arange(energy.shape[1]) >= (0 if earliest is None else earliest[:, None])
    floor = _FAINTEST * (smooth * is_possible).max(axis=1)
    threshold = np.maximum(trigger * noise, floor)
    is_peak = prominent_peaks(smooth, half, threshold) & is_possible
    sample = np.where(is_peak.any(axis=1), is_peak.argmax(axis=1), energy.shape[1])
    return FirstBreaks(sample, noise, is_noisy=_TRIGGER * noise > floor)


def samples_around(values: np.ndarray, samples: np.ndarray, reach: int) -> np.ndarray:
    """Each trace's samples within ``reach`` of its own, with zeros beyond its ends."""
    columns = samples[:, None] + np.arange(-reach, reach + 1)
    inside = (columns >= 0) & (columns < values.shape[1])
    return np.take_along_axis(values, np.where(inside, columns, 0), axis=1).astype(float) * inside


def first_break_period(inline: np.ndarray, crossline: np.ndarray) -> int:
    """From some traces. Ground roll may rule their spectrum, so shorter periods are tried. The earliest picks win."""
    whole = dominant_period(*prepared_for_picking([inline, crossline], _SHORTEST_PERIOD))
    if whole is None:
        return _SHORTEST_PERIOD
    whole = max(whole, _SHORTEST_PERIOD)
    starts = [whole >> octave for octave in range(_OCTAVES) if whole >> octave >= _SHORTEST_PERIOD]
    periods = dict.fromkeys(_refined(inline, crossline, start) for start in starts)
    return min(periods, key=lambda period: _clear_picks(inline, crossline, period).mean())


def _clear_picks(inline: np.ndarray, crossline: np.ndarray, period: int) -> np.ndarray:
    """With a higher trigger, since a trial period that is too short smooths the noise too little."""
    x, y = prepared_for_picking([inline, crossline], period)
    return pick_first_breaks(x**2 + y**2, period, 2 * _TRIGGER).sample


def _refined(inline: np.ndarray, crossline: np.ndarray, period: int) -> int:
    """The period of the arrivals that are picked with it, found by turns."""
    longest = max(inline.shape[1] // _FEWEST_PERIODS, _SHORTEST_PERIOD)
    channels = prepared_for_picking([inline, crossline], _SHORTEST_PERIOD)
    period = min(period, longest)
    for _ in range(_REFINEMENTS):
        samples = _clear_picks(inline, crossline, period)
        found = samples < inline.shape[1]
        reach = 3 * period // 2
        windows = [samples_around(one[found], samples[found], reach) * np.hanning(2 * reach + 1) for one in channels]
        refined = dominant_period(*windows)
        if refined is None or max(refined, _SHORTEST_PERIOD) == period:
            break
        period = int(np.clip(refined, _SHORTEST_PERIOD, longest))
    return period
