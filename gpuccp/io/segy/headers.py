"""Trace header words: their scalars, elevations and bin centres, and a file's own headers as an output keeps them."""

from pathlib import Path

import numpy as np
from segyio import BinField, TraceField

from ..read_options import ReadOptions
from ..units import LENGTH
from .detect import open_traces
from .trace_file import FILE_HEADER, TEXT_HEADER, TRACE_HEADER, Fields, TraceFile

#: The scalars that SEG-Y allows.
SCALARS = [0, 1, 10, 100, 1000, 10000, -1, -10, -100, -1000, -10000]
IS_SCALAR = np.zeros(1 << 16, bool)  # indexed by a 16-bit word
IS_SCALAR[SCALARS] = True
ELEVATION_FIELDS = {
    "receiver_elevation": (TraceField.ReceiverGroupElevation, "i4"),
    "surface_at_source": (TraceField.SourceSurfaceElevation, "i4"),
    "source_depth": (TraceField.SourceDepth, "i4"),
    "source_water": (TraceField.SourceWaterDepth, "i4"),
    "receiver_water": (TraceField.GroupWaterDepth, "i4"),
    "elevation_scalar": (TraceField.ElevationScalar, "i2"),
}

BIN_FIELDS: Fields = {
    "cdp": (TraceField.CDP, "i4"),
    "scalar": (TraceField.SourceGroupScalar, "i2"),
    "x": (TraceField.CDP_X, "i4"),
    "y": (TraceField.CDP_Y, "i4"),
    "source_x": (TraceField.SourceX, "i4"),
    "source_y": (TraceField.SourceY, "i4"),
}

#: The first bytes of the four-byte words. All others have two bytes.
_LONG_IN_BOTH = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4))
_LONG_WORDS = {
    "segy": (*_LONG_IN_BOTH, *range(181, 201, 4), 205, 219, 225, 233, 237),
    "su": (*_LONG_IN_BOTH, *range(181, 209, 4)),
}
_LONG_BINARY_WORDS = (1, 5, 9)
#: Revision 2's longer counts and its description of the layout, which would be untrue of the new file.
_LAYOUT_WORDS = (slice(3260, 3300), slice(3506, 3532))


def scaled(values: np.ndarray, scalar: np.ndarray | float) -> np.ndarray:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero does nothing."""
    scalar = np.asarray(scalar, dtype=float)
    if scalar.ndim == 1 and len(scalar) and scalar.min() == scalar.max():  # as it usually is, and much quicker
        scalar = np.asarray(scalar[0])
    return values * np.where(scalar > 0, scalar, 1) / np.where(scalar < 0, -scalar, 1)


def state_elevations(headers: np.ndarray, words: np.ndarray, *, in_feet: bool) -> None:
    """Fill them into HEADER records, in metres. A buried or submerged source's is that of the source itself."""
    if not any(words[name].any() for name in ELEVATION_FIELDS if name != "elevation_scalar"):
        return
    metres = scaled(np.ones(len(words)), words["elevation_scalar"]) * LENGTH["ft" if in_feet else "m"]
    surface, water = words["surface_at_source"].astype(float), np.abs(words["source_water"].astype(float))
    # Some marine files give the seabed as the surface, but still measure the guns' depth from the sea's.
    is_seabed = (water > 0) & (np.abs(surface + water) < 0.02 * water)
    headers["source_elevation"] = metres * (np.where(is_seabed, 0, surface) - words["source_depth"])
    on_the_seabed = -np.abs(words["receiver_water"].astype(float))
    stated = words["receiver_elevation"]
    headers["receiver_elevation"] = metres * np.where(stated == 0, on_the_seabed, stated) + 0.0


def bin_centres(file: TraceFile, words: np.ndarray) -> np.ndarray:
    """Each trace's (x, y) in metres, from its BIN_FIELDS. Some stacks have them in the source's words."""
    has_cdp_coordinates = words["x"].any() or words["y"].any()
    names = ("x", "y") if has_cdp_coordinates else ("source_x", "source_y")
    return (
        np.column_stack([scaled(words[name], words["scalar"]) for name in names]) * LENGTH["ft" if file.feet else "m"]
    )


def read_cdps(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's number from byte 21, and its (x, y) in metres."""
    file, _ = open_traces(path, ReadOptions())
    words = file.headers(BIN_FIELDS, 0, file.traces)
    return words["cdp"], bin_centres(file, words)


def _reversal(size: int, long_words: tuple[int, ...]) -> np.ndarray:
    """The order in which to take a header's bytes, to turn each word round."""
    order = np.arange(size).reshape(-1, 2)[:, ::-1].ravel()
    for byte in long_words:
        order[byte - 1 : byte + 3] = np.arange(byte - 1, byte + 3)[::-1]
    return order


def file_header(file: TraceFile) -> bytes | None:
    """The text and binary headers, with any extended text headers. SU has none."""
    if file.format != "segy" or file.first_trace < FILE_HEADER:
        return None
    header = np.frombuffer(file.source.head(FILE_HEADER), np.uint8).copy()
    if file.order == "<":
        header[TEXT_HEADER:] = header[TEXT_HEADER:][_reversal(FILE_HEADER - TEXT_HEADER, _LONG_BINARY_WORDS)]
    for words in _LAYOUT_WORDS:
        header[words] = 0
    count = header[BinField.ExtendedHeaders - 1 :][:2].view(">i2")
    extended = (file.first_trace - FILE_HEADER) // TEXT_HEADER if count[0] else 0
    count[0] = extended
    return header.tobytes() + file.source.head(extended * TEXT_HEADER, FILE_HEADER)


class TraceHeaders:
    """Some traces' 240 bytes, big-endian, whose words can be read and changed."""

    def __init__(self, file: TraceFile, traces: np.ndarray) -> None:
        self.bytes = file.header_bytes_of(traces)
        if file.order == "<":
            self.bytes = np.ascontiguousarray(self.bytes[:, _reversal(TRACE_HEADER, _LONG_WORDS[file.format])])

    def word(self, byte: int, kind: str) -> np.ndarray:
        """A view of it in every trace. ``kind`` is as NumPy names it, such as "i4"."""
        stored = np.dtype(">" + kind)
        return self.bytes[:, byte - 1 : byte - 1 + stored.itemsize].view(stored)[:, 0]

    def put(self, byte: int, kind: str, values: np.ndarray | float, where: np.ndarray | bool = True) -> None:
        """Values are rounded, and held to what the word can take."""
        word = self.word(byte, kind)
        limits = np.iinfo(kind)
        word[:] = np.where(where, np.clip(np.rint(values), limits.min, limits.max), word)
