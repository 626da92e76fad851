"""The result of a fold analysis."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..acquisition.grid import Grid
from ..compute.arrays import in_blocks, per_bin
from ..formats.output import PathLike
from ..imaging.origin import Origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
SECTORS = 12


def live_area(live: np.ndarray) -> np.ndarray:
    """Bins with live ones on both sides, along their row or their column; and the holes that those enclose."""
    for _ in range(2):
        sides = [
            np.maximum.accumulate(live, axis) & np.flip(np.maximum.accumulate(np.flip(live, axis), axis), axis)
            for axis in (0, 1)
        ]
        live = sides[0] | sides[1]
    return live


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
    _origin: Origin

    @property
    def empty(self) -> np.ndarray:
        """At each time, the share of the bins inside the live area that have no fold, from 0 to 1."""
        maps = (self._map(n) > 0 for n in range(self.fold.shape[-1]))
        return np.array([1 - live.sum() / live_area(live).sum() if live.any() else 1.0 for live in maps])

    def _map(self, n: int) -> np.ndarray:
        return per_bin(self.fold, lambda block: block[:, n])

    def __repr__(self) -> str:
        return f"<Coverage of {self.traces_used:,} traces: {self.grid}>"

    def write(self, path: PathLike) -> None:
        """Write CSV, with a row for each bin and time."""
        with self._origin.staged(path) as (draft,):
            self._write(draft)

    def _write(self, path: Path | None) -> None:
        assert path
        grid, maps = self.grid, (self.fold, self.nearest, self.farthest, self.azimuths)
        with path.open("w", encoding="ascii", newline="") as file:
            file.write("time,inline,crossline,x,y,fold,nearest,farthest,azimuths,format\n")
            for n, time in enumerate([""] if self.times is None else [f"{t:g}" for t in self.times]):
                line = f"{time},%d,%d,%.2f,%.2f,%d,%.2f,%.2f,%d,{FORMAT_VERSION}\n"
                for blocks in zip(*(in_blocks(values.reshape(-1, values.shape[-1])) for values in maps), strict=True):
                    index = np.divmod(blocks[0][0] + np.arange(len(blocks[0][1])), grid.shape[1])
                    columns = (
                        *grid._numbers(*index),
                        *grid._position(np.transpose(index)).T,
                        *(block[:, n] for _, block in blocks),
                    )
                    rows = zip(*(values.tolist() for values in columns), strict=True)
                    file.write("".join(line % values for values in rows).replace("nan", ""))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the four maps at each time, and save them to ``path`` if given."""
        from ..plots.coverage import coverage_figure
        from ..plots.figures import save

        return save(coverage_figure(self), path, self._origin.inputs)
