"""The ``cuda`` back end. Importing this module imports CuPy."""

from typing import Any

import cupy
import numpy as np

from .device import WARP, Kernels, Pipeline, upload
from .records import OWN_BIN, Samples, ScatterTables, StackTables, share_of

_GATHER_BYTES = 512 << 20  # of gathers at a time, on each stream
_SLAB = 256  # samples of a gather that one warp owns: whole warps of them, and under 32 chunks


class CudaBackend:
    """Raw CUDA kernels on CuPy's current device."""

    name = "cuda"
    piece_bytes, expansion, step_work = 64 << 20, 3, np.inf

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

    def free_bytes(self) -> float:
        return float(cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes())

    def stacker(self, tables: StackTables) -> "CudaStacker":
        return CudaStacker(self._kernels, tables)

    def scatterer(self, tables: ScatterTables) -> "CudaScatterer":
        return CudaScatterer(self._kernels, tables, int(min(_GATHER_BYTES, self.free_bytes() / 8)))


class CudaStacker:
    """Sums and fold on the device."""

    def __init__(self, kernels: Kernels, tables: StackTables) -> None:
        self._kernels = kernels
        shared = tables.job["footprint"]["shape"][0] != OWN_BIN
        self._kernel = "stack_samples" if tables.per_sample else "stack_shared" if shared else "stack_blocks"
        self._sums = cupy.zeros(tables.shape, np.float32)
        self._fold = cupy.zeros(tables.shape, np.int32)
        self._tables = (
            tables.job[0],
            *map(upload, (tables.layers, tables.levels, tables.rays, tables.mute, tables.radii)),
        )
        self._pipeline = Pipeline(kernels)

    def add(self, samples: Samples, traces: np.ndarray, share: tuple[int, int] = (0, 1)) -> list[np.ndarray]:
        def work(records: Any, decoded: Any, outcomes: Any) -> None:
            piece = records, np.int32(traces.size), decoded, outcomes
            self._kernels.launch(self._kernel, traces.size * WARP, *self._tables, *piece, self._sums, self._fold)

        return self._pipeline.submit(samples, traces, work)

    def drain(self) -> list[np.ndarray]:
        return self._pipeline.drain()

    def totals(self) -> tuple[Any, Any]:
        return self._sums, self._fold

    def finish(self) -> tuple[Any, Any]:
        samples = self._sums.shape[-1]
        traces = self._sums.size // samples
        self._kernels.launch("normalise", traces * WARP, np.int64(traces), np.int32(samples), self._sums, self._fold)
        return self._sums, self._fold


class CudaScatterer:
    """Forms gathers a batch at a time, and sums them into the image or keeps them."""

    def __init__(self, kernels: Kernels, tables: ScatterTables, gather_bytes: int) -> None:
        self._kernels, self._job, self._gather_bytes = kernels, tables.job[0], gather_bytes
        self._output = cupy.zeros(tables.shape, np.float32)
        self._fold = cupy.zeros(len(tables.points), np.int32)
        self._taps, self._profiles = upload(tables.taps), upload(tables.profiles)
        self._points = upload(tables.points[:, None])
        self._moveout = None if tables.moveout is None else upload(tables.moveout)
        self._pipeline = Pipeline(kernels)

    def add(self, samples: Samples, pairs: np.ndarray, share: tuple[int, int] = (0, 1)) -> list[np.ndarray]:
        job, launch, count = self._job, self._kernels.launch, np.int32(pairs.size)
        rows, pitch, image_pitch, bands = (int(job[name]) for name in ("rows", "pitch", "image_pitch", "bands"))
        batch, slabs = max(self._gather_bytes // (4 * rows * pitch), 1), -(-int(job["samples"]) // _SLAB)

        # What is allocated here goes back to its own stream's pool, and so is safe to drop early.
        def work(records: Any, decoded: Any, outcomes: Any) -> None:
            aligned, filtered = (cupy.empty(pairs.size * size, np.float32) for size in (image_pitch, bands * pitch))
            launch("align_traces", aligned.size, job, records, count, decoded, outcomes, aligned)
            launch("filter_traces", pairs.size * pitch, job, self._taps, count, aligned, filtered)
            first, last = share_of(len(self._fold), share)
            for start in range(first, last, batch):
                points, output, fold = (
                    a[start : min(start + batch, last)] for a in (self._points, self._output, self._fold)
                )
                gathers, size = cupy.zeros(len(fold) * rows * pitch, np.float32), np.int32(len(fold))
                inputs = self._profiles, points, size, np.int32(_SLAB), records, count, filtered
                used = cupy.zeros(len(fold) * -(-pairs.size // WARP), np.uint32)
                launch("gather_traces", len(fold) * slabs * WARP, job, *inputs, gathers, used)
                launch("count_traces", max(len(fold), pairs.size), size, count, used, outcomes, fold)
                if self._moveout is None:
                    launch("keep_gathers", gathers.size, job, size, gathers, output)
                else:
                    launch("sum_gathers", len(fold) * image_pitch, job, self._moveout, points, size, gathers, output)
                del gathers

        return self._pipeline.submit(samples, pairs, work)

    def drain(self) -> list[np.ndarray]:
        return self._pipeline.drain()

    def finish(self) -> tuple[Any, Any]:
        return self._output, self._fold

    totals = finish
