"""A starting model whose Vs is scaled, interval by interval, until it explains picked velocities.

Scaling keeps what the starting model knows and picks cannot see: its Vp, water and anisotropy, and how Vs varies
between one reflector and the next.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...earth.layers import FASTEST, SLOWEST, Column

#: The velocity, in m/s, that an event at a vertical time would be picked at in a column.
Measure = Callable[[Column, float], float]

LEAST_RATIO, MOST_RATIO = 1.15, 15.0  # nearer to 1 is P-P energy that has leaked in
_MOST_INVERSION = 1.6  # a greater fall of Vs with depth, unless the start has it too, is an S-S event or a multiple
_MOST_FACTOR = 8.0
_MOST_STEPS = 30
_LONGEST_STEP = 0.5  # in the factor's logarithm
_CLOSE_ENOUGH = 1e-5  # relative misfit of the velocity
_SAME_DEPTH = 1e-6  # m


def is_p_p(column: Column) -> bool:
    rock = slice(column.water_layers, None)
    return np.array_equal(column.vp[rock], column.vs[rock])


@dataclass(frozen=True, eq=False)
class Rescaled:
    """``column`` explains the picks down to the depth ``base``. The last interval's ``factor`` holds below it."""

    start: Column
    column: Column
    base: float
    factor: float = 1.0
    interval_vs: float = 0.0  # the last interval's, in m/s

    @classmethod
    def of(cls, start: Column) -> "Rescaled":
        return cls(start, start, start.seabed)

    def down_to(self, t0: float, velocity: float, measure: Measure) -> "Rescaled | None":
        """With one more interval, which ends at this pick. None if no rock would give it."""
        if t0 <= self.column.time_at(self.base):
            return None
        factor = _solve(lambda trial: measure(self._scaled_below(trial), t0) / velocity, self.factor)
        if factor is None:
            return None
        column = self._scaled_below(factor)
        base = float(column.depth_at(t0))
        if not _is_rock(column, self.base, base):
            return None
        interval_vs = (base - self.base) / float(np.diff(column.up.time([self.base, base]))[0])
        if _MOST_INVERSION * interval_vs < self.interval_vs and _MOST_INVERSION * factor < self.factor:
            return None
        return Rescaled(self.start, column, base, factor, interval_vs)

    def _scaled_below(self, factor: float) -> Column:
        above = self.column.depth < self.base - _SAME_DEPTH
        first = np.searchsorted(self.start.depth, self.base + _SAME_DEPTH) - 1
        vp, vs = self.start.vp[first:], self.start.vs[first:]
        if is_p_p(self.start):  # the two legs change together
            vp = vs = factor * vp
        else:
            vs = _kept_apart(vp, vs, factor)
        thomsen = None
        if self.start.thomsen is not None and self.column.thomsen is not None:
            thomsen = np.hstack([self.column.thomsen[:, above], self.start.thomsen[:, first:]])
        return replace(
            self.start,
            depth=np.concatenate([self.column.depth[above], [self.base], self.start.depth[first + 1 :]]),
            vp=np.concatenate([self.column.vp[above], vp]),
            vs=np.concatenate([self.column.vs[above], vs]),
            thomsen=thomsen,
        )


def _kept_apart(vp: np.ndarray, vs: np.ndarray, factor: float) -> np.ndarray:
    """No layer's scaled Vs comes nearer to its Vp than rock allows. For S-P data, "vs" is the faster."""
    slower = np.minimum(factor * vs, np.maximum(vs, vp / LEAST_RATIO))
    faster = np.maximum(factor * vs, np.minimum(vs, vp * LEAST_RATIO))
    return np.where(vs <= vp, slower, faster)


def _is_rock(column: Column, top: float, base: float) -> bool:
    thickness = np.diff(np.clip(np.append(column.depth, np.inf), top, base))
    inside = thickness > 0
    vp, vs = column.vp[inside], column.vs[inside]
    if not inside.any() or vs.min() < SLOWEST or vs.max() > FASTEST:
        return False
    ratio = (thickness[inside] / vs).sum() / (thickness[inside] / vp).sum()
    return is_p_p(column) or LEAST_RATIO <= max(ratio, 1 / ratio) <= MOST_RATIO


def _solve(quotient: Callable[[float], float], guess: float) -> float | None:
    """The factor at which a rising function is 1, by secants between logarithms."""
    position = np.log(guess)
    misfit = np.log(quotient(guess))
    slope = 0.5
    for _ in range(_MOST_STEPS):
        if abs(misfit) < _CLOSE_ENOUGH:
            return float(np.exp(position))
        step = np.clip(-misfit / slope, -_LONGEST_STEP, _LONGEST_STEP)
        position += step
        if abs(position) > np.log(_MOST_FACTOR):
            return None
        previous = misfit
        misfit = np.log(quotient(np.exp(position)))
        slope = (misfit - previous) / step
        if not slope > 0:
            return None
    return None
