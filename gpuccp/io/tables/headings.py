"""Finding a table's header row, and the column and unit that each of its headings names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

from .cells import COMMENT, plain_word, split_cells, without_comment

_DELIMITERS = ("\t", ";", ",", "|", " ")  # space is last, because it also pads the others
_FEWEST_HEADINGS = 2  # one known word could be part of any title
# These two keep the search short in a file that is no table.
_LINES_SEARCHED = 1000
_LONGEST_HEADER = 4096  # characters
#: A row of values starts with a number, or with a word such as "source" and then a number. "3D" is no number.
_ROW_OF_VALUES = re.compile(r"[\s\"',;|]*([a-z]+[\s\"',;|]+)?[-+]?[\d.]+(?![\w.-]*[a-df-z])", re.IGNORECASE)
_JOINERS = re.compile(r"[-,:]")  # as in "P-wave" or "Vp (RMS, m/s)"
#: Signs that belong to a heading, and start no comment: "CDP#", "Channel #," and "Porosity (%)".
_NUMBER_SIGN = re.compile(r"(?<=[\w(\[])[#%](?!\w)|[#%](?=[,;|\t\"])")
_LONGEST_HEADING = 60  # characters


@dataclass(frozen=True)
class TableColumn:
    """The units that a column may carry, its other names, and the words that it holds in place of numbers."""

    units: dict[str, float]
    aliases: tuple[str, ...] = ()
    words: dict[str, float] | None = None


class Heading(NamedTuple):
    """A known column, as a file has it."""

    name: str
    unit: str  # "" if none is given
    place: int  # in the row, counted from 0
    text: str  # as written


class HeaderRow(NamedTuple):
    """The row that names a table's columns."""

    line: int  # counted from 1
    delimiter: str
    cells: list[str]  # every heading, known or not
    headings: list[Heading]
    in_comment: bool


def spellings(*parts: Sequence[str]) -> tuple[str, ...]:
    """Every name that has one word from each part, in any order. An empty word makes its part optional."""
    return tuple("".join(order) for words in product(*parts) for order in permutations(words))


def words_in(heading: str) -> set[str]:
    """'GridNorth_2 (m)' has grid, north and m."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)}


def _key(text: str) -> str:
    joined = text.replace("_", "")
    if joined.isascii() and joined.isalnum():  # as nearly all of the thousands of known spellings are
        return joined.lower()
    return _JOINERS.sub("", plain_word(text))


class _Vocabulary:
    """Every spelling of the known columns and of their units."""

    def __init__(self, known: dict[str, TableColumn]) -> None:
        self._names = {_key(word): name for name, column in known.items() for word in (name, *column.aliases)}
        self._units = {name: {_key(unit): unit for unit in ("", *column.units)} for name, column in known.items()}

    def heading(self, cell: str, place: int) -> Heading | None:
        """The column that a cell names. Units in brackets are passed on even if unknown."""
        key = _key(cell[:_LONGEST_HEADING])
        for length in range(len(key), 0, -1):
            name = self._names.get(key[:length])
            if name is None:
                continue
            rest = key[length:]
            for unit in (rest, rest.removeprefix("/"), rest.removeprefix("in")):  # "depth/m", "depth in m"
                if unit in self._units[name]:
                    return Heading(name, self._units[name][unit], place, cell)
        stem, _, bracketed = cell.replace("[", "(").partition("(")
        name = self._names.get(_key(stem))
        return None if name is None else Heading(name, plain_word(bracketed), place, cell)


def _as_header(text: str, line: int, vocabulary: _Vocabulary) -> HeaderRow | None:
    """The line as a header, if some delimiter splits it into enough known headings."""
    in_comment = bool(COMMENT.match(text.lstrip()))
    bare = _NUMBER_SIGN.sub("", text.lstrip("#%!/ ")[:_LONGEST_HEADER])
    for delimiter in _DELIMITERS:
        cells = split_cells(without_comment(bare), delimiter)
        named = [vocabulary.heading(cell, place) for place, cell in enumerate(cells)]
        headings = [heading for heading in named if heading is not None]
        if len(headings) >= _FEWEST_HEADINGS:
            return HeaderRow(line, delimiter, cells, headings, in_comment)
    return None


def find_header(lines: list[str], known: dict[str, TableColumn]) -> HeaderRow | None:
    """The last line before the numbers that names two columns. Titles above it may name some too.

    A header in a comment counts, but never in place of one that is not.
    """
    vocabulary = _Vocabulary(known)
    found = None
    for line, text in enumerate(lines[:_LINES_SEARCHED], 1):
        if found is not None and _ROW_OF_VALUES.match(text):
            break
        header = _as_header(text, line, vocabulary)
        if header is None:
            continue
        if found is None or found.in_comment or not header.in_comment:
            found = header
    return found


_SYSTEMS = ("", "utm", "coord", "coordinate", "pos", "position", "map", "grid", "world")
X_NAMES = (*spellings(("x", "east", "easting"), _SYSTEMS), "utm_e", "e_utm", "eastings")
Y_NAMES = (*spellings(("y", "north", "northing"), _SYSTEMS), "utm_n", "n_utm", "northings")
NUMBER = ("", "no", "nr", "num", "number", "id")

#: A heading that is not understood, and has one of these words in it, may hold a coordinate.
COORDINATE_WORDS = frozenset(
    {"x", "y", "xy", "e", "n", "east", "easting", "north", "northing", "utm", "utmx", "utmy", "coord", "coordinate"}
    | {"sx", "sy", "gx", "gy", "rx", "ry", "lat", "latitude", "lon", "long", "longitude", "rechtswert", "hochwert"}
)
