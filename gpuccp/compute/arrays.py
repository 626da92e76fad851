"""Telling CuPy arrays from host arrays without importing CuPy."""

import mmap
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np


def on_device(array: Any) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def to_host(array: Any) -> np.ndarray:
    return array.get() if on_device(array) else np.asarray(array)


def namespace(array: Any) -> Any:
    """The module that made an array."""
    return sys.modules["cupy"] if on_device(array) else np


def in_blocks(array: Any, size: int = 4 << 20) -> Iterator[tuple[int, np.ndarray]]:
    """Each block of the first axis on the host, with its start. Pages of a mapped file are let go on the way."""
    for_each = max(4 * (array.size // len(array)), array.strides[0] if isinstance(array, np.ndarray) else 0)
    pages, step = array, max(size // (for_each + 1024), 1)
    while isinstance(pages, np.ndarray):
        pages = pages.base
    for start in range(0, len(array), step):
        yield start, to_host(array[start : start + step])
        if isinstance(pages, mmap.mmap) and hasattr(pages, "madvise") and not array.flags.writeable:
            pages.madvise(mmap.MADV_DONTNEED)


def per_bin(array: Any, reduce: Callable[[np.ndarray], Any]) -> np.ndarray:
    """A map of (rows, columns), where ``reduce`` turns (bins, samples) into a value for each bin."""
    blocks = in_blocks(array.reshape(-1, array.shape[-1]))
    return np.concatenate([np.array(reduce(block)) for _, block in blocks]).reshape(array.shape[:2])
