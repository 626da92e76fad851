"""From RMS velocity picks in time to layers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import GpuccpError

#: Beyond these, a velocity in m/s or a time in seconds is taken to be in other units.
SLOWEST, FASTEST, LATEST = 20.0, 12000.0, 40.0


def require_velocities(source: str, rows: Sequence[str], name: str, values: np.ndarray) -> None:
    for n in np.flatnonzero(~((values >= SLOWEST) & (values <= FASTEST))).tolist():
        if 0 < values[n] < np.inf:
            unit = "km/s" if values[n] < SLOWEST else "ft/s"
            remedy = f"Is it in {unit}? Give m/s, or put the unit in a table's header: {name} ({unit})"
        else:
            remedy = "Velocities must be positive numbers, in m/s"
        raise GpuccpError(f"{source}, {rows[n]}: {name} is {values[n]:g} m/s. {remedy}.")


def check_layers(source: str, rows: Sequence[str], depth: np.ndarray, vp: np.ndarray, vs: np.ndarray) -> None:
    require_velocities(source, rows, "vp", vp)
    require_velocities(source, rows, "vs", vs)
    if depth[0] != 0:
        raise GpuccpError(f"{source}, {rows[0]}: depth is {depth[0]:g} m. Depths are layer tops: start at 0.")
    for n in np.flatnonzero(~(np.diff(depth) > 0) | ~np.isfinite(depth[1:])).tolist():
        raise GpuccpError(
            f"{source}, {rows[n]} and {rows[n + 1]}: depth goes from {depth[n]:g} to {depth[n + 1]:g} m. "
            "List each layer top once, shallowest first."
        )


@dataclass(frozen=True)
class Picks:
    """An RMS velocity function, with the names of its source and rows for messages."""

    source: str
    rows: Sequence[str]
    name: str
    times: np.ndarray
    velocities: np.ndarray

    @classmethod
    def of(cls, name: str, times: Any, velocities: Any) -> "Picks":
        times, velocities = (np.array(values, dtype=float, ndmin=1) for values in (times, velocities))
        if times.ndim != 1 or times.shape != velocities.shape:
            raise GpuccpError(f"{name} must have one value for each of its times.")
        return cls("The picks", [f"row {n + 1}" for n in range(len(times))], name, times, velocities)

    def error(self, n: int, problem: str) -> GpuccpError:
        rows = f"{self.rows[n - 1]} and {self.rows[n]}" if n else self.rows[0]
        return GpuccpError(f"{self.source}, {rows}: {problem}.")

    def check(self) -> None:
        if not len(self.times):
            raise GpuccpError(f"{self.source}: has no {self.name} picks. Give at least one.")
        require_velocities(self.source, self.rows, self.name, self.velocities)
        steps = np.diff(self.times, prepend=-1e-300)
        for n in np.flatnonzero(~(steps > 0)):
            raise self.error(int(n), f"the times of {self.name} must rise from 0 or later. Sort or correct them")
        if self.times[-1] > LATEST:
            raise GpuccpError(
                f"{self.source}, {self.rows[-1]}: a pick is at {self.times[-1]:g} s. Is it in ms? "
                "Give seconds, or put (ms) after the column's name."
            )

    def intervals(self) -> list[tuple[int, float, float]]:
        """Dix's rule: each interval's closing row, duration and velocity."""
        self.check()
        if self.times[-1] == 0:
            return [(0, 1.0, float(self.velocities[0]))]
        rows = np.flatnonzero(self.times > 0)
        durations = np.diff(self.times[rows], prepend=0)
        squares = np.diff((self.velocities**2 * self.times)[rows], prepend=0) / durations
        for n, square in zip(rows, squares, strict=True):
            if not SLOWEST**2 <= square <= FASTEST**2:
                implied = f"of {np.sqrt(square):.0f} m/s" if square > 0 else "whose square is negative"
                raise self.error(
                    int(n),
                    f"{self.name} goes from {self.velocities[n - 1]:g} to {self.velocities[n]:g} m/s, which "
                    f"implies an impossible interval velocity {implied}. Repick or remove one of them",
                )
        return list(zip(rows.tolist(), durations.tolist(), np.sqrt(squares).tolist(), strict=True))


Layers = tuple[np.ndarray, np.ndarray, np.ndarray]


def _solve_ratio(excess: Callable[[float], float]) -> float | None:
    """The Vp/Vs at which a falling function crosses zero, if it does."""
    low, high = 1e-2, 1e2
    if not excess(low) > 0 > excess(high):
        return None
    for _ in range(55):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return low


class PWaveColumn:
    """Known P velocities, placed by one-way time, to which Vp/Vs is added from the top down."""

    def __init__(self, durations: np.ndarray, vp: np.ndarray) -> None:
        self._vp = vp
        self._edges = np.concatenate([[0], np.cumsum(durations), [1e6]])
        self._energy = np.concatenate([[0], np.cumsum(vp**2 * np.diff(self._edges))])
        self._tops: list[float] = [0.0]
        self._ratios: list[float] = []
        self.t0 = 0.0
        self._s_energy = 0.0

    def _mean_square(self, top: float, duration: float) -> float:
        return float(np.diff(np.interp([top, top + duration], self._edges, self._energy))[0]) / duration

    def _interval_square(self, t0: float, ratio: float) -> float:
        return self._mean_square(self._tops[-1], (t0 - self.t0) / (1 + ratio))

    def implied(self, name: str, t0: float, ratio: float) -> float:
        """What a ratio down to ``t0`` makes of a velocity: a "vps_" one of the interval, or one from the surface."""
        square = self._interval_square(t0, ratio)
        if name.startswith("vps_"):
            return (square / ratio if name == "vps_moveout" else 4 * square / (1 + ratio) ** 2) ** 0.5
        step = (t0 - self.t0) / (1 + ratio)
        down, s_energy = self._tops[-1] + step, self._s_energy + square * step / ratio
        vp, vs = self._mean_square(0.0, down) ** 0.5, (s_energy / (t0 - down)) ** 0.5
        return 2 * vp * vs / (vp + vs) if name == "semblance" else ((vp**2 * down + s_energy) / t0) ** 0.5

    def ratio_for(self, name: str, t0: float, velocity: float) -> float | None:
        ratio = _solve_ratio(lambda ratio: self.implied(name, t0, ratio) - velocity)
        return ratio if ratio and SLOWEST <= self._interval_square(t0, ratio) ** 0.5 / ratio <= FASTEST else None

    def extend(self, t0: float, ratio: float) -> None:
        step = (t0 - self.t0) / (1 + ratio)
        self._s_energy += self._interval_square(t0, ratio) * step / ratio
        self._tops.append(self._tops[-1] + step)
        self._ratios.append(ratio)
        self.t0 = t0

    def layers(self) -> Layers:
        """Tops, Vp and Vs. The last ratio and the last P velocity hold below."""
        # Picks on one reflector meet to rounding only, and must not leave a sliver between them.
        starts = np.sort(np.concatenate([self._edges[:-1], self._tops[1:-1]]))
        starts = starts[np.diff(starts, prepend=-1) > 1e-7]
        vp = self._vp[np.searchsorted(self._edges, starts + 1e-7) - 1]
        ratio = np.array(self._ratios)[np.searchsorted(self._tops[:-1], starts + 1e-7) - 1]
        return np.concatenate([[0], np.cumsum(vp[:-1] * np.diff(starts))]), vp, vp / ratio


def layers_from_picks(pp: Picks, ps: Picks) -> Layers:
    """The layers that honour a P-P and a P-S function at every pick."""
    _, durations, vp = map(np.array, zip(*pp.intervals(), strict=True))
    column = PWaveColumn(durations[:-1] / 2, vp)
    for row, duration, velocity in ps.intervals():
        if (ratio := column.ratio_for(ps.name, column.t0 + duration, velocity)) is None:
            raise ps.error(
                row,
                f"{ps.name} implies {velocity:.0f} m/s in this interval, which is impossible for any Vs with "
                "the Vp there. Repick, and check which P-S velocity this is",
            )
        column.extend(column.t0 + duration, ratio)
    return column.layers()


def layers_from_legs(p: Picks, s: Picks) -> Layers:
    """The layers whose two legs have these RMS velocities at these P-S times."""
    p.check()
    s.check()
    # The surface's own velocities say nothing of an interval, unless they are all that there is.
    picks = [pick for pick in enumerate(zip(p.times, p.velocities, s.velocities, strict=True)) if pick[1][0] > 0]
    times, energies = np.zeros(2), np.zeros(2)  # of the two legs: the one-way time, and its product with V^2
    tops, velocities = [0.0], []

    def interval(ratio: float) -> tuple[np.ndarray, np.ndarray]:
        steps = (t0 - times.sum()) * np.array([1, ratio]) / (1 + ratio)
        return steps, np.square(rms) * (times + steps) - energies

    for row, pick in picks or [(0, (1.0, p.velocities[0], s.velocities[0]))]:
        t0, *rms = pick
        # Time by energy is the squared thickness, on which the two legs must agree.
        equal = np.array_equal(p.velocities, s.velocities)
        ratio = 1.0 if equal else _solve_ratio(lambda ratio: -np.diff(np.prod(interval(ratio), axis=0))[0])
        steps, gains = interval(ratio or 1.0)
        if not (ratio and ((gains >= SLOWEST**2 * steps) & (gains <= FASTEST**2 * steps)).all()):
            raise p.error(row, "vp and vs imply an impossible interval velocity. Repick or remove one of them")
        velocities.append(np.sqrt(gains / steps))
        tops.append(tops[-1] + velocities[-1][0] * steps[0])
        times += steps
        energies += gains
    vp, vs = np.transpose(velocities)
    return np.array(tops[:-1]), vp, vs
