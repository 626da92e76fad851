"""When each trace hears a scatterer or a reflector."""

from typing import NamedTuple

import numpy as np

from ..earth.layers import SHALLOWEST, Column, RayLeg
from ..earth.rays import solve_ray, vertical_slowness
from ..errors import GpuccpError, require_positive
from ..survey.grid.bins import unit_vectors
from .events import Rectangle, Reflector, Scatterer

_MOST_STEPS, _MOST_HALVINGS = 60, 30
_NUDGE = 1e-3  # m, for the curvature by differences
_STILL = 1e-4  # m


class _Traveltime(NamedTuple):
    """To buried points, and its gradient there."""

    time: np.ndarray
    horizontal: np.ndarray
    vertical: np.ndarray


class RayEnds(NamedTuple):
    """One for each trace, in metres."""

    places: np.ndarray  # (traces, 2)
    depths: np.ndarray

    def only(self, traces: np.ndarray | slice) -> "RayEnds":
        return RayEnds(self.places[traces], self.depths[traces])


def arrivals(event: Reflector | Scatterer, column: Column, sources: RayEnds, receivers: RayEnds) -> np.ndarray:
    """In seconds; NaN where a trace does not record the event."""
    if isinstance(event, Reflector):
        return _reflection(event, column, sources, receivers)
    require_positive("A scatterer's depth", event.depth)
    points = np.broadcast_to([event.x, event.y], sources.places.shape)
    depth = np.full(len(points), float(event.depth))
    times = _two_way(column, sources, receivers, points, depth).time
    return np.where(_can_convert(depth, column, sources, receivers), times, np.nan)


def _can_convert(depth: np.ndarray, column: Column, sources: RayEnds, receivers: RayEnds) -> np.ndarray:
    is_in_rock = depth > column.seabed if column.water_layers else True
    return (depth > sources.depths) & (depth > receivers.depths) & is_in_rock


def one_way(leg: RayLeg, stations: RayEnds, points: np.ndarray, depth: np.ndarray) -> _Traveltime:
    depth = np.maximum(depth, stations.depths + SHALLOWEST)
    segments = leg.segments(depth, stations.depths)
    distance = np.hypot(*(points - stations.places).T)
    _, delay, slowness = solve_ray(segments, distance)
    return _Traveltime(
        time=delay + sum(segment.thickness / segment.velocity for segment in segments),
        horizontal=(points - stations.places) * (slowness / np.maximum(distance, 1e-12))[:, None],
        vertical=vertical_slowness(leg.segment_in(leg.layer_at(depth)), slowness),
    )


def _two_way(
    column: Column, sources: RayEnds, receivers: RayEnds, points: np.ndarray, depth: np.ndarray
) -> _Traveltime:
    down = one_way(column.down, sources, points, depth)
    up = one_way(column.up, receivers, points, depth)
    return _Traveltime(down.time + up.time, down.horizontal + up.horizontal, down.vertical + up.vertical)


class Plane:
    """A reflector, and the time by way of any point on it."""

    def __init__(self, reflector: Reflector, column: Column, sources: RayEnds, receivers: RayEnds) -> None:
        self._reflector, self._column, self._sources, self._receivers = reflector, column, sources, receivers
        self._slope = np.tan(np.radians(reflector.dip)) * unit_vectors(reflector.dip_azimuth)[0]

    def depth_under(self, points: np.ndarray) -> np.ndarray:
        return self._reflector.depth + (points - self._reflector.at) @ self._slope

    def nearest_to(self, points: np.ndarray) -> np.ndarray:
        """The (x, y) of the foot of the normal from each point of the surface."""
        return points - self.depth_under(points)[:, None] * self._slope / (1 + self._slope @ self._slope)

    def least_time(self) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's conversion point, and its time."""
        return _least_time(self, self.nearest_to((self._sources.places + self._receivers.places) / 2))

    def time_and_gradient(self, traces: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sources, receivers = self._sources.only(traces), self._receivers.only(traces)
        ray = _two_way(self._column, sources, receivers, points, self.depth_under(points))
        return ray.time, ray.horizontal + ray.vertical[:, None] * self._slope

    def newton_step(self, traces: np.ndarray, points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Always downhill, even where the time curves the wrong way."""
        nudged = [self.time_and_gradient(traces, points + nudge)[1] for nudge in _NUDGE * np.eye(2)]
        hessian = np.stack([(one - gradient) / _NUDGE for one in nudged], axis=1)
        curvature, directions = np.linalg.eigh((hessian + hessian.transpose(0, 2, 1)) / 2)
        along = np.einsum("nij,ni->nj", directions, gradient) / np.maximum(np.abs(curvature), 1e-10)
        return -np.einsum("nij,nj->ni", directions, along)


def _reflection(reflector: Reflector, column: Column, sources: RayEnds, receivers: RayEnds) -> np.ndarray:
    if not (abs(reflector.dip) < 90 and np.isfinite(reflector.depth)):
        raise GpuccpError("A reflector needs a finite depth, and a dip under 90 degrees.")
    plane = Plane(reflector, column, sources, receivers)
    points, times = plane.least_time()
    is_recorded = _can_convert(plane.depth_under(points), column, sources, receivers)
    for ends in (sources, receivers):
        is_recorded &= plane.depth_under(ends.places) > ends.depths
    points = np.round(points, 4)  # regular surveys convert exactly on the edges of a rectangle
    if reflector.within is not None:
        is_recorded &= _inside(points, reflector.within)
    if reflector.outside is not None:
        is_recorded &= ~_inside(points, reflector.outside)
    return np.where(is_recorded, times, np.nan)


def _least_time(plane: Plane, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fermat's principle: Newton's method moves each conversion point to the least time."""
    active = np.arange(len(points))
    times, gradient = plane.time_and_gradient(active, points)
    for _ in range(_MOST_STEPS):
        start = points[active]
        step = plane.newton_step(active, start, gradient)
        for _ in range(_MOST_HALVINGS):
            new_times, gradient = plane.time_and_gradient(active, start + step)
            overshot = new_times > times[active] + 1e-12
            if not overshot.any():
                break
            step[overshot] /= 2
        points[active], times[active] = start + step, new_times
        moving = np.abs(step).max(axis=1) > _STILL
        active, gradient = active[moving], gradient[moving]
        if not len(active):
            break
    return points, times


def _inside(points: np.ndarray, box: Rectangle) -> np.ndarray:
    west, east, south, north = box
    return np.asarray(((points >= (west, south)) & (points < (east, north))).all(axis=1))
