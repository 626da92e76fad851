"""Reading traces between their samples, without aliasing. The traces may be on the host or on a GPU."""

import math
from functools import cache
from typing import Any

import numpy as np

from ..compute.arrays import namespace

# A Kaiser-windowed sinc of this size is good to 0.3 % up to 0.8 of its cut-off, and passes no more from 1.2 on.
_HALF_LENGTH = 8
_KAISER_BETA = 5.2
_STOP_EDGE = 1.2
_TABLE_STEPS = 2048  # in a sample
_UNSQUEEZED = 1.001
# Evenly spaced outputs share their taps among all traces, and so can afford a longer one.
_EVEN_HALF_LENGTH, _EVEN_KAISER_BETA, _EVEN_CUT_OFF = 20, 6.0, 0.9


@cache
def _sinc_table() -> np.ndarray:
    x = np.arange(_HALF_LENGTH * _TABLE_STEPS + 1) / _TABLE_STEPS
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (x / _HALF_LENGTH) ** 2)) / np.i0(_KAISER_BETA)
    table = (np.sinc(x) * window).astype(np.float32)
    table[_TABLE_STEPS::_TABLE_STEPS] = 0  # exactly, so that whole positions copy their samples
    return table


def _padded(traces: Any, margin: int) -> Any:
    padded = namespace(traces).zeros((len(traces), traces.shape[1] + 2 * margin), traces.dtype)
    padded[:, margin:-margin] = traces
    return padded


def _flat_index(padded: Any, columns: np.ndarray) -> Any:
    starts = padded.shape[1] * np.arange(len(padded))[:, None]
    return namespace(padded).asarray((starts + columns.astype(np.intp)).ravel())


def resampled(traces: Any, positions: np.ndarray) -> Any:
    """float32 (traces, samples) at rising sample numbers of (traces or 1, outputs). Beyond the ends it is zero.

    Where outputs are more than a sample apart the sinc is widened to match, which is a local low-pass filter.
    """
    xp, samples = namespace(traces), traces.shape[1]
    inside = (positions >= -0.5) & (positions < samples - 0.5)
    spacing = np.gradient(positions, axis=1)
    width = np.where(inside & (spacing > _UNSQUEEZED), _STOP_EDGE * spacing, 1).astype(np.float32)
    reach = min(int(np.ceil(_HALF_LENGTH * width.max())), samples)
    whole = np.floor(np.clip(positions, -1, samples - 1))
    part = np.where(inside, positions - whole, 0).astype(np.float32)
    gain = inside / width
    to_table = _TABLE_STEPS / width

    padded = _padded(traces, reach + 1)
    flat, first_tap = padded.reshape(-1), _flat_index(padded, whole + 1)
    total = xp.zeros((len(traces), positions.shape[1]), np.float32)
    for tap in range(2 * reach + 1):
        entry = (np.abs(tap - reach - part) * to_table + 0.5).astype(np.intp)
        term = flat[tap:][first_tap].reshape(total.shape)
        term *= xp.asarray(_sinc_table().take(entry, mode="clip") * gain)
        total += term
    return total


def nearest_samples(traces: Any, positions: np.ndarray) -> Any:
    """As :func:`resampled`, for counts: each output takes the nearest sample."""
    padded = _padded(traces, 1)
    columns = np.clip(np.floor(positions + 0.5), -1, traces.shape[1]) + 1
    return padded.reshape(-1)[_flat_index(padded, columns)].reshape(len(traces), positions.shape[1])


def resampled_with_fold(data: Any, fold: Any, positions: np.ndarray) -> tuple[Any, Any]:
    """Where there is no fold, there is no signal: the sinc's tails are cut off there."""
    data, fold = resampled(data, positions), nearest_samples(fold, positions)
    data *= fold.astype(bool)
    return data, fold


def resampling_taps(samples: int, spacing: float, outputs: int) -> tuple[np.ndarray, np.ndarray]:
    """For outputs that are ``spacing`` samples apart: each one's first input, and (outputs, taps) from there on.

    The filter is a Kaiser-windowed sinc. It is flat to 0.8 of the lower Nyquist frequency, and 60 dB down from that
    frequency on. Beyond its ends, a trace is taken to hold its first and last values.
    """
    width = max(spacing, 1.0)
    reach = math.ceil(_EVEN_HALF_LENGTH * width)
    positions = spacing * np.arange(outputs)
    inputs = np.floor(positions).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distances = (inputs - positions[:, None]) / width
    window = np.i0(_EVEN_KAISER_BETA * np.sqrt(np.maximum(1 - (distances / _EVEN_HALF_LENGTH) ** 2, 0)))
    weights = np.sinc(_EVEN_CUT_OFF * distances) * window * (np.abs(distances) < _EVEN_HALF_LENGTH)

    count = min(2 * reach, samples)
    firsts = np.clip(inputs[:, 0], 0, samples - count)
    places = np.clip(inputs, 0, samples - 1) - firsts[:, None] + count * np.arange(outputs)[:, None]
    taps = np.bincount(places.ravel(), weights.ravel(), outputs * count).reshape(outputs, count)
    return firsts, taps / taps.sum(axis=1, keepdims=True)
