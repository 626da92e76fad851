"""Images that are made, and read, a block of bins at a time."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import in_blocks, namespace, on_device
from ..compute.budget import Budget
from ..io.scratch import ScratchArray

_BLOCK = 1 << 16  # samples: the work on them stays in the processor's cache
_VALUE_BYTES = 4


class ImageStorage(NamedTuple):
    """Where new images may go."""

    budget: Budget
    near: Path | None = None  # those that do not fit are kept beside this, or else in the temporary folder

    def beside(self, *arrays: Any) -> "ImageStorage":
        """What is left while these are held. Those that are mapped or broadcast are read-only, and take none."""
        held = sum(array.nbytes for array in arrays if not on_device(array) and array.flags.writeable)
        return self._replace(budget=self.budget.beside_arrays(held))


def rows_of(image: Any, start: int, stop: int) -> Any:
    """(bins, samples) for a run of bins. Pages of a mapped file are let go."""
    rows = image.reshape(-1, image.shape[-1])[start:stop]
    if on_device(rows):
        return rows
    return np.concatenate([np.array(block) for _, block in in_blocks(rows)])


def images_by_blocks(
    make: Callable[[int, int], Sequence[Any]],
    shape: tuple[int, int, int],
    dtypes: Sequence[type],
    storage: ImageStorage,
    *,
    longest: int = 0,
    xp: Any = np,
) -> list[Any]:
    """Images from ``make(start, stop)``, which gives each one's (bins, samples) for a run of bins.

    ``longest`` is the length of the traces that it reads. What does not fit is mapped from files, read-only.
    """
    bins, samples = shape[0] * shape[1], shape[2]
    step = max(_BLOCK // max(samples, longest), 1)
    runs = ((start, min(start + step, bins)) for start in range(0, bins, step))
    if xp is not np or _VALUE_BYTES * len(dtypes) * math.prod(shape) < storage.budget.whole_array:
        images = [xp.empty((bins, samples), dtype) for dtype in dtypes]
        for start, stop in runs:
            for image, block in zip(images, make(start, stop), strict=True):
                image[start:stop] = block
        return [image.reshape(shape) for image in images]
    folder = None if storage.near is None else storage.near.parent
    files = [
        ScratchArray((dtype, (samples,)), "an image that is too large for the memory", 0, folder) for dtype in dtypes
    ]
    for start, stop in runs:
        for file, block in zip(files, make(start, stop), strict=True):
            file.append(block)
    return [file.mapped().reshape(shape) for file in files]


def rows_at(image: Any, bins: np.ndarray) -> Any:
    """(bins, samples) for bins in any order."""
    if on_device(image):
        return image.reshape(-1, image.shape[-1])[namespace(image).asarray(bins)]
    runs = np.split(bins, np.flatnonzero(np.diff(bins) != 1) + 1)
    return np.concatenate([rows_of(image, run[0], run[-1] + 1) for run in runs])
