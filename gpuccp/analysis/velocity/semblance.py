"""Sums along trial hyperbolas in a gather."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...signal.correlation import peak_index
from ...signal.spectrum import analytic_traces, power_of

# The traces. A period is that of the highest frequency.
_SAMPLES_PER_PERIOD = 16  # so fine that the nearest sample will do
_PADDING = 64  # samples, so that the end of a trace does not wrap round to its start
_ROLL_OFF = 8  # the low-pass filter falls as this power of frequency: steeply, but with little ringing
_LONGEST = 1.28  # arrival over vertical time. Wider rays near the critical angle, where the wavelet's phase turns.
_MUTE_SLOPE = 8  # the mute's taper spans an eighth of that ratio, so that traces enter the sums smoothly
_BLOCK = 1 << 16  # samples that are flattened at a time, so that they stay in the processor's cache

# The spectrum, which has two rows to a period.
_ROW_SPACING = 0.5  # periods
_WINDOW = 3  # rows that are summed: one period
_DAMPING = 1e-4  # of the greatest power, so that near-silence does not look coherent
_TINY = 1e-30  # keeps divisions finite where there are no data

# The finer scan round each event.
_FINE_ROWS_PER_PERIOD = 8
_FINE_ROWS = 16  # each way: two periods
_FINE_WINDOW = 5  # rows that are summed: half a period
_FINE_LOGARITHMS = np.linspace(-0.12, 0.12, 49)  # of velocity: wide enough for the whole top of a broad peak
_OFFSET_POWER = 0.5  # weights the traces: the nearest say little of velocity, and convert little
_TOP = 0.7  # of a peak's height


@dataclass(frozen=True)
class Peak:
    """An event in a velocity spectrum."""

    t0: float  # s
    velocity: float  # m/s
    semblance: float
    power: float  # of the stack
    significance: float  # stack power over summed trace power, which is 1 on average for unrelated traces


class Panel(NamedTuple):
    """Values of shape (times, velocities)."""

    times: np.ndarray
    velocities: np.ndarray
    values: np.ndarray


def _resampled(traces: np.ndarray, dt: float, highest: float, oversampling: int) -> np.ndarray:
    """Complex traces, filtered to the highest frequency and resampled. What was muted stays zero."""
    size = fft.next_fast_len(traces.shape[1] + _PADDING)
    low_pass = 1 / (1 + (fft.rfftfreq(size, dt) / highest) ** _ROLL_OFF)
    analytic = analytic_traces(traces, low_pass, size, oversampling, fft) * np.repeat(traces != 0, oversampling, axis=1)
    analytic[:, -1] = 0  # arrivals after the end of the record read this sample
    return analytic


def _running_mean(values: np.ndarray, rows: int) -> np.ndarray:
    return np.maximum(ndimage.uniform_filter1d(values, rows, axis=0), 0)  # it can round to below zero


def _middle_of_top(ridge: np.ndarray) -> float:
    """The fractional index of the middle of a peak's top.

    The highest point would be a poor measure: short offsets make the top broad, and noise ripples it.
    """
    height = ridge - _TOP * ridge.max()
    hills, _ = ndimage.label(height > 0)
    on_highest_hill = hills == hills[ridge.argmax()]
    return np.average(np.arange(len(ridge)), weights=np.where(on_highest_hill, height, 0))


def _semblance_within_reach(flattened: np.ndarray) -> float:
    """Of (times, traces), out to the offset at which the event ends.

    A CCSP gather goes on far beyond the offsets that were recorded, and a reflector leaves those traces empty.
    """
    stack_power = power_of(flattened.cumsum(axis=1)).sum(axis=0)
    trace_power = power_of(flattened).sum(axis=0).cumsum()
    live = np.maximum(flattened.any(axis=0).cumsum(), 1)
    reach = (stack_power / live).argmax()
    return float(stack_power[reach] / (live[reach] * trace_power[reach] + _TINY))


@dataclass(frozen=True, eq=False)
class VelocitySpectrum:
    """Sums along T^2 = t0^2 + (offset / V)^2. Analytic traces make them blind to the wavelet's phase."""

    gather: np.ndarray  # (offsets, times), scaled so that squares stay within single precision
    offsets: np.ndarray  # m, rising
    gather_times: np.ndarray  # s
    highest: float  # the highest frequency worth keeping, in Hz
    spread_over: int  # the number of horizontal dimensions that the gather was summed over

    @cached_property
    def times(self) -> np.ndarray:
        """Those of the rows of a scan."""
        first = max(self.gather_times[0], 1 / self.highest)
        return np.arange(first, self.gather_times[-1], _ROW_SPACING / self.highest)

    @property
    def _dt(self) -> float:
        return float(self.gather_times[1] - self.gather_times[0])

    @property
    def _oversampling(self) -> int:
        return max(int(np.ceil(_SAMPLES_PER_PERIOD * self.highest * self._dt)), 1)

    @cached_property
    def _is_live(self) -> np.ndarray:
        return np.asarray(self.gather.any(axis=1))

    @cached_property
    def _analytic(self) -> np.ndarray:
        return _resampled(self.gather[self._is_live], self._dt, self.highest, self._oversampling)

    @cached_property
    def _live_offsets(self) -> np.ndarray:
        return self.offsets[self._is_live].astype(np.float32)

    @cached_property
    def _earliest_beyond(self) -> np.ndarray:
        """For each live trace, the first time at which it or any farther one has data."""
        first = self.gather_times[(self.gather[self._is_live] != 0).argmax(axis=1)]
        return np.minimum.accumulate(first[::-1])[::-1]

    def _flatten(self, times: np.ndarray, velocities: np.ndarray, offset_power: float = 0.0) -> np.ndarray:
        """(times, velocities, traces) after moveout and mute. ``velocities`` has a row for each time."""
        fine_dt = self._dt / self._oversampling
        length = self._analytic.shape[1]
        # Traces beyond these would be muted, or have no data yet.
        latest = np.hypot(times[-1], self._live_offsets / velocities.min())
        contributes = (latest >= self._earliest_beyond) & (_LONGEST * times[-1] >= self._earliest_beyond)
        contributes &= self._live_offsets < times[-1] * velocities.max() * (_LONGEST**2 - 1) ** 0.5
        traces = np.flatnonzero(contributes)

        t0 = (times / fine_dt).astype(np.float32)[:, None, None]
        slowness = (1 / (velocities * fine_dt)).astype(np.float32)[..., None]
        arrival = np.sqrt(t0**2 + slowness**2 * self._live_offsets[traces] ** 2)
        start = np.float32(self.gather_times[0] / fine_dt - 0.5)  # the half makes truncation round
        sample = np.minimum(arrival - start, length - 1).astype(np.intp)
        sample += length * traces  # counted from the start of the first trace
        values = self._analytic.take(sample)
        values *= np.clip(_MUTE_SLOPE * _LONGEST - arrival * (_MUTE_SLOPE / t0), 0, 1)
        if offset_power:
            values *= self._live_offsets[traces] ** offset_power
        return values

    def _blocks(self, times: np.ndarray, velocities: np.ndarray) -> list[slice]:
        rows = max(_BLOCK // (velocities.shape[1] * max(len(self._live_offsets), 1)), 1)
        return [slice(first, first + rows) for first in range(0, len(times), rows)]

    def _stack_power(self, times: np.ndarray, velocities: np.ndarray, window: int, offset_power: float) -> np.ndarray:
        blocks = self._blocks(times, velocities)
        stacks = [self._flatten(times[rows], velocities[rows], offset_power).sum(axis=2) for rows in blocks]
        return _running_mean(power_of(np.concatenate(stacks)).astype(float), window)

    def _sums(self, velocities: np.ndarray) -> np.ndarray:
        """Stack power, summed trace power and the number of live traces, in each row alone."""
        sums = np.zeros((3, *velocities.shape))
        for rows in self._blocks(self.times, velocities):
            flattened = self._flatten(self.times[rows], velocities[rows])
            powers = power_of(flattened)
            sums[:, rows] = power_of(flattened.sum(axis=2)), powers.sum(axis=2), np.count_nonzero(powers, axis=2)
        return sums

    def scan(self, velocities: np.ndarray) -> np.ndarray:
        """Stack power. ``velocities`` has a row for each of ``times``."""
        return self._stack_power(self.times, velocities, _WINDOW, offset_power=0.0)

    def usual_significance(self, velocities: np.ndarray) -> float:
        """The median along these hyperbolas, nearly all of which follow no event."""
        stack_power, trace_power = (_running_mean(values, _WINDOW) for values in self._sums(velocities)[:2])
        live = trace_power > _DAMPING * trace_power.max(initial=0)
        return float(np.median(stack_power[live] / trace_power[live])) if live.any() else 0.0

    def semblance(self, velocities: np.ndarray) -> Panel:
        """For one list of velocities at all times."""
        stack_power, trace_power, live_traces = self._sums(np.tile(velocities, (len(self.times), 1)))
        damped_power = trace_power + _DAMPING * trace_power.max(initial=0)
        # The number of live traces changes within a window, so each row is weighed by its own.
        greatest_power = _running_mean(live_traces * damped_power, _WINDOW)
        return Panel(self.times, velocities, _running_mean(stack_power, _WINDOW) / (greatest_power + _TINY))

    def fresnel_gain(self, velocities: np.ndarray) -> np.ndarray:
        """In power. A reflector sums over its Fresnel zone, which grows with the velocity. That must not count."""
        return velocities ** (2 * self.spread_over)

    def measure(self, t0: float, velocity: float) -> Peak:
        """What lies along one hyperbola."""
        times = self._fine_times(t0, _FINE_WINDOW // 2)
        flattened = self._flatten(times, np.full((len(times), 1), velocity))[:, 0]
        if not flattened.any():
            return Peak(t0, velocity, semblance=0.0, power=0.0, significance=0.0)
        stack_power = float(power_of(flattened.sum(axis=1)).mean())
        trace_power = float(power_of(flattened).sum(axis=1).mean())
        return Peak(t0, velocity, _semblance_within_reach(flattened), stack_power, stack_power / (trace_power + _TINY))

    def _fine_times(self, t0: float, rows: int) -> np.ndarray:
        times = t0 + np.arange(-rows, rows + 1) / (_FINE_ROWS_PER_PERIOD * self.highest)
        return times[(times > 0) & (times >= self.gather_times[0])]

    def refine(self, t0: float, velocity: float) -> Peak:
        """Place an event by a finer scan round it."""
        times = self._fine_times(t0, _FINE_ROWS)
        velocities = velocity * np.exp(_FINE_LOGARITHMS)
        # By stack power alone: semblance leans late and fast, away from the clutter above a flat event.
        power = self._stack_power(times, np.tile(velocities, (len(times), 1)), _FINE_WINDOW, _OFFSET_POWER)
        if not power.any():
            return self.measure(t0, velocity)
        score = ndimage.gaussian_filter(power / self.fresnel_gain(velocities / velocity), sigma=0.7, mode="nearest")
        column = _middle_of_top(score.max(axis=0))
        row = peak_index(score[:, round(column)])
        return self.measure(
            float(np.interp(row, np.arange(len(times)), times)),
            float(np.interp(column, np.arange(len(velocities)), velocities)),
        )
