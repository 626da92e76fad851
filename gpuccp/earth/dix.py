"""From RMS velocity picks in time to layers."""

from collections.abc import Sequence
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


def layers_from_picks(pp: Picks, ps: Picks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Layer tops, Vp and Vs that honour both functions at every pick."""
    _, durations, vp = map(np.array, zip(*pp.intervals(), strict=True))
    # Everything is placed by one-way P time. The last P velocity holds below the last pick.
    edges = np.concatenate([[0], np.cumsum(durations[:-1] / 2), [1e6]])
    energy = np.concatenate([[0], np.cumsum(vp**2 * np.diff(edges))])
    tops, ratios = [0.0], []
    for row, duration, velocity in ps.intervals():
        low, high = np.log([1e-2, 1e2])
        for _ in range(60):
            ratio = np.exp((low + high) / 2)
            p_time = duration / (1 + ratio)
            mean_square = np.diff(np.interp([tops[-1], tops[-1] + p_time], edges, energy))[0] / p_time
            implied = np.sqrt(mean_square / ratio if ps.name == "vps_moveout" else 4 * mean_square / (1 + ratio) ** 2)
            low, high = (np.log(ratio), high) if implied > velocity else (low, np.log(ratio))
        if abs(implied / velocity - 1) > 1e-6 or not SLOWEST <= np.sqrt(mean_square) / ratio <= FASTEST:
            raise ps.error(
                row,
                f"{ps.name} implies {velocity:.0f} m/s in this interval, which is impossible for any Vs where "
                f"Vp is {np.sqrt(mean_square):.0f} m/s. Repick, and check which P-S velocity this is",
            )
        tops.append(tops[-1] + p_time)
        ratios.append(ratio)
    # Picks on one reflector meet to rounding only, and must not leave a sliver between them.
    starts = np.sort(np.concatenate([edges[:-1], tops[1:-1]]))
    starts = starts[np.diff(starts, prepend=-1) > 1e-7]
    layer_vp = vp[np.searchsorted(edges, starts + 1e-7) - 1]
    layer_ratio = np.array(ratios)[np.searchsorted(tops[:-1], starts + 1e-7) - 1]
    return np.concatenate([[0], np.cumsum(layer_vp[:-1] * np.diff(starts))]), layer_vp, layer_vp / layer_ratio
