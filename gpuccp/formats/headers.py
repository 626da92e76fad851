"""What imaging needs to know of each trace, wherever it came from."""

import tempfile
import threading
import weakref
from enum import IntEnum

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
_IN_MEMORY = 8 << 20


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
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._lock, self.count = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def append(self, headers: np.ndarray) -> None:
        try:
            self._file.seek(self.count * HEADER.itemsize)
            self._file.write(headers.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise GpuccpError(
                f"{tempfile.gettempdir()}: cannot hold the headers ({error.strerror}). Set TMPDIR."
            ) from error
        self.count += len(headers)

    def get(self, start: int, stop: int) -> np.ndarray:
        raw = np.empty((stop - start) * HEADER.itemsize, np.uint8)
        with self._lock:
            self._file.seek(start * HEADER.itemsize)
            self._file.readinto(raw.data)
        return raw.view(HEADER)
