"""What a survey is made of: files and arrays, and the pieces in which they are read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cpu_fallback.compiled import decode
from kernels_cuda.records import Samples

from ..compute.arrays import on_device, to_host
from ..errors import GpuccpError, require_interval
from ..formats.headers import HEADER, Skip
from .layout import Layout, Selector


class Part(Protocol):
    """One file, or one array, of a survey."""

    name: str
    traces: int
    samples: int
    dt: float
    on_device: bool

    @property
    def paths(self) -> tuple[Path, ...]: ...

    @property
    def problems(self) -> Sequence[str]:
        """What keeps it from being imaged."""

    def headers(self, start: int, stop: int) -> np.ndarray: ...
    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples: ...


@dataclass(frozen=True)
class Piece:
    """Consecutive traces of one part: the unit of work."""

    part: Part
    start: int
    stop: int

    def split(self, most: int) -> list["Piece"]:
        """Into equal pieces of at most this many traces, with no small last one."""
        count = self.stop - self.start
        size = -(-count // -(-count // max(most, 1)))
        return [Piece(self.part, start, min(start + size, self.stop)) for start in range(self.start, self.stop, size)]

    def headers(self) -> np.ndarray:
        return self.part.headers(self.start, self.stop)

    def read(self, rows: np.ndarray | None = None) -> Samples:
        """All of its traces, or only these."""
        return self.part.read(
            self.start,
            self.stop,
            None if rows is None or np.array_equal(rows, np.arange(self.stop - self.start)) else rows,
        )

    def decoded(self, rows: np.ndarray | None = None) -> np.ndarray:
        samples = self.read(rows)
        if on_device(samples.words) and rows is not None:
            return np.concatenate(
                [Piece(self.part, self.start + n, self.start + n + 1).decoded() for n in rows.tolist()]
            )
        return decode(replace(samples, words=to_host(samples.words)))


class Arrays:
    name = "the survey"
    paths: tuple[Path, ...] = ()
    problems = ()

    def __init__(self, data: Any, layout: Layout, dt: float, delay: ArrayLike) -> None:
        self.on_device = on_device(data)
        self._data = data if self.on_device else np.asarray(data)
        shape = self._data.shape
        if len(shape) != 2 or shape[0] != len(layout) or not shape[1] or self._data.dtype.kind not in "fiu":
            raise GpuccpError(
                f"data must be real numbers of shape ({len(layout)} traces, samples), "
                f"not {self._data.dtype} of shape {shape}."
            )
        require_interval(dt)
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


def skipping(headers: np.ndarray, unwanted: np.ndarray, reason: Skip) -> np.ndarray:
    """A copy with these traces left out. One that was already left out keeps its first reason."""
    headers = headers.copy()
    headers["skip"][(headers["skip"] == 0) & unwanted] = reason
    return headers


class Wrapped:
    """A part that passes on whatever a subclass does not change."""

    def __init__(self, part: Part) -> None:
        self._part, self.name, self.paths, self.on_device = part, part.name, part.paths, part.on_device
        self.traces, self.samples, self.dt = part.traces, part.samples, part.dt
        self.problems = list(part.problems)

    def headers(self, start: int, stop: int) -> np.ndarray:
        return self._part.headers(start, stop)

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        return self._part.read(start, stop, rows)


class Selection(Wrapped):
    def __init__(self, part: Part, wanted: Selector) -> None:
        super().__init__(part)
        self._wanted = wanted

    def headers(self, start: int, stop: int) -> np.ndarray:
        headers = self._part.headers(start, stop)
        return skipping(headers, ~self._wanted(headers["source"], headers["receiver"]), Skip.IN_OTHER_TILES)
