"""Smoothing along traces, and laterally: on a lattice, or among scattered places."""

from collections.abc import Callable

import numpy as np

_CURVATURE_COST = 0.3  # on a lattice, against the misfit at a node of average weight
_SLOPE_COST = 1e-3  # only so that nodes far from any data stay level
_SLOPE_DAMPING = 0.02  # lets a line of places, or a single one, fit a plane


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


def lattice_smoother(shape: tuple[int, int], weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """For values of (nodes, n). A plane passes unchanged, and a node of no weight is filled in."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    def roughness(order: int) -> np.ndarray:
        differences = [sparse.csr_matrix(np.diff(np.eye(side), order, axis=0)) for side in shape]
        across, along = (difference.T @ difference for difference in differences)
        return sparse.kronsum(along, across)

    weights = weights / weights[weights > 0].mean()
    system = sparse.diags(weights) + _CURVATURE_COST * roughness(2) + _SLOPE_COST * roughness(1)
    solve = splu(sparse.csc_matrix(system)).solve
    return lambda values: solve(weights[:, None] * values)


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


def local_plane(steps: np.ndarray, values: np.ndarray, width: float) -> float:
    """The value at a point, from those at (n, 2) steps from it, with Gaussian weights. A steady change survives."""
    weights = np.exp(-0.5 * (steps**2).sum(axis=1) / width**2)
    terms = np.column_stack([np.ones(len(values)), steps])
    normal = terms.T @ (weights[:, None] * terms) + np.diag([0, _SLOPE_DAMPING, _SLOPE_DAMPING])
    return float(np.linalg.solve(normal, terms.T @ (weights * values))[0])
