"""Tables of stations, and the choice between a table and SPS files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import GpuccpError, warn
from ..segy.headers import scaled
from ..sps import read_sps
from ..sps_records import is_sps
from ..stations import RELATION, STATION, StationTable
from ..units import LENGTH, TIME
from .channels import ChannelRows, stations_by_channel
from .headings import COORDINATE_WORDS, NUMBER, X_NAMES, Y_NAMES, TableColumn, spellings
from .table import Table, read_table, require_one_system, require_same_unit

LARGEST_STATIC = 2.0  # s
LARGEST_UNLABELLED_STATIC = 0.5  # s: with no unit in the header, a larger one is likely to be in milliseconds
# More stations than this, within this span and with no unit in the header, are likely to be in km or degrees.
_FEW_STATIONS = 8
SMALLEST_UNLABELLED_SPAN = 20  # m

_SOURCE, _RECEIVER = 0.0, 1.0  # a table's columns hold numbers
_KINDS = {"source": _SOURCE, "receiver": _RECEIVER}
_KINDS |= dict.fromkeys(("s", "src", "shot", "sp", "vp"), _SOURCE)
_KINDS |= dict.fromkeys(("r", "rec", "rcv", "g", "group", "geophone"), _RECEIVER)
_SOURCE_NAMES = ("source", "sou", "src", "shot", "sht", "sp", "s")
_RECEIVER_NAMES = ("receiver", "rec", "rcv", "rcvr", "recv", "group", "grp", "geophone", "geo", "g", "r")
_STATIC_NAMES = ("static", "statics", "stat", "static_correction", "static_shift", "shift")
_ELEVATION_NAMES = ("elevation", "elev", "height", "z", "altitude", "surface_elevation")
_DEPTH_NAMES = ("depth", "hole_depth", "point_depth", "burial_depth")


def _coordinate(station_names: Sequence[str], axis_names: Sequence[str], axis: str) -> TableColumn:
    in_utm = spellings(station_names, (axis,), ("utm",))  # as in X_shot_UTM
    return TableColumn(LENGTH, (*spellings(station_names, axis_names), *in_utm))


_COLUMNS = {
    "type": TableColumn({}, ("kind", "station_type", "point_type"), _KINDS),
    "x": TableColumn(LENGTH, spellings(X_NAMES, ("", "station", "point"))),
    "y": TableColumn(LENGTH, spellings(Y_NAMES, ("", "station", "point"))),
    "static": TableColumn(TIME, _STATIC_NAMES),
    "source_x": _coordinate(_SOURCE_NAMES, X_NAMES, "x"),
    "source_y": _coordinate(_SOURCE_NAMES, Y_NAMES, "y"),
    "source_static": TableColumn(TIME, spellings(_SOURCE_NAMES, _STATIC_NAMES)),
    "receiver_x": _coordinate(_RECEIVER_NAMES, X_NAMES, "x"),
    "receiver_y": _coordinate(_RECEIVER_NAMES, Y_NAMES, "y"),
    "receiver_static": TableColumn(TIME, spellings(_RECEIVER_NAMES, _STATIC_NAMES)),
    "scalar": TableColumn({}, ("scalco", "coordinate_scalar", "coord_scalar", "xy_scalar", "source_group_scalar")),
}
#: They are read only when they are asked for, so that a table is not refused over columns that are not used.
_HEIGHT_COLUMNS = {
    "elevation": TableColumn(LENGTH, _ELEVATION_NAMES),
    "depth": TableColumn(LENGTH, _DEPTH_NAMES),
    "source_elevation": TableColumn(LENGTH, (*spellings(_SOURCE_NAMES, _ELEVATION_NAMES), "selev")),
    "source_depth": TableColumn(LENGTH, (*spellings(_SOURCE_NAMES, _DEPTH_NAMES), "sdepth")),
    "receiver_elevation": TableColumn(LENGTH, (*spellings(_RECEIVER_NAMES, _ELEVATION_NAMES), "gelev")),
    "receiver_depth": TableColumn(LENGTH, spellings(_RECEIVER_NAMES, _DEPTH_NAMES)),
}
_NUMBER_COLUMNS = {
    "record": TableColumn({}, spellings(("record", "ffid", "fldr", "field_record", "field_file", "file"), NUMBER)),
    "channel": TableColumn({}, spellings(("channel", "chan", "ch", "chn", "tracf"), NUMBER)),
    # These two often equal the record and the channel, and stand in where those are missing.
    "shot": TableColumn({}, spellings(("shot",), NUMBER)),
    "trace": TableColumn({}, spellings(("trace",), NUMBER)),
}
_HEADERS = "type,x,y or source_x,source_y,receiver_x,receiver_y"
_GEOMETRY_HEADERS = "record,channel,source_x,source_y,receiver_x,receiver_y"
_ENDS = ("source_", "receiver_")  # how the columns of a trace's two stations start
#: A column with one of these words in its heading may say that some rows are not to be used.
_STATUS_WORDS = {"status", "live", "dead", "kill", "killed", "active", "use", "used", "skip", "skipped", "omit"}
_SPS_SUFFIX = re.compile(r"\.[srx](ps|\d*)", re.IGNORECASE)


def _stations_in(table: Table, end: str = "") -> np.ndarray:
    """A station for each row, from the columns that start with ``end``. A missing y is 0, and a missing static NaN."""
    stations = np.zeros(len(table.lines), STATION)
    for axis, name in enumerate((f"{end}x", f"{end}y")):
        if name in table.columns:
            stations["position"][:, axis] = table.full(name)[0]
    if "scalar" in table.columns:
        stations["position"] = scaled(stations["position"].T, table.full("scalar")[0]).T
    static = f"{end}static"
    stations["static"] = table.full(static)[0] if static in table.columns else np.nan
    stations["elevation"] = _elevations_in(table, end)
    return stations


def _elevations_in(table: Table, end: str) -> np.ndarray | float:
    """A depth is below the elevation or, if there is none, below the sea."""
    elevation, depth = f"{end}elevation", f"{end}depth"
    if elevation not in table.columns:
        return -table.full(depth)[0] if depth in table.columns else np.nan
    burial = np.nan_to_num(table.columns[depth]) if depth in table.columns else 0.0
    return table.full(elevation)[0] - burial


def _one_relation_each(sources: np.ndarray, first_receiver: np.ndarray | int, count: int) -> np.ndarray:
    relations = np.ones(len(sources), RELATION)  # steps are 1, and a table has no records or channels
    relations["source"] = np.arange(len(sources))
    relations["receiver"] = first_receiver
    relations["count"] = count
    return relations


def _from_trace_rows(table: Table) -> StationTable:
    sources = _stations_in(table, "source_")
    receivers = _stations_in(table, "receiver_")
    relations = _one_relation_each(sources, first_receiver=np.arange(len(receivers)), count=1)
    return StationTable((table.path,), sources, receivers, relations)


def _from_station_rows(table: Table) -> StationTable:
    stations = _stations_in(table)
    (kinds,) = table.full("type")
    sources = stations[kinds == _SOURCE]
    receivers = stations[kinds == _RECEIVER]
    relations = _one_relation_each(sources, first_receiver=0, count=len(receivers))
    return StationTable((table.path,), sources, receivers, relations)


def _check_static_unit(table: Table, name: str) -> None:
    sizes = np.abs(table.full(name)[0])
    limit = LARGEST_STATIC if name in table.units else LARGEST_UNLABELLED_STATIC
    if sizes.max() > limit:
        heading = table.headings[name]
        raise GpuccpError(
            f"{table.path}, line {table.lines[sizes.argmax()]}: a static of {sizes.max():g} s. "
            f"Are they in milliseconds? Say which in the header: {heading} (ms) or {heading} (s)."
        )


def _check_length_unit(table: Table, coordinates: list[str]) -> None:
    require_same_unit(table, coordinates)
    require_one_system(table, coordinates)
    stations_a_row = sum(name.endswith("x") for name in coordinates)
    if not table.units.keys().isdisjoint(coordinates) or stations_a_row * len(table.lines) <= _FEW_STATIONS:
        return
    axes = [[name for name in coordinates if name.endswith(axis)] for axis in "xy"]
    span = max(np.ptp(table.full(*names)) for names in axes if names)
    if 0 < span < SMALLEST_UNLABELLED_SPAN:
        headings = ", ".join(f"{table.headings[name]} (km)" for name in coordinates)
        raise GpuccpError(
            f"{table.path}: the stations span only {span:.3g} m. Are they in km, or degrees? "
            f"Project degrees to metres, or say which in the header: {headings}; or (m) for each."
        )


def _refuse_lost_northings(table: Table, ends: Sequence[str]) -> None:
    """A table with no y is a line along x, unless some other column may hold it."""
    missing = [f"{end}y" for end in ends if f"{end}y" not in table.columns]
    if not missing:
        return
    if len(missing) < len(ends):
        raise GpuccpError(
            f"{table.path}: has only one of source_y and receiver_y. Give both, or neither for a line along x."
        )
    known = [heading for name, heading in table.headings.items() if name.endswith("y")]
    suspects = [*known, *table.others_named(COORDINATE_WORDS)]
    if suspects:
        raise GpuccpError(
            f"{table.path}: has no {' or '.join(missing)}, and {suspects[0]} may be a coordinate. "
            f"Head the northings {' and '.join(missing)}, or remove that column for a line along x."
        )


def _refuse_status(table: Table) -> None:
    for heading in table.others_named(_STATUS_WORDS):
        if len(set(table.others[heading])) > 1:
            raise GpuccpError(
                f"{table.path}: the column {heading} may mark rows that are not to be used. "
                "Remove those rows, and then the column."
            )


def _check(table: Table, ends: Sequence[str]) -> list[str]:
    """Refuse what could misplace the stations, and return the names of the columns that describe them."""
    coordinates = [end + axis for end in ends for axis in "xy" if end + axis in table.columns]
    statics = [f"{end}static" for end in ends if f"{end}static" in table.columns]
    _refuse_lost_northings(table, ends)
    _refuse_status(table)
    _check_length_unit(table, coordinates)
    for name in statics:
        _check_static_unit(table, name)
    heights = [name for name in _HEIGHT_COLUMNS if name in table.columns]
    if heights:
        require_one_system(table, [*coordinates, *heights])
    return [*coordinates, *statics, *heights, "scalar"]


def check_positions(table: Table) -> None:
    """Refuse what could misplace the stations of any table of x and y."""
    _check(table, [""])


def read_station_table(path: Path, *, heights: bool = False) -> StationTable:
    """A row for each trace; or one for each station, where every receiver records every source."""
    table = read_table(path, _COLUMNS | _HEIGHT_COLUMNS if heights else _COLUMNS, _HEADERS)
    if {"source_x", "receiver_x"} <= table.columns.keys():
        table.warn_of_ignored(used=_check(table, _ENDS))
        return _from_trace_rows(table)
    if {"type", "x"} <= table.columns.keys():
        table.warn_of_ignored(used=["type", *_check(table, [""])])
        return _from_station_rows(table)
    raise table.lacks_columns(_HEADERS)


def read_stations(paths: list[Path]) -> StationTable:
    """SPS files, or one table."""
    if len(paths) > 1 or is_sps(paths[0]):
        return read_sps(paths)
    return read_station_table(paths[0])


def _in_unit(table: Table, unit: str) -> Table:
    """With this unit for the coordinates that state none."""
    coordinates = [end + axis for end in _ENDS for axis in "xy"]
    bare = [name for name in coordinates if name in table.columns and name not in table.units]
    columns = table.columns | {name: table.columns[name] * LENGTH[unit] for name in bare}
    return replace(table, columns=columns, units=table.units | dict.fromkeys(bare, unit))


def _channel_rows(path: Path, units: str | None) -> ChannelRows:
    table = read_table(path, _COLUMNS | _NUMBER_COLUMNS, _GEOMETRY_HEADERS)
    record = table.first_of("record", "shot")
    channel = table.first_of("channel", "trace")
    if record is None or channel is None or not {"source_x", "receiver_x"} <= table.columns.keys():
        raise table.lacks_columns(_GEOMETRY_HEADERS)
    for name, meaning in ((record, "field record (byte 9)"), (channel, "channel (byte 13)")):
        if name not in ("record", "channel"):
            warn(f"{path}: {table.headings[name]} is taken to be the {meaning}.")
    if units is not None:
        table = _in_unit(table, units)
    # An auxiliary channel has no receiver. Its traces are counted among those with no geometry.
    receiver = [table.columns[name] for name in ("receiver_x", "receiver_y") if name in table.columns]
    unplaced = np.asarray(np.isnan(receiver).all(axis=0))
    if unplaced.any() and not unplaced.all():
        table = table.rows(~unplaced)
    table.warn_of_ignored(used=[record, channel, *_check(table, _ENDS)])
    return ChannelRows.of(table, record, channel, _stations_in(table, "source_"), _stations_in(table, "receiver_"))


def read_geometry(paths: list[Path], units: str | None = None) -> StationTable:
    """Stations that traces can be matched to, by field record and channel: from SPS files, or from tables.

    ``units`` is that of a table's coordinates, where its header states none.
    """
    if any(_SPS_SUFFIX.fullmatch(path.suffix) or is_sps(path) for path in paths):
        return read_sps(paths)
    return stations_by_channel(paths, [_channel_rows(path, units) for path in paths])
