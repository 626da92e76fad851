"""Images and gathers as SEG-Y; and a preview of a result, by which a command refuses what it could not write."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from segyio import TraceField

from ..compute.arrays import in_blocks
from ..io.headers import DEAD_CODE, LIVE_CODE
from ..io.segy.writer import BY_CDP, STACKED, SegyWriter, TraceSorting, coordinate_scalar, require_long, time_words
from ..io.vertical_axis import VerticalAxis
from ..survey.grid.bins import Grid, bin_positions, corner_positions, line_numbers, unit_vectors
from ..survey.grid.fitting import OutputUnits
from .provenance import Provenance
from .time_axis import TimeAxis

_LARGEST_SHORT = 32767


class Preview(NamedTuple):
    grid: Grid | None  # None for gathers at chosen places
    axis: TimeAxis
    units: OutputUnits
    positions: np.ndarray | None = None  # of gathers
    offsets: np.ndarray | None = None
    converted: VerticalAxis | None = None  # of an image that does not stay in P-S time

    @property
    def vertical(self) -> VerticalAxis:
        """The axis that will be written."""
        return in_ps_time(self.axis) if self.converted is None else self.converted


def in_ps_time(axis: TimeAxis) -> VerticalAxis:
    return VerticalAxis("ps", axis.start, axis.dt, axis.samples)


_check: ContextVar[Callable[[Preview], None] | None] = ContextVar("check of a preview", default=None)


@contextmanager
def previewed_by(check: Callable[[Preview], None]) -> Iterator[None]:
    """An imaging function that is called within this calls ``check`` before it starts on the traces."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def show_preview(preview: Preview) -> None:
    check = _check.get()
    if check is not None:
        check(preview)


def require_writable(preview: Preview) -> None:
    """Refuse a result that SEG-Y could not hold."""
    time_words(*preview.vertical.as_seconds(preview.units.unit), preview.vertical.samples)
    if preview.positions is not None and preview.offsets is not None:
        _gather_divisor(preview.positions, preview.offsets, preview.units)
    elif preview.grid is not None:
        _image_divisor(preview.grid, preview.units)


def _image_divisor(grid: Grid, units: OutputUnits) -> int:
    return coordinate_scalar(corner_positions(grid, (0, grid.shape[0]), (0, grid.shape[1])) / units.metres)


def _gather_divisor(positions: np.ndarray, offsets: np.ndarray, units: OutputUnits) -> int:
    require_long("trace numbers", len(positions) * len(offsets))
    return coordinate_scalar((np.abs(positions) + offsets[-1]) / units.metres)


def _require_line_numbers(grid: Grid) -> None:
    require_long("line numbers", grid.inlines[0], grid.inlines[-1], grid.crosslines[0], grid.crosslines[-1])


def write_image(
    path: Path, kind: str, origin: Provenance, values: Any, fold: Any, grid: Grid, axis: VerticalAxis
) -> None:
    """A trace for every bin. ``fold`` says which are live."""
    samples = values.shape[-1]
    dt, delay = axis.as_seconds(origin.units.unit)
    _require_line_numbers(grid)
    divisor = _image_divisor(grid, origin.units)
    counts_a_metre = divisor / origin.units.metres
    layout = "Inline in byte 189, crossline 193, CDP X and Y 181 and 185, their scalar 71. Empty bins are dead."
    notes = [layout, f"grid: {grid}", *origin.lines]
    writer = SegyWriter(path, kind, notes, dt, samples, ensembles=TraceSorting(STACKED, 1), units=origin.units.unit)
    blocks = zip(in_blocks(values.reshape(-1, samples)), in_blocks(fold.reshape(-1, samples)), strict=True)
    for (start, data), (_, counts) in blocks:
        numbers, peak = start + np.arange(len(data)), counts.max(axis=1)
        rows, columns = np.divmod(numbers, grid.shape[1])
        x, y = counts_a_metre * bin_positions(grid, np.column_stack([rows, columns])).T
        inlines, crosslines = line_numbers(grid, rows, columns)
        words = {
            TraceField.CDP: numbers + 1,
            TraceField.TraceIdentificationCode: np.where(peak > 0, LIVE_CODE, DEAD_CODE),
            TraceField.NStackedTraces: np.minimum(peak, _LARGEST_SHORT),
            TraceField.SourceGroupScalar: -divisor,
            **dict.fromkeys((TraceField.CDP_X, TraceField.SourceX, TraceField.GroupX), x),
            **dict.fromkeys((TraceField.CDP_Y, TraceField.SourceY, TraceField.GroupY), y),
            TraceField.INLINE_3D: inlines,
            TraceField.CROSSLINE_3D: crosslines,
        }
        writer.put(start, data, delay, words)


def write_gathers(path: Path, origin: Provenance, gathers: Any, azimuth: float) -> None:
    """Each trace's source and receiver lie either side of its gather, in the direction of ``azimuth``."""
    count, traces, samples = gathers.data.shape
    grid = Grid((0, 0), (1, 1), (1, count)) if gathers.grid is None else gathers.grid
    half_offsets = gathers.offsets[:, None] / 2 * unit_vectors(azimuth)[0]
    _require_line_numbers(grid)
    divisor = _gather_divisor(gathers.positions, gathers.offsets, origin.units)
    counts_a_metre = divisor / origin.units.metres
    layout = "CDP in byte 21, offset 37, inline 189, crossline 193, CDP X and Y 181 and 185."
    notes, by_cdp = [layout, *origin.lines], TraceSorting(BY_CDP, traces)
    writer = SegyWriter(path, origin.kind, notes, gathers.dt, samples, ensembles=by_cdp, units=origin.units.unit)
    one_by_one = (gather for _, block in in_blocks(gathers.data) for gather in block)
    for number, (position, data) in enumerate(zip(gathers.positions, one_by_one, strict=True)):
        row, column = divmod(number, grid.shape[1])
        words = {
            TraceField.CDP: number + 1,
            TraceField.CDP_TRACE: np.arange(1, traces + 1),
            TraceField.TraceIdentificationCode: np.where(data.any(axis=1), LIVE_CODE, DEAD_CODE),
            TraceField.offset: gathers.offsets / origin.units.metres,
            TraceField.SourceGroupScalar: -divisor,
            TraceField.INLINE_3D: grid.inlines[row],
            TraceField.CROSSLINE_3D: grid.crosslines[column],
        }
        words[TraceField.CDP_X], words[TraceField.CDP_Y] = counts_a_metre * position
        words[TraceField.SourceX], words[TraceField.SourceY] = counts_a_metre * (position - half_offsets).T
        words[TraceField.GroupX], words[TraceField.GroupY] = counts_a_metre * (position + half_offsets).T
        writer.put(number * traces, data, gathers.delay, words)
