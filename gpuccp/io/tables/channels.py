"""From a row for each field record and channel, to stations and the spreads that join them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import GpuccpError
from ..stations import RELATION, StationTable
from .table import Table

_LARGEST_RECORD = 2**31  # all that its header word holds
_LARGEST_CHANNEL = 2**23  # far more than any recorder has


class ChannelRows(NamedTuple):
    """A value for each row of a geometry table."""

    lines: np.ndarray
    records: np.ndarray
    channels: np.ndarray
    sources: np.ndarray  # STATION
    receivers: np.ndarray  # STATION

    @classmethod
    def of(cls, table: Table, record: str, channel: str, sources: np.ndarray, receivers: np.ndarray) -> "ChannelRows":
        records = _whole_numbers(table, record, _LARGEST_RECORD)
        channels = _whole_numbers(table, channel, _LARGEST_CHANNEL)
        return cls(table.lines, records, channels, sources, receivers)

    def take(self, rows: np.ndarray) -> "ChannelRows":
        return ChannelRows(*(values[rows] for values in self))


def _whole_numbers(table: Table, name: str, limit: int) -> np.ndarray:
    (values,) = table.full(name)
    wrong = (values % 1 != 0) | (np.abs(values) >= limit)
    if wrong.any():
        raise GpuccpError(
            f"{table.path}, line {table.lines[wrong][0]}: {table.headings[name]} is {values[wrong][0]:g}. "
            "Give the whole number that is in the trace's header."
        )
    return values.astype(np.int64)


def _differs_from_last(stations: np.ndarray) -> np.ndarray:
    """For each station but the first."""
    statics = np.nan_to_num(stations["static"])
    return np.diff(stations["position"], axis=0).any(axis=1) | (np.diff(statics) != 0)


def _in_order(paths: list[Path], tables: list[ChannelRows]) -> ChannelRows:
    """Sorted by record and channel, with each once."""
    rows = ChannelRows(*(np.concatenate(values) for values in zip(*tables, strict=True)))
    order = np.lexsort((rows.channels, rows.records))
    rows = rows.take(order)
    repeated = (np.diff(rows.records) == 0) & (np.diff(rows.channels) == 0)
    if not repeated.any():
        return rows
    clashes = repeated & (_differs_from_last(rows.sources) | _differs_from_last(rows.receivers))
    if clashes.any():
        row = int(clashes.argmax())
        files = np.repeat(np.arange(len(paths)), [len(table.lines) for table in tables])[order]
        first, second = (f"{paths[files[n]]}, line {rows.lines[n]}" for n in (row, row + 1))
        raise GpuccpError(
            f"{first} and {second}: give channel {rows.channels[row]} of record {rows.records[row]} "
            "different stations. Keep one."
        )
    return rows.take(np.append(True, ~repeated))


def stations_by_channel(paths: list[Path], tables: list[ChannelRows]) -> StationTable:
    """Successive channels of one record and source make one relation, which keeps the look-up short."""
    rows = _in_order(paths, tables)
    breaks = (np.diff(rows.records) != 0) | (np.diff(rows.channels) != 1) | _differs_from_last(rows.sources)
    starts = np.flatnonzero(np.append(True, breaks))
    relations = np.ones(len(starts), RELATION)  # both steps are 1
    relations["record"] = rows.records[starts]
    relations["channel"] = rows.channels[starts]
    relations["source"] = np.arange(len(starts))
    relations["receiver"] = starts
    relations["count"] = np.diff(starts, append=len(rows.lines))
    return StationTable(tuple(paths), rows.sources[starts], rows.receivers, relations)
