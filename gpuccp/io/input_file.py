"""A file that is read again and again, and must be the same file each time."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from cpu_fallback.mapping import has_lost_pages, map_file

from ..errors import GpuccpError, unreadable
from .output import real_path

_CLOCK_TICK = 0.01  # s: two writes within this may leave the same time on a file


class _Stamp(NamedTuple):
    """What the file system says of a file."""

    size: int
    modified: int  # ns; a program may set this back
    host: str  # the rest can be compared only on one machine
    inode: int
    touched: int  # ns; nobody can set this back, but it moves with ``access`` too
    access: tuple[int, ...]

    @classmethod
    def of(cls, status: os.stat_result) -> "_Stamp":
        access = status.st_mode, status.st_uid, status.st_gid, status.st_nlink
        return cls(status.st_size, status.st_mtime_ns, os.uname().nodename, status.st_ino, status.st_ctime_ns, access)

    def change_to(self, now: "_Stamp") -> str | None:
        """What has become of the file, in words."""
        same_host = now.host == self.host
        if same_host and now.inode != self.inode:
            return "been replaced"
        if now.size < self.size:
            return "shrunk"
        touched = same_host and now.touched != self.touched and now.access == self.access
        if touched or (now.size, now.modified) != (self.size, self.modified):
            return "been rewritten"
        return None


@dataclass(frozen=True)
class InputFile:
    """Nothing is held open, so it can be sent to a worker. Every read is refused once the file has changed."""

    name: Path  # as the user gave it, for messages
    path: Path  # absolute
    stamp: _Stamp
    reader: int  # tells its mappings from those of any other opening

    @classmethod
    def at(cls, name: Path) -> "InputFile":
        """The file as it is now."""
        try:
            status = name.stat()
        except OSError as error:
            raise unreadable(name, error) from error
        age = time.time() - status.st_ctime
        if 0 <= age < _CLOCK_TICK:
            time.sleep(_CLOCK_TICK - age)  # so that any later write shows
        return cls(name, real_path(name), _Stamp.of(status), int.from_bytes(os.urandom(7), "big") + 1)

    @property
    def size(self) -> int:
        return self.stamp.size

    def require_unchanged(self) -> None:
        """Call this after mapped bytes have been used: they are fetched only then."""
        try:
            now = _Stamp.of(self.path.stat())
        except OSError as error:
            raise unreadable(self.name, error) from error
        if change := self.stamp.change_to(now):
            raise GpuccpError(
                f"{self.name}: has {change} since it was opened. Let whatever is changing it finish, and open it again."
            )
        if has_lost_pages(self.reader):
            raise GpuccpError(f"{self.name}: part of it could not be read. Check its disk, and open it again.")

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb", buffering=0) as stream:
                yield stream
        except OSError as error:
            raise unreadable(self.name, error) from error
        self.require_unchanged()

    def copied(self, offsets: Iterable[int], size: int) -> np.ndarray:
        """A row of ``size`` bytes from each offset. Those past the end of the file read as zero."""
        offsets = list(offsets)
        rows = np.zeros((len(offsets), size), np.uint8)
        with self._opened() as stream:
            for row, offset in zip(rows, offsets, strict=True):
                stream.seek(offset)
                unread = row.data
                while unread and (count := stream.readinto(unread)):  # type: ignore[attr-defined]
                    unread = unread[count:]
        return rows

    def head(self, size: int, offset: int = 0) -> bytes:
        """At most ``size`` bytes, from ``offset`` on."""
        return self.copied([offset], max(min(size, self.size - offset), 0)).tobytes()

    def mapped(self, offset: int, size: int) -> np.ndarray:
        """These bytes, with no copy if that is safe. The pages are let go when the array is."""
        with self._opened() as stream:
            pages = map_file(stream.fileno(), offset, size, self.reader)
        return self.copied([offset], size)[0] if pages is None else pages
