"""``@FILE``: flags that are kept in a file."""

import os
import re
import shlex
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import GpuccpError, warn
from ..io.output import real_path
from ..io.text import read_text

#: The flags whose one value may name an input. An output is never looked for beside the flags file.
_NAMING_INPUTS = {"--velocity", "--statics", "--elevations", "--like", "--sensor-azimuth", "--splitting"}
#: What those flags take in place of a file.
_KEYWORDS = {"headers", "sps"}
_MOST_FILES = 100  # that one command reads, so that files which name each other many times cannot stall it
_QUOTED_OR_COMMENT = re.compile(r"""('[^']*'|"(?:\\.|[^"\\])*"|\\.)|(?<!\S)#.*""")


class Grammar(NamedTuple):
    """A command's flags, by their spellings."""

    with_one_value: Collection[str]
    with_files: Collection[str]  # these take all the words up to the next flag
    repeatable: Collection[str]  # each use adds to the last


class _Argument(NamedTuple):
    """A flag with its value, or one that takes none, or a FILE."""

    flag: str | None
    words: list[str]
    origin: Path | None  # the flags file; None for the command line


class Expansion:
    """A command's arguments, with each @FILE replaced by what it holds."""

    def __init__(self, arguments: Sequence[str], grammar: Grammar) -> None:
        self._grammar = grammar
        self._arguments: list[_Argument] = []
        self.files: list[Path] = []
        self._take(list(arguments), ())
        self.words = list(arguments)
        if self.files:
            self.words = [word for argument in self._arguments for word in argument.words]

    def _take(self, words: list[str], within: tuple[Path, ...]) -> None:
        """``within`` are the flags files that lead to these words, with their own last."""
        origin = within[-1] if within else None
        while words:
            word = words.pop(0)
            flag, equals, value = word.partition("=")
            if word == "--" and origin is None:
                self._arguments.append(_Argument(None, [word, *words], origin))
                return
            if _names_flags_file(word):
                self._read(Path(_located(word[1:], origin)), within)
            elif not word.startswith("-"):
                self._arguments.append(_Argument(None, [_located(word, origin)], origin))
            elif equals:
                self._add(flag, value, origin)
            elif flag in self._grammar.with_one_value and words and not words[0].startswith("--"):
                self._add(flag, words.pop(0), origin)
            elif flag in self._grammar.with_files and words and _is_file_name(words[0]):
                while words and _is_file_name(words[0]):
                    self._add(flag, words.pop(0), origin)
            elif origin is not None and (flag in self._grammar.with_one_value or flag in self._grammar.with_files):
                raise GpuccpError(f"{origin}: {flag} has no value. Give it one.")
            else:
                self._arguments.append(_Argument(flag, [word], origin))

    def _add(self, flag: str, value: str, origin: Path | None) -> None:
        if flag in self._grammar.with_files or (flag in _NAMING_INPUTS and value not in _KEYWORDS):
            value = _located(value, origin)
        if flag in self._grammar.repeatable:  # uses add up within one place, but replace those of an earlier one
            self._arguments = [other for other in self._arguments if other.flag != flag or other.origin == origin]
        self._arguments.append(_Argument(flag, [f"{flag}={value}"], origin))

    def _read(self, path: Path, within: tuple[Path, ...]) -> None:
        if real_path(path) in map(real_path, within):
            raise GpuccpError(f"{within[-1]}: names @{path}, which leads back to it. Remove that from it.")
        if len(self.files) == _MOST_FILES:
            raise GpuccpError(f"{path}: is one of over {_MOST_FILES} flags files. Merge them.")
        self.files.append(path)
        self._take(_words_in(path), (*within, path))


def _names_flags_file(word: str) -> bool:
    """A file of traces whose own name starts with @ is still that."""
    return word.startswith("@") and word != "@" and (os.path.lexists(word[1:]) or not os.path.lexists(word))


def _is_file_name(word: str) -> bool:
    return not word.startswith("-") and not _names_flags_file(word)


def _located(name: str, origin: Path | None) -> str:
    """In the working folder, unless it is only beside the flags file."""
    if origin is None or not name:
        return name
    name = os.path.expanduser(name)  # noqa: PTH111 (Path's raises for an unknown user)
    beside = origin.parent / name
    return str(beside) if os.path.lexists(beside) and not os.path.lexists(name) else name


def _words_in(path: Path) -> list[str]:
    text = read_text(path).lstrip("\N{BYTE ORDER MARK}").rstrip("\x1a\0").replace("\N{NO-BREAK SPACE}", " ")
    if "\0" in text:
        raise GpuccpError(f"{path}: is not a text file of flags. Check the name after @.")
    words = []
    for number, line in enumerate(text.splitlines(), 1):
        flags = _QUOTED_OR_COMMENT.sub(r"\1", line).rstrip().removesuffix("\\")
        try:
            words += shlex.split(flags)
        except ValueError:
            raise GpuccpError(f"{path}, line {number}: a quotation is not closed. Close it.") from None
    if not words:
        warn(f"{path}: holds no flags. Check that it is the right file.")
    return words
