"""Turns of phrase for messages, and their translation for the command line.

The library's messages are written for Python, with each keyword in backquotes: "Give `skip_bad=True`". The command
line shows that as "Give --skip-bad". A keyword that opens an error, as in "max_dip must be", needs no backquotes.
"""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

_KEYWORD = re.compile(r"(?<![^\s(])`([a-z][a-z0-9_]*)(?:=([^`]+))?`(?![^\s.,:;)])")
_OPENING_KEYWORD = re.compile(r"^[a-z][a-z0-9_]*(?= (?:must|is|are) )")
#: Where the command line has more than another spelling.
_OTHER_WORDS = {
    "a `model`": "--vp and --vs, or --velocity",
    "the model's `domain`": "--velocity-domain",
    "`VelocityModel.read(vp_path, vs_path)`": "--vp VP.sgy --vs VS.sgy",
    "`info(...).plot()`": "gpuccp info --plot",
    "`.plot()`": "--plot",
    "`orient(...)`": "gpuccp orient",
    "`signature(...)`": "gpuccp signature",
    "Delete it to start afresh": "Delete it, or give --restart, to start afresh",
    "delete it to start afresh": "give --restart to start afresh",
    " For arrays, give `transverse`.": "",
}


def listing(items: Iterable[object], most: int = 8) -> str:
    """'3, 4, 9 and 12 more'."""
    items = list(items)
    shown = ", ".join(map(str, items[:most]))
    if len(items) <= most:
        return shown
    return f"{shown} and {len(items) - most:,} more"


def places_in_words(points: Iterable[Iterable[float]], decimals: int = 0) -> str:
    """'(100, 0), (400, 0) and 3 more', from pairs of x and y."""
    return listing(f"({x:.{decimals}f}, {y:.{decimals}f})" for x, y in points)


def by_count(counts: Mapping[str, int]) -> str:
    """'1,200 dead, 3 auxiliary'."""
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())


def plural(noun: str, count: int) -> str:
    """'trace' for one, and 'traces' for any other number."""
    return noun if count == 1 else f"{noun}s"


def significant(value: float, digits: int = 2) -> float:
    """Rounded to so many figures, as it would be printed."""
    return float(f"{value:.{digits}g}")


def flag(keyword: str) -> str:
    """The command line's name for a Python keyword."""
    return "--" + keyword.replace("_", "-")


def flag_value(value: Any) -> str:
    """As the command line takes it. Numbers keep every digit."""
    if isinstance(value, str | os.PathLike):
        return str(value)
    if not _is_list(value):
        return repr(float(value)).removesuffix(".0")
    return ",".join(":".join(map(flag_value, item)) if _is_list(item) else flag_value(item) for item in value)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def for_command_line(message: object) -> str:
    """With flags in place of keywords."""
    text = str(message)
    for in_python, as_flags in _OTHER_WORDS.items():
        text = text.replace(in_python, as_flags)
    return _KEYWORD.sub(lambda match: _as_flag(*match.groups()), text)


def error_for_command_line(error: Exception) -> str:
    return for_command_line(_OPENING_KEYWORD.sub(lambda match: flag(match[0]), str(error)))


def _as_flag(name: str, value: str | None) -> str:
    if value is None or value == "True":
        return flag(name)
    if value.startswith(("(", "[")):
        import ast

        value = flag_value(ast.literal_eval(value))
    return f"{flag(name)} " + value.strip('"')


def printable(text: object) -> str:
    """With no control characters, which a file's name or content could send to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))
