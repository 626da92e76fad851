"""The traces in use and their stations; and the statics, which are one number for each station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay

from ...io.headers import Skip, is_live
from ...signal.interpolation import nearest_others
from ...survey.flow import Flow
from ...survey.geometry.positions import HEADER_CHUNK
from ...survey.geometry.stations import STATION_KINDS, StationKind, Stations, TableRows, station_spacing
from ...survey.grid.bins import unit_vectors
from ...survey.pieces import as_array

_NEAREST = 8  # neighbours: enough to step over three bad stations in a row
_NEIGHBOURS = 4  # neighbours whose median says what to expect at a station

#: In seconds, for each station of each kind.
StationStatics = dict[StationKind, np.ndarray]
#: Such traces' positions mean nothing. Those left out for other reasons may be wanted when the table is used.
_NOWHERE = (
    *(Skip.DEAD, Skip.AUXILIARY, Skip.OF_OTHER_COMPONENTS, Skip.WITHOUT_GEOMETRY),
    *(Skip.UNPAIRED, Skip.ON_REQUEST, Skip.PADDING, Skip.KILLED),
)
_NO_WIDTH = 0.02  # of the stations' length: they have no trend in a direction in which they are narrower than this


@dataclass(frozen=True, eq=False)
class StationTraces:
    """The sources, or the receivers, and which traces each has."""

    positions: np.ndarray
    of_trace: np.ndarray
    table_rows: TableRows

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def fold(self) -> np.ndarray:
        return np.bincount(self.of_trace, minlength=len(self))

    @cached_property
    def _by_station(self) -> tuple[np.ndarray, np.ndarray]:
        return np.argsort(self.of_trace, kind="stable"), np.cumsum(self.fold)

    def traces_of(self, station: int) -> np.ndarray:
        order, stops = self._by_station
        return order[stops[station] - self.fold[station] : stops[station]]

    def neighbours(self, among: np.ndarray, *, across_lines: bool) -> np.ndarray:
        """Sorted (pairs, 2) of these stations. The nearest lie along a line; a triangulation reaches the next line."""
        if len(among) < 2:
            return np.zeros((0, 2), int)
        points = self.positions[among] - self.positions[among].mean(axis=0)
        nearest = nearest_others(points, _NEAREST)
        pairs = [np.column_stack([np.repeat(np.arange(len(points)), nearest.shape[1]), nearest.ravel()])]
        if across_lines and len(points) > _NEAREST:
            triangles = Delaunay(points, qhull_options="QJ").simplices
            pairs += [triangles[:, side] for side in ([0, 1], [1, 2], [2, 0])]
        return among[np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)]

    def departures(self, statics: np.ndarray) -> np.ndarray:
        """Each static less the median of the nearest others."""
        return statics - self.median_nearby(statics, _NEIGHBOURS)

    def median_nearby(self, values: np.ndarray, count: int = _NEAREST) -> np.ndarray:
        return values if len(self) < 2 else np.median(values[nearest_others(self.positions, count)], axis=1)


@dataclass(frozen=True, eq=False)
class StaticsGeometry:
    """Traces are in the order of the files, and ``in_use`` marks their places in the survey.

    ``axes`` turn map coordinates into one distance along a line, or into two over an area.
    """

    stations: dict[StationKind, StationTraces]
    in_use: np.ndarray
    interval: float
    centre: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, flow: Flow, share: float) -> "StaticsGeometry":
        """With every station, but only about this share of the live traces."""
        in_use = np.zeros(len(flow), bool)
        found = {
            kind: Stations.of(flow, kind, lambda headers: ~np.isin(headers["skip"], _NOWHERE)) for kind in STATION_KINDS
        }
        used: dict[StationKind, list[np.ndarray]] = {kind: [] for kind in STATION_KINDS}
        random = np.random.default_rng(0)
        for piece in flow.pieces(HEADER_CHUNK):
            headers = piece.headers()
            chosen = is_live(headers) & (random.random(len(headers)) < share)
            in_use[as_array(piece.places)] = chosen
            for kind in STATION_KINDS:
                used[kind].append(found[kind].numbers(headers[kind][chosen]))
        stations = {
            kind: StationTraces(found[kind].positions, np.concatenate(used[kind]), found[kind].table_rows)
            for kind in STATION_KINDS
        }
        spread = flow.whole.geometry.spread
        axes = unit_vectors(spread.inline_azimuth)[: 1 if spread.is_2d else 2]
        return cls(stations, in_use, station_spacing(flow), spread.centre, axes)

    @property
    def is_line(self) -> bool:
        return len(self.axes) == 1

    @cached_property
    def places(self) -> dict[StationKind, np.ndarray]:
        """Each station on the axes, in metres."""
        return {kind: (self.stations[kind].positions - self.centre) @ self.axes.T for kind in STATION_KINDS}

    @cached_property
    def offsets(self) -> np.ndarray:
        sources, receivers = (self.stations[kind].positions[self.stations[kind].of_trace] for kind in STATION_KINDS)
        return np.hypot(*(receivers - sources).T)

    def points(self, fractions: np.ndarray) -> np.ndarray:
        """(traces, gates, axes): these fractions of the way from each source to its receiver."""
        sources, receivers = (self.places[kind][self.stations[kind].of_trace, None] for kind in STATION_KINDS)
        return sources + fractions[..., None] * (receivers - sources)

    def no_statics(self) -> StationStatics:
        return {kind: np.zeros(len(self.stations[kind])) for kind in STATION_KINDS}

    def of_traces(self, values: StationStatics) -> np.ndarray:
        return np.sum([values[kind][self.stations[kind].of_trace] for kind in STATION_KINDS], axis=0)

    def levelled(self, statics: StationStatics, sure: dict[StationKind, np.ndarray], fraction: float) -> StationStatics:
        """Without what would shift or tilt the image as a whole, which no stack can tell from structure.

        A tilt that the two kinds share as the conversion point does, ``fraction`` to the receivers, changes no gather.
        """
        tilt = np.zeros(len(self.axes))
        for kind in STATION_KINDS:
            if sure[kind].any():
                places = self.places[kind][sure[kind]]
                tilt += np.linalg.lstsq(places - places.mean(axis=0), statics[kind][sure[kind]], _NO_WIDTH)[0]
        levelled = {}
        for kind, share in zip(STATION_KINDS, (1 - fraction, fraction), strict=True):
            values = statics[kind] - share * self.places[kind] @ tilt
            levelled[kind] = values - values[sure[kind]].mean() if sure[kind].any() else np.zeros_like(values)
        return levelled
