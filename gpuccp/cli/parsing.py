"""Command-line flags from typed functions, through argparse.

Start-up counts toward every run. A CLI library took a tenth of a second to import itself and study our
flags; here docstrings are parsed only for --help.
"""

import argparse
import inspect
import types
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple, NoReturn, Union, get_args, get_origin

from ..compute.threads import limited_to
from ..io.output import counting_as_inputs
from ..wording import flag
from .flag_files import Expansion, Grammar

#: What the help shows in place of a flag's value. Other types are named by their meaning.
_PLACEHOLDERS = {Path: "PATH", int: "N"}
_HELP_FLAGS = {"-h", "--help", "--help-all"}


class UsageError(Exception):
    """A command line that cannot be understood."""


class Flags:
    """A group of flags: annotated attributes with defaults. Its docstring is its heading in the help."""

    def __init__(self, **values: Any) -> None:
        for option in _options_of(type(self)):
            setattr(self, option.name, values.get(option.name, option.default))

    def keywords(self) -> dict[str, Any]:
        """As the Python functions take them."""
        return dict(vars(self))


class Section:
    """A base for flags that keep their own heading in the help, within a group that inherits them."""


class _Option(NamedTuple):
    """A function's keyword or a group's attribute, which becomes a flag."""

    name: str
    kind: Any  # its annotation
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def spellings(self) -> list[str]:
        if self.name == "output":
            return ["-o", flag(self.name)]
        return [flag(self.name)]

    @property
    def note(self) -> str:
        """What follows its description in the help."""
        if self.required:
            return " (required)"
        if self.default is None or self.kind is bool:
            return ""
        return f" Default: {self.default}."

    def settings(self) -> dict[str, Any]:
        """How argparse is to read its value."""
        kind = self.kind
        if get_origin(kind) in (Union, types.UnionType):
            kind = get_args(kind)[0]  # the X of "X | None"
        if kind is bool:
            return {"action": "store_true"}
        if get_origin(kind) is Literal:
            choices = get_args(kind)
            conversion = None if isinstance(choices[0], str) else type(choices[0])  # str would unmark a default
            return {"default": self.default, "choices": choices, "type": conversion}
        if get_origin(kind) is list:
            if Path in get_args(kind):
                return {"action": "extend", "nargs": "+", "type": Path, "metavar": "FILE"}
            return {"action": "append", "metavar": None}
        return {"default": self.default, "type": kind, "metavar": _PLACEHOLDERS.get(kind)}


def _options_of(group: type) -> Iterator[_Option]:
    """Inherited ones first. A group may give one of those another type or description."""
    kinds: dict[str, Any] = {}
    for base in reversed(group.__mro__):
        kinds |= inspect.get_annotations(base)
    for name, kind in kinds.items():
        yield _Option(name, kind, getattr(group, name))


def _is_group(parameter: inspect.Parameter) -> bool:
    return type(parameter.annotation) is type and issubclass(parameter.annotation, Flags)


def _is_files(parameter: inspect.Parameter) -> bool:
    return parameter.kind is parameter.POSITIONAL_ONLY


class _Help(NamedTuple):
    """The descriptions of a command, and of each of its flags by keyword."""

    command: str
    flags: dict[str, str]


def _read_help(function: Callable[..., Any], groups: list[type]) -> _Help:
    """A flag is described in the command's Parameters section, or by the string under its attribute."""
    import re

    command, _, section = (inspect.getdoc(function) or "").partition("\n\nParameters\n----------\n")
    name_and_indented_lines = r"^(\w+)\n((?: .*\n?)+)"
    described = dict(re.findall(name_and_indented_lines, section, re.MULTILINE))
    for group in groups:
        for base in reversed(group.__mro__):
            if base not in (Flags, Section, object):
                described.update(_attribute_docstrings(base))
    # Each goes on one line, with its per cent signs hidden from argparse's formatting.
    return _Help(command, {name: " ".join(words.split()).replace("%", "%%") for name, words in described.items()})


def _attribute_docstrings(group: type) -> dict[str, str]:
    """Python does not keep these, so they are read from the source."""
    import ast

    definition: Any = ast.parse(inspect.getsource(group)).body[0]
    return {
        ast.unparse(attribute.target): ast.literal_eval(following.value)
        for attribute, following in pairwise(definition.body)
        if isinstance(attribute, ast.AnnAssign) and isinstance(following, ast.Expr)
    }


class _Parser(argparse.ArgumentParser):
    """The parser of one command."""

    def __init__(self, command: str, parameters: list[inspect.Parameter], helps: _Help) -> None:
        files = " FILE..." if any(map(_is_files, parameters)) else ""
        super().__init__(
            usage=f"gpuccp {command}{files} [flags] [@FILE of flags]",
            description=helps.command,
            add_help=False,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        self._command = command
        self._descriptions = helps.flags
        self._shown: dict[str, tuple[str, str]] = {}
        self.add_argument("-h", "--help", action="store_true", help="Show the main flags, and an example.")
        self.add_argument("--help-all", action="help", help="Show this.")
        self._flags_with_one_value: set[str] = set()
        self._flags_with_files: set[str] = set()
        self._repeatable_flags: set[str] = set()
        for parameter in parameters:
            if _is_files(parameter):
                self._add_files(parameter)
            elif _is_group(parameter):
                self._add_group(parameter.annotation)
            else:
                self._add_flag(self, _Option(parameter.name, parameter.annotation, parameter.default))

    def _add_files(self, parameter: inspect.Parameter) -> None:
        how_many = "+" if parameter.default is parameter.empty else "*"
        description = self._descriptions.get(parameter.name)
        self.add_argument(parameter.name, type=Path, nargs=how_many, metavar="FILE", help=description)

    def _add_group(self, group: Any) -> None:
        section = self.add_argument_group(group.__doc__.rstrip("."))
        sections = {option.name: section for option in _options_of(group)}
        for base in group.__mro__[1:]:
            if Section in base.__bases__:
                own = self.add_argument_group(base.__doc__.rstrip("."))
                sections |= dict.fromkeys(inspect.get_annotations(base), own)
        for option in _options_of(group):
            self._add_flag(sections[option.name], option)

    def _add_flag(self, section: Any, option: _Option) -> None:
        description, settings = self._descriptions.get(option.name, ""), option.settings()
        if "metavar" in settings and self._descriptions:
            from .short_help import Described

            settings["metavar"], description = Described.of(option.name, description, settings["metavar"])
        action = section.add_argument(
            *option.spellings, required=option.required, help=description + option.note, **settings
        )
        value = "|".join(map(str, settings["choices"])) if "choices" in settings else settings.get("metavar", "")
        self._shown[option.name] = f"{option.spellings[0]} {value}", description.replace("%%", "%")
        if action.nargs is None:
            self._flags_with_one_value.update(option.spellings)
        if action.nargs == "+":
            self._flags_with_files.update(option.spellings)
        if settings.get("action") in ("append", "extend"):
            self._repeatable_flags.update(option.spellings)

    def one_screen(self) -> str:
        from .short_help import one_screen

        summary, _, _ = str(self.description).partition("\n")
        return one_screen(self._command, str(self.usage), summary, self._shown)

    @property
    def grammar(self) -> Grammar:
        return Grammar(self._flags_with_one_value, self._flags_with_files, self._repeatable_flags)

    def read(self, arguments: Sequence[str]) -> dict[str, Any]:
        """The files and the value of every flag, by keyword."""
        return vars(self.parse_intermixed_args(self._join_negative_values(arguments)))

    def _join_negative_values(self, arguments: Sequence[str]) -> list[str]:
        """argparse would take the -10,-20 of --origin -10,-20 for a flag, so it is given --origin=-10,-20."""
        words: list[str] = []
        for word in arguments:
            has_one_dash = word.startswith("-") and not word.startswith("--")
            if has_one_dash and words and words[-1] in self._flags_with_one_value:
                words[-1] += f"={word}"
            else:
                words.append(word)
        return words

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def call(function: Callable[..., Any], arguments: Sequence[str]) -> Any:
    """Run a command. Its positional parameter is the list of files, and the rest are flags or groups of them."""
    parameters = list(inspect.signature(function).parameters.values())
    helps = _Help(command="", flags={})
    wanted_help = _HELP_FLAGS.intersection(arguments)
    if wanted_help:
        helps = _read_help(function, [parameter.annotation for parameter in parameters if _is_group(parameter)])
    parser = _Parser(function.__name__, parameters, helps)
    if wanted_help:
        print(parser.format_help().rstrip() if "--help-all" in wanted_help else parser.one_screen())
        return None
    expansion = Expansion(arguments, parser.grammar)
    values = parser.read(expansion.words)

    files = []
    keywords = {}
    for parameter in parameters:
        if _is_files(parameter):
            files.append(values[parameter.name])
        elif _is_group(parameter):
            keywords[parameter.name] = parameter.annotation(**values)
        else:
            keywords[parameter.name] = values[parameter.name]
    with counting_as_inputs(expansion.files), limited_to(values.get("threads"), values.get("memory")):
        return function(*files, **keywords)


def keywords_of(*groups: Flags, **others: Any) -> dict[str, Any]:
    """Those of several groups of flags, and some more."""
    return {name: value for group in groups for name, value in group.keywords().items()} | others
