"""The result of a fold analysis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TextIO

import numpy as np

from ..compute.arrays import in_blocks, per_bin
from ..imaging.provenance import Provenance
from ..io.output import PathLike
from ..survey.grid.bins import Grid, bin_positions, line_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT = 1
FOLD_SECTORS = 12


def live_area(live: np.ndarray) -> np.ndarray:
    """Bins with live ones on both sides, along their row or their column; and the holes that those enclose."""
    for _ in range(2):
        live = _between_live_ones(live) | _between_live_ones(live.T).T
    return live


def _between_live_ones(live: np.ndarray) -> np.ndarray:
    from_above = np.maximum.accumulate(live)
    from_below = np.maximum.accumulate(live[::-1])[::-1]
    return from_above & from_below


@dataclass(frozen=True, eq=False, repr=False)
class Coverage:
    """What :func:`fold` counted. Each map has the shape (inlines, crosslines, times).

    Attributes
    ----------
    fold
        The number of traces.
    nearest, farthest
        The shortest and longest offset, in metres. NaN in an empty bin.
    azimuths
        How many of twelve 30-degree sectors hold a source-to-receiver azimuth.
    grid
        Where the bins are.
    times
        In seconds; or None, with one map, where the binning does not change with time.
    traces_used, traces_skipped
        Those counted; and those that are dead, auxiliary or beyond ``max_offset``.
    traces_lost
        At each time, the traces that reach no bin: off the grid, or beyond the share radius.
    """

    fold: np.ndarray
    nearest: np.ndarray
    farthest: np.ndarray
    azimuths: np.ndarray
    grid: Grid
    times: np.ndarray | None
    traces_used: int
    traces_skipped: int
    traces_lost: np.ndarray
    _origin: Provenance

    @property
    def empty(self) -> np.ndarray:
        """At each time, the share of the bins inside the live area that have no fold, from 0 to 1."""
        maps = (fold_map(self, n) > 0 for n in range(self.fold.shape[-1]))
        return np.array([1 - live.sum() / live_area(live).sum() if live.any() else 1.0 for live in maps])

    @property
    def notes(self) -> dict[str, str]:
        """How it was counted: the input, the velocities and the settings, in words."""
        return dict(self._origin.notes)

    def __repr__(self) -> str:
        return f"<Coverage of {self.traces_used:,} traces: {self.grid}>"

    def write(self, path: PathLike) -> None:
        """Write CSV, with a row for each bin and time. In feet, the headings of its lengths say so."""
        with self._origin.staged(path) as draft, draft.open("w", encoding="ascii", newline="") as file:
            unit = " (ft)" if self._origin.units.unit == "ft" else ""
            file.write(f"time,inline,crossline,x{unit},y{unit},fold,nearest{unit},farthest{unit},azimuths,format\n")
            times = [""] if self.times is None else [f"{time:g}" for time in self.times]
            for number, time in enumerate(times):
                self._write_rows(file, number, time)
        self._origin.units.warn_if_changed(path)

    def _write_rows(self, file: TextIO, number: int, time: str) -> None:
        line = f"{time},%d,%d,%.2f,%.2f,%d,%.2f,%.2f,%d,{_FORMAT}\n"
        metres = self._origin.units.metres
        maps = self.fold, self.nearest, self.farthest, self.azimuths
        for blocks in zip(*(in_blocks(values.reshape(-1, values.shape[-1])) for values in maps), strict=True):
            first, _ = blocks[0]
            fold, nearest, farthest, azimuths = (block[:, number] for _, block in blocks)
            rows, columns = np.divmod(first + np.arange(len(fold)), self.grid.shape[1])
            x, y = bin_positions(self.grid, np.column_stack([rows, columns])).T / metres
            values = fold, nearest / metres, farthest / metres, azimuths
            table = (column.tolist() for column in (*line_numbers(self.grid, rows, columns), x, y, *values))
            file.write("".join(line % row for row in zip(*table, strict=True)).replace("nan", ""))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the four maps at each time, and save them to ``path`` if given."""
        from ..plots.coverage import coverage_figure
        from ..plots.figures import save

        maps = {
            "fold": self.fold,
            "nearest offset (m)": self.nearest,
            "farthest offset (m)": self.farthest,
            f"azimuth sectors, of {FOLD_SECTORS}": self.azimuths,
        }
        title = f"{self.notes['wave']} coverage, binning {self.notes['binning'][:60]}"
        return save(coverage_figure(title, self.grid, maps, self.times, self.empty), path, self._origin.inputs)


def fold_map(coverage: Coverage, number: int) -> np.ndarray:
    """The fold at one of the times. Maps that are kept in a file are read a block at a time."""
    return per_bin(coverage.fold, lambda block: block[:, number])
