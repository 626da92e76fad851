"""How many traces and bins fit in the memory."""

import math

import numpy as np

from ..acquisition.pieces import Piece
from ..compute.backends import Backend
from ..compute.memory import in_words
from ..errors import GpuccpError
from .plan import Needs, Plan

_FOR_TRACES, FOR_OUTPUT = 0.3, 0.7  # shares of the memory; the output's includes the tables
_FOR_HELD = 0.8  # of the traces' share in a migration. The rest is for the piece that is being filtered.
_DEVICE_FOR_A_PIECE = 1 / 16  # two pieces are in flight, each in several forms
_DEVICE_FOR_HELD, _DEVICE_FOR_OUTPUT = 1 / 4, 3 / 8
COPIES = 2  # of a window's totals: a kernel's, and those from a checkpoint or on their way from a worker
_RECORDS = 600  # bytes that a trace's headers and records take on the way to a kernel
_ROW_PADDING = 48  # samples, at most
_MOST_TRACES = 1 << 18  # in a piece, however short they are
_MOST_HELD = 1 << 21
_REMOTE_PIECE, _REMOTE_HELD = 256 << 20, 2 << 30  # bytes: a worker cuts them again to suit its own back end


def piece_traces(like: Piece, plan: Plan, backend: Backend | None, budget: int) -> int:
    """How many traces to read at a time. With no back end, it is a worker's."""
    trace = 4 * like.part.samples
    for_steps = trace * sum(step.copies for step in like.steps)
    if backend is None:
        preferred, expansion, on_device = _REMOTE_PIECE, 1, np.inf
    else:
        preferred, expansion = backend.piece_bytes, backend.expansion
        on_device = _DEVICE_FOR_A_PIECE * backend.free_bytes()
    share = _FOR_TRACES * (1 - _FOR_HELD) if plan.migrates else _FOR_TRACES
    on_host = share * budget / (trace * expansion + trace + for_steps + _RECORDS)
    most = held_traces(like, plan, backend, budget) if plan.migrates else _MOST_TRACES
    return max(int(min(min(preferred, on_device) / (trace + for_steps), on_host, most)), 1)


def held_traces(like: Piece, plan: Plan, backend: Backend | None, budget: int) -> int:
    """How many filtered traces a migration holds at a time."""
    filtered = 4 * (like.part.samples + _ROW_PADDING) * plan.copies
    if backend is None:
        preferred, on_host, on_device = _REMOTE_HELD, filtered, np.inf
    else:
        preferred, on_host = backend.held_bytes, filtered * backend.held_expansion
        on_device = _DEVICE_FOR_HELD * backend.free_bytes()
    in_budget = _FOR_TRACES * _FOR_HELD * budget / (on_host + _RECORDS)
    return max(int(min(preferred / filtered, in_budget, on_device / filtered, _MOST_HELD)), 1)


def host_room(name: str, needs: Needs, budget: int) -> float:
    """Bytes for a window, in the process that runs the kernels."""
    room = (FOR_OUTPUT * budget - needs.tables) / COPIES
    if room < needs.each_bin:
        raise GpuccpError(
            f"{name}: this job's tables alone need {in_words(needs.tables + 2 * needs.each_bin)}, too large for the "
            "memory. Raise --memory, or use shorter traces, fewer velocity functions or a larger --offset-bin."
        )
    return room


def bins_within(room: float, plan: Plan, needs: Needs) -> int:
    return int(np.clip(room // needs.each_bin, 1, math.prod(plan.shape)))


def largest_window(name: str, plan: Plan, backend: Backend, budget: int, sharing: int = 1) -> int:
    """How many bins fit in the budget, and on a device that ``sharing`` tasks use at once."""
    needs = plan.memory(backend.threads)
    on_device = _DEVICE_FOR_OUTPUT * (backend.free_bytes() / sharing - needs.tables)
    return bins_within(min(host_room(name, needs, budget), on_device), plan, needs)
