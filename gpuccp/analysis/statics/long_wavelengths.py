"""Taking out of the statics what structure has put into them.

Under dips and sideways changes of velocity, flat-layer rays misplace events by an amount that grows with the offset. To
a gather that looks like a slope in the statics, and the slopes add up along a line to a copy of the structure. So the
statics are split into octaves of wavelength. Where the earth has structure in an octave, the statics keep only as much
of it as random ones would have; but they never lose more than the structure's own relief.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ...signal.robust import MEDIAN_OF_NOISE
from ...signal.smoothing import thin_plate_fit

_SHORTEST = 4  # cells: the first octave's wavelength
_FINE_OCTAVES = 3
_MOST_CELLS = 10_000
_HALF_GAIN = 5.3  # standard deviations of a Gaussian in the wavelength that it halves
_RELIEF = 2 * np.pi / np.sqrt(2)  # an octave's shortest wavelength, times its slope over its height
_PROBES = 8  # sets of random statics, which show how much of them each octave holds
_TINY = 1e-30


class Dips(NamedTuple):
    """Slopes of reflectors in time, along one axis."""

    places: np.ndarray  # (n, axes), m
    slopes: np.ndarray  # s/m
    weights: np.ndarray
    levels: np.ndarray  # the gate or depth of each, from 0


@dataclass(frozen=True, eq=False)
class Octaves:
    """A lattice over the stations, and the wavelengths that it can hold."""

    corner: np.ndarray
    cell: float
    shape: tuple[int, ...]

    @classmethod
    def over(cls, places: np.ndarray, spacing: float) -> "Octaves":
        extent = np.ptp(places, axis=0)
        cell = max(spacing, (np.prod(extent + spacing) / _MOST_CELLS) ** (1 / len(extent)))
        return cls(places.min(axis=0), cell, tuple(int(cells) + 2 for cells in extent / cell))

    @cached_property
    def wavelengths(self) -> list[float]:
        """The short end of each octave, in cells, from the survey's length down."""
        longest = max(int(np.log2(max(self.shape) / _SHORTEST)), 0)
        return [_SHORTEST * 2.0**octave for octave in range(longest, -1, -1)]

    @property
    def nodes(self) -> np.ndarray:
        """(nodes, axes), in metres."""
        return self.corner + self.cell * np.indices(self.shape).reshape(len(self.shape), -1).T

    def _nearest(self, places: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(
            tuple(np.rint((places - self.corner) / self.cell).astype(int).T), self.shape, "clip"
        )

    def _summed(self, places: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._nearest(places), values, int(np.prod(self.shape))).reshape(self.shape)

    def structure(self, dips: Dips) -> np.ndarray:
        """(1 + octaves, ...lattice): the mean square of the reflectors' relief in time. The first is of their tilt."""
        squares, weights = np.zeros((1 + len(self.wavelengths), *self.shape)), np.zeros(self.shape)
        for level in np.unique(dips.levels):
            places, slopes, own_weights, _ = (values[dips.levels == level] for values in dips)
            sums, totals = self._summed(places, slopes * own_weights), self._summed(places, own_weights)
            weights += totals
            for square, wavelength in zip(squares, (np.inf, *self.wavelengths), strict=True):
                in_octave = _local_mean(sums, totals, wavelength / _HALF_GAIN)
                square += totals * in_octave**2
                sums = sums - totals * in_octave
        reliefs = [(self.cell * max(self.shape)) ** 2 / 12 * _local_mean(squares[0], weights, np.inf)]
        for square, wavelength in zip(squares[1:], self.wavelengths, strict=True):
            reliefs.append((self.cell * wavelength / _RELIEF) ** 2 * _local_mean(square, weights, wavelength / 2))
        return np.array(reliefs)

    def fine_relief(self, places: np.ndarray, structure: np.ndarray) -> np.ndarray:
        """At each place, the RMS in the shortest octaves, in seconds."""
        return np.sqrt(structure[1:][-_FINE_OCTAVES:].sum(axis=0)).ravel()[self._nearest(places)]

    def leak(self, places: np.ndarray, statics: np.ndarray, is_sure: np.ndarray, structure: np.ndarray) -> np.ndarray:
        """The part of each station's static that may well be structure."""
        positions, nodes = (places - self.corner) / self.cell, self._nearest(places)
        counts = self._summed(places, is_sure)
        values = np.column_stack([statics, np.random.default_rng(0).standard_normal((len(statics), _PROBES))])
        values -= values[is_sure].mean(axis=0)
        random_variance = self._random_variance(positions, values, is_sure)

        left = values.copy()
        for wavelength, relief in zip((np.inf, *self.wavelengths), structure, strict=True):
            smooth = _smooth_part(positions, left, is_sure, self.shape, wavelength)
            power = _local_mean(self._summed(places, is_sure * smooth[:, 0] ** 2), counts, wavelength).ravel()[nodes]
            if_random = random_variance * np.mean(smooth[is_sure, 1:] ** 2)
            leaked_share = np.clip(power - if_random, 0, relief.ravel()[nodes]) / (power + _TINY)
            left[:, 0] -= smooth[:, 0] * leaked_share
            left[:, 1:] -= smooth[:, 1:] * leaked_share.mean()
        return values[:, 0] - left[:, 0]

    def _random_variance(self, positions: np.ndarray, values: np.ndarray, is_sure: np.ndarray) -> float:
        """Of the statics, from how they change between neighbours."""
        sparseness = (np.prod(self.shape) / is_sure.sum()) ** (1 / len(self.shape))
        wavelength = _SHORTEST * max(sparseness, 1)
        rough = (values - _smooth_part(positions, values, is_sure, self.shape, wavelength))[is_sure]
        return float((np.median(np.abs(rough[:, 0])) / MEDIAN_OF_NOISE) ** 2 / (np.mean(rough[:, 1:] ** 2) + _TINY))


def _smooth_part(
    positions: np.ndarray, values: np.ndarray, is_sure: np.ndarray, shape: tuple[int, ...], wavelength: float
) -> np.ndarray:
    if np.isfinite(wavelength):
        return thin_plate_fit(positions, values, is_sure, shape, wavelength)
    plane = np.column_stack([np.ones(len(positions)), positions])
    return plane @ np.linalg.lstsq(plane[is_sure], values[is_sure])[0]


def _local_mean(sums: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
    """With Gaussian weights of this standard deviation, in cells."""
    if np.isinf(width):
        return np.full(sums.shape, sums.sum() / (weights.sum() + _TINY))
    return gaussian_filter(sums, width, mode="constant") / (gaussian_filter(weights, width, mode="constant") + _TINY)
