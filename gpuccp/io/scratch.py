"""Scratch space, for whatever does not fit in memory. It goes when its owner does, even after a kill."""

import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from ..errors import GpuccpError


@contextmanager
def scratch_errors(content: str, folder: Path | None = None) -> Iterator[None]:
    """Explain a failure to keep this content in a folder, which is by default the temporary one."""
    try:
        yield
    except OSError as error:
        import tempfile

        place = tempfile.gettempdir() if folder is None else folder
        remedy = "Free some space, or set TMPDIR" if folder is None else "Free some space"
        raise GpuccpError(f"{place}: cannot hold {content} ({error.strerror}). {remedy}.") from error


@contextmanager
def scratch_folder(content: str) -> Iterator[Path]:
    """For files that need names."""
    import tempfile

    with scratch_errors(content), tempfile.TemporaryDirectory(prefix="gpuccp-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


class ScratchArray:
    """Rows that are appended and read back. The first stay in memory, and the rest go to a nameless file.

    Parameters
    ----------
    row
        The type of one row: a number, a record, or such as ``(np.float32, samples)``.
    content
        What it holds, for a message.
    in_memory
        How many rows stay in memory. They take none until they are appended.
    folder
        Where the file goes. By default, the temporary folder.
    """

    def __init__(self, row: DTypeLike, content: str, in_memory: int = 0, folder: Path | None = None) -> None:
        self._row = np.dtype(row)
        self._content = content
        self._folder = folder
        self._held = np.empty(in_memory, self._row)
        self._file: IO[bytes] | None = None
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, rows: np.ndarray) -> None:
        rows = np.ascontiguousarray(rows, self._row.base)
        room = self._held[self._count : self._count + len(rows)]
        _bytes_of(room)[:] = _bytes_of(rows[: len(room)])  # records are far quicker to copy whole
        if len(room) < len(rows):
            with scratch_errors(self._content, self._folder):
                unwritten = _bytes_of(rows[len(room) :]).data
                while unwritten:
                    unwritten = unwritten[os.write(self._descriptor(), unwritten) :]
        self._count += len(rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        """A run of rows, which the caller must not change. Threads may read at once."""
        stop = min(stop, self._count)
        if stop <= len(self._held):
            return self._held[start:stop]
        rows = np.empty(stop - start, self._row)
        held = self._held[start:]
        _bytes_of(rows[: len(held)])[:] = _bytes_of(held)
        self._read_file(start + len(held), rows[len(held) :])
        return rows

    def take(self, numbers: np.ndarray) -> np.ndarray:
        """A copy of any rows."""
        if self._file is None:
            return self._held[numbers]
        rows = np.empty(len(numbers), self._row)
        for place, number in enumerate(numbers.tolist()):
            rows[place : place + 1] = self.read(number, number + 1)
        return rows

    def mapped(self) -> np.ndarray:
        """All of the rows, read-only, if none is in memory. They outlast this object."""
        assert self._file is not None and not len(self._held)
        with scratch_errors(self._content, self._folder):
            return np.asarray(np.memmap(self._file, self._row.base, "r", shape=(self._count, *self._row.shape)))

    def close(self) -> None:
        """Give back the memory and the disk now."""
        self._held = np.empty(0, self._row)
        if self._file is not None:
            self._file.close()

    def _descriptor(self) -> int:
        if self._file is None:
            import tempfile

            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        return self._file.fileno()

    def _read_file(self, first: int, rows: np.ndarray) -> None:
        unread = _bytes_of(rows).data
        offset = (first - len(self._held)) * self._row.itemsize
        with scratch_errors(self._content, self._folder):
            while unread and (count := os.preadv(self._descriptor(), [unread], offset)):
                unread, offset = unread[count:], offset + count


def _bytes_of(rows: np.ndarray) -> np.ndarray:
    return rows.reshape(-1).view(np.uint8)
