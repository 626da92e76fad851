"""Plans whose kernel takes the traces as they come, a piece at a time, as a stack's does."""

from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compute.budget import Budget
from ..compute.threads import one_ahead
from ..errors import warn
from ..survey.flow import Flow
from .backends import Backend, Stacker
from .feed import Feed, WantedTraces
from .plan import AfterEach, Job, Plan, Schedule, TaskResult, Unit, Window, Workforce
from .report import COUNTED, MUTED, Report
from .schedule import piece_traces, traces_a_task

_TASKS_A_WORKER = 2
_MOSTLY = 0.5  # of the live traces
_LONG_SPREAD = 1500  # m/s, the longest offset over the record's length: a shorter spread is not what the mute takes


class StreamedPlan(Plan):
    @abstractmethod
    def stacker(self, backend: Backend, window: Window) -> Stacker: ...

    def schedule(self, flow: Flow, backend: Backend, budget: Budget, most_bins: int) -> Schedule:
        return Schedule(most_bins, piece_traces(flow.first_part(), backend, budget.traces), shares=1)

    def cluster_schedule(self, flow: Flow, workforce: Workforce, most_bins: int) -> Schedule:
        fitting = piece_traces(flow.first_part(), None, workforce.budget.traces)
        enough_tasks = traces_a_task(flow, self, most_bins, _TASKS_A_WORKER * workforce.slots)
        return Schedule(most_bins, min(fitting, enough_tasks), shares=1)

    def run(
        self,
        job: Job,
        backend: Backend,
        window: Window,
        units: Sequence[Unit],
        finish: bool,
        after_each: AfterEach | None,
    ) -> TaskResult:
        return StreamFeed(self, job, backend, window, after_each).run(units, finish)

    def review(self, flow: Flow, report: Report) -> None:
        warn_if_mostly_muted(flow, report)


def warn_if_mostly_muted(flow: Flow, report: Report) -> None:
    """Coordinates that are ten times too large look possible until the velocities mute them."""
    muted = report.traces_skipped[MUTED]
    live = report.traces_used + muted
    doubtful = [file for file in flow.files if file.has_doubtful_scale]
    if not doubtful or muted <= _MOSTLY * live:
        return
    _, longest = flow.geometry.offsets
    if longest > _LONG_SPREAD * flow.samples * flow.dt:
        warn(
            f"{doubtful[0].name}: {muted / live:.0%} of the traces are wholly muted, and offsets reach "
            f"{longest:,.0f} m. If that is too far, the coordinate scalar (bytes 71-72) is the likely cause: give "
            "`coordinate_scalar`. If not, check the velocities."
        )


class StreamFeed(Feed):
    _stacker: Stacker

    def __init__(
        self, plan: StreamedPlan, job: Job, backend: Backend, window: Window, after_each: AfterEach | None
    ) -> None:
        super().__init__(job, backend, window, after_each, piece_traces(job.pieces[0], backend, job.budget.traces))
        self._plan = plan
        self._backend = backend
        self._waiting: deque[WantedTraces] = deque()  # whose outcomes are still to come

    def run(self, units: Sequence[Unit], finish: bool) -> TaskResult:
        # A piece's records are made while the one before it is stacked, and the first's while the tables are made.
        pieces = one_ahead(list(self._wanted(unit.piece)) for unit in units)
        self._stacker = self._plan.stacker(self._backend, self._window)
        try:
            for unit, parts in zip(units, pieces, strict=True):
                for wanted in parts:
                    self._waiting.append(wanted)
                    self._account(self._stacker.add(self._samples_of(wanted), wanted.records))
                self._done([unit])
            return self._results(finish)
        finally:
            self._stacker.drain()  # after an error, a device must not be left using our buffers

    def _arrays(self, finished: bool) -> tuple[Any, Any]:
        self._account(self._stacker.drain())
        return self._stacker.finish() if finished else self._stacker.totals()

    def _account(self, finished: list[np.ndarray]) -> None:
        for outcomes in finished:
            self._note_statuses(self._waiting.popleft(), outcomes)
            self._partial.samples += [outcomes[name].sum(dtype=np.int64) for name in COUNTED]
