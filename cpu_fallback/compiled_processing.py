"""The steps that come before conditioning, with the compiled kernels."""

import weakref
from types import ModuleType

import numpy as np

from kernels_cuda.records import Fan, Samples, TraceFilter

from .calling import KernelInput, Team, as_bytes
from .compiled_conditioning import CpuConditioner

_ROOM_TO_GROW = 8  # a buffer is larger by one part in so many, since pieces differ a little
_OVERSIZE = 2  # times the size that is wanted, at most
_MOST_SPARE = 3


class _Buffers:
    """Memory for results, which is used again once they are dropped. Fresh pages cost more than most filters do."""

    def __init__(self) -> None:
        self._spare: list[np.ndarray] = []

    def rows(self, count: int, length: int) -> np.ndarray:
        size = count * length
        fitting = [number for number, spare in enumerate(self._spare) if size <= len(spare) <= _OVERSIZE * size]
        if fitting:
            buffer = self._spare.pop(fitting[0])
        else:
            del self._spare[:-_MOST_SPARE]
            buffer = np.empty(size + size // _ROOM_TO_GROW, np.float32)
        lent = np.frombuffer(buffer.data, np.float32)  # every view of it keeps it alive
        weakref.finalize(lent, self._spare.append, buffer)
        return lent[:size].reshape(count, length)


class CpuProcessor:
    """For one thread at a time."""

    def __init__(self, kernels: ModuleType, team: Team) -> None:
        self._kernels = kernels
        self._team = team
        self._buffers = _Buffers()

    def _conditioned(self, samples: Samples) -> Samples:
        return CpuConditioner(self._kernels, self._team).applied(samples)

    def filtered(self, samples: Samples, trace_filter: TraceFilter, own: np.ndarray | None = None) -> np.ndarray:
        samples = self._conditioned(samples)
        rows = samples.row_numbers
        own_rows = np.empty((len(rows), 0), np.float32) if own is None else own
        outputs = self._buffers.rows(len(rows), int(trace_filter.job["outputs"][0]))
        tables = [as_bytes(table) for table in (trace_filter.job, trace_filter.turns, trace_filter.pairs)]

        def filter_some(some: slice) -> None:
            traces = KernelInput.of(samples, rows[some])
            self._kernels.run_filter(*tables, trace_filter.weights, traces, own_rows[some], outputs[some])

        self._team.in_slices(filter_some, len(rows))
        return outputs

    def combined(self, one: Samples, other: Samples, weights: np.ndarray) -> np.ndarray:
        inputs = [(samples, samples.row_numbers) for samples in map(self._conditioned, (one, other))]
        sums = self._buffers.rows(len(weights), one.words.shape[1])

        def combine_some(some: slice) -> None:
            traces = [KernelInput.of(samples, rows[some]) for samples, rows in inputs]
            self._kernels.combine_traces(*traces, weights[some], sums[some])

        self._team.in_slices(combine_some, len(weights))
        return sums

    def slow_waves(self, spectra: np.ndarray, fan: Fan) -> np.ndarray:
        slow = self._buffers.rows(*spectra.shape)
        slow.fill(0)

        def filter_some(some: slice) -> None:
            tables = [as_bytes(table) for table in (fan.job, fan.panels[some], fan.traces, fan.turns)]
            self._kernels.find_slow_waves(*tables, spectra, slow)

        self._team.in_slices(filter_some, len(fan.panels))
        return slow
