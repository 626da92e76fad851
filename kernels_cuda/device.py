"""One CUDA device: launching kernels, and feeding them traces while earlier ones are at work."""

from collections.abc import Callable
from typing import Any

import cupy
import cupyx
import numpy as np

from .records import OUTCOME, Samples
from .source import OPTIONS, cuda_source

WARP = 32
_BLOCK = 128


class Kernels:
    """The compiled entry points."""

    def __init__(self) -> None:
        self._module = cupy.RawModule(code=cuda_source(), options=OPTIONS)

    def launch(self, name: str, threads: int, *arguments: Any) -> None:
        """Queue a kernel on the current stream. CuPy checks no argument: pass typed NumPy scalars."""
        if threads:
            self._module.get_function(name)((-(-threads // _BLOCK),), (_BLOCK,), arguments)


def upload(array: np.ndarray) -> Any:
    """Copy to the device and wait, so that any stream may use the result. Records travel as bytes."""
    array = np.ascontiguousarray(array)
    on_device = cupy.asarray(array.view(np.uint8) if array.dtype.names else array)
    cupy.cuda.get_current_stream().synchronize()
    return on_device


class _Slot:
    """A stream with its own pinned and device buffers. It carries one piece at a time."""

    def __init__(self) -> None:
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self._buffers: dict[str, Any] = {}
        self.outcomes: np.ndarray | None = None
        self.source: Any = None  # keeps device input alive while kernels read it

    def buffer(self, name: str, size: int, dtype: Any, allocate: Callable[..., Any]) -> Any:
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = allocate(size, dtype)
        return self._buffers[name][:size]

    def send(self, name: str, array: np.ndarray, rows: np.ndarray | None = None) -> Any:
        size = array.size if rows is None else len(rows) * array.shape[1]
        pinned = self.buffer(f"pinned {name}", size, array.dtype, cupyx.empty_pinned)
        pinned.reshape(-1, *array.shape[1:])[...] = array if rows is None else array[rows]
        on_device = self.buffer(name, size, array.dtype, cupy.empty)
        on_device.set(pinned, stream=self.stream)
        return on_device

    def collect(self) -> list[np.ndarray]:
        self.stream.synchronize()
        outcomes, self.outcomes, self.source = self.outcomes, None, None
        return [] if outcomes is None else [outcomes.view(OUTCOME).copy()]


class Pipeline:
    """Two slots taken in turn: one piece is read and copied while the other is computed."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels
        self._slots = [_Slot(), _Slot()]

    def submit(self, samples: Samples, traces: np.ndarray, work: Callable[[Any, Any, Any], None]) -> list[np.ndarray]:
        """Queue ``work(traces, decoded samples, outcomes)``; return the outcomes of finished pieces."""
        slot = self._slots.pop(0)
        self._slots.append(slot)
        finished = slot.collect()
        count, length = len(traces), samples.words.shape[1]
        on_host = isinstance(samples.words, np.ndarray)
        if not on_host:
            slot.source = cupy.ascontiguousarray(samples.words)
        # Our streams do not wait for the caller's, which may still be filling their inputs.
        cupy.cuda.get_current_stream().synchronize()
        with slot.stream:
            words = slot.send("words", samples.words, samples.rows) if on_host else slot.source
            rows = slot.send("rows", np.arange(count, dtype=np.int32) if on_host else samples.row_numbers)
            decoded = slot.buffer("decoded", count * length, np.float32, cupy.empty)
            size = count * OUTCOME.itemsize
            outcomes = slot.buffer("outcomes", size, np.uint8, cupy.empty)
            sizes = map(np.int32, (samples.encoding, count, length))
            self._kernels.launch(
                "decode_traces", count * WARP, words, rows, *sizes, np.float32(samples.largest), decoded, outcomes
            )
            work(slot.send("traces", traces.view(np.uint8)), decoded, outcomes)
            slot.outcomes = slot.buffer("pinned outcomes", size, np.uint8, cupyx.empty_pinned)
            outcomes.get(stream=slot.stream, out=slot.outcomes, blocking=False)
        return finished

    def drain(self) -> list[np.ndarray]:
        """Wait for everything queued, and return its outcomes in order."""
        return [outcomes for slot in self._slots for outcomes in slot.collect()]
