"""Splitting a table's lines into cells, and reading the numbers in them in any country's style."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...errors import GpuccpError

#: The start of a comment. A spreadsheet's error value, such as #N/A, is none: its row must not vanish.
COMMENT = re.compile(r"#(?!N/A|DIV/0|[A-Z]+[!?])|//|%|(?<!\w)!")

_MINUS_SIGN = "\u2212"  # as word processors write it
_FULL_WIDTH_SHIFT = 0xFEE0  # from an ASCII character to the one that East Asian keyboards type
_TO_ASCII = {ord(plain) + _FULL_WIDTH_SHIFT: plain for plain in "0123456789.+-"} | {ord(_MINUS_SIGN): "-"}
LARGEST_NUMBER = 1e30  # programs write larger ones to mean "no value"
_SPACE_BEFORE_UNIT = re.compile(r"\s+(?=[(\[])")  # as in "depth (m)"
_PUNCTUATION = re.compile(r"[\s_()\[\]^.*]")
_THOUSANDS_GAP = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")  # as in 2 500 or 2'500
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 2,500 or 2.500
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Both by decimal mark.
_THOUSANDS_SEPARATOR = {".": ",", ",": "."}
_IN_THOUSANDS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),  # 1,234,567.8
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),  # 1.234.567,8
}


class Row(NamedTuple):
    """A line's number in its file, and its cells by column name."""

    line: int
    cells: dict[str, str]


def without_comment(line: str) -> str:
    return COMMENT.split(line, maxsplit=1)[0]


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells, without quotes or padding. A delimiter of " " stands for any run of white space."""
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACE_BEFORE_UNIT.sub("", line).split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip().strip("'") for cell in cells]


def plain_word(text: str) -> str:
    """In lower case and with no punctuation, so that all spellings of a name or unit compare equal."""
    text = unicodedata.normalize("NFKC", text).replace(_MINUS_SIGN, "-")
    return _PUNCTUATION.sub("", text.lower())


def tidy_number(cell: str) -> str:
    """With no gaps between thousands, and in ASCII."""
    return _THOUSANDS_GAP.sub("", cell).translate(_TO_ASCII)


def decimal_mark(path: Path, rows: Iterable[Row]) -> str:
    """'2,500' alone could be either 2.5 or 2500. Other numbers in the file must settle it."""
    first_doubt = None
    for row in rows:
        for cell in row.cells.values():
            if "," not in cell and "." not in cell:
                continue
            last_mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if cell.count(last_mark) > 1:  # so it separates thousands
                return "." if last_mark == "," else ","
            if not _AMBIGUOUS.fullmatch(cell):
                return last_mark
            if last_mark == "," and first_doubt is None:
                first_doubt = GpuccpError(
                    f"{path}, line {row.line}: is the comma in {cell} a decimal mark or a thousands "
                    "separator? Save the table with decimal points and no separators."
                )
    if first_doubt is not None:
        raise first_doubt
    return "."


def read_number(cell: str, mark: str) -> float | None:
    """The value, given the decimal mark, or None if the cell holds no number."""
    separator = _THOUSANDS_SEPARATOR[mark]
    if separator in cell:
        if not _IN_THOUSANDS[mark].fullmatch(cell):
            return None
        cell = cell.replace(separator, "")
    cell = cell.replace(",", ".")
    if not _NUMBER.fullmatch(cell):
        return None
    value = float(cell)
    return value if abs(value) < LARGEST_NUMBER else None
