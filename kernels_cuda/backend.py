"""The ``cuda`` back end. Importing this module imports CuPy."""

from typing import Any

import cupy
import numpy as np

from .device import WARP, DevicePiece, Kernels, Pipeline, upload
from .migrator import CudaMigrator
from .processor import CudaProcessor
from .records import BOX, DISC, OWN_BIN, MigrationTables, Samples, StackTables

_SHEET_BYTES = 1 << 30  # of a migration's operator at a time
_SHEET_SHARE = 1 / 8  # of the free memory at most, which leaves room for the held traces
_BLOCK_KERNELS = {OWN_BIN: "stack_blocks", DISC: "stack_discs", BOX: "stack_boxes"}


class CudaBackend:
    """Raw CUDA kernels on CuPy's current device."""

    name = "cuda"
    threads = 1  # of the host
    piece_bytes = 64 << 20
    expansion = 3  # the piece, and a pinned buffer for each of two streams
    step_work = np.inf
    held_bytes = 16 << 30
    held_expansion = 0  # they are on the device

    def __init__(self) -> None:
        properties = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
        self.description = f"cuda ({properties['name'].decode()})"
        self._kernels = Kernels()
        self.processor = CudaProcessor(self._kernels)

    def trace_rays(self, layers: np.ndarray, levels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fractions = cupy.empty((offsets.size, levels.size), np.float32)
        delays = cupy.empty((offsets.size, levels.size), np.float32)
        # Held in a name, so that they outlive the kernel.
        inputs = (upload(layers), upload(levels), np.int32(levels.size), upload(offsets), np.int32(offsets.size))
        self._kernels.launch("trace_rays", fractions.size, *inputs, fractions, delays)
        return fractions.get(), delays.get()

    def free_bytes(self) -> float:
        free_on_device, _total = cupy.cuda.runtime.memGetInfo()
        return float(free_on_device + cupy.get_default_memory_pool().free_bytes())

    def stacker(self, tables: StackTables) -> "CudaStacker":
        return CudaStacker(self._kernels, tables)

    def migrator(self, tables: MigrationTables) -> CudaMigrator:
        sheet_bytes = int(min(_SHEET_BYTES, self.free_bytes() * _SHEET_SHARE))
        return CudaMigrator(self._kernels, tables, sheet_bytes)


def _stacking_kernel(tables: StackTables) -> str:
    if tables.per_sample:
        return "stack_samples"
    return _BLOCK_KERNELS[int(tables.job["footprint"]["shape"][0])]


class CudaStacker:
    """Sums and fold on the device."""

    def __init__(self, kernels: Kernels, tables: StackTables) -> None:
        self._kernels = kernels
        self._kernel = _stacking_kernel(tables)
        self._sums = cupy.zeros(tables.shape, np.float32)
        self._fold = cupy.zeros(tables.shape, np.int32)
        self._tables = (
            tables.job[0],
            upload(tables.layers),
            upload(tables.levels),
            upload(tables.rays),
            upload(tables.mute),
            upload(tables.radii),
        )
        self._pipeline = Pipeline(kernels)

    def add(self, samples: Samples, traces: np.ndarray) -> list[np.ndarray]:
        return self._pipeline.submit(samples, traces, self._stack)

    def _stack(self, piece: DevicePiece) -> None:
        """A block of one warp for each trace."""
        arguments = (*self._tables, piece.traces, piece.decoded, piece.outcomes, self._sums, self._fold)
        self._kernels.launch(self._kernel, piece.size * WARP, *arguments, block=WARP)

    def drain(self) -> list[np.ndarray]:
        return self._pipeline.drain()

    def totals(self) -> tuple[Any, Any]:
        return self._sums, self._fold

    def finish(self) -> tuple[Any, Any]:
        samples = self._sums.shape[-1]
        traces = self._sums.size // samples
        self._kernels.launch("normalise", traces * WARP, np.int64(traces), np.int32(samples), self._sums, self._fold)
        return self._sums, self._fold
