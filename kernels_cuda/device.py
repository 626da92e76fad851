"""One CUDA device: launching kernels, and feeding them traces while earlier ones are at work."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cupy
import cupyx
import numpy as np

from .copying import copy_rows
from .records import ONSET, OUTCOME, Conditioning, Samples, ceil_div
from .source import OPTIONS, cuda_source

#: Threads that a GPU runs in step.
WARP = 32
#: Threads that are launched together: a whole number of warps.
_BLOCK = 4 * WARP


def _passable(argument: Any) -> Any:
    """CuPy 14.0 refuses a record of 64 bytes or more. Every version passes an array of one record by value."""
    if isinstance(argument, np.void):
        return np.array([argument], argument.dtype)
    return argument


class Kernels:
    """The compiled entry points."""

    def __init__(self) -> None:
        self._module = cupy.RawModule(code=cuda_source(), options=OPTIONS)

    def launch(self, name: str, threads: int, *arguments: Any, block: int = _BLOCK) -> None:
        """Queue a kernel on the current stream. CuPy checks no argument: pass typed NumPy scalars."""
        if threads > 0:
            blocks = ceil_div(threads, block)
            self._module.get_function(name)((blocks,), (block,), tuple(map(_passable, arguments)))


def upload(array: np.ndarray) -> Any:
    """Copy to the device and wait, so that any stream may use the result. Records travel as bytes."""
    array = np.ascontiguousarray(array)
    if array.dtype.names:
        array = array.view(np.uint8)
    on_device = cupy.asarray(array)
    cupy.cuda.get_current_stream().synchronize()
    return on_device


class DevicePiece(NamedTuple):
    """A piece of traces on the device."""

    traces: Any  # TRACE or PAIR records, as bytes
    size: int  # how many traces
    decoded: Any  # their samples, as float32
    outcomes: Any  # OUTCOME records, as bytes


class _Slot:
    """A stream with its own pinned and device buffers. It carries one piece at a time."""

    def __init__(self) -> None:
        self.stream = cupy.cuda.Stream(non_blocking=True)
        self._buffers: dict[str, Any] = {}
        self.outcomes: np.ndarray | None = None
        self.source: Any = None  # keeps device input alive while kernels read it

    def buffer(self, name: str, size: int, dtype: Any, allocate: Callable[..., Any]) -> Any:
        """The start of a buffer that is kept from piece to piece, and grown if need be."""
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = allocate(size, dtype)
        return self._buffers[name][:size]

    def send(self, name: str, array: np.ndarray, rows: np.ndarray | None = None) -> Any:
        """Queue a copy of the array, or of some of its rows, to the device by way of pinned memory."""
        size = array.size if rows is None else len(rows) * array.shape[1]
        pinned = self.buffer(f"pinned {name}", size, array.dtype, cupyx.empty_pinned)
        copy_rows(array, rows, pinned.reshape(-1, *array.shape[1:]))
        on_device = self.buffer(name, size, array.dtype, cupy.empty)
        on_device.set(pinned, stream=self.stream)
        return on_device

    def collect(self) -> list[np.ndarray]:
        """Wait for the slot's piece, if it has one, and return its outcomes."""
        self.stream.synchronize()
        self.source = None
        if self.outcomes is None:
            return []
        outcomes = self.outcomes.view(OUTCOME).copy()
        self.outcomes = None
        return [outcomes]

    def fetch(self, outcomes: Any) -> None:
        """Queue a copy of the outcomes to the host, for ``collect``."""
        self.outcomes = self.buffer("pinned outcomes", outcomes.size, np.uint8, cupyx.empty_pinned)
        outcomes.get(stream=self.stream, out=self.outcomes, blocking=False)


class Pipeline:
    """Two slots taken in turn: one piece is read and copied while the other is computed."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels
        self._slots = [_Slot(), _Slot()]

    def submit(self, samples: Samples, traces: np.ndarray, work: Callable[[DevicePiece], None]) -> list[np.ndarray]:
        """Queue ``work`` on a piece, and return the outcomes of finished pieces."""
        slot = self._slots.pop(0)
        self._slots.append(slot)
        finished = slot.collect()
        if not isinstance(samples.words, np.ndarray):
            slot.source = cupy.ascontiguousarray(samples.words)
        # Our streams do not wait for the caller's, which may still be filling their inputs.
        cupy.cuda.get_current_stream().synchronize()
        with slot.stream:
            piece = self._load(slot, samples, traces)
            work(piece)
            slot.fetch(piece.outcomes)
        return finished

    def _load(self, slot: _Slot, samples: Samples, traces: np.ndarray) -> DevicePiece:
        """Queue the copying and decoding of a piece."""
        count = len(traces)
        length = samples.words.shape[1]
        if slot.source is None:  # from the host, only the wanted rows are sent
            words = slot.send("words", samples.words, samples.rows)
            rows = slot.send("rows", np.arange(count, dtype=np.int32))
        else:
            words = slot.source
            rows = slot.send("rows", samples.row_numbers)
        decoded = slot.buffer("decoded", count * length, np.float32, cupy.empty)
        outcomes = slot.buffer("outcomes", count * OUTCOME.itemsize, np.uint8, cupy.empty)
        conditioning = samples.conditioning
        largest = samples.largest if conditioning is None else conditioning.tables.job["largest"][0]
        self._kernels.launch(
            "decode_traces",
            count * WARP,
            words,
            rows,
            np.int32(samples.encoding),
            np.int32(count),
            np.int32(length),
            np.float32(largest),
            decoded,
            outcomes,
        )
        piece = DevicePiece(slot.send("traces", traces.view(np.uint8)), count, decoded, outcomes)
        if conditioning is not None:
            self._condition(slot, piece, conditioning, samples.largest)
        return piece

    def _condition(self, slot: _Slot, piece: DevicePiece, conditioning: Conditioning, largest: float) -> None:
        """Queue it in batches, so that the transforms take no more room than the decoded piece does."""
        tables = conditioning.tables
        job = tables.job[0]
        length = int(job["samples"])
        pitch = max(2 * int(job["points"]), length)
        batch = ceil_div(piece.size, ceil_div(pitch, length))
        scratch = slot.buffer("transforms", batch * pitch, np.float32, cupy.empty)
        turns = slot.send("turns", tables.turns.view(np.uint8))
        mirrors = slot.send("mirrors", tables.mirrors.view(np.uint8))
        onsets = slot.send("onsets", conditioning.onsets.view(np.uint8))
        for first in range(0, piece.size, batch):
            count = min(batch, piece.size - first)
            self._kernels.launch(
                "condition_traces",
                count * WARP,
                job,
                turns,
                mirrors,
                onsets[first * ONSET.itemsize :],
                np.int32(count),
                np.int32(pitch),
                np.float32(largest),
                scratch,
                piece.decoded[first * length :],
                piece.outcomes[first * OUTCOME.itemsize :],
            )

    def drain(self) -> list[np.ndarray]:
        """Wait for everything queued, and return its outcomes in order."""
        return [outcomes for slot in self._slots for outcomes in slot.collect()]
