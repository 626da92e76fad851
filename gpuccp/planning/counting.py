"""Counting conversion points into bins, from geometry alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpu_fallback.reference.footprint import nearby_bins, reaches, within

from ..compute.budget import Budget
from ..earth.rays import trace_to_levels
from ..execution.disk_arrays import DiskArrays
from ..execution.machine import Progress
from ..execution.plan import Window
from ..imaging.ccp.rules import CcpRules
from ..io.scratch import scratch_folder
from ..survey.geometry.positions import Positions
from ..survey.geometry.summary import Chunk
from ..survey.grid.bins import Grid, edge_position
from .coverage import FOLD_SECTORS

_NODES = 4096  # of offset, evenly spaced in its square root
_MAP_TYPES = "i4", "f4", "f4", "u1"
_BIN_BYTES = 20  # for each time, while it is counted


class Maps(NamedTuple):
    """Each is (rows, columns, times)."""

    fold: np.ndarray
    nearest: np.ndarray
    farthest: np.ndarray
    azimuths: np.ndarray


class _Tally:
    """One window's bins at each time."""

    def __init__(self, window: Window, times: int) -> None:
        self._window = window
        shape = times, window.bins
        self._fold = np.zeros(shape, np.int32)
        self._nearest = np.full(shape, np.nan, np.float32)
        self._farthest = np.full(shape, np.nan, np.float32)
        self._sectors = np.zeros(shape, np.uint16)  # a bit for each

    def add(self, time_number: int, bins: np.ndarray, offsets: np.ndarray, sectors: np.ndarray) -> None:
        np.add.at(self._fold[time_number], bins, np.int32(1))
        np.fmin.at(self._nearest[time_number], bins, offsets)
        np.fmax.at(self._farthest[time_number], bins, offsets)
        np.bitwise_or.at(self._sectors[time_number], bins, sectors)

    def maps(self) -> Maps:
        flat = self._fold, self._nearest, self._farthest, np.bitwise_count(self._sectors)
        return Maps(*(values.T.reshape(self._window.rows, self._window.columns, -1) for values in flat))


def _sector_bits(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The bit of each offset vector's azimuth. Zero offset has none."""
    sector = np.floor(np.arctan2(east, north) * (FOLD_SECTORS / (2 * np.pi)) + 0.5 + 1e-9).astype(int) % FOLD_SECTORS
    return np.where((east != 0) | (north != 0), 1 << sector, 0).astype(np.uint16)


class BinCounter:
    """After :meth:`maps`, ``traces`` were counted, of which ``landed`` reached a bin at each time."""

    def __init__(self, positions: Positions, rules: CcpRules, grid: Grid, times: np.ndarray, max_offset: float) -> None:
        self._positions, self._rules, self._grid, self._times = positions, rules, grid, times
        self._max_offset = max_offset
        self._reach = max(min(positions.geometry.offsets.high, max_offset), 1.0) * (1 + 1e-6)
        self._footprint, self._radii = rules.footprint.record(grid, rules.radii(times), self._reach)
        nodes = self._reach * np.linspace(0, 1, _NODES + 1) ** 2
        reflectors = [one.reflectors(times) for one in rules.for_each_table]
        # For each time, the conversion fractions at every place and node.
        self._tables = [
            np.concatenate([trace_to_levels(r.layers, r.levels[n : n + 1], nodes).fraction for r in reflectors])
            for n in range(len(times))
        ]
        self.traces = 0
        self.landed = np.zeros(len(times), int)

    def maps(self, budget: Budget, progress: Progress | None) -> Maps:
        """If they do not fit in the memory, each window takes a pass."""
        windows = Window(0, 0, *self._grid.shape).split(int(budget.whole_array) // (_BIN_BYTES * len(self._times)))
        total = len(self._positions)

        def count(number: int) -> Maps:
            tally = _Tally(windows[number], len(self._times))
            for done in self._count(windows[number], tally):
                if progress:
                    progress(number * total + done, len(windows) * total)
            return tally.maps()

        if len(windows) == 1:
            return count(0)
        with scratch_folder("the maps") as folder:
            maps = DiskArrays(folder, self._grid.shape, [((len(self._times),), kind) for kind in _MAP_TYPES])
            for number, window in enumerate(windows):
                maps.put(window, count(number))
            return Maps(*maps.arrays(budget))

    def _count(self, window: Window, tally: _Tally) -> Iterator[int]:
        """Yields the number of traces so far."""
        self.traces = 0
        for chunk in self._positions.chunks():
            east, north = (chunk.receivers - chunk.sources).T
            offsets = np.sqrt(east * east + north * north)
            sectors = _sector_bits(east, north)
            near = offsets <= self._max_offset * (1 + 1e-12)
            if not near.all():
                chunk, offsets, sectors = chunk.only(near), offsets[near], sectors[near]
            lengths = offsets.astype(np.float32)
            for n, points in enumerate(self._points(chunk, offsets)):
                closest = np.clip(np.floor(points), 0, np.array(self._grid.shape)[:, None] - 1)
                self.landed[n] += np.count_nonzero(self._goes_to(closest, points, window, n))
                for bins in nearby_bins(self._footprint, points):
                    some = self._goes_to(bins, points, window, n)
                    flat = (bins[0] - window.row) * window.columns + bins[1] - window.column
                    tally.add(n, flat[some], lengths[some], sectors[some])
            self.traces += len(offsets)
            yield self.traces

    def _goes_to(self, bins: np.ndarray, points: np.ndarray, window: Window, time_number: int) -> np.ndarray:
        return within(window, bins) & reaches(self._footprint, self._radii[time_number], points, bins)

    def _points(self, chunk: Chunk, offsets: np.ndarray) -> Iterator[np.ndarray]:
        """The conversion points at each time, in bins."""
        places, weights = np.zeros((1, 1), np.intp), np.ones((1, 1))
        survey_model = self._rules.survey_model
        if survey_model is not None and survey_model.is_blended:
            places, weights = survey_model.trace_rays(chunk).blend
        position = _NODES * np.sqrt(offsets / self._reach)
        node = position.astype(np.intp)
        at, part = places.T * (_NODES + 1) + node, position - node
        start, span = edge_position(self._grid, chunk.sources, chunk.receivers)
        for table in self._tables:
            fractions = table[at] + part * (table[at + 1] - table[at])
            yield start + span * (fractions * weights.T).sum(axis=0)
