"""Choosing the output's grid and its unit of length: fitted to the survey, given, or taken from a P-P stack."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...compute.arrays import as_pair
from ...errors import FARTHEST, SHORTEST, GpuccpError, require_choice, require_positive, warn, wrong_type
from ...io.output import PathLike
from ...io.units import LENGTH, Units
from ..flow import Flow
from ..geometry.outliers import farthest_trace, refuse_coordinate_outliers
from ..geometry.positions import Positions
from ..geometry.spread import Spread
from ..geometry.summary import Chunk
from .bins import Grid, bin_positions, edge_position, most_bins

if TYPE_CHECKING:
    from .from_stack import LikeFile

_NAMES = {"m": "metres", "ft": "feet"}


def has_file_in_feet(positions: Positions) -> bool:
    """Whether any of a survey's files gives its coordinates in feet."""
    return isinstance(positions, Flow) and any(file.in_feet for file in positions.files)


@dataclass(frozen=True)
class OutputUnits:
    """Results hold metres, whatever they are written in."""

    unit: Units = "m"
    survey_in_feet: bool = False
    is_default: bool = True

    @classmethod
    def choose(cls, asked: Units | None, positions: Positions, of_like_file: Units | None) -> "OutputUnits":
        if asked is not None:
            require_choice("output_units", asked, Units)
        chosen = of_like_file if asked is None else asked
        return cls("m" if chosen is None else chosen, has_file_in_feet(positions), is_default=chosen is None)

    @property
    def metres(self) -> float:
        """In one unit."""
        return LENGTH[self.unit]

    @property
    def notes(self) -> dict[str, str]:
        if self.unit == "m" and not self.survey_in_feet:
            return {}
        text = f"coordinates and offsets are written in {_NAMES[self.unit]}"
        if self.survey_in_feet:
            text = f"the survey is in feet; {text}"
        if self.unit == "ft":
            text += "; the lengths listed here are in metres"
        return {"units": text}

    def warn_if_changed(self, path: object) -> None:
        if self.survey_in_feet and self.is_default:
            warn(f'{path}: is written in metres, but the survey is in feet. Give `output_units="ft"` to keep feet.')


class OnGrid(Protocol):
    """A Volume, Gathers or a Coverage."""

    @property
    def grid(self) -> Grid | None: ...


Like = Grid | OnGrid | PathLike | None
#: The least and the most of the way from source to receiver at which an image point can lie.
Fractions = tuple[float, float]
_REGULAR = 0.3  # how well points must agree on a lattice, from 0 to 1, for bins to be centred on it
_NEAR_THE_LINE = 2  # bins: a 2-D stack that is no farther to the side is of this very line


@dataclass(frozen=True)
class GridRequest:
    """What the user said about the grid."""

    like: Like = None
    bin: ArrayLike | None = None
    origin: ArrayLike | None = None
    azimuth: float | None = None
    like_bytes: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not self.paths and self.like is not None:
            _grid_of_result(self.like)
        if self.like_bytes is not None and not self.paths:
            raise GpuccpError("`like_bytes` says where a stacked file has its line numbers. Name the file with `like`.")
        if self.origin is not None and np.abs(as_pair("origin", self.origin)).max() > FARTHEST:
            x, y = as_pair("origin", self.origin)
            raise GpuccpError(f"The origin ({x:g}, {y:g}) is on no map. Give `origin` a bin's centre, in metres.")
        if self.azimuth is not None:
            as_pair("azimuth", self.azimuth, single=True)

    @cached_property
    def paths(self) -> tuple[Path, ...]:
        return (Path(self.like).absolute(),) if isinstance(self.like, str | os.PathLike) else ()

    @cached_property
    def _file(self) -> "LikeFile | None":
        if not isinstance(self.like, str | os.PathLike):
            return None
        from .from_stack import as_line_bytes, read_like

        return read_like(Path(self.like), as_line_bytes(self.like_bytes))

    @property
    def like_file_grid(self) -> Grid | None:
        return None if self._file is None else self._file.grid

    @property
    def notes(self) -> dict[str, str]:
        if self._file is None or self._file.is_standard:
            return {}
        inline, crossline = self._file.line_bytes
        return {"line numbers": f"from bytes {inline} and {crossline} of {self.like}"}

    def output_units(self, asked: Units | None, positions: Positions) -> OutputUnits:
        return OutputUnits.choose(asked, positions, None if self._file is None else self._file.units)

    def resolve(self, positions: Positions, fractions: Fractions) -> Grid:
        positions = positions.whole
        if self.like is None:
            return self._fit(positions, fractions)
        if any(value is not None for value in (self.bin, self.origin, self.azimuth)):
            raise GpuccpError("Give the grid one way only: `like`, or `bin` with `origin` and `azimuth`.")
        if self._file is None:
            grid, name = _grid_of_result(self.like), positions.name
        else:
            grid, name = _widened_if_this_line(self._file.grid, positions), str(self.like)
        _require_overlap(name, grid, positions, fractions)
        return grid

    def _fit(self, positions: Positions, fractions: Fractions) -> Grid:
        refuse_coordinate_outliers(positions)
        first_bin = self._one_bin(positions)
        low, high = np.floor(_extent(positions, first_bin, fractions))
        rows, columns = high - low + 1
        limit = most_bins(len(positions))
        if rows * columns > limit:
            raise GpuccpError(
                f"{positions.name}: covering the data takes {rows:,.0f} x {columns:,.0f} bins of "
                f"{first_bin.bin[0]:g} m, too large for memory and over the limit of {limit:,}. Use a larger `bin`, "
                f"or check the coordinates: the farthest out is {farthest_trace(positions)}."
            )
        return Grid(tuple(bin_positions(first_bin, low)), first_bin.bin, (int(rows), int(columns)), first_bin.azimuth)

    def _one_bin(self, positions: Positions) -> Grid:
        """Any one bin of the grid: it has the size, the direction and the place on the lattice."""
        spread = positions.geometry.spread
        azimuth = spread.long_axis if self.azimuth is None else self.azimuth
        one = Grid(tuple(spread.centre), self._bin_size(positions), (1, 1), azimuth)
        is_line = spread.is_line(one.azimuth, one.bin[0])
        if self.azimuth is None and not is_line and spread.receiver_azimuth is not None:
            one = replace(one, azimuth=spread.receiver_azimuth)

        row, column = _lattice_point(spread, one) if self.origin is None else one.locate(as_pair("origin", self.origin))
        width_is_given = self.bin is not None and np.size(self.bin) == 2
        origin_is_off_the_line = abs(row) >= 0.5 and not width_is_given
        if is_line and (self.origin is None or origin_is_off_the_line):
            row = 0.0
        one = replace(one, origin=tuple(np.round(bin_positions(one, (row, column)), 7)))
        if is_line and not width_is_given:
            return _widened(one, positions)
        return one

    def _bin_size(self, positions: Positions) -> tuple[float, float]:
        if self.bin is not None:
            sizes = as_pair("bin", self.bin, single=True)
            require_positive("bin", *sizes)
            if not all(SHORTEST <= size <= FARTHEST for size in sizes):
                raise GpuccpError(
                    f"{positions.name}: bins of {sizes[0]:g} x {sizes[1]:g} m are outside the limits, "
                    f"{SHORTEST:g} to {FARTHEST:g} m. Give `bin` in metres."
                )
            return sizes
        interval = positions.geometry.spread.receiver_interval
        if interval is None:
            raise GpuccpError(f"{positions.name}: shows no receiver interval to size the bins from. Give `bin`.")
        return interval / 2, interval / 2


def _grid_of_result(like: object) -> Grid:
    grid = getattr(like, "grid", like)
    if grid is None:
        raise GpuccpError("Gathers at chosen places have no grid to lend. Give like an image, or a Grid.")
    if not isinstance(grid, Grid):
        raise wrong_type("like", "a Grid, a result that has one, or the path of a stacked file", like)
    return grid


def _widened_if_this_line(grid: Grid, positions: Positions) -> Grid:
    spread = positions.geometry.spread
    is_this_line = spread.is_line(grid.azimuth, grid.bin[0]) and abs(grid.locate(spread.centre)[0]) < _NEAR_THE_LINE
    return _widened(grid, positions) if grid.shape[0] == 1 and is_this_line else grid


def _require_overlap(name: str, grid: Grid, positions: Positions, fractions: Fractions) -> None:
    low, high = _extent(positions, grid, fractions)
    if (high < 0).any() or (low >= grid.shape).any():
        x, y = bin_positions(grid, (low + high - 1) / 2)
        raise GpuccpError(
            f"{name}: the grid misses the data. It is {grid}; the data are centred on ({x:.0f}, {y:.0f}). "
            "Check that both use the same coordinates, or fit a grid with `bin`."
        )


def _lattice_point(spread: Spread, grid: Grid) -> np.ndarray:
    """Where to centre a bin so that midpoints fall on bin centres, as on a P-P grid."""
    index = grid.locate(spread.midpoints)
    return lattice_shift(index, otherwise=index[0])


def lattice_shift(index: np.ndarray, otherwise: ArrayLike) -> np.ndarray:
    """How far (points, 2) of rows and columns lie from whole numbers, along each axis on which they agree."""
    phase = np.exp(2j * np.pi * index).mean(axis=0)  # a mean, so that one skidded station does not set it
    return np.where(np.abs(phase) > _REGULAR, np.angle(phase) / (2 * np.pi), otherwise)


def _widened(grid: Grid, positions: Positions) -> Grid:
    """One row of bins, made wide enough for a line's skidded stations."""
    low, high = _extent(positions, grid, (0.0, 1.0))
    widths = 2.001 * max(0.5 - low[0], high[0] - 0.5)  # a little over, since a bin does not hold its upper edge
    return replace(grid, bin=(grid.bin[0], grid.bin[1] * max(np.ceil(widths), 1)))


def _extent(positions: Positions, grid: Grid, fractions: Fractions) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest row and column of any image point. It depends on the grid, so it takes its own pass."""

    def of_chunk(chunk: Chunk) -> list[np.ndarray]:
        start, span = edge_position(grid, chunk.sources, chunk.receivers)
        return [end(start + fraction * span, axis=1) for fraction in fractions for end in (np.min, np.max)]

    ends = np.concatenate(list(positions.map_chunks(of_chunk)))
    return ends.min(axis=0), ends.max(axis=0)
