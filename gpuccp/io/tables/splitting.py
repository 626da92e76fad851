"""The table of shear-wave splitting: a row for each layer at each place."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import FARTHEST, GpuccpError
from ..units import LENGTH, SPEED, TIME
from .headings import TableColumn
from .table import Table, read_table, require_same_unit

_FORMAT = 1
LONGEST_DELAY = 0.5  # s: a longer one was surely meant in milliseconds
_LATEST_START = 60.0  # s: likewise
_SLOWEST = 10.0  # m/s: a lower velocity is in km/s
_VERSION = re.compile(r"gpuccp splitting\W+format\s+(\d+)", re.IGNORECASE)
_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0)
_COLUMNS = {
    "x": TableColumn(LENGTH),
    "y": TableColumn(LENGTH),
    "start": TableColumn(TIME),
    "azimuth": TableColumn(_DEGREES),
    "delay": TableColumn(TIME),
    "onset": TableColumn(TIME),
    "velocity": TableColumn(SPEED),
}
_FOR_THE_READER = ("end", "azimuth_error", "delay_error")


class SplitLayer(NamedTuple):
    """Rock whose slow shear wave lags by ``delay``, for all that arrives after the reflection from its top."""

    place: tuple[float, float] | None  # None is everywhere
    azimuth: float  # of the fast wave, in degrees clockwise from north
    delay: float
    onset: float  # the time of that reflection at zero offset, as recorded
    velocity: float  # of its shifted hyperbola; infinite if it is flat

    def onsets(self, offsets: np.ndarray) -> np.ndarray:
        """The time of the reflection from its top, at these offsets."""
        half = max(self.onset, 0.0) / 2
        return self.onset - half + np.sqrt(half**2 + offsets**2 / (2 * self.velocity**2))


class SplittingRow(NamedTuple):
    """As it is written. None leaves a blank."""

    x: float | None
    y: float | None
    start: float
    end: float
    azimuth: float | None
    delay: float
    azimuth_error: float | None
    delay_error: float | None
    onset: float
    velocity: float | None


def splitting_table_text(rows: Iterable[SplittingRow]) -> str:
    title = f"# gpuccp splitting, format {_FORMAT}: metres, seconds, m/s, and degrees clockwise from north"
    lines = [",".join(map(_cell, row)) for row in rows]
    return "\n".join([title, ",".join(SplittingRow._fields), *lines, ""])


def _cell(value: float | None) -> str:
    return "" if value is None else np.format_float_positional(value, precision=6, trim="0")


def read_splitting_table(path: Path) -> tuple[SplitLayer, ...]:
    """Each place's layers come from the top down."""
    table = read_table(path, _COLUMNS, "start,azimuth,delay")
    version = _VERSION.search(table.title)
    if version is not None and int(version[1]) > _FORMAT:
        raise GpuccpError(f"{path}: is in format {version[1]}, and this gpuccp reads up to {_FORMAT}. Upgrade gpuccp.")
    if not {"azimuth", "delay"} <= table.columns.keys():
        raise table.lacks_columns("azimuth and delay")
    table.warn_of_ignored(_COLUMNS, _FOR_THE_READER)

    (delays,) = table.full("delay")
    (azimuths,) = table.rows(delays != 0).full("azimuth")
    _require(table, (delays >= 0) & (delays <= LONGEST_DELAY), f"delay must be from 0 to {LONGEST_DELAY} s")
    _require(table.rows(delays != 0), np.abs(azimuths) <= 360, "azimuth must be from 0 to 360 degrees")
    onsets = _filled(table, "onset", _filled(table, "start", -_LATEST_START))
    _require(table, np.abs(onsets) <= _LATEST_START, f"start and onset must be under {_LATEST_START:g} s")
    velocities = _filled(table, "velocity", np.inf)
    _require(table, velocities >= _SLOWEST, f"velocity must be over {_SLOWEST:g} m/s, or blank")

    numbers = np.column_stack([_filled(table, "azimuth", 0.0), delays, onsets, velocities]).tolist()
    layers = [SplitLayer(place, *row) for place, row in zip(_places(table), numbers, strict=True)]
    if len({(layer.place, layer.onset) for layer in layers}) < len(layers):
        raise GpuccpError(f"{path}: has two layers with the same place and start. Remove one, or change its start.")
    return tuple(sorted(layers, key=lambda layer: layer.onset))


def _filled(table: Table, name: str, default: np.ndarray | float) -> np.ndarray:
    values = table.columns.get(name, np.full(len(table.lines), np.nan))
    return np.where(np.isnan(values), default, values)


def _require(table: Table, is_good: np.ndarray, rule: str) -> None:
    if not is_good.all():
        line = table.lines[~is_good][0]
        raise GpuccpError(f"{table.path}, line {line}: {rule}. Other units go in the header, as in delay (ms).")


def _places(table: Table) -> list[tuple[float, float] | None]:
    if all(np.isnan(_filled(table, name, np.nan)).all() for name in "xy"):
        return [None] * len(table.lines)
    if not {"x", "y"} <= table.columns.keys():
        raise table.lacks_columns("both x and y, or neither")
    require_same_unit(table, ("x", "y"))
    east, north = table.full("x", "y")
    _require(table, np.hypot(east, north) <= FARTHEST, "x and y must be metres on the survey's map")
    return list(zip(east.tolist(), north.tolist(), strict=True))
