"""An output that is made in windows, and so is kept in files; and whether a finished window is still whole."""

import math
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..compute.budget import Budget
from ..compute.memory import in_words
from ..errors import GpuccpError
from .plan import Window

_RUN_BYTES = 1 << 20  # written at once: enough to keep a disk busy, and little to copy


class _Layer(NamedTuple):
    """One array of the output, such as its samples or its fold."""

    path: Path
    shape: tuple[int, ...]
    dtype: str

    @property
    def size(self) -> int:
        """In bytes."""
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def bin_bytes(self) -> int:
        return math.prod(self.shape[2:]) * np.dtype(self.dtype).itemsize

    def loaded(self) -> np.ndarray:
        return np.fromfile(self.path, self.dtype).reshape(self.shape)

    def mapped(self) -> np.ndarray:
        return np.asarray(np.memmap(self.path, self.dtype, "r", shape=self.shape))


def _require_space(folder: Path, size: int) -> None:
    import shutil

    free = shutil.disk_usage(folder).free
    if size > free:
        raise GpuccpError(
            f"{folder}: the output is too large for the memory, and its {in_words(size)} do not fit in the "
            f"{in_words(free)} free there. Use a larger `bin`, or another disk for `checkpoint`."
        )


class DiskArrays:
    """Arrays of (rows, columns, ...), as plain files in C order. Putting a window twice does no harm.

    ``layers`` gives, for each array, the shape of one bin's values and their type. Files that are already in the
    folder keep their content.
    """

    def __init__(self, folder: Path, shape: tuple[int, int], layers: Sequence[tuple[tuple[int, ...], str]]) -> None:
        _, self._columns = shape
        self._layers = [
            _Layer(folder / f"layer{n}.raw", (*shape, *bin_shape), dtype) for n, (bin_shape, dtype) in enumerate(layers)
        ]
        self.size = sum(layer.size for layer in self._layers)
        resuming = self._layers[0].path.exists()
        if not resuming:
            _require_space(folder, self.size)
        for layer in self._layers:
            with layer.path.open("ab") as file:
                file.truncate(layer.size)

    def put(self, window: Window, arrays: Sequence[np.ndarray]) -> None:
        """Write a window's part of each array."""
        for layer, array in zip(self._layers, arrays, strict=True):
            self._write(layer.path, window, array)

    def _write(self, path: Path, window: Window, array: np.ndarray) -> None:
        bin_bytes = array.nbytes // window.bins
        run_bins = max(_RUN_BYTES // bin_bytes, 1)
        with path.open("r+b") as file:
            for row in range(window.rows):
                first_bin = (window.row + row) * self._columns + window.column
                for column in range(0, window.columns, run_bins):
                    run = np.ascontiguousarray(array[row, column : column + run_bins])
                    raw = run.reshape(-1).view(np.uint8)
                    if raw.any():  # empty bins stay holes in the file
                        file.seek((first_bin + column) * bin_bytes)
                        file.write(raw.data)

    def _runs(self, window: Window) -> Iterator[tuple[int, int]]:
        """The first bin, and the number of bins, of each stretch of a window that is read at once."""
        run_bins = max(_RUN_BYTES // max(layer.bin_bytes for layer in self._layers), 1)
        for row in range(window.row, window.row + window.rows):
            for column in range(0, window.columns, run_bins):
                yield row * self._columns + window.column + column, min(run_bins, window.columns - column)

    def read(self, window: Window) -> Iterator[list[np.ndarray]]:
        """A window's part of each array, a few bins at a time, as (bins, values)."""
        with ExitStack() as opened:
            files = [opened.enter_context(layer.path.open("rb")) for layer in self._layers]
            for first_bin, bins in self._runs(window):
                arrays = []
                for layer, file in zip(self._layers, files, strict=True):
                    raw = np.zeros((bins, layer.bin_bytes), np.uint8)
                    file.seek(first_bin * layer.bin_bytes)
                    file.readinto(raw.data)
                    arrays.append(raw.view(layer.dtype))
                yield arrays

    def clear(self, window: Window) -> None:
        """Zero whatever is in a window, which :meth:`put` takes to be empty."""
        for layer in self._layers:
            with layer.path.open("r+b") as file:
                for first_bin, bins in self._runs(window):
                    zeros = bytes(bins * layer.bin_bytes)
                    file.seek(first_bin * layer.bin_bytes)
                    if file.read(len(zeros)) != zeros:
                        file.seek(first_bin * layer.bin_bytes)
                        file.write(zeros)

    def flush(self) -> None:
        """Wait until all that was put is on the disk."""
        for layer in self._layers:
            with layer.path.open("r+b") as file:
                os.fsync(file.fileno())

    def arrays(self, budget: Budget) -> list[np.ndarray]:
        """In memory if they fit. Otherwise they are mapped and read-only, and outlast the files' names."""
        if self.size < budget.whole_array:
            return [layer.loaded() for layer in self._layers]
        return [layer.mapped() for layer in self._layers]


def checksums_on_disk(arrays: DiskArrays, window: Window) -> list[int]:
    """The CRC-32 of a window's output, and of its fold."""
    output_sum = 0
    fold_sum = 0
    for output, fold in arrays.read(window):
        output_sum = zlib.crc32(output.data, output_sum)
        fold_sum = zlib.crc32(fold.data, fold_sum)
    return [output_sum, fold_sum]


def looks_whole(arrays: DiskArrays, window: Window) -> bool:
    """For a window that has no checksum: it is finite and not blank, and has samples in just the bins that have fold.

    A sound window can fail this, which only costs the time to make it again.
    """
    has_fold = False
    for output, fold in arrays.read(window):
        if not np.isfinite(output).all() or (fold < 0).any():
            return False
        if (output.any(axis=1) != fold.any(axis=1)).any():
            return False
        if output.shape == fold.shape and output[fold == 0].any():  # a stack has a fold for each sample
            return False
        has_fold |= bool(fold.any())
    return has_fold
