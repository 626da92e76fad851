"""The earth with one survey's stations in it.

Rays are tabulated at each place that has velocities, for a few source depths and a few receiver depths, and a
trace takes a blend of those. Only the rays' delays are blended. The vertical time that its own stations save, its
datum shift, is worked out exactly, since in slow ground that is far the larger part.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from ..signal.interpolation import Blend, heaviest_first, linear_weights
from .lateral import ColumnSet, Earth
from .layers import Column

_MOST_BREAKS = 512  # depths at which the datum shifts are tabulated


class TracePositions(Protocol):
    """Of some traces: (traces, 2) of x and y, and elevations. All are in metres."""

    @property
    def sources(self) -> np.ndarray: ...
    @property
    def receivers(self) -> np.ndarray: ...
    @property
    def source_elevations(self) -> np.ndarray: ...
    @property
    def receiver_elevations(self) -> np.ndarray: ...


class HeaderPositions(NamedTuple):
    sources: np.ndarray
    receivers: np.ndarray
    source_elevations: np.ndarray
    receiver_elevations: np.ndarray

    @classmethod
    def of(cls, headers: np.ndarray) -> "HeaderPositions":
        return cls(headers["source"], headers["receiver"], headers["source_elevation"], headers["receiver_elevation"])


class StationDepths(NamedTuple):
    """The range of one kind of station's depths, and the rising depths that its rays are tabulated for."""

    shallowest: float
    deepest: float
    nodes: tuple[float, ...]

    @classmethod
    def all_at(cls, depth: float) -> "StationDepths":
        return cls(depth, depth, (depth,))

    @property
    def middle(self) -> float:
        return (self.shallowest + self.deepest) / 2


class TraceRays(NamedTuple):
    """Where some traces lie among the model's columns."""

    blend: Blend  # heaviest first
    mute_column: np.ndarray  # the column whose mute each takes: it has no live sample above the trace's stations


@dataclass(frozen=True, eq=False, repr=False)
class SurveyModel:
    """The model with one survey's station depths in it. Every operation gets its rays from one.

    With no ``datum``, elevations are not used: sources are at the surface, and receivers on the seabed.
    """

    earth: Earth
    sources: StationDepths
    receivers: StationDepths
    datum: float | None = None
    notes: dict[str, str] = field(default_factory=dict)
    is_blocked: bool = False  # the layers stand for many thinner ones, so finer tables would add nothing

    @classmethod
    def of_column(cls, column: Column) -> "SurveyModel":
        """With every station at the column's own two depths."""
        return cls(column, StationDepths.all_at(column.down.station), StationDepths.all_at(column.up.station))

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """For each place, source depth and receiver depth, in that order."""
        every = product(self.earth.columns, self.sources.nodes, self.receivers.nodes)
        return tuple(column.between(source, receiver) for column, source, receiver in every)

    @cached_property
    def middle(self) -> Column:
        return self.earth.middle.between(self.sources.middle, self.receivers.middle)

    @property
    def is_blended(self) -> bool:
        return len(self.columns) > 1

    @cached_property
    def is_at_datum(self) -> bool:
        """Whether every station is, with no water."""
        depths = *self.sources[:2], *self.receivers[:2]
        return not any(depths) and not any(column.water_layers for column in self.earth.columns)

    @property
    def is_isotropic(self) -> bool:
        return all(column.thomsen is None for column in self.earth.columns)

    @property
    def largest_datum_shift(self) -> float:
        if self.is_at_datum:
            return 0.0
        deepest = (column.between(self.sources.deepest, self.receivers.deepest) for column in self.earth.columns)
        return max(column.datum_shift for column in deepest)

    def station_depths(self, stations: TracePositions) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's source's and receiver's."""
        if self.datum is not None:
            return self.datum - stations.source_elevations.astype(
                float
            ), self.datum - stations.receiver_elevations.astype(float)
        sources = np.full(len(stations.sources), self.sources.middle)
        if isinstance(self.earth, ColumnSet) and self.receivers.deepest > self.receivers.shallowest:
            return sources, self.earth.seabed_at(stations.receivers)
        return sources, np.full(len(stations.sources), self.receivers.middle)

    def datum_shifts(self, stations: TracePositions) -> np.ndarray | float:
        """For each trace, t0 minus the vertical time between its own stations."""
        if self.is_at_datum:
            return 0.0
        sources, receivers = self.station_depths(stations)
        if isinstance(self.earth, Column):
            return self.earth.source_shift(sources) + self.earth.receiver_shift(receivers)
        places = self.earth.blend_for_traces(stations.sources, stations.receivers)
        breaks, of_sources, of_receivers = self._shift_tables
        datum_shifts = _look_up(breaks, of_sources, places.places, sources)
        datum_shifts += _look_up(breaks, of_receivers, places.places, receivers)
        return (datum_shifts * places.weights).sum(axis=1)

    @cached_property
    def _shift_tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Depths between which the datum shifts are linear; and those of sources and receivers, by column."""
        columns = self.earth.columns
        low = min(self.sources.shallowest, self.receivers.shallowest)
        high = max(self.sources.deepest, self.receivers.deepest) + 1
        breaks = np.unique(np.clip(np.concatenate([[low, high], *(column.depth for column in columns)]), low, high))
        if len(breaks) > _MOST_BREAKS:
            breaks = np.linspace(low, high, _MOST_BREAKS)
        of_sources = np.array([column.source_shift(breaks) for column in columns])
        return breaks, of_sources, np.array([column.receiver_shift(breaks) for column in columns])

    def trace_rays(self, stations: TracePositions) -> TraceRays:
        """Only for a model that is blended."""
        factors, mute_column = [], np.zeros(len(stations.sources), np.intp)
        stride = len(self.sources.nodes) * len(self.receivers.nodes)
        if isinstance(self.earth, ColumnSet):
            places, weights = self.earth.blend_for_traces(stations.sources, stations.receivers)
            factors.append(Blend(places * stride, weights))
            mute_column += places[:, 0] * stride
        if stride == 1:
            return TraceRays(factors[0], mute_column)
        for kind, depths in zip((self.sources, self.receivers), self.station_depths(stations), strict=True):
            stride //= len(kind.nodes)
            if len(kind.nodes) > 1:
                nodes, weights = linear_weights(depths, kind.nodes)
                factors.append(Blend(nodes * stride, weights))
                mute_column += np.where(weights[:, 1] > 0, nodes[:, 1], nodes[:, 0]) * stride
        return TraceRays(_combined(factors), mute_column)


def _look_up(breaks: np.ndarray, table: np.ndarray, rows: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """``table[rows]``, of (traces, 3), at each trace's depth."""
    nodes, weights = linear_weights(depths, breaks)
    return weights[:, :1] * table[rows, nodes[:, :1]] + weights[:, 1:] * table[rows, nodes[:, 1:]]


def _combined(factors: list[Blend]) -> Blend:
    """One blend for several independent ones, of at most five columns where their product would have twelve.

    Lay each factor's weights end to end from 0 to 1. Every stretch between two cuts then has one node of each
    factor, and each node gets its full weight. So the result is exact for whatever is linear in each.
    """
    cuts = [np.cumsum(factor.weights[:, :-1], axis=1) for factor in factors]
    edges = np.pad(np.sort(np.hstack(cuts), axis=1), ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    middles, weights = (edges[:, 1:] + edges[:, :-1]) / 2, np.maximum(np.diff(edges, axis=1), 0)
    columns = np.zeros(weights.shape, np.intp)
    for factor, own in zip(factors, cuts, strict=True):
        passed = sum((middles > cut[:, None]).astype(np.intp) for cut in own.T)
        columns += np.take_along_axis(factor.places, np.asarray(passed), axis=1)
    return heaviest_first(Blend(columns, weights))
