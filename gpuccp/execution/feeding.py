"""Feeding one window's units to a back end: a stack piece by piece, and a migration in batches."""

from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from kernels_cuda.records import Samples

from ..acquisition.pieces import Piece, take
from ..acquisition.steps.conditioning import Conditioner
from ..compute.arrays import require_current_device
from ..compute.backends import Backend, Scatterer, Stacker
from ..compute.threads import one_ahead
from ..errors import BadSamples
from ..formats.headers import is_live
from ..wording import listing, plural
from .plan import Plan, Window, overlap
from .report import COUNTED, FATE_TYPE, Fate, fates
from .schedule import Schedule, Unit
from .sizes import held_traces, piece_traces


@dataclass
class Partial:
    """What some units gave. ``arrays`` are totals or, if ``finished``, the window's output and fold."""

    window: Window
    backend: str
    units: list[Unit] = field(default_factory=list)
    arrays: Any = None
    finished: bool = False
    fates: dict[int, np.ndarray] = field(default_factory=dict)  # by piece
    samples: np.ndarray = field(default_factory=lambda: np.zeros(len(COUNTED), np.int64))


#: Called after each unit, with a function that gives the task's results so far.
AfterEach = Callable[[Callable[[], Partial]], None]


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    plan: Plan
    schedule: Schedule
    pieces: list[Piece]
    budget: int
    name: str  # the survey's
    largest_sample: float
    skip_bad: bool


class _Wanted(NamedTuple):
    """Some traces of a piece that can reach the window. Their samples are not yet read."""

    number: int  # of the piece
    rows: np.ndarray  # in it
    traces: Piece
    records: np.ndarray


class Feed(ABC):
    def __init__(self, job: Job, backend: Backend, window: Window, after_each: AfterEach | None) -> None:
        self._job, self._window, self._after_each = job, window, after_each
        self._partial = Partial(window, backend.description)
        self._most = piece_traces(job.pieces[0], job.plan, backend, job.budget)

    @abstractmethod
    def run(self, units: Sequence[Unit], finish: bool) -> Partial: ...

    @abstractmethod
    def _arrays(self, finished: bool) -> tuple[Any, Any]:
        """With all that has been fed, and accounted for."""

    def _results(self, finished: bool = False) -> Partial:
        shapes = [(self._window.rows, self._window.columns, *tail) for tail in self._job.plan.tails]
        arrays = [flat.reshape(shape) for flat, shape in zip(self._arrays(finished), shapes, strict=True)]
        return replace(self._partial, finished=finished, arrays=arrays)

    def _done(self, units: list[Unit]) -> None:
        self._partial.units += units
        if self._after_each is not None:
            for _ in units:
                self._after_each(self._results)

    def _wanted(self, number: int) -> Iterator[_Wanted]:
        plan, window, piece = self._job.plan, self._window, self._job.pieces[number]
        done = 0
        for part in piece.split(self._most):
            headers = part.headers()
            is_wanted = is_live(headers)
            if (window.rows, window.columns) != plan.shape:
                is_wanted &= overlap(plan.reach(headers), plan.region(window))
            rows = np.flatnonzero(is_wanted)
            if len(rows):
                records = plan.traces(headers if len(rows) == len(headers) else headers[rows])
                yield _Wanted(number, done + rows, part.only(rows), records)
            done += len(part)

    def _samples_of(self, wanted: _Wanted) -> Samples:
        samples = wanted.traces.samples()
        require_current_device(self._job.name, samples.words)
        return replace(samples, largest=self._job.largest_sample)

    def _note_fates(self, wanted: _Wanted, outcomes: np.ndarray) -> None:
        piece = self._job.pieces[wanted.number]
        found = fates(outcomes, piece.part.samples)
        piece.require_unchanged()
        bad = wanted.rows[found & Fate.BAD > 0]
        if len(bad) and not self._job.skip_bad:
            raw_limits = (step.largest_raw_sample for step in piece.steps if isinstance(step, Conditioner))
            largest = next(raw_limits, self._job.largest_sample)
            raise BadSamples(
                f"{piece.part.name}: NaN, infinite or huge (over {largest:.0e}) samples in "
                f"{plural('trace', len(bad))} {listing(take(piece.numbers, bad) + 1)}. Give --skip-bad to leave such "
                "traces out, or raise --largest-sample."
            )
        self._partial.fates.setdefault(wanted.number, np.zeros(len(piece), FATE_TYPE))[wanted.rows] |= found


class StackFeed(Feed):
    _stacker: Stacker

    def __init__(self, job: Job, backend: Backend, window: Window, after_each: AfterEach | None) -> None:
        super().__init__(job, backend, window, after_each)
        self._backend = backend
        self._waiting: deque[_Wanted] = deque()  # whose outcomes are still to come

    def run(self, units: Sequence[Unit], finish: bool) -> Partial:
        # A piece's records are made while the one before it is stacked, and the first's while the tables are made.
        pieces = one_ahead(list(self._wanted(unit.piece)) for unit in units)
        self._stacker = self._job.plan.accumulator(self._backend, self._window)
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
            self._note_fates(self._waiting.popleft(), outcomes)
            self._partial.samples += [outcomes[name].sum(dtype=np.int64) for name in COUNTED]


def _count(wanted: list[_Wanted]) -> int:
    return sum(len(one.rows) for one in wanted)


class MigrationFeed(Feed):
    """Holds as many pieces' traces as there is room for, so that a gather is formed once from all that reach it."""

    def __init__(self, job: Job, backend: Backend, window: Window, after_each: AfterEach | None) -> None:
        super().__init__(job, backend, window, after_each)
        self._scatterer: Scatterer = job.plan.accumulator(backend, window)
        self._room = held_traces(job.pieces[0], job.plan, backend, job.budget)
        self._held: list[_Wanted] = []

    def run(self, units: Sequence[Unit], finish: bool) -> Partial:
        for shares, numbers in _pieces_by_shares(units).items():
            for together, loads in self._batches(numbers):
                for share in shares:
                    for load in loads:
                        self._hold(load)
                        self._scatterer.add((share, self._job.schedule.shares))
                    self._done([Unit(number, share) for number in together])
        return self._results(finish)

    def _batches(self, numbers: list[int]) -> Iterator[tuple[list[int], list[list[_Wanted]]]]:
        """Pieces that fit together, with their one load. A piece that does not fit comes alone, in several."""
        together: list[int] = []
        wanted: list[_Wanted] = []
        for number in numbers:
            own = list(self._wanted(number))
            if together and _count(wanted) + _count(own) > self._room:
                yield together, self._loads(wanted)
                together, wanted = [], []
            together.append(number)
            wanted += own
        yield together, self._loads(wanted)

    def _loads(self, wanted: list[_Wanted]) -> list[list[_Wanted]]:
        loads: list[list[_Wanted]] = []
        room = 0
        for one in wanted:
            if len(one.rows) > room:
                loads.append([])
                room = self._room
            loads[-1].append(one)
            room -= len(one.rows)
        return loads

    def _hold(self, load: list[_Wanted]) -> None:
        if load is self._held:
            return
        self._account()
        self._scatterer.hold(_count(load), ((self._samples_of(one), one.records) for one in load))
        self._held = load
        self._account()  # so that bad samples are refused before the long work

    def _arrays(self, finished: bool) -> tuple[Any, Any]:
        self._account()
        return self._scatterer.totals()

    def _account(self) -> None:
        """Noting the same fates twice does no harm."""
        outcomes, done = self._scatterer.outcomes(), 0
        for one in self._held:
            self._note_fates(one, outcomes[done : done + len(one.rows)])
            done += len(one.rows)


def _pieces_by_shares(units: Sequence[Unit]) -> dict[tuple[int, ...], list[int]]:
    """After a checkpoint, some pieces need fewer shares than others."""
    shares_of, pieces_of = defaultdict(list), defaultdict(list)
    for unit in units:
        shares_of[unit.piece].append(unit.share)
    for piece, shares in shares_of.items():
        pieces_of[tuple(shares)].append(piece)
    return pieces_of
