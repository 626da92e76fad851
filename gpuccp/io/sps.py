"""SPS geometry files: their sources and receivers, and the relations that join them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import GpuccpError
from .sps_records import (
    KILL,
    MARKER,
    SpsKey,
    SpsRecord,
    in_layout,
    layout_of,
    metres_per_unit,
    records_by_kind,
    with_siblings,
)
from .stations import RELATION, STATION, StationTable
from .units import LENGTH

_POINT_DECIMALS = 2  # as many as a point number has
_KINDS_OF_FOOT = 1e-4  # their lengths differ by less than this share


class _Station(NamedTuple):
    """A row of STATION."""

    position: tuple[float, float]
    static: float
    elevation: float


class _Relation(NamedTuple):
    """A row of RELATION."""

    record: int
    source: int
    receiver: int
    step: int
    channels: int
    channel: int
    channel_step: int


@dataclass(frozen=True)
class _PointFile:
    """The sources or the receivers, in order along each line, so that a spread is a run of them."""

    kind: str
    stations: np.ndarray  # STATION
    rows: dict[tuple[str | float, float, float], int]  # by Key
    is_killed: np.ndarray
    is_marker: np.ndarray

    @cached_property
    def is_plain(self) -> bool:
        return not (self.is_killed.any() or self.is_marker.any())

    def row_of(self, key: SpsKey, wanted_by: SpsRecord) -> int:
        row = self.rows.get(key)
        if row is None:
            line = key.line if isinstance(key.line, str) else f"{key.line:.10g}"
            raise wanted_by.fault(
                f"{self.kind} {key.point:.10g} of line {line} is not in the {self.kind} file. Add it there"
            )
        return row

    def rows_along(self, first: SpsKey, points: list[float], wanted_by: SpsRecord) -> list[int]:
        """The rows of these points, on the line and with the index of ``first``."""
        line, point_index, _ = first
        try:
            return [self.rows[line, point_index, point] for point in points]
        except KeyError:  # go through them the slow way, which names the missing one
            return [self.row_of(SpsKey(line, point_index, point), wanted_by) for point in points]


_NOWHERE = _Station((math.nan, math.nan), 0, math.nan)


def _station(record: SpsRecord, unit: float) -> _Station:
    position = unit * record.number("easting"), unit * record.number("northing")
    return _Station(position, record.number("static", blank=0) / 1000, unit * _elevation(record))


def _elevation(record: SpsRecord) -> float:
    """Of the charge or the sensor itself. NaN if it is unknown, which matters only to those who ask for it."""
    surface, depth, water = (
        record.number(name) if record.has_numbers(name) else math.nan
        for name in ("surface elevation", "point depth", "water depth")
    )
    if water > 0:
        if depth > 0:
            return -depth  # a gun or a streamer, under the sea's surface
        is_on_the_seabed = record.text.startswith("R")
        return (surface if surface < 0 else -water) if is_on_the_seabed else 0.0
    return surface - depth if depth > 0 else surface


def _point_file(kind: str, records: list[SpsRecord], unit: float) -> _PointFile:
    stations: dict[SpsKey, _Station] = {}
    killed: dict[SpsKey, _Station] = {}
    markers: dict[SpsKey, _Station] = {}
    for record in in_layout(records, layout_of(records)):
        code = record.cell("point code").upper()
        if code in (KILL, MARKER) and not record.has_numbers("point number"):
            continue  # no relation can name it
        key = record.key("line", "point index", "point number")
        if code == KILL:
            killed[key] = _station(record, unit) if record.has_numbers("easting", "northing") else _NOWHERE
        elif code != MARKER:
            station = _station(record, unit)
            if stations.setdefault(key, station) != station:
                raise record.fault("this station is already somewhere else. Give one of the two another point index")
        elif record.has_numbers("easting", "northing"):
            markers[key] = _station(record, unit)

    # A point that is killed in one place and live in another was moved.
    moved = {key for key in killed.keys() & stations.keys() if killed[key].position != stations[key].position}
    killed = {key: station for key, station in killed.items() if key not in moved or station is _NOWHERE}
    points = markers | stations | killed
    keys = sorted(points, key=lambda key: (str(key.line), key.point_index, key.point))
    return _PointFile(
        kind,
        np.array([points[key] for key in keys], STATION),
        {key: row for row, key in enumerate(keys)},
        is_killed=np.array([key in killed for key in keys], bool),
        is_marker=np.array([key not in stations and key not in killed for key in keys], bool),
    )


def _channels(record: SpsRecord) -> range:
    """The first channel of each of an X record's receivers. With an increment of 3, each has the next two too."""
    first = int(record.number("first channel"))
    step = int(record.number("channel increment", blank=1))
    if step == 0:  # written for a blank
        step = 1
    last = int(record.number("last channel", blank=first))
    if first < 0 or last < first:
        raise record.fault("its channels run backward. Put the lower one first, and swap the receivers")
    return range(first, last + 1, step)


def _relations(record: SpsRecord, sources: _PointFile, receivers: _PointFile) -> np.ndarray:
    """One relation if an X record's receivers are a run of the receiver file, or else one for each channel."""
    source = sources.row_of(record.key("source line", "source point index", "source point number"), record)
    first = record.key("receiver line", "receiver index", "first receiver")
    last = SpsKey(first.line, first.point_index, record.number("last receiver", blank=first.point))
    field_record = int(record.number("field record", blank=0))
    channels = _channels(record)

    first_row = receivers.row_of(first, record)
    last_row = receivers.row_of(last, record)
    step = 1 if last_row >= first_row else -1
    run = range(first_row, last_row + step, step)
    if len(run) == len(channels) and (receivers.is_plain or not receivers.is_killed[run].any()):
        spread = _Relation(field_record, source, first_row, step, len(channels), channels.start, channels.step)
        return np.array([spread], RELATION)

    rows = _rows_with_channels(receivers, np.array(run), len(channels))
    if rows is None:
        points = np.linspace(first.point, last.point, len(channels)).round(_POINT_DECIMALS).tolist()
        _require_increment(record, first, last, len(run), len(channels))
        rows = np.array(receivers.rows_along(first, points, record))
    one_channel = _Relation(
        field_record, source, first_row, step=1, channels=1, channel=channels.start, channel_step=channels.step
    )
    relations = np.array([one_channel], RELATION).repeat(len(channels))
    relations["receiver"] = rows
    relations["channel"] = channels
    return relations


def _require_increment(record: SpsRecord, first: SpsKey, last: SpsKey, receivers: int, channels: int) -> None:
    """Refuses several channels to each receiver of a spread that has no gap: their order is not known."""
    each, left_over = divmod(channels, receivers)
    if each > 1 and not left_over and abs(last.point - first.point) + 1 == receivers:
        raise record.fault(
            f"gives {channels} channels to {receivers} receivers. If each has {each} components on neighbouring "
            f"channels, make the channel increment {each}"
        )


def _rows_with_channels(receivers: _PointFile, run: np.ndarray, count: int) -> np.ndarray | None:
    """A spread passes over markers, and perhaps over killed points: its count of channels tells."""
    stations = run[~receivers.is_marker[run]]
    for rows in (run, stations, stations[~receivers.is_killed[stations]]):
        if len(rows) == count and rows[0] == run[0] and rows[-1] == run[-1]:
            return rows
    return None


def _rows_in_use(points: _PointFile, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """Which points are stations. A marker is one only if it lies in one of these runs of rows."""
    size = len(points.stations) + 1
    runs_started = np.bincount(np.minimum(firsts, lasts), minlength=size).cumsum()
    runs_ended = np.bincount(np.maximum(firsts, lasts) + 1, minlength=size).cumsum()
    return ~points.is_killed & (~points.is_marker | (runs_started > runs_ended)[:-1])


def _live_stations(
    paths: tuple[Path, ...], sources: _PointFile, receivers: _PointFile, relations: np.ndarray, unit: float
) -> StationTable:
    """Without killed points and markers. A killed receiver always has a relation to itself."""
    is_killed = sources.is_killed[relations["source"]] | receivers.is_killed[relations["receiver"]]
    live = relations[~is_killed]
    if not len(live):
        raise GpuccpError(f"{paths[-1]}: every channel's source or receiver has the point code KL. Check the codes.")
    last_receivers = live["receiver"] + (live["count"] - 1) * live["step"]
    used_sources = _rows_in_use(sources, live["source"], live["source"])
    used_receivers = _rows_in_use(receivers, live["receiver"], last_receivers)
    live["source"] = used_sources.cumsum()[live["source"]] - 1
    live["receiver"] = used_receivers.cumsum()[live["receiver"]] - 1
    return StationTable(
        paths,
        sources.stations[used_sources],
        receivers.stations[used_receivers],
        live,
        in_feet=math.isclose(unit, LENGTH["ft"], rel_tol=_KINDS_OF_FOOT),
        killed=relations[is_killed],
    )


def read_sps(paths: Sequence[Path]) -> StationTable:
    """The files may come in any order, or as one."""
    if len(paths) == 1 and paths[0].exists():
        paths = with_siblings(paths[0])
    records = records_by_kind(paths)
    unit = metres_per_unit(records["H"])
    sources = _point_file("source", records["S"], unit)
    receivers = _point_file("receiver", records["R"], unit)
    spreads = in_layout(records["X"], layout_of(records["S"]))  # X records do not show their own
    # Joined as bytes, since np.concatenate is slow for many small arrays of records.
    joined = bytearray().join(_relations(record, sources, receivers).tobytes() for record in spreads)
    relations = np.frombuffer(joined, RELATION)
    # The relation file goes last, where messages about channels look for it.
    relation_file = records["X"][0].path
    paths = sorted(paths, key=lambda path: path == relation_file)
    return _live_stations(tuple(paths), sources, receivers, relations, unit)
