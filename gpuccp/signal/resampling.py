"""Reading traces at uneven positions, without aliasing. The traces may be on the host or on a GPU."""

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
