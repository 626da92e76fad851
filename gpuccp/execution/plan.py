"""What a job must offer in order to be run, and the parts that it is cut into."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kernels_cuda.records import ceil_div

from ..compute.budget import Budget
from ..survey.flow import Flow
from ..survey.pieces import Piece
from .backends import Backend
from .report import COUNTED, Report

#: Of the output, and of its fold.
OUTPUT_TYPES = "<f4", "<i4"


class Window(NamedTuple):
    """A rectangle of the output's bins. The summary and ``Report`` call it a tile."""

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


class MemoryNeeds(NamedTuple):
    """Bytes of memory."""

    tables: int  # and buffers
    each_bin: int  # of a window


class Unit(NamedTuple):
    """One piece, added to one share of a window: the least that a checkpoint records."""

    piece: int
    share: int


class Workforce(NamedTuple):
    """A cluster's workers, who each choose their own back end."""

    slots: int  # tasks that they run at once
    budget: Budget  # for a task, on the worker that has least
    threads: int  # for a task


@dataclass(frozen=True)
class Schedule:
    """Each piece is added to each share of every window that it can reach."""

    window_bins: int
    piece_traces: int
    shares: int


@dataclass
class TaskResult:
    """What some units gave. ``arrays`` are totals or, if ``finished``, the window's output and fold."""

    window: Window
    backend: str
    units: list[Unit] = field(default_factory=list)
    arrays: Any = None
    finished: bool = False
    statuses: dict[int, np.ndarray] = field(default_factory=dict)  # by piece
    samples: np.ndarray = field(default_factory=lambda: np.zeros(len(COUNTED), np.int64))


#: Called after each unit, with a function that gives the task's results so far.
AfterEach = Callable[[Callable[[], TaskResult]], None]


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    plan: "Plan"
    schedule: Schedule
    pieces: list[Piece]
    budget: Budget
    name: str  # the survey's
    largest_sample: float
    skip_bad: bool


class Plan(ABC):
    """A job, ready for any back end and any window. It is sent to workers, so it holds no traces.

    The executor knows nothing of kernels. A plan sizes its own pieces and feeds its own kernel, as
    ``StreamedPlan`` and ``BatchedPlan`` do.
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Rows and columns of bins."""

    @property
    @abstractmethod
    def bin_shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The shape of one bin's output, and of its fold."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """All that its sums depend on, by name. Checkpoints store these names, so add to them but change none.

        A value of None is not stored. So a new parameter orphans no checkpoint if it is None by default.
        """

    @abstractmethod
    def memory(self, threads: int) -> MemoryNeeds: ...

    @abstractmethod
    def traces(self, headers: np.ndarray) -> np.ndarray:
        """The kernels' record of each trace."""

    @abstractmethod
    def reach(self, headers: np.ndarray) -> np.ndarray:
        """The box that each trace can add to, as (low and high, 2 axes, traces)."""

    @abstractmethod
    def region(self, window: Window) -> np.ndarray:
        """A window's box on the same axes, as (low and high, 2 axes)."""

    @abstractmethod
    def schedule(self, flow: Flow, backend: Backend, budget: Budget, most_bins: int) -> Schedule:
        """For this process alone. A window of ``most_bins`` is the largest that fits."""

    @abstractmethod
    def cluster_schedule(self, flow: Flow, workforce: Workforce, most_bins: int) -> Schedule:
        """Likewise, with enough tasks to keep every worker busy."""

    @abstractmethod
    def run(
        self,
        job: Job,
        backend: Backend,
        window: Window,
        units: Sequence[Unit],
        finish: bool,
        after_each: AfterEach | None,
    ) -> TaskResult:
        """Feed these units to the kernel. ``finish`` says that the window has no others."""

    @abstractmethod
    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        """Turn the totals of several tasks into the output and its fold, in place."""

    def review(self, flow: Flow, report: Report) -> None:  # noqa: B027 (most have nothing to say)
        """Warn of what the account of the traces shows."""


def overlap(boxes: np.ndarray, region: np.ndarray) -> np.ndarray:
    (lows, highs), (low, high) = boxes, region[..., None]
    return ((highs >= low) & (lows <= high)).all(axis=0)
