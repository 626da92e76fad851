"""Choosing the output grid: fitted to the survey, given, or taken from a P-P stack."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from segyio import TraceField

from ..errors import GpuccpError
from ..formats.coordinates import scaled
from ..formats.detection import open_traces
from ..formats.options import ReadOptions
from ..formats.output import PathLike
from ..formats.table import LENGTH
from .grid import Grid, as_pair
from .layout import Geometry
from .spread import Spread, survey_spread
from .strays import farthest_trace, refuse_strays

Like = Grid | PathLike | None
MOST_BINS = 2**31 - 1
#: A grid of more bins than this must not be nearly empty.
_MANY_BINS, _BINS_FOR_A_TRACE = 30_000_000, 100
#: Points on a bin edge belong to the upper bin. This much of a bin, plus this much of the offset,
#: is added to every position so that rounding cannot say otherwise.
EDGE_NUDGE, SPAN_NUDGE = 2e-6, 5e-7


def _bin_limit(traces: int) -> int:
    return min(max(_MANY_BINS, _BINS_FOR_A_TRACE * traces), MOST_BINS)


@dataclass(frozen=True)
class GridRequest:
    """What the user said about the grid."""

    like: Like = None
    bin: ArrayLike | None = None
    origin: ArrayLike | None = None
    azimuth: float | None = None

    def resolve(self, geometry: Geometry, fractions: tuple[float, float]) -> Grid:
        """The grid for image points that lie between these fractions of the way to the receivers."""
        geometry = geometry._whole
        if self.like is None:
            return self._fit(geometry, fractions)
        if any(value is not None for value in (self.bin, self.origin, self.azimuth)):
            raise GpuccpError("Give the grid one way only: --like, or --bin with --origin and --azimuth.")
        grid, name = (
            (self.like, geometry.name)
            if isinstance(self.like, Grid)
            else (_grid_like(Path(self.like), geometry), self.like)
        )
        low, high = _extent(geometry, grid, fractions)
        if (high < 0).any() or (low >= grid.shape).any():
            x, y = grid._position((low + high - 1) / 2)
            raise GpuccpError(
                f"{name}: the grid misses the data. It is {grid}; the data are centred "
                f"on ({x:.0f}, {y:.0f}). Check that both use the same coordinates, or fit a grid with --bin."
            )
        return grid

    def _fit(self, geometry: Geometry, fractions: tuple[float, float]) -> Grid:
        refuse_strays(geometry)
        spread = survey_spread(geometry)
        if self.bin is None and spread.receiver_interval is None:
            raise GpuccpError(f"{geometry.name}: shows no receiver interval to size the bins from. Give --bin.")
        size = as_pair("bin", (spread.receiver_interval or 0) / 2 if self.bin is None else self.bin, single=True)
        azimuth = spread.long_axis if self.azimuth is None else self.azimuth
        frame = Grid(tuple(spread.centre), size, (1, 1), azimuth)
        line = spread.is_line(frame.azimuth, size[0])
        if self.azimuth is None and not line and spread.receiver_azimuth is not None:
            frame = replace(frame, azimuth=spread.receiver_azimuth)

        anchor = _lattice_point(spread, frame) if self.origin is None else frame.locate(as_pair("origin", self.origin))
        width_given = np.size(self.bin) == 2  # type: ignore[arg-type]
        if line and (self.origin is None or (abs(anchor[0]) >= 0.5 and not width_given)):
            anchor[0] = 0.0  # the row lies on the line
        frame = replace(frame, origin=tuple(np.round(frame._position(anchor), 7)))
        if line and not width_given:
            frame = _widened(frame, geometry)

        low, high = np.floor(_extent(geometry, frame, fractions))
        rows, columns = high - low + 1
        if rows * columns > (limit := _bin_limit(len(geometry))):
            raise GpuccpError(
                f"{geometry.name}: covering the data takes {rows:,.0f} x {columns:,.0f} bins of "
                f"{size[0]:g} m, too large "
                f"for memory and over the limit of {limit:,}. Use a larger --bin, or check the coordinates: the "
                f"farthest out is {farthest_trace(geometry)}."
            )
        return Grid(tuple(frame._position(low)), frame.bin, (int(rows), int(columns)), frame.azimuth)


def _lattice_point(spread: Spread, frame: Grid) -> np.ndarray:
    """Where to centre a bin so that midpoints fall on bin centres, as on a P-P grid."""
    index = frame.locate(spread.midpoints)
    phase = np.exp(2j * np.pi * index).mean(axis=0)
    return np.where(np.abs(phase) > 0.3, np.angle(phase) / (2 * np.pi), index[0])


def _widened(grid: Grid, geometry: Geometry) -> Grid:
    """One row of bins, made wide enough for a line's skidded stations."""
    low, high = _extent(geometry, grid, (0.0, 1.0))
    needed = 2.001 * max(0.5 - low[0], high[0] - 0.5)
    return replace(grid, bin=(grid.bin[0], grid.bin[1] * max(np.ceil(needed), 1)))


def edge_position(grid: Grid, sources: np.ndarray, receivers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each source in bins from the grid's corner, and the step to its receiver, as (2, traces)."""
    to_bins = grid._axes / np.array(grid.bin[::-1])[:, None]
    span = to_bins @ (receivers - sources).T
    return to_bins @ (sources - grid.origin).T + (0.5 + EDGE_NUDGE) + SPAN_NUDGE * np.abs(span), span


def _extent(geometry: Geometry, grid: Grid, fractions: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.full(2, np.inf), np.full(2, -np.inf)
    for sources, receivers in geometry._pairs():
        start, span = edge_position(grid, sources, receivers)
        for points in (start + fraction * span for fraction in fractions):
            low, high = np.minimum(low, points.min(axis=1)), np.maximum(high, points.max(axis=1))
    return low, high


_STACK_FIELDS = {
    "cdp": (TraceField.CDP, "i4"),
    "scalar": (TraceField.SourceGroupScalar, "i2"),
    "x": (TraceField.CDP_X, "i4"),
    "y": (TraceField.CDP_Y, "i4"),
    "inline": (TraceField.INLINE_3D, "i4"),
    "crossline": (TraceField.CROSSLINE_3D, "i4"),
    "source_x": (TraceField.SourceX, "i4"),
    "source_y": (TraceField.SourceY, "i4"),
}


def _numbering(numbers: np.ndarray) -> tuple[range, np.ndarray]:
    """The lines' numbers in the file's own direction, and each trace's place among them."""
    numbers = numbers.astype(np.int64)
    step = int(np.gcd.reduce(numbers - numbers.min())) or 1
    lines = range(int(numbers.min()), int(numbers.max()) + 1, step)
    if numbers[0] > numbers[-1]:
        lines = lines[::-1]
    return lines, (numbers - lines.start) // lines.step


def _grid_like(path: Path, geometry: Geometry) -> Grid:
    """The grid that best fits a stack's line numbers and coordinates."""
    file, _ = open_traces(path, ReadOptions())
    words = file.headers(_STACK_FIELDS, 0, file.traces)
    names = ("x", "y") if words["x"].any() or words["y"].any() else ("source_x", "source_y")
    unit = LENGTH["ft"] if file.feet else 1.0
    points = np.column_stack([scaled(words[name], words["scalar"]) for name in names]) * unit
    inline, crossline = words["inline"], words["crossline"]
    if not np.ptp(inline) and not np.ptp(crossline):  # a 2-D stack, numbered by CDP or not at all
        crossline = words["cdp"] if np.ptp(words["cdp"]) else np.arange(1, file.traces + 1)
    (inlines, rows), (crosslines, columns) = (
        _numbering(inline if inline.any() else inline + 1),
        _numbering(crossline),
    )

    def refusal(problem: str) -> GpuccpError:
        return GpuccpError(f"{path}: {problem}. Give the grid with --bin, --origin and --azimuth instead.")

    if len(inlines) * len(crosslines) > _bin_limit(file.traces):
        raise refusal(f"its line numbers span {len(inlines):,} x {len(crosslines):,} bins, over the limit")
    if len(np.unique(rows * len(crosslines) + columns)) < file.traces:
        raise refusal("is not a stack: several traces share an inline and crossline (bytes 189 and 193)")
    placed = points.any(axis=1)  # dead traces often have no coordinates
    if placed.sum() >= file.traces - 1:
        placed[:] = True
    design = np.column_stack([np.ones(file.traces), rows, columns])[placed]
    if not placed.any() or not np.ptp(points[placed], axis=0).any():
        raise refusal("has no bin coordinates in bytes 181 and 185")
    reference = points[placed][0]
    corner, across, along = fit = np.linalg.lstsq(design, points[placed] - reference, rcond=None)[0]
    shape = len(inlines), len(crosslines)
    if shape[0] == 1:
        across = np.array([-along[1], along[0]])
    elif shape[1] == 1:
        along = np.array([across[1], -across[0]])
    sizes = np.round(np.hypot(*along), 6), np.round(np.hypot(*across), 6)
    if not min(sizes) > 0 or np.abs(design @ fit + reference - points[placed]).max() > max(sizes):
        raise refusal("its bins do not lie on a straight, regular grid")
    azimuth = round(float(np.degrees(np.arctan2(*along))), 8)
    mirrored = bool(along[0] * across[1] < along[1] * across[0])
    origin = tuple(np.round(corner + reference, 6))
    grid = Grid(origin, sizes, shape, azimuth, mirrored=mirrored, inlines=inlines, crosslines=crosslines)
    if (misfit := np.abs(grid.locate(points[placed]) - design[:, 1:]).max()) > 0.25:
        raise refusal(f"its bins are up to {misfit:.1f} of a bin off a straight, rectangular grid")
    if shape[0] == 1:
        spread = survey_spread(geometry)
        if spread.is_line(grid.azimuth, grid.bin[0]) and abs(grid.locate(spread.centre)[0]) < 2:
            return _widened(grid, geometry)
    return grid
