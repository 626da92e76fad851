"""Stations and the spreads that join them, as SPS files and station tables give them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import GpuccpError
from .headers import Skip, is_live

STATION = np.dtype([("position", "f8", 2), ("static", "f8"), ("elevation", "f8")])
#: One source into ``count`` receivers, ``step`` apart in their table, on channels ``channel_step`` apart.
RELATION = np.dtype(
    [(name, "i8") for name in ("record", "source", "receiver", "step", "count", "channel", "channel_step")]
)
_CHANNEL_BITS = 24  # room for any channel number


class TraceStations(NamedTuple):
    """Each trace's source and receiver. They mean nothing where it was not ``found``."""

    sources: np.ndarray  # STATION
    receivers: np.ndarray  # STATION
    found: np.ndarray
    killed: np.ndarray  # such a trace is not found


class _ChannelIndex(NamedTuple):
    """The relations in order of field record and first channel, and the key of each."""

    keys: np.ndarray
    relations: np.ndarray
    widths: np.ndarray  # how many neighbouring channels each of a relation's receivers has
    killed: np.ndarray


def _channel_keys(records: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Numbers that sort by field record, and then by channel."""
    return (records.astype(np.int64) << _CHANNEL_BITS) + channels


def _widths(keys: np.ndarray, relations: np.ndarray) -> np.ndarray:
    """An increment of 3 gives each receiver three channels, unless other relations take the channels between."""
    ends = keys + relations["count"] * relations["channel_step"]
    is_interleaved = np.zeros(len(keys), bool)
    is_interleaved[:-1] |= keys[1:] < ends[:-1]
    is_interleaved[1:] |= keys[1:] < np.maximum.accumulate(ends)[:-1]
    return np.where(is_interleaved, 1, relations["channel_step"])


@dataclass(frozen=True, eq=False)
class StationTable:
    """A survey's geometry, in far less memory than a row for each trace would take."""

    paths: tuple[Path, ...]
    sources: np.ndarray  # STATION
    receivers: np.ndarray  # STATION
    relations: np.ndarray  # RELATION
    in_feet: bool = False  # in the files. Here they are in metres.
    #: Channels whose source or receiver is to be left out. Only their records and channels mean anything.
    killed: np.ndarray = field(default_factory=lambda: np.zeros(0, RELATION))

    def __post_init__(self) -> None:
        # The working folder may change while these are kept.
        object.__setattr__(self, "paths", tuple(path.absolute() for path in self.paths))

    @cached_property
    def _starts(self) -> np.ndarray:
        """The number of each relation's first trace, and then the count of all."""
        return np.concatenate([[0], np.cumsum(self.relations["count"])])

    def __bool__(self) -> bool:
        return True  # a table of receivers' statics has no traces

    def __len__(self) -> int:
        return int(self._starts[-1])

    def pairs(self, chunk: int, name: str = "position") -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """One field of each trace's source and receiver, for whole relations of about ``chunk`` traces at a time."""
        chunk_starts = np.searchsorted(self._starts, np.arange(0, len(self), chunk))
        cuts = sorted({*chunk_starts.tolist(), len(self.relations)})
        sources = np.ascontiguousarray(self.sources[name])
        receivers = np.ascontiguousarray(self.receivers[name])
        for first, last in pairwise(cuts):
            relations = self.relations[first:last]
            counts, steps = relations["count"], relations["step"]
            starts = self._starts[first : last + 1]
            # Trace n has the receiver in row: its relation's first + (n - its relation's start) * step.
            rows = np.arange(starts[0], starts[-1]) * steps.repeat(counts)
            rows += (relations["receiver"] - starts[:-1] * steps).repeat(counts)
            yield sources[relations["source"]].repeat(counts, axis=0), receivers.take(rows, axis=0)

    @cached_property
    def _by_channel(self) -> _ChannelIndex:
        relations = np.concatenate([self.relations, self.killed])
        keys = _channel_keys(relations["record"], relations["channel"])
        order = np.argsort(keys, kind="stable")
        keys, relations = keys[order], relations[order]
        repeated = np.diff(keys) == 0
        if repeated.any():
            record = relations["record"][repeated.argmax()]
            raise GpuccpError(
                f"{self.paths[-1]}: gives the same channel of field record {record} twice, so traces cannot be "
                "matched to it. Number the records, or split the file by tape."
            )
        return _ChannelIndex(keys, relations, _widths(keys, relations), killed=order >= len(self.relations))

    def place(self, headers: np.ndarray, records: np.ndarray, channels: np.ndarray) -> None:
        """Give HEADER records their stations, by field record and channel. Those that have none are skipped."""
        sources, receivers, found, killed = self.of_traces(records, channels)
        for end, stations in (("source", sources), ("receiver", receivers)):
            headers[end] = stations["position"] * found[:, None]
        headers["skip"][killed & is_live(headers)] = Skip.KILLED
        lost = ~found & is_live(headers)
        headers["skip"][lost] = np.where(channels[lost] < 0, Skip.AUXILIARY, Skip.WITHOUT_GEOMETRY)

    def of_traces(self, records: np.ndarray, channels: np.ndarray) -> TraceStations:
        """Look traces up by their field record and channel numbers."""
        index = self._by_channel
        source_rows = np.zeros(len(records), np.intp)
        receiver_rows = np.zeros(len(records), np.intp)
        found = np.zeros(len(records), bool)
        killed = np.zeros(len(records), bool)
        # A trace's relation is the last to start at or before its channel. But where components take
        # channels in turn, their relations interleave, and it may be any of the last few.
        last_started = np.searchsorted(index.keys, _channel_keys(records, channels), "right") - 1
        most_interleaved = int(index.relations["channel_step"].max())
        for back in range(most_interleaved):
            rows = np.maximum(last_started - back, 0)
            relation = index.relations[rows]
            place, remainder = np.divmod(channels - relation["channel"], relation["channel_step"])
            has_channel = (remainder < index.widths[rows]) & (place >= 0) & (place < relation["count"])
            matches = (relation["record"] == records) & has_channel
            killed |= matches & index.killed[rows]
            matches &= ~killed
            source_rows[matches] = relation["source"][matches]
            receiver_rows[matches] = (relation["receiver"] + place * relation["step"])[matches]
            found |= matches
        return TraceStations(self.sources[source_rows], self.receivers[receiver_rows], found & ~killed, killed)
