"""Equivalent-offset gathers and their stack, one sample at a time. Times are in gather samples.

A trace's samples keep their recorded times, and go to the gather's row at their equivalent offset. Moveout in
such a gather is hyperbolic, and summing along the hyperbolas gives the migrated trace.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kernels_cuda.held import HeldTraces
from kernels_cuda.records import CHUNK, OUTCOME, PAIR, UNUSABLE, MigrationTables, Samples, ceil_div, share_of

from .equivalent_offset import Branches, Knots, at_image_times, at_recorded_times
from .traces import decode, inspect, interpolate

#: A half rounds to the nearest band. The little more breaks the common tie toward the safer, narrower one.
_BAND_ROUNDING = 0.501


class NumpyMigrator:
    """Forms one gather at a time, and keeps it or sums it into the image."""

    def __init__(self, tables: MigrationTables) -> None:
        self._tables = tables
        self._job = tables.job[0]
        self._rows = int(self._job["rows"])
        self._samples = int(self._job["samples"])
        # The operator is found at the edges of chunks of samples, and taken as linear in between.
        self._chunk_edges = CHUNK * np.arange(ceil_div(self._samples, CHUNK) + 1)
        self._output = np.zeros(tables.shape, np.float32)
        self._fold = np.zeros(len(tables.points), np.int32)
        self.hold(0, [])

    def hold(self, count: int, pieces: Iterable[tuple[Samples, np.ndarray]]) -> None:
        pairs, outcomes, done = np.zeros(count, PAIR), np.zeros(count, OUTCOME), 0
        self._filtered = np.zeros((count, self._samples, self._tables.taps.shape[1]), np.float32)
        for samples, own_pairs in pieces:
            slots, data = slice(done, done + len(own_pairs)), decode(samples)
            pairs[slots], outcomes[slots] = own_pairs, inspect(data, samples.largest)
            usable = outcomes["first_live"][slots] != UNUSABLE
            self._filtered[slots][usable] = self._filter(data[usable], own_pairs[usable])
            done = slots.stop
        self._held = HeldTraces.of(self._job, pairs, outcomes)
        self._landed = np.zeros(len(self._held.pairs), np.int32)

    def add(self, share: tuple[int, int]) -> None:
        tables = self._tables
        for index in range(*share_of(len(tables.points), share)):
            point = tables.points[index]
            near = self._held.near(point)
            if not len(near):
                continue
            pairs = self._held.pairs[near]
            knots = at_image_times(tables, point, pairs)
            branches = Branches.of(knots, self._job)
            operator = at_recorded_times(knots, branches, self._chunk_edges, self._job)
            gather = self._gather(operator, pairs["slot"][branches.trace])
            if tables.moveout is None:
                self._output[index] += gather
            else:
                self._output[index] += self._sum(gather, tables.moveout[point["profile"]])

            contributing = np.unique(branches.trace[operator.gain.any(axis=1)])
            self._landed[near[contributing]] = 1
            self._fold[index] += len(contributing)

    def outcomes(self) -> np.ndarray:
        return self._held.outcomes(self._landed)

    def _filter(self, data: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Put the traces on the output's time axis, and filter them into (traces, samples, bands)."""
        job = self._job
        position = np.arange(job["image_samples"]) + pairs["lag"][:, None].astype(float)  # in input samples
        trace, sample = np.nonzero((position >= 0) & (position <= data.shape[1] - 1))
        aligned = pairs["gain"][trace] * interpolate(job["sinc"], data, trace, position[trace, sample])
        ramp = np.minimum((data.shape[1] - position[trace, sample]) * job["end_ramp"], 1)
        aligned *= ramp**2 * (3 - 2 * ramp)  # a record's abrupt end would migrate into smiles

        padded = np.zeros((len(data), job["image_samples"] + job["taps"] - 1), np.float32)
        padded[trace, sample + job["taps_before"]] = aligned
        under_the_taps = sliding_window_view(padded, job["taps"], axis=1)
        return under_the_taps[:, :: job["step"]] @ self._tables.taps

    def _gather(self, operator: Knots, slots: np.ndarray) -> np.ndarray:
        """The gather of (rows, samples), from each branch's operator at the chunks' edges."""
        rows, samples = self._rows, self._samples
        branch, chunk = np.nonzero(operator.gain[:, 1:] + operator.gain[:, :-1])  # with gain at either edge

        def across_chunks(at_edges: np.ndarray) -> np.ndarray:
            start = at_edges[branch, chunk, None]
            end = at_edges[branch, chunk + 1, None]
            return start + (end - start) * np.arange(CHUNK) / CHUNK

        row = across_chunks(operator.row).astype(int)
        band_at_middle = (operator.band[branch, chunk + 1] + operator.band[branch, chunk]) / 2
        band = (band_at_middle + _BAND_ROUNDING).astype(int)
        # The last chunk may run past the end. What does so goes to one spare column, which is dropped.
        sample = np.minimum(self._chunk_edges[chunk, None] + np.arange(CHUNK), samples)
        columns = samples + 1

        recorded = self._filtered[slots[branch, None], np.minimum(sample, samples - 1), band[:, None]]
        values = across_chunks(operator.gain) * recorded
        gather = np.bincount((row * columns + sample).ravel(), weights=values.ravel(), minlength=rows * columns)
        return gather.reshape(rows, columns)[:, :samples].astype(np.float32)

    def _sum(self, gather: np.ndarray, per_row: np.ndarray) -> np.ndarray:
        """Sum along hyperbolas. ``per_row`` is the offset step over the velocity, at each image sample."""
        job = self._job
        samples = int(job["image_samples"])
        t0 = np.arange(samples) / job["step"] + float(job["start"])
        slowness = per_row[:samples]
        filled_rows = np.flatnonzero(gather.any(axis=1))
        hyperbolas = np.hypot(t0, filled_rows[:, None] * slowness)
        recorded = (t0 > 0) & (hyperbolas - job["start"] <= job["samples"] - 1)
        row, sample = np.nonzero(recorded)

        time = hyperbolas[row, sample]
        scaled_obliquity = job["scale"] * t0[sample] / time
        spreading = (slowness[sample] ** 2 / time) ** ((job["dimensions"] - 1) / 2)
        values = interpolate(job["sinc"], gather[filled_rows], row, time - job["start"])
        return np.bincount(sample, weights=scaled_obliquity * spreading * values, minlength=samples)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        return self._output, self._fold
