"""Source and receiver positions, without traces."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...compute.arrays import as_numbers, as_pair
from ...errors import GpuccpError, require_lengths, require_positive
from ...io.output import PathLike, as_paths
from ...wrappers import Wrapper, wrapped
from ..grid.bins import unit_vectors
from .positions import HEADER_CHUNK, Datum, ListedPositions, Positions, StationPositions, as_elevations
from .summary import Chunk

MOST_LISTED = 100_000_000
_LARGEST_POSITION = 1e18  # m, so that squares of distances are finite in float32 too
_STILL, _ALONG_X, _ALONG_Y = (0.0, 0.0), (1.0, 0.0), (0.0, 1.0)


class Loop(NamedTuple):
    """One of the nested loops that list the traces, such as that over the shots of a line."""

    distances: np.ndarray  # m
    source: tuple[float, float]  # the direction in which they move the source, or (0, 0)
    receiver: tuple[float, float]


@dataclass(eq=False)
class Pattern(Positions):
    """A trace for each combination of the loops' distances. The last loop is the innermost."""

    loops: tuple[Loop, ...]
    name: str
    origin: tuple[float, float] = (0.0, 0.0)
    frame: Positions | None = None

    @property
    def paths(self) -> tuple[Path, ...]:
        return ()

    @property
    def _shape(self) -> list[int]:
        return [len(loop.distances) for loop in self.loops]

    def __len__(self) -> int:
        return math.prod(self._shape)

    def pairs(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sources and receivers of these traces."""
        sources, receivers = np.zeros((2, 2, len(numbers)))
        for loop, places in zip(self.loops, np.unravel_index(numbers, self._shape), strict=True):
            distances = loop.distances[places]
            sources += np.outer(loop.source, distances)
            receivers += np.outer(loop.receiver, distances)
        return sources.T + self.origin, receivers.T + self.origin

    def chunks(self) -> Iterator[Chunk]:
        for start in range(0, len(self), HEADER_CHUNK):
            numbers = np.arange(start, min(start + HEADER_CHUNK, len(self)))
            yield Chunk(self.name, numbers, *self.pairs(numbers))

    def placed(self, origin: tuple[float, float], axes: np.ndarray) -> "Pattern":
        """``axes`` has the new directions of x and y as its rows."""
        loops = [Loop(one.distances, tuple(one.source @ axes), tuple(one.receiver @ axes)) for one in self.loops]
        return replace(self, loops=tuple(loops), origin=tuple(self.origin @ axes + origin))


def as_points(name: str, values: ArrayLike) -> np.ndarray:
    """(n, 2) of x and y. Positions along a line, (n,), are put on the x axis."""
    points = as_numbers(name, values)
    if points.ndim == 1:
        points = np.column_stack([points, np.zeros_like(points)])
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise GpuccpError(f"{name} must have the shape (traces, 2) or (traces,), not {points.shape}.")
    finite = (np.abs(points) < _LARGEST_POSITION).all(axis=1)
    if not finite.all():
        raise GpuccpError(f"{name}: trace {finite.argmin() + 1} has no finite position. Remove that trace.")
    return points


def _require_few(traces: int) -> None:
    if traces > MOST_LISTED:
        raise GpuccpError(f"That makes {traces:,} traces, over the limit of {MOST_LISTED:,}. Use a part, or SPS files.")


class Layout:
    """Where each trace's source and receiver are.

    Parameters
    ----------
    sources, receivers
        One (x, y) per trace, in metres, or one x per trace for a line along the x axis.
    source_elevations, receiver_elevations
        In metres, upward: one for all traces, or one per trace. Those under the sea are negative, and a
        buried shot's is the charge's. With either, each ray starts and ends at its own station's depth.
    datum
        The elevation at which the model's depths and the image's times start. By default it is 0 if the
        model has water, and otherwise that of the highest station.
    """

    name = "the layout"
    source_elevations: np.ndarray | None = None
    receiver_elevations: np.ndarray | None = None
    datum: float | None = None

    def __init__(
        self,
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        source_elevations: ArrayLike | None = None,
        receiver_elevations: ArrayLike | None = None,
        datum: float | None = None,
    ) -> None:
        self.sources = as_points("sources", sources)
        self.receivers = as_points("receivers", receivers)
        if len(self.sources) != len(self.receivers):
            raise GpuccpError(
                f"There are {len(self.sources)} sources and {len(self.receivers)} receivers. "
                "Give one of each per trace."
            )
        elevations = as_elevations(source_elevations, receiver_elevations, len(self.sources))
        Datum.choose(datum, has_elevations=elevations is not None)
        if elevations is not None:
            self.source_elevations, self.receiver_elevations = elevations
            self.datum = datum

    def __len__(self) -> int:
        return len(self.sources)

    @staticmethod
    def read(
        files: PathLike | Iterable[PathLike], *, elevations: PathLike | None = None, datum: float | None = None
    ) -> "Layout":
        """Read SPS files, or a table of stations.

        Parameters
        ----------
        files
            The S, R and X files, in either column layout; one of them finds the others by their
            suffixes. Or one table: ``source_x,source_y,receiver_x,receiver_y`` with a row for each
            trace, or ``type,x,y`` with a row for each station, where every receiver is always live.
        elevations, datum
            As for :func:`read`: ``"sps"``, or a table of ``type,x,y,elevation``, which may be the same one.
        """
        from ...io.tables.stations import read_stations

        paths = as_paths(files)
        stations = read_stations(paths)
        if not len(stations):
            raise GpuccpError(f"{paths[0]}: needs both sources and receivers. Add the missing rows.")
        if elevations is not None:
            from ..steps.elevations import with_elevations

            stations = with_elevations(stations, elevations)
        return layout_for(StationPositions(stations, Datum.choose(datum, has_elevations=elevations is not None)))

    @classmethod
    def line(
        cls,
        *,
        shots: int,
        shot_interval: float,
        channels: int,
        receiver_interval: float,
        near_offset: float | None = None,
        split: bool = False,
    ) -> "Layout":
        """A rolling 2-D spread along the x axis, with the first shot at x = 0.

        Parameters
        ----------
        shots, channels
            How many shots, and how many receivers record each.
        shot_interval, receiver_interval, near_offset
            In metres. The near offset is by default one receiver interval.
        split
            Put half of the channels on each side of the shot, instead of all ahead of it.
        """
        require_positive("each count and interval", shots, shot_interval, channels, receiver_interval)
        require_lengths(shot_interval=shot_interval, receiver_interval=receiver_interval)
        if split and channels % 2:
            raise GpuccpError(f"A split spread needs an even number of channels, not {channels}.")
        _require_few(shots * channels)
        first = receiver_interval if near_offset is None else near_offset
        offsets = first + receiver_interval * np.arange(channels // 2 if split else channels)
        if split:
            offsets = np.concatenate([-offsets[::-1], offsets])
        return cls._of_loops(
            Loop(shot_interval * np.arange(shots), source=_ALONG_X, receiver=_ALONG_X),
            Loop(offsets, source=_STILL, receiver=_ALONG_X),
        )

    @classmethod
    def orthogonal(
        cls,
        *,
        shot_lines: int,
        shot_line_interval: float,
        shots: int,
        shot_interval: float,
        receiver_lines: int,
        receiver_line_interval: float,
        channels: int,
        receiver_interval: float,
        near_offset: float | None = None,
    ) -> "Layout":
        """A 3-D patch: receiver lines along x, and shot lines along y, with the first shot at (0, 0).

        Every shot is recorded on every receiver line. The receiver lines are centred on the shots.

        Parameters
        ----------
        shot_lines, shots, receiver_lines, channels
            How many lines of each kind, and how many stations on each line.
        shot_line_interval, shot_interval, receiver_line_interval, receiver_interval
            In metres.
        near_offset
            If given, the spread rolls with the shot line and starts this far ahead of it, in
            metres. Otherwise it is fixed, and centred on the shot lines.
        """
        counts = shot_lines, shots, receiver_lines, channels
        steps = shot_line_interval, shot_interval, receiver_line_interval, receiver_interval
        require_positive("each count and interval", *counts, *steps)
        require_lengths(shot_interval=shot_interval, receiver_interval=receiver_interval)
        require_lengths(shot_line_interval=shot_line_interval, receiver_line_interval=receiver_line_interval)
        _require_few(math.prod(counts))
        axes = [step * np.arange(count, dtype=float) for count, step in zip(counts, steps, strict=True)]
        shot_x, shot_y, line_y, station_x = axes
        line_y += shot_y.mean() - line_y.mean()
        station_x += shot_x.mean() - station_x.mean() if near_offset is None else near_offset
        return cls._of_loops(
            Loop(shot_x, source=_ALONG_X, receiver=_STILL if near_offset is None else _ALONG_X),
            Loop(shot_y, source=_ALONG_Y, receiver=_STILL),
            Loop(line_y, source=_STILL, receiver=_ALONG_Y),
            Loop(station_x, source=_STILL, receiver=_ALONG_X),
        )

    @classmethod
    def _of_loops(cls, *loops: Loop) -> "Layout":
        layout = RegularLayout(Pattern(loops, cls.name))
        return layout if issubclass(RegularLayout, cls) else cls(layout.sources, layout.receivers)

    def placed(self, origin: tuple[float, float] = (0.0, 0.0), azimuth: float = defaults.AZIMUTH) -> "Layout":
        """This layout with its (0, 0) moved to ``origin`` (m) and its x axis turned to ``azimuth``.

        The azimuth is in degrees clockwise from north (+y).
        """
        axes = unit_vectors(azimuth)
        return Layout(
            self.sources @ axes + origin,
            self.receivers @ axes + origin,
            source_elevations=self.source_elevations,
            receiver_elevations=self.receiver_elevations,
            datum=self.datum,
        )


class RegularLayout(Layout):
    """It takes no memory until ``sources`` or ``receivers`` is asked for. They may then be changed."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        with np.errstate(all="ignore"):
            first_and_last = pattern.pairs(np.array([0, len(pattern) - 1]))
        if not (np.abs(first_and_last) < _LARGEST_POSITION).all():
            raise GpuccpError("That gives stations no finite position. Check the intervals and the near offset.")

    @property
    def is_listed(self) -> bool:
        return "sources" in vars(self) or "receivers" in vars(self)

    def __len__(self) -> int:
        return len(self.sources) if self.is_listed else len(self.pattern)

    @cached_property
    def sources(self) -> np.ndarray:  # type: ignore[override]
        return np.concatenate([chunk.sources for chunk in self.pattern.chunks()])

    @cached_property
    def receivers(self) -> np.ndarray:  # type: ignore[override]
        return np.concatenate([chunk.receivers for chunk in self.pattern.chunks()])

    def placed(self, origin: tuple[float, float] = (0.0, 0.0), azimuth: float = defaults.AZIMUTH) -> Layout:
        if self.is_listed or self.source_elevations is not None or self.receiver_elevations is not None:
            return super().placed(origin, azimuth)
        return RegularLayout(self.pattern.placed(as_pair("origin", origin, single=True), unit_vectors(azimuth)))


class _LazyLayout(Layout, Wrapper[Positions]):
    """Its traces are listed only if ``sources`` or ``receivers`` is asked for."""

    def __len__(self) -> int:
        return len(self._inner)

    @property
    def sources(self) -> np.ndarray:  # type: ignore[override]
        return np.concatenate([chunk.sources for chunk in self._inner.chunks()])

    @property
    def receivers(self) -> np.ndarray:  # type: ignore[override]
        return np.concatenate([chunk.receivers for chunk in self._inner.chunks()])

    @property
    def source_elevations(self) -> np.ndarray | None:  # type: ignore[override]
        return self._inner.elevations_in_use("source")

    @property
    def receiver_elevations(self) -> np.ndarray | None:  # type: ignore[override]
        return self._inner.elevations_in_use("receiver")

    @property
    def datum(self) -> float | None:  # type: ignore[override]
        return None if self._inner.datum is None else self._inner.datum.elevation


def listed_positions(layout: Layout) -> ListedPositions:
    elevations = as_elevations(layout.source_elevations, layout.receiver_elevations, len(layout))
    datum = Datum.choose(layout.datum, has_elevations=elevations is not None)
    return ListedPositions(layout.sources, layout.receivers, layout.name, elevations=elevations, datum=datum)


def layout_for(positions: Positions) -> Layout:
    layout = wrapped(_LazyLayout, positions)
    layout.name = positions.name
    return layout
