"""Writing SEG-Y, a block of traces at a time."""

import struct
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from segyio import BinField, TraceField

from kernels_cuda.records import ceil_div

from ... import __version__
from ...errors import GpuccpError
from ..units import Units
from .layouts import LONG_INTERVAL
from .trace_file import FILE_HEADER, IBM, IEEE, TEXT_HEADER, TRACE_HEADER

_LAYOUT_VERSION = 1
MOST_SAMPLES = 65535  # the count has two bytes
_LARGEST_SHORT = 2**15 - 1  # in a signed word of two bytes
_LARGEST_LONG = 2**31 - 1  # and of four
_BLOCK_BYTES = 2 << 20  # converted at a time, to stay in the processor's cache
_LABORATORY_SIZE = 100  # m
#: Milliseconds in a unit of the delay word, by time scalar. The most widely understood comes first.
_DELAY_UNITS = {1: 1, -10: 0.1, -100: 0.01, -1000: 0.001, 10: 10, 100: 100}
_NEW_IN_REVISION_2 = ((3261, 3300), (3507, 3532))  # the first and last bytes

# The text header is 40 cards, each of a label such as "C 1 " and then text.
_CARDS = 40
_CARD_WIDTH = 76
_CARDS_FOR_A_NOTE = 6  # at most, so that a long one leaves room for the rest
_LAST_CARD = "END TEXTUAL HEADER"
_SAFE = str.maketrans("[]!^|", "()???")  # readers disagree on these in EBCDIC
#: The words that are not four-byte integers.
_WORD_TYPES = {
    TraceField.TraceIdentificationCode: ">i2",
    TraceField.NStackedTraces: ">i2",
    TraceField.ElevationScalar: ">i2",
    TraceField.SourceGroupScalar: ">i2",
    TraceField.CoordinateUnits: ">i2",
    TraceField.DelayRecordingTime: ">i2",
    TraceField.TRACE_SAMPLE_COUNT: ">u2",
    TraceField.TRACE_SAMPLE_INTERVAL: ">i2",
    TraceField.ScalarTraceHeader: ">i2",
}


class TraceSorting(NamedTuple):
    """How a file's traces are grouped."""

    sorting: int  # SEG-Y's code for it
    traces: int  # in the largest group


AS_RECORDED, BY_CDP, STACKED = 1, 2, 4
_SINGLE_TRACES = TraceSorting(AS_RECORDED, 1)
_MEASUREMENT_SYSTEMS = {"m": 1, "ft": 2}


def require_long(name: str, *values: float) -> None:
    """That these fit a header word of four bytes."""
    largest = max(values, key=abs)
    if abs(largest) > _LARGEST_LONG:
        raise GpuccpError(f"SEG-Y holds {name} up to {_LARGEST_LONG:,}, not {largest:,.0f}. Use another grid.")


def coordinate_scalar(*coordinates: np.ndarray) -> int:
    """The divisor to store coordinates with: centimetres, or finer for a laboratory-sized survey."""
    largest = max(float(np.abs(values).max()) for values in coordinates)
    divisors = (100, 10, 1) if largest > _LABORATORY_SIZE else (10000, 100, 10, 1)
    for divisor in divisors:
        if largest * divisor < _LARGEST_LONG:
            return divisor
    raise GpuccpError(
        f"A coordinate of {largest:g} does not fit SEG-Y's headers. Check the coordinate units, `bin` and `at`."
    )


def _interval_word(dt: float) -> int:
    """In whole microseconds. The file's header has the exact interval too, if that is not one."""
    microseconds = round(dt * 1e6)
    if not 1 <= microseconds <= _LARGEST_SHORT:
        raise GpuccpError(f"SEG-Y holds intervals of 1 to {_LARGEST_SHORT} microseconds, not {dt:g} s. Use `resample`.")
    return microseconds


def _is_whole_microseconds(dt: float) -> bool:
    return abs(dt * 1e6 - round(dt * 1e6)) <= 1e-3


def _with_exact_interval(header: bytes, dt: float) -> bytes:
    """Only revision 2 has a word for fractions of a microsecond. Its other new words are zero, which is unset."""
    updated = bytearray(header)
    for first, last in _NEW_IN_REVISION_2:
        updated[first - 1 : last] = bytes(last - first + 1)
    struct.pack_into(">d", updated, LONG_INTERVAL.byte - 1, dt * 1e6)
    struct.pack_into(">H", updated, BinField.SEGYRevision - 1, 0x0200)
    return bytes(updated)


def _delay_words(delay: Any, dt: float) -> dict[int, Any]:
    """With the first time scalar that holds every delay to a thousandth of a sample."""
    milliseconds = np.asarray(delay) * 1000
    tolerance = dt  # a thousandth of dt, in milliseconds
    for scalar, unit in _DELAY_UNITS.items():
        stored = np.round(milliseconds / unit)
        if np.abs(stored).max() <= _LARGEST_SHORT and np.abs(stored * unit - milliseconds).max() < tolerance:
            return {TraceField.DelayRecordingTime: stored, TraceField.ScalarTraceHeader: scalar}
    raise GpuccpError(f"SEG-Y cannot hold a start time of {np.max(delay):g} s. Round it to a millisecond.")


def time_words(dt: float, delay: Any, samples: int) -> dict[int, Any]:
    """The trace header words for a time axis, if SEG-Y can hold it."""
    interval = _interval_word(dt)
    if samples > MOST_SAMPLES:
        raise GpuccpError(f"SEG-Y holds {MOST_SAMPLES} samples a trace, not {samples}. Shorten the traces.")
    return {
        **_delay_words(delay, dt),
        TraceField.TRACE_SAMPLE_COUNT: samples,
        TraceField.TRACE_SAMPLE_INTERVAL: interval,
    }


def _safe_in_ebcdic(text: str) -> str:
    ascii_text = "".join(character if " " <= character <= "~" else "?" for character in text)
    return ascii_text.translate(_SAFE)


def _text_header(kind: str, notes: Iterable[str], units: Units, dt: float) -> bytes:
    lengths = "Feet" if units == "ft" else "Metres"
    title = f"gpuccp {__version__}: {kind}. gpuccp SEG-Y layout {_LAYOUT_VERSION}. {lengths} and seconds."
    cards = []
    for note in (title, *notes):
        cards += textwrap.wrap(_safe_in_ebcdic(note), _CARD_WIDTH, max_lines=_CARDS_FOR_A_NOTE)
    last_cards = "SEG Y REV1" if _is_whole_microseconds(dt) else "SEG-Y_REV2.0", _LAST_CARD
    room = _CARDS - len(last_cards)
    blanks = [""] * (room - len(cards))
    cards = [*cards[:room], *blanks, *last_cards]
    return "".join(f"C{number:2d} {card:<{_CARD_WIDTH}}" for number, card in enumerate(cards, 1)).encode("cp037")


def _binary_header(dt: float, samples: int, format_code: int, ensembles: TraceSorting, units: Units) -> bytes:
    in_an_ensemble = min(ensembles.traces, _LARGEST_SHORT)
    words = {
        BinField.Traces: in_an_ensemble,
        BinField.EnsembleFold: in_an_ensemble,
        BinField.SortingCode: ensembles.sorting,
        BinField.Interval: time_words(dt, 0.0, samples)[TraceField.TRACE_SAMPLE_INTERVAL],
        BinField.Samples: samples,
        BinField.Format: format_code,
        BinField.MeasurementSystem: _MEASUREMENT_SYSTEMS[units],
        BinField.SEGYRevision: 0x0100,  # 1.0
        BinField.TraceFlag: 1,  # all traces are equally long
    }
    return _with_words(bytes(FILE_HEADER - TEXT_HEADER), words)


def _updated_file_header(original: bytes, dt: float, samples: int, format_code: int, units: Units) -> bytes:
    words = {
        BinField.Interval: _interval_word(dt),
        BinField.Samples: samples,
        BinField.Format: format_code,
        BinField.SEGYRevision: 0x0100,  # 1.0, in which traces have a time scalar
        BinField.TraceFlag: 1,
    }
    says_feet = original[BinField.MeasurementSystem] == _MEASUREMENT_SYSTEMS["ft"]  # the word's second byte
    if says_feet != (units == "ft"):
        words[BinField.MeasurementSystem] = _MEASUREMENT_SYSTEMS[units]
    return original[:TEXT_HEADER] + _with_words(original[TEXT_HEADER:FILE_HEADER], words) + original[FILE_HEADER:]


def _with_words(binary_header: bytes, words: Mapping[int, int]) -> bytes:
    header = np.frombuffer(binary_header, ">u2").copy()
    for byte, value in words.items():
        header[(byte - 1 - TEXT_HEADER) // 2] = value
    return header.tobytes()


def _trace_headers(count: int, words: Mapping[int, Any]) -> np.ndarray:
    """(traces, bytes). ``words`` maps a header byte to its values."""
    headers = np.zeros((count, TRACE_HEADER), np.uint8)
    for byte, values in words.items():
        kind = np.dtype(_WORD_TYPES.get(byte, ">i4"))
        start = byte - 1
        headers[:, start : start + kind.itemsize].view(kind)[:, 0] = np.rint(values)
    return headers


def to_ibm(data: np.ndarray) -> np.ndarray:
    """The bits of IBM floats: a sign, a power of 16 with 64 added, and a fraction of 24 bits."""
    mantissa, power_of_2 = np.frexp(np.abs(data))
    power_of_16 = np.asarray(ceil_div(power_of_2, 4))
    fraction = np.rint(np.ldexp(mantissa, 24 + power_of_2 - 4 * power_of_16)).astype(np.uint32)
    words = np.signbit(data).astype(np.uint32) << 31
    words |= (power_of_16 + 64).astype(np.uint32) << 24
    words |= fraction
    return np.where(data == 0, np.uint32(0), words)


class SegyWriter:
    """A new file, of revision 1 unless its interval needs revision 2. All traces must be put, in any order.

    ``original`` is another file's text and binary headers, big-endian, to keep in place of new ones.
    """

    def __init__(
        self,
        path: Path,
        kind: str,
        notes: Iterable[str],
        dt: float,
        samples: int,
        *,
        ibm: bool = False,
        ensembles: TraceSorting = _SINGLE_TRACES,
        units: Units = "m",
        original: bytes | None = None,
    ) -> None:
        self._path = path
        self._dt = dt
        self._samples = samples
        self._ibm = ibm
        format_code = IBM if ibm else IEEE
        header = _text_header(kind, notes, units, dt) + _binary_header(dt, samples, format_code, ensembles, units)
        if original is not None:
            header = _updated_file_header(original, dt, samples, format_code, units)
        if not _is_whole_microseconds(dt):
            header = _with_exact_interval(header, dt)
        self._first_trace = len(header)  # byte offset
        path.write_bytes(header)

    def put(self, first: int, data: np.ndarray, delay: Any, words: Mapping[int, Any]) -> None:
        """Write (traces, samples) from trace ``first`` on. ``words`` maps a header byte to its values."""
        numbers = np.arange(first, first + len(data)) + 1
        words = {
            TraceField.TRACE_SEQUENCE_LINE: numbers,
            TraceField.TRACE_SEQUENCE_FILE: numbers,
            TraceField.CoordinateUnits: 1,  # lengths
            **time_words(self._dt, delay, self._samples),
            **words,
        }
        self.put_with_headers(first, data, _trace_headers(len(data), words))

    def put_with_headers(self, first: int, data: np.ndarray, headers: np.ndarray) -> None:
        """As :meth:`put`, with whole headers: (traces, 240 bytes)."""
        record = np.dtype([("header", "u1", TRACE_HEADER), ("data", ">u4" if self._ibm else ">f4", (self._samples,))])
        block = np.empty(max(_BLOCK_BYTES // record.itemsize, 1), record)
        with self._path.open("r+b") as file:
            file.seek(self._first_trace + first * record.itemsize)
            for start in range(0, len(data), len(block)):
                some = data[start : start + len(block)]
                traces = block[: len(some)]
                traces["header"] = headers[start : start + len(block)]
                traces["data"] = to_ibm(some) if self._ibm else some
                file.write(traces.data)
