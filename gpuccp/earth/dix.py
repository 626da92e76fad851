"""From RMS velocity picks in time to layers, by Dix's rule.

A leg's *moment* is the sum of V^2 times one-way time over its layers, which is its RMS velocity squared times its
one-way time. Moments add from layer to layer, as velocities do not. A *ratio* is an interval's Vp/Vs, and ``t0`` is
a vertical P-S time.

Picks at the top with a Vs of 0 are water. The P leg's RMS includes it, and the S leg's starts at the seabed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GpuccpError
from .layers import FASTEST, SLOWEST, Column, Layers, count_water, first_failure, require_velocities

LATEST = 40.0  # s

#: A lone pick at the surface holds at every time, so an interval of any length gives the same layer.
ANY_DURATION = 1.0  # s

# Ratios under 1 are searched too, because S-P data are imaged with the velocities swapped.
_LOWEST_RATIO = 1e-2
_HIGHEST_RATIO = 1e2
_BISECTIONS = 55  # enough to narrow that range to double precision

_FOR_EVER = 1e6  # s: the base of the last layer, which no record reaches
_SAME_TIME = 1e-7  # s: picks on one reflector meet to rounding only, and must not leave a sliver between them

_ROUNDING = 1e-3  # what the digits of a table can do to a ratio


class Interval(NamedTuple):
    """What lies between a pick and the one above it."""

    row: int  # of the pick at its base
    duration: float  # s
    velocity: float  # m/s


@dataclass(frozen=True)
class RmsFunction:
    """An RMS velocity function, with the names of its source and rows for messages."""

    source: str
    rows: Sequence[str]
    name: str
    times: np.ndarray
    velocities: np.ndarray

    @classmethod
    def of(cls, name: str, times: ArrayLike | None, velocities: ArrayLike | None) -> "RmsFunction":
        """From a function's arguments, rather than from a table."""
        times = np.array(times, dtype=float, ndmin=1)
        velocities = np.array(velocities, dtype=float, ndmin=1)
        if times.ndim != 1 or times.shape != velocities.shape:
            raise GpuccpError(f"{name} must have one value for each of its times.")
        return cls("The picks", [f"row {n + 1}" for n in range(len(times))], name, times, velocities)

    def part(self, rows: slice) -> "RmsFunction":
        return replace(self, rows=self.rows[rows], times=self.times[rows], velocities=self.velocities[rows])

    def error(self, n: int, problem: str) -> GpuccpError:
        """An error that names the rows above and below the interval that ends at pick ``n``."""
        rows = self.rows[0] if n == 0 else f"{self.rows[n - 1]} and {self.rows[n]}"
        return GpuccpError(f"{self.source}, {rows}: {problem}.")

    def check(self) -> None:
        """Refuse picks that are missing, out of order or in other units."""
        if len(self.times) == 0:
            raise GpuccpError(f"{self.source}: has no {self.name} picks. Give at least one.")
        require_velocities(self.source, self.rows, self.name, self.velocities)
        n = first_failure(np.append(self.times[0] >= 0, np.diff(self.times) > 0))
        if n is not None:
            raise self.error(
                n,
                f"the times of {self.name} must rise from 0 or later. Sort or correct them, "
                "or give functions at different places their x and y",
            )
        if self.times[-1] > LATEST:
            raise GpuccpError(
                f"{self.source}, {self.rows[-1]}: a pick is at {self.times[-1]:g} s. Is it in ms? "
                "Give seconds, or put (ms) after the column's name."
            )

    def intervals(self) -> list[Interval]:
        """By Dix's rule: an interval's velocity squared is the change in V^2 t over the change in t."""
        self.check()
        if self.times[-1] == 0:
            return [Interval(0, ANY_DURATION, float(self.velocities[0]))]
        rows = np.flatnonzero(self.times > 0)
        durations = np.diff(self.times[rows], prepend=0)
        squares = np.diff((self.velocities**2 * self.times)[rows], prepend=0) / durations
        return [
            Interval(row, duration, self._interval_velocity(row, square))
            for row, duration, square in zip(rows.tolist(), durations.tolist(), squares, strict=True)
        ]

    def _interval_velocity(self, row: int, square: float) -> float:
        if SLOWEST**2 <= square <= FASTEST**2:
            return float(np.sqrt(square))
        implied = f"of {np.sqrt(square):.0f} m/s" if square > 0 else "whose square is negative"
        raise self.error(
            row,
            f"{self.name} goes from {self.velocities[row - 1]:g} to {self.velocities[row]:g} m/s, which "
            f"implies an impossible interval velocity {implied}. Repick or remove one of them",
        )


def solve_ratio(excess: Callable[[float], float]) -> float | None:
    """The Vp/Vs at which a falling function crosses zero, if it does."""
    low, high = _LOWEST_RATIO, _HIGHEST_RATIO
    if not excess(low) > 0 > excess(high):
        return None
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        if excess(middle) > 0:
            low = middle
        else:
            high = middle
    return low


class PWaveColumn:
    """Known P velocities, placed by one-way time, to which Vp/Vs is added from the top down.

    ``durations`` are the one-way P times, in seconds, through all layers but the last. ``t0`` is how far down the
    ratios have got.
    """

    def __init__(self, durations: np.ndarray, vp: np.ndarray) -> None:
        self._vp = vp
        # Both kinds of edge are one-way P times: where Vp changes, and where the ratio does.
        self._vp_edges = np.concatenate([[0], np.cumsum(durations), [_FOR_EVER]])
        self._ratio_edges = [0.0]
        self._ratios: list[float] = []
        self._p_moments = np.concatenate([[0], np.cumsum(vp**2 * np.diff(self._vp_edges))])
        self.t0 = 0.0

    def _mean_square_vp(self, top: float, duration: float) -> float:
        above, below = np.interp([top, top + duration], self._vp_edges, self._p_moments)
        return float(below - above) / duration

    def _p_duration(self, t0: float, ratio: float) -> float:
        """The P leg's part of the time across the next interval."""
        return (t0 - self.t0) / (1 + ratio)

    def _interval_square_vp(self, t0: float, ratio: float) -> float:
        return self._mean_square_vp(self._ratio_edges[-1], self._p_duration(t0, ratio))

    def _implied(self, name: str, t0: float, ratio: float) -> float:
        """The "vps_moveout" or "vps_vertical" of the next interval, in m/s, if it has this ratio down to ``t0``."""
        if name == "vps_moveout":
            return (self._interval_square_vp(t0, ratio) / ratio) ** 0.5
        return (4 * self._interval_square_vp(t0, ratio) / (1 + ratio) ** 2) ** 0.5

    def ratio_for(self, name: str, t0: float, velocity: float) -> float | None:
        """The ratio down to ``t0`` that implies this velocity, if one does with a possible Vs."""
        if t0 <= self.t0:
            return None
        ratio = solve_ratio(lambda trial: self._implied(name, t0, trial) - velocity)
        if ratio is None:
            return None
        vs = self._interval_square_vp(t0, ratio) ** 0.5 / ratio
        return ratio if SLOWEST <= vs <= FASTEST else None

    def extend(self, t0: float, ratio: float) -> None:
        """Give the next interval, down to ``t0``, this ratio."""
        self._ratio_edges.append(self._ratio_edges[-1] + self._p_duration(t0, ratio))
        self._ratios.append(ratio)
        self.t0 = t0

    def layers(self) -> Layers:
        """A layer starts wherever Vp or the ratio changes. The last of each holds below. It needs one ratio."""
        starts = np.sort(np.concatenate([self._vp_edges[:-1], self._ratio_edges[1:-1]]))
        starts = starts[np.diff(starts, prepend=-np.inf) > _SAME_TIME]
        just_inside = starts + _SAME_TIME
        vp = self._vp[np.searchsorted(self._vp_edges, just_inside) - 1]
        ratio = np.array(self._ratios)[np.searchsorted(self._ratio_edges[:-1], just_inside) - 1]
        thickness = vp[:-1] * np.diff(starts)
        return Layers(np.concatenate([[0], np.cumsum(thickness)]), vp, vp / ratio)


def layers_from_picks(pp: RmsFunction, ps: RmsFunction, kind: str) -> Layers:
    """The layers that honour a P-P and a P-S function at every pick. ``kind`` is vps_moveout or vps_vertical."""
    p_intervals = pp.intervals()
    two_way_times = np.array([interval.duration for interval in p_intervals[:-1]])
    column = PWaveColumn(two_way_times / 2, np.array([interval.velocity for interval in p_intervals]))
    for interval in ps.intervals():
        t0 = column.t0 + interval.duration
        ratio = column.ratio_for(kind, t0, interval.velocity)
        if ratio is None:
            raise ps.error(
                interval.row,
                f"{ps.name} implies {interval.velocity:.0f} m/s in this interval, which is impossible for any Vs with "
                "the Vp there. Repick, and check which P-S velocity this is",
            )
        column.extend(t0, ratio)
    return column.layers()


def picks_below(layers: Layers, ps: RmsFunction) -> np.ndarray:
    """For each layer, the row of the P-S pick that ends its interval. The last pick holds below."""
    tops = Column(*layers).time_at(layers.depth)
    return np.minimum(np.searchsorted(ps.times, tops + _SAME_TIME), len(ps.times) - 1)


class _LegPick(NamedTuple):
    row: int
    time: float  # of both legs: t0, less one crossing of any water
    rms: np.ndarray  # of P, then S


class _Legs(NamedTuple):
    """The way through some layers. Each field holds a value for P, then one for S."""

    times: np.ndarray  # one-way
    moments: np.ndarray

    def interval_to(self, pick: _LegPick, ratio: float) -> "_Legs":
        """The way on from the base of these layers to a pick, if that interval has this ratio."""
        times = (pick.time - self.times.sum()) * np.array([1, ratio]) / (1 + ratio)
        return _Legs(times, np.square(pick.rms) * (self.times + times) - self.moments)

    def thickness_misfit(self) -> float:
        """In one layer, time by moment is the thickness squared. The two legs must agree on it."""
        by_p, by_s = self.times * self.moments
        return by_p - by_s

    def has_possible_velocities(self) -> bool:
        return bool(((self.moments >= SLOWEST**2 * self.times) & (self.moments <= FASTEST**2 * self.times)).all())


def _picks_in_rock(p: RmsFunction, s: RmsFunction, water_rows: int, water_time: float) -> list[_LegPick]:
    """The surface's own velocities say nothing of an interval, unless they are all that there is."""
    rms = np.column_stack([p.velocities, s.velocities])
    if p.times[-1] == 0:
        return [_LegPick(0, ANY_DURATION, rms[0])]
    return [_LegPick(row, t0 - water_time, rms[row]) for row, t0 in enumerate(p.times) if t0 > 0 and row >= water_rows]


def _checked_water_rows(p: RmsFunction, s: RmsFunction) -> int:
    """How many picks at the top are in water, or at its base."""
    p.check()
    count = count_water(s.source, s.rows, s.velocities, s.name)
    s.part(slice(count, None)).check()
    if count > 0 and p.times[count - 1] == 0:
        raise s.error(0, f"{s.name} is 0, which means water, but its time is 0. Give the seabed's time, 2 depth / Vp")
    return count


def _next_layer(above: _Legs, pick: _LegPick, one_velocity: bool) -> _Legs | None:
    """The way through the layer that ends at a pick, if any layer could."""
    ratio = 1.0 if one_velocity else solve_ratio(lambda trial: above.interval_to(pick, trial).thickness_misfit())
    if ratio is None:
        return None
    layer = above.interval_to(pick, ratio)
    if abs(ratio - 1) < _ROUNDING:  # P-P data under water, whose two RMS velocities differ
        layer = _Legs(np.full(2, layer.times.mean()), np.full(2, layer.moments.mean()))
    return layer if layer.has_possible_velocities() else None


def layers_from_legs(p: RmsFunction, s: RmsFunction) -> Layers:
    """The layers whose two legs have these RMS velocities at these P-S times."""
    water_rows = _checked_water_rows(p, s)
    one_velocity = np.array_equal(p.velocities, s.velocities)  # P-P data, whose ratio must be exactly 1
    above = _Legs(times=np.zeros(2), moments=np.zeros(2))
    tops = [0.0]
    velocities = []
    for _, two_way_time, vp in p.part(slice(water_rows)).intervals() if water_rows else []:
        times = np.array([two_way_time / 2, 0.0])
        velocities.append((vp, 0.0))
        tops.append(tops[-1] + vp * times[0])
        above = _Legs(above.times + times, above.moments + vp**2 * times)
    for pick in _picks_in_rock(p, s, water_rows, water_time=above.times[0]):
        layer = _next_layer(above, pick, one_velocity)
        if layer is None:
            raise p.error(pick.row, "vp and vs imply an impossible interval velocity. Repick or remove one of them")
        layer_vp, layer_vs = np.sqrt(layer.moments / layer.times)
        p_time, _ = layer.times
        velocities.append((layer_vp, layer_vs))
        tops.append(tops[-1] + layer_vp * p_time)
        above = _Legs(above.times + layer.times, above.moments + layer.moments)
    return Layers(np.array(tops[:-1]), *np.transpose(velocities))


def layers_from_legs_in_pp_time(p: RmsFunction, s: RmsFunction) -> Layers:
    """The layers whose two legs have these RMS velocities at these two-way P-P times."""
    water_rows = _checked_water_rows(p, s)
    tops = [0.0]
    velocities = []
    s_time = s_moment = 0.0
    for row, duration, vp in p.intervals():
        thickness = vp * duration / 2
        tops.append(tops[-1] + thickness)
        if row < water_rows:
            velocities.append((vp, 0.0))
            continue
        # The RMS at the base makes Vs the positive root of: Vs^2 + excess Vs - rms^2 = 0.
        square = s.velocities[row] ** 2
        excess = (s_moment - square * s_time) / thickness
        vs = (np.sqrt(excess**2 + 4 * square) - excess) / 2
        if not SLOWEST <= vs <= FASTEST:
            raise s.error(row, f"{s.name} implies an impossible interval velocity. Repick or remove one of them")
        s_time += thickness / vs
        s_moment += thickness * vs
        velocities.append((vp, vs))
    return Layers(np.array(tops[:-1]), *np.transpose(velocities))


def rows_of_layers(picks: RmsFunction, layers: Layers) -> np.ndarray:
    """The pick at the base of each layer. One at time 0 ends no layer."""
    return np.arange(len(picks.times))[-len(layers.depth) :]
