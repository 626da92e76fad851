"""CCP stacking, one sample at a time."""

import numpy as np

from kernels_cuda.records import FRACTION, SHIFT, SLACK, UNUSABLE, Samples, StackTables

from .rays import trace_to_levels
from .traces import decode, inspect, interpolate


def _bin_along(axis: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    return axis["bin"] + np.floor(axis["start"] + fraction * axis["span"]).astype(np.int64)


class NumpyStacker:
    """Sums and fold as plain arrays."""

    def __init__(self, tables: StackTables) -> None:
        self._tables = tables
        self._sums = np.zeros(tables.shape, np.float32)
        self._fold = np.zeros(tables.shape, np.int32)

    def add(self, samples: Samples, traces: np.ndarray) -> list[np.ndarray]:
        tables = self._tables
        rows, columns, planes, length = tables.shape
        data = decode(samples)
        outcomes = inspect(data)
        first_live = outcomes["first_live"][:, None]

        def at_place(nodes_away: np.ndarray | int) -> np.ndarray:
            near, far = (tables.rays[traces["node"] + nodes_away + step, :, :length] for step in (0, 1))
            return near + traces["weight"][:, None, None] * (far - near)

        rays = at_place(0)
        blends = [blend for blend in traces["blends"].T if blend["weight"].any()]
        rays += sum(blend["weight"][:, None, None] * (at_place(blend["nodes_away"]) - rays) for blend in blends)
        position = np.arange(length) + (rays[:, SHIFT] + traces["lag"][:, None])
        live = (traces["offset"][:, None] <= tables.mute[traces["place"], :length]) & (first_live != UNUSABLE)
        live &= (position >= first_live - 0.5) & (position.astype(np.float32) <= data.shape[1] - 1)
        i, k = np.nonzero(live)

        row, column = self._bins(traces[i], k, rays[i, FRACTION, k], tables.rays[traces["node"][i], SLACK, k])
        landed = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        outcomes["landed"] = np.bincount(i[landed], minlength=len(traces))
        outcomes["missed"] = np.bincount(i[~landed], minlength=len(traces))

        target = (((row * columns + column) * planes + traces["plane"][i]) * length + k)[landed]
        i, k = i[landed], k[landed]
        values = traces["gain"][i] * interpolate(tables.job["sinc"][0], data, i, position[i, k])
        np.add.at(self._sums.ravel(), target, values)
        np.add.at(self._fold.ravel(), target, np.int32(1))
        return [outcomes]

    def _bins(
        self, traces: np.ndarray, k: np.ndarray, fraction: np.ndarray, slack: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The table gives the bin, except where its error could reach an edge."""
        doubtful = np.full(k.size, self._tables.per_sample)
        for axis in (traces["row"], traces["column"]):
            doubtful |= _bin_along(axis, fraction - slack) != _bin_along(axis, fraction + slack)
        fraction = fraction.astype(float)
        levels = self._tables.levels[k[doubtful]]
        fraction[doubtful] = trace_to_levels(self._tables.layers, levels, traces["offset"][doubtful])[0]
        return _bin_along(traces["row"], fraction), _bin_along(traces["column"], fraction)

    def drain(self) -> list[np.ndarray]:
        return []

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        np.divide(self._sums, self._fold, out=self._sums, where=self._fold > 0, casting="unsafe")
        return self._sums, self._fold
