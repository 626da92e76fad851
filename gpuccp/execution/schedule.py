"""Cutting a job into windows of the output and pieces of the input that fit in memory."""

import math
from collections.abc import Sequence

import numpy as np

from kernels_cuda.records import FLOAT_BYTES, ceil_div

from ..compute.budget import Budget, DeviceBudget
from ..compute.memory import in_words
from ..compute.threads import in_order
from ..errors import GpuccpError
from ..io.headers import is_live
from ..survey.flow import Flow
from ..survey.geometry.positions import HEADER_CHUNK
from ..survey.pieces import Piece, Step
from .backends import Backend
from .plan import MemoryNeeds, Plan, Schedule, Unit, Window, Workforce, overlap

RECORD_BYTES = 600  # that a trace's headers and records take on the way to a kernel
_COPIES = 2  # of a window's totals: a kernel's, and those from a checkpoint or on their way from a worker
_MOST_TRACES = 1 << 18  # in a piece, however short they are
_REMOTE_PIECE = 256 << 20  # bytes: a worker cuts it again to suit its own back end


def fit_schedule(flow: Flow, plan: Plan, backend: Backend | Workforce, budget: Budget) -> Schedule:
    """``budget`` is this process's own."""
    if not isinstance(backend, Workforce):
        return plan.schedule(flow, backend, budget, largest_window(flow.name, plan, backend, budget))

    workforce = backend._replace(budget=beside_steps(flow.name, flow.steps, backend.budget))
    needs = plan.memory(workforce.threads)
    on_a_worker = _host_room(flow.name, needs, workforce.budget)
    here = budget.output / (_COPIES * (workforce.slots + 1))  # every task's totals may come in at once
    return plan.cluster_schedule(flow, workforce, _bins_within(min(on_a_worker, here), plan, needs))


def beside_steps(name: str, steps: Sequence[Step], budget: Budget) -> Budget:
    """What is left beside the whole gathers that a survey's steps hold."""
    held = sum(step.held_bytes for step in steps)
    if held > budget.whole_array:
        raise GpuccpError(
            f"{name}: its largest gather takes {in_words(held)} to process, too large for the memory. Raise `memory`."
        )
    return budget.less(held)


def piece_traces(like: Piece, backend: Backend | None, room: float, most: int = _MOST_TRACES) -> int:
    """How many traces to read at a time, in so many bytes of the host's. With no back end, it is a worker's."""
    trace = FLOAT_BYTES * max(like.part.samples, like.axis.samples)
    for_steps = trace * sum(step.copies for step in like.steps)
    if backend is None:
        preferred, expansion = float(_REMOTE_PIECE), 1
    else:
        preferred, expansion = min(backend.piece_bytes, DeviceBudget(backend.free_bytes()).piece), backend.expansion
    on_host = room / (trace * expansion + trace + for_steps + RECORD_BYTES)
    return max(int(min(preferred / (trace + for_steps), on_host, most)), 1)


def traces_a_task(flow: Flow, plan: Plan, window_bins: int, tasks: int) -> int:
    """The size of the pieces that gives a job about so many tasks."""
    windows = len(Window(0, 0, *plan.shape).split(window_bins))
    return ceil_div(sum(part.traces for part in flow.parts) * windows, tasks)


def _host_room(name: str, needs: MemoryNeeds, budget: Budget) -> float:
    """Bytes for a window, in the process that runs the kernels."""
    room = (budget.output - needs.tables) / _COPIES
    if room < needs.each_bin:
        raise GpuccpError(
            f"{name}: this job's tables alone need {in_words(needs.tables + 2 * needs.each_bin)}, too large for the "
            "memory. Raise `memory`, or use shorter traces, fewer velocity functions or a larger `offset_bin`."
        )
    return room


def _bins_within(room: float, plan: Plan, needs: MemoryNeeds) -> int:
    return int(np.clip(room // needs.each_bin, 1, math.prod(plan.shape)))


def largest_window(name: str, plan: Plan, backend: Backend, budget: Budget, sharing: int = 1) -> int:
    """How many bins fit in the budget, and on a device that ``sharing`` tasks use at once."""
    needs = plan.memory(backend.threads)
    on_device = DeviceBudget(backend.free_bytes() / sharing - needs.tables).output
    return _bins_within(min(_host_room(name, needs, budget), on_device), plan, needs)


class Work:
    """A job's windows and pieces, and which units each window needs."""

    def __init__(self, flow: Flow, plan: Plan, schedule: Schedule) -> None:
        self.pieces = list(flow.spans(schedule.piece_traces))
        self.windows = Window(0, 0, *plan.shape).split(schedule.window_bins)
        self._plan, self._shares = plan, schedule.shares
        self._boxes = None
        if len(self.windows) > 1:
            self._boxes = np.stack(list(in_order(self._box, self.pieces)), axis=-1)

    def _box(self, piece: Piece) -> np.ndarray:
        """All that its traces can reach, as (low and high, 2 axes)."""
        low, high = np.full(2, np.inf), np.full(2, -np.inf)
        for part in piece.split(HEADER_CHUNK):
            headers = part.headers()
            lows, highs = self._plan.reach(headers[is_live(headers)])
            low = np.minimum(low, lows.min(axis=1, initial=np.inf))
            high = np.maximum(high, highs.max(axis=1, initial=-np.inf))
        return np.array([low, high])

    def units(self, window: Window) -> list[Unit]:
        near = list(range(len(self.pieces)))
        if self._boxes is not None:
            near = np.flatnonzero(overlap(self._boxes, self._plan.region(window))).tolist()
        return [Unit(piece, share) for piece in near for share in range(self._shares)]
