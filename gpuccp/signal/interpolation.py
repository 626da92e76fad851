"""Linear interpolation: along a line, within triangles of scattered places, and on a lattice."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GpuccpError, require_positive

_CORNERS = 3  # of a triangle: the most places that a point draws on
_WIDEST_LINE = 0.05  # the places' spread across over that along. Triangles between these would be slivers.


class Blend(NamedTuple):
    """The places that each point draws on. Both fields have a row for each point."""

    places: np.ndarray  # their indices
    weights: np.ndarray


class Corner(NamedTuple):
    """One corner of the cell of a lattice that each point lies in."""

    nodes: np.ndarray  # counted through the whole lattice, with the last axis fastest
    weights: np.ndarray


class _Line(NamedTuple):
    direction: np.ndarray
    order: np.ndarray  # of the places, from one end to the other
    distances: np.ndarray  # along the line, in that order


def lattice_corners(positions: Iterable[np.ndarray], shape: Sequence[int], dtype: type = float) -> list[Corner]:
    """For linear interpolation, or for sharing points out: two corners along each axis of a lattice.

    ``positions`` are fractional node numbers, an array for each axis. Beyond the lattice, its edge holds.
    """
    corners = [Corner(np.zeros((), np.intp), np.ones((), dtype))]
    for position, count in zip(positions, shape, strict=True):
        position = np.clip(position, 0, count - 1)
        below = np.minimum(position.astype(np.intp), max(count - 2, 0))
        beyond = (position - below).astype(dtype)
        sides = (below, 1 - beyond), (below + min(count - 1, 1), beyond)
        corners = [Corner(nodes * count + node, weights * own) for nodes, weights in corners for node, own in sides]
    return corners


def among_nodes(values: np.ndarray, nodes: ArrayLike) -> np.ndarray:
    """Fractional node numbers, for nodes at these rising values."""
    return np.interp(values, np.asarray(nodes), np.arange(np.size(nodes)))


def linear_weights(values: np.ndarray, nodes: ArrayLike) -> Blend:
    """The node before each value, and the one after it."""
    before, after = lattice_corners([among_nodes(values, nodes)], [np.size(nodes)])
    return Blend(np.column_stack([before.nodes, after.nodes]), np.column_stack([before.weights, after.weights]))


def lateral_weights(places: np.ndarray, points: np.ndarray) -> Blend:
    """For each point, three places and their weights, heaviest first.

    Linear along a line of places, or within triangles of them. Outside, a point takes the values at
    the nearest point of the outline.
    """
    if len(places) == 1:
        blend = _empty_blend(len(points))
        blend.weights[:, 0] = 1
        return blend
    centre = places.mean(axis=0)
    places = places - centre
    points = points - centre
    line = _line_through(places)
    blend = _within_triangles(places, points) if line is None else _along_line(line, points)
    return heaviest_first(blend)


def _empty_blend(points: int) -> Blend:
    return Blend(np.zeros((points, _CORNERS), np.intp), np.zeros((points, _CORNERS)))


def _line_through(places: np.ndarray) -> _Line | None:
    """The line that centred places follow, if they are narrow and each step is more along it than across."""
    _, (length, width), (along, across) = np.linalg.svd(places, full_matrices=False)
    distances = places @ along
    order = np.argsort(distances)
    steps_along = np.diff(distances[order])
    steps_across = np.abs(np.diff(places[order] @ across))
    if width < _WIDEST_LINE * length and (steps_along > steps_across).all():
        return _Line(along, order, distances[order])
    return None


def _along_line(line: _Line, points: np.ndarray) -> Blend:
    ends = linear_weights(points @ line.direction, line.distances)
    blend = _empty_blend(len(points))
    blend.places[:, :2] = line.order[ends.places]
    blend.weights[:, :2] = ends.weights
    return blend


def _within_triangles(places: np.ndarray, points: np.ndarray) -> Blend:
    from scipy.spatial import Delaunay

    mesh = Delaunay(places)
    triangle = mesh.find_simplex(points)
    blend = _empty_blend(len(points))
    blend.places[:] = mesh.simplices[triangle]

    # Barycentric coordinates. SciPy gives each triangle a matrix and an origin, which yield the first two.
    transform = mesh.transform[triangle]
    matrix = transform[:, :2]
    origin = transform[:, 2]
    blend.weights[:, :2] = np.einsum("nij,nj->ni", matrix, points - origin)
    blend.weights[:, 2] = 1 - blend.weights[:, :2].sum(axis=1)

    outside = triangle < 0
    on_outline = _on_outline(places, mesh.convex_hull, points[outside])
    blend.places[outside] = on_outline.places
    blend.weights[outside] = on_outline.weights
    return blend


def _on_outline(places: np.ndarray, sides: np.ndarray, points: np.ndarray) -> Blend:
    """Each point blends the two ends of the side that is nearest to it."""
    blend = _empty_blend(len(points))
    nearest = np.full(len(points), np.inf)
    for start, end in sides:
        side = places[end] - places[start]
        from_start = points - places[start]
        fraction = np.clip(from_start @ side / (side @ side), 0, 1)
        distance = np.hypot(*(from_start - fraction[:, None] * side).T)
        nearer = distance < nearest
        nearest = np.minimum(nearest, distance)
        blend.places[nearer] = start, end, start  # the third has no weight
        blend.weights[nearer, 0] = 1 - fraction[nearer]
        blend.weights[nearer, 1] = fraction[nearer]
    return blend


def heaviest_first(blend: Blend) -> Blend:
    order = np.argsort(-blend.weights, axis=1, kind="stable")
    return Blend(np.take_along_axis(blend.places, order, axis=1), np.take_along_axis(blend.weights, order, axis=1))


def interpolate_rows(x: np.ndarray, known_x: np.ndarray, known_y: np.ndarray) -> np.ndarray:
    """Linear interpolation in each row. An array of one row stands for all."""
    arrays = [np.atleast_2d(array) for array in (x, known_x, known_y)]
    count = max(len(array) for array in arrays)
    rows = [np.broadcast_to(array, (count, array.shape[1])) for array in arrays]
    return np.array([np.interp(*row) for row in zip(*rows, strict=True)])


def nearest_others(places: np.ndarray, count: int) -> np.ndarray:
    """For each of two or more places, the numbers of at most so many others, from the nearest out."""
    from scipy.spatial import KDTree

    return KDTree(places).query(places, min(count + 1, len(places)))[1][:, 1:]


def filled_in(places: np.ndarray, values: np.ndarray, is_known: np.ndarray, donors: int = 2) -> np.ndarray:
    """Each unknown value takes a mean of the nearest known ones, by inverse distance. With none known, all are 0."""
    from scipy.spatial import KDTree

    if not is_known.any():
        return np.zeros(len(places))
    ranks = range(1, min(donors, is_known.sum()) + 1)
    distances, nearest = KDTree(places[is_known]).query(places[~is_known], ranks)
    weights = 1 / distances
    filled = values.copy()
    filled[~is_known] = (values[is_known][nearest] * weights).sum(axis=1) / weights.sum(axis=1)
    return filled


def time_function(name: str, value: ArrayLike, at: np.ndarray) -> np.ndarray:
    """A positive constant, or (time or depth, value) pairs joined by lines and held beyond the ends."""
    pairs = np.asarray(value, dtype=float)
    if pairs.ndim == 0:
        pairs = np.array([[0.0, pairs]])
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or not (np.diff(pairs[:, 0]) > 0).all():
        raise GpuccpError(f"{name} must be one number, or (time, value) pairs with rising times.")
    require_positive(name, *pairs[:, 1])
    return np.interp(at, *pairs.T)
