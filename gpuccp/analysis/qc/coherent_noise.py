"""The strong waves that are not reflections, and how the rest decays. All are picked on envelopes by offset."""

from typing import NamedTuple

import numpy as np

from ...earth.layers import Column
from ...signal.first_breaks import prominent_peaks
from ...signal.robust import RobustLine
from .trace_sample import QUIET_SHARE, TraceSample

_CHANCE = 5.0  # a median envelope of n traces of noise stays within this, over the root of n, of its level
_FAINTEST = 5e-3  # of its class's strongest: anything under this is the ripple of a wavelet
_FIRST_SHARE = 0.05  # of the strongest: a first arrival that is weaker does no harm
_FEWEST_PICKS = 4
_LATE_PERIODS = 3.0  # a source's wavelet peaks within this of the shot
_FASTEST = 8000.0  # m/s: no first arrival is quicker
_WATER = (1350.0, 2000.0)  # m/s: how a direct wave to the seabed seems to move out, with refractions beyond it
_DOMINANT = 2.0  # such a wave over all later ones
_SLOW = 0.6  # ground roll's speed is under this share of the first arrivals'
_FASTEST_ROLL = 1500.0  # m/s
_ROLL_WIDTH = 0.15  # of its time: it is dispersed
_MISFIT = 0.08  # of a straight line's span of times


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


def first_arrivals(events: list[EnvelopePeaks], period: float, column: Column | None) -> FirstArrivals | None:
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
        is_direct = np.mean(times < direct + _LATE_PERIODS * period) > 0.5
    else:
        is_direct = _starts_at_the_shot(offsets, times, period) or _comes_through_water(events, offsets, times)
    if not is_direct:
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


def _starts_at_the_shot(offsets: np.ndarray, times: np.ndarray, period: float) -> bool:
    """A reflection's times level out toward the shot; those of direct and refracted waves do not."""
    near = slice(0, max(len(offsets) // 3, _FEWEST_PICKS))
    line = RobustLine.through(offsets[near], times[near])
    return line.slope > 0 and line.intercept < max(_LATE_PERIODS * period, line.slope * offsets[near][-1] / 2)


def _comes_through_water(events: list[EnvelopePeaks], offsets: np.ndarray, times: np.ndarray) -> bool:
    slowness_squared = RobustLine.through(offsets**2, times**2).slope
    dominance = [one.sizes[0] / one.sizes[1:].max() for one in events if len(one.sizes) > 1]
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


def ground_roll(events: list[EnvelopePeaks], first: FirstArrivals | None, period: float) -> RobustLine | None:
    """Its time against offset, if the strongest late event is slow, straight and starts at the shot."""
    events = _after(events, first, period)
    offsets = np.array([one.offset for one in events])
    times = np.array([one.times[one.sizes.argmax()] for one in events])
    fastest = _FASTEST_ROLL if first is None else min(_FASTEST_ROLL, _SLOW * first.velocity)
    # Far out it fades under the reflections, or leaves the record.
    for count in (len(events), len(events) // 2):
        if len(np.unique(offsets[:count])) < _FEWEST_PICKS:
            break
        line = RobustLine.through(offsets[:count], times[:count])
        span = line.slope * offsets[count - 1]
        is_straight = np.median(np.abs(times - line.at(offsets))[:count]) < _MISFIT * span
        if line.slope * fastest > 1 and is_straight and abs(line.intercept) < min(2 * _LATE_PERIODS * period, span / 2):
            return line
    return None


def is_in_roll(roll: RobustLine, offsets: np.ndarray, times: np.ndarray, margin: float) -> np.ndarray:
    return np.abs(times - roll.at(offsets)) < margin + _ROLL_WIDTH * roll.at(offsets)


def decay_power(
    events: list[EnvelopePeaks], first: FirstArrivals | None, roll: RobustLine | None, period: float
) -> float | None:
    """The n with which reflections at one offset fall as time to the power -n; None if too few can be seen."""
    events = _after(events, first, period)
    if roll is not None:
        events = [
            one.only(~is_in_roll(roll, np.array(one.offset), one.times, _LATE_PERIODS * period)) for one in events
        ]
    powers = [-RobustLine.through(np.log(one.times), np.log(one.sizes)).slope for one in events if len(one.times) > 1]
    return float(np.median(powers)) if len(powers) >= _FEWEST_PICKS else None
