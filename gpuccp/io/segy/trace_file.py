"""Where the traces lie in a SEG-Y or SU file, and how to get at their bytes."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpu_fallback.mapping import can_map
from kernels_cuda.records import Encoding, Samples

from ...compute.arrays import evenly_spaced
from ..input_file import InputFile

TEXT_HEADER = 3200  # bytes
FILE_HEADER = 3600  # bytes, with the binary header
TRACE_HEADER = 240  # bytes
IBM, IEEE = 1, 5
#: By SEG-Y's format code.
SAMPLE_TYPES = {IBM: "ibm", 2: "int32", 3: "int16", IEEE: "ieee", 6: "float64", 7: "int24", 8: "int8", 9: "int64"}
SAMPLE_TYPES |= {10: "uint32", 11: "uint16", 12: "uint64", 15: "uint24", 16: "uint8"}
_SAMPLE_BYTES = {"ibm": 4, "ieee": 4, "float64": 8, "int8": 1, "int16": 2, "int24": 3, "int32": 4, "int64": 8}
_SAMPLE_BYTES |= {"uint8": 1, "uint16": 2, "uint24": 3, "uint32": 4, "uint64": 8}
_SCAN_BYTES = 16 << 20  # mapped at a time, so that reading a large file's headers takes little memory
_CACHED_HEADERS = 1024  # stay in the cache while each of their words is picked out
_FILL_BYTES = 1 << 20  # copied at a time, to see whether they are padding


class Word(NamedTuple):
    """A number in a header."""

    byte: int  # its first, counted from 1
    kind: str  # as NumPy names it, such as "i4"


Fields = dict[str, tuple[int, str]]  # a Word, or a plain pair, for each name

WEIGHT = Word(169, "i2")
LARGEST_WEIGHT = 80  # a power of two: enough for 32-bit integers that stand for 1e-15


@dataclass(frozen=True)
class TraceFile:
    """The layout of a file of equally long traces. Nothing is held open."""

    source: InputFile
    format: str  # "segy" or "su"
    order: str  # ">" or "<"
    sample_format: str
    first_trace: int  # byte offset
    size: int  # bytes of traces
    samples: int
    header_bytes: int = TRACE_HEADER
    interval: float = 0  # microseconds, from the binary header
    feet: bool = False
    has_time_scalar: bool = False  # SU, and SEG-Y before revision 1, keep other things in its place
    is_compression_negative: bool = False  # and upward motion, by the binary header's polarity word
    samples_swapped: bool = False  # they are not in the headers' byte order
    weighted: bool = False  # each trace's integers are to be scaled by its WEIGHT

    @property
    def path(self) -> Path:
        """As the user gave it, for messages."""
        return self.source.name

    @property
    def sample_order(self) -> str:
        if self.samples_swapped:
            return "<" if self.order == ">" else ">"
        return self.order

    @property
    def holds_integers(self) -> bool:
        return "int" in self.sample_format

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * _SAMPLE_BYTES[self.sample_format]

    @property
    def traces(self) -> int:
        return self.size // self.trace_bytes

    def sampled_traces(self, most: int) -> list[int]:
        """The numbers of some traces, evenly spaced from the first to the last."""
        return evenly_spaced(self.traces, most).tolist()

    def _offset(self, trace: int) -> int:
        return self.first_trace + trace * self.trace_bytes

    def _map(self, start: int, stop: int) -> np.ndarray:
        """(traces, bytes). The pages are let go when the array is."""
        pages = self.source.mapped(self._offset(start), (stop - start) * self.trace_bytes)
        return pages.reshape(stop - start, self.trace_bytes)

    def _types(self, fields: Fields) -> tuple[np.dtype, np.dtype]:
        """A record of the named words: as it lies in a header, and packed in this machine's byte order."""
        in_file = np.dtype(
            {
                "names": list(fields),
                "formats": [self.order + kind for _, kind in fields.values()],
                "offsets": [byte - 1 for byte, _ in fields.values()],
                "itemsize": TRACE_HEADER,
            }
        )
        return in_file, np.dtype([(name, kind) for name, (_, kind) in fields.items()])

    def _words(self, fields: Fields, raw: np.ndarray) -> np.ndarray:
        """A record for each row of header bytes."""
        in_file, in_memory = self._types(fields)
        return raw.view(in_file)[:, 0].astype(in_memory)

    def headers(self, fields: Fields, start: int, stop: int) -> np.ndarray:
        """The header words of a run of traces."""
        in_file, in_memory = self._types(fields)
        words = np.empty(stop - start, in_memory)
        step = max(_SCAN_BYTES // self.trace_bytes, 1)
        for first in range(0, len(words), step):
            some = words[first : first + step]
            raw = self._map(start + first, start + first + len(some))[:, :TRACE_HEADER]
            for row in range(0, len(some), _CACHED_HEADERS):
                rows = slice(row, row + _CACHED_HEADERS)
                some[rows] = raw[rows].copy().view(in_file)[:, 0]
            del raw  # its pages go before the next ones come
        return words

    def headers_of(self, fields: Fields, traces: list[int]) -> np.ndarray:
        """The header words of a few scattered traces. Bytes past the end of the file read as zero."""
        return self._words(fields, self.source.copied(map(self._offset, traces), TRACE_HEADER))

    def header_bytes_of(self, traces: np.ndarray) -> np.ndarray:
        """(traces, 240 bytes) as they lie. The traces' numbers never fall."""
        start, stop = int(traces[0]), int(traces[-1]) + 1
        if (stop - start) * self.trace_bytes > _SCAN_BYTES:
            return self.source.copied(map(self._offset, traces.tolist()), TRACE_HEADER)
        return self._map(start, stop)[traces - start, :TRACE_HEADER]

    def nonblank_headers(self, fields: Fields, traces: list[int]) -> np.ndarray:
        """As ``headers_of``, but without traces that are one byte over and over, unless all are."""
        raw = self.source.copied(map(self._offset, traces), TRACE_HEADER)
        blank = (raw == raw[:, :1]).all(axis=1)
        if blank.any():
            blank[blank] = self.are_filled(np.array(traces)[blank], raw[blank, 0])
        return self._words(fields, raw if blank.all() else raw[~blank])

    def scattered_samples(self, traces: list[int]) -> np.ndarray:
        """(traces, bytes) of a few traces, without their headers."""
        offsets = [self._offset(trace) + self.header_bytes for trace in traces]
        return self.source.copied(offsets, self.trace_bytes - self.header_bytes)

    def are_filled(self, traces: np.ndarray, fills: np.ndarray) -> np.ndarray:
        """Whether each of these traces' samples are nothing but its byte of ``fills``."""
        filled = np.empty(len(traces), bool)
        step = max(_FILL_BYTES // self.trace_bytes, 1)
        for first in range(0, len(traces), step):
            some = slice(first, first + step)
            filled[some] = (self.scattered_samples(traces[some].tolist()) == fills[some, None]).all(axis=1)
        return filled

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        """IBM and IEEE samples are left as they lie, for a kernel to decode."""
        if rows is None or can_map():
            traces = self._map(start, stop)
        else:  # a copy of the whole run could be far larger than these
            traces = self.source.copied(map(self._offset, (start + rows).tolist()), self.trace_bytes)
            rows = None
        if self.sample_format in ("ibm", "ieee"):
            return Samples(traces[:, self.header_bytes :].view(np.uint32), self._encoding(), rows)
        return Samples(self._converted(traces if rows is None else traces[rows]).view(np.uint32))

    def _converted(self, traces: np.ndarray) -> np.ndarray:
        """float32, from (traces, bytes) with their headers."""
        stored = traces[:, self.header_bytes :]
        if self.sample_format in ("int24", "uint24"):
            numbers = self._three_byte_integers(stored)
        else:
            numbers = stored.view(np.dtype(self.sample_format).newbyteorder(">" if self.order == ">" else "<"))
        with np.errstate(over="ignore", invalid="ignore"):
            values = numbers.astype(np.float32)
            if self.weighted:
                powers = self._words({"weight": WEIGHT}, traces[:, :TRACE_HEADER])["weight"]
                powers[np.abs(powers.astype(int)) > LARGEST_WEIGHT] = 0  # a dead trace may hold anything
                values *= np.ldexp(np.float32(1), -powers)[:, None]
        return values

    def _encoding(self) -> Encoding:
        encoding = Encoding.NATIVE if np.dtype(self.sample_order + "u4").isnative else Encoding.SWAPPED
        if self.sample_format == "ibm":
            encoding |= Encoding.IBM
        return encoding

    def _three_byte_integers(self, stored: np.ndarray) -> np.ndarray:
        """NumPy has no such type. Each goes in the top of four bytes, and shifting it down keeps its sign."""
        triples = stored.reshape(len(stored), -1, 3)
        padded = np.zeros((len(stored), self.samples, 4), np.uint8)
        padded[..., :3] = triples if self.order == ">" else triples[..., ::-1]
        four_bytes = ">i4" if self.sample_format == "int24" else ">u4"
        return padded.view(four_bytes)[..., 0] >> 8
