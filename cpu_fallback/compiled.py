"""The ``cpu`` back end: the kernels' headers compiled for this processor, run on threads."""

import importlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from threading import Thread
from typing import Any

import numpy as np

from kernels_cuda.records import FRACTION, OUTCOME, WINDOW, Samples, ScatterTables, StackTables, padded_rows, share_of

from .reference import traces as reference

INSTRUCTION_SETS = ("baseline", "avx2", "avx512")
_SAMPLE = 2000  # traces from which the strips are chosen


def instruction_sets() -> tuple[str, ...]:
    """Those that this processor runs, widest last. Raises ImportError if nothing was compiled."""
    widest = importlib.import_module("cpu_fallback._baseline").widest_module()
    return INSTRUCTION_SETS[: INSTRUCTION_SETS.index(widest) + 1]


def _bytes(records: np.ndarray) -> np.ndarray:
    return records.view(np.uint8)


def _input(samples: Samples, rows: np.ndarray) -> tuple[Any, ...]:
    return samples.words, int(samples.encoding), rows, samples.largest


def decode(samples: Samples) -> np.ndarray:
    """The samples as float32, by the compiled kernel if there is one."""
    try:
        kernels = importlib.import_module(f"cpu_fallback._{instruction_sets()[-1]}")
    except ImportError:
        return reference.decode(samples)
    rows = samples.row_numbers
    values = np.empty((len(rows), samples.words.shape[1]), np.float32)
    kernels.decode(_input(samples, rows), values)
    return values


class CpuBackend:
    """Compiled kernels on ``threads`` threads."""

    name = "cpu"
    piece_bytes, expansion, step_work = 256 << 20, 1, 3e9

    def __init__(self, threads: int, instructions: str | None = None) -> None:
        instructions = instructions or instruction_sets()[-1]
        self.kernels = importlib.import_module(f"cpu_fallback._{instructions}")
        self.threads = threads
        self.description = f"cpu ({instructions}, {threads} thread{'s' * (threads > 1)})"

    def in_parallel(self, work: Callable[[Any], None], items: Iterable[Any]) -> None:
        """Plain threads: importing concurrent.futures takes longer than starting them all."""
        pending = iter(list(items))
        errors: list[BaseException] = []

        def serve() -> None:
            try:
                for item in pending:
                    work(item)
            except BaseException as error:
                errors.append(error)

        helpers = [Thread(target=serve) for _ in range(self.threads - 1)]
        for helper in helpers:
            helper.start()
        serve()
        for helper in helpers:
            helper.join()
        if errors:
            raise errors[0]

    def in_slices(self, work: Callable[[slice], None], count: int) -> None:
        step = -(-count // (4 * self.threads)) or 1
        self.in_parallel(work, (slice(start, start + step) for start in range(0, count, step)))

    def trace_rays(self, layers: np.ndarray, levels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fractions, delays = np.empty((2, levels.size, offsets.size), np.float32)

        def work(some: slice) -> None:
            self.kernels.trace_rays(_bytes(layers), _bytes(levels[some]), offsets, fractions[some], delays[some])

        self.in_slices(work, levels.size)
        return fractions.T, delays.T

    def free_bytes(self) -> float:
        return np.inf

    def stacker(self, tables: StackTables) -> "CpuStacker":
        return CpuStacker(self, tables)

    def scatterer(self, tables: ScatterTables) -> "CpuScatterer":
        return CpuScatterer(self, tables)


class CpuStacker:
    """Each thread owns a strip of the grid, so the result does not depend on how many there are."""

    def __init__(self, backend: CpuBackend, tables: StackTables) -> None:
        self._backend = backend
        self._sums, self._fold = padded_rows(*tables.shape, spare=1), padded_rows(*tables.shape, spare=1).view(np.int32)
        self._tables = replace(tables, job=tables.job.copy())
        self._tables.job["output_pitch"] = self._sums.shape[-1]
        self._bounds = np.zeros((len(tables.rays), 2, backend.kernels.bounds_pitch(_bytes(tables.job))), np.float32)
        backend.kernels.bound_fractions(_bytes(tables.job), tables.rays, self._bounds)
        self._fraction_range = (
            float(self._bounds[:, 0].min(where=self._bounds[:, 1] > 0, initial=1)),
            float(self._bounds.max()),
        )
        typical = tables.rays[len(tables.rays) * 2 // 3, FRACTION]
        self._deep_fraction, self._shallow_fraction = (float(typical[tables.shape[-1] * n // 8]) for n in (5, 1))

    def add(self, samples: Samples, traces: np.ndarray, share: tuple[int, int] = (0, 1)) -> list[np.ndarray]:
        tables, outcomes = self._tables, np.zeros(traces.size, OUTCOME)
        arguments = (
            *map(_bytes, (tables.job, tables.layers, tables.levels)),
            *(tables.rays, tables.mute, tables.radii, self._bounds, tables.per_sample),
            *(_input(samples, samples.row_numbers), _bytes(traces), _bytes(outcomes)),
            *(self._sums, self._fold, *self._fraction_range, self._deep_fraction),
        )
        strips = self._strips(traces[:: len(traces) // _SAMPLE | 1])
        self._backend.in_parallel(lambda strip: self._backend.kernels.stack(*arguments, _bytes(strip)), strips)
        return [outcomes]

    def _strips(self, traces: np.ndarray) -> np.ndarray:
        """Windows with equal numbers of traces, cut whichever way fewer traces cross."""
        window, threads, choices = self._tables.job["window"][0], self._backend.threads, []
        for name, size in zip(("row", "column"), self._tables.shape, strict=False):
            deep, shallow = (
                np.clip(traces[name]["bin"] + traces[name]["span"] * fraction - window[name], 0, size - 1)
                for fraction in (self._deep_fraction, self._shallow_fraction)
            )
            edges = sorted(
                {0, size, *np.sort(deep)[len(deep) * np.arange(1, threads) // threads].round().astype(int).tolist()}
            )
            low, high = (np.searchsorted(edges, end(deep, shallow), "right") for end in (np.minimum, np.maximum))
            choices.append((max(np.count_nonzero((low <= n) & (high >= n)) for n in range(1, len(edges))), name, edges))
        _, name, edges = min(choices)
        strips = np.full((len(edges) - 1, 1), window, WINDOW)
        strips[name][:, 0] += edges[:-1]
        strips[name + "s"][:, 0] = np.diff(edges)
        return strips

    def drain(self) -> list[np.ndarray]:
        return []

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sums[..., : self._tables.shape[-1]], self._fold[..., : self._tables.shape[-1]]

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        sums, fold = (array.reshape(-1, array.shape[-1]) for array in (self._sums, self._fold))
        self._backend.in_slices(lambda some: self._backend.kernels.normalise(sums[some], fold[some]), len(sums))
        return self.totals()


class CpuScatterer:
    """Threads share the filtering of a piece by traces, and then its gathering by image points."""

    def __init__(self, backend: CpuBackend, tables: ScatterTables) -> None:
        self._backend = backend
        self._tables = tables
        self._output = np.zeros(tables.shape, np.float32)
        self._fold = np.zeros(len(tables.points), np.int32)
        self._filtered = np.empty(0, np.float32)
        self._given: np.ndarray | None = None

    def _filter(self, samples: Samples, pairs: np.ndarray) -> None:
        backend, tables, job = self._backend, self._tables, _bytes(self._tables.job)
        self._given, self._order = pairs, _neighbours_together(pairs)
        self._pairs, rows, self._outcomes = (
            pairs[self._order],
            samples.row_numbers[self._order],
            np.zeros(len(pairs), OUTCOME),
        )
        if len(self._filtered) < len(pairs):
            self._filtered = np.empty(0, np.float32)  # never both at once
            self._filtered = padded_rows(len(pairs), tables.job["bands"][0], tables.job["samples"][0])

        def filter_some(some: slice) -> None:
            piece = _input(samples, rows[some]), _bytes(self._pairs[some]), _bytes(self._outcomes[some])
            backend.kernels.filter(job, tables.taps, *piece, self._filtered[: len(pairs)][some])

        backend.in_slices(filter_some, len(pairs))

    def add(self, samples: Samples, pairs: np.ndarray, share: tuple[int, int] = (0, 1)) -> list[np.ndarray]:
        if pairs is not self._given:  # the shares of one piece come one after another
            self._filter(samples, pairs)
        backend, tables, some = self._backend, self._tables, slice(*share_of(len(self._fold), share))
        moveout = np.empty(0, np.float32) if tables.moveout is None else tables.moveout
        points = _bytes(tables.job), tables.profiles, moveout, _bytes(tables.points[some]), np.zeros(1, np.int64)
        piece = _bytes(self._pairs), self._filtered[: len(pairs)], _bytes(self._outcomes)
        backend.in_parallel(
            lambda _: backend.kernels.gather(*points, *piece, self._output[some], self._fold[some]),
            range(backend.threads),
        )
        outcomes = np.empty_like(self._outcomes)
        outcomes[self._order] = self._outcomes
        return [outcomes]

    def drain(self) -> list[np.ndarray]:
        return []

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        return self._output, self._fold

    totals = finish


def _neighbours_together(pairs: np.ndarray) -> np.ndarray:
    """Z-order of source and receiver together: traces that follow each other add to the same gather rows."""
    positions = np.array([pairs[name] for name in ("source_x", "source_y", "receiver_x", "receiver_y")], float)
    positions -= positions.min(axis=1, keepdims=True)
    cells = (positions * (4095 / max(positions.max(), 1e-9))).astype(np.int64)
    keys = np.zeros(len(pairs), np.int64)
    for bit in range(11, -1, -1):
        for cell in cells:
            keys = keys << 1 | cell >> bit & 1
    return np.argsort(keys, kind="stable")
