"""Cutting a job into windows of the output and pieces of the input that fit in memory."""

import math
from dataclasses import dataclass

import numpy as np

from ..acquisition.layout import CHUNK
from ..acquisition.parts import Piece
from ..acquisition.survey import Survey
from ..compute.backends import Backend, cores
from ..compute.memory import in_words
from ..errors import GpuccpError
from .plan import Plan, Window, overlap

#: A piece's number, and which share of the window it is added to.
Step = tuple[int, int]
_RECORDS = 600  # bytes that a trace's headers and records take on the way to a kernel
_REMOTE_PIECE = 256 << 20
_WORTH_FILTERING = 1000  # points
_LEAST_SHARE = 32  # points for each thread


def piece_traces(survey: Survey, plan: Plan, backend: Backend | None, budget: int) -> int:
    size, expansion = (backend.piece_bytes, backend.expansion) if backend else (_REMOTE_PIECE, 1)
    size *= 4 if plan.migrates and expansion == 1 else 1  # every piece costs every bin a whole gather
    held = 4 * survey.samples * plan.copies
    fitting = 0.3 * budget / (held * expansion + 4 * survey.samples + _RECORDS)
    return max(int(min(size / held, fitting, backend.free_bytes() / 16 / held if backend else np.inf, 1 << 18)), 1)


@dataclass(frozen=True)
class Schedule:
    """Every step is done once for every window that its piece can reach."""

    window_bins: int
    piece_traces: int
    shares: int

    @classmethod
    def fit(cls, survey: Survey, plan: Plan, backend: Backend | None, budget: int, workers: int) -> "Schedule":
        """``backend`` is None for a cluster, whose workers each choose their own."""
        threads, bins = getattr(backend, "threads", 1 if backend else cores()), math.prod(plan.shape)
        tables, for_a_bin = plan.memory(threads)
        # A window's totals may be held twice: by a kernel, and as they came from a checkpoint.
        room = (0.7 * budget - tables) / (2 if backend else 2 * workers + 2)
        if room < for_a_bin:
            raise GpuccpError(
                f"{survey.name}: this job's tables alone need {in_words(tables + 2 * for_a_bin)}, too "
                "large for the memory. "
                "Raise --memory, or use shorter traces, fewer velocity functions or a larger --offset-bin."
            )
        room = min(room, 0.5 * (backend.free_bytes() - tables)) if backend else room
        window, traces = int(np.clip(room // for_a_bin, 1, bins)), piece_traces(survey, plan, backend, budget)
        if backend is None:
            # Migration is split by bins, since each piece costs every bin a gather. Small windows balance the load,
            # but each filters the traces again.
            each = int(np.clip(bins // (workers * _WORTH_FILTERING), 1, 4)) if plan.migrates else 2
            window = min(window, -(-bins // (each * workers))) if plan.migrates else window
            tasks = len(Window(0, 0, *plan.shape).split(window))
            return cls(window, min(traces, -(-survey.traces * tasks // (each * workers))), 1)
        work = min(traces, survey.traces) * window * survey.samples * plan.migrates
        return cls(window, traces, int(max(min(work / backend.step_work, window / _LEAST_SHARE) // threads, 1)))


class Steps:
    """Which steps each window needs."""

    def __init__(self, survey: Survey, plan: Plan, schedule: Schedule) -> None:
        self.pieces, self._plan, self._shares = list(survey._pieces(schedule.piece_traces)), plan, schedule.shares
        self.windows = Window(0, 0, *plan.shape).split(schedule.window_bins)
        self._boxes = np.stack([self._box(piece) for piece in self.pieces], axis=-1) if self.windows[1:] else None

    def _box(self, piece: Piece) -> np.ndarray:
        box = np.array([[np.inf] * 2, [-np.inf] * 2])
        for part in piece.split(CHUNK):
            headers = part.headers()
            low, high = self._plan.reach(headers[headers["skip"] == 0])
            box = np.array(
                [
                    np.minimum(box[0], low.min(axis=1, initial=np.inf)),
                    np.maximum(box[1], high.max(axis=1, initial=-np.inf)),
                ]
            )
        return box

    def of(self, window: Window) -> list[Step]:
        near = np.ones(len(self.pieces)) if self._boxes is None else overlap(self._boxes, self._plan.region(window))
        return [(piece, share) for piece in np.flatnonzero(near).tolist() for share in range(self._shares)]
