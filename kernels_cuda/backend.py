"""The ``cuda`` back end. Importing this module imports CuPy."""

from typing import Any

import cupy
import numpy as np

from .device import WARP, Kernels, Pipeline, upload
from .records import Samples, StackTables


class CudaBackend:
    """Raw CUDA kernels on CuPy's current device."""

    name = "cuda"
    piece_bytes = 64 << 20

    def __init__(self) -> None:
        properties = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
        self.description = f"cuda ({properties['name'].decode()})"
        self._kernels = Kernels()

    def trace_rays(self, layers: np.ndarray, levels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fractions, delays = (cupy.empty((offsets.size, levels.size), np.float32) for _ in range(2))
        inputs = (
            upload(layers),
            upload(levels),
            np.int32(levels.size),
            upload(offsets),
            np.int32(offsets.size),
        )
        self._kernels.launch("trace_rays", fractions.size, *inputs, fractions, delays)
        return fractions.get(), delays.get()

    def stacker(self, tables: StackTables) -> "CudaStacker":
        return CudaStacker(self._kernels, tables)


class CudaStacker:
    """Sums and fold on the device."""

    def __init__(self, kernels: Kernels, tables: StackTables) -> None:
        self._kernels = kernels
        self._kernel = "stack_samples" if tables.per_sample else "stack_blocks"
        self._sums = cupy.zeros(tables.shape, np.float32)
        self._fold = cupy.zeros(tables.shape, np.int32)
        self._tables = tables.job[0], *map(upload, (tables.layers, tables.levels, tables.rays, tables.mute))
        self._pipeline = Pipeline(kernels)

    def add(self, samples: Samples, traces: np.ndarray) -> list[np.ndarray]:
        def work(records: Any, decoded: Any, outcomes: Any) -> None:
            piece = records, np.int32(traces.size), decoded, outcomes
            self._kernels.launch(self._kernel, traces.size * WARP, *self._tables, *piece, self._sums, self._fold)

        return self._pipeline.submit(samples, traces, work)

    def drain(self) -> list[np.ndarray]:
        return self._pipeline.drain()

    def finish(self) -> tuple[Any, Any]:
        rows, columns, samples = self._sums.shape
        sizes = np.int64(rows * columns), np.int32(samples)
        self._kernels.launch("normalise", rows * columns * WARP, *sizes, self._sums, self._fold)
        return self._sums, self._fold
