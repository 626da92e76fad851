"""The bin grid."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...compute.arrays import as_pair
from ...errors import GpuccpError, require_positive

#: Points on a bin edge belong to the upper bin. This much of a bin, plus this much of the offset,
#: is added to every position so that rounding cannot say otherwise.
EDGE_NUDGE, SPAN_NUDGE = 2e-6, 5e-7
_MOST_BINS = 2**31 - 1
#: A grid of more bins than this must not be nearly empty.
_MANY_BINS, _BINS_FOR_A_TRACE = 30_000_000, 100


#: Degrees. Far beyond this, rounding leaves nothing of the direction.
_LARGEST_AZIMUTH = 1e6


def most_bins(traces: int) -> int:
    return min(max(_MANY_BINS, _BINS_FOR_A_TRACE * traces), _MOST_BINS)


def unit_vectors(azimuth: float) -> np.ndarray:
    """Rows: the direction of ``azimuth``, and that turned 90 degrees to the left."""
    if not math.isfinite(azimuth):
        raise GpuccpError(f"An azimuth must be a finite number of degrees, not {azimuth:g}.")
    if abs(azimuth) > _LARGEST_AZIMUTH:
        raise GpuccpError(f"An azimuth of {azimuth:g} degrees is no direction. Give one from 0 to 360.")
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    if azimuth % 90 == 0:
        east, north = round(east), round(north)
    return np.array([[east, north], [-north, east]], dtype=float)


@dataclass(frozen=True)
class Grid:
    """A rectangle of bins. A bin of width w centred on c holds [c - w/2, c + w/2).

    Parameters
    ----------
    origin
        (x, y) of the centre of the first bin, in metres.
    bin
        Bin size along and across the inline direction, in metres. One number gives square bins.
    shape
        The number of inlines, and of crosslines (bins on each inline).
    azimuth
        The inline direction, in degrees clockwise from north (+y). The default is +x.
    mirrored
        Successive inlines lie to the right of the inline direction, not to the left.
    inlines, crosslines
        The lines' numbers. By default they count from 1.
    """

    origin: tuple[float, float]
    bin: tuple[float, float]
    shape: tuple[int, int]
    azimuth: float = defaults.AZIMUTH
    mirrored: bool = field(default=False, kw_only=True)
    inlines: range = field(default=range(0), kw_only=True)
    crosslines: range = field(default=range(0), kw_only=True)

    def __post_init__(self) -> None:
        shape = as_pair("shape", self.shape)
        tidy = {
            "origin": as_pair("origin", self.origin),
            "bin": as_pair("bin", self.bin, single=True),
            "shape": (int(shape[0]), int(shape[1])),
            "azimuth": as_pair("azimuth", self.azimuth, single=True)[0],
            "inlines": self.inlines if len(self.inlines) else range(1, int(shape[0]) + 1),
            "crosslines": self.crosslines if len(self.crosslines) else range(1, int(shape[1]) + 1),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        require_positive("bin", *self.bin)
        require_positive("shape", *self.shape)
        if (len(self.inlines), len(self.crosslines)) != shape:
            raise GpuccpError(f"shape {shape} must be whole numbers that match the inlines and crosslines.")

    def centres(self) -> np.ndarray:
        """The (x, y) of every bin centre in metres, with the shape (inlines, crosslines, 2)."""
        return bin_positions(self, np.moveaxis(np.indices(self.shape), 0, -1))

    def locate(self, points: ArrayLike) -> np.ndarray:
        """Turn (..., 2) of x and y in metres into fractional (inline, crossline) array indices.

        Bin centres are at whole numbers.
        """
        return (np.asarray(points, dtype=float) - self.origin) @ grid_axes(self).T / self.bin[::-1]

    def __str__(self) -> str:
        return (
            f"{self.shape[0]} x {self.shape[1]} bins (inlines x crosslines) of {self.bin[0]:.6g} x "
            f"{self.bin[1]:.6g} m, first at ({self.origin[0]:.2f}, {self.origin[1]:.2f}), "
            f"azimuth {self.azimuth:.6g}"
        )


def grid_axes(grid: Grid) -> np.ndarray:
    """Rows: the directions in which the inline index and the crossline index grow."""
    along, left = unit_vectors(grid.azimuth)
    return np.array([-left if grid.mirrored else left, along])


def bin_positions(grid: Grid, index: ArrayLike) -> np.ndarray:
    """Turn (..., 2) of rows and columns into x and y: the reverse of :meth:`Grid.locate`."""
    return (np.asarray(index) * grid.bin[::-1]) @ grid_axes(grid) + grid.origin


def corner_positions(grid: Grid, rows: tuple[float, float], columns: tuple[float, float]) -> np.ndarray:
    """(4, 2): the corners of the rectangle between two rows and two columns."""
    return bin_positions(grid, [(row, column) for row in rows for column in columns])


def line_numbers(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inline and crossline numbers of these bins."""
    return grid.inlines.start + grid.inlines.step * rows, grid.crosslines.start + grid.crosslines.step * columns


def edge_position(grid: Grid, sources: np.ndarray, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each source in bins from the grid's corner, and the step to its receiver, as (2, traces)."""
    to_bins = grid_axes(grid) / np.array(grid.bin[::-1])[:, None]
    for_east, for_north = to_bins.T[:, :, None]
    x, y = sources.T  # one at a time: NumPy is slow on many short rows, and BLAS threads would go on spinning
    span = for_east * (receivers[:, 0] - x) + for_north * (receivers[:, 1] - y)
    start = for_east * (x - grid.origin[0]) + for_north * (y - grid.origin[1]) + (0.5 + EDGE_NUDGE)
    return start + SPAN_NUDGE * np.abs(span), span
