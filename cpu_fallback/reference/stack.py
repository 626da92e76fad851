"""CCP stacking, one sample at a time."""

import numpy as np

from kernels_cuda.records import FRACTION, SHIFT, SLACK, UNUSABLE, Samples, StackTables

from .footprint import nearby_bins, reaches, within
from .rays import trace_to_levels
from .traces import decode, inspect, interpolate


def _points(traces: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    return np.array([a["bin"] + (a["start"] + fraction * a["span"]) for a in (traces["row"], traces["column"])])


class NumpyStacker:
    """Sums and fold as plain arrays."""

    def __init__(self, tables: StackTables) -> None:
        self._tables = tables
        self._sums = np.zeros(tables.shape, np.float32)
        self._fold = np.zeros(tables.shape, np.int32)

    def add(self, samples: Samples, traces: np.ndarray, share: tuple[int, int] = (0, 1)) -> list[np.ndarray]:
        tables = self._tables
        job, (_, columns, planes, length) = tables.job[0], tables.shape
        data = decode(samples)
        outcomes = inspect(data, samples.largest)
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

        window, footprint, radii = job["window"], job["footprint"], tables.radii[k]
        points = self._conversion_points(traces[i], k, rays[i, FRACTION, k], tables.rays[traces["node"][i], SLACK, k])
        values = traces["gain"][i] * interpolate(job["sinc"], data, i, position[i, k])
        for bins in nearby_bins(footprint, points):
            some = within(window.tolist(), bins) & reaches(footprint, radii, points, bins)
            bin = (bins[0] - window["row"]) * columns + bins[1] - window["column"]
            target = ((bin * planes + traces["plane"][i]) * length + k)[some]
            np.add.at(self._sums.ravel(), target, values[some])
            np.add.at(self._fold.ravel(), target, np.int32(1))

        # A sample is counted by the window that has the bin nearest to it. If it misses that, it misses all.
        nearest = np.clip(np.floor(points), 0, [[job["rows"] - 1], [job["columns"] - 1]])
        landed, on_grid = reaches(footprint, radii, points, nearest), (nearest == np.floor(points)).all(axis=0)
        for name, some in (("landed", landed), ("missed", ~landed & ~on_grid), ("unshared", ~landed & on_grid)):
            outcomes[name] = np.bincount(i[some & within(window.tolist(), nearest)], minlength=len(traces))
        return [outcomes]

    def _conversion_points(
        self, traces: np.ndarray, k: np.ndarray, fraction: np.ndarray, slack: np.ndarray
    ) -> np.ndarray:
        """The table gives the point, except where its error could change the bins."""
        tables, fraction = self._tables, fraction.astype(float)
        footprint, doubtful = tables.job["footprint"][0], np.full(k.size, tables.per_sample)
        ends = [_points(traces, fraction + error) for error in (-slack, slack)]
        doubtful |= (np.floor(ends[0]) != np.floor(ends[1])).any(axis=0)
        for bins in nearby_bins(footprint, ends[0]) if footprint["shape"] else ():
            doubtful |= np.not_equal(*(reaches(footprint, tables.radii[k], end, bins) for end in ends))
        fraction[doubtful] = trace_to_levels(tables.layers, tables.levels[k[doubtful]], traces["offset"][doubtful])[0]
        return _points(traces, fraction)

    def drain(self) -> list[np.ndarray]:
        return []

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Fold as the kernels keep it: its steps from sample to sample."""
        return self._sums, np.diff(self._fold, prepend=np.int32(0))

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        np.divide(self._sums, self._fold, out=self._sums, where=self._fold > 0, casting="unsafe")
        return self._sums, self._fold
