"""CCP stacking, one sample at a time.

Each output sample of each trace is read from the input at its moved-out time, and added to the bins at its own
conversion point. Points are (2, n) of row and column, in bins.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kernels_cuda.records import FRACTION, OWN_BIN, SHIFT, SLACK, UNUSABLE, Samples, StackTables

from .footprint import nearby_bins, reaches, within
from .traces import decode, inspect, interpolate

#: From LAYER and LEVEL records and offsets, to the ``fraction`` and the moveout of each ray.
RayTracer = Callable[[np.ndarray, np.ndarray, np.ndarray], Any]


class _LiveSamples(NamedTuple):
    """The output samples of a piece that are recorded and not muted, in one long list."""

    trace: np.ndarray  # its number in the piece
    sample: np.ndarray  # its number on the output's time axis
    value: np.ndarray  # after moveout and gain
    points: np.ndarray  # where it converted


class NumpyStacker:
    """Sums and fold as plain arrays."""

    def __init__(self, tables: StackTables, trace_to_levels: RayTracer) -> None:
        self._trace_to_levels = trace_to_levels
        self._tables = tables
        self._job = tables.job[0]
        self._length = tables.shape[-1]
        self._sums = np.zeros(tables.shape, np.float32)
        self._fold = np.zeros(tables.shape, np.int32)

    def add(self, samples: Samples, traces: np.ndarray) -> list[np.ndarray]:
        data = decode(samples)
        outcomes = inspect(data, samples.largest)
        live = self._move_out(data, traces, outcomes["first_live"])
        self._add_to_bins(live, traces["plane"][live.trace])
        self._count(live, outcomes)
        return [outcomes]

    def _move_out(self, data: np.ndarray, traces: np.ndarray, first_live: np.ndarray) -> _LiveSamples:
        """The value and the conversion point of each live output sample."""
        rays = self._rays(traces)
        position = np.arange(self._length) + (rays[:, SHIFT] + traces["lag"][:, None])  # in input samples

        usable = first_live[:, None] != UNUSABLE
        unmuted = traces["offset"][:, None] <= self._tables.mute[traces["place"], : self._length]
        started = position >= first_live[:, None] - 0.5  # the nearest input sample is past the leading zeros
        recorded = position.astype(np.float32) <= data.shape[1] - 1  # rounded as in the kernels
        trace, sample = np.nonzero(usable & unmuted & started & recorded)

        points = self._conversion_points(traces[trace], sample, rays[trace, FRACTION, sample])
        value = traces["gain"][trace] * interpolate(self._job["sinc"], data, trace, position[trace, sample])
        return _LiveSamples(trace, sample, value, points)

    def _rays(self, traces: np.ndarray) -> np.ndarray:
        """The ray table at each trace's offset, blended among the velocity functions around it."""
        nearest = self._rays_at_offset(traces, traces["node"])
        corrections = (
            blend["weight"][:, None, None]
            * (self._rays_at_offset(traces, traces["node"] + blend["nodes_away"]) - nearest)
            for blend in traces["blends"].T
            if blend["weight"].any()
        )
        return nearest + sum(corrections)

    def _rays_at_offset(self, traces: np.ndarray, node: np.ndarray) -> np.ndarray:
        """(traces, table rows, samples), interpolated between an offset node and the next."""
        near = self._tables.rays[node, :, : self._length]
        far = self._tables.rays[node + 1, :, : self._length]
        return near + traces["weight"][:, None, None] * (far - near)

    def _conversion_points(self, traces: np.ndarray, sample: np.ndarray, tabled: np.ndarray) -> np.ndarray:
        """The table gives the fraction, except where its error could change the bins. There the ray is traced."""
        tables = self._tables
        fraction = tabled.astype(float)
        doubtful = self._doubtful(traces, sample, fraction)
        exact = self._trace_to_levels(tables.layers, tables.levels[sample[doubtful]], traces["offset"][doubtful])
        fraction[doubtful] = exact.fraction
        return _points(traces, fraction)

    def _doubtful(self, traces: np.ndarray, sample: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        """Whether the two ends of the table's error bar go to different bins."""
        if self._tables.per_sample:
            return np.full(sample.size, True)
        slack = self._tables.rays[traces["node"], SLACK, sample]
        low = _points(traces, fraction - slack)
        high = _points(traces, fraction + slack)
        doubtful = (np.floor(low) != np.floor(high)).any(axis=0)

        footprint = self._job["footprint"]
        if footprint["shape"] != OWN_BIN:
            radii = self._tables.radii[sample]
            for bins in nearby_bins(footprint, low):
                doubtful |= reaches(footprint, radii, low, bins) != reaches(footprint, radii, high, bins)
        return doubtful

    def _add_to_bins(self, live: _LiveSamples, plane: np.ndarray) -> None:
        """Add each sample to every bin of the window that its footprint reaches."""
        window = self._job["window"]
        footprint = self._job["footprint"]
        radii = self._tables.radii[live.sample]
        for bins in nearby_bins(footprint, live.points):
            taken = within(window.tolist(), bins) & reaches(footprint, radii, live.points, bins)
            row = bins[0][taken] - window["row"]
            column = bins[1][taken] - window["column"]
            target = np.ravel_multi_index((row, column, plane[taken], live.sample[taken]), self._sums.shape)
            np.add.at(self._sums.ravel(), target, live.value[taken])
            np.add.at(self._fold.ravel(), target, np.int32(1))

    def _count(self, live: _LiveSamples, outcomes: np.ndarray) -> None:
        """Write what became of each trace's samples into its outcome.

        A sample is counted by the window that has the bin nearest to it. If it misses that bin, it misses all.
        """
        job = self._job
        own_bin = np.floor(live.points)
        last_bin = [[job["rows"] - 1], [job["columns"] - 1]]
        nearest = np.clip(own_bin, 0, last_bin)
        counted_here = within(job["window"].tolist(), nearest)
        on_grid = (nearest == own_bin).all(axis=0)
        landed = reaches(job["footprint"], self._tables.radii[live.sample], live.points, nearest)

        def per_trace(chosen: np.ndarray) -> np.ndarray:
            return np.bincount(live.trace[chosen & counted_here], minlength=len(outcomes))

        outcomes["landed"] = per_trace(landed)
        outcomes["missed"] = per_trace(~landed & ~on_grid)
        outcomes["unshared"] = per_trace(~landed & on_grid)

    def drain(self) -> list[np.ndarray]:
        return []

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Fold as the kernels keep it: its steps from sample to sample."""
        return self._sums, np.diff(self._fold, prepend=np.int32(0))

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        np.divide(self._sums, self._fold, out=self._sums, where=self._fold > 0, casting="unsafe")
        return self._sums, self._fold


def _points(traces: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """The points that lie a fraction of the way from each source to its receiver."""
    axes = traces["row"], traces["column"]
    return np.array([axis["bin"] + (axis["start"] + fraction * axis["span"]) for axis in axes])
