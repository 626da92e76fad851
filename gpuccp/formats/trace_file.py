"""Where the traces lie in a SEG-Y or SU file, and how to get at their bytes."""

import mmap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kernels_cuda.records import Encoding, Samples

from ..errors import GpuccpError, unreadable

FILE_HEADER, TRACE_HEADER = 3600, 240
IBM, IEEE = 1, 5
#: By SEG-Y's format code.
SAMPLE_TYPES = {IBM: "ibm", 2: "int32", 3: "int16", IEEE: "ieee", 6: "float64", 7: "int24", 8: "int8", 9: "int64"}
SAMPLE_TYPES |= {10: "uint32", 11: "uint16", 12: "uint64", 15: "uint24", 16: "uint8"}
Fields = dict[str, tuple[int, str]]  # each word's first byte, counted from 1, and its type
_SCAN_BYTES = 16 << 20


@dataclass(frozen=True)
class TraceFile:
    """The layout of a file of equally long traces. Nothing is held open."""

    path: Path
    format: str  # "segy" or "su"
    order: str  # ">" or "<"
    sample_format: str
    first_trace: int  # byte offset
    size: int  # bytes of traces
    samples: int
    header_bytes: int = TRACE_HEADER
    interval: float = 0  # microseconds, from the binary header
    feet: bool = False

    @property
    def trace_bytes(self) -> int:
        bits = self.sample_format.lstrip("abefilmnotu") or "32"
        return self.header_bytes + self.samples * int(bits) // 8

    @property
    def traces(self) -> int:
        return self.size // self.trace_bytes

    def spread_out(self, most: int) -> list[int]:
        """The numbers of some traces, evenly spaced from the first to the last."""
        return np.linspace(0, self.traces - 1, min(most, self.traces)).astype(int).tolist()

    def _map(self, start: int, stop: int) -> np.ndarray:
        """(traces, bytes), mapped from the file. The pages are let go when the array is."""
        offset = self.first_trace + start * self.trace_bytes
        skipped = offset % mmap.ALLOCATIONGRANULARITY
        size = (stop - start) * self.trace_bytes
        try:
            with self.path.open("rb") as file:
                pages = mmap.mmap(file.fileno(), size + skipped, access=mmap.ACCESS_READ, offset=offset - skipped)
        except OSError as error:
            raise unreadable(self.path, error) from error
        except ValueError as error:
            raise GpuccpError(f"{self.path}: has shrunk since it was opened. Open it again.") from error
        return np.frombuffer(pages, np.uint8, size, skipped).reshape(stop - start, -1)

    def _words(self, fields: Fields, raw: np.ndarray) -> np.ndarray:
        names, (places, types) = list(fields), zip(*fields.values(), strict=True)
        layout = {"names": names, "formats": [self.order + kind for kind in types], "itemsize": TRACE_HEADER}
        in_file = np.dtype(layout | {"offsets": [place - 1 for place in places]})  # type: ignore[call-overload]
        return raw.view(in_file)[:, 0].astype(list(zip(names, types, strict=True)))

    def headers(self, fields: Fields, start: int, stop: int) -> np.ndarray:
        step, raw = max(_SCAN_BYTES // self.trace_bytes, 1), np.empty((stop - start, TRACE_HEADER), np.uint8)
        for first in range(start, stop, step):
            raw[first - start :][:step] = self._map(first, min(first + step, stop))[:, :TRACE_HEADER]
        return self._words(fields, raw)

    def headers_of(self, fields: Fields, traces: list[int]) -> np.ndarray:
        raw = np.zeros((len(traces), TRACE_HEADER), np.uint8)
        try:
            with self.path.open("rb", buffering=0) as file:
                for row, trace in zip(raw, traces, strict=True):
                    file.seek(self.first_trace + trace * self.trace_bytes)
                    file.readinto(row.data)
        except OSError as error:
            raise unreadable(self.path, error) from error
        return self._words(fields, raw)

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        """IBM and IEEE samples are left as they lie, for a kernel to decode."""
        stored, kind = self._map(start, stop)[:, self.header_bytes :], self.sample_format
        if kind in ("ibm", "ieee"):
            encoding = Encoding.NATIVE if np.dtype(self.order + "u4").isnative else Encoding.SWAPPED
            return Samples(stored.view(np.uint32), encoding | Encoding.IBM if kind == "ibm" else encoding, rows)
        stored = stored if rows is None else stored[rows]
        if kind.endswith("24"):
            padded = np.zeros((len(stored), self.samples, 4), np.uint8)
            padded[..., :3] = stored.reshape(len(stored), -1, 3)[..., :: 1 if self.order == ">" else -1]
            values = padded.view(f">{kind[0]}4")[..., 0] >> 8
        else:
            values = stored.view(np.dtype(kind).newbyteorder(">" if self.order == ">" else "<"))
        with np.errstate(over="ignore", invalid="ignore"):
            return Samples(values.astype(np.float32).view(np.uint32))
