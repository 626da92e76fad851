"""CCP stacking with the compiled kernels."""

from dataclasses import replace
from mmap import PAGESIZE
from types import ModuleType

import numpy as np

from kernels_cuda.records import FLOAT_BYTES, FRACTION, OUTCOME, Samples, StackTables, padded_rows

from .calling import KernelInput, Team, as_bytes
from .compiled_conditioning import CpuConditioner

#: The kernel's memory for lists of blocks, as a share of the samples'. That holds a block for every 16 samples.
_SPARE_SHARE = 1 / 8
_LEAST_SPARE = 2 << 20  # bytes
_MOST_TOUCHED = 256 << 20  # bytes: in a larger output, threads seldom meet on a page


def _deep_fraction(tables: StackTables) -> float:
    """A conversion fraction to sort all traces by: two thirds through the table's offsets, at 5/8 of the record."""
    return float(tables.rays[len(tables.rays) * 2 // 3, FRACTION, tables.shape[-1] * 5 // 8])


def _touch_pages(team: Team, zeros: np.ndarray) -> None:
    """The system clears a page of zeros when it is first touched. In the kernel, threads would wait for each other."""
    if zeros.nbytes <= _MOST_TOUCHED:
        one_a_page = zeros.reshape(-1)[:: PAGESIZE // zeros.itemsize]
        team.in_slices(lambda some: one_a_page[some].fill(0), len(one_a_page))


class CpuStacker:
    """A bin gets its traces in one order, so the result does not depend on how many threads there are."""

    def __init__(self, kernels: ModuleType, team: Team, tables: StackTables) -> None:
        self._kernels = kernels
        self._team = team
        self._conditioner = CpuConditioner(kernels, team)
        # Fold is marked +1 where a block starts and -1 after it ends, which may be one past the last sample.
        self._sums = padded_rows(*tables.shape, spare=1)
        self._fold = padded_rows(*tables.shape, spare=1).view(np.int32)
        _touch_pages(team, self._sums)
        _touch_pages(team, self._fold)
        self._spare = np.empty(0, np.uint8)
        self._tables = replace(tables, job=tables.job.copy())
        self._tables.job["output_pitch"] = self._sums.shape[-1]

        # The least and greatest conversion fraction in each stretch of each row of the ray table.
        job = as_bytes(tables.job)
        self._bounds = np.zeros((len(tables.rays), 2, kernels.bounds_pitch(job)), np.float32)
        kernels.bound_fractions(job, tables.rays, self._bounds)
        least, greatest = self._bounds[:, 0], self._bounds[:, 1]
        self._least_fraction = float(least.min(where=greatest > 0, initial=1))
        self._greatest_fraction = float(self._bounds.max())

    def add(self, samples: Samples, traces: np.ndarray) -> list[np.ndarray]:
        samples = self._conditioner.applied(samples)
        tables = self._tables
        outcomes = np.zeros(traces.size, OUTCOME)
        self._kernels.stack(
            as_bytes(tables.job),
            as_bytes(tables.layers),
            as_bytes(tables.levels),
            tables.rays,
            tables.mute,
            tables.radii,
            self._bounds,
            tables.per_sample,
            KernelInput.of(samples, samples.row_numbers),
            as_bytes(traces),
            as_bytes(outcomes),
            self._sums,
            self._fold,
            self._least_fraction,
            self._greatest_fraction,
            _deep_fraction(tables),
            self._spare_for(traces.size),
            self._team.size,
        )
        return [outcomes]

    def _spare_for(self, traces: int) -> np.ndarray:
        """Its size sets the order of the additions, so it depends on this piece alone."""
        sample_bytes = traces * FLOAT_BYTES * int(self._tables.job["input_samples"][0])
        size = max(int(_SPARE_SHARE * sample_bytes), _LEAST_SPARE)
        if len(self._spare) < size:
            self._spare = np.empty(size, np.uint8)
        return self._spare[:size]

    def drain(self) -> list[np.ndarray]:
        return []

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        samples = self._tables.shape[-1]
        return self._sums[..., :samples], self._fold[..., :samples]

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        pitch = self._sums.shape[-1]
        sums = self._sums.reshape(-1, pitch)
        fold = self._fold.reshape(-1, pitch)
        self._team.in_slices(lambda some: self._kernels.normalise(sums[some], fold[some]), len(sums))
        return self.totals()
