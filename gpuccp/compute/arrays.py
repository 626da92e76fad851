"""Arrays as they come: on the host or a device, mapped from a file, or as a user's numbers. CuPy is not imported."""

import mmap
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels_cuda.records import FLOAT_BYTES

from ..errors import GpuccpError, wrong_type

#: Allowed for what a caller makes of each row, such as a trace header. It keeps blocks of short rows small.
_ROW_OVERHEAD_BYTES = 1024


def on_device(array: Any) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Any) -> np.ndarray:
    return array.get() if on_device(array) else np.asarray(array)


def namespace(array: Any) -> Any:
    """The module that made an array."""
    return sys.modules["cupy"] if on_device(array) else np


def joined(blocks: list[Any]) -> Any:
    """Along their first axis, on the device if any of them is there. A single one is not copied."""
    if len(blocks) == 1:
        return blocks[0]
    xp = namespace(max(blocks, key=on_device))
    return xp.concatenate([xp.asarray(block) for block in blocks])


def require_current_device(name: str, array: Any) -> None:
    """Refuse an array on another GPU than the current one. A kernel would read it as if it were on its own."""
    if not on_device(array):
        return
    current = namespace(array).cuda.runtime.getDevice()
    if array.device.id != current:
        raise GpuccpError(
            f"{name}: its traces are on GPU {array.device.id}, but the current device is GPU {current}. "
            f"Make the call under `with cupy.cuda.Device({array.device.id}):`, and keep the traces there."
        )


def in_blocks(array: Any, size: int = 4 << 20) -> Iterator[tuple[int, np.ndarray]]:
    """Each block of the first axis on the host, with its start. Pages of a mapped file are let go on the way."""
    step = max(size // (_row_bytes(array) + _ROW_OVERHEAD_BYTES), 1)
    pages = _droppable_pages(array)
    for start in range(0, len(array), step):
        yield start, to_host(array[start : start + step])
        if pages is not None:
            pages.madvise(mmap.MADV_DONTNEED)


def _row_bytes(array: Any) -> int:
    """The memory that reading one index of the first axis touches. In a view it can be more than the values."""
    values = FLOAT_BYTES * (array.size // len(array))
    if isinstance(array, np.ndarray):
        return max(values, array.strides[0])
    return values


def _droppable_pages(array: Any) -> mmap.mmap | None:
    """The mapped file under a read-only array, if there is one and the system can drop its pages."""
    owner = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(owner, "madvise") and not array.flags.writeable:
        return owner
    return None


def per_bin(array: Any, reduce: Callable[[np.ndarray], Any]) -> np.ndarray:
    """A map of (rows, columns), where ``reduce`` turns (bins, samples) into a value for each bin."""
    blocks = in_blocks(array.reshape(-1, array.shape[-1]))
    return np.concatenate([np.array(reduce(block)) for _, block in blocks]).reshape(array.shape[:2])


def as_numbers(name: str, value: ArrayLike) -> np.ndarray:
    """Floats on the host, with NaN for any that is masked."""
    try:
        numbers = np.array(to_host(value) if on_device(value) else value, dtype=float)
    except (TypeError, ValueError):
        raise wrong_type(name, "numbers", value) from None
    if hasattr(value, "mask") and np.ma.is_masked(value):  # NumPy loads its masked arrays only when they are named
        numbers[np.ma.getmaskarray(np.asanyarray(value))] = np.nan
    return numbers


def as_pair(name: str, value: ArrayLike, *, single: bool = False) -> tuple[float, float]:
    """Two finite numbers. With ``single``, one number stands for both."""
    values = np.ravel(as_numbers(name, value))
    sizes, wanted = ((1, 2), "one or two") if single else ((2,), "two")
    if values.size not in sizes or not np.isfinite(values).all():
        raise GpuccpError(f"{name} must be {wanted} finite numbers, not {values.tolist()}.")
    return float(values[0]), float(values[-1])


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """The numbers of at most so many of ``count`` things, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)
