"""The time from a station to image points, for one leg of a migration."""

from typing import NamedTuple

import numpy as np

from ..errors import GpuccpError
from .layers import SHALLOWEST, RayLeg
from .rays import cross_layer, intercept_delay, vertical_slowness

#: Rays that are shot from each image point: evenly in angle, and then ever nearer to grazing.
_FAN = np.concatenate([np.tan(np.radians(np.linspace(0, 80, 81))), np.geomspace(6, 1e5, 48)])


class LegTable(NamedTuple):
    """Each is (distances, image points), in metres and seconds."""

    delay: np.ndarray  # the time, less the vertical time
    curvature: np.ndarray  # the horizontal slowness over the distance
    downward: np.ndarray  # the vertical slowness at the image point. NaN where no single ray joins the two.


def straight_rays(leg: RayLeg, depths: np.ndarray, distances: np.ndarray) -> LegTable:
    """Along the hyperbola of the RMS velocity."""
    vertical = leg.time(depths)
    slowness_squared = vertical / np.maximum(leg.velocity_moment(depths), 1e-30)
    time = np.sqrt(vertical**2 + distances[:, None] ** 2 * slowness_squared)
    return LegTable(time - vertical, slowness_squared / time, vertical * np.sqrt(slowness_squared) / time)


def curved_rays(leg: RayLeg, depths: np.ndarray, last_layers: np.ndarray, distances: np.ndarray) -> LegTable:
    """By Snell's law. Each image point is taken to lie in its ``last_layers``, which may go on below its base.

    A fan of rays gives the ray parameter at each distance. The time is stationary in that, and so is far more exact.
    """
    thickness = leg.thicknesses(depths, last=last_layers)[..., None]  # (layers, image points, 1)
    layers = np.arange(len(thickness))[:, None, None]
    segments = leg.segment_in(layers, thickness)
    fastest = np.where(thickness > 0, segments.horizontal, 0).max(axis=0)
    fan = _FAN * cross_layer(segments, fastest, _FAN).reach.sum(axis=0)
    _require_forward(leg, depths, fan)

    tangents, is_single = np.empty((2, len(depths), len(distances)))
    for point, reached in enumerate(fan):
        # An SV wavefront may fold back at a cusp. The rays short of it are the ones that convert on gentle dips.
        turns = np.flatnonzero(np.diff(reached) <= 0)
        usable = slice(turns[0] + 1 if len(turns) else None)
        tangents[point] = np.interp(distances, reached[usable], _FAN[usable])
        is_single[point] = distances <= reached[usable][-1] if len(turns) else True
    crossings = cross_layer(segments, fastest, tangents)
    slowness = tangents / np.sqrt(1 + tangents**2) / fastest
    delay = slowness * distances + intercept_delay(segments, crossings, tangents).sum(axis=0)
    curvature = np.where(
        distances > 0, slowness / np.maximum(distances, SHALLOWEST), 1 / (fastest * fan[:, 1:2] / _FAN[1])
    )
    downward = vertical_slowness(leg.segment_in(last_layers[:, None]), slowness)
    return LegTable(delay.T, curvature.T, np.where(is_single, downward, np.nan).T)


def _require_forward(leg: RayLeg, depths: np.ndarray, fan: np.ndarray) -> None:
    backward = (fan[:, 1] <= 0) & (depths > leg.station)
    if backward.any():
        layer = int(leg.nmo_factor.argmin())
        raise GpuccpError(
            f"The model's layer {layer + 1} has sigma = (Vp/Vs)^2 (epsilon - delta) = "
            f"{(leg.nmo_factor[layer] - 1) / 2:.2f}, which folds the SV wavefront about the vertical. Migration then "
            "has no single ray from a point to a receiver. Raise epsilon or lower delta there; or stack instead."
        )
