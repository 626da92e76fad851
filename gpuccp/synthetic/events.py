"""Things in the earth that convert P to S, and when each trace hears them."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from cpu_fallback.reference.rays import solve_legs

from ..acquisition.grid import unit_vectors
from ..earth.velocity import VelocityModel
from ..errors import GpuccpError, require_positive

Rectangle = tuple[float, float, float, float]


def _one_way(
    tops: np.ndarray, velocities: np.ndarray, stations: np.ndarray, points: np.ndarray, depth: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The time from stations to buried points, and its gradient sideways and downward."""
    depth = np.maximum(depth, 1e-6)
    bottoms = [*tops[1:], np.inf]
    legs = [(np.clip(depth, top, end) - top, v) for top, end, v in zip(tops, bottoms, velocities, strict=True)]
    distance = np.hypot(*(points - stations).T)
    _, delay, slowness = solve_legs(legs, distance)
    sideways = (points - stations) * (slowness / np.maximum(distance, 1e-12))[:, None]
    downward = np.sqrt(np.maximum(velocities[np.searchsorted(tops, depth) - 1] ** -2 - slowness**2, 0))
    return delay + sum(thickness / v for thickness, v in legs), sideways, downward


def _two_way(
    model: VelocityModel, sources: np.ndarray, receivers: np.ndarray, points: np.ndarray, depth: np.ndarray
) -> list[np.ndarray]:
    down = _one_way(model.depth, model.vp, sources, points, depth)
    up = _one_way(model.depth, model.vs, receivers, points, depth)
    return [a + b for a, b in zip(down, up, strict=True)]


def _inside(points: np.ndarray, box: Rectangle) -> np.ndarray:
    return np.asarray(((points >= box[::2]) & (points < box[1::2])).all(axis=1))


@dataclass(frozen=True)
class Scatterer:
    """A point that every trace hears.

    Parameters
    ----------
    x, y, depth
        Its position, in metres.
    amplitude
        The peak of its wavelet on every trace.
    """

    x: float
    y: float
    depth: float
    amplitude: float = 1.0

    def _arrivals(self, model: VelocityModel, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        require_positive("A scatterer's depth", self.depth)
        points = np.broadcast_to([self.x, self.y], sources.shape)
        return _two_way(model, sources, receivers, points, np.full(len(sources), float(self.depth)))[0]


@dataclass(frozen=True)
class Reflector:
    """A plane. It reflects without bending other rays, and its edges do not diffract.

    Parameters
    ----------
    depth
        Its depth under the point ``at``, in metres.
    amplitude
        The peak of its wavelet on every trace.
    dip, dip_azimuth
        Its slope in degrees, and the direction in which it deepens, clockwise from north.
    at
        (x, y) in metres.
    within, outside
        It exists only within, or only outside, this (x min, x max, y min, y max), in metres.
    """

    depth: float
    amplitude: float = 1.0
    _: KW_ONLY
    dip: float = 0.0
    dip_azimuth: float = 90.0
    at: tuple[float, float] = (0.0, 0.0)
    within: Rectangle | None = None
    outside: Rectangle | None = None

    def _arrivals(self, model: VelocityModel, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        """Fermat's principle: Newton's method moves each conversion point to the least time."""
        if not (abs(self.dip) < 90 and np.isfinite(self.depth)):
            raise GpuccpError("A reflector needs a finite depth, and a dip under 90 degrees.")
        slope = np.tan(np.radians(self.dip)) * unit_vectors(self.dip_azimuth)[0]

        def evaluate(which: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            depth = self.depth + (at - self.at) @ slope
            time, sideways, downward = _two_way(model, sources[which], receivers[which], at, depth)
            return time, sideways + downward[:, None] * slope

        points = (sources + receivers) / 2
        points -= (self.depth + (points - self.at) @ slope)[:, None] * slope / (1 + slope @ slope)
        active = np.arange(len(points))
        times, gradient = evaluate(active, points)
        for _ in range(60):
            at, nudge = points[active], 1e-3
            hessian = np.stack([(evaluate(active, at + e)[1] - gradient) / nudge for e in nudge * np.eye(2)], axis=1)
            curvature, directions = np.linalg.eigh((hessian + hessian.transpose(0, 2, 1)) / 2)
            along = np.einsum("nij,ni->nj", directions, gradient) / np.maximum(np.abs(curvature), 1e-10)
            step = -np.einsum("nij,nj->ni", directions, along)
            for _ in range(30):
                new_times, gradient = evaluate(active, at + step)
                if not (worse := new_times > times[active] + 1e-12).any():
                    break
                step[worse] /= 2
            points[active], times[active] = at + step, new_times
            moving = np.abs(step).max(axis=1) > 1e-4
            active, gradient = active[moving], gradient[moving]
            if not len(active):
                break

        heard = np.all([self.depth + (p - self.at) @ slope > 0 for p in (points, sources, receivers)], axis=0)
        points = np.round(points, 4)  # regular surveys convert exactly on the edges of a rectangle
        if self.within is not None:
            heard &= _inside(points, self.within)
        if self.outside is not None:
            heard &= ~_inside(points, self.outside)
        return np.where(heard, times, np.nan)
