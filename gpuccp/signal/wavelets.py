"""The design of filters that change a wavelet: zero-phase shaping, and prediction. Frequencies are in Hz."""

import numpy as np

from .spectrum import power_of

#: Of the wavelet's mean frequency: a standard deviation. A bubble's ripple is much finer than this.
_SMOOTHING = 0.2
#: Shares of the smoothed power, and of the greatest. The first keeps the gain in a ghost's notch under 5 times, and the
#: second shuts out the frequencies at which the source has next to nothing.
_NOTCH_FLOOR, _BAND_FLOOR = 0.01, 0.001
_AT_ONCE = 1 << 20  # terms of a Fourier sum


def spectrum_at(frequencies: np.ndarray, times: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """Of a wavelet that is sampled at any rising times. It is zero beyond the Nyquist frequency of those."""
    areas = amplitudes / np.abs(amplitudes).max() * np.gradient(times)
    held = frequencies[frequencies <= 0.5 / np.median(np.diff(times))]
    blocks = np.array_split(held, len(held) * len(times) // _AT_ONCE + 1)
    spectrum = np.concatenate([np.exp(-2j * np.pi * np.outer(block, times)) @ areas for block in blocks])
    return np.pad(spectrum, (0, len(frequencies) - len(held)))


def mean_frequency(frequencies: np.ndarray, spectrum: np.ndarray) -> float:
    return float(np.average(frequencies, weights=power_of(spectrum)))


def zero_phase_shaping(frequencies: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The stabilised inverse that leaves a zero-phase wavelet with the smooth outline of this spectrum.

    Its gain is about 1 across the band, so noise keeps its level. The ``frequencies`` rise evenly from 0.
    """
    power = power_of(spectrum) / power_of(spectrum).max()
    width = _SMOOTHING * mean_frequency(frequencies, spectrum) / frequencies[1]
    lags = np.fft.fftfreq(2 * len(power) - 2)
    smooth = np.abs(np.fft.rfft(np.fft.irfft(power) * np.exp(-2 * (np.pi * width * lags) ** 2)))
    inverse = spectrum.conj() / np.abs(spectrum).max() / (power + _NOTCH_FLOOR * smooth + _BAND_FLOOR * smooth.max())
    return np.sqrt(smooth) * inverse


def prediction_taps(autocorrelations: np.ndarray, gap: int) -> np.ndarray:
    """For each row of lags 0, 1, ...: the taps of its prediction-error filter, from the end of the ``gap`` on.

    This is Levinson's recursion for Wiener's normal equations, on all the rows at once. A row of zeros gives zeros.
    """
    lags = np.ascontiguousarray(autocorrelations.T)
    count = len(lags) - gap
    taps, spiking = np.zeros((2, count, len(autocorrelations)))
    spiking[0] = 1
    error = np.where(lags[0] > 0, lags[0], 1.0)
    for order in range(count):
        earlier = lags[order:0:-1]
        if order:
            reflection = -np.einsum("ls,ls->s", spiking[:order], earlier) / error
            spiking[: order + 1] += reflection * spiking[order::-1]
            error = error * (1 - reflection**2)
        misfit = lags[gap + order] + np.einsum("ls,ls->s", taps[:order], earlier)
        taps[: order + 1] -= misfit / error * spiking[order::-1]
    return taps.T
