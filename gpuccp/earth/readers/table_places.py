"""Which place each row of a velocity table belongs to."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ...errors import GpuccpError, warn
from ...io.tables.headings import COORDINATE_WORDS, NUMBER, X_NAMES, Y_NAMES, TableColumn, spellings
from ...io.tables.table import Table, require_same_unit
from ...io.units import LENGTH

MOST_PLACES = 2000

_POINTS = ("", "cdp", "cmp", "ccp", "bin", "well", "location")
PLACE_COLUMNS = {
    "x": TableColumn(LENGTH, spellings(X_NAMES, _POINTS)),
    "y": TableColumn(LENGTH, spellings(Y_NAMES, _POINTS)),
    "cdp": TableColumn({}, spellings(("cdp", "cmp", "ccp", "ensemble"), NUMBER)),
    "inline": TableColumn({}, spellings(("inline", "iline", "il", "inl", "subline"), (*NUMBER, "3d"))),
    "crossline": TableColumn({}, spellings(("crossline", "xline", "xl", "xln", "crl"), (*NUMBER, "3d"))),
}
_LINE_NUMBERS = ("cdp", "inline", "crossline")
#: A heading that is not understood, and has one of these words in it, may tell places apart.
_PLACE_WORDS = (
    COORDINATE_WORDS
    | {"cdp", "cmp", "ccp", "bin", "inline", "iline", "crossline", "xline", "line", "trace", "ffid"}
    | {"well", "site", "place", "location", "loc", "position", "station", "stn", "shot", "shotpoint", "sp"}
    | {"distance", "chainage", "function", "profile"}
) - {"n", "e"}  # a row's number, or Young's modulus


@runtime_checkable
class NumberedGrid(Protocol):
    """What is needed of a :class:`Grid`."""

    @property
    def origin(self) -> tuple[float, float]: ...

    @property
    def inlines(self) -> range: ...

    @property
    def crosslines(self) -> range: ...

    def locate(self, points: ArrayLike) -> np.ndarray: ...


class HasGrid(Protocol):
    """An image, such as a :class:`Volume`."""

    @property
    def grid(self) -> NumberedGrid: ...


@dataclass(frozen=True)
class Numbering:
    """A grid's line numbers, and the stacked file that it came from, if any: only that knows its CDP numbers."""

    grid: NumberedGrid
    stack: Path | None = None

    @classmethod
    def of(cls, like: NumberedGrid | HasGrid | None) -> "Numbering | None":
        if like is None:
            return None
        grid = getattr(like, "grid", like)
        if not isinstance(grid, NumberedGrid):
            raise GpuccpError(f"like must be a Grid or a Volume, not a {type(like).__name__}.")
        return cls(grid)

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The (x, y) of bins, which are counted from 0."""
        origin = np.array(self.grid.origin)
        bins_a_metre = self.grid.locate(origin + np.eye(2))
        return origin + np.column_stack([rows, columns]) @ np.linalg.inv(bins_a_metre)


class Places(NamedTuple):
    """The rows at each (x, y), and the columns that said so."""

    rows: dict[tuple[float, float], np.ndarray]
    used: list[str]


def _index_among(table: Table, name: str, lines: range) -> np.ndarray:
    """Line numbers as indices of a grid, which they may overstep by its own size."""
    if name not in table.columns:
        if len(lines) > 1:
            raise GpuccpError(f"{table.path}: has no {name} column, which a 3-D grid needs. Add it, or give x and y.")
        return np.zeros(len(table.lines))
    index = (table.full(name)[0] - lines.start) / lines.step
    _require_found(table, name, (index >= -len(lines)) & (index < 2 * len(lines)), lines[0], lines[-1])
    return index


def _require_found(table: Table, name: str, found: np.ndarray, first: int, last: int) -> None:
    if not found.all():
        raise GpuccpError(
            f"{table.path}, line {table.lines[~found][0]}: {table.headings[name]} {table.columns[name][~found][0]:g} "
            f"is not on the `like` grid, which has {first} to {last}. Give the stack that it was picked on, or x and y."
        )


def _cdps_in_stack(table: Table, stack: Path, is_line: bool) -> np.ndarray:
    from ...io.segy.headers import read_cdps

    (wanted,) = table.full("cdp")
    numbers, positions = read_cdps(stack)
    placed = positions.any(axis=1)
    if np.count_nonzero(~placed) > 1:  # dead traces often have no coordinates, but one bin may be at (0, 0)
        numbers, positions = numbers[placed], positions[placed]
    cdps, traces = np.unique(numbers, return_index=True)
    if len(cdps) < len(numbers):
        raise GpuccpError(
            f"{table.path}: has CDP numbers, but {stack} does not give each bin its own (byte 21). "
            "Give inline and crossline, or x and y."
        )
    found = (wanted >= cdps[0]) & (wanted <= cdps[-1]) if is_line else np.isin(wanted, cdps)
    _require_found(table, "cdp", found, cdps[0], cdps[-1])
    return np.column_stack([np.interp(wanted, cdps, along) for along in positions[traces].T])


def _cdp_positions(table: Table, numbering: Numbering) -> np.ndarray:
    grid = numbering.grid
    is_line = min(len(grid.inlines), len(grid.crosslines)) == 1
    if numbering.stack is not None:
        return _cdps_in_stack(table, numbering.stack, is_line)
    if len(grid.inlines) == 1:
        return numbering.positions(np.zeros(len(table.lines)), _index_among(table, "cdp", grid.crosslines))
    (cdps,) = table.full("cdp")
    bins = len(grid.inlines) * len(grid.crosslines)
    _require_found(table, "cdp", (cdps >= 1) & (cdps <= bins), 1, bins)
    warn(f"{table.path}: its CDP numbers are taken to count the grid's bins from 1, an inline at a time.")
    return numbering.positions(*np.divmod(cdps - 1, len(grid.crosslines)))


def _positions(table: Table, numbering: Numbering | None) -> tuple[np.ndarray, list[str]]:
    """Each row's (x, y), which is zero where the table does not say, and the columns used."""
    positions = np.zeros((len(table.lines), 2))
    coordinates: list[str] = [name for name in ("x", "y") if name in table.columns]
    numbers = [name for name in _LINE_NUMBERS if name in table.columns]
    needs_numbers = coordinates != ["x", "y"] and any(np.ptp(table.full(name)) > 0 for name in numbers)
    if numbering is None or not needs_numbers:
        require_same_unit(table, coordinates)
        for name in coordinates:
            positions[:, "xy".index(name)] = table.full(name)[0]
        return positions, coordinates
    if "cdp" in numbers and not {"inline", "crossline"} <= set(numbers):
        return _cdp_positions(table, numbering), ["cdp"]
    rows = _index_among(table, "inline", numbering.grid.inlines)
    columns = _index_among(table, "crossline", numbering.grid.crosslines)
    return numbering.positions(rows, columns), ["inline", "crossline"]


def _refuse_merged_places(table: Table, rows: np.ndarray, used: list[str]) -> None:
    """Rows that are about to make one function must not be told apart by some other column."""
    if used == ["x", "y"]:
        numbers = []
    else:
        numbers = [name for name in _LINE_NUMBERS if name in table.columns and name not in used]
    varying = [table.headings[name] for name in numbers if len(np.unique(table.columns[name][rows])) > 1]
    if varying:
        raise GpuccpError(
            f"{table.path}: its places are line numbers ({', '.join(varying)}). Name a stack that has them with "
            "`like`, or give each row's x and y."
        )
    for heading in table.others_named(_PLACE_WORDS):
        if len({cell.strip() for cell in table.others[heading][rows]} - {""}) > 1:
            raise GpuccpError(
                f"{table.path}: {heading} seems to tell places apart, but gives no position. "
                "Give each row's x and y in metres, or remove that column if all rows are one function."
            )


def _refuse_half_places(table: Table, used: list[str]) -> None:
    """With x alone, places lie on a line along x. That is wrong if y is there under another name."""
    if used not in (["x"], ["y"]):
        return
    missing = "y" if used == ["x"] else "x"
    suspects = table.others_named(COORDINATE_WORDS)
    if suspects:
        raise GpuccpError(
            f"{table.path}: has no {missing}, unless it is {suspects[0]}. Head it {missing}, or remove it."
        )


def find_places(table: Table, numbering: Numbering | None) -> Places:
    """A table that names no place has one."""
    positions, used = _positions(table, numbering)
    _refuse_half_places(table, used)
    rows: dict[tuple[float, float], list[int]] = {}
    for row, (x, y) in enumerate(positions.tolist()):
        rows.setdefault((x, y), []).append(row)
    if len(rows) > MOST_PLACES:
        raise GpuccpError(f"{table.path}: has {len(rows):,} places. Keep at most {MOST_PLACES}.")
    places = Places({place: np.array(its_rows) for place, its_rows in rows.items()}, used)
    for its_rows in places.rows.values():
        _refuse_merged_places(table, its_rows, used)
    return places
