"""A task: some units of work for one window, fed to a kernel here or on a worker, within the memory that there is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kernels_cuda.records import Samples, ceil_div

from ..compute.arrays import require_current_device, to_host
from ..compute.budget import Budget
from ..errors import GpuccpError
from ..io.headers import is_live
from ..survey.pieces import Piece
from ..survey.steps.conditioning import bad_samples_in
from .backends import Backend
from .plan import OUTPUT_TYPES, AfterEach, Job, TaskResult, Unit, Window, overlap
from .report import STATUS_TYPE, TraceStatus, trace_statuses

_PIECES_IN_A_BUDGET = 16  # a larger budget makes the pieces no larger, so halving it would change nothing


class WantedTraces(NamedTuple):
    """Some traces of a piece that can reach the window. Their samples are not yet read."""

    number: int  # of the piece
    rows: np.ndarray  # in it
    traces: Piece
    records: np.ndarray


class Feed(ABC):
    """What the feeding of any kernel needs: the traces that reach a window, ``most`` at a time, and their account."""

    def __init__(self, job: Job, backend: Backend, window: Window, after_each: AfterEach | None, most: int) -> None:
        self._job, self._window, self._after_each = job, window, after_each
        self._partial = TaskResult(window, backend.description)
        self._most = most
        self._processor = backend.processor

    @abstractmethod
    def run(self, units: Sequence[Unit], finish: bool) -> TaskResult: ...

    @abstractmethod
    def _arrays(self, finished: bool) -> tuple[Any, Any]:
        """With all that has been fed, and accounted for."""

    def _results(self, finished: bool = False) -> TaskResult:
        shapes = [(self._window.rows, self._window.columns, *shape) for shape in self._job.plan.bin_shapes]
        arrays = [flat.reshape(shape) for flat, shape in zip(self._arrays(finished), shapes, strict=True)]
        return replace(self._partial, finished=finished, arrays=arrays)

    def _done(self, units: list[Unit]) -> None:
        self._partial.units += units
        if self._after_each is not None:
            for _ in units:
                self._after_each(self._results)

    def _wanted(self, number: int) -> Iterator[WantedTraces]:
        plan, window, piece = self._job.plan, self._window, self._job.pieces[number]
        done = 0
        for part in piece.split(self._most):
            headers = part.headers()
            is_wanted = is_live(headers)
            if (window.rows, window.columns) != plan.shape:
                is_wanted &= overlap(plan.reach(headers), plan.region(window))
            rows = np.flatnonzero(is_wanted)
            if len(rows):
                records = plan.traces(headers if len(rows) == len(headers) else headers[rows])
                yield WantedTraces(number, done + rows, part.only(rows), records)
            done += len(part)

    def _samples_of(self, wanted: WantedTraces) -> Samples:
        samples = replace(wanted.traces, job_processor=self._processor).samples()
        require_current_device(self._job.name, samples.words)
        return replace(samples, largest=self._job.largest_sample)

    def _note_statuses(self, wanted: WantedTraces, outcomes: np.ndarray) -> None:
        piece = self._job.pieces[wanted.number]
        found = trace_statuses(outcomes, piece.axis.samples)
        piece.require_unchanged()
        bad = wanted.rows[found & TraceStatus.BAD > 0]
        if len(bad) and not self._job.skip_bad:
            raise bad_samples_in(piece, bad, self._job.largest_sample)
        self._partial.statuses.setdefault(wanted.number, np.zeros(len(piece), STATUS_TYPE))[wanted.rows] |= found


def run_task(
    job: Job, backend: Backend, window: Window, units: Sequence[Unit], finish: bool, after_each: AfterEach | None = None
) -> TaskResult:
    """``finish`` says that the window has no other units."""

    try:
        return job.plan.run(job, backend, window, units, finish, after_each)
    except MemoryError:
        if window.bins == 1 or job.schedule.shares > 1:
            raise GpuccpError(
                f"{job.name}: out of memory on {backend.description}. Free some, or lower `memory`."
            ) from None
    # Only out here are the failed attempt's buffers gone.
    # Either the window or the pieces were too large: halve both.
    smaller = replace(job, budget=Budget(min(job.budget.size, _PIECES_IN_A_BUDGET * backend.piece_bytes)).split(2))
    return run_in_parts(smaller, backend, window, units, finish, ceil_div(window.bins, 2))


def run_in_parts(
    job: Job, backend: Backend, window: Window, units: Sequence[Unit], finish: bool, most_bins: int
) -> TaskResult:
    """As :func:`run_task`, but the back end holds only so many bins at a time. The results are on the host."""
    whole = TaskResult(window, backend.description, list(units), finished=finish)
    layers = zip(job.plan.bin_shapes, OUTPUT_TYPES, strict=True)
    whole.arrays = [np.zeros((window.rows, window.columns, *shape), kind) for shape, kind in layers]
    for section in window.split(most_bins):
        part = run_task(job, backend, section, units, finish)
        for array, values in zip(whole.arrays, part.arrays, strict=True):
            array[section.within(window).cut] = to_host(values)
        whole.samples += part.samples
        whole.statuses |= {piece: found | whole.statuses.get(piece, 0) for piece, found in part.statuses.items()}
        del part, values
    return whole
