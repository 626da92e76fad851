"""The result's folder: checked before the work, and filled all at once after it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import GpuccpError
from ..io.output import check_outputs, real_path, require_outside, staged, together
from . import names
from .flags import earlier_result
from .request import Request
from .run import Run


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
