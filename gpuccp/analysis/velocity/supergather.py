"""One image gather for a place, from those at points around it: summed along the dip, and filtered to the signal."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...signal.gain import scaled_to_peak
from ...signal.smoothing import triangle_smoothed
from ...signal.spectrum import analytic_traces, power_of

_PADDING = 64  # samples, so that the end of a trace does not wrap round to its start
_SAMPLES_A_PERIOD = 12  # so fine that linear interpolation will do
_GAIN_WINDOW = 0.05  # of the record: a standard deviation
_QUIET = 1e-3  # of the mean power: the gain lifts nothing fainter
_SPECTRAL_SMOOTHING = 0.25  # of the mean frequency
_FAINTEST = 1e-3  # of the strongest frequency's power
_GOOD_SHARE = 0.5  # of the usual share of signal: all above this pass alike, since a narrow band rings
_STEEPEST = np.radians(30)  # of the reflectors that are followed from point to point
_LAGS_A_PERIOD = 6
_DIP_WINDOW = 1.0  # periods: a standard deviation
_SHARPNESS = 8  # trial dips are blended by this power of their likeness, so that the best rules but never jumps
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class ImageGather:
    """Complex traces, whose size is the envelope. They make a velocity spectrum blind to the wavelet's phase."""

    traces: np.ndarray  # (classes, samples)
    offsets: np.ndarray  # m, rising
    folds: np.ndarray  # each class is a sum of so many traces, over the root of that number
    times: np.ndarray  # s
    period: float  # the signal's, s

    @classmethod
    def of(
        cls, gathers: np.ndarray, offsets: np.ndarray, folds: np.ndarray, times: np.ndarray, reaches: np.ndarray
    ) -> "ImageGather":
        """``gathers`` is (points, classes, samples): the place's own, and then pairs on opposite sides of it.

        ``reaches`` are each pair's distance from the place, as a two-way time in seconds.
        """
        gathers, dt = scaled_to_peak(gathers, axis=None), float(times[1] - times[0])
        length = fft.next_fast_len(len(times) + _PADDING, real=True)
        response, frequency = _signal_filter(gathers, length)
        period = 1 / frequency  # in samples
        oversampling = int(np.ceil(_SAMPLES_A_PERIOD / period))
        decimation = max(int(period / _SAMPLES_A_PERIOD), 1)
        analytic = analytic_traces(gathers, response, length, oversampling, fft)[..., ::decimation]
        step = dt * decimation / oversampling

        own, total = analytic[0], analytic[0].copy()
        for before, after, reach in zip(analytic[1::2], analytic[2::2], reaches, strict=True):
            total += _along_the_dip(before, own, after, period * dt / step, np.sin(_STEEPEST) * reach / step)
        return cls(total, offsets, folds, times[0] + step * np.arange(total.shape[1]), period * dt)


def _signal_filter(gathers: np.ndarray, length: int) -> tuple[np.ndarray, float]:
    """A filter that shuts out what is mostly noise, and the signal's mean frequency in cycles a sample.

    Signal is what neighbouring classes have in common, since they differ little in moveout.
    """
    power = triangle_smoothed((gathers**2).mean(axis=(0, 1)), _GAIN_WINDOW * gathers.shape[-1])
    spectra = fft.rfft(gathers / np.sqrt(np.abs(power) + _QUIET * power.mean() + _TINY), length)
    frequencies = fft.rfftfreq(length)
    total = power_of(spectra).sum(axis=(0, 1)).astype(float) + _TINY
    shared = (spectra[:, 1:] * spectra[:, :-1].conj()).real.sum(axis=(0, 1)).astype(float)
    width = _SPECTRAL_SMOOTHING * np.average(frequencies, weights=total) * length
    signal = np.maximum(triangle_smoothed(shared, width), 0) + _TINY
    share = signal / (triangle_smoothed(total, width) + _FAINTEST * total.max())
    response = np.minimum(share / (_GOOD_SHARE * np.average(share, weights=signal)), 1)
    response[0] = 0
    return response, float(np.average(frequencies, weights=signal * response**2 + _TINY**2))


def _along_the_dip(before: np.ndarray, own: np.ndarray, after: np.ndarray, period: float, most: float) -> np.ndarray:
    """The sum of two neighbours, each shifted by up to ``most`` samples to match the gather between them.

    The dip is found within each class and never between classes, so it does not depend on the velocities.
    """
    step = max(round(period / _LAGS_A_PERIOD), 1)
    steps = int(min(most, own.shape[1]) / step) + 1
    margin, samples = steps * step, own.shape[1]
    before, after = (np.pad(side, ((0, 0), (margin, margin))) for side in (before, after))
    shifted = [
        (before[:, margin - lag : margin - lag + samples], after[:, margin + lag : margin + lag + samples])
        for lag in range(-margin, margin + 1, step)
    ]
    products = np.array([(own.conj() * (one + other) + one.conj() * other).real.sum(axis=0) for one, other in shifted])
    likeness = np.maximum(triangle_smoothed(products, _DIP_WINDOW * period), 0)
    weights = scaled_to_peak(likeness, axis=0) ** _SHARPNESS
    weights /= np.maximum(weights.sum(axis=0), 1)
    return np.sum([weight * (one + other) for weight, (one, other) in zip(weights, shifted, strict=True)], axis=0)
