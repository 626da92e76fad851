"""Weights for interpolating sideways between velocity functions."""

import numpy as np


def lateral_weights(places: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, three places and their weights, heaviest first.

    Linear along a line of places, or within triangles of them. Outside, a point takes the values at
    the nearest point of the outline.
    """
    index, weights = np.zeros((len(points), 3), np.intp), np.zeros((len(points), 3))
    weights[:, 0] = 1
    if len(places) == 1:
        return index, weights
    points, places = points - places.mean(axis=0), places - places.mean(axis=0)
    _, sizes, axes = np.linalg.svd(places, full_matrices=False)
    along = places @ axes[0]
    order = np.argsort(along)
    if sizes[1] < 0.05 * sizes[0] and (np.diff(along[order]) > np.abs(np.diff(places[order] @ axes[1]))).all():
        position = np.interp(points @ axes[0], along[order], np.arange(len(places)))
        first = np.minimum(position.astype(int), len(places) - 2)
        index[:, 0], index[:, 1] = order[first], order[first + 1]
        weights[:, 0], weights[:, 1] = first + 1 - position, position - first
    else:
        from scipy.spatial import Delaunay

        mesh = Delaunay(places)
        triangle = mesh.find_simplex(points)
        transform, index[:] = mesh.transform[triangle], mesh.simplices[triangle]
        weights[:, :2] = np.einsum("nij,nj->ni", transform[:, :2], points - transform[:, 2])
        weights[:, 2] = 1 - weights[:, :2].sum(axis=1)
        outside = np.flatnonzero(triangle < 0)
        nearest = np.full(len(outside), np.inf)
        for a, b in mesh.convex_hull:
            side, reach = places[b] - places[a], points[outside] - places[a]
            part = np.clip(reach @ side / (side @ side), 0, 1)
            distance = np.hypot(*(reach - part[:, None] * side).T)
            nearer, nearest = distance < nearest, np.minimum(nearest, distance)
            index[outside[nearer]] = a, b, a
            weights[outside[nearer]] = np.column_stack([1 - part, part, 0 * part])[nearer]
    heaviest = np.argsort(-weights, axis=1, kind="stable")
    return np.take_along_axis(index, heaviest, 1), np.take_along_axis(weights, heaviest, 1)
