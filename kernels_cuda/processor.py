"""The steps that come before conditioning, on the device. Importing this module imports CuPy."""

from typing import Any

import cupy
import numpy as np

from .device import WARP, DevicePiece, Kernels, Pipeline, upload
from .records import Fan, Samples, TraceFilter, ceil_div

_WORK_BYTES = 1 << 28  # of an f-k filter's panels at a time


class CudaProcessor:
    """Results stay on the device. Each is complete when it is returned, so that any stream may read it."""

    def __init__(self, kernels: Kernels | None = None) -> None:
        self._kernels = Kernels() if kernels is None else kernels

    def decoded(self, samples: Samples) -> Any:
        """float32 of shape (traces, samples), conditioned if they ask for it."""
        pieces: list[DevicePiece] = []
        pipeline = Pipeline(self._kernels)
        pipeline.submit(samples, samples.row_numbers, pieces.append)
        pipeline.drain()
        # The copy belongs to the caller's stream. The original must outlive its making.
        values = pieces[0].decoded.astype(np.float32, copy=True)
        _finish()
        return values.reshape(pieces[0].size, -1)

    def filtered(self, samples: Samples, trace_filter: TraceFilter, own: Any = None) -> Any:
        """In batches, so that the transforms take no more room than the decoded piece does."""
        job, decoded = trace_filter.job[0], self.decoded(samples)
        own = cupy.empty(1, np.float32) if own is None else cupy.asarray(own).reshape(-1)
        pitch = max(2 * int(job["points"]), int(job["samples"]))
        batch = ceil_div(len(decoded), ceil_div(pitch, int(job["samples"])))
        scratch = cupy.empty(batch * pitch, np.float32)
        outputs = cupy.empty((len(decoded), int(job["outputs"])), np.float32)
        tables = (job, upload(trace_filter.turns), upload(trace_filter.pairs), upload(trace_filter.weights))
        for first in range(0, len(decoded), batch):
            count = min(batch, len(decoded) - first)
            rows = (decoded[first:], own[first * int(job["own"]) :], scratch, outputs[first:])
            self._kernels.launch("run_filter", count * WARP, *tables, np.int32(count), np.int32(pitch), *rows)
        _finish()
        return outputs

    def combined(self, one: Samples, other: Samples, weights: np.ndarray) -> Any:
        inputs = (upload(weights), self.decoded(one), self.decoded(other))
        count, length = inputs[1].shape
        sums = cupy.empty((count, length), np.float32)
        sizes = (np.int32(count), np.int32(length), np.float32(one.largest))
        self._kernels.launch("combine_traces", count * WARP, *sizes, *inputs, sums)
        _finish()
        return sums

    def slow_waves(self, spectra: Any, fan: Fan) -> Any:
        job, frequencies = fan.job[0], int(fan.job["frequencies"][0])
        slow = cupy.zeros(spectra.shape, np.float32)
        if not len(fan.panels):
            return slow
        work_rows = int(2 * (3 * fan.panels["traces"] + 4 * fan.panels["wavenumbers"]).max())  # as fan_work counts
        batch = int(np.clip(_WORK_BYTES // (work_rows * frequencies * slow.dtype.itemsize), 1, len(fan.panels)))
        work = cupy.empty(batch * work_rows * frequencies, np.float32)
        tables = (upload(fan.traces), upload(fan.turns), spectra, np.int32(work_rows), work, slow)
        for first in range(0, len(fan.panels), batch):
            some = fan.panels[first : first + batch]
            panels = upload(some)
            self._kernels.launch("find_slow_waves", len(some) * frequencies, job, panels, np.int32(len(some)), *tables)
            _finish()
        return slow


def _finish() -> None:
    """Wait, so that the kernels' inputs may go."""
    cupy.cuda.get_current_stream().synchronize()
