"""Tables of numbers, as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import GpuccpError, unreadable

LARGEST_TABLE = 256 << 20

LENGTH = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
LENGTH |= dict.fromkeys(("metre", "metres", "meter", "meters"), 1.0)
TIME = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3}
SPEED = {length + per: LENGTH[length] for length in ("m", "km", "ft") for per in ("/s", "/sec", "ps", "s-1", "s")}

# A spreadsheet's error value is no comment: its row must not vanish.
_COMMENT = re.compile(r"#(?!N/A|DIV/0|[A-Z]+[!?])|//|%|(?<!\w)!")
_DELIMITERS = ("\t", ";", ",", "|", " ")


@dataclass(frozen=True)
class Column:
    """The units that a column may carry, its other names, and the words that it holds in place of numbers."""

    units: dict[str, float]
    aliases: tuple[str, ...] = ()
    words: dict[str, float] | None = None


@dataclass(frozen=True)
class Table:
    """Columns in metres and seconds, NaN where blank, and the file's line number of each row."""

    path: Path
    columns: dict[str, np.ndarray]
    lines: np.ndarray
    with_units: frozenset[str]

    def full(self, *names: str) -> list[np.ndarray]:
        """These columns, which must have no blanks."""
        for name in names:
            if (blank := np.isnan(self.columns[name])).any():
                raise GpuccpError(f"{self.path}, line {self.lines[blank][0]}: no value for {name}. Fill it in.")
        return [self.columns[name] for name in names]


def read_text(path: Path) -> str:
    """A text file's content, whatever its encoding."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_TABLE + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(raw) > LARGEST_TABLE:
        raise GpuccpError(f"{path}: is over the limit of {LARGEST_TABLE >> 20} MB for a table. Is it the right file?")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if raw.count(0) > len(raw) // 3:
        return raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be", "replace")
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # names and numbers are ASCII in every legacy code page
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def is_text(path: Path) -> bool:
    """Seismic files are full of zero bytes, and not only every other one as in UTF-16."""
    try:
        with path.open("rb") as file:
            head = file.read(8192)
    except OSError as error:
        raise unreadable(path, error) from error
    return bool(head) and b"\0\0\0\0\0" not in head.rstrip(b"\0")


def text_lines(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in re.sub(r"\s+(?=[(\[])", "", line).split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip().strip("'") for cell in cells]


def _plain(text: str) -> str:
    return re.sub(r"[\s_()\[\]^.*]", "", unicodedata.normalize("NFKC", text).replace("\u2212", "-").lower())


def _heading(cell: str, known: dict[str, Column]) -> tuple[str, str] | None:
    """The column that a heading names, and its unit. Units in brackets are passed on even if unknown."""
    stem, _, bracketed = cell.replace("[", "(").partition("(")
    stem = _plain(stem)
    names = [(name, _plain(word)) for name, column in known.items() for word in (name, *column.aliases)]
    for name, word in sorted(names, key=lambda pair: -len(pair[1])):
        if stem == word:
            return name, _plain(bracketed)
        if stem.startswith(word) and (unit := stem[len(word) :].lstrip("/,")) in known[name].units:
            return name, unit
    return None


def _find_header(lines: list[str], known: dict[str, Column]) -> tuple[int, str, list[tuple[str, str] | None]] | None:
    """The last line before the numbers that names two columns. Titles above it may name some too."""
    found, found_in_comment = None, True
    for index, line in enumerate(lines[:1000]):
        if found and re.match(r"[\s\"',;|]*([a-z]+[\s\"',;|]+)?[-+]?[\d.]+(?![\w.-]*[a-df-z])", line, re.IGNORECASE):
            break
        commented = bool(_COMMENT.match(line.lstrip()))
        bare = _COMMENT.split(line.lstrip("#%!/ "), maxsplit=1)[0][:4096]
        for delimiter in _DELIMITERS:
            headings = [_heading(cell, known) for cell in _cells(bare, delimiter)]
            if sum(map(bool, headings)) >= 2 and (found_in_comment or not commented):
                found, found_in_comment = (index, delimiter, headings), commented
                break
    return found


def _decimal_mark(path: Path, cells: list[tuple[int, str]]) -> str:
    """'2,500' alone could be either 2.5 or 2500. Other numbers in the file must settle it."""
    doubtful = None
    for line, cell in cells:
        if "," not in cell and "." not in cell:
            continue
        last = "," if cell.rfind(",") > cell.rfind(".") else "."
        if cell.count(last) > 1:
            return "." if last == "," else ","
        if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
            return last
        if last == ",":
            doubtful = doubtful or (line, cell)
    if doubtful:
        raise GpuccpError(
            f"{path}, line {doubtful[0]}: is the comma in {doubtful[1]} a decimal mark or a thousands "
            "separator? Save the table with decimal points and no separators."
        )
    return "."


def _number(cell: str, mark: str) -> float | None:
    separator = "," if mark == "." else "."
    if separator in cell:
        if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{separator}\d{{3}})+(\{mark}\d*)?", cell):
            return None
        cell = cell.replace(separator, "")
    cell = cell.replace(",", ".")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell):
        return None
    return float(cell) if abs(float(cell)) < 1e30 else None


def _tidy(cell: str) -> str:
    return re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))", "", cell).replace("\u2212", "-")


def read_table(path: Path, known: dict[str, Column], example: str) -> Table:
    """Read the ``known`` columns and ignore the others. ``example`` is a good header, for messages."""
    lines = text_lines(read_text(path))
    header = _find_header(lines, known)
    if header is None:
        raise GpuccpError(f"{path}: has no header row. Name the columns in its first row, such as {example}.")
    start, delimiter, headings = header
    places = {heading[0]: place for place, heading in enumerate(headings) if heading}
    units = dict(filter(None, headings))
    if len(places) < sum(map(bool, headings)):
        raise GpuccpError(f"{path}, line {start + 1}: two columns have the same meaning. Remove one.")

    rows: list[tuple[int, dict[str, str]]] = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        line = _COMMENT.split(line, maxsplit=1)[0]
        cells = _cells(line, delimiter)
        if not any(cell.strip('-=:"') for cell in cells):
            continue
        if delimiter == "\t" and len(cells) > len(headings) and any(cells[len(headings) :]):
            cells = line.split()  # columns lined up with runs of tabs
        if any(cells[len(headings) :]) or (delimiter == " " and len(cells) < len(headings)):
            raise GpuccpError(
                f"{path}, line {number}: has {len(cells)} values under {len(headings)} headings. "
                "Give every row one value a column; with decimal commas, separate them by semicolons."
            )
        row = {name: _tidy(cells[place]) if place < len(cells) else "" for name, place in places.items()}
        if not rows and any(row.values()) and all(_plain(row[n]) in ("", "-", *known[n].units) for n in row):
            units |= {name: _plain(cell) for name, cell in row.items() if cell.strip("-")}
        else:
            rows.append((number, row))
    if not rows:
        raise GpuccpError(f"{path}: has a header but no rows. Add the values under it.")

    mark = _decimal_mark(path, [(number, cell) for number, row in rows for cell in row.values()])
    columns = {name: np.full(len(rows), np.nan) for name in places}
    for name, unit in units.items():
        if unit and unit not in known[name].units:
            raise GpuccpError(
                f"{path}, line {start + 1}: {name} is in {unit!r}, an unknown unit. "
                f"Use one of {', '.join(list(known[name].units)[:11])}."
            )
        for index, (number, row) in enumerate(rows):
            if row[name]:
                words = known[name].words
                if (value := words.get(_plain(row[name])) if words else _number(row[name], mark)) is None:
                    raise GpuccpError(
                        f"{path}, line {number}: {name} is {row[name][:40]!r}, not "
                        f"{' or '.join(list(words)[:2]) if words else 'a number'}. "
                        "Correct it, or start the line with # to leave it out."
                    )
                columns[name][index] = value * known[name].units.get(unit, 1.0)
    with_units = frozenset(name for name, unit in units.items() if unit)
    return Table(path, columns, np.array([number for number, _ in rows]), with_units)
