"""Equivalent-offset migration with the compiled kernels."""

from collections.abc import Iterable
from types import ModuleType

import numpy as np

from kernels_cuda.held import HeldTraces
from kernels_cuda.records import OUTCOME, PAIR, MigrationTables, Samples, padded_rows, share_of

from .calling import KernelInput, Team, as_bytes
from .compiled_conditioning import CpuConditioner


class CpuMigrator:
    """Threads share the filtering by traces, and then the gathering by image points."""

    def __init__(self, kernels: ModuleType, team: Team, tables: MigrationTables) -> None:
        self._kernels = kernels
        self._team = team
        self._conditioner = CpuConditioner(kernels, team)
        self._tables = tables
        self._output = np.zeros(tables.shape, np.float32)
        self._fold = np.zeros(len(tables.points), np.int32)
        self._filtered = np.empty(0, np.float32)  # (traces, bands, samples); used again for the next batch
        self.hold(0, [])

    def hold(self, count: int, pieces: Iterable[tuple[Samples, np.ndarray]]) -> None:
        self._make_room(count)
        pairs, outcomes, done = np.zeros(count, PAIR), np.zeros(count, OUTCOME), 0
        for samples, own_pairs in pieces:
            slots = slice(done, done + len(own_pairs))
            pairs[slots] = own_pairs
            self._filter(self._conditioner.applied(samples), pairs[slots], outcomes[slots], self._filtered[slots])
            done = slots.stop
            del samples  # its pages go before the next one's come
        self._held = HeldTraces.of(self._tables.job[0], pairs, outcomes)
        self._landed = np.zeros(len(self._held.pairs), np.int32)

    def _make_room(self, traces: int) -> None:
        if len(self._filtered) < traces:
            job = self._tables.job[0]
            self._filtered = np.empty(0, np.float32)  # never two in memory at once
            self._filtered = padded_rows(traces, job["bands"], job["samples"])

    def _filter(self, samples: Samples, pairs: np.ndarray, outcomes: np.ndarray, filtered: np.ndarray) -> None:
        job, taps, rows = as_bytes(self._tables.job), self._tables.taps, samples.row_numbers

        def filter_some(some: slice) -> None:
            given = KernelInput.of(samples, rows[some])
            self._kernels.filter(job, taps, given, as_bytes(pairs[some]), as_bytes(outcomes[some]), filtered[some])

        self._team.in_slices(filter_some, len(pairs))

    def add(self, share: tuple[int, int]) -> None:
        tables, points = self._tables, slice(*share_of(len(self._fold), share))
        moveout = np.empty(0, np.float32) if tables.moveout is None else tables.moveout
        next_point = np.zeros(1, np.int64)  # a counter from which all threads take their work

        def take_points(_thread: int) -> None:
            self._kernels.gather(
                as_bytes(tables.job),
                tables.profiles,
                tables.legs,
                moveout,
                as_bytes(tables.points[points]),
                next_point,
                as_bytes(self._held.pairs),
                as_bytes(self._held.bounds),
                self._filtered,
                self._landed,
                self._output[points],
                self._fold[points],
            )

        self._team.in_parallel(take_points, range(self._team.size))

    def outcomes(self) -> np.ndarray:
        return self._held.outcomes(self._landed)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        return self._output, self._fold
