"""What counts as one station, and values for each. Stations are known by position, so headers need no numbers.

A position that many traces share is a station. Where each trace has its own reading of the position, the readings
within :func:`station_radius` of one another are one station.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import GpuccpError
from ...io.headers import is_live
from ...signal.robust import median
from ..flow import Flow
from ..pieces import Piece
from .positions import HEADER_CHUNK

StationKind = Literal["source", "receiver"]
STATION_KINDS: tuple[StationKind, ...] = ("source", "receiver")
NO_STATION = -1

_SHARE_OF_SPACING, _WIDEST = 0.25, 8.0  # the second is in metres
_TABLE_SHARE, _TABLE_WIDEST = 0.3, 10.0  # a little more, as a table may come from another survey of the positions
_ROUNDING = 0.1  # of the radius: positions that are nearer than this differ only in how they were rounded
_MOSTLY_DISTINCT = 0.5  # of the traces
_WELL_APART = 0.8  # of the clusters of readings stay apart at twice the radius


def station_radius(spacing: ArrayLike) -> np.ndarray:
    """How far from a station a reading of its position may lie, where stations are so many metres apart."""
    return np.minimum(_SHARE_OF_SPACING * np.asarray(spacing), _WIDEST)


def _table_tolerance(gaps: np.ndarray) -> np.ndarray:
    return np.minimum(_TABLE_SHARE * gaps, _TABLE_WIDEST)


@dataclass(frozen=True, eq=False)
class Stations:
    """The sources, or the receivers. They are numbered in order of x, and then of y."""

    readings: np.ndarray  # the distinct positions, as sorted x + iy
    station_of: np.ndarray  # for each reading

    @classmethod
    def of(
        cls, flow: Flow, kind: StationKind, wanted: Callable[[np.ndarray], np.ndarray] = is_live, most: float = np.inf
    ) -> "Stations":
        """Of the traces whose headers are ``wanted``. The pass stops once it has seen the ``most`` positions."""
        readings, traces = _distinct_positions(flow, kind, wanted, most)
        return cls(readings, _station_numbers(kind, readings, traces, station_spacing(flow)))

    @classmethod
    def among(cls, kind: StationKind, positions: np.ndarray, spacing: float) -> "Stations":
        """Of some traces' (x, y)."""
        readings = _distinct(_as_complex(positions))
        return cls(readings, _station_numbers(kind, readings, len(positions), spacing))

    def __len__(self) -> int:
        return int(self.station_of.max(initial=NO_STATION)) + 1

    def numbers(self, positions: np.ndarray) -> np.ndarray:
        """The station at each (x, y), or NO_STATION for a position that was not seen."""
        if not len(self.readings):
            return np.full(len(positions), NO_STATION)
        points = _as_complex(positions)
        rows = np.minimum(np.searchsorted(self.readings, points), len(self.readings) - 1)
        return np.where(self.readings[rows] == points, self.station_of[rows], NO_STATION)

    @cached_property
    def positions(self) -> np.ndarray:
        """(stations, 2): the mean of each one's readings, to a millimetre."""
        counts = np.bincount(self.station_of)
        return np.column_stack([np.bincount(self.station_of, axis) / counts for axis in _as_xy(self.readings).T]).round(
            3
        )

    @property
    def interval(self) -> float:
        """The usual distance from one to the next, in metres. It is infinite if there is only one."""
        return median(_gaps(self.positions))

    @cached_property
    def table_rows(self) -> "TableRows":
        """A row for each station; or for each reading, if one is too far from its station to be looked up."""
        readings = _as_xy(self.readings)
        misses = np.hypot(*(readings - self.positions[self.station_of]).T)
        if (misses < _table_tolerance(_gaps(self.positions))[self.station_of]).all():
            return TableRows(self.positions, np.arange(len(self)))
        return TableRows(readings, self.station_of)


class TableRows(NamedTuple):
    """The positions that a table of stations lists, and the station of each."""

    positions: np.ndarray
    stations: np.ndarray


def station_spacing(flow: Flow) -> float:
    """The receiver interval, in metres. Where the shots do not show it, it comes from the receivers alone."""
    geometry = flow.whole.geometry
    if geometry.spread.receiver_interval is not None and geometry.shots.has_gathers:
        return geometry.spread.receiver_interval
    readings, traces = _distinct_positions(flow, "receiver", is_live, most=HEADER_CHUNK)
    if len(readings) > _MOSTLY_DISTINCT * traces:
        readings = readings[np.unique(_clusters(readings, _WIDEST), return_index=True)[1]]
    return median(_gaps(_as_xy(readings))) if len(readings) > 1 else _WIDEST


def _as_complex(positions: np.ndarray) -> np.ndarray:
    return positions[:, 0] + 1j * positions[:, 1]


def _as_xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _gaps(positions: np.ndarray) -> np.ndarray:
    """From each to the nearest other."""
    from scipy.spatial import KDTree

    return KDTree(positions).query(positions, [2])[0][:, 0]


def _distinct(points: np.ndarray) -> np.ndarray:
    """Sorted. ``numpy.unique`` would import numpy.ma, which takes longer than a stack's polarity check."""
    ordered = np.sort(points)
    return ordered[np.diff(ordered, prepend=np.nan) != 0]


def _distinct_positions(
    flow: Flow, kind: StationKind, wanted: Callable[[np.ndarray], np.ndarray], most: float
) -> tuple[np.ndarray, int]:
    """With the number of live traces that were seen."""
    seen = np.zeros(0, complex)
    waiting: list[np.ndarray] = []
    traces = 0
    for piece in flow.pieces(HEADER_CHUNK):
        headers = piece.headers()
        traces += int(np.count_nonzero(is_live(headers)))
        waiting.append(_distinct(_as_complex(headers[kind][wanted(headers)])))
        if sum(map(len, waiting)) > len(seen):  # so that no position is sorted many times over
            seen = _distinct(np.concatenate([seen, *waiting]))
            waiting = []
        if len(seen) >= most:
            break
    return _distinct(np.concatenate([seen, *waiting])), traces


def _station_numbers(kind: StationKind, readings: np.ndarray, traces: int, spacing: float) -> np.ndarray:
    """Shared positions that are merely close, as of dense shots or a node that was laid again, stay apart."""
    radius = float(station_radius(spacing))
    clusters = _clusters(readings, radius)
    count = clusters.max(initial=NO_STATION) + 1
    # Shots into a single node are all distinct too, and may be far closer together than the receivers are.
    is_read_for_each_trace = kind == "receiver" and len(readings) > _MOSTLY_DISTINCT * traces
    if count == len(readings) or is_read_for_each_trace:
        return clusters
    # Other readings, such as those that were rounded to whole metres, show by coming in tight clusters.
    if len(readings) > 2 * count and _clusters(readings, 2 * radius).max() + 1 > _WELL_APART * count:
        return clusters
    return _clusters(readings, _ROUNDING * radius)


def _clusters(points: np.ndarray, radius: float) -> np.ndarray:
    """Each point's cluster. One takes only what is near its first point, so that a line of them does not join up."""
    cells = np.floor(points.real / radius) + 1j * np.floor(points.imag / radius)
    order = np.argsort(cells, kind="stable")
    ordered = cells[order]
    # The nine cells around a point are three runs of the sorted ones.
    starts = np.array([np.searchsorted(ordered, cells + step - 1j) for step in (-1, 0, 1)])
    stops = np.array([np.searchsorted(ordered, cells + step + 1j, "right") for step in (-1, 0, 1)])
    is_alone = (stops - starts).sum(axis=0) == 1
    leaders = np.where(is_alone, np.arange(len(points)), NO_STATION)
    for point in np.flatnonzero(~is_alone):
        if leaders[point] == NO_STATION:
            near = np.concatenate(
                [order[start:stop] for start, stop in zip(starts[:, point], stops[:, point], strict=True)]
            )
            leaders[near[(leaders[near] == NO_STATION) & (np.abs(points[near] - points[point]) <= radius)]] = point
    return np.unique(leaders, return_inverse=True)[1]


class StationValues:
    """A value for each station of a table.

    ``kind`` is source or receiver, and ``subject`` says what the values are. With no file, give a ``name``.
    """

    def __init__(
        self,
        paths: tuple[Path, ...],
        kind: str,
        subject: str,
        positions: np.ndarray,
        values: np.ndarray,
        *,
        name: str | None = None,
    ) -> None:
        from scipy.spatial import KDTree

        self.paths = paths
        self.kind = kind
        self._name = paths[0] if name is None else name
        rows = np.unique(np.column_stack([positions, values]), axis=0)
        positions, self._values = rows[:, :2], rows[:, 2]
        self._tree = KDTree(positions)
        gaps = _gaps(positions)
        if not gaps.all():
            x, y = positions[gaps.argmin()]
            raise GpuccpError(f"{self._name}: the {kind} at ({x:.1f}, {y:.1f}) has two different {subject}s. Keep one.")
        self._tolerance = _table_tolerance(gaps)

    def nearest(self, positions: np.ndarray) -> np.ndarray:
        """The value of the station nearest to each (x, y), however far that is."""
        return self._values[self._tree.query(positions)[1]]

    def at(self, headers: np.ndarray, piece: Piece | None = None) -> np.ndarray:
        """The value for each of a piece's headers. A live trace must have one."""
        distance, nearest = self._tree.query(headers[self.kind])
        lost = (distance > self._tolerance[nearest]) & is_live(headers)
        if lost.any():
            row = int(lost.argmax())
            x, y = headers[self.kind][row]
            trace = "" if piece is None else f", for trace {piece.numbers[row] + 1} of {piece.part.name}"
            raise GpuccpError(
                f"{self._name}: has no {self.kind} at ({x:.1f}, {y:.1f}){trace}; the nearest is "
                f"{distance[row]:.1f} m away. Add it, or check the units."
            )
        return self._values[nearest]
