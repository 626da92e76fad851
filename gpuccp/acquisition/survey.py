"""A prestack survey: traces with their positions, from files or arrays."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from segyio import TraceField

from kernels_cuda.records import LARGEST_SAMPLE

from ..errors import GpuccpError
from ..formats.output import PathLike, staged
from ..formats.prestack import PrestackFile
from ..formats.segy_writer import SegyWriter, coordinate_scalar
from .layout import CHUNK, Layout, Selector
from .parts import Arrays, Part, Piece, Selection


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
    skip_bad
        As for :func:`read`.

    Attributes
    ----------
    traces, samples : int
        How many traces, and how many samples in each.
    dt : float
        The sample interval, in seconds.
    """

    _parent: "Survey | None" = None
    _skip_bad = False
    _files: tuple[PrestackFile, ...] = ()
    _remarks: tuple[str, ...] = ()
    _notes: tuple[tuple[str, str], ...] = ()  # what is done to the traces on the way in

    def __init__(
        self,
        data: Any,
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        dt: float,
        delay: ArrayLike = 0.0,
        skip_bad: bool = False,
    ) -> None:
        self._join([Arrays(data, Layout(sources, receivers), dt, delay)])
        self._skip_bad = skip_bad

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
        survey = self._of([Selection(part, wanted) for part in self._parts])
        survey._parent, survey._delays, survey.name = self._whole, self._delays, f"{self.name}, {label}"
        survey._skip_bad, survey._largest, survey._notes = self._skip_bad, self._largest, self._notes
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
        return (piece for part in self._parts for piece in Piece(part, 0, part.traces).split(most))

    def _usable(self) -> Iterator[np.ndarray]:
        for piece in self._pieces(CHUNK):
            headers = piece.headers()
            if headers["skip"].any():
                headers = headers[headers["skip"] == 0]
            if len(headers):
                yield headers

    def _require_sound(self) -> None:
        for part in self._parts:
            if part.problems:
                raise GpuccpError(part.problems[0])

    def _pairs(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        self._require_sound()
        return ((headers["source"], headers["receiver"]) for headers in self._usable())

    def _numbered(self) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
        for piece in self._pieces(CHUNK):
            headers = piece.headers()
            rows = np.flatnonzero(headers["skip"] == 0)
            yield piece.part.name, piece.start + rows, headers["source"][rows], headers["receiver"][rows]

    @cached_property
    def _largest(self) -> float:
        """Samples beyond this are damage: ten million times the usual trace's peak."""
        numbers = np.linspace(0, self._parts[0].traces - 1, min(self._parts[0].traces, 15)).astype(int).tolist()
        peaks = np.array([np.abs(Piece(self._parts[0], n, n + 1).decoded()).max() for n in numbers], float)
        peaks = np.sort(peaks[peaks > 0])
        return float(np.clip(1e7 * peaks[(len(peaks) - 1) // 2], 1e9, LARGEST_SAMPLE)) if len(peaks) else LARGEST_SAMPLE

    def _every_pair(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((headers["source"], headers["receiver"]) for headers in map(Piece.headers, self._pieces(CHUNK)))

    @cached_property
    def _delays(self) -> tuple[float, float]:
        ends = [end(headers["delay"]) for headers in self._usable() for end in (np.min, np.max)]
        ends = ends or self._parts[0].headers(0, 1)["delay"].tolist()
        return float(min(ends)), float(max(ends))

    @property
    def delay(self) -> float:
        """The time of the earliest first sample, in seconds."""
        return self._delays[0]

    def _column(self, name: str) -> np.ndarray:
        self._require_sound()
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
        """Read every trace, skipped or not, as float32 of shape (traces, samples). Statics are not applied."""
        return np.concatenate([piece.decoded() for piece in self._pieces(1024)])

    def write(self, path: PathLike, *, ibm: bool = False) -> None:
        """Write the survey as SEG-Y, in IEEE floats or, with ``ibm``, IBM floats. Statics go into the start times."""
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
                data = piece.decoded()
                if ibm and not np.isfinite(data).all():
                    raise GpuccpError(f"{path}: IBM floats cannot hold NaN or infinite samples. Write IEEE.")
                some = {byte: values[done : done + len(data)] for byte, values in words.items()}
                headers = piece.headers()
                writer.put(done, data, headers["delay"] + headers["static"].astype(float).round(4), some)
                done += len(data)
