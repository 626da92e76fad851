"""What one pass over the headers finds. Chunks are measured apart and merged, in bounded memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .spread import Moments, ShotSample, Spread

_BULK_SAMPLE = 4096  # traces: enough for the median and the quartile of the stations


@dataclass(frozen=True)
class Chunk:
    """Some usable traces of one file. ``numbers`` count from 0 within it, and positions are (traces, 2)."""

    name: str
    numbers: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    delays: np.ndarray | float = 0.0
    elevations: np.ndarray | None = None  # (sources and receivers, traces); None if they are all 0

    @property
    def source_elevations(self) -> np.ndarray:
        return np.zeros(len(self.numbers)) if self.elevations is None else self.elevations[0]

    @property
    def receiver_elevations(self) -> np.ndarray:
        return np.zeros(len(self.numbers)) if self.elevations is None else self.elevations[1]

    def only(self, kept: np.ndarray) -> "Chunk":
        """``kept`` is a mask of its traces."""
        delays = self.delays[kept] if isinstance(self.delays, np.ndarray) else self.delays
        elevations = None if self.elevations is None else self.elevations[:, kept]
        return Chunk(self.name, self.numbers[kept], self.sources[kept], self.receivers[kept], delays, elevations)


class Range(NamedTuple):
    low: float
    high: float

    @classmethod
    def of(cls, values: np.ndarray | float) -> "Range":
        return cls(float(np.min(values)), float(np.max(values)))

    def merged(self, other: "Range") -> "Range":
        return Range(min(self.low, other.low), max(self.high, other.high))

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(f"{round(end, 2) + 0.0:g}" for end in self))


class Elevations(NamedTuple):
    sources: Range
    receivers: Range

    @classmethod
    def of(cls, chunk: Chunk) -> "Elevations":
        if chunk.elevations is None:
            return cls(Range(0.0, 0.0), Range(0.0, 0.0))
        return cls(Range.of(chunk.source_elevations), Range.of(chunk.receiver_elevations))

    def merged(self, other: "Elevations") -> "Elevations":
        return Elevations(self.sources.merged(other.sources), self.receivers.merged(other.receivers))


@dataclass(frozen=True, eq=False)
class Geometry:
    """Of the usable traces. Lengths are in metres, and times in seconds."""

    traces: int
    stations: Moments
    midpoints: Moments
    outline: np.ndarray  # (8, 2): the outermost station toward each point of the compass
    station_sample: np.ndarray  # (n, 2): an even sample of the stations
    shots: ShotSample
    offsets: Range
    offset_squares: float  # their sum
    delays: Range
    elevations: Elevations  # as they are stated, whether or not they are in use

    @classmethod
    def of(cls, chunk: Chunk, survey_traces: int) -> "Geometry":
        """One chunk of a survey of ``survey_traces`` traces."""
        count = len(chunk.sources)
        stations = np.empty((2, 2 * count))  # rows of x and y: NumPy is slow on many short rows
        sources, receivers = stations[:, :count], stations[:, count:]
        sources[:], receivers[:] = chunk.sources.T, chunk.receivers.T
        east, north = receivers - sources
        squares = east * east + north * north
        stride = survey_traces // _BULK_SAMPLE | 1  # odd, so that it does not keep to the same channels
        return cls(
            traces=count,
            stations=Moments.of(stations),
            midpoints=Moments.of((sources + receivers) / 2),
            outline=_outermost(stations),
            station_sample=np.concatenate([chunk.sources[::stride], chunk.receivers[::stride]]),
            shots=ShotSample.of(chunk.sources, chunk.receivers),
            offsets=Range(float(np.sqrt(squares.min())), float(np.sqrt(squares.max()))),
            offset_squares=float(squares.sum()),
            delays=Range.of(chunk.delays),
            elevations=Elevations.of(chunk),
        )

    def merged(self, other: "Geometry") -> "Geometry":
        return Geometry(
            traces=self.traces + other.traces,
            stations=self.stations.merged(other.stations),
            midpoints=self.midpoints.merged(other.midpoints),
            outline=_outermost(np.concatenate([self.outline, other.outline]).T),
            station_sample=np.concatenate([self.station_sample, other.station_sample]),
            shots=self.shots.merged(other.shots),
            offsets=self.offsets.merged(other.offsets),
            offset_squares=self.offset_squares + other.offset_squares,
            delays=self.delays.merged(other.delays),
            elevations=self.elevations.merged(other.elevations),
        )

    @cached_property
    def spread(self) -> Spread:
        return Spread.of(self.stations, self.shots, self.traces)

    @property
    def rms_offset(self) -> float:
        return float(np.sqrt(self.offset_squares / self.traces))

    @property
    def radius(self) -> float:
        """The distance from the stations' centre to the outermost of them."""
        return float(np.hypot(*(self.outline - self.stations.mean).T).max())


def _outermost(points: np.ndarray) -> np.ndarray:
    x, y = points
    chosen = [end(along) for along in (x, y, x + y, x - y) for end in (np.argmin, np.argmax)]
    return points[:, chosen].T
