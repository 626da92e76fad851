"""Tables of the direction in which each receiver's horizontal sensors point."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import GpuccpError
from ..units import LENGTH
from .headings import X_NAMES, Y_NAMES, TableColumn, spellings
from .stations import check_positions
from .table import Table, read_table

SENSORS_FORMAT = 1
SENSORS_TITLE = (
    f"# gpuccp sensors, format {SENSORS_FORMAT}: "
    "the inline sensor's azimuth in degrees clockwise from north, x and y in m"
)
#: Columns that tell a reader how each azimuth was found. Rotation has no use for them.
SENSOR_REMARKS = ("uncertainty", "shots", "settled_by", "flags")
RIGHT, LEFT = 1.0, -1.0
_STATED_FORMAT = re.compile(r"gpuccp sensors\W+format (\d+)")
_HEADER = "x,y,azimuth"
_FULL_TURN = 360
_FEW_ROWS = 8  # more azimuths than this, all within 2 pi and far apart, are likely to be in radians
_ANGLE = dict.fromkeys(("deg", "degrees", "degree", "°"), 1.0) | dict.fromkeys(("rad", "radians"), 180 / np.pi)
_STATION = ("", "receiver", "rec", "rcv", "station", "node", "sensor", "group", "g", "r")
_SENSOR = ("", "sensor", "inline", "h1", "x", "receiver", "node", "geophone")
_COLUMNS = {
    "x": TableColumn(LENGTH, spellings(X_NAMES, _STATION)),
    "y": TableColumn(LENGTH, spellings(Y_NAMES, _STATION)),
    "azimuth": TableColumn(
        _ANGLE, spellings(("azimuth", "azi", "az", "azim", "heading", "bearing", "orientation"), _SENSOR)
    ),
    "crossline_side": TableColumn({}, ("handedness",), {"right": RIGHT, "left": LEFT, "r": RIGHT, "l": LEFT}),
}


class SensorTable(NamedTuple):
    """A row for each receiver. An azimuth is NaN where there is none, and a side where it is not stated."""

    name: str
    paths: tuple[Path, ...]
    positions: np.ndarray
    azimuths: np.ndarray  # degrees clockwise from north
    sides: np.ndarray  # RIGHT or LEFT: where the crossline sensor points, seen along the inline one


def read_sensor_table(path: Path) -> SensorTable:
    table = read_table(path, _COLUMNS, _HEADER)
    stated = _STATED_FORMAT.search(table.title)
    if stated and int(stated[1]) > SENSORS_FORMAT:
        raise GpuccpError(
            f"{path}: is in format {stated[1]}, and this gpuccp reads format {SENSORS_FORMAT}. Upgrade gpuccp."
        )
    if not {"x", "azimuth"} <= table.columns.keys():
        raise table.lacks_columns(_HEADER)
    check_positions(table)
    _check_azimuths(table)
    table.warn_of_ignored(used=_COLUMNS, harmless=SENSOR_REMARKS)
    (x,) = table.full("x")
    y = table.full("y")[0] if "y" in table.columns else np.zeros_like(x)
    sides = table.columns.get("crossline_side", np.full(len(x), np.nan))
    return SensorTable(str(path), (path,), np.column_stack([x, y]), table.columns["azimuth"], sides)


def _check_azimuths(table: Table) -> None:
    azimuths, heading = table.columns["azimuth"], table.headings["azimuth"]
    wild = np.abs(azimuths) > _FULL_TURN
    if wild.any():
        raise GpuccpError(
            f"{table.path}, line {table.lines[wild][0]}: an azimuth of {azimuths[wild][0]:g} degrees. Give it from "
            "-360 to 360, or leave it blank to skip that receiver."
        )
    known = azimuths[~np.isnan(azimuths)]
    if "azimuth" in table.units or len(known) <= _FEW_ROWS:
        return
    if np.abs(known).max() <= 2 * np.pi and np.ptp(known) > np.pi:
        raise GpuccpError(
            f"{table.path}: no azimuth is over 6.3. Are they in radians? Say which in the header: {heading} (rad) or "
            f"{heading} (deg)."
        )
