"""A file's own headers, as a big-endian SEG-Y file would hold them."""

import numpy as np
from segyio import BinField

from .trace_file import FILE_HEADER, TEXT_HEADER, TRACE_HEADER, TraceFile

#: The first bytes of the four-byte words. All others have two bytes.
_LONG_IN_BOTH = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4))
_LONG_WORDS = {
    "segy": (*_LONG_IN_BOTH, *range(181, 201, 4), 205, 219, 225, 233, 237),
    "su": (*_LONG_IN_BOTH, *range(181, 209, 4)),
}
_LONG_BINARY_WORDS = (1, 5, 9)
#: Revision 2's longer counts and its description of the layout, which would be untrue of the new file.
_LAYOUT_WORDS = (slice(3260, 3300), slice(3506, 3532))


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
