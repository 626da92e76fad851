"""Outputs appear whole or not at all, and never in place of an input."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import GpuccpError

PathLike = str | os.PathLike[str]


def _same_file(a: Path, b: Path) -> bool:
    return a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b))


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work, paths that could not or must not be written."""
    paths = [Path(path) for path in outputs if path is not None]
    sources = [Path(path) for path in inputs if path is not None]
    for index, path in enumerate(paths):
        folder = path.resolve().parent
        if any(_same_file(path, source) for source in sources):
            problem = "is also an input, and would be overwritten. Choose another name"
        elif any(_same_file(path, other) for other in paths[:index]):
            problem = "is named for two outputs. Give each its own name"
        elif path.exists() and not path.is_file():
            problem = "is not an ordinary file. Give a file name"
        elif not folder.is_dir():
            problem = "its folder does not exist. Create it first"
        elif not os.access(folder, os.W_OK):
            problem = "its folder is not writable. Choose another"
        else:
            continue
        raise GpuccpError(f"{path}: {problem}.")


def _clear_stale_drafts(final: Path) -> None:
    """Those of runs that were killed. One that a live process may be writing is left."""
    start, end = f".{final.stem[:100]}.", f".part{final.suffix}"
    for draft in final.parent.glob(f"{glob.escape(start)}*{glob.escape(end)}"):
        process = draft.name[len(start) : -len(end)]
        if process.isdigit() and Path("/proc/self").exists() and not Path("/proc", process).exists():
            with suppress(OSError):
                draft.unlink()


@contextmanager
def staged(*outputs: PathLike | None, inputs: Iterable[PathLike | None] = ()) -> Iterator[list[Path | None]]:
    """Yield a draft path for each output, and move them all into place if nothing fails."""
    check_outputs(outputs, inputs)
    finals = [None if path is None else Path(path).resolve() for path in outputs]
    drafts = [path and path.with_name(f".{path.stem[:100]}.{os.getpid()}.part{path.suffix}") for path in finals]
    for output in filter(None, finals):
        _clear_stale_drafts(output)
    try:
        yield drafts
        for draft, final in zip(drafts, finals, strict=True):
            if draft and final:
                draft.replace(final)
    except OSError as error:
        names = ", ".join(str(path) for path in outputs if path is not None)
        raise GpuccpError(
            f"{names}: could not be written ({error.strerror}). Free some space, or write elsewhere."
        ) from error
    finally:
        for draft in filter(None, drafts):
            draft.unlink(missing_ok=True)


def as_paths(files: PathLike | Iterable[PathLike]) -> list[Path]:
    """One input or several, each given once."""
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(path) for path in files]
    if not paths:
        raise GpuccpError("No input file was given. Name at least one.")
    seen = set()
    for path in paths:
        if (identity := path.resolve()) in seen:
            raise GpuccpError(f"{path}: is given twice, which would double its fold. Give it once.")
        seen.add(identity)
    return paths
