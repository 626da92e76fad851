"""Where the traces lie in a SEG-Y file, and how to get at their bytes."""

import mmap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import segyio

from cpu_fallback.reference.traces import decode
from kernels_cuda.records import Encoding, Samples

from ..errors import GpuccpError, unreadable

FILE_HEADER, TRACE_HEADER = 3600, 240
IBM, IEEE = 1, 5
SAMPLE_TYPES = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 8: "i1", 9: "i8"}
SAMPLE_TYPES |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_SCAN_BYTES = 64 << 20


@dataclass(frozen=True)
class TraceFile:
    """The layout of a file of equally long traces. Nothing is held open."""

    path: Path
    order: str  # ">" or "<"
    format: int
    first_trace: int  # byte offset
    traces: int
    samples: int
    interval: int  # microseconds, from the binary header
    feet: bool

    @property
    def trace_bytes(self) -> int:
        return TRACE_HEADER + self.samples * np.dtype(SAMPLE_TYPES[self.format]).itemsize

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

    def headers(self, fields: dict[str, tuple[int, str]], start: int, stop: int) -> np.ndarray:
        """Trace header words. ``fields`` gives each one's first byte, counted from 1, and type."""
        names, (places, types) = list(fields), zip(*fields.values(), strict=True)
        layout = {"names": names, "formats": [self.order + kind for kind in types], "itemsize": TRACE_HEADER}
        in_file = np.dtype(layout | {"offsets": [place - 1 for place in places]})  # type: ignore[call-overload]
        values = np.empty(stop - start, list(zip(names, types, strict=True)))
        step = max(_SCAN_BYTES // self.trace_bytes, 1)
        for first in range(start, stop, step):
            last = min(first + step, stop)
            values[first - start : last - start] = self._map(first, last)[:, :TRACE_HEADER].copy().view(in_file)[:, 0]
        return values

    def read(self, start: int, stop: int) -> Samples:
        """IBM and IEEE samples are left as they lie, for a kernel to decode."""
        stored = self._map(start, stop)[:, TRACE_HEADER:].view(self.order + SAMPLE_TYPES[self.format])
        if self.format not in (IBM, IEEE):
            with np.errstate(over="ignore", invalid="ignore"):
                return Samples(stored.astype(np.float32).view(np.uint32))
        encoding = Encoding.NATIVE if stored.dtype.isnative else Encoding.SWAPPED
        return Samples(stored.view(np.uint32), encoding | Encoding.IBM if self.format == IBM else encoding)

    def decoded(self, start: int, stop: int) -> np.ndarray:
        return decode(self.read(start, stop))


def open_segy(path: Path) -> TraceFile:
    """Have segyio parse the file's layout, and explain where it cannot."""
    try:
        with path.open("rb") as file:
            head, size = file.read(FILE_HEADER), path.stat().st_size
    except OSError as error:
        raise unreadable(path, error) from error
    if size <= FILE_HEADER:
        raise GpuccpError(f"{path}: holds no traces ({size} bytes). Copy the file again.")

    def word(byte: int, order: str) -> int:
        return int(np.frombuffer(head, order + "u2", 1, byte - 1)[0])

    order = next((order for order in "><" if word(segyio.BinField.Format, order) in SAMPLE_TYPES), None)
    if order is None:
        raise GpuccpError(f"{path}: is not SEG-Y in a known sample format. Convert it to IBM or IEEE floats.")
    code = word(segyio.BinField.Format, order)
    try:
        with segyio.open(path, ignore_geometry=True, endian="big" if order == ">" else "little") as segy:
            first_trace = FILE_HEADER + 3200 * segy.ext_headers
            interval, feet = (
                segy.bin[segyio.BinField.Interval],
                segy.bin[segyio.BinField.MeasurementSystem] == 2,
            )
            return TraceFile(path, order, code, first_trace, segy.tracecount, len(segy.samples), interval, feet)
    except (RuntimeError, OSError, IndexError) as error:
        length = TRACE_HEADER + word(segyio.BinField.Samples, order) * np.dtype(SAMPLE_TYPES[code]).itemsize
        raise GpuccpError(
            f"{path}: is cut short. After the file header, {size - FILE_HEADER:,} bytes make "
            f"{(size - FILE_HEADER) / length:,.2f} traces of {length:,} bytes. Copy the file again."
        ) from error
