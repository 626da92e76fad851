"""Smoothing along traces, and laterally: on a lattice, or among scattered places."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .interpolation import lattice_corners

_CURVATURE_COST = 0.3  # on a lattice, against the misfit at a node of average weight
_SLOPE_COST = 1e-3  # only so that nodes far from any data stay level


def triangle_smoothed(values: np.ndarray, deviation: float) -> np.ndarray:
    """Along the last axis, with a triangle that has this standard deviation in samples."""
    from scipy.ndimage import uniform_filter1d

    width = 2 * int(np.sqrt(6) * deviation / 2) + 1
    return uniform_filter1d(uniform_filter1d(values, width, mode="constant"), width, mode="constant")


def running_maximum(values: np.ndarray, reach: int) -> np.ndarray:
    """Within so many samples along the last axis. SciPy has one too, but ``info`` does not load it."""
    greatest = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    covered, width = 1, 2 * reach + 1
    while covered < width:
        step = min(covered, width - covered)
        greatest = np.maximum(greatest[..., step:], greatest[..., :-step])
        covered += step
    return greatest


def _roughness(shape: tuple[int, ...], order: int) -> Any:
    """The sparse matrix whose quadratic form is the sum of squared differences of this order, along each axis."""
    from scipy import sparse

    total = sparse.csr_matrix((1, 1))
    for side in shape:
        differences = sparse.identity(side, format="csr")
        for _ in range(order):
            differences = differences[1:] - differences[:-1]
        total = sparse.kronsum(differences.T @ differences, total)
    return total


def lattice_smoother(shape: tuple[int, int], weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """For values of (nodes, n). A plane passes unchanged, and a node of no weight is filled in."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    weights = weights / weights[weights > 0].mean()
    system = sparse.diags(weights) + _CURVATURE_COST * _roughness(shape, 2) + _SLOPE_COST * _roughness(shape, 1)
    solve = splu(sparse.csc_matrix(system)).solve
    return lambda values: solve(weights[:, None] * values)


def thin_plate_fit(
    positions: np.ndarray, values: np.ndarray, weights: np.ndarray, shape: tuple[int, ...], wavelength: float
) -> np.ndarray:
    """Scattered values of (places, n), smoothed so as to halve this wavelength. Lengths are in a lattice's cells."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    nodes, rows = int(np.prod(shape)), np.arange(len(positions))
    to_places = sparse.csr_matrix((len(rows), nodes))
    for corner in lattice_corners(positions.T, shape):
        to_places += sparse.csr_matrix((corner.weights, (rows, corner.nodes)), to_places.shape)
    weighted = to_places.T @ sparse.diags(weights * (nodes / weights.sum()))
    stiffness = (wavelength / (2 * np.pi)) ** 4 * _roughness(shape, 2) + _SLOPE_COST * _roughness(shape, 1)
    return to_places @ splu(sparse.csc_matrix(weighted @ to_places + stiffness)).solve(weighted @ values)


def lattice_median(lattice: np.ndarray) -> np.ndarray:
    """About the usual slope in each direction, or else a steady change would make outliers of the edges."""
    from scipy.ndimage import median_filter

    trend = np.zeros(lattice.shape)
    index = np.indices(lattice.shape[:2])
    for axis in (0, 1):
        if lattice.shape[axis] > 1:
            trend += index[axis, :, :, None] * np.median(np.diff(lattice, axis=axis), axis=(0, 1))
    size = (3, 3, 1) if min(lattice.shape[:2]) > 1 else (5, 5, 1)
    return trend + median_filter(lattice - trend, size, mode="mirror")
