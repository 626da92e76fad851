"""Scaling and balancing traces for an analysis. The AGC that conditions a survey is in the kernels."""

import numpy as np

from .smoothing import triangle_smoothed

_TINY = np.finfo(np.float32).tiny
#: Shares of the power that a balanced trace is divided by, so that the gaps between its events stay quiet.
_MEAN_SHARE = 0.1
_LONG_WINDOW_SHARE, _SMOOTH_MEAN_SHARE = 0.5, 0.02


def scaled_to_peak(values: np.ndarray, axis: int | tuple[int, ...] | None = -1) -> np.ndarray:
    """With a peak of 1, so that their squares fit float32 whatever their unit. Zeros stay zeros."""
    peaks = np.abs(values).max(axis=axis, keepdims=True, initial=0)
    return values / np.where(peaks > 0, peaks, 1)


def balanced(traces: np.ndarray, window: int) -> np.ndarray:
    """Without their bias, and over their RMS in a window of so many samples. Muted samples do not count."""
    from scipy.ndimage import uniform_filter1d

    traces = scaled_to_peak(traces)
    live = (traces != 0).astype(np.float32)
    count = live.sum(axis=1, keepdims=True) + 1
    traces -= live * traces.sum(axis=1, keepdims=True) / count
    power = traces**2
    local = np.abs(uniform_filter1d(power, window)) / np.maximum(uniform_filter1d(live, window), 1 / window)
    return traces / np.sqrt(local + _MEAN_SHARE * power.sum(axis=1, keepdims=True) / count + _TINY)


def smoothly_balanced(traces: np.ndarray, short: float, long: float) -> np.ndarray:
    """For traces whose envelopes are compared, which a window's edges would mark. They may be complex.

    ``short`` and ``long`` are the standard deviations of two windows, in samples.
    """
    power = np.abs(traces) ** 2
    level = triangle_smoothed(power, short) + _LONG_WINDOW_SHARE * triangle_smoothed(power, long)
    return traces / np.sqrt(level + _SMOOTH_MEAN_SHARE * power.mean(axis=1, keepdims=True) + _TINY)
