"""A prestack survey: traces with their positions, from files or arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from segyio import TraceField

from cpu_fallback.reference.traces import decode
from kernels_cuda.records import Samples

from ..compute.arrays import on_device, to_host
from ..errors import GpuccpError, require_positive
from ..formats.headers import HEADER, Skip
from ..formats.output import PathLike, as_paths, staged
from ..formats.prestack import PrestackFile
from ..formats.segy_writer import SegyWriter, coordinate_scalar
from .layout import CHUNK, Layout, Selector


class Part(Protocol):
    """One file, or one array, of a survey."""

    name: str
    paths: tuple[Path, ...]
    traces: int
    samples: int
    dt: float
    on_device: bool

    def headers(self, start: int, stop: int) -> np.ndarray: ...
    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples: ...


@dataclass(frozen=True)
class Piece:
    """Consecutive traces of one part: the unit of work."""

    part: Part
    start: int
    stop: int

    def headers(self) -> np.ndarray:
        return self.part.headers(self.start, self.stop)

    def read(self, rows: np.ndarray | None = None) -> Samples:
        """All of its traces, or only these."""
        return self.part.read(
            self.start, self.stop, None if rows is None or len(rows) == self.stop - self.start else rows
        )


class _Arrays:
    name = "the survey"
    paths: tuple[Path, ...] = ()

    def __init__(self, data: Any, layout: Layout, dt: float, delay: ArrayLike) -> None:
        self.on_device = on_device(data)
        self._data = data if self.on_device else np.asarray(data)
        shape = self._data.shape
        if len(shape) != 2 or shape[0] != len(layout) or not shape[1] or self._data.dtype.kind not in "fiu":
            raise GpuccpError(
                f"data must be real numbers of shape ({len(layout)} traces, samples), "
                f"not {self._data.dtype} of shape {shape}."
            )
        require_positive("dt", dt)
        if dt > 0.1:
            raise GpuccpError(f"dt is {dt:g} s. Is it in milliseconds? Give it in seconds.")
        delays = to_host(delay).astype(float)
        if delays.shape not in ((), (len(layout),)) or not np.isfinite(delays).all():
            raise GpuccpError("delay must be one finite time in seconds, or one per trace.")
        (self.traces, self.samples), self.dt = shape, float(dt)
        self._headers = np.zeros(len(layout), HEADER)
        for name, values in (("source", layout.sources), ("receiver", layout.receivers), ("delay", delays)):
            self._headers[name] = values

    def headers(self, start: int, stop: int) -> np.ndarray:
        return self._headers[start:stop]

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        with np.errstate(over="ignore"):  # the kernels report the infinities
            return Samples(self._data[start:stop].astype(np.float32, order="C", copy=False).view(np.uint32), rows=rows)


class Wrapped:
    """A part that passes on whatever a subclass does not change."""

    def __init__(self, part: Part) -> None:
        self._part, self.name, self.paths, self.on_device = part, part.name, part.paths, part.on_device
        self.traces, self.samples, self.dt = part.traces, part.samples, part.dt

    def headers(self, start: int, stop: int) -> np.ndarray:
        return self._part.headers(start, stop)

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        return self._part.read(start, stop, rows)


class _Selection(Wrapped):
    def __init__(self, part: Part, wanted: Selector) -> None:
        super().__init__(part)
        self._wanted = wanted

    def headers(self, start: int, stop: int) -> np.ndarray:
        headers = self._part.headers(start, stop).copy()
        headers["skip"][(headers["skip"] == 0) & ~self._wanted(headers["source"], headers["receiver"])] = (
            Skip.IN_OTHER_TILES
        )
        return headers


class Survey:
    """Prestack traces in any order. :func:`read` makes one from files.

    Parameters
    ----------
    data
        NumPy or CuPy array of shape (traces, samples). It is not copied.
    sources, receivers
        One (x, y) per trace in metres, or one x per trace for a line along the x axis.
    dt
        The sample interval, in seconds.
    delay
        The time of the first sample, in seconds: one number, or one per trace.

    Attributes
    ----------
    traces, samples : int
        How many traces, and how many samples in each.
    dt : float
        The sample interval, in seconds.
    """

    _parent: "Survey | None" = None

    def __init__(
        self, data: Any, sources: ArrayLike, receivers: ArrayLike, *, dt: float, delay: ArrayLike = 0.0
    ) -> None:
        self._join([_Arrays(data, Layout(sources, receivers), dt, delay)])

    def _join(self, parts: list[Part]) -> None:
        first = parts[0]
        for part in parts[1:]:
            if (part.samples, part.dt) != (first.samples, first.dt):
                raise GpuccpError(
                    f"{part.name}: has {part.samples} samples at {part.dt * 1e3:g} ms, but {first.name} has "
                    f"{first.samples} at {first.dt * 1e3:g} ms. Resample the files of one survey alike."
                )
        self._parts = parts
        self.name = first.name + (f" and {len(parts) - 1} more" if parts[1:] else "")
        self.traces, self.samples, self.dt = sum(part.traces for part in parts), first.samples, first.dt

    @classmethod
    def _of(cls, parts: list[Any]) -> "Survey":
        survey = cls.__new__(cls)
        survey._join(parts)
        return survey

    def _select(self, wanted: Selector, label: str) -> "Survey":
        survey = self._of([_Selection(part, wanted) for part in self._parts])
        survey._parent, survey._delays, survey.name = self._whole, self._delays, f"{self.name}, {label}"
        return survey

    @property
    def _whole(self) -> "Survey":
        return self._parent or self

    def __len__(self) -> int:
        return self.traces

    def __repr__(self) -> str:
        return f"<Survey of {self.traces:,} traces, {self.samples} samples at {self.dt * 1e3:g} ms: {self.name}>"

    @property
    def _paths(self) -> tuple[Path, ...]:
        return tuple(path for part in self._parts for path in part.paths)

    @property
    def _on_device(self) -> bool:
        return self._parts[0].on_device

    def _pieces(self, most: int) -> Iterator[Piece]:
        for part in self._parts:
            size = -(-part.traces // -(-part.traces // max(most, 1)))  # equal pieces, with no small last one
            for start in range(0, part.traces, size):
                yield Piece(part, start, min(start + size, part.traces))

    def _usable(self) -> Iterator[np.ndarray]:
        for piece in self._pieces(CHUNK):
            headers = piece.headers()
            if headers["skip"].any():
                headers = headers[headers["skip"] == 0]
            if len(headers):
                yield headers

    def _pairs(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in self._parts:
            chunks = (part.headers(start, min(start + CHUNK, part.traces)) for start in range(0, part.traces, CHUNK))
            if part.paths and not any(chunk["source"].any() or chunk["receiver"].any() for chunk in chunks):
                raise GpuccpError(
                    f"{part.name}: has no source or receiver coordinates in bytes 73-88. Apply the geometry first."
                )
        return ((headers["source"], headers["receiver"]) for headers in self._usable())

    def _every_pair(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((headers["source"], headers["receiver"]) for headers in map(Piece.headers, self._pieces(CHUNK)))

    @cached_property
    def _delays(self) -> tuple[float, float]:
        ends = [end(headers["delay"]) for headers in self._usable() for end in (np.min, np.max)]
        return float(min(ends, default=0)), float(max(ends, default=0))

    @property
    def delay(self) -> float:
        """The time of the earliest first sample, in seconds."""
        return self._delays[0]

    def _column(self, name: str) -> np.ndarray:
        return np.concatenate([piece.headers()[name] for piece in self._pieces(CHUNK)])

    @property
    def sources(self) -> np.ndarray:
        """The (x, y) of each trace's source, in metres."""
        return self._column("source")

    @property
    def receivers(self) -> np.ndarray:
        """The (x, y) of each trace's receiver, in metres."""
        return self._column("receiver")

    def load(self) -> np.ndarray:
        """Read every trace into a float32 array of shape (traces, samples)."""
        return np.concatenate([decoded(piece) for piece in self._pieces(1024)])

    def write(self, path: PathLike, *, ibm: bool = False) -> None:
        """Write the survey as SEG-Y, in IEEE floats or, with ``ibm``, IBM floats."""
        sources, receivers = self.sources, self.receivers
        divisor = coordinate_scalar(sources, receivers)
        shots = np.concatenate([[0], np.cumsum(np.diff(sources, axis=0).any(axis=1))])
        words = {
            TraceField.FieldRecord: shots + 1,
            TraceField.TraceNumber: np.arange(self.traces) - np.searchsorted(shots, shots) + 1,
            TraceField.TraceIdentificationCode: np.where(self._column("skip"), 2, 1),
            TraceField.offset: np.hypot(*(receivers - sources).T),
            TraceField.SourceGroupScalar: np.full(self.traces, -divisor),
            TraceField.SourceX: sources[:, 0] * divisor,
            TraceField.SourceY: sources[:, 1] * divisor,
            TraceField.GroupX: receivers[:, 0] * divisor,
            TraceField.GroupY: receivers[:, 1] * divisor,
        }
        with staged(path, inputs=self._paths) as (draft,):
            assert draft
            writer, done = SegyWriter(draft, "prestack traces", [], self.dt, self.samples, ibm=ibm), 0
            for piece in self._pieces(1024):
                data = decoded(piece)
                if ibm and not np.isfinite(data).all():
                    raise GpuccpError(f"{path}: IBM floats cannot hold NaN or infinite samples. Write IEEE.")
                some = {byte: values[done : done + len(data)] for byte, values in words.items()}
                writer.put(done, data, piece.headers()["delay"], some)
                done += len(data)


def decoded(piece: Piece) -> np.ndarray:
    samples = piece.read()
    return decode(Samples(to_host(samples.words), samples.encoding))


def read(files: PathLike | Iterable[PathLike]) -> Survey:
    """Open prestack SEG-Y as one survey. Only the headers are read until traces are needed.

    Parameters
    ----------
    files
        One path or several. All must have the same sample interval and count.
    """
    return Survey._of([PrestackFile(path) for path in as_paths(files)])
