"""Time shifts as turns of phase, cross-correlation, and peaks between samples. Time is the last axis."""

import math

import numpy as np

from .spectrum import fft_length

_GUARD = 32  # samples of padding beyond a shift, in which the ringing of a trace's ends dies down


def delay_factors(omega: np.ndarray, shifts: np.ndarray | float) -> np.ndarray:
    """What to multiply spectra by, to make them later by these shifts. ``omega`` is in radians for each unit."""
    phase = np.asarray(shifts, np.float32)[..., None] * omega.astype(np.float32)
    factors = np.empty(phase.shape, np.complex64)
    factors.real, factors.imag = np.cos(phase), -np.sin(phase)
    return factors


def padded_length(samples: int, shift: float) -> int:
    """Of a transform in which a shift by so many samples does not wrap round."""
    return fft_length(math.ceil(samples + abs(shift) + _GUARD))


def advanced(traces: np.ndarray, shift: float) -> np.ndarray:
    """Earlier by so many samples, at every frequency alike."""
    samples = traces.shape[-1]
    length = padded_length(samples, shift)
    factors = delay_factors(2 * np.pi * np.fft.rfftfreq(length), -shift)
    return np.fft.irfft(np.fft.rfft(traces, length) * factors, length)[..., :samples]


class Correlator:
    """Correlates two sets of spectra at trial lags, in units of what chance would give."""

    def __init__(self, omega: np.ndarray, lags: np.ndarray) -> None:
        self.lags = lags
        self._delays = delay_factors(omega, lags)

    def __call__(self, fixed: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """The peak is at the lag that is to be added to ``moved``."""
        products = fixed.conj() * moved
        chance = np.linalg.norm(products) / np.sqrt(2)
        if chance == 0:
            return np.zeros(len(self.lags), np.float32)
        return (self._delays @ products.sum(axis=0)).real / chance


def correlation_coefficients(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.sum(first * second, axis=1) / np.where(sizes > 0, sizes, 1)


def parabolic_peak(before: np.ndarray, top: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How far beyond the middle one of three samples their parabola peaks. It is 0 if that has no peak."""
    bend = 2 * top - before - after
    return (after - before) / np.where(bend > 0, 2 * bend, np.inf)


def peak_index(values: np.ndarray) -> float:
    """The fractional index of the greatest value."""
    best = int(values.argmax())
    if best in (0, len(values) - 1):
        return best
    return best + float(parabolic_peak(*values[best - 1 : best + 2]))
