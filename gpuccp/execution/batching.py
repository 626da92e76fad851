"""Plans whose kernel holds a batch of traces and works on each bin with all that reach it, as a migration's does.

Windows are sized so that the traces that reach one can be held at once.
"""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from kernels_cuda.records import FLOAT_BYTES, ceil_div

from ..compute.budget import Budget, DeviceBudget
from ..io.headers import is_live
from ..survey.flow import Flow
from ..survey.geometry.positions import HEADER_CHUNK
from .backends import Backend, Migrator
from .feed import Feed, WantedTraces
from .plan import AfterEach, Job, Plan, Schedule, TaskResult, Unit, Window, Workforce, overlap
from .schedule import RECORD_BYTES, piece_traces, traces_a_task

_SAMPLED_TRACES, _SAMPLED_WINDOWS = 1 << 14, 32
_GATHER_COST = 12  # summing a gather takes about as long as filtering so many traces
_FEWEST_BINS = 64
_SHRINK = 0.7
_FULL = 0.9  # of the room: the counts are from a sample
_ROW_PADDING = 48  # samples, at most
_MOST_HELD = 1 << 21  # traces, however short they are
_REMOTE_BATCH = 2 << 30  # bytes: a worker cuts it again to suit its own back end
_PIECES_HELD = 8  # pieces are this much smaller than a batch, so that they pack well
_WORTH_FILTERING = 1000  # image points in a window: with fewer, filtering the traces again costs too much
_MOST_TASKS_A_WORKER = 4
_LEAST_SHARE = 32  # image points for each thread


class BatchedPlan(Plan):
    @property
    @abstractmethod
    def copies(self) -> int:
        """How many copies of each trace the kernels hold."""

    @abstractmethod
    def migrator(self, backend: Backend, window: Window) -> Migrator: ...

    def batch_traces(self, samples: int, backend: Backend | None, budget: Budget) -> int:
        """How many filtered traces are held at a time. With no back end, it is a worker's."""
        filtered = FLOAT_BYTES * (samples + _ROW_PADDING) * self.copies
        if backend is None:
            preferred, on_host = float(_REMOTE_BATCH), filtered
        else:
            preferred = min(backend.held_bytes, DeviceBudget(backend.free_bytes()).batch)
            on_host = filtered * backend.held_expansion
        return max(int(min(preferred / filtered, budget.batch / (on_host + RECORD_BYTES), _MOST_HELD)), 1)

    def schedule(self, flow: Flow, backend: Backend, budget: Budget, most_bins: int) -> Schedule:
        room, apertures = self.batch_traces(flow.samples, backend, budget), _Apertures(flow, self)
        # An output that is made in windows would have to leave the device.
        window = most_bins if flow.on_device else apertures.best_window(most_bins, room)
        # A batch can take minutes. Shares give a checkpoint and a progress bar their chances.
        steps = min(room, len(flow)) * window * flow.samples / backend.step_work
        if steps > backend.threads:
            steps *= apertures.share_reached(window)
        shares = min(steps, window / _LEAST_SHARE) // backend.threads
        return Schedule(window, ceil_div(room, _PIECES_HELD), max(int(shares), 1))

    def cluster_schedule(self, flow: Flow, workforce: Workforce, most_bins: int) -> Schedule:
        """The work is split by bins, so that each gather is formed once."""
        bins, workers = math.prod(self.shape), workforce.slots
        tasks = workers * int(np.clip(bins // (workers * _WORTH_FILTERING), 1, _MOST_TASKS_A_WORKER))
        room = self.batch_traces(flow.samples, None, workforce.budget)
        window = _Apertures(flow, self).best_window(min(most_bins, ceil_div(bins, tasks)), room)
        return Schedule(window, min(ceil_div(room, _PIECES_HELD), traces_a_task(flow, self, window, tasks)), shares=1)

    def run(
        self,
        job: Job,
        backend: Backend,
        window: Window,
        units: Sequence[Unit],
        finish: bool,
        after_each: AfterEach | None,
    ) -> TaskResult:
        return BatchFeed(self, job, backend, window, after_each).run(units, finish)

    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        """The output is a plain sum."""


class _Apertures:
    """What a sample of the traces can reach."""

    def __init__(self, flow: Flow, plan: Plan) -> None:
        self._flow, self._plan = flow, plan
        self._stride = len(flow) // _SAMPLED_TRACES | 1

    @cached_property
    def _boxes(self) -> np.ndarray:
        headers = np.concatenate([piece.headers()[:: self._stride].copy() for piece in self._flow.pieces(HEADER_CHUNK)])
        return self._plan.reach(headers[is_live(headers)])

    def _some_windows(self, bins: int) -> list[Window]:
        windows = Window(0, 0, *self._plan.shape).split(bins)
        return windows[:: len(windows) // _SAMPLED_WINDOWS | 1]

    def best_window(self, most_bins: int, room: int) -> int:
        """In bins. Smaller windows filter the traces around them again, but larger ones sum each gather again."""
        if len(self._flow) <= room:
            return most_bins
        costs, bins = {}, most_bins
        while True:
            windows = self._some_windows(bins)
            sizes = np.array([window.bins for window in windows])
            traces = self._stride * np.array([overlap(self._boxes, self._plan.region(w)).sum() for w in windows])
            batches = np.ceil(traces / (_FULL * room))
            costs[bins] = (traces + _GATHER_COST * batches * sizes).sum() / sizes.sum()
            if batches.max() <= 1 or bins <= _FEWEST_BINS:
                return min(costs, key=costs.__getitem__)
            bins = int(_SHRINK * bins)

    def share_reached(self, bins: int) -> float:
        """Of a window's bins, by a trace that reaches any."""
        windows = self._some_windows(bins)
        region = self._plan.region(windows[len(windows) // 2])
        lows, highs = self._boxes[..., overlap(self._boxes, region)]
        low, high = region[..., None]
        spans = np.minimum(highs, high) - np.maximum(lows, low)
        return float(((spans + 1) / (high - low + 1)).prod(axis=0).mean()) if spans.size else 1.0


def _count(wanted: list[WantedTraces]) -> int:
    return sum(len(one.rows) for one in wanted)


class BatchFeed(Feed):
    """Holds as many pieces' traces as there is room for, so that a gather is formed once from all that reach it."""

    def __init__(
        self, plan: BatchedPlan, job: Job, backend: Backend, window: Window, after_each: AfterEach | None
    ) -> None:
        like = job.pieces[0]
        self._room = plan.batch_traces(like.axis.samples, backend, job.budget)
        most = piece_traces(like, backend, job.budget.piece_beside_batch, self._room)
        super().__init__(job, backend, window, after_each, most)
        self._migrator = plan.migrator(backend, window)
        self._held: list[WantedTraces] = []

    def run(self, units: Sequence[Unit], finish: bool) -> TaskResult:
        for shares, numbers in _pieces_by_shares(units).items():
            for together, loads in self._batches(numbers):
                for share in shares:
                    for load in loads:
                        self._hold(load)
                        self._migrator.add((share, self._job.schedule.shares))
                    self._done([Unit(number, share) for number in together])
        return self._results(finish)

    def _batches(self, numbers: list[int]) -> Iterator[tuple[list[int], list[list[WantedTraces]]]]:
        """Pieces that fit together, with their one load. A piece that does not fit comes alone, in several."""
        together: list[int] = []
        wanted: list[WantedTraces] = []
        for number in numbers:
            own = list(self._wanted(number))
            if together and _count(wanted) + _count(own) > self._room:
                yield together, self._loads(wanted)
                together, wanted = [], []
            together.append(number)
            wanted += own
        yield together, self._loads(wanted)

    def _loads(self, wanted: list[WantedTraces]) -> list[list[WantedTraces]]:
        loads: list[list[WantedTraces]] = []
        room = 0
        for one in wanted:
            if len(one.rows) > room:
                loads.append([])
                room = self._room
            loads[-1].append(one)
            room -= len(one.rows)
        return loads

    def _hold(self, load: list[WantedTraces]) -> None:
        if load is self._held:
            return
        self._account()
        self._migrator.hold(_count(load), ((self._samples_of(one), one.records) for one in load))
        self._held = load
        self._account()  # so that bad samples are refused before the long work

    def _arrays(self, finished: bool) -> tuple[Any, Any]:
        self._account()
        return self._migrator.totals()

    def _account(self) -> None:
        """Noting the same statuses twice does no harm."""
        outcomes, done = self._migrator.outcomes(), 0
        for one in self._held:
            self._note_statuses(one, outcomes[done : done + len(one.rows)])
            done += len(one.rows)


def _pieces_by_shares(units: Sequence[Unit]) -> dict[tuple[int, ...], list[int]]:
    """After a checkpoint, some pieces need fewer shares than others."""
    shares_of, pieces_of = defaultdict(list), defaultdict(list)
    for unit in units:
        shares_of[unit.piece].append(unit.share)
    for piece, shares in shares_of.items():
        pieces_of[tuple(shares)].append(piece)
    return pieces_of
