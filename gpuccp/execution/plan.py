"""What a job must offer in order to be run."""

from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from kernels_cuda.records import ceil_div

from ..acquisition.flow import Flow
from ..compute.backends import Backend

#: Of the output, and of its fold.
OUTPUT_TYPES = "<f4", "<i4"


class Window(NamedTuple):
    """A rectangle of the output's bins: one tile of it."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def bins(self) -> int:
        return self.rows * self.columns

    @property
    def cut(self) -> tuple[slice, slice]:
        return np.s_[self.row : self.row + self.rows, self.column : self.column + self.columns]

    def within(self, outer: "Window") -> "Window":
        """Counted from the other's corner."""
        return Window(self.row - outer.row, self.column - outer.column, self.rows, self.columns)

    def split(self, most: int) -> list["Window"]:
        """Into equal, squarish windows of at most this many bins. The squarer, the fewer traces reach two."""
        most = max(most, 1)
        if self.bins <= most:
            return [self]
        tallest = min(max(int(most**0.5), most // self.columns), self.rows)
        down = ceil_div(self.rows, tallest)
        widest = most // ceil_div(self.rows, down)
        across = ceil_div(self.columns, widest)
        rows = [self.rows * n // down for n in range(down + 1)]
        columns = [self.columns * n // across for n in range(across + 1)]
        return [
            Window(self.row + top, self.column + left, bottom - top, right - left)
            for top, bottom in pairwise(rows)
            for left, right in pairwise(columns)
        ]


class Needs(NamedTuple):
    """Bytes of memory."""

    tables: int  # and buffers
    each_bin: int  # of a window


class Plan(Protocol):
    """A job, ready for any back end and any window. It is sent to workers, so it holds no traces."""

    migrates: bool  # every trace works on every bin in reach, and only whole traces are counted

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of bins."""

    @property
    def tails(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The shape of one bin's output, and of its fold."""

    @property
    def copies(self) -> int:
        """How many copies of each trace the kernels hold."""

    @property
    def parameters(self) -> dict[str, Any]:
        """All that its sums depend on, by name. Checkpoints store these names, so add to them but change none.

        A value of None is not stored. So a new parameter orphans no checkpoint if it is None by default.
        """

    def format1_fingerprints(self, flow: Flow) -> list[dict[str, str]]:
        """What a checkpoint of format 1 could hold for this job."""

    def memory(self, threads: int) -> Needs: ...

    def accumulator(self, backend: Backend, window: Window) -> Any:
        """A Scatterer if it migrates, and otherwise a Stacker."""

    def traces(self, headers: np.ndarray) -> np.ndarray:
        """The kernels' record of each trace."""

    def reach(self, headers: np.ndarray) -> np.ndarray:
        """The box that each trace can add to, as (low and high, 2 axes, traces)."""

    def region(self, window: Window) -> np.ndarray:
        """A window's box on the same axes, as (low and high, 2 axes)."""

    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        """Turn an accumulator's totals into the output and its fold, in place."""


def overlap(boxes: np.ndarray, region: np.ndarray) -> np.ndarray:
    (lows, highs), (low, high) = boxes, region[..., None]
    return ((highs >= low) & (lows <= high)).all(axis=0)
