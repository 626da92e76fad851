"""The result's folder, and the flags that repeat it. It is checked before the work, and filled all at once."""

import os
import shlex
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GpuccpError
from ..io.output import as_paths, check_outputs, real_path, require_outside, staged, together
from ..survey.survey import Survey
from ..wording import flag, flag_value
from . import names
from .request import CONDITIONING, IMAGING, MIGRATION, Request
from .run import Run

_TITLE = "# gpuccp process flags, format 1. Repeat the images with: gpuccp stack|migrate FILE... @THIS_FILE -o OUT.sgy"
_WRITTEN_WITH = "# written with:"
_SEVERAL_FILES = ("geometry", "crossline")
_ONE_FILE = ("statics", "elevations", "like", "sensor_azimuth", "splitting", "signature")
_NOT_FILES = ("headers", "sps")


@contextmanager
def prepared(request: Request, checkpoint: Path) -> Iterator[None]:
    """A folder that was made for a run that left nothing in it goes again."""
    folder = request.folder
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise GpuccpError(f"{folder}: cannot be made a folder ({error.strerror}). Choose another name.") from error
    try:
        _check(request, checkpoint)
        yield
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def _check(request: Request, checkpoint: Path) -> None:
    is_wanted = {
        names.STATICS: request.wants_statics,
        names.PICKS: request.wants_picks,
        names.SENSORS: request.wants_orienting,
        names.SPLIT: request.wants_splitting,
        **dict.fromkeys(names.OF_THE_TIE, "pp" in request.given),
    }
    outputs = [request.folder / name for name in names.EVERY_OUTPUT if is_wanted.get(name, True)]
    check_outputs(outputs, request.inputs)
    require_outside(checkpoint, [*outputs, *request.inputs])


def publish(run: Run) -> None:
    """An earlier result goes first, so that not even a kill leaves the two mixed. Other files are left alone."""
    folder, inputs = run.request.folder, run.request.inputs
    written = [name for name in names.EVERY_OUTPUT if name in run.state.outputs]
    with together():
        for name in written:
            with staged(folder / name, inputs) as draft:
                _link_or_copy(run.work / run.state.outputs[name], draft)
        spared = set(map(real_path, inputs))
        for name in earlier_result(folder):
            if name not in written and real_path(folder / name) not in spared:
                (folder / name).unlink(missing_ok=True)
        for name in written:
            real_path(folder / name).unlink(missing_ok=True)


def _link_or_copy(source: Path, draft: Path) -> None:
    draft.unlink(missing_ok=True)
    try:
        draft.hardlink_to(source)
    except OSError:  # another disk, or one without links
        shutil.copyfile(source, draft)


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
