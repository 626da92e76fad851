"""The bins that a sample goes to. Points are (2, n) of row and column, with bin edges at whole numbers."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from kernels_cuda.records import DISC, OWN_BIN


def nearby_bins(footprint: np.void, points: np.ndarray) -> Iterator[np.ndarray]:
    """Every bin that the footprint could reach, as a step from each point's own."""
    home = np.floor(points).astype(np.int64)
    for step in product(*(range(-footprint[name], footprint[name] + 1) for name in ("rows", "columns"))):
        yield home + np.array(step)[:, None]


def reaches(footprint: np.void, squared_radius: Any, points: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Whether each point goes to its bin in ``bins``."""
    if footprint["shape"] == OWN_BIN:
        return (np.floor(points) == bins).all(axis=0)
    rows, columns = points - (bins + 0.5)
    if footprint["shape"] == DISC:
        return (rows * footprint["row_size"]) ** 2 + (columns * footprint["column_size"]) ** 2 <= squared_radius
    height, width = footprint["height"] / 2, footprint["width"] / 2
    return (rows >= -height) & (rows < height) & (columns >= -width) & (columns < width)


def within(window: tuple[int, int, int, int], bins: np.ndarray) -> np.ndarray:
    row, column, rows, columns = window
    return (bins[0] >= row) & (bins[0] < row + rows) & (bins[1] >= column) & (bins[1] < column + columns)
