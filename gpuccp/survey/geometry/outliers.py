"""Coordinates so far from the rest that they cannot be right. Distances here are along x or y."""

from dataclasses import dataclass

import numpy as np

from ...errors import GpuccpError
from ...signal.robust import quantile
from ...wording import listing, plural
from .positions import Positions
from .summary import Geometry

_FAR = 12  # times the distance that holds three quarters of the stations
_MOST_OUTLIERS = 1 / 8  # of the traces: any more are a second patch of the survey


@dataclass(frozen=True)
class _Extent:
    middle: np.ndarray
    radius: float  # holds three quarters of the stations
    farthest: float

    @classmethod
    def of(cls, geometry: Geometry) -> "_Extent":
        stations = geometry.station_sample
        middle = np.sort(stations, axis=0)[len(stations) // 2]
        radius = quantile(np.abs(stations - middle).max(axis=1), 0.75)
        return cls(middle, radius, float(np.abs(geometry.outline - middle).max()))


def _traces_beyond(positions: Positions, middle: np.ndarray, limit: float) -> tuple[int, str]:
    """How many traces have a station so far out, and words for the first of them."""
    count, first = 0, ""
    for chunk in positions.chunks():
        ends = np.array([chunk.sources, chunk.receivers])
        distances = np.abs(ends - middle).max(axis=2)
        far = np.flatnonzero(distances.max(axis=0) >= limit)
        if len(far) and not first:
            end = int(distances[:, far[0]].argmax())
            x, y = ends[end, far[0]]
            place = f"{('source', 'receiver')[end]} at ({x:.10g}, {y:.10g})"
            first = f"{plural('trace', len(far))} {listing(chunk.numbers[far] + 1)} of {chunk.name} ({place})"
        count += len(far)
    return count, first


def farthest_trace(positions: Positions) -> str:
    extent = _Extent.of(positions.geometry)
    _, words = _traces_beyond(positions, extent.middle, extent.farthest)
    return words


def refuse_coordinate_outliers(positions: Positions) -> None:
    extent = _Extent.of(positions.geometry)
    limit = _FAR * extent.radius
    if not 0 < limit < extent.farthest:
        return
    count, traces = _traces_beyond(positions, extent.middle, limit)
    if count <= max(_MOST_OUTLIERS * len(positions), 1):
        x, y = extent.middle
        raise GpuccpError(
            f"Stray coordinates: {traces}, while most stations are within {extent.radius:,.0f} m of "
            f"({x:.0f}, {y:.0f}). Mend the headers, leave the {count:,} out with `skip_traces`, or "
            "give a stack its grid with `like`."
        )
