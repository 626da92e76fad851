"""An output that is made in windows, and so is kept in files."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..compute.memory import in_words
from ..errors import GpuccpError
from .plan import Window

_RUN_BYTES = 1 << 20


class Canvas:
    """Arrays of (rows, columns, ...), as plain files in C order. Putting a window twice does no harm."""

    def __init__(self, folder: Path, shape: tuple[int, int], layers: Sequence[tuple[tuple[int, ...], str]]) -> None:
        import shutil

        self._paths = [folder / f"layer{n}.raw" for n in range(len(layers))]
        self._shape, self._layers = shape, layers
        sizes = [math.prod((*shape, *tail)) * np.dtype(kind).itemsize for tail, kind in layers]
        self.size = sum(sizes)
        if not self._paths[0].exists() and self.size > (free := shutil.disk_usage(folder).free):
            raise GpuccpError(
                f"{folder}: the output is too large for the memory, and its {in_words(self.size)} do not fit in the "
                f"{in_words(free)} free there. Use a larger --bin, or another disk for --checkpoint."
            )
        for path, size in zip(self._paths, sizes, strict=True):
            with path.open("ab") as file:
                file.truncate(size)

    def put(self, window: Window, arrays: Sequence[np.ndarray]) -> None:
        for path, array in zip(self._paths, arrays, strict=True):
            for_a_bin = array.nbytes // window.bins
            step = max(_RUN_BYTES // for_a_bin, 1)
            with path.open("r+b") as file:
                for row in range(window.rows):
                    for column in range(0, window.columns, step):
                        # Empty bins stay holes in the file.
                        if (
                            run := np.ascontiguousarray(array[row, column : column + step]).reshape(-1).view(np.uint8)
                        ).any():
                            file.seek(((window.row + row) * self._shape[1] + window.column + column) * for_a_bin)
                            file.write(run.data)

    def flush(self) -> None:
        for path in self._paths:
            with path.open("r+b") as file:
                os.fsync(file.fileno())

    def arrays(self, budget: int) -> list[np.ndarray]:
        """In memory if they fit. Otherwise they are mapped and read-only, and outlast the files' names."""
        layers = [
            (path, kind, (*self._shape, *tail)) for path, (tail, kind) in zip(self._paths, self._layers, strict=True)
        ]
        if self.size < 0.5 * budget:
            return [np.fromfile(path, kind).reshape(shape) for path, kind, shape in layers]
        return [np.asarray(np.memmap(path, kind, "r", shape=shape)) for path, kind, shape in layers]
