"""Equivalent-offset gathers and their stack, one sample at a time. Times are in samples."""

import numpy as np

from kernels_cuda.records import CHUNK, KNOTS, UNUSABLE, Samples, ScatterTables, share_of

from .traces import decode, inspect, interpolate


class NumpyScatterer:
    """Forms one gather at a time, and keeps it or sums it into the image."""

    def __init__(self, tables: ScatterTables) -> None:
        self._tables, self._job = tables, tables.job[0]
        self._output = np.zeros(tables.shape, np.float32)
        self._fold = np.zeros(len(tables.points), np.int32)

    def add(self, samples: Samples, pairs: np.ndarray, share: tuple[int, int] = (0, 1)) -> list[np.ndarray]:
        data = decode(samples)
        outcomes = inspect(data, samples.largest)
        wanted = np.flatnonzero((pairs["gain"] != 0) & (outcomes["first_live"] != UNUSABLE))
        filtered = self._filter(data[wanted], pairs[wanted])
        for index in range(*share_of(len(self._fold), share)):
            point = self._tables.points[index]
            gather, contributing = self._gather(point, pairs[wanted], filtered)
            outcomes["landed"][wanted[contributing]] = 1
            self._fold[index] += np.count_nonzero(contributing)
            moveout = self._tables.moveout
            self._output[index] += gather if moveout is None else self._sum(gather, moveout[point["profile"]])
        return [outcomes]

    def _filter(self, data: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """(traces, samples, bands), on the output's time axis."""
        job = self._job
        position = np.arange(job["image_samples"]) + pairs["lag"][:, None].astype(float)
        i, k = np.nonzero((position >= 0) & (position <= data.shape[1] - 1))
        padded = np.zeros((len(data), job["image_samples"] + job["taps"] - 1), np.float32)
        padded[i, k + job["taps_before"]] = pairs["gain"][i] * interpolate(job["sinc"], data, i, position[i, k])
        return (
            np.lib.stride_tricks.sliding_window_view(padded, job["taps"], axis=1)[:, :: job["step"]] @ self._tables.taps
        )

    def _knots(self, point: np.void, pairs: np.ndarray) -> list[np.ndarray]:
        """Time, gather row, gain and band, each of shape (traces, knots)."""
        job = self._job
        tp, ts, up, us, rows_per_sample = self._tables.profiles[point["profile"]].astype(float)
        here = complex(point["x"], point["y"])
        source, receiver = ((pairs[f"{n}_x"] + 1j * pairs[f"{n}_y"] - here)[:, None] for n in ("source", "receiver"))
        down, back = np.hypot(tp, np.abs(source) * up), np.hypot(ts, np.abs(receiver) * us)
        offset = np.sqrt(np.maximum((down + back) ** 2 - (tp + ts) ** 2, 0)) * rows_per_sample

        slope = np.abs(source * up**2 / down + receiver * us**2 / back)
        vertical = tp * up / down + ts * us / back
        size = np.hypot(slope, vertical)
        gain = np.clip((vertical / size - job["dip_cosine"]) * job["dip_ramp"], 0, 1)
        gain *= np.clip((size / (up + us) - job["least_slope"]) * job["stretch_ramp"], 0, 1)
        gain *= np.clip((job["aperture"] - slope / (up**2 / down + us**2 / back)) * job["aperture_ramp"], 0, 1)
        gain *= np.abs(source + receiver) / 2 <= pairs["reach"][:, None]
        return [down + back - job["start"], offset + 0.502, gain, np.searchsorted(job["band_slopes"], slope**2)]

    def _gather(self, point: np.void, pairs: np.ndarray, filtered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, samples = int(self._job["rows"]), int(self._job["samples"])
        time, row, gain, band = self._knots(point, pairs)
        edges = CHUNK * np.arange(-(-samples // CHUNK) + 1)
        n = np.zeros((len(pairs), len(edges)), np.intp)  # the knot before each chunk edge, by bisection
        for step in KNOTS >> np.arange(1, 6):
            n += step * (np.take_along_axis(time, n + step, 1) <= edges)
        ends = [
            np.take_along_axis(np.array([time, row, gain, band]), m[None], 2) for m in (n, np.minimum(n + 1, KNOTS - 1))
        ]
        part = np.clip((edges - ends[0][0]) / np.maximum(ends[1][0] - ends[0][0], 1e-3), 0, 1)
        _, row, gain, band = ends[0] + part * (ends[1] - ends[0])
        gain *= (ends[0][0] <= edges) & (row < rows - 0.01)
        row, band = np.minimum(row, rows - 0.01), ((band[:, 1:] + band[:, :-1]) / 2 + 0.501).astype(int)

        i, chunk = np.nonzero(gain[:, 1:] + gain[:, :-1])
        k = np.minimum(edges[chunk, None] + np.arange(CHUNK), samples)
        row_at, gain_at = (
            v[i, chunk, None] + np.diff(v)[i, chunk, None] * np.arange(CHUNK) / CHUNK for v in (row, gain)
        )
        values = gain_at * filtered[i[:, None], np.minimum(k, samples - 1), band[i, chunk, None]]
        gather = np.bincount((row_at.astype(int) * (samples + 1) + k).ravel(), values.ravel(), rows * (samples + 1))
        return gather.reshape(rows, -1)[:, :samples].astype(np.float32), gain.any(axis=1)

    def _sum(self, gather: np.ndarray, per_row: np.ndarray) -> np.ndarray:
        job, samples = self._job, int(self._job["image_samples"])
        t0, slowness = np.arange(samples) / job["step"] + float(job["start"]), per_row[:samples]
        used = np.flatnonzero(gather.any(axis=1))
        time = np.hypot(t0, used[:, None] * slowness)
        row, k = np.nonzero((t0 > 0) & (time - job["start"] <= job["samples"] - 1))
        time = time[row, k]
        weight = job["scale"] * t0[k] / time * (slowness[k] ** 2 / time) ** ((job["dimensions"] - 1) / 2)
        return np.bincount(k, weight * interpolate(job["sinc"], gather[used], row, time - job["start"]), samples)

    def drain(self) -> list[np.ndarray]:
        return []

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        return self._output, self._fold

    totals = finish
