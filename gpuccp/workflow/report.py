"""One page that shows what was done, and why. It needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape
from typing import Any, NamedTuple

from .. import __version__
from ..wording import flag, flag_value, for_command_line, printable
from . import names
from .run import Run

_FORMAT = 1
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; color: #1c2430 }
h1, li, td, pre { overflow-wrap: anywhere }
h1 { font-size: 1.6rem }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #c9d0d9 }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .3rem 1rem .3rem 0; border-bottom: 1px solid #e6eaef }
th { white-space: nowrap; width: 8rem }
td:not(:last-child) { width: 30%; font-family: monospace }
img { width: 100% }
pre { background: #f3f5f8; padding: .8rem; white-space: pre-wrap }
li { margin: .3rem 0 }
"""
#: Each picture's heading and caption. One that a further stage keeps follows these, under its own subject.
_PICTURES = {
    "sensors": ("Sensors", "The direction of each inline sensor, from its first arrivals."),
    "shot": ("A shot before and after", "As it was read, and with the statics and the conditioning."),
    "fold": ("Fold", "The most live samples that each bin of the stack has at any time."),
    "statics": ("Statics", "The corrections to add. Doubtful stations take their neighbours'."),
    "semblance": ("Semblance", "Image gathers and their velocity spectra, at a few of the places."),
    "splitting": ("Shear-wave splitting", "With and without the correction. The choices say whether it was kept."),
    "stack": ("Stack", "Grey has no fold."),
    "stack slice": ("Stack: time slice", "At the strongest reflection."),
    "migration": ("Migrated image", "Grey has no fold."),
    "migration slice": ("Migrated image: time slice", "At the strongest reflection."),
    "tie": ("Tie to P-P", "Poor matches are hatched."),
}


class Choice(NamedTuple):
    """A keyword's value, and why it has it."""

    value: Any
    reason: str

    @property
    def text(self) -> str:
        if self.value is None or self.value is False:
            return "none"
        if self.value is True:
            return "yes"
        return str(self.value.grid) if hasattr(self.value, "grid") else _plain(self.value)


def _plain(value: Any) -> str:
    try:
        return flag_value(value)
    except TypeError:  # a Grid
        return str(value)


def choices_of(run: Run) -> dict[str, Choice]:
    """By keyword."""
    state = run.state
    values = state.reading | state.chosen
    values["statics"] = None if state.statics is None else names.STATICS
    values["velocity"] = names.UNPICKED if state.picks is None else names.PICKS
    values["splitting"] = None if state.splitting is None else names.SPLIT
    chosen = {name: Choice(values[name], reason) for name, reason in state.reasons.items()}
    given = run.request.reading | run.request.given
    choices = chosen | {name: Choice(value, "It was given.") for name, value in given.items()}
    if run.request.is_on_pp_grid:
        choices["like"] = Choice(given["like"], "The tie needs the P-P stack's bins.")
    return choices


def write_report(run: Run) -> None:
    state = run.state
    title = _text(f"gpuccp process: {run.request.flow.name}")
    summary = {"input": ", ".join(map(str, run.request.inputs)) or run.request.flow.name, **state.summary}
    warnings = "".join(f"<li>{_text(warning)}</li>" for warning in state.warnings)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f'<meta name="generator" content="gpuccp {__version__}, report format {_FORMAT}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        _table(summary.items()),
        "<h2>Warnings</h2>",
        f"<ul>{warnings}</ul>" if warnings else "<p>There were none.</p>",
        "<h2>Choices</h2>",
        _table((flag(name), choice.text, choice.reason) for name, choice in choices_of(run).items()),
    ]
    if state.trials:
        parts += ["<h2>Rounds</h2>", _table(state.trials.items())]
    for subject in dict.fromkeys([*_PICTURES, *state.pictures]):
        if subject in state.pictures:
            parts.append(_picture(run, subject))
    for name in (names.FLAGS, names.MIGRATION_FLAGS):
        if name in state.outputs:
            parts.append(f"<h2>{name}</h2><pre>{_text((run.work / name).read_text(encoding='utf-8'))}</pre>")
    (run.work / names.REPORT).write_text("\n".join([*parts, "</body></html>", ""]), encoding="utf-8")
    state.outputs[names.REPORT] = names.REPORT


def _text(words: str) -> str:
    return escape(printable(for_command_line(words)))


def _table(rows: Iterable[tuple[str, ...]]) -> str:
    lines = []
    for heading, *cells in rows:
        lines.append(f"<tr><th>{_text(heading)}</th>{''.join(f'<td>{_text(cell)}</td>' for cell in cells)}</tr>")
    return "\n".join(["<table>", *lines, "</table>"])


def _picture(run: Run, subject: str) -> str:
    heading, caption = map(_text, _PICTURES.get(subject, (subject.capitalize(), "")))
    data = b64encode((run.work / run.state.pictures[subject]).read_bytes()).decode()
    return f'<h2>{heading}</h2><p>{caption}</p><img alt="{heading}" src="data:image/png;base64,{data}">'
