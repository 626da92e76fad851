"""The best path of shifts between two sets of traces, by dynamic programming.

The path is straight within each interval, so its slope is an interval Vp/Vs, which can be bounded. An interval's
match has two terms, and neither depends on polarity or phase: the product of the envelopes, and the size of the
complex correlation. An event that only one image has adds nothing to any path.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...signal.smoothing import triangle_smoothed
from .balancing import PERIOD, TracePair

INTERVAL = 2 * PERIOD  # samples
_STEEPEST = 6  # samples of shift in an interval
_RISES = np.arange(-_STEEPEST, _STEEPEST + 1)
_SAMPLES = np.arange(INTERVAL)
_STILL_TO_RISE = np.rint(_RISES[:, None] * (1 - _SAMPLES / INTERVAL)).astype(int)
# Against a match of about 1 for an interval of like events, for each squared sample of:
_BEND_COST = 0.08  # change of rise from one interval to the next
_RISE_COST = 0.003
_ENVELOPE_WEIGHT = 1.5
_ENVELOPE_MEAN = 3 * PERIOD


class WarpPath(NamedTuple):
    shifts: np.ndarray  # at each sample: how many samples later the P-S traces have the same event
    score: float


def envelopes(analytic: np.ndarray) -> np.ndarray:
    """Less their local mean, which any two traces would have in common."""
    size = np.abs(analytic)
    return size - triangle_smoothed(size, _ENVELOPE_MEAN) / triangle_smoothed(
        np.ones(size.shape[1], size.dtype), _ENVELOPE_MEAN
    )


def _along_paths(first: np.ndarray, padded: np.ndarray, start: int, lags: int) -> np.ndarray:
    """(rises, lags): the mean product of the traces over one interval, along each path that ends at each lag."""
    products = first[:, start : start + INTERVAL].T @ padded[:, start : start + INTERVAL + lags + 2 * _STEEPEST]
    along = sliding_window_view(products, lags, axis=1)[_SAMPLES, _SAMPLES + _STEEPEST - _STILL_TO_RISE]
    return along.sum(axis=1) / (INTERVAL * len(first))


def best_path(traces: TracePair, reach: int, slope_limits: tuple[np.ndarray, np.ndarray]) -> WarpPath:
    """It starts with no shift at the seabed, and shifts by at most ``reach`` samples. The traces are analytic."""
    lags = 2 * reach + 1
    margin = ((0, 0), (reach + _STEEPEST, reach + _STEEPEST + 1))
    pp_envelopes, ps_envelopes = envelopes(traces.pp), np.pad(envelopes(traces.ps), margin)
    ps_conjugates = np.pad(traces.ps.conj(), margin)
    bends = (_BEND_COST * (_RISES[:, None] - _RISES) ** 2).astype(np.float32)[..., None]
    rise_index = np.arange(len(_RISES))[:, None]
    starts = np.arange(lags) - _RISES[:, None]  # of the path that ends at each lag
    exists = (starts >= 0) & (starts < lags)
    starts = np.clip(starts, 0, lags - 1)

    totals = np.full((len(_RISES), lags), -np.inf, np.float32)
    totals[:, reach] = 0
    earlier_totals = []
    for number, (least, most) in enumerate(zip(*slope_limits, strict=True)):
        start = number * INTERVAL
        match = np.abs(_along_paths(traces.pp, ps_conjugates, start, lags))
        match += _ENVELOPE_WEIGHT * _along_paths(pp_envelopes, ps_envelopes, start, lags)
        match -= _RISE_COST * _RISES[:, None] ** 2
        allowed = (min(least * INTERVAL, 0) - 0.5 <= _RISES) & (max(most * INTERVAL, 0) + 0.5 >= _RISES)
        earlier_totals.append(totals)
        best_before = (totals - bends).max(axis=1)
        totals = np.where(exists & allowed[:, None], best_before[rise_index, starts] + match, -np.inf)

    rise, lag = (int(index) for index in np.unravel_index(totals.argmax(), totals.shape))
    at_knots = [lag]
    for earlier in reversed(earlier_totals):
        lag -= int(_RISES[rise])
        rise = int((earlier[:, lag] - bends[rise, :, 0]).argmax())
        at_knots.append(lag)
    knots = INTERVAL * np.arange(len(at_knots))
    return WarpPath(np.interp(np.arange(traces.pp.shape[1]), knots, at_knots[::-1]) - reach, float(totals.max()))
