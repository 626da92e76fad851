"""Outputs appear whole or not at all, and never in place of an input."""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import GpuccpError, wrong_type

PathLike = str | os.PathLike[str]
#: In bytes, so that a draft's name is not too long where the output's is not.
_LONGEST_STEM, _LONGEST_SUFFIX = 100, 20


def real_path(path: PathLike) -> Path:
    """The file that a name now stands for. Unlike ``Path.resolve``, it leaves ``open`` to report a loop of links."""
    return Path(os.path.realpath(path))


def shortened(name: str, most_bytes: int) -> str:
    """File systems limit a name's bytes, not its characters."""
    name = name[:most_bytes]
    while len(os.fsencode(name)) > most_bytes:
        name = name[:-1]
    return name


def _identity(path: Path) -> tuple[int, int] | Path:
    """The same for every name of one file, whether by a symbolic link or a hard one."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network file systems have no such numbers
            return status.st_dev, status.st_ino
    return real_path(path)


def _as_path(path: object, name: str, wanted: str = "a path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise wrong_type(name, wanted, path)
    if "\0" in str(path):
        raise GpuccpError(f"{str(path)!r}: is no file name, for it holds a zero byte. Check it.")
    return Path(path)


_other_inputs: ContextVar[tuple[Path, ...]] = ContextVar("other inputs", default=())


@contextmanager
def counting_as_inputs(paths: Iterable[Path]) -> Iterator[None]:
    """Within this, no output may replace these files, though whoever writes it knows nothing of them."""
    token = _other_inputs.set(tuple(map(real_path, paths)))
    try:
        yield
    finally:
        _other_inputs.reset(token)


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work, paths that could not or must not be written."""
    sources = {_identity(Path(path)) for path in (*inputs, *_other_inputs.get()) if path is not None}
    earlier = set()
    for path in [_as_path(path, "an output") for path in outputs if path is not None]:
        identity, folder = _identity(path), real_path(path).parent
        _require_usable_name(path)
        if identity in sources:
            problem = "is also an input, and would be overwritten. Choose another name"
        elif identity in earlier:
            problem = "is named for two outputs. Give each its own name"
        elif path.exists() and not path.is_file():
            problem = "is not an ordinary file. Give a file name"
        elif not folder.is_dir():
            problem = "its folder does not exist. Create it first"
        elif not os.access(folder, os.W_OK):
            problem = "its folder is not writable. Choose another"
        else:
            earlier.add(identity)
            continue
        raise GpuccpError(f"{path}: {problem}.")


def _require_usable_name(path: Path) -> None:
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()
    except OSError as error:
        raise GpuccpError(f"{path}: cannot be written ({error.strerror}). Choose another name.") from error


def require_outside(checkpoint: PathLike | None, outputs: Iterable[PathLike | None]) -> None:
    """A checkpoint's folder holds nothing else, and goes when the job is done."""
    if checkpoint is None:
        return
    for path in outputs:
        if path is not None and real_path(path).is_relative_to(real_path(checkpoint)):
            raise GpuccpError(
                f"{path}: is within the checkpoint, {checkpoint}, but is not a checkpoint file. "
                "Name a folder of its own with `checkpoint`."
            )


@dataclass
class _Batch:
    """Files that are to appear together."""

    drafts: dict[Path, Path] = field(default_factory=dict)  # by the name that the user gave
    afterwards: list[Callable[[], None]] = field(default_factory=list)


_open_batch: ContextVar[_Batch | None] = ContextVar("open batch", default=None)


@contextmanager
def together() -> Iterator[_Batch]:
    """All files that are staged within this appear at its end, or none does. An inner one joins the outer."""
    outer = _open_batch.get()
    if outer is not None:
        yield outer
        return
    batch = _Batch()
    token = _open_batch.set(batch)
    try:
        yield batch
        for path, draft in batch.drafts.items():
            draft.replace(real_path(path))
    except OSError as error:
        names = ", ".join(map(str, batch.drafts))
        raise GpuccpError(
            f"{names}: could not be written ({error.strerror}). Free some space, or write elsewhere."
        ) from error
    finally:
        _open_batch.reset(token)
        for draft in batch.drafts.values():
            with suppress(OSError):  # it is in place, or could never be made
                draft.unlink()
    for action in batch.afterwards:
        action()


@contextmanager
def staged(
    path: PathLike, inputs: Iterable[PathLike | None] = (), afterwards: Callable[[], None] | None = None
) -> Iterator[Path]:
    """Yield a draft to write, which then takes the place of ``path``. ``afterwards`` is called once it has."""
    with together() as batch:
        check_outputs([*batch.drafts, path], inputs)
        final = real_path(path)
        _clear_stale_drafts(final)
        draft = final.with_name(_draft_name(final, str(os.getpid())))
        batch.drafts[Path(path)] = draft
        if afterwards is not None:
            batch.afterwards.append(afterwards)
        yield draft


def _draft_name(final: Path, process: str) -> str:
    return f".{shortened(final.stem, _LONGEST_STEM)}.{process}.part{shortened(final.suffix, _LONGEST_SUFFIX)}"


def _clear_stale_drafts(final: Path) -> None:
    """Those of runs that were killed. One that a live process may be writing is left."""
    start, end = _draft_name(final, "/").split("/")
    for draft in final.parent.glob(f"{glob.escape(start)}*{glob.escape(end)}"):
        process = draft.name[len(start) : -len(end)]
        if process.isdigit() and Path("/proc/self").exists() and not Path("/proc", process).exists():
            with suppress(OSError):
                draft.unlink()


def as_paths(
    files: PathLike | Iterable[PathLike], *, name: str = "files", wanted: str = "a path or a list of paths"
) -> list[Path]:
    """One input or several, each given once. ``name`` and ``wanted`` describe the argument, if it is neither."""
    if isinstance(files, str | bytes | os.PathLike) or not isinstance(files, Iterable):
        paths = [_as_path(files, name, wanted)]
    else:
        paths = [_as_path(path, name, wanted) for path in files]
    if not paths:
        raise GpuccpError("No input file was given. Name at least one.")
    seen: dict[object, Path] = {}
    for path in paths:
        identity = _identity(path)
        if identity in seen:
            alias = "" if seen[identity] == path else f" (it is the same file as {seen[identity]})"
            raise GpuccpError(f"{path}: is given twice{alias}, which would double its fold. Give it once.")
        seen[identity] = path
    return paths
