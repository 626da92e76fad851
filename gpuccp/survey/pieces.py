"""Where traces come from; the pieces in which they are read; and the steps that change a piece on its way in."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cpu_fallback.compiled import decode, host_processor
from kernels_cuda.records import Fan, Samples, TraceFilter, ceil_div

from ..compute.arrays import as_numbers, namespace, on_device, to_host
from ..errors import GpuccpError, require_interval
from ..io.headers import HEADER, Skip
from ..io.segy.reader import PrestackFile
from .geometry.positions import ListedPositions

#: Trace numbers, from 0. A range stands for a run of them, however long, in no memory.
Numbers = range | np.ndarray
_SPARSE = 0.25  # of a run of traces on a device: fewer are fetched one by one


class Part(Protocol):
    """One file, or one array, of a survey."""

    name: str
    traces: int
    samples: int
    dt: float
    on_device: bool

    @property
    def paths(self) -> tuple[Path, ...]: ...

    def headers(self, start: int, stop: int) -> np.ndarray:
        """HEADER records, which the caller must not change."""

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        """These traces' samples or, with ``rows``, those of some of them, counted from ``start``."""


class Arrays:
    """Traces in memory, on the host or on a device. Masked samples read as zeros, and masked traces are dead."""

    name = "the survey"
    paths: tuple[Path, ...] = ()

    def __init__(self, data: Any, layout: ListedPositions, dt: float, delay: ArrayLike) -> None:
        self.on_device = on_device(data)
        self._data = data if self.on_device else np.asarray(data)
        shape = self._data.shape
        if len(shape) != 2 or shape[0] != len(layout) or not shape[1] or self._data.dtype.kind not in "fiu":
            raise GpuccpError(
                f"data must be real numbers of shape ({len(layout)} traces, samples), "
                f"not {self._data.dtype} of shape {shape}."
            )
        require_interval(dt)
        delays = as_numbers("delay", delay)
        if delays.shape not in ((), (len(layout),)) or not np.isfinite(delays).all():
            raise GpuccpError("delay must be one finite time in seconds, or one per trace.")
        self.traces, self.samples = shape
        self.dt = float(dt)
        self._headers = np.zeros(len(layout), HEADER)
        self._headers["source"] = layout.sources
        self._headers["receiver"] = layout.receivers
        self._headers["delay"] = delays
        if layout.elevations is not None:
            self._headers["source_elevation"], self._headers["receiver_elevation"] = layout.elevations
        self._mask = _mask_of(data)
        #: Whether a masked sample follows one that is not. Those before the first are a mute, as zeros are.
        self.has_masked_gaps = False
        if self._mask is not None:
            self._headers["skip"][self._mask.all(axis=1)] = Skip.DEAD
            self.has_masked_gaps = any((row[1:] > row[:-1]).any() for row in self._mask)

    def headers(self, start: int, stop: int) -> np.ndarray:
        return self._headers[start:stop]

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        traces: Any = slice(start, stop)
        if rows is not None and not self.on_device and not self._is_as_kernels_take_it:
            traces, rows = start + rows, None  # only those that are wanted are converted
        with np.errstate(over="ignore"):  # the kernels report the infinities
            values = self._data[traces].astype(np.float32, order="C", copy=False)
        if self._mask is not None:
            values = values.copy()
            values[self._mask[traces]] = 0
        return Samples(values.view(np.uint32), rows=rows)

    @property
    def _is_as_kernels_take_it(self) -> bool:
        return self._data.dtype == np.float32 and self._data.flags.c_contiguous and self._mask is None

    def presence(self, start: int, stop: int) -> np.ndarray:
        """1 for each sample that is neither masked nor muted. A trace with bad samples stays bad."""
        values = self.read(start, stop).words.view(np.float32)
        present = np.logical_or.accumulate(values != 0, axis=1)
        if self._mask is not None:
            present &= ~self._mask[start:stop]
        return np.where(np.isfinite(values), present, values)


class Presence:
    """A masked array's traces, with 1 for each sample that is data."""

    on_device = False
    paths: tuple[Path, ...] = ()

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self.name = arrays.name
        self.traces = arrays.traces
        self.samples = arrays.samples
        self.dt = arrays.dt

    def headers(self, start: int, stop: int) -> np.ndarray:
        return self._arrays.headers(start, stop)

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        return Samples(self._arrays.presence(start, stop).view(np.uint32), rows=rows)


def _mask_of(data: Any) -> np.ndarray | None:
    """Of a masked array, or of a list of masked traces. None if nothing is masked."""
    if isinstance(data, list | tuple) and any(hasattr(trace, "mask") for trace in data):
        data = np.ma.stack(data)
    if hasattr(data, "mask") and np.ma.is_masked(data):  # NumPy loads its masked arrays only when they are named
        return np.ma.getmaskarray(data)
    return None


def as_array(numbers: Numbers) -> np.ndarray:
    if isinstance(numbers, range):
        return np.arange(numbers.start, numbers.stop, numbers.step)
    return numbers


def take(numbers: Numbers, rows: Numbers) -> np.ndarray:
    if isinstance(numbers, range):
        return numbers.start + numbers.step * as_array(rows)
    return numbers[as_array(rows)]


class TraceAxis(NamedTuple):
    samples: int
    dt: float  # s


class TraceProcessor(Protocol):
    """A back end's kernels for the steps. They give float32 of (traces, values), on its device if it has one."""

    def filtered(self, samples: Samples, trace_filter: TraceFilter, own: Any = None) -> Any:
        """``own`` has a row for each trace, if the filter takes one."""

    def combined(self, one: Samples, other: Samples, weights: np.ndarray) -> Any:
        """The sums of pairs of traces, with (traces, 2) ``weights``. If either is all zeros, so is their sum."""

    def slow_waves(self, spectra: Any, fan: Fan) -> Any:
        """The part of each spectrum that the fan rejects."""


class Step:
    """One thing that is done to a survey's traces, a piece at a time. Override what it changes.

    Each method is given the piece as the earlier steps leave it. A step is sent to workers, so it must pickle.
    """

    #: Files that it reads, which no output may replace.
    paths: tuple[Path, ...] = ()
    #: Whether ``parameters`` cannot tell all that it does. A checkpoint then compares some of its output too.
    is_opaque = False
    #: Further copies of a piece that a back end holds on its account.
    copies = 0
    #: Memory that it takes however small the piece is.
    held_bytes = 0

    @property
    def notes(self) -> dict[str, str]:
        """What it does, for the summary and the text header."""
        return {}

    @property
    def parameters(self) -> Any:
        """All that its samples depend on. A checkpoint is carried on only if these are the same."""
        return self.notes

    def axis(self, before: TraceAxis) -> TraceAxis:
        """That of the traces that it gives."""
        return before

    def select(self, numbers: Numbers) -> Numbers:
        """Which traces go on, and in what order."""
        return numbers

    def headers(self, piece: "Piece") -> np.ndarray:
        """The piece's HEADER records. Change only a copy."""
        return piece.headers()

    def samples(self, piece: "Piece") -> Samples:
        return piece.samples()


class ProcessingStep(Step):
    """A step whose kernel turns a trace to NaNs if any sample is beyond its ``largest_raw_sample``."""

    copies = 1

    @property
    def largest_raw_sample(self) -> float:
        raise NotImplementedError


class FilterStep(ProcessingStep):
    """One that puts each trace through its ``filter``."""

    filter: TraceFilter

    @property
    def largest_raw_sample(self) -> float:
        return float(self.filter.job["largest"][0])

    def samples(self, piece: "Piece") -> Samples:
        return as_samples(piece.processor.filtered(piece.samples(), self.filter))


def axis_after(part: Part, steps: tuple[Step, ...]) -> TraceAxis:
    axis = TraceAxis(part.samples, part.dt)
    for step in steps:
        axis = step.axis(axis)
    return axis


@dataclass(frozen=True, eq=False)
class Piece:
    """Some traces of one part."""

    part: Part
    part_number: int
    numbers: Numbers  # within the part, never falling
    places: Numbers  # of the same traces in the survey
    steps: tuple[Step, ...]
    job_processor: TraceProcessor | None = None  # that of the back end which it is bound for

    @classmethod
    def whole(cls, part: Part, part_number: int, steps: tuple[Step, ...]) -> "Piece":
        return cls(part, part_number, range(part.traces), range(part.traces), steps)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def axis(self) -> TraceAxis:
        return axis_after(self.part, self.steps)

    @property
    def processor(self) -> TraceProcessor:
        """Outside a job, it is wherever the traces are."""
        if self.job_processor is not None:
            return self.job_processor
        return _device_processor() if self.part.on_device else host_processor()

    def only(self, rows: np.ndarray) -> "Piece":
        """The traces in these rows of it, which must rise."""
        if len(rows) == len(self):
            return self
        return replace(self, numbers=take(self.numbers, rows), places=take(self.places, rows))

    def split(self, most: int) -> list["Piece"]:
        """Into equal pieces of at most this many traces."""
        runs = (slice(run.start, run.stop) for run in equal_runs(len(self), most))
        return [replace(self, numbers=self.numbers[run], places=self.places[run]) for run in runs]

    def headers(self) -> np.ndarray:
        if self.steps:
            return self.steps[-1].headers(self._before_last_step)
        start, stop, rows = self._span
        headers = self.part.headers(start, stop)
        return headers if rows is None else headers[rows]

    def samples(self) -> Samples:
        """As a kernel takes them: perhaps still as they lie in the file."""
        if self.steps:
            return self.steps[-1].samples(self._before_last_step)
        return self.part.read(*self._span)

    def decoded(self) -> np.ndarray:
        """float32 of shape (traces, samples), on the host. Change only a copy."""
        samples = self.samples()
        words, rows = samples.words, samples.rows
        if on_device(words) and rows is not None and len(rows) < _SPARSE * len(words):
            words = np.concatenate([to_host(words[row : row + 1]) for row in rows.tolist()])
            rows = None
        values = decode(replace(samples, words=to_host(words), rows=rows))
        self.require_unchanged()
        return values

    def values(self) -> Any:
        """A copy of the samples as float32 of shape (traces, samples), on the device if that is where they are."""
        if not self.part.on_device:
            return np.array(self.decoded())
        samples = self.samples()
        if samples.conditioning is not None:
            return _device_processor().decoded(samples)
        values = samples.words.view(np.float32)
        if samples.rows is None:
            return values.astype(np.float32, order="C", copy=True)
        return values[namespace(values).asarray(samples.rows)]

    def require_unchanged(self) -> None:
        """Refuse a file that has changed. Undecoded ``samples`` are read only as they are used, so call it then."""
        if isinstance(self.part, PrestackFile):
            self.part.require_unchanged()

    @property
    def _before_last_step(self) -> "Piece":
        return replace(self, steps=self.steps[:-1])

    @property
    def _span(self) -> tuple[int, int, np.ndarray | None]:
        """The start and end of the run of the part's traces that holds them, and their rows in it unless it is all."""
        if not len(self):
            return 0, 0, None
        start, stop = int(self.numbers[0]), int(self.numbers[-1]) + 1
        if isinstance(self.numbers, range) or np.all(np.diff(self.numbers) == 1):
            return start, stop, None
        return start, stop, self.numbers - start


def _device_processor() -> Any:
    from kernels_cuda.processor import CudaProcessor

    return CudaProcessor()


def run_length(count: int, most: int) -> int:
    """That of the fewest equal runs of at most ``most`` that hold ``count`` things."""
    return ceil_div(count, max(ceil_div(count, max(most, 1)), 1))


def equal_runs(count: int, most: int) -> list[range]:
    """Cut ``count`` things into runs of at most ``most``, with no small last one."""
    if not count:
        return []
    size = run_length(count, most)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def as_samples(values: Any) -> Samples:
    """float32 of shape (traces, samples), as a step hands them on."""
    return Samples(values.view(np.uint32))
