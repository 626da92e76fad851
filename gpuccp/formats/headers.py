"""What imaging needs to know of each trace, wherever it came from."""

import threading
import weakref
from enum import IntEnum
from typing import Any

import numpy as np

from ..errors import GpuccpError

#: ``static`` is added to the trace's times. ``sensor`` is the inline geophone's azimuth, and ``code`` SEG-Y's.
HEADER = np.dtype(
    [
        ("source", "f8", 2),
        ("receiver", "f8", 2),
        ("delay", "f8"),
        ("static", "f4"),
        ("sensor", "f4"),
        ("code", "i4"),
        ("skip", "i4"),
    ]
)
COMPONENTS = {
    "pressure": 11,
    "vertical": 12,
    "crossline": 13,
    "inline": 14,
    "rotated-vertical": 15,
    "transverse": 16,
    "radial": 17,
}
_RAW = np.dtype((np.void, HEADER.itemsize))  # copied whole, not field by field
_IN_MEMORY = 1 << 17  # traces


class Skip(IntEnum):
    """Why a trace is left out. 0 is a trace to be used."""

    DEAD = 1
    AUXILIARY = 2
    IN_OTHER_TILES = 3
    OF_OTHER_COMPONENTS = 4
    WITHOUT_GEOMETRY = 5
    UNPAIRED = 6
    AT_ZERO_OFFSET = 7
    ON_REQUEST = 8

    @property
    def reason(self) -> str:
        return self.name.lower().replace("_", " ")


class HeaderStore:
    """A survey's headers, which are gone through several times. Beyond a few megabytes they go to a temporary file."""

    def __init__(self) -> None:
        self._first, self.count, self._lock = np.empty(_IN_MEMORY, HEADER), 0, threading.Lock()
        self._file: Any = None

    def append(self, headers: np.ndarray) -> None:
        room = max(min(_IN_MEMORY - self.count, len(headers)), 0)
        self._first.view(_RAW)[self.count : self.count + room] = headers.view(_RAW)[:room]
        self.count += len(headers)
        if room == len(headers):
            return
        import tempfile

        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.write(headers[room:].view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise GpuccpError(
                f"{tempfile.gettempdir()}: cannot hold the headers ({error.strerror}). Set TMPDIR."
            ) from error

    def get(self, start: int, stop: int) -> np.ndarray:
        """Do not change what this returns."""
        if stop <= _IN_MEMORY:
            return self._first[start:stop]
        headers, held = np.empty(stop - start, _RAW), max(_IN_MEMORY - start, 0)
        headers[:held] = self._first.view(_RAW)[start:]
        with self._lock:
            self._file.seek((start + held - _IN_MEMORY) * HEADER.itemsize)
            self._file.readinto(headers[held:].view(np.uint8).data)
        return headers.view(HEADER)
