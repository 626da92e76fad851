"""The places of gathers and picks: those that a user asks for, or a regular spacing wherever there is coverage."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import as_numbers
from ..earth.readers.table_places import MOST_PLACES
from ..errors import FARTHEST, GpuccpError
from ..survey.geometry.positions import Positions
from ..survey.grid.bins import Grid, unit_vectors
from ..wording import significant

At = Sequence[ArrayLike] | float
_ACROSS_X = 0.1  # a line whose direction has less of x than this runs along y

_MOST_ON_A_LINE, _MOST_IN_AN_AREA = 24, 64  # places, if the spacing is ours to choose
_LEAST_COVERAGE = 0.5  # of the traces in the cell that a typical trace is in
_MOST_CELLS = 1_000_000
_OFF_CENTRE = 0.15  # of a cell: its traces' centre is then the better place


def places_at(positions: Positions, at: At) -> np.ndarray:
    """(n, 2). A lone x stands for the point of a 2-D line that has it."""
    points = [_point(positions, place) for place in (at if np.iterable(at) else [at])]
    if not points:
        raise GpuccpError("No place was given. Give at least one X or X,Y.")
    return np.array(points)


def _point(positions: Positions, place: ArrayLike) -> np.ndarray:
    values = np.ravel(as_numbers("at", place))
    if values.size not in (1, 2) or not (np.abs(values) <= FARTHEST).all():
        raise GpuccpError(f"A place is X or X,Y in metres, not {values.tolist()}.")
    if values.size == 2:
        return values
    spread = positions.whole.geometry.spread
    east, north = unit_vectors(spread.long_axis)[0]
    if not spread.is_line(spread.long_axis) or abs(east) < _ACROSS_X:
        raise GpuccpError(f"{positions.name}: is not a straight line across x, so X alone is no place. Give X,Y.")
    x = values[0]
    return np.array([x, spread.centre[1] + (x - spread.centre[0]) * north / east])


def bin_at(grid: Grid, point: ArrayLike) -> Grid:
    """One bin like the grid's, centred on a place."""
    return Grid(tuple(np.asarray(point)), grid.bin, (1, 1), grid.azimuth)


def default_spacing(positions: Positions, least: float) -> float:
    """``least``, unless a large survey would then have very many places. It is in round metres."""
    geometry = positions.geometry
    length, width = np.sqrt(12) * geometry.midpoints.scatter  # those of an even spread with this scatter
    spacing = max(least, length / _MOST_ON_A_LINE)
    if not geometry.spread.is_2d:
        spacing = max(spacing, np.sqrt(length * width / _MOST_IN_AN_AREA))
    return significant(spacing, 2)


def spaced_places(positions: Positions, spacing: float, ratio: float) -> np.ndarray:
    """(n, 2): a place in each cell that is well covered by the conversion points for this Vp/Vs."""
    spread = positions.geometry.spread
    axes = unit_vectors(spread.inline_azimuth)

    def conversion_points() -> Iterator[np.ndarray]:
        for chunk in positions.chunks():
            yield ((chunk.sources + ratio * chunk.receivers) / (1 + ratio) - spread.centre) @ axes.T

    extremes = np.array([(points.min(axis=0), points.max(axis=0)) for points in conversion_points()])
    low, high = extremes.min(axis=(0, 1)), extremes.max(axis=(0, 1))
    cells = np.maximum(np.ceil((high - low) / spacing), 1)
    if spread.is_2d:
        cells[1] = 1
    if cells.prod() > _MOST_CELLS:
        raise _too_many(positions, spacing)
    shape = int(cells[0]), int(cells[1])
    corner = (low + high - spacing * cells) / 2

    sums = np.zeros((3, shape[0] * shape[1]))
    for points in conversion_points():
        cell = np.ravel_multi_index(tuple(((points - corner) // spacing).astype(np.intp).T), shape, mode="clip")
        sums += [np.bincount(cell, values, sums.shape[1]) for values in (None, *points.T)]
    counts = sums[0]
    covered = np.flatnonzero(counts >= _LEAST_COVERAGE * (counts @ counts) / counts.sum())
    if len(covered) > MOST_PLACES:
        raise _too_many(positions, spacing)

    centres = corner + spacing * (np.column_stack(np.unravel_index(covered, shape)) + 0.5)
    centroids = (sums[1:, covered] / counts[covered]).T
    follows_traces = np.abs(centroids - centres) > _OFF_CENTRE * spacing
    follows_traces[:, 1] |= spread.is_2d
    return np.round(spread.centre + np.where(follows_traces, centroids, centres) @ axes, 5) + 0.0


def _too_many(positions: Positions, spacing: float) -> GpuccpError:
    return GpuccpError(
        f"{positions.name}: a spacing of {spacing:g} m gives over {MOST_PLACES:,} places. Use a larger `spacing`."
    )
