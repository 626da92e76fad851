"""The first arrivals, and how the reflections decay. Both are picked on envelopes by offset."""

from typing import NamedTuple

import numpy as np

from ...earth.layers import WATER_SPEED, Column
from ...signal.first_breaks import prominent_peaks
from ...signal.robust import RobustLine
from .surface_waves import SlowWave
from .trace_sample import QUIET_SHARE, TraceSample

_CHANCE = 5.0  # a median envelope of n traces of noise stays within this, over the root of n, of its level
_FAINTEST = 5e-3  # of its class's strongest: anything under this is the ripple of a wavelet
_FIRST_SHARE = 0.05  # of the strongest: a first arrival that is weaker does no harm
_FEWEST_PICKS = 4
_LATE_PERIODS = 3.0  # a source's wavelet peaks within this of the shot
_FASTEST = 8000.0  # m/s: no first arrival is quicker
_WATER = (1350.0, 2000.0)  # m/s: how a direct wave to the seabed seems to move out, with refractions beyond it
_DOMINANT = 2.0  # such a wave over all later ones


class EnvelopePeaks(NamedTuple):
    """The peaks of one class's envelope, in order of time."""

    offset: float
    times: np.ndarray
    sizes: np.ndarray
    is_onset: np.ndarray  # whether it stands over all that came before, and not only over the noise

    def only(self, kept: np.ndarray) -> "EnvelopePeaks":
        return EnvelopePeaks(self.offset, self.times[kept], self.sizes[kept], self.is_onset[kept])


class FirstArrivals(NamedTuple):
    """The times of their peaks, at rising offsets."""

    offsets: np.ndarray
    times: np.ndarray
    velocity: float

    def at(self, offsets: np.ndarray) -> np.ndarray:
        beyond = np.maximum(offsets - self.offsets[-1], 0)
        return np.interp(offsets, self.offsets, self.times) + beyond / self.velocity


def pick_events(records: TraceSample, frequency: float) -> list[EnvelopePeaks]:
    """For each class that has any."""
    period = max(round(1 / (frequency * records.dt)), 1)  # in samples
    over = 1 + _CHANCE / np.sqrt(len(records.classes[-1]))
    envelopes = records.envelopes(frequency)
    least = np.maximum(over * np.quantile(envelopes, QUIET_SHARE, axis=1), _FAINTEST * envelopes.max(axis=1))
    are_peaks = prominent_peaks(envelopes, period, least)
    found = []
    for offset, envelope, is_peak in zip(records.class_offsets, envelopes, are_peaks, strict=True):
        peaks = np.flatnonzero(is_peak[:-period])
        peaks = peaks[records.times[peaks] > offset / _FASTEST]
        if len(peaks):
            usual_so_far = np.cumsum(envelope) / np.arange(1, len(envelope) + 1)
            before = np.where(peaks > 2 * period, usual_so_far[np.maximum(peaks - 2 * period, 0)], 0)
            found.append(
                EnvelopePeaks(float(offset), records.times[peaks], envelope[peaks], envelope[peaks] > over * before)
            )
    return found


def first_arrivals(
    events: list[EnvelopePeaks], period: float, column: Column | None, water_depth: float
) -> FirstArrivals | None:
    """None if the earliest events are reflections, as they are in records that were muted or modelled."""
    events = _from_first_arrival(events, period)
    offsets, times = np.array([one.offset for one in events]), np.array([one.times[0] for one in events])
    if len(np.unique(offsets)) < _FEWEST_PICKS:
        return None
    line = RobustLine.through(offsets, times)
    if line.slope * np.ptp(offsets) < period:
        return None

    if column is not None:
        direct = np.hypot(offsets, column.seabed) / column.vp[0]
    elif water_depth > 0:
        direct = np.hypot(offsets, water_depth) / WATER_SPEED
    else:
        direct = np.full(len(offsets), np.inf if _comes_through_water(events, offsets, times, period) else -np.inf)
    is_in_time = np.mean(times < direct + _LATE_PERIODS * period) > 0.5
    if not (is_in_time or _starts_at_the_shot(events, period)):  # weathering may be far slower than the model's top
        return None
    return FirstArrivals(offsets, _steadied(offsets, times, line), 1 / line.slope)


def _from_first_arrival(events: list[EnvelopePeaks], period: float) -> list[EnvelopePeaks]:
    """Each from its first arrival on, but for the classes in which noise hid that.

    A first arrival's time over its offset never grows with the offset, so a pick for which it does is a later event.
    """
    kept: list[EnvelopePeaks] = []
    for one in events:
        is_strong = one.sizes >= _FIRST_SHARE * one.sizes.max()
        one = one.only(is_strong & np.logical_or.accumulate(is_strong & one.is_onset))
        slownesses = [nearer.times[0] / nearer.offset for nearer in kept[-3:] if nearer.offset > 0]
        latest = np.median(slownesses) * one.offset + period if slownesses else np.inf
        if len(one.times) and one.times[0] <= latest:
            kept.append(one)
    return kept


def _starts_at_the_shot(events: list[EnvelopePeaks], period: float) -> bool:
    """A reflection's times level out toward the shot; those of direct and refracted waves do not.

    Where that is in doubt, the sizes tell: first arrivals are strongest at the shot, and converted waves weakest.
    """
    offsets, times, sizes = np.transpose([(one.offset, one.times[0], one.sizes[0]) for one in events])
    near = slice(0, max(len(offsets) // 3, _FEWEST_PICKS))
    line = RobustLine.through(offsets[near], times[near])
    moveout = line.slope * offsets[near][-1]
    decays = sizes[:_FEWEST_PICKS].min() > np.median(sizes)
    return line.slope > 0 and line.intercept < max(_LATE_PERIODS * period, moveout if decays else moveout / 2)


def _comes_through_water(events: list[EnvelopePeaks], offsets: np.ndarray, times: np.ndarray, period: float) -> bool:
    slowness_squared = RobustLine.through(offsets**2, times**2).slope
    later = [one.sizes[one.times > one.times[0] + _LATE_PERIODS * period] / one.sizes[0] for one in events]  # no bubble
    dominance = [1 / sizes.max() for sizes in later if len(sizes)]
    if slowness_squared <= 0 or len(dominance) < _FEWEST_PICKS:
        return False
    return bool(_WATER[0] < slowness_squared**-0.5 < _WATER[1] and np.median(dominance) > _DOMINANT)


def _steadied(offsets: np.ndarray, times: np.ndarray, line: RobustLine) -> np.ndarray:
    """Without stray picks, and never earlier at a longer offset."""
    misfit = np.pad(times - line.at(offsets), 2, mode="edge")
    smooth = line.at(offsets) + np.median(np.lib.stride_tricks.sliding_window_view(misfit, 5), axis=1)
    return np.minimum.accumulate(smooth[::-1])[::-1]


def _after(events: list[EnvelopePeaks], first: FirstArrivals | None, lag: float) -> list[EnvelopePeaks]:
    """Those that come at least ``lag`` seconds after the first arrivals."""
    if first is not None:
        events = [one.only(one.times > first.at(np.array(one.offset)) + lag) for one in events]
    return [one for one in events if len(one.times)]


def decay_power(
    events: list[EnvelopePeaks], first: FirstArrivals | None, roll: SlowWave | None, period: float
) -> float | None:
    """The n with which reflections at one offset fall as time to the power -n; None if too few can be seen."""
    events = _after(events, first, period)
    if roll is not None:
        events = [one.only(~roll.holds(np.array(one.offset), one.times, period)) for one in events]
    powers = [-RobustLine.through(np.log(one.times), np.log(one.sizes)).slope for one in events if len(one.times) > 1]
    return float(np.median(powers)) if len(powers) >= _FEWEST_PICKS else None
