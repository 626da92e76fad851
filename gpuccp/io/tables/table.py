"""Tables of numbers, as people and spreadsheets save them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import GpuccpError, warn
from ...wording import listing, plural, printable
from ..text import read_head, read_text, text_lines
from ..units import LENGTH, SPEED, TIME
from .cells import plain_word
from .headings import HeaderRow, TableColumn, find_header, words_in
from .rows import Body, read_columns

_HEAD_BYTES = 8192  # reaches past SEG-Y's text header, into its binary ones
_ZERO_RUN = bytes(5)  # longer than any in UTF-16 or UTF-32 text
_FEET = re.compile(r"\b(feet|ft)\b", re.IGNORECASE)
_UNIT_WORDS = {"unit", "units", "uom"}
# These two keep messages short.
_UNITS_SHOWN = 9
_CHARACTERS_SHOWN = 30


@dataclass(frozen=True)
class Table:
    """The known columns by name, in metres and seconds and NaN where blank, and the others as text."""

    path: Path
    columns: dict[str, np.ndarray]
    lines: np.ndarray  # each row's number in the file
    headings: dict[str, str]  # of each known column, as written but for a unit in brackets
    units: dict[str, str]  # of the columns that state one
    others: dict[str, np.ndarray]  # by heading
    title: str  # all that is above the header

    def rows(self, chosen: np.ndarray) -> "Table":
        """A table of these rows alone."""
        columns = {name: values[chosen] for name, values in self.columns.items()}
        others = {heading: cells[chosen] for heading, cells in self.others.items()}
        return replace(self, columns=columns, others=others, lines=self.lines[chosen])

    def first_of(self, *names: str) -> str | None:
        """The first of these columns that the table has."""
        return next((name for name in names if name in self.columns), None)

    def others_named(self, words: Collection[str]) -> list[str]:
        """The unknown headings that have one of these words in them."""
        return [heading for heading in self.others if not words_in(heading).isdisjoint(words)]

    def lacks_columns(self, needed: str) -> GpuccpError:
        found = listing([*self.headings.values(), *self.others])
        return GpuccpError(f"{self.path}: has the columns {found}. It needs {needed}.")

    def warn_of_ignored(self, used: Collection[str], harmless: Collection[str] = ()) -> None:
        """List every column but those that were ``used``, and the headings that are ``harmless``."""
        unused = [heading for name, heading in self.headings.items() if name not in used]
        ignored = [heading for heading in (*unused, *self.others) if heading not in harmless]
        if ignored:
            warn(f"{self.path}: ignored the {plural('column', len(ignored))} {listing(ignored, most=30)}.")

    def full(self, *names: str) -> list[np.ndarray]:
        """These columns, which must have no blanks."""
        for name in names:
            blank = np.isnan(self.columns[name])
            if blank.any():
                line = self.lines[blank][0]
                raise GpuccpError(f"{self.path}, line {line}: no value for {self.headings[name]}. Fill it in.")
        return [self.columns[name] for name in names]


def is_text(path: Path) -> bool:
    """Seismic files are full of zero bytes, and not only every other one as in UTF-16."""
    head = read_head(path, _HEAD_BYTES)
    return len(head) > 0 and _ZERO_RUN not in head.rstrip(b"\0")


def require_one_system(table: Table, lengths: Sequence[str], speeds: Sequence[str] = ()) -> None:
    """Beside a column in feet, one with no unit may be in feet too. Refuse it, unless its like are metric."""
    in_feet = [name for name in (*lengths, *speeds) if "f" in table.units.get(name, "")]
    doubtful = []
    for names, unit in ((lengths, "ft"), (speeds, "ft/s")):
        stated = [name for name in names if name in table.units]
        if not stated or not set(stated).isdisjoint(in_feet):
            doubtful += [(table.headings[name], unit) for name in names if name not in stated]
    if not doubtful:
        return
    as_feet = ", ".join(f"{heading} ({unit})" for heading, unit in doubtful)
    as_metres = ", ".join(f"{heading} ({unit.replace('ft', 'm')})" for heading, unit in doubtful)
    remedy = f"Say which in the header: {as_feet} or {as_metres}."
    if in_feet:
        raise GpuccpError(f"{table.path}: {table.headings[in_feet[0]]} is in feet, but not all have a unit. {remedy}")
    if _FEET.search(table.title):
        warn(f"{table.path}: its title speaks of feet, but columns with no unit are read as metric. {remedy}")


def require_same_unit(table: Table, coordinates: Sequence[str]) -> None:
    """Refuse a coordinate with no unit beside one that is not in metres."""
    bare = [name for name in coordinates if name not in table.units]
    for name in coordinates:
        unit = table.units.get(name, "m")
        if bare and LENGTH[unit] != 1:
            wanted = ", ".join(f"{table.headings[other]} ({unit})" for other in bare)
            raise GpuccpError(
                f"{table.path}: {table.headings[name]} is in {unit}, but other coordinates have no unit. "
                f"Give each its own in the header, as in {wanted}."
            )


def _shown(heading: str) -> str:
    return printable(heading[:_CHARACTERS_SHOWN])


def _bare_heading(text: str, name: str, unit: str) -> str:
    """A heading to which a message can add a unit."""
    if not unit:
        return _shown(text)
    stem, _, bracketed = text.replace("[", "(").partition("(")
    return _shown(stem.strip()) if plain_word(bracketed) == unit else name


def _require_distinct(path: Path, header: HeaderRow) -> None:
    seen: dict[str, str] = {}
    for heading in header.headings:
        if heading.name in seen:
            both = f"{_shown(seen[heading.name])} and {_shown(heading.text)}"
            raise GpuccpError(f"{path}, line {header.line}: the columns {both} have the same meaning. Remove one.")
        seen[heading.name] = heading.text


def _require_known_unit(path: Path, header: HeaderRow, name: str, unit: str, column: TableColumn) -> None:
    if unit in column.units:
        return
    choices = ", ".join(list(column.units)[:_UNITS_SHOWN])
    remedy = f"Convert it to one of {choices}" if choices else "It takes none"
    raise GpuccpError(f"{path}, line {header.line}: {name} is in {_shown(unit)!r}, an unknown unit. {remedy}.")


def _other_columns(header: HeaderRow, cells: list[np.ndarray]) -> dict[str, np.ndarray]:
    """The columns that are not known. One with neither a heading nor a value is only padding."""
    known_places = {heading.place for heading in header.headings}
    others = {}
    for place, text in enumerate(header.cells):
        if place not in known_places and (text or any(cells[place])):
            others[_shown(text) if text else f"number {place + 1}"] = cells[place]
    return others


def _lines_of(path: Path) -> list[str]:
    text = read_text(path).replace("\r\n", "\n")
    return text_lines(text) if "\r" in text else text.split("\n")  # far quicker for a million rows


def read_table(path: Path, known: dict[str, TableColumn], example: str) -> Table:
    """Read the ``known`` columns as numbers. ``example`` is a good header, for messages."""
    lines = _lines_of(path)
    header = find_header(lines, known)
    if header is None:
        raise GpuccpError(f"{path}: has no header row. Name the columns in its first row, such as {example}.")
    _require_distinct(path, header)
    body = Body.under(header, path, lines, known)
    units = {heading.name: heading.unit for heading in header.headings if heading.unit} | body.units
    for name, unit in units.items():
        _require_known_unit(path, header, name, unit, known[name])

    cells = read_columns(body, known)
    columns = {}
    headings = {}
    for name, unit, place, text in header.headings:
        columns[name] = cells[place] * known[name].units.get(units.get(name, ""), 1.0)
        headings[name] = _bare_heading(text, name, unit)
    title = "\n".join(lines[: header.line - 1])
    table = Table(path, columns, body.numbers, headings, units, _other_columns(header, cells), title)
    for heading in table.others_named(_UNIT_WORDS):
        if any(plain_word(cell) in LENGTH | TIME | SPEED for cell in set(table.others[heading])):
            raise GpuccpError(
                f"{path}: the column {heading} holds units. Remove it, and put them in the header, as in x (ft)."
            )
    return table
