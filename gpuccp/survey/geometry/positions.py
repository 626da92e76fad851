"""Where traces were recorded and from what datum, whether or not there are samples to go with them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...compute.arrays import as_numbers
from ...compute.threads import in_order
from ...errors import GpuccpError
from .summary import Chunk, Geometry

if TYPE_CHECKING:
    from ...io.stations import StationTable

_FARTHEST = 12_000.0  # m from sea level: no land is higher, and no sea deeper

ChunkResult = TypeVar("ChunkResult")
#: Headers are gone through this many at a time: a few megabytes.
HEADER_CHUNK = 1 << 15
#: Takes sources and receivers, and says which traces to keep.
Selector = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Datum:
    """Positions that have one use their stations' elevations. With no ``elevation``, the model decides it."""

    elevation: float | None = None

    @classmethod
    def choose(cls, elevation: float | None, *, has_elevations: bool) -> "Datum | None":
        if elevation is None:
            return cls() if has_elevations else None
        if not has_elevations:
            raise GpuccpError("datum is an elevation, and needs those of the stations. Give `elevations` too.")
        if not abs(elevation) < _FARTHEST:
            raise GpuccpError(f"A datum at an elevation of {elevation:g} m is not on the earth. Give it in metres.")
        return cls(float(elevation))


def as_elevations(sources: ArrayLike | None, receivers: ArrayLike | None, traces: int) -> np.ndarray | None:
    """(sources and receivers, traces). If only one kind is given, the other is at 0."""
    if sources is None and receivers is None:
        return None
    elevations = np.zeros((2, traces))
    for row, name, given in zip(elevations, ("source", "receiver"), (sources, receivers), strict=True):
        if given is None:
            continue
        values = as_numbers(f"{name}_elevations", given)
        if values.shape not in ((), (traces,)) or not np.isfinite(values).all():
            raise GpuccpError(f"{name}_elevations must be one finite elevation in metres, or one per trace.")
        row[:] = values
    return elevations


class Positions(ABC):
    """The sources and receivers of a survey's or a layout's traces."""

    name: str
    #: For a subset, such as an offset-vector tile, what it was cut from.
    frame: "Positions | None"
    #: None if the stations' elevations are not to be used.
    datum: Datum | None = None

    @property
    @abstractmethod
    def paths(self) -> tuple[Path, ...]:
        """The files that it comes from, which no output may replace."""

    @property
    def notes(self) -> dict[str, str]:
        """What is done to the traces on the way in."""
        return {}

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """The usable traces. No chunk is empty."""

    def map_chunks(self, function: Callable[[Chunk], ChunkResult]) -> Iterator[ChunkResult]:
        """Its result for each chunk in turn, worked out on several threads."""
        return in_order(function, self.chunks())

    def every_pair(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The sources and receivers of all traces, usable or not, in their own order."""
        return ((chunk.sources, chunk.receivers) for chunk in self.chunks())

    def elevations_in_use(self, kind: str) -> np.ndarray | None:
        """Of every trace's source, or receiver."""
        if self.datum is None:
            return None
        return np.concatenate([getattr(chunk, f"{kind}_elevations") for chunk in self.chunks()])

    def subset(self, wanted: Selector, label: str) -> "Positions":
        """The usable traces that ``wanted`` keeps."""
        return _ChosenPositions(self, wanted, f"{self.name}, {label}")

    @property
    def whole(self) -> "Positions":
        """What grids and filters are fitted to, so that all subsets of one survey share them."""
        return self if self.frame is None else self.frame

    @cached_property
    def geometry(self) -> Geometry:
        """Measured once, and handed to whoever needs it."""
        geometry = merged_geometry(self.map_chunks(self.measure))
        if geometry is None:
            raise GpuccpError(f"{self.name}: every trace is dead or auxiliary. Check the trace codes, bytes 29-30.")
        return geometry

    def measure(self, chunk: Chunk) -> Geometry:
        return Geometry.of(chunk, len(self))


def merged_geometry(parts: Iterator[Geometry]) -> Geometry | None:
    first = next(parts, None)
    return None if first is None else reduce(Geometry.merged, parts, first)


@dataclass(eq=False)
class ListedPositions(Positions):
    """A row for each trace, in memory."""

    sources: np.ndarray
    receivers: np.ndarray
    name: str
    frame: Positions | None = None
    elevations: np.ndarray | None = None  # as a chunk has them
    datum: Datum | None = None

    @property
    def paths(self) -> tuple[Path, ...]:
        return () if self.frame is None else self.frame.paths

    def __len__(self) -> int:
        return len(self.sources)

    def subset(self, wanted: Selector, label: str) -> Positions:
        """A copy, since a layout's arrays may be changed later."""
        kept = np.concatenate([wanted(chunk.sources, chunk.receivers) for chunk in self.chunks()])
        name, elevations = f"{self.name}, {label}", self._elevations_of(kept)
        return ListedPositions(self.sources[kept], self.receivers[kept], name, self.whole, elevations, self.datum)

    def _elevations_of(self, traces: np.ndarray | slice) -> np.ndarray | None:
        return None if self.elevations is None else self.elevations[:, traces]

    def chunks(self) -> Iterator[Chunk]:
        for start in range(0, len(self), HEADER_CHUNK):
            numbers = np.arange(start, min(start + HEADER_CHUNK, len(self)))
            some = slice(start, start + HEADER_CHUNK)
            yield Chunk(
                self.name, numbers, self.sources[some], self.receivers[some], elevations=self._elevations_of(some)
            )


class _ChosenPositions(Positions):
    """Some traces of other positions. They are chosen again in each pass, so that they take no memory."""

    def __init__(self, source: Positions, wanted: Selector, name: str) -> None:
        self._source = source
        self._wanted = wanted
        self.name = name
        self.frame = source.whole
        self.datum = source.datum
        self._count = sum(len(chunk.numbers) for chunk in self.chunks())

    @property
    def paths(self) -> tuple[Path, ...]:
        return self._source.paths

    def __len__(self) -> int:
        return self._count

    def chunks(self) -> Iterator[Chunk]:
        done = 0
        for chunk in self._source.chunks():
            kept = self._wanted(chunk.sources, chunk.receivers)
            count = int(np.count_nonzero(kept))
            if count:
                yield replace(chunk.only(kept), name=self.name, numbers=done + np.arange(count))
            done += count


class StationPositions(Positions):
    """Stations and their spreads. The traces are listed only a chunk at a time."""

    def __init__(self, stations: "StationTable", datum: Datum | None = None) -> None:
        self._stations = stations
        self.name = str(stations.paths[-1])
        self.frame = None
        self.datum = datum
        self._paths = tuple(path.absolute() for path in stations.paths)  # the working folder may change

    @property
    def paths(self) -> tuple[Path, ...]:
        return self._paths

    def __len__(self) -> int:
        return len(self._stations)

    def chunks(self) -> Iterator[Chunk]:
        done = 0
        heights = repeat(None) if self.datum is None else map(np.array, self._stations.pairs(HEADER_CHUNK, "elevation"))
        for (sources, receivers), elevations in zip(self._stations.pairs(HEADER_CHUNK), heights, strict=False):
            yield Chunk(self.name, done + np.arange(len(sources)), sources, receivers, elevations=elevations)
            done += len(sources)
