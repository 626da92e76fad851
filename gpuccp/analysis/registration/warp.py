"""P-S time as a function of P-P time at every bin, from its values on a coarse lattice of nodes.

Vp is trusted, so P-P time fixes the depth. The warp multiplies the model's S time by a factor in each interval of
P-P time below the seabed: that is the factor on its Vp/Vs. So water, and the model's own layering, are kept.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...earth.time_depth import TimeDepthCurves, TimeDepthModel
from ...signal.interpolation import among_nodes, interpolate_rows, lattice_corners
from ...signal.smoothing import lattice_median, lattice_smoother

_LINE_SPACING, _AREA_SPACING = 8, 6  # bins between nodes
_MOST_NODES = 1024  # a larger survey has them farther apart
_LINE_TRACES, _AREA_TRACES = 17, 25  # that a node compares
_OUTLIER = 0.03  # a node's lag over its S time, against the median of its neighbours'

_LARGEST_FACTOR = 1.6  # on the model's Vp/Vs, either way
_LEAST_RATIO = 1.2  # a little over the least that an elastic solid can have
_AT_A_LIMIT = 0.003  # lateral smoothing leaves a factor that was clipped about this near
_FAR_BELOW = 100.0  # s: the last interval's factor goes on


@dataclass(frozen=True, eq=False)
class Nodes:
    """Rows and columns of a grid, its edges among them. Values at nodes have the shape (nodes, ...)."""

    rows: np.ndarray
    columns: np.ndarray
    live: np.ndarray  # of the grid's shape

    @classmethod
    def over(cls, live: np.ndarray) -> "Nodes":
        sides = [side for side in live.shape if side > 1]
        spacing = float(_AREA_SPACING if len(sides) == 2 else _LINE_SPACING)
        while math.prod(math.ceil((side - 1) / spacing) + 1 for side in sides) > _MOST_NODES:
            spacing *= 1.05
        rows, columns = (
            np.rint(np.linspace(0, n - 1, math.ceil((n - 1) / spacing) + 1)).astype(int) for n in live.shape
        )
        return cls(rows, columns, live)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @cached_property
    def bins(self) -> np.ndarray:
        return (self.rows[:, None] * self.live.shape[1] + self.columns).ravel()

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The live bins that each node compares, spread as far as its neighbours. There may be none."""
        most = _AREA_TRACES if min(self.live.shape) > 1 else _LINE_TRACES
        found = []
        for rows in _spans(self.rows):
            for columns in _spans(self.columns):
                row, column = np.nonzero(self.live[rows, columns])
                bins = (row + rows.start) * self.live.shape[1] + column + columns.start
                found.append(bins[np.linspace(0, len(bins) - 1, min(len(bins), most)).round().astype(int)])
        return found

    def on_and_beside(self, node: int, count: int) -> list[np.ndarray]:
        """The live bins that are closest to a node, and those half way to the next."""
        return [self.nearest(node, count), self.nearest(node, count, toward_next=0.5)]

    def nearest(self, node: int, count: int, toward_next: float = 0.0) -> np.ndarray:
        """The live bins that are closest to a node, or to a point some share of the way to the next."""
        row, column = divmod(node, len(self.columns))
        rows, columns = _spans(self.rows)[row], _spans(self.columns)[column]
        found = np.argwhere(self.live[rows, columns]) + np.array([rows.start, columns.start])
        here = np.array([self.rows[row], self.columns[column]])
        point = here + toward_next * (np.array([rows.stop, columns.stop]) - 1 - here)
        distances = np.hypot(*(found - point).T)
        return np.sort(found[np.argsort(distances, kind="stable")[:count]] @ (self.live.shape[1], 1))

    @cached_property
    def with_data(self) -> list[int]:
        return [node for node, bins in enumerate(self.members) if len(bins)]

    def probes(self, count: int) -> list[int]:
        """A few nodes that stand for the survey."""
        middles = (np.arange(count) + 0.5) / count * len(self.with_data)
        return sorted({self.with_data[int(middle)] for middle in middles})

    def at_bins(self, values: np.ndarray, bins: np.ndarray) -> np.ndarray:
        """Bilinear interpolation of (nodes, n)."""
        rows, columns = np.divmod(bins, self.live.shape[1])
        corners = lattice_corners([among_nodes(rows, self.rows), among_nodes(columns, self.columns)], self.shape)
        return np.sum([weights[:, None] * values[nodes] for nodes, weights in corners], axis=0)

    def smoothed(self, values: np.ndarray, weights: np.ndarray, *, is_rough: bool) -> np.ndarray:
        """Of (nodes, n).

        With ``is_rough``, some nodes may have matched the wrong events, and those take their neighbours' median.
        """
        smoother = lattice_smoother(self.shape, weights)
        smooth = smoother(values)
        if not is_rough:
            return smooth
        filled = np.where(weights[:, None] > 0, values, smooth)
        median = lattice_median(filled.reshape(*self.shape, -1)).reshape(values.shape)
        return smoother(np.where(np.abs(filled - median) > _OUTLIER, median, filled))


def _spans(lines: np.ndarray) -> list[slice]:
    edges = np.pad(lines, 1, mode="edge")
    return [slice(before, after + 1) for before, after in zip(edges[:-2], edges[2:], strict=True)]


def s_time(levels: TimeDepthCurves, t_pp: np.ndarray) -> np.ndarray:
    """The model's one-way S time from the seabed. It is negative above."""
    return levels.convert(t_pp, "pp", "ps") - (t_pp + levels.seabed) / 2


@dataclass(frozen=True, eq=False)
class Warp:
    time_depth: TimeDepthModel
    nodes: Nodes
    knots: np.ndarray  # P-P times below the seabed, evenly spaced from 0
    factors: np.ndarray  # (nodes, intervals)
    bounds: tuple[float, float] | None  # on interval Vp/Vs, if the user gave any

    def times(self, bins: np.ndarray, t_pp: np.ndarray) -> np.ndarray:
        """(bins, samples) of P-S time."""
        levels = self.time_depth.at(bins)
        at_knots = s_time(levels, levels.seabed + np.append(self.knots, _FAR_BELOW))
        factors = np.pad(self.nodes.at_bins(self.factors, bins), ((0, 0), (0, 1)), mode="edge")
        model = s_time(levels, t_pp)
        return model + (t_pp + levels.seabed) / 2 + interpolate_rows(model, at_knots, _lags(factors, at_knots))

    def along(self, values: np.ndarray, bins: np.ndarray, t_pp: np.ndarray) -> np.ndarray:
        """(bins, samples), from values at (nodes, knots)."""
        return interpolate_rows(t_pp - self.time_depth.at(bins).seabed, self.knots, self.nodes.at_bins(values, bins))

    @cached_property
    def s_times(self) -> np.ndarray:
        """(nodes, knots), in the model."""
        levels = self.time_depth.at(self.nodes.bins)
        return np.broadcast_to(s_time(levels, levels.seabed + self.knots), (len(self.factors), len(self.knots)))

    @cached_property
    def lags(self) -> np.ndarray:
        """(nodes, knots): P-S time, less the model's."""
        return _lags(self.factors, self.s_times)

    @cached_property
    def factor_limits(self) -> tuple[np.ndarray, np.ndarray]:
        ratios = 2 * np.diff(self.s_times) / np.diff(self.knots)
        if self.bounds is not None:
            return self.bounds[0] / ratios, self.bounds[1] / ratios
        return np.clip(_LEAST_RATIO / ratios, 1 / _LARGEST_FACTOR, 1), np.full(ratios.shape, _LARGEST_FACTOR)

    @property
    def share_at_limits(self) -> float:
        """Of the intervals at nodes with data."""
        is_held = np.any([np.isclose(self.factors, limit, rtol=_AT_A_LIMIT) for limit in self.factor_limits], axis=0)
        return float(is_held[self.nodes.with_data].mean())

    def slope_limits(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """By what share each interval's P-S time may yet shrink and grow."""
        s_spans, factors = np.diff(self.s_times[node]), self.factors[node]
        share = s_spans / (np.diff(self.knots) / 2 + factors * s_spans)
        least, most = self.factor_limits
        return (least[node] - factors) * share, (most[node] - factors) * share

    def with_factors(self, factors: np.ndarray, weights: np.ndarray, *, is_rough: bool) -> "Warp":
        """Each node's own, smoothed laterally as the averages down to each knot, and held within the bounds."""
        below = self.s_times[:, 1:]
        lags = below * self.nodes.smoothed(_lags(factors, self.s_times)[:, 1:] / below, weights, is_rough=is_rough)
        smooth = 1 + np.diff(lags, prepend=0) / np.diff(self.s_times)
        return replace(self, factors=np.clip(smooth, *self.factor_limits))


def _lags(factors: np.ndarray, s_times: np.ndarray) -> np.ndarray:
    return np.pad(np.cumsum((factors - 1) * np.diff(s_times), axis=1), ((0, 0), (1, 0)))
