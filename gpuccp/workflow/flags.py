"""The flags with which the ordinary commands repeat a result."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GpuccpError
from ..io.output import as_paths
from ..survey.survey import Survey
from ..wording import flag, flag_value
from . import names
from .request import CONDITIONING, IMAGING, MIGRATION
from .run import Run

_TITLE = "# gpuccp process flags, format 1. Repeat the images with: gpuccp stack|migrate FILE... @THIS_FILE -o OUT.sgy"
_WRITTEN_WITH = "# written with:"
_SEVERAL_FILES = ("geometry", "crossline")
_ONE_FILE = ("statics", "elevations", "like", "sensor_azimuth", "splitting")
_NOT_FILES = ("headers", "sps")


def flag_lines(keywords: Mapping[str, Any]) -> list[str]:
    return [
        shlex.join([flag(name), *_words(name, value)])
        for name, value in keywords.items()
        if value is not None and value is not False and value is not np.False_
    ]


def _words(name: str, value: Any) -> list[str]:
    """Paths are absolute, or a file of the same name in the working folder would be taken instead."""
    if isinstance(value, bool | np.bool_):
        return []
    if name in _SEVERAL_FILES:
        return [writable_path(path) for path in as_paths(value)]
    if name in _ONE_FILE and isinstance(value, str | os.PathLike) and value not in _NOT_FILES:
        return [writable_path(Path(value))]
    return [flag_value(value)]


def writable_path(path: Path) -> str:
    text = str(path.absolute())
    if not text.isprintable():
        raise GpuccpError(f"{text!r}: has a character that a flags file cannot hold. Rename it.")
    return text


def write_flags(run: Run) -> None:
    request, state = run.request, run.state
    tables = {"velocity": writable_path(request.folder / (names.UNPICKED if state.picks is None else names.PICKS))}
    reading = request.reading | run.chosen_reading(request.folder)
    if state.statics is not None:
        tables["statics"] = writable_path(request.folder / names.STATICS)
        reading.pop("statics_sign", None)  # ours are the corrections to add
    if state.splitting is not None:
        tables["splitting"] = writable_path(request.folder / names.SPLIT)
    settings = run.keywords(*CONDITIONING, *IMAGING)
    if not isinstance(settings.get("like", ""), str | os.PathLike):
        settings["like"] = request.folder / names.STACK  # a grid from Python has no file of its own
    lines = flag_lines(reading | tables | settings)
    if isinstance(request.traces, Survey):
        lines.insert(0, "# The survey came from Python. Add the flags that it was read with, if any.")

    if migration := flag_lines(run.keywords(*MIGRATION)):
        title = "# gpuccp process flags, format 1. These are for migrate alone."
        _write(run, names.MIGRATION_FLAGS, [title, *lines, *migration])
        lines.insert(0, f"# The migration had further flags, which stack does not take: use {names.MIGRATION_FLAGS}.")
    others = [name for name in names.EVERY_OUTPUT if name in state.outputs or name == names.REPORT]
    _write(run, names.FLAGS, [_TITLE, " ".join([_WRITTEN_WITH, *others]), *lines])


def _write(run: Run, name: str, lines: list[str]) -> None:
    (run.work / name).write_text("\n".join([*lines, ""]), encoding="utf-8")
    run.state.outputs[name] = name


def earlier_result(folder: Path) -> list[str]:
    """The files that an earlier run wrote there, besides its flags."""
    if not (folder / names.FLAGS).is_file():
        return []
    for line in (folder / names.FLAGS).read_text(encoding="utf-8", errors="replace").splitlines():
        if line.startswith(_WRITTEN_WITH):
            return [name for name in line.split() if name in names.EVERY_OUTPUT]
    return []
