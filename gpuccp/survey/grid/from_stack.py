"""The grid of a stacked file."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...compute.arrays import as_pair
from ...errors import GpuccpError, warn
from ...io.read_options import ReadOptions
from ...io.segy.detect import open_traces
from ...io.segy.headers import BIN_FIELDS, bin_centres
from ...io.segy.trace_file import TRACE_HEADER
from ...io.units import Units
from .bins import Grid, most_bins

#: The first bytes of the inline and the crossline number.
LineBytes = tuple[int, int]
_STANDARD: LineBytes = (189, 193)
#: Where other systems put them. The first has no other common use, so it is trusted most.
_CUSTOMARY: tuple[LineBytes, ...] = ((221, 225), (9, 21), (17, 21))
_WORD = 4  # bytes in a line number
_WORST_MISFIT = 0.25  # of a bin: rounded coordinates stay well within this, and a bent line does not


class _NoGrid(Exception):
    """Why a file shows no grid."""


@dataclass(frozen=True)
class _Numbering:
    """The lines' numbers in the file's own direction, and each trace's place among them."""

    lines: range
    places: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray) -> "_Numbering":
        numbers = numbers.astype(np.int64)
        step = max(int(np.gcd.reduce(numbers - numbers.min())), 1)
        lines = range(int(numbers.min()), int(numbers.max()) + 1, step)
        if numbers[0] > numbers[-1]:
            lines = lines[::-1]
        return cls(lines, (numbers - lines.start) // lines.step)


class LikeFile(NamedTuple):
    """What a stacked file lends to an output."""

    grid: Grid
    units: Units
    line_bytes: LineBytes

    @property
    def is_standard(self) -> bool:
        return self.line_bytes == _STANDARD


def as_line_bytes(like_bytes: ArrayLike | None) -> LineBytes | None:
    """The keyword of that name, checked."""
    if like_bytes is None:
        return None
    inline, crossline = as_pair("like_bytes", like_bytes)
    last = TRACE_HEADER - _WORD + 1
    in_header = all(byte.is_integer() and 1 <= byte <= last for byte in (inline, crossline))
    if not in_header or abs(inline - crossline) < _WORD:
        raise GpuccpError(
            f"`like_bytes` takes the first bytes of two 4-byte words, from 1 to {last}, such as 189,193; "
            f"not {inline:g},{crossline:g}."
        )
    return int(inline), int(crossline)


def read_like(path: Path, line_bytes: LineBytes | None = None) -> LikeFile:
    """The grid that best fits a stack's line numbers and coordinates."""
    file, _ = open_traces(path, ReadOptions())
    pairs = [_STANDARD, *_CUSTOMARY] if line_bytes is None else [line_bytes]
    words = file.headers(BIN_FIELDS | {str(byte): (byte, "i4") for pair in pairs for byte in pair}, 0, file.traces)
    units: Units = "ft" if file.feet else "m"
    points = bin_centres(file, words)
    try:
        if line_bytes is None:
            line_bytes, grid = _search(path, words, points)
        else:
            grid = _grid_by_bytes(words, points, line_bytes)
    except _NoGrid as problem:
        raise GpuccpError(
            f"{path}: {problem}. Say which bytes hold its line numbers with `like_bytes`, or give the grid with "
            "`bin`, `origin` and `azimuth` instead."
        ) from None
    return LikeFile(grid, units, line_bytes)


def _search(path: Path, words: np.ndarray, points: np.ndarray) -> tuple[LineBytes, Grid]:
    """Numbers are line numbers if they put every trace where its coordinates say."""
    inline, crossline = _words_at(words, _STANDARD)
    if not np.ptp(inline) and not np.ptp(crossline):
        found = _customary_grids(words, points, single_inline=not inline.any())
        if not found:  # a 2-D stack, numbered by CDP or not at all
            crossline = words["cdp"] if np.ptp(words["cdp"]) else np.arange(1, len(words) + 1)
            return _STANDARD, _fit(points, *_line_numbers(inline, crossline, _STANDARD))
    else:
        try:
            return _STANDARD, _grid_by_bytes(words, points, _STANDARD)
        except _NoGrid:
            found = _customary_grids(words, points, single_inline=False)
            if not found:
                raise
    (pair, grid), *others = found.items()
    for other_pair, other_grid in others:
        if other_grid != grid:
            warn(
                f"{path}: bytes {pair[0]},{pair[1]} are taken for its line numbers, but {other_pair[0]},"
                f"{other_pair[1]} would fit too. `like_bytes` overrides this."
            )
    return pair, grid


def _customary_grids(words: np.ndarray, points: np.ndarray, *, single_inline: bool) -> dict[LineBytes, Grid]:
    """Those that fit. ``single_inline`` allows one inline that was cut from a cube."""
    found = {}
    for pair in _CUSTOMARY:
        inline, crossline = _words_at(words, pair)
        if np.ptp(crossline) and (np.ptp(inline) or (single_inline and inline.any())):
            with suppress(_NoGrid):
                found[pair] = _grid_by_bytes(words, points, pair)
    return found


def _words_at(words: np.ndarray, pair: LineBytes) -> tuple[np.ndarray, np.ndarray]:
    return words[str(pair[0])], words[str(pair[1])]


def _grid_by_bytes(words: np.ndarray, points: np.ndarray, pair: LineBytes) -> Grid:
    return _fit(points, *_line_numbers(*_words_at(words, pair), pair))


def _line_numbers(inline: np.ndarray, crossline: np.ndarray, pair: LineBytes) -> tuple[_Numbering, _Numbering]:
    if not inline.any():
        inline = np.ones_like(inline)
    rows, columns = _Numbering.of(inline), _Numbering.of(crossline)
    if len(rows.lines) * len(columns.lines) > most_bins(len(inline)):
        raise _NoGrid(f"its line numbers span {len(rows.lines):,} x {len(columns.lines):,} bins, over the limit")
    if len(np.unique(rows.places * len(columns.lines) + columns.places)) < len(inline):
        raise _NoGrid(f"is not a stack: several traces share an inline and crossline (bytes {pair[0]} and {pair[1]})")
    return rows, columns


def _fit(points: np.ndarray, rows: _Numbering, columns: _Numbering) -> Grid:
    placed = np.asarray(points.any(axis=1))  # dead traces often have no coordinates
    if placed.sum() >= len(points) - 1:  # but one bin may really be at (0, 0)
        placed[:] = True
    points = points[placed]
    if not len(points) or not np.ptp(points, axis=0).any():
        raise _NoGrid("has no bin coordinates in bytes 181 and 185")
    design = np.column_stack([np.ones(len(points)), rows.places[placed], columns.places[placed]])
    fit = np.linalg.lstsq(design, points - points[0], rcond=None)[0]
    corner, across, along = fit
    shape = len(rows.lines), len(columns.lines)
    if shape[0] == 1:
        across = np.array([-along[1], along[0]])
    elif shape[1] == 1:
        along = np.array([across[1], -across[0]])
    sizes = np.round(np.hypot(*along), 6), np.round(np.hypot(*across), 6)
    if not min(sizes) > 0 or np.abs(design @ fit + points[0] - points).max() > max(sizes):
        raise _NoGrid("its bins do not lie on a straight, regular grid")
    grid = Grid(
        origin=tuple(np.round(corner + points[0], 6)),
        bin=sizes,
        shape=shape,
        azimuth=round(float(np.degrees(np.arctan2(*along))), 8),
        mirrored=bool(along[0] * across[1] < along[1] * across[0]),
        inlines=rows.lines,
        crosslines=columns.lines,
    )
    misfit = np.abs(grid.locate(points) - design[:, 1:]).max()
    if misfit > _WORST_MISFIT:
        raise _NoGrid(f"its bins are up to {misfit:.1f} of a bin off a straight, rectangular grid")
    return grid
