"""The rows under a table's header: read all at once where they are plain, and cell by cell where not."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from ...errors import GpuccpError
from .cells import LARGEST_NUMBER, Row, decimal_mark, plain_word, read_number, split_cells, tidy_number, without_comment
from .headings import HeaderRow, TableColumn

_FILLER = " \t\xa0`-=:\"',;|"  # a line of only these is blank, or a rule as under a Markdown header
_COMMENT_SIGN = re.compile("[#%!/]")  # a quick test that spares most lines the full one
_CHARACTERS_SHOWN = 40  # keeps messages short


@dataclass(frozen=True)
class Body:
    """The lines that hold values, with their numbers in the file, and the units from a second header row."""

    path: Path
    header: HeaderRow
    texts: list[str]
    numbers: np.ndarray
    units: dict[str, str]

    @classmethod
    def under(cls, header: HeaderRow, path: Path, lines: list[str], known: dict[str, TableColumn]) -> "Body":
        texts = [without_comment(text) if _COMMENT_SIGN.search(text) else text for text in lines[header.line :]]
        filled = [bool(text.strip(_FILLER)) for text in texts]
        body = cls(path, header, list(compress(texts, filled)), np.flatnonzero(filled) + header.line + 1, {})
        first = next(body.rows(), None)
        if first is not None and _holds_units(first, known):
            units = {name: plain_word(cell) for name, cell in first.cells.items() if cell.strip("-")}
            body = cls(path, header, body.texts[1:], body.numbers[1:], units)
        if not body.texts:
            raise GpuccpError(f"{path}: has a header but no rows. Add the values under it.")
        return body

    def cells(self) -> Iterator[list[str]]:
        """Each row, with one cell under each heading."""
        width = len(self.header.cells)
        delimiter = self.header.delimiter
        for line, text in zip(self.numbers, self.texts, strict=True):
            cells = split_cells(text, delimiter)
            if delimiter == "\t" and any(cells[width:]):
                cells = text.split()  # columns lined up with runs of tabs
            too_many = any(cells[width:])
            too_few = delimiter == " " and len(cells) < width  # spaces cannot show which cell is blank
            if too_many or too_few:
                raise GpuccpError(
                    f"{self.path}, line {line}: has {len(cells)} values under {width} headings. "
                    "Give every row one value a column; with decimal commas, separate them by semicolons."
                )
            yield cells[:width] + [""] * (width - len(cells))

    def rows(self) -> Iterator[Row]:
        """The known columns' cells."""
        for line, cells in zip(self.numbers, self.cells(), strict=True):
            yield Row(line, {heading.name: tidy_number(cells[heading.place]) for heading in self.header.headings})


def _holds_units(row: Row, known: dict[str, TableColumn]) -> bool:
    """Whether this is a second header row, with a unit or a dash under each heading."""
    if not any(row.cells.values()):
        return False
    return all(plain_word(cell) in ("", "-", *known[name].units) for name, cell in row.cells.items())


def _values(body: Body, cells: np.ndarray, name: str, column: TableColumn, mark: str) -> np.ndarray:
    """One column's text as numbers, NaN where blank. ``mark`` is the decimal mark."""
    values = {"": np.nan}
    for cell in dict.fromkeys(cells):  # stations repeat, and each is read once
        text = cell.strip()
        if not text:
            values[cell] = np.nan
            continue
        value = column.words.get(plain_word(text)) if column.words else read_number(tidy_number(text), mark)
        if value is None:
            line = body.numbers[np.argmax(cells == cell)]
            expected = " or ".join(list(column.words)[:2]) if column.words else "a number"
            raise GpuccpError(
                f"{body.path}, line {line}: {name} is {text[:_CHARACTERS_SHOWN]!r}, not {expected}. "
                "Correct it, or start the line with # to leave it out."
            )
        values[cell] = value
    return np.array([values[cell] for cell in cells])


def _split_at_once(body: Body, numeric: set[int]) -> list[np.ndarray] | None:
    """Every column, if all rows are whole and those at the ``numeric`` places hold plain numbers. Others are text."""
    header = body.header
    fields = [(str(place), float if place in numeric else object) for place in range(len(header.cells))]
    delimiter = None if header.delimiter == " " else header.delimiter
    try:
        records = np.loadtxt(body.texts, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    columns = [records[name] for name, _ in fields]
    if len(records) != len(body.texts):  # a stray quote has joined lines
        return None
    return columns if all((np.abs(columns[place]) < LARGEST_NUMBER).all() for place in numeric) else None


def _quickly(body: Body, known: dict[str, TableColumn], mark: str) -> list[np.ndarray] | None:
    """Most long tables were written by a program, and need no more than this."""
    headings = body.header.headings
    columns = None
    if mark == ".":
        columns = _split_at_once(body, {heading.place for heading in headings if not known[heading.name].words})
    if columns is None:
        columns = _split_at_once(body, set())
    if columns is None:
        return None
    try:
        return _with_numbers(body, columns, known, mark)
    except GpuccpError:
        return None  # the cells may only need tidier splitting


def _with_numbers(body: Body, columns: list[np.ndarray], known: dict[str, TableColumn], mark: str) -> list[np.ndarray]:
    for name, _, place, _ in body.header.headings:
        if columns[place].dtype == object:
            columns[place] = _values(body, columns[place], name, known[name], mark)
    return columns


def _likely_mark(body: Body) -> str:
    """The decimal mark. A table with no comma in its cells need not be searched for one."""
    whole = "".join(body.texts)
    commas_separate = body.header.delimiter == "," and '"' not in whole
    if "," not in whole or commas_separate:
        return "."
    return decimal_mark(body.path, body.rows())


def read_columns(body: Body, known: dict[str, TableColumn]) -> list[np.ndarray]:
    """Every column in the file's order: numbers in the file's own units if it is known, and otherwise text."""
    mark = _likely_mark(body)
    columns = _quickly(body, known, mark)
    if columns is not None:
        return columns
    cells = np.array(list(body.cells()), dtype=object)
    return _with_numbers(body, list(cells.T), known, decimal_mark(body.path, body.rows()))
