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
from typing import Any, Literal, NoReturn, Union, get_args, get_origin


class UsageError(Exception):
    """A command line that cannot be understood."""


class Flags:
    """A group of flags: annotated attributes with defaults. Its docstring is its heading in the help."""

    def __init__(self, **values: Any) -> None:
        vars(self).update({name: values.get(name, default) for name, _, default in _fields(type(self))})

    def keywords(self) -> dict[str, Any]:
        """As the Python functions take them."""
        return dict(vars(self))


def _fields(group: type) -> Iterator[tuple[str, Any, Any]]:
    for base in reversed(group.__mro__):
        yield from ((name, kind, getattr(group, name)) for name, kind in inspect.get_annotations(base).items())


def _is_group(kind: Any) -> bool:
    return type(kind) is type and issubclass(kind, Flags)


def _descriptions(function: Callable[..., Any], groups: list[type]) -> tuple[str, dict[str, str]]:
    """The command's own, and each flag's: from its Parameters section, or the string under its attribute."""
    import ast
    import re

    text, _, section = (inspect.getdoc(function) or "").partition("\n\nParameters\n----------\n")
    helps = dict(re.findall(r"^(\w+)\n((?: .*\n?)+)", section, re.MULTILINE))
    for base in (base for group in groups for base in group.__mro__[:-2]):
        for field, string in pairwise(ast.parse(inspect.getsource(base)).body[0].body):  # type: ignore[attr-defined]
            if isinstance(field, ast.AnnAssign) and isinstance(string, ast.Expr):
                helps[ast.unparse(field.target)] = ast.literal_eval(string.value)
    return text, {name: " ".join(words.split()).replace("%", "%%") for name, words in helps.items()}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def _settings(kind: Any, default: Any) -> dict[str, Any]:
    if get_origin(kind) in (Union, types.UnionType):
        kind = get_args(kind)[0]
    if kind is bool:
        return {"action": "store_true"}
    if get_origin(kind) is Literal:
        return {"default": default, "choices": get_args(kind), "type": type(get_args(kind)[0])}
    if get_origin(kind) is list:
        return (
            {"action": "extend", "nargs": "+", "type": Path, "metavar": "FILE"}
            if Path in get_args(kind)
            else {"action": "append", "metavar": "X"}
        )
    return {"default": default, "type": kind, "metavar": {Path: "PATH", int: "N"}.get(kind, "X")}


def call(function: Callable[..., Any], arguments: Sequence[str]) -> Any:
    """Its positional parameter is the list of files, and the rest are flags or groups of them."""
    parameters = inspect.signature(function).parameters.values()
    groups = {p.name: p.annotation for p in parameters if _is_group(p.annotation)}
    text, helps = _descriptions(function, list(groups.values())) if {"-h", "--help"} & {*arguments} else ("", {})
    takes_files = [p for p in parameters if p.kind is p.POSITIONAL_ONLY]
    usage = f"gpuccp {function.__name__}{' FILE...' * len(takes_files)} [flags]"
    parser = _Parser(
        usage=usage, description=text, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    valued = set()

    def add(owner: Any, name: str, kind: Any, default: Any) -> None:
        required, names = (
            default is inspect.Parameter.empty,
            [*["-o"] * (name == "output"), f"--{name.replace('_', '-')}"],
        )
        note = " (required)" if required else "" if default is None or kind is bool else f" Default: {default}."
        if (
            owner.add_argument(
                *names, required=required, help=helps.get(name, "") + note, **_settings(kind, default)
            ).nargs
            is None
        ):
            valued.update(names)

    for p in parameters:
        if p in takes_files:
            parser.add_argument(
                p.name, type=Path, nargs="+" if p.default is p.empty else "*", metavar="FILE", help=helps.get(p.name)
            )
        elif p.name in groups:
            section = parser.add_argument_group(p.annotation.__doc__.rstrip("."))
            for field in _fields(p.annotation):
                add(section, *field)
        else:
            add(parser, p.name, p.annotation, p.default)

    words: list[str] = []
    for word in arguments:  # argparse would take -10,-20 for a flag
        words += [
            f"{words.pop()}={word}" if words and words[-1] in valued and word[:1] == "-" and word[1:2] != "-" else word
        ]
    values = vars(parser.parse_intermixed_args(words))
    keywords = {p.name: groups[p.name](**values) if p.name in groups else values[p.name] for p in parameters}
    files = [keywords.pop(p.name) for p in takes_files]
    return function(*files, **keywords)
