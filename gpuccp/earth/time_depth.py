"""P-S time, P-P time and depth down the verticals of many points at once."""

from typing import NamedTuple

import numpy as np

from ..signal.interpolation import interpolate_rows
from .lateral import ColumnSet, Earth
from .layers import Column

_MOST_KNOTS = 512  # beyond this many interfaces, the velocities are averaged between knots
_LAST_LAYER = 1000.0  # s: the last layer goes on for ever, and so does the first above the datum
_POINTS_AT_ONCE = 1 << 15
_SAME_TIME = 7  # decimals of a second


class TimeDepthCurves(NamedTuple):
    """(points, knots), or (1, knots) if all are alike. Each is linear in the others between knots."""

    ps: np.ndarray
    pp: np.ndarray
    depth: np.ndarray
    seabed: np.ndarray  # (points, 1): its time, which is the same for both waves

    def convert(self, values: np.ndarray, source: str, target: str) -> np.ndarray:
        """``values`` are (samples,) or (points, samples) in the domain ``source``."""
        return interpolate_rows(values, getattr(self, source), getattr(self, target))


def pp_time_at(column: Column, depth: np.ndarray) -> np.ndarray:
    """The faster leg is the P wave, even in a model for S-P data."""
    tops = np.append(0, np.cumsum(np.diff(column.depth) / np.maximum(column.vp, column.vs)[:-1]))
    layer = np.maximum(np.searchsorted(column.depth, depth) - 1, 0)
    return 2 * (tops[layer] + (depth - column.depth[layer]) / np.maximum(column.vp, column.vs)[layer])


class TimeDepthModel:
    """The earth under some points, blended as :meth:`ColumnSet.at` blends it. ``latest`` is in P-S time."""

    def __init__(self, earth: Earth, points: np.ndarray, latest: float) -> None:
        self._earth = earth
        if isinstance(earth, Column):
            return
        self._knots = _knots_below_seabed(earth, latest)
        self._velocities = np.array([_between_knots(column, self._knots) for column in earth.columns], np.float32)
        self._water = np.array([(column.seabed, column.time_at(column.seabed)) for column in earth.columns])
        self._places = np.empty((len(points), 3), np.int16)
        self._weights = np.empty((len(points), 3), np.float32)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            self._places[some], self._weights[some] = earth.blend_at(points[some])

    def at(self, numbers: np.ndarray) -> TimeDepthCurves:
        """For the points with these numbers."""
        if isinstance(self._earth, Column):
            return _levels_of(self._earth)
        places, weights = self._places[numbers], self._weights[numbers].astype(float)
        fast, slow = np.einsum("pc,pcwk->wpk", weights, self._velocities[places])
        water_depth, water_time = np.einsum("pc,pcw->wp", weights, self._water[places])[..., None]
        thickness = np.diff(self._knots) / (1 / fast + 1 / slow)
        ps = water_time + self._knots
        pp = water_time + _running_sum(2 * thickness / fast)
        depth = water_depth + _running_sum(thickness)
        ps, pp, depth = _with_top(ps, pp, depth)
        return TimeDepthCurves(ps, pp, depth, water_time)


def _running_sum(steps: np.ndarray) -> np.ndarray:
    return np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))


def _with_top(ps: np.ndarray, pp: np.ndarray, depth: np.ndarray) -> list[np.ndarray]:
    """With a first knot far above the datum, in line with the water or else with the first layer."""
    rows, first = np.arange(len(ps)), np.where(ps[:, 0] > 0, 0, 1)
    scale = -_LAST_LAYER / ps[rows, first]
    return [np.column_stack([scale * values[rows, first], values]) for values in (ps, pp, depth)]


def _levels_of(column: Column) -> TimeDepthCurves:
    ends = column.depth_at(np.array([-_LAST_LAYER, column.time_at(column.depth[-1]) + _LAST_LAYER]))
    depth = np.concatenate([ends[:1], column.depth, ends[1:]])
    seabed = np.full((1, 1), column.time_at(column.seabed))
    return TimeDepthCurves(column.time_at(depth)[None], pp_time_at(column, depth)[None], depth[None], seabed)


def _knots_below_seabed(earth: ColumnSet, latest: float) -> np.ndarray:
    tops = np.concatenate([column.time_at(column.depth) - column.time_at(column.seabed) for column in earth.columns])
    tops = np.unique(np.round(tops[tops >= 0], _SAME_TIME))
    if len(tops) > _MOST_KNOTS:  # closer together near the top, so that the error is everywhere as small a share
        tops = max(latest, tops[1]) * np.linspace(0, 1, _MOST_KNOTS) ** 2
        tops = np.append(tops, 2 * tops[-1])
    return np.append(tops, tops[-1] + _LAST_LAYER)


def _between_knots(column: Column, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The faster and the slower leg's velocities that keep its vertical times."""
    depth = column.depth_at(column.time_at(column.seabed) + knots)
    p_time = np.diff(pp_time_at(column, depth)) / 2
    return np.diff(depth) / p_time, np.diff(depth) / (np.diff(knots) - p_time)
