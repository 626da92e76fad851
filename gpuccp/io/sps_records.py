"""The lines of SPS files, in the original column layout and in that of revision 2.1."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import GpuccpError
from ..wording import listing
from .text import read_head, read_text, text_lines
from .units import LENGTH

_ORIGINAL, _REVISED = 0, 1
#: First and last column of each field, in the original layout and in revision 2.1.
_FIELDS = {
    "line": ((2, 17), (2, 11)),
    "point number": ((18, 25), (12, 21)),
    "point index": ((26, 26), (24, 24)),
    "point code": ((27, 28), (25, 26)),
    "static": ((29, 32), (27, 30)),
    "point depth": ((33, 36), (31, 34)),
    "water depth": ((43, 46), (41, 46)),
    "easting": ((47, 55), (47, 55)),
    "northing": ((56, 65), (56, 65)),
    "surface elevation": ((66, 71), (66, 71)),
    "field record": ((8, 11), (8, 15)),
    "source line": ((14, 29), (18, 27)),
    "source point number": ((30, 37), (28, 37)),
    "source point index": ((38, 38), (38, 38)),
    "first channel": ((39, 42), (39, 43)),
    "last channel": ((43, 46), (44, 48)),
    "channel increment": ((47, 47), (49, 49)),
    "receiver line": ((48, 63), (50, 59)),
    "first receiver": ((64, 71), (60, 69)),
    "last receiver": ((72, 79), (70, 79)),
    "receiver index": ((80, 80), (80, 80)),
}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)", re.ASCII)
#: Reaches the easting's last column, and has no delimiters such as a table would.
_RECORD = re.compile(r"[SRX](?=.{54})[^,;\t]{30}.*\d", re.IGNORECASE)
_BARE_POINT = re.compile(r"[SR][^,;\t]{23,25}(KL|PM)", re.IGNORECASE)  # may end there, with no position
_SIBLINGS = (("s", "r", "x"), ("sps", "rps", "xps"), ("s01", "r01", "x01"))
_KINDS = {"S": "source", "R": "receiver", "X": "relation"}
_HEAD_BYTES = 1 << 16  # reaches past the header records
_BYTE_ORDER_MARKS = "\xef\xbb\xbf\xff\xfe"
KILL, MARKER = "KL", "PM"  # point codes: kill or omit, and permanent marker


class SpsKey(NamedTuple):
    """What names a station."""

    line: str | float
    point_index: float
    point: float


def _to_float(number: str) -> float:
    return float(number.replace(",", "."))


class SpsRecord(NamedTuple):
    """One line of a file."""

    path: Path
    line_number: int
    text: str
    layout: int = _ORIGINAL

    def fault(self, problem: str) -> GpuccpError:
        return GpuccpError(f"{self.path}, line {self.line_number}: {problem}.")

    def cell(self, name: str) -> str:
        first, last = _FIELDS[name][self.layout]
        return self.text[first - 1 : last].strip()

    def number(self, name: str, blank: float | None = None) -> float:
        cell = self.cell(name)
        if not cell and blank is not None:
            return blank
        if not _NUMBER.fullmatch(cell):
            first, last = _FIELDS[name][self.layout]
            raise self.fault(f"the {name} in columns {first}-{last} is {cell!r}, not a number. Line the columns up")
        return _to_float(cell)

    def has_numbers(self, *names: str) -> bool:
        return all(_NUMBER.fullmatch(self.cell(name)) for name in names)

    def key(self, line_field: str, index_field: str, point_field: str) -> SpsKey:
        name = self.cell(line_field).upper()
        line = _to_float(name) if _NUMBER.fullmatch(name) else name  # so that 7 and 7.00 are one line
        return SpsKey(line, self.number(index_field, blank=1), self.number(point_field))

    def point_layout(self) -> int:
        """The original point number ends in column 25, so it cannot start in 12-21 and leave 22-23 blank."""
        columns_12_to_21 = self.text[11:21].strip()
        columns_22_to_23 = self.text[21:23].strip()
        if _NUMBER.fullmatch(columns_12_to_21) and not columns_22_to_23:
            return _REVISED
        return _ORIGINAL


def is_sps(path: Path) -> bool:
    """Whether the first line that is no header or comment looks like an S, R or X record."""
    head = read_head(path, _HEAD_BYTES).replace(b"\0", b"")  # without its zeros, UTF-16 reads as ASCII
    for line in text_lines(head.decode("latin-1").lstrip(_BYTE_ORDER_MARKS)):
        if line.strip() and line[0] not in "HhCc#":
            return _RECORD.match(line) is not None or _BARE_POINT.match(line) is not None
    return False


def with_siblings(path: Path) -> list[Path]:
    """One file stands for the three of its name."""
    suffixes = next((names for names in _SIBLINGS if _extension(path) in names), ())
    others = (other for other in path.parent.iterdir() if other.stem == path.stem and other != path)
    return [path, *sorted(other for other in others if _extension(other) in suffixes)]


def _extension(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _records(path: Path) -> Iterator[SpsRecord]:
    for number, text in enumerate(text_lines(read_text(path)), 1):
        if text.strip() in ("", "EOF") or text[0] in "Cc#":
            continue
        record = SpsRecord(path, number, text[0].upper() + text[1:])
        if record.text[0] not in "HSRX":
            raise record.fault("is not an SPS record, which starts with H, S, R, X or C. Remove it")
        yield record


def records_by_kind(paths: Sequence[Path]) -> dict[str, list[SpsRecord]]:
    records: dict[str, list[SpsRecord]] = {kind: [] for kind in "HSRX"}
    for path in paths:
        for record in _records(path):
            records[record.text[0]].append(record)
    missing = [f"{name} ({kind})" for kind, name in _KINDS.items() if not records[kind]]
    if missing:
        raise GpuccpError(f"{listing(paths)}: no {' or '.join(missing)} records. Give the S, R and X files together.")
    return records


def layout_of(points: list[SpsRecord]) -> int:
    """Judged from the first station. A marker or a killed point may have no number to go by."""
    for record in points:
        codes = {record._replace(layout=layout).cell("point code").upper() for layout in (_ORIGINAL, _REVISED)}
        if codes.isdisjoint({KILL, MARKER}):
            return record.point_layout()
    return points[0].point_layout()


def in_layout(records: list[SpsRecord], layout: int) -> list[SpsRecord]:
    return [SpsRecord(record.path, record.line_number, record.text, layout) for record in records]


def metres_per_unit(headers: list[SpsRecord]) -> float:
    """H201 gives the factor itself. Failing that, H20 names the unit."""
    unit = 1.0
    for header in headers:
        code = header.text[:4].strip()
        value = header.text[32:].strip(" ;")  # after the description
        if code == "H201" and _NUMBER.fullmatch(value) and _to_float(value) > 0:
            return _to_float(value)
        if code in ("H20", "H200") and re.search(r"feet|foot|\bft\b", value, re.IGNORECASE):
            unit = LENGTH["ft"]
    return unit
