"""Writing SEG-Y, a block of traces at a time."""

import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from segyio import BinField, TraceField

from .. import __version__
from ..errors import GpuccpError
from .trace_file import FILE_HEADER, IBM, IEEE, TRACE_HEADER

FORMAT_VERSION = 1
MOST_SAMPLES = 65535
_BLOCK_BYTES = 2 << 20
_SAFE = str.maketrans("[]!^|", "()???")  # readers disagree on these in EBCDIC
_WORD_TYPES = {
    TraceField.TraceIdentificationCode: ">i2",
    TraceField.NStackedTraces: ">i2",
    TraceField.SourceGroupScalar: ">i2",
    TraceField.CoordinateUnits: ">i2",
    TraceField.DelayRecordingTime: ">i2",
    TraceField.TRACE_SAMPLE_COUNT: ">u2",
    TraceField.TRACE_SAMPLE_INTERVAL: ">i2",
    TraceField.ScalarTraceHeader: ">i2",
}


def coordinate_scalar(*coordinates: np.ndarray) -> int:
    """The divisor to store coordinates with: centimetres, or finer for a laboratory-sized survey."""
    largest = max(float(np.abs(values).max()) for values in coordinates)
    for divisor in (10000, 100, 10, 1)[largest > 100 :]:
        if largest * divisor < 2**31 - 1:
            return divisor
    raise GpuccpError(f"A coordinate of {largest:g} m does not fit SEG-Y's headers. Check the coordinate units.")


def time_words(dt: float, delay: Any, samples: int) -> dict[int, Any]:
    """The trace header words for a time axis, if SEG-Y can hold it."""
    if abs(dt * 1e6 - round(dt * 1e6)) > 1e-3 or not 1 <= round(dt * 1e6) <= 32767:
        raise GpuccpError(f"SEG-Y holds intervals of 1 to 32767 whole microseconds, not {dt:g} s. Resample.")
    if samples > MOST_SAMPLES:
        raise GpuccpError(f"SEG-Y holds {MOST_SAMPLES} samples a trace, not {samples}. Shorten the traces.")
    milliseconds = np.asarray(delay) * 1000
    for scalar, step in ((1, 1), (-10, 0.1), (-100, 0.01), (-1000, 0.001), (10, 10), (100, 100)):
        stored = np.round(milliseconds / step)
        if np.abs(stored).max() <= 32767 and np.abs(stored * step - milliseconds).max() < dt:  # 1/1000 sample
            return {
                TraceField.DelayRecordingTime: stored,
                TraceField.ScalarTraceHeader: scalar,
                TraceField.TRACE_SAMPLE_COUNT: samples,
                TraceField.TRACE_SAMPLE_INTERVAL: round(dt * 1e6),
            }
    raise GpuccpError(f"SEG-Y cannot hold a start time of {np.max(delay):g} s. Round it to a millisecond.")


def _text_header(kind: str, notes: Iterable[str]) -> bytes:
    lines = [f"gpuccp {__version__}: {kind}. gpuccp SEG-Y layout {FORMAT_VERSION}. Metres and seconds."]
    lines = [
        part
        for note in (*lines, *notes)
        for part in textwrap.wrap(
            "".join(c if " " <= c <= "~" else "?" for c in note).translate(_SAFE), 76, max_lines=6
        )
    ]
    lines = [*(lines + [""] * 38)[:38], "SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(f"C{number:2d} {line:<76}" for number, line in enumerate(lines, 1)).encode("cp037")


def to_ibm(data: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(np.abs(data))
    power = -(-exponent // 4)
    digits = np.rint(np.ldexp(mantissa, 24 + exponent - 4 * power)).astype(np.uint32)
    words = np.signbit(data).astype(np.uint32) << 31 | (power + 64).astype(np.uint32) << 24 | digits
    return np.where(data == 0, np.uint32(0), words)


class SegyWriter:
    """A new revision 1 file. Traces may be put in any order; all must be put."""

    def __init__(
        self, path: Path, kind: str, notes: Iterable[str], dt: float, samples: int, *, ibm: bool = False
    ) -> None:
        self._path, self._dt, self._samples, self._ibm = path, dt, samples, ibm
        binary = np.zeros(200, ">u2")
        for field, value in {
            BinField.Interval: time_words(dt, 0.0, samples)[TraceField.TRACE_SAMPLE_INTERVAL],
            BinField.Samples: samples,
            BinField.Format: IBM if ibm else IEEE,
            BinField.MeasurementSystem: 1,
            BinField.SEGYRevision: 0x0100,
            BinField.TraceFlag: 1,
        }.items():
            binary[(field - 3201) // 2] = value
        path.write_bytes(_text_header(kind, notes) + binary.tobytes())

    def put(self, first: int, data: np.ndarray, delay: Any, words: Mapping[int, Any]) -> None:
        """Write (traces, samples) from trace ``first`` on. ``words`` maps a header byte to its values."""
        numbers = np.arange(first, first + len(data)) + 1
        words = {
            TraceField.TRACE_SEQUENCE_LINE: numbers,
            TraceField.TRACE_SEQUENCE_FILE: numbers,
            TraceField.CoordinateUnits: 1,
            **time_words(self._dt, delay, self._samples),
            **words,
        }
        headers = np.zeros((len(data), TRACE_HEADER), np.uint8)
        for byte, values in words.items():
            kind = np.dtype(_WORD_TYPES.get(byte, ">i4"))
            headers[:, byte - 1 : byte - 1 + kind.itemsize].view(kind)[:, 0] = np.rint(values)
        record = np.dtype([("header", "u1", TRACE_HEADER), ("data", ">u4" if self._ibm else ">f4", (self._samples,))])
        block = np.empty(max(_BLOCK_BYTES // record.itemsize, 1), record)
        with self._path.open("r+b") as file:
            file.seek(FILE_HEADER + first * record.itemsize)
            for start in range(0, len(data), len(block)):
                some = data[start : start + len(block)]
                block["header"][: len(some)] = headers[start : start + len(block)]
                block["data"][: len(some)] = to_ibm(some) if self._ibm else some
                file.write(block[: len(some)].data)
