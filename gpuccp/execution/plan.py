"""What a job must offer in order to be run."""

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ..compute.backends import Accumulator, Backend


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

    def split(self, most: int) -> list["Window"]:
        """Into equal, squarish windows of at most this many bins. The squarer, the fewer traces reach two."""
        if self.bins <= (most := max(most, 1)):
            return [self]
        down = -(-self.rows // min(max(int(most**0.5), most // self.columns), self.rows))
        across = -(-self.columns // (most // -(-self.rows // down)))
        rows, columns = (
            [size * n // parts for n in range(parts + 1)] for size, parts in ((self.rows, down), (self.columns, across))
        )
        return [
            Window(self.row + top, self.column + left, bottom - top, right - left)
            for top, bottom in pairwise(rows)
            for left, right in pairwise(columns)
        ]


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

    def memory(self, threads: int) -> tuple[int, int]:
        """Bytes of tables and buffers; and bytes for each bin of a window."""

    def accumulator(self, backend: Backend, window: Window) -> Accumulator: ...

    def traces(self, headers: np.ndarray) -> np.ndarray:
        """The kernels' record of each trace."""

    def reach(self, headers: np.ndarray) -> np.ndarray:
        """The box that each trace can add to, as (low and high, 2 axes, traces)."""

    def region(self, window: Window) -> np.ndarray:
        """A window's box on the same axes, as (low and high, 2 axes)."""

    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        """Turn an accumulator's totals into the output and its fold, in place."""


def overlap(boxes: np.ndarray, region: np.ndarray) -> np.ndarray:
    return np.logical_and(*((boxes[1] >= region[0, :, None]) & (boxes[0] <= region[1, :, None])))
