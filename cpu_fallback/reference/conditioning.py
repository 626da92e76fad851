"""Band-pass, gain, mute and AGC."""

import numpy as np

from kernels_cuda.records import Conditioning

#: Of a trace's peak: what is weaker is rounding, and the AGC does not raise it to full size.
_AGC_FLOOR = 1e-6
#: Of a trace's length. All before it is muted.
_EARLIEST_GAIN = 1e-7
#: Of the samples' mean size. A smaller mean is only that of waves that the record cuts off.
_LEAST_BIAS = 0.1


def condition(data: np.ndarray, conditioning: Conditioning) -> np.ndarray:
    """A trace with an unusable sample comes out as NaNs, so that no gain or mute can hide it."""
    tables, onsets = conditioning.tables, conditioning.onsets
    job = tables.job[0]
    length = data.shape[1]
    usable = (np.abs(data) <= job["largest"]).all(axis=1)
    values = np.where(usable[:, None], data, 0).astype(float)

    nonzero = np.abs(values) >= np.finfo(np.float32).tiny
    live = np.logical_or.accumulate(nonzero, axis=1) & (np.arange(length) >= onsets["muted"][:, None])
    if job["reach"]:  # or the AGC would raise the filter's ringing in the zeros that pad a short trace
        live &= np.logical_or.accumulate(nonzero[:, ::-1], axis=1)[:, ::-1]

    if tables.response is not None:
        bias = bias_of(values)
        values = np.fft.irfft(np.fft.rfft(values - bias, 2 * job["points"]) * tables.response)[:, :length]
        if job["passes_bias"]:
            values += bias
    if job["power"]:
        times = onsets["start"][:, None] + np.arange(length) / length
        values *= job["scale"] * np.maximum(times, _EARLIEST_GAIN) ** job["power"]
    values[~live] = 0
    if job["reach"]:
        values = _agc(values, live, int(job["reach"]))
    values[~usable] = np.nan
    with np.errstate(over="ignore"):  # the infinities are reported
        return values.astype(np.float32)


def bias_of(values: np.ndarray) -> np.ndarray:
    """A recorder's constant offset, in each trace from its first live sample to its last.

    Unlike a one-sided pulse, it shows in both halves of what follows the first live sample.
    """
    nonzero = np.abs(values) >= np.finfo(np.float32).tiny
    has_begun = np.logical_or.accumulate(nonzero, axis=1)
    live = has_begun & np.logical_or.accumulate(nonzero[:, ::-1], axis=1)[:, ::-1]
    is_early = np.arange(values.shape[1]) < values.shape[1] - has_begun.sum(axis=1, keepdims=True) / 2
    early, late = (values.sum(axis=1, where=half) for half in (is_early, ~is_early))
    in_both = np.abs(early + late) - np.abs(early - late)
    share = np.clip(in_both / (_LEAST_BIAS * np.abs(values).sum(axis=1) + np.finfo(float).tiny) - 1, 0, 1)
    return live * (share * (early + late) / np.maximum(live.sum(axis=1), 1))[:, None]


def _agc(values: np.ndarray, live: np.ndarray, reach: int) -> np.ndarray:
    """Each sample over the mean magnitude of the live ones within ``reach`` of it."""
    sizes = np.abs(values)
    mean = _window_sums(sizes, reach) / np.maximum(_window_sums(live, reach), 1)
    floor = _AGC_FLOOR * sizes.max(axis=1, keepdims=True) + np.finfo(float).tiny
    return values / np.maximum(mean, floor)


def _window_sums(values: np.ndarray, reach: int) -> np.ndarray:
    """They are summed from the trace's end, where it is weakest, so that strong arrivals swamp nothing after them."""
    padded = np.pad(values, ((0, 0), (reach, reach + 1)))
    to_the_end = np.cumsum(padded[:, ::-1], axis=1)[:, ::-1]
    width = 2 * reach + 1
    return to_the_end[:, :-width] - to_the_end[:, width:]
