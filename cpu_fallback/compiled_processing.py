"""The steps that come before conditioning, with the compiled kernels."""

from types import ModuleType

import numpy as np

from kernels_cuda.records import Fan, Samples, TraceFilter

from .calling import KernelInput, Team, as_bytes
from .compiled_conditioning import CpuConditioner


class CpuProcessor:
    def __init__(self, kernels: ModuleType, team: Team) -> None:
        self._kernels = kernels
        self._team = team

    def _conditioned(self, samples: Samples) -> Samples:
        return CpuConditioner(self._kernels, self._team).applied(samples)

    def filtered(self, samples: Samples, trace_filter: TraceFilter, own: np.ndarray | None = None) -> np.ndarray:
        samples = self._conditioned(samples)
        rows = samples.row_numbers
        own_rows = np.empty((len(rows), 0), np.float32) if own is None else own
        outputs = np.empty((len(rows), trace_filter.job["outputs"][0]), np.float32)
        tables = [as_bytes(table) for table in (trace_filter.job, trace_filter.turns, trace_filter.pairs)]

        def filter_some(some: slice) -> None:
            traces = KernelInput.of(samples, rows[some])
            self._kernels.run_filter(*tables, trace_filter.weights, traces, own_rows[some], outputs[some])

        self._team.in_slices(filter_some, len(rows))
        return outputs

    def combined(self, one: Samples, other: Samples, weights: np.ndarray) -> np.ndarray:
        inputs = [(samples, samples.row_numbers) for samples in map(self._conditioned, (one, other))]
        sums = np.empty((len(weights), one.words.shape[1]), np.float32)

        def combine_some(some: slice) -> None:
            traces = [KernelInput.of(samples, rows[some]) for samples, rows in inputs]
            self._kernels.combine_traces(*traces, weights[some], sums[some])

        self._team.in_slices(combine_some, len(weights))
        return sums

    def slow_waves(self, spectra: np.ndarray, fan: Fan) -> np.ndarray:
        slow = np.zeros_like(spectra)

        def filter_some(some: slice) -> None:
            tables = [as_bytes(table) for table in (fan.job, fan.panels[some], fan.traces, fan.turns)]
            self._kernels.find_slow_waves(*tables, spectra, slow)

        self._team.in_slices(filter_some, len(fan.panels))
        return slow
