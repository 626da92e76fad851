"""How far apart the images of two reciprocal tiles lie.

Flat layers align at any shift, so each image is first reduced to what varies laterally in it.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

_BACKGROUND = 6  # times the smoothing: anything broader cannot be placed
_FAINTEST = 0.05  # lateral variation over amplitude: under this it is the acquisition's, not the earth's
_SILENT = 1e-6  # of the loudest time's power: variation under this is rounding
_SMOOTHING_REACH = 3  # standard deviations, which hold nearly all of a Gaussian
_TIME_SMOOTHING = 2  # samples, so that power does not vanish at a wavelet's zero crossings
_FOOTPRINT_DEGREE = 3  # of the polynomial in offset. A higher one would begin to fit the structure too.
_WELL_COVERED = 0.7  # of the median coverage: a bin with this much is trusted fully
_LEAST_TRUST_SHOWN = 0.2  # under this, a picture would show smoothing rather than data
_LEAST_CONTRAST = 0.1  # between the shares of signal and of noise that smoothing keeps: the divisor's floor
_WEAKEST_TIME = 0.03  # of the strongest time's weighted amplitude: weaker times are not worth smoothing
_WEAKEST_SHARED = 1e-3  # of the greatest product of two images' powers: weaker times are not worth transforming
_OVERLAP_DAMPING = 0.1  # of the greatest shared energy, so that images that barely overlap cannot look alike

# These keep divisions finite where there are no data.
_TINY_COVERAGE = 1e-6
_TINY_OFFSET = 1e-9
_TINY_SINGLE = 1e-20
_TINY_DOUBLE = 1e-300


def _smooth(values: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Smooth across rows and columns, but not along time."""
    return ndimage.gaussian_filter(values, (*width, 0), mode="constant", truncate=_SMOOTHING_REACH)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sum of products over the bins, at each time."""
    return np.einsum("ijk,ijk->k", a, b)


def _normalised(values: np.ndarray) -> np.ndarray:
    return values / np.sqrt(_dot(values, values) + _TINY_COVERAGE)


def _smoothed_power(values: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter1d(_dot(values, values), _TIME_SMOOTHING) + _TINY_SINGLE


def _live_bins(live: np.ndarray) -> np.ndarray:
    """How many there are at each time, but at least one, to divide by."""
    return np.maximum(live.sum(axis=(0, 1)), 1)


def _offset_polynomials(live: np.ndarray, offset: np.ndarray) -> list[np.ndarray]:
    """Polynomials in offset that are orthonormal over the live bins of each time (Gram-Schmidt)."""
    offset = offset - offset.sum(axis=(0, 1)) / _live_bins(live)
    offset /= np.abs(offset).max() + _TINY_OFFSET
    basis = [_normalised(live)]
    for _ in range(_FOOTPRINT_DEGREE):
        term = basis[-1] * offset
        for earlier in basis:
            term -= earlier * _dot(term, earlier)
        basis.append(_normalised(term))
    return basis


def _without_footprint(data: np.ndarray, live: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """A flat layer changes with offset, and so repeats from cell to cell of a tile. Fit that, and remove it."""
    residual = data.copy()
    for term in _offset_polynomials(live, offset):
        residual -= term * _dot(residual, term)
    return residual


def _trust(coverage: np.ndarray, live: np.ndarray) -> np.ndarray:
    """1 inside the image, falling to 0 at its edges and in its holes."""
    enough = _WELL_COVERED * np.median(coverage[live > 0])
    return np.minimum(coverage / enough, 1) ** 2


def _signal_share(kept: np.ndarray, live: np.ndarray, coverage: np.ndarray, width: np.ndarray) -> np.ndarray:
    """How much of the lateral variation at each time is signal, from the share of it that smoothing ``kept``.

    Noise differs from bin to bin, so smoothing keeps a known share of it. Whatever else is kept is signal.
    """
    bins_averaged = np.prod(np.maximum(2 * np.sqrt(np.pi) * width, 1))  # by a Gaussian of this width
    noise_kept = _dot(live, 1 / coverage) / _live_bins(live) / bins_averaged
    return np.clip((kept - noise_kept) / np.maximum(1 - noise_kept, _LEAST_CONTRAST), 0, 1)


def _geological_share(signal_power: np.ndarray, whole_power: np.ndarray) -> np.ndarray:
    """Near 1 at times whose lateral signal is too strong for the acquisition to have made it, and else near 0."""
    return signal_power / (signal_power + _FAINTEST**2 * whole_power + _SILENT * whole_power.max())


def _background(residual: np.ndarray, live: np.ndarray, width: np.ndarray) -> np.ndarray:
    broad = _BACKGROUND * width
    return _smooth(residual, broad) / (_smooth(live, broad) + _TINY_COVERAGE)


class _TimeWeights(NamedTuple):
    weight: np.ndarray  # of each time
    informative: np.ndarray  # which times are worth keeping
    strength: float  # the geological share, over all times


class Features:
    """What varies laterally in one tile's image. Arrays are (rows, columns, samples), and ``width`` is in bins.

    Attributes
    ----------
    mean
        The image's mean trace.
    values
        Its lateral features, weighted toward the bins and times that can be believed.
    power
        Their power at each time.
    area
        How far each bin is trusted, from 0 to 1, over the times that have that power.
    strength
        How surely the features are the earth's, from 0 to 1.
    """

    def __init__(self, data: np.ndarray, fold: np.ndarray, offset: np.ndarray, width: np.ndarray) -> None:
        live = (fold > 0).astype(np.float32)
        largest = np.abs(data).max()
        scale = 1 if largest == 0 else largest  # so that squares stay within single precision
        self._data = data / scale
        self._width = width
        self._coverage = _smooth(live, width) + _TINY_COVERAGE
        self._trust = _trust(self._coverage, live)
        self.mean = scale * self._data.sum(axis=(0, 1)) / _live_bins(live)

        residual = _without_footprint(self._data, live, offset)
        smoothed = _smooth(residual, width) / self._coverage
        weight, informative, self.strength = self._weigh_times(residual, smoothed, live)

        features = smoothed[..., informative] - _background(residual[..., informative], live[..., informative], width)
        self.values = np.zeros_like(self._data)
        self.values[..., informative] = self._trust[..., informative] * features * weight[informative]
        self.power = _dot(self.values, self.values).astype(float)
        self.area = self._trust @ self.power / (self.power.sum() + _TINY_DOUBLE)

    def _weigh_times(self, residual: np.ndarray, smoothed: np.ndarray, live: np.ndarray) -> _TimeWeights:
        """A time counts if it varies laterally by more than noise and footprint would, over many bins."""
        varying = _smoothed_power(residual)
        kept = _smoothed_power(smoothed * live) / varying
        signal = _signal_share(kept, live, self._coverage, self._width)
        geological = _geological_share(signal * varying, _smoothed_power(self._data))
        bins = _live_bins(live)
        weight = signal * geological**2 * bins / bins.max()
        amplitude = weight * np.sqrt(varying)
        return _TimeWeights(
            weight=weight,
            informative=amplitude >= _WEAKEST_TIME * amplitude.max(),
            strength=float(np.average(geological, weights=weight**2 * varying + _TINY_DOUBLE)),
        )

    def picture(self) -> np.ndarray:
        """The smoothed image, masked where it has too few data."""
        smoothed = _smooth(self._data, self._width) / self._coverage
        return np.ma.masked_where(self._trust < _LEAST_TRUST_SHOWN, smoothed)


class _Covariance(NamedTuple):
    at_shifts: np.ndarray
    scatter: float  # its standard deviation, were the images' phases random


class Agreement(NamedTuple):
    """How well two images agree, at each of some shifts."""

    significance: np.ndarray  # in standard deviations
    likeness: np.ndarray  # normalised correlation


def _covariance(first: Features, second: Features, shape: list[int]) -> _Covariance:
    """The images' lateral cross-correlation, summed over the positive frequencies: half of that over time."""
    shared_power = first.power * second.power
    informative = shared_power >= _WEAKEST_SHARED * shared_power.max()
    informative = ndimage.maximum_filter1d(informative, size=3)  # and their neighbours
    first_spectra = fft.rfft(first.values[..., informative], axis=2, norm="ortho")
    second_spectra = fft.rfft(second.values[..., informative], axis=2, norm="ortho")

    cross_spectrum = np.zeros(shape, complex)
    variance = 0.0
    for frequency in range(first_spectra.shape[2]):
        term = fft.fft2(first_spectra[..., frequency], shape) * fft.fft2(second_spectra[..., frequency], shape).conj()
        cross_spectrum += term
        variance += float((np.abs(term).astype(float) ** 2).sum())

    shared_bins = max(min(first.area.sum(), second.area.sum()), 1)
    scatter = np.sqrt(variance / 2 / (shared_bins * np.prod(shape)))
    return _Covariance(fft.ifft2(cross_spectrum).real, scatter)


def _shared_energy(first: Features, second: Features, shape: list[int]) -> np.ndarray:
    """At each shift, the geometric mean of the energy that each image has within the other's area."""

    def correlate(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.maximum(fft.irfft2(fft.rfft2(a, shape) * fft.rfft2(b, shape).conj(), shape), 0)

    def energy(image: Features) -> np.ndarray:
        return (image.values.astype(float) ** 2).sum(axis=2)

    return np.sqrt(correlate(energy(first), second.area) * correlate(first.area, energy(second)))


class Match:
    """The likeness of two images, as the second is moved by rows and columns."""

    def __init__(self, first: Features, second: Features) -> None:
        # Padded by half, the images can move by a third of the padded size before they wrap round.
        shape = [fft.next_fast_len(3 * size // 2) for size in first.area.shape]
        self._longest_shift = np.array(shape) / 3

        covariance = _covariance(first, second, shape)
        strength = min(first.strength, second.strength)
        self._significance = strength * covariance.at_shifts / (covariance.scatter + _TINY_DOUBLE)

        energy = _shared_energy(first, second, shape)
        self._likeness = 2 * covariance.at_shifts / (energy + _OVERLAP_DAMPING * energy.max() + _TINY_DOUBLE)

    def at(self, shifts: np.ndarray) -> Agreement:
        """The agreement at (n, 2) shifts in bins. It is zero at shifts that are too long to measure."""
        measurable = (np.abs(shifts) <= self._longest_shift).all(axis=1)

        def interpolate(values: np.ndarray) -> np.ndarray:
            return np.where(measurable, ndimage.map_coordinates(values, shifts.T, mode="grid-wrap"), 0)

        return Agreement(interpolate(self._significance), interpolate(self._likeness))
