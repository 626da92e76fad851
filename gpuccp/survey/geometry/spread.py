"""The receiver interval and the lines' direction, found from positions alone and in any trace order.

Where stations and directions are complex, they are x + iy.
"""

from dataclasses import dataclass

import numpy as np

from ...compute.arrays import evenly_spaced
from ...signal.robust import median
from ...wording import significant
from ..grid.bins import unit_vectors

_PROBES = 32  # stations whose neighbours are looked at
_ON_LINE = 0.45  # of the interval: any farther to the side, and a station may belong to the next line
_BASELINES = 4, 16, 64, 1024  # in intervals

_SAMPLE = 2048  # traces: a few whole shots
#: Of the receiver interval. Two lines that are one station apart scatter by 0.5.
_LINE_SCATTER = 0.4
#: A line's width over its length, up to which it counts as a crooked line and not as an area.
_CROOKED = 0.15


def azimuth_of(angle: float) -> float:
    """A line's azimuth from its angle to the x axis (radians), pointing toward +x or +y, whichever is nearer."""
    return round((135 - float(np.degrees(angle))) % 180 - 45, 6) + 0.0


def station_step(stations: np.ndarray, groups: np.ndarray) -> tuple[float | None, float | None]:
    """The usual distance and azimuth from a station to the nearest other of its group."""
    probes = evenly_spaced(len(stations), _PROBES)
    vectors = stations - stations[probes, None]
    same_group = groups == groups[probes, None]
    distances = np.abs(vectors)
    distances[~same_group | (distances < 1e-6)] = np.inf
    has_neighbour = np.isfinite(distances.min(axis=1))
    if not has_neighbour.any():
        return None, None
    vectors, distances, same_group = vectors[has_neighbour], distances[has_neighbour], same_group[has_neighbour]
    steps = vectors[np.arange(len(vectors)), distances.argmin(axis=1)]
    interval = median(np.abs(steps))

    direction = _common_direction(steps)
    if direction is None:
        return significant(interval, 3), None
    for baseline in _BASELINES:
        direction = _sharpened(direction, vectors, distances, interval, baseline)
    return _mean_interval(vectors / direction, same_group, interval), azimuth_of(float(np.angle(direction)))


def _common_direction(steps: np.ndarray) -> complex | None:
    """Fourth powers agree along a line and also on a square lattice; squares then pick the line."""
    turns = steps / np.abs(steps)
    consensus = np.mean(turns**4)
    if abs(consensus) < 0.5:
        return None
    direction = np.exp(1j * np.angle(consensus) / 4)
    is_across = np.mean((turns / direction) ** 2).real < 0
    return direction * 1j if is_across else direction


def _sharpened(
    direction: complex, vectors: np.ndarray, distances: np.ndarray, interval: float, baseline: int
) -> complex:
    """Sighting on the farthest station of the line within the baseline averages out the skids."""
    turned = vectors / direction
    on_line = (np.abs(turned.imag) < _ON_LINE * interval) & (distances < baseline * interval)
    farthest = np.where(on_line, distances, -1).argmax(axis=1)
    ends = turned[np.arange(len(turned)), farthest][on_line.any(axis=1)]
    if not len(ends):
        return direction
    return direction * np.exp(1j * median(np.angle(ends**2)) / 2)


def _mean_interval(turned: np.ndarray, same_group: np.ndarray, rough: float) -> float:
    """In the mean of the steps along a whole line, the skids cancel."""
    on_line = (np.abs(turned.imag) < _ON_LINE * rough) & same_group
    steps = np.diff(np.sort(np.where(on_line, turned.real, np.nan), axis=1), axis=1)
    single_steps = steps[np.abs(steps / rough - 1) < 0.5]
    return round_figure(float(single_steps.mean()) if len(single_steps) else rough, single_steps)


def round_figure(value: float, measurements: np.ndarray) -> float:
    """The roundest number that the measurements' scatter allows: 25 for 24.97, but 33.528 as it is."""
    scatter = float(np.std(measurements)) if len(measurements) else 0.0
    header_rounding = min(scatter, 0.02)  # coordinates are mostly stored in centimetres
    doubt = min(0.4 * scatter + header_rounding, 0.03 * value)
    candidates = (significant(value, digits) for digits in range(2, 7))
    return next((figure for figure in candidates if abs(figure - value) <= doubt), significant(value, 7))


@dataclass(frozen=True, eq=False)
class Moments:
    """The centre and scatter of some points."""

    count: int
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> "Moments":
        """``points`` is (2, n). They are measured from the first, since map coordinates are large."""
        count = points.shape[1]
        x, y = points - points[:, :1]
        mean = np.array([x.sum(), y.sum()]) / count
        xx, xy, yy = (np.einsum("i,i", *pair) for pair in ((x, x), (x, y), (y, y)))  # unlike @, it wakes no threads
        products = np.array([[xx, xy], [xy, yy]])
        return cls(count, points[:, 0] + mean, products / count - np.outer(mean, mean))

    def merged(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        share, step = other.count / count, other.mean - self.mean
        within = (1 - share) * self.covariance + share * other.covariance
        between = share * (1 - share) * np.outer(step, step)
        return Moments(count, self.mean + share * step, within + between)

    @property
    def scatter(self) -> np.ndarray:
        """The RMS distance from the centre along the long axis, and along the short one."""
        return np.sqrt(np.maximum(np.linalg.eigvalsh(self.covariance)[::-1], 0))


def position_hash(points: np.ndarray) -> np.ndarray:
    """Scrambles (n, 2) positions. Taking the lowest picks the same few in any trace order."""
    x, y = (points + 0.0).view(np.uint64).T  # adding zero turns -0.0 into 0.0
    return (x ^ x >> 32 ^ y >> 17) * np.uint64(0x9E3779B97F4A7C15) + y


@dataclass(frozen=True, eq=False)
class ShotSample:
    """The traces of a few shots, the same ones in any trace order. Positions are x + iy."""

    keys: np.ndarray  # one value for each shot
    sources: np.ndarray
    receivers: np.ndarray

    @classmethod
    def of(cls, sources: np.ndarray, receivers: np.ndarray) -> "ShotSample":
        keys = position_hash(sources)
        last = min(_SAMPLE, len(keys) - 1)
        low = keys <= np.partition(keys, last)[last]
        return cls._lowest(keys[low], sources[low] @ [1, 1j], receivers[low] @ [1, 1j])

    def merged(self, other: "ShotSample") -> "ShotSample":
        return self._lowest(
            np.concatenate([self.keys, other.keys]),
            np.concatenate([self.sources, other.sources]),
            np.concatenate([self.receivers, other.receivers]),
        )

    @classmethod
    def _lowest(cls, keys: np.ndarray, sources: np.ndarray, receivers: np.ndarray) -> "ShotSample":
        order = np.lexsort((receivers.imag, receivers.real, keys))[:_SAMPLE]
        return cls(keys[order], sources[order], receivers[order])

    @property
    def has_gathers(self) -> bool:
        """False where nearly every trace has a shot of its own."""
        shots = np.count_nonzero(np.diff(self.keys)) + 1
        return bool(shots < 0.9 * len(self.keys))

    @property
    def offset_spread(self) -> float:
        """The offset vectors' RMS across their main direction, over that along it."""
        squares = (self.receivers - self.sources) ** 2
        total, aligned = np.abs(squares).sum() + 1e-30, np.abs(squares.sum())
        return float(np.sqrt(max(total - aligned, 0) / (total + aligned)))


@dataclass(frozen=True, eq=False)
class Spread:
    """How the stations are laid out."""

    receiver_interval: float | None
    receiver_azimuth: float | None  # of the receiver lines, where they can be made out
    centre: np.ndarray  # of all stations
    covariance: np.ndarray
    midpoints: np.ndarray  # of a few whole shots
    offset_spread: float

    @classmethod
    def of(cls, stations: Moments, shots: ShotSample, traces: int) -> "Spread":
        # Neighbours are sought within each shot. Only a small survey with no gathers is taken as one group.
        by_shot = shots.has_gathers or traces > _SAMPLE
        groups = shots.keys if by_shot else np.zeros_like(shots.keys)
        interval, azimuth = station_step(shots.receivers, groups)
        midpoints = (shots.sources + shots.receivers) / 2
        return cls(
            receiver_interval=interval,
            receiver_azimuth=azimuth,
            centre=stations.mean,
            covariance=stations.covariance,
            midpoints=np.column_stack([midpoints.real, midpoints.imag]),
            offset_spread=shots.offset_spread,
        )

    @property
    def inline_azimuth(self) -> float:
        """That of a 2D line, or of an area's receiver lines."""
        return self.long_axis if self.is_2d or self.receiver_azimuth is None else self.receiver_azimuth

    def interval_or(self, fallback: float) -> float:
        """The receiver interval, if the survey shows one."""
        return fallback if self.receiver_interval is None else self.receiver_interval

    def is_line(self, azimuth: float, bin: float = 0.0) -> bool:
        """Whether the stations lie along one straight line."""
        return self.scatter_across(azimuth) <= _LINE_SCATTER * self.interval_or(2 * bin) + 1e-3

    @property
    def is_2d(self) -> bool:
        """Whether the stations lie along one line, even if it bends a little."""
        along, across = self.scatter_across(self.long_axis + 90), self.scatter_across(self.long_axis)
        return self.is_line(self.long_axis) or (across < _CROOKED * along and self.offset_spread < _CROOKED)

    @property
    def long_axis(self) -> float:
        (xx, xy), (_, yy) = self.covariance
        return azimuth_of(np.arctan2(2 * xy, xx - yy) / 2)

    def scatter_across(self, azimuth: float) -> float:
        """The stations' RMS distance from a line through their centre."""
        across = unit_vectors(azimuth)[1]
        return float(np.sqrt(max(across @ self.covariance @ across, 0.0)))
