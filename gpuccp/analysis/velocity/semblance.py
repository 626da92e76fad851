"""Residual moveout in an image gather: semblance along the curves that other velocities would give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...earth.layers import Column
from ...earth.nmo import offset_at_angle, shifted_moveout
from ...signal.smoothing import triangle_smoothed
from ...signal.spectrum import power_of
from .supergather import ImageGather

ROWS_A_PERIOD = 4
_WIDEST_TRIAL = 0.55  # in the logarithm of the moveout velocity: from a third of Vs to three times it
_FINEST_STEP, _COARSEST_STEP = 0.003, 0.01
_STEP_SHIFT = 0.25  # periods: how far one step may move the farthest trace
#: Of the P leg, in the fastest layer that it crosses. A wavelet's phase begins to turn well before the critical
#: angle, which a contrast of a fifth puts at 56 degrees.
_FULL_ANGLE, _MUTED_ANGLE = np.radians([36, 54])
_WINDOW = 0.35 * ROWS_A_PERIOD  # rows: the standard deviation of a window of about one period
#: Semblance is blind to amplitude, and a strong event's artefacts are coherent too. So it is damped by these shares
#: of the greatest power: within so many periods, and anywhere.
_DAMPING_NEARBY, _NEARBY, _DAMPING = 0.01, 8, 3e-4
_FITTED = 2  # numbers, to each event: its time and its velocity
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class VelocitySpectrum:
    """Panels are (times, trials). A trial is the logarithm of a moveout velocity over that of ``column``.

    If the gather ``is_migrated``, that was with this column. Otherwise it is as recorded, and hyperbolas are fitted.
    """

    gather: ImageGather
    column: Column  # with the stations' depths
    is_migrated: bool

    @cached_property
    def times(self) -> np.ndarray:
        top = float(self.column.time_at(self.column.shallowest_conversion))
        step = self.gather.period / ROWS_A_PERIOD
        first = min(max(self.gather.times[0], top + step), self.gather.times[-1] - step)
        return np.arange(first, self.gather.times[-1] + step / 2, step)

    @cached_property
    def velocities(self) -> np.ndarray:
        """The column's moveout velocity at each time."""
        return self.column.vps_moveout(self.times)

    @cached_property
    def live(self) -> np.ndarray:
        """(times, classes): the mute, which is the same for every trial. A wavelet keeps that of the layer above it."""
        above = np.maximum(self.times - self.gather.period, self.times[0])
        depths, deeper = self.column.depth_at(above), self.column.depth_at(self.times)
        growth = self.column.down.length(deeper) / self.column.down.length(depths)
        full, muted = (growth * offset_at_angle(self.column, depths, angle) for angle in (_FULL_ANGLE, _MUTED_ANGLE))
        taper = np.clip((muted[:, None] - self.gather.offsets) / (muted - full + _TINY)[:, None], 0, 1)
        return (taper * self.gather.traces.any(axis=1)).astype(np.float32)

    @property
    def _expected_powers(self) -> np.ndarray:
        """Of an event in each class, by which they are weighted. Little converts at short offsets."""
        return self.gather.folds * self.gather.offsets

    def arrivals(self, trials: np.ndarray, rows: int | slice = slice(None)) -> np.ndarray:
        """(times, trials, classes): where each trial's event lies in the gather, in seconds."""
        times, velocities = self.times[rows].reshape(-1, 1, 1), self.velocities[rows].reshape(-1, 1, 1)
        offsets = self.gather.offsets * np.exp(-trials)[:, None]  # a faster earth acts as a shorter offset does
        shift = self.column.datum_shift
        vertical = np.maximum(times - shift, self.gather.period / ROWS_A_PERIOD)
        if not self.is_migrated:
            return shift + np.hypot(vertical, offsets / velocities)
        recorded = vertical + shifted_moveout(self.column, times, offsets)
        return times - vertical + recorded - self.gather.offsets**2 / (2 * velocities**2 * recorded)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """(times, classes): the change of an arrival with the trial, in seconds."""
        slower, faster = np.moveaxis(self.arrivals(np.array([-_FINEST_STEP, _FINEST_STEP])), 1, 0)
        return (slower - faster) / (2 * _FINEST_STEP)

    @cached_property
    def leverage(self) -> np.ndarray:
        """At each time: how far the traces move against one another, in periods for a unit change of trial."""
        weights = self.live * self._expected_powers + _TINY
        departures = self._slopes - np.average(self._slopes, axis=1, weights=weights, keepdims=True)
        return np.sqrt(np.average(departures**2, axis=1, weights=weights)) / self.gather.period + _TINY

    def trial_for(self, row: int, misfits: np.ndarray) -> float:
        """The trial that errors of time would pass for. They are in seconds, for each class."""
        weights = self.live[row] * self._expected_powers + _TINY
        departures = self._slopes[row] - np.average(self._slopes[row], weights=weights)
        return float(weights @ (departures * misfits) / (weights @ departures**2 + _TINY))

    @cached_property
    def trials(self) -> np.ndarray:
        steepest = (self._slopes * self.live).max() + _TINY
        step = np.clip(_STEP_SHIFT * self.gather.period / steepest, _FINEST_STEP, _COARSEST_STEP)
        steps = int(_WIDEST_TRIAL / step)
        return step * np.arange(-steps, steps + 1)

    def _values_at(self, arrivals: np.ndarray) -> np.ndarray:
        """Of the gather, at times whose last axis is of the classes."""
        gather = self.gather
        positions = (arrivals - gather.times[0]) / (gather.times[1] - gather.times[0])
        padded = np.pad(gather.traces, ((0, 0), (1, 2)))
        positions = np.clip(positions + 1, 0, padded.shape[1] - 2).astype(np.float32)
        before = positions.astype(np.intp)
        part = positions - np.floor(positions)
        before += padded.shape[1] * np.arange(len(padded))
        return padded.take(before) * (1 - part) + padded.take(before + 1) * part

    def timing_scatter(self, row: int, trial: float) -> float:
        """The standard error, in periods, that an event's jitter from class to class leaves in its mean time.

        Semblance would count a change of amplitude with offset as noise too. This goes by the phase alone.
        """
        steps = np.arange(-ROWS_A_PERIOD, ROWS_A_PERIOD + 1)
        moves = steps[:, None] * self.gather.period / ROWS_A_PERIOD
        wavelets = self._values_at(self.arrivals(np.array([trial]), row) + moves)[0]
        wavelets *= np.exp(-0.25 * (steps[:, None] / _WINDOW) ** 2)
        weights = self.live[row] * np.sqrt(self._expected_powers)
        matches = (wavelets @ weights).conj() @ wavelets
        weights *= np.abs(matches)
        weights /= weights.sum() + _TINY
        freedom = max(1 / (weights @ weights + _TINY) - _FITTED, 1)
        return float(np.sqrt(weights @ np.angle(matches) ** 2 / freedom) / (2 * np.pi))

    @cached_property
    def _powers(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the stack, and of its traces."""
        values = self._values_at(self.arrivals(self.trials))
        weights = self.live * np.sqrt(self._expected_powers, dtype=np.float32)
        stack = (
            power_of(np.einsum("tvc,tc->tv", values, weights)) / (self.live @ self._expected_powers + _TINY)[:, None]
        )
        traces = np.einsum("tvc,tc->tv", power_of(values), self.live).astype(float)
        stack, traces = (np.maximum(triangle_smoothed(power.T, _WINDOW).T, 0) for power in (stack, traces))
        return stack, traces

    @property
    def power(self) -> np.ndarray:
        """Of the stack."""
        return self._powers[0]

    @cached_property
    def semblance(self) -> np.ndarray:
        stack, traces = self._powers
        nearby = maximum_filter1d(stack.max(axis=1), 2 * _NEARBY * ROWS_A_PERIOD + 1)
        return stack / (traces + _DAMPING_NEARBY * nearby[:, None] + _DAMPING * stack.max() + _TINY)

    @cached_property
    def fold(self) -> np.ndarray:
        """The number of live classes at each time."""
        return self.live.sum(axis=1)
