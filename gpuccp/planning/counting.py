"""Counting conversion points into bins, from geometry alone."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from cpu_fallback.reference.footprint import nearby_bins, reaches, within
from cpu_fallback.reference.rays import trace_to_levels

from ..acquisition.grid import Grid
from ..acquisition.gridding import edge_position
from ..acquisition.layout import Geometry, longest_offset
from ..errors import GpuccpError
from ..execution.canvas import Canvas
from ..execution.machine import Progress
from ..execution.plan import Window
from ..imaging.ccp import CcpRules
from .coverage import SECTORS

_NODES = 4096  # of offset, evenly spaced in its square root
_KINDS = "i4", "f4", "f4", "u1"  # of fold, nearest, farthest and azimuths


class BinCounter:
    """After :meth:`maps`, ``traces`` were counted, of which ``landed`` reached a bin at each time."""

    def __init__(self, geometry: Geometry, rules: CcpRules, grid: Grid, times: np.ndarray, max_offset: float) -> None:
        self._geometry, self._rules, self._grid, self._times, self._max_offset = (
            geometry,
            rules,
            grid,
            times,
            max_offset,
        )
        self._reach = max(min(longest_offset(geometry), max_offset), 1.0) * (1 + 1e-6)
        self._footprint, self._radii = rules.footprint.record(grid, rules.radii(times), self._reach)
        nodes = self._reach * np.linspace(0, 1, _NODES + 1) ** 2
        reflectors = [column.reflectors(times) for column in rules.columns]
        self._tables = [
            np.concatenate([trace_to_levels(r.layers, r.levels[n : n + 1], nodes)[0] for r in reflectors])
            for n in range(len(times))
        ]
        self.traces, self.landed = 0, np.zeros(len(times), int)

    def maps(self, budget: int, progress: Progress | None) -> list[np.ndarray]:
        """Fold, nearest and farthest offset, and azimuths. If they do not fit, each window takes a pass."""
        windows = Window(0, 0, *self._grid.shape).split(budget // 2 // (20 * len(self._times)))

        def count(n: int) -> list[np.ndarray]:
            total = len(self._geometry)
            return self._count(windows[n], lambda done: progress and progress(n * total + done, len(windows) * total))

        if not windows[1:]:
            return count(0)
        try:
            with tempfile.TemporaryDirectory(prefix="gpuccp-", ignore_cleanup_errors=True) as folder:
                canvas = Canvas(Path(folder), self._grid.shape, [((len(self._times),), kind) for kind in _KINDS])
                for n, window in enumerate(windows):
                    canvas.put(window, count(n))
                return canvas.arrays(budget)
        except OSError as error:
            raise GpuccpError(
                f"{tempfile.gettempdir()}: cannot hold the maps ({error.strerror}). Set TMPDIR."
            ) from error

    def _count(self, window: Window, report: Callable[[int], object]) -> list[np.ndarray]:
        shape, self.traces = (len(self._times), window.bins), 0
        counts, sectors = np.zeros(shape, np.int32), np.zeros(shape, np.uint16)
        nearest, farthest = np.full((2, *shape), np.nan, np.float32)
        for sources, receivers in self._geometry._pairs():
            x, y = (receivers - sources).T
            offset = np.sqrt(x * x + y * y)
            if not (near := offset <= self._max_offset * (1 + 1e-12)).all():
                sources, receivers, x, y, offset = (values[near] for values in (sources, receivers, x, y, offset))
            self.traces += len(offset)
            sector = np.floor(np.arctan2(x, y) * (SECTORS / (2 * np.pi)) + 0.5 + 1e-9).astype(int) % SECTORS
            sector, lengths = np.where(offset > 0, 1 << sector, 0).astype(np.uint16), offset.astype(np.float32)
            for n, points in enumerate(self._points(sources, receivers, offset)):
                closest = np.clip(np.floor(points), 0, np.array(self._grid.shape)[:, None] - 1)
                self.landed[n] += np.count_nonzero(
                    within(window, closest) & reaches(self._footprint, self._radii[n], points, closest)
                )
                for bins in nearby_bins(self._footprint, points):
                    some = within(window, bins) & reaches(self._footprint, self._radii[n], points, bins)
                    bin = ((bins[0] - window.row) * window.columns + bins[1] - window.column)[some]
                    np.add.at(counts[n], bin, np.int32(1))
                    np.fmin.at(nearest[n], bin, lengths[some])
                    np.fmax.at(farthest[n], bin, lengths[some])
                    np.bitwise_or.at(sectors[n], bin, sector[some])
            report(self.traces)
        return [
            m.T.reshape(window.rows, window.columns, -1) for m in (counts, nearest, farthest, np.bitwise_count(sectors))
        ]

    def _points(self, sources: np.ndarray, receivers: np.ndarray, offset: np.ndarray) -> Iterator[np.ndarray]:
        """The conversion points at each time, in bins."""
        part = _NODES * np.sqrt(offset / self._reach)
        node, places, weights = part.astype(np.intp), np.zeros((1, 1), np.intp), np.ones((1, 1))
        if (model := self._rules.model) and model._others:
            places, weights = model._trace_weights(sources, receivers)
        start, span = edge_position(self._grid, sources, receivers)
        at, part = places.T * (_NODES + 1) + node, part - node
        for table in self._tables:
            yield start + span * ((table[at] + part * (table[at + 1] - table[at])) * weights.T).sum(axis=0)
