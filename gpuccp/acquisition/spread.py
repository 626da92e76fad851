"""The receiver interval and line direction, found from positions alone and in any trace order."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import GpuccpError
from .grid import unit_vectors
from .layout import Geometry, Layout

_SAMPLE = 2048
_PROBES = 32
_MEASURED: "WeakKeyDictionary[Geometry, Spread]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Spread:
    """What a pass over the positions shows."""

    receiver_interval: float | None
    receiver_azimuth: float | None  # of the receiver lines, where they can be made out
    centre: np.ndarray  # of all stations
    covariance: np.ndarray
    midpoints: np.ndarray  # of a few whole shots
    offset_spread: float  # their offset vectors' RMS across the main direction, over that along it

    def is_line(self, azimuth: float, bin: float = 0.0) -> bool:
        """Whether the stations lie along one line. Two lines one station apart scatter by 0.5 of that."""
        return self.scatter_across(azimuth) <= 0.4 * (self.receiver_interval or 2 * bin) + 1e-3

    @property
    def is_crooked_line(self) -> bool:
        """Whether the stations lie along one line, even if it bends a little."""
        along, across = (self.scatter_across(self.long_axis + turn) for turn in (90, 0))
        return self.is_line(self.long_axis) or (across < 0.15 * along and self.offset_spread < 0.15)

    @property
    def long_axis(self) -> float:
        (xx, xy), (_, yy) = self.covariance
        return azimuth_of(np.arctan2(2 * xy, xx - yy) / 2)

    def scatter_across(self, azimuth: float) -> float:
        """The stations' RMS distance from a line through their centre."""
        across = unit_vectors(azimuth)[1]
        return float(np.sqrt(max(across @ self.covariance @ across, 0.0)))


def azimuth_of(angle: float) -> float:
    """A line's azimuth from its angle to the x axis (radians), pointing toward +x or +y, whichever is nearer."""
    return round((135 - float(np.degrees(angle))) % 180 - 45, 6) + 0.0


def position_hash(points: np.ndarray) -> np.ndarray:
    """Scrambles (n, 2) positions. Taking the lowest picks the same few in any trace order."""
    x, y = (points + 0.0).view(np.uint64).T
    return (x ^ x >> 32 ^ y >> 17) * np.uint64(0x9E3779B97F4A7C15) + y


def survey_spread(geometry: Geometry) -> Spread:
    """Measured once for each survey, which unlike a layout of arrays cannot change."""
    geometry = geometry._whole
    if type(geometry) is Layout:
        return _measure(geometry)
    if geometry not in _MEASURED:
        _MEASURED[geometry] = _measure(geometry)
    return _MEASURED[geometry]


def _measure(geometry: Geometry) -> Spread:
    """One pass, in bounded memory."""
    count, first, sums, products = 0, None, np.zeros(2), np.zeros((2, 2))
    keys, sample = np.empty(0, np.uint64), np.empty((0, 2), complex)
    for sources, receivers in geometry._pairs():
        first = sources[0] if first is None else first
        for stations in (sources - first, receivers - first):
            sums += np.ones(len(stations)) @ stations
            products += stations.T @ stations
        count += 2 * len(sources)
        hashes = position_hash(sources)
        full = len(keys) == _SAMPLE
        kept = hashes <= (
            keys[-1] if full else np.partition(hashes, min(_SAMPLE, len(hashes) - 1))[: _SAMPLE + 1].max()
        )
        keys = np.concatenate([keys, hashes[kept]])
        sample = np.concatenate([sample, np.hstack([sources[kept], receivers[kept]]).view(complex)])
        order = np.lexsort((sample[:, 1].imag, sample[:, 1].real, keys))[:_SAMPLE]
        keys, sample = keys[order], sample[order]
    if first is None:
        raise GpuccpError(f"{geometry.name}: every trace is dead or auxiliary. Check the trace codes, bytes 29-30.")

    whole = count <= 2 * _SAMPLE
    shots = keys if np.count_nonzero(np.diff(keys)) + 1 < 0.9 * len(keys) or not whole else np.zeros_like(keys)
    interval, azimuth = station_step(sample[:, 1], shots)
    mean, midpoints = sums / count, sample.mean(axis=1)
    covariance = products / count - np.outer(mean, mean)
    squares = (sample[:, 1] - sample[:, 0]) ** 2
    total, aligned = np.abs(squares).sum() + 1e-30, np.abs(squares.sum())
    width = float(np.sqrt(max(total - aligned, 0) / (total + aligned)))
    return Spread(interval, azimuth, first + mean, covariance, np.column_stack([midpoints.real, midpoints.imag]), width)


def _median(values: np.ndarray) -> float:
    """NumPy's own imports numpy.ma, which takes longer than all of this module's work."""
    return float(np.sort(values)[[(len(values) - 1) // 2, len(values) // 2]].mean())


def station_step(stations: np.ndarray, groups: np.ndarray) -> tuple[float | None, float | None]:
    """The usual distance and direction from a station (x + iy) to the nearest other of its group."""
    probes = np.linspace(0, len(stations) - 1, min(_PROBES, len(stations))).astype(int)
    vectors = stations - stations[probes, None]
    distances = np.abs(vectors)
    distances[(groups != groups[probes, None]) | (distances < 1e-6)] = np.inf
    found = np.isfinite(distances.min(axis=1))
    if not found.any():
        return None, None
    vectors, distances = vectors[found], distances[found]
    rows = np.arange(len(vectors))
    steps = vectors[rows, distances.argmin(axis=1)]
    interval = _median(np.abs(steps))

    # Fourth powers agree along a line and also on a square lattice; squares then pick the line.
    turns = steps / np.abs(steps)
    consensus = np.mean(turns**4)
    if abs(consensus) < 0.5:
        return float(f"{interval:.3g}"), None
    direction = np.exp(1j * np.angle(consensus) / 4)
    if np.mean((turns / direction) ** 2).real < 0:
        direction *= 1j
    # Longer and longer baselines along the line sharpen the direction, and average out skids.
    for reach in (4, 16, 64, 1024):
        turned = vectors / direction
        on_line = (np.abs(turned.imag) < 0.45 * interval) & (distances < reach * interval)
        ends = turned[rows, np.where(on_line, distances, -1).argmax(axis=1)][on_line.any(axis=1)]
        if len(ends):
            direction *= np.exp(1j * _median(np.angle(ends**2)) / 2)
    # In the mean of the steps along a whole line, the skids cancel.
    turned = vectors / direction
    on_line = (np.abs(turned.imag) < 0.45 * interval) & (groups == groups[probes[found], None])
    sides = np.diff(np.sort(np.where(on_line, turned.real, np.nan), axis=1), axis=1)
    sides = sides[np.abs(sides / interval - 1) < 0.5]
    interval = float(sides.mean()) if len(sides) else interval
    return round_figure(interval, sides), azimuth_of(np.angle(direction))


def round_figure(value: float, measurements: np.ndarray) -> float:
    """The roundest number that the measurements' scatter allows: 25 for 24.97, but 33.528 as it is."""
    scatter = float(np.std(measurements)) if len(measurements) else 0.0
    doubt = min(0.4 * scatter + min(scatter, 0.02), 0.03 * value)
    candidates = (float(f"{value:.{digits}g}") for digits in range(2, 7))
    return next((figure for figure in candidates if abs(figure - value) <= doubt), float(f"{value:.7g}"))
