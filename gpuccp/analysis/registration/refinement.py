"""Small shifts between traces that are nearly tied, and the smooth factors that explain them."""

from typing import NamedTuple

import numpy as np

from ...signal.interpolation import interpolate_rows
from ...signal.smoothing import triangle_smoothed
from .balancing import PERIOD, TracePair
from .dynamic_warping import INTERVAL
from .warp import Warp, s_time

_LOCAL = 0.6 * PERIOD  # the standard deviation of a window that holds one event
_BROAD = 1.5 * PERIOD
_QUIET = 0.1  # of the balanced traces' power: well under this there is nothing to match
_ENVELOPE_ERROR, _PHASE_ERROR = PERIOD / 8, PERIOD / 16  # samples, in timing one clear event by each
_BANDWIDTH = 0.35 * 2 * np.pi / PERIOD  # radians a sample: the standard deviation of a usual wavelet's spectrum
_FACTOR_STEP = 0.03  # how much the factor is expected to change from one interval to the next
_REWEIGHTINGS = 3
_FACTOR_SPREAD = 0.5  # and to differ from 1


class Shifts(NamedTuple):
    """At each sample: how many samples later the P-S traces have the same event, and one over its variance."""

    shifts: np.ndarray
    weights: np.ndarray


class NodeFit(NamedTuple):
    factors: np.ndarray
    uncertainty: np.ndarray  # of the P-S time at each knot, s
    weight: float


def local_correlation(traces: TracePair, shift: int = 0) -> np.ndarray:
    """Complex, in a short window about each sample."""
    products = (traces.pp * np.roll(traces.ps, -shift, axis=1).conj()).mean(axis=0)
    return triangle_smoothed(products, _LOCAL)


def match_quality(traces: TracePair) -> np.ndarray:
    """At each sample: 1 where the two have the same events, whatever their phases; 0 where either has none."""
    pp, ps = (triangle_smoothed((np.abs(side) ** 2).mean(axis=0), _BROAD) for side in traces)
    likeness = triangle_smoothed(np.abs(local_correlation(traces)), _BROAD) / np.sqrt(
        np.hypot(pp, _QUIET) * np.hypot(ps, _QUIET)
    )
    return np.minimum(likeness, 1)  # the two windows differ a little


def _evidence(traces: TracePair) -> np.ndarray:
    """It adds up to about 1 over an event that matches clearly."""
    return np.abs(local_correlation(traces)) * match_quality(traces) ** 2 / INTERVAL


def shifts_along(traces: TracePair, path: np.ndarray) -> Shifts:
    """A path counts where it has joined events, and not in the gaps between them."""
    samples = traces.ps.shape[1]
    moved = np.clip(np.arange(samples) + np.rint(path).astype(int), 0, samples - 1)
    return Shifts(path, _evidence(TracePair(traces.pp, traces.ps[:, moved])) / _ENVELOPE_ERROR**2)


def small_shifts(traces: TracePair, doubled_phase: complex) -> Shifts:
    """From the slope of the correlation's size, and from its phase.

    Phase is doubled, so that an event of opposite sign counts as any other. ``doubled_phase`` is its mean over the
    survey: the angle is that between the wavelets, and the size says how far it can be trusted.
    """
    here, evidence = local_correlation(traces), _evidence(traces)
    slope = (np.abs(local_correlation(traces, 1)) - np.abs(local_correlation(traces, -1))) / 2
    by_size = np.clip(slope / (_BANDWIDTH**2 * np.abs(here) + 1e-6), -PERIOD, PERIOD)
    turn = np.angle(here**2 * np.conj(doubled_phase))
    by_phase = turn / 2 * PERIOD / (2 * np.pi)
    size_weight = 1 / _ENVELOPE_ERROR**2
    phase_weight = (abs(doubled_phase) * np.cos(turn / 2) / _PHASE_ERROR) ** 2
    total = size_weight + phase_weight
    return Shifts((size_weight * by_size + phase_weight * by_phase) / total, evidence * total)


def fit_factors(warp: Warp, node: int, below_seabed: np.ndarray, found: Shifts) -> NodeFit:
    """The smoothest factors at a node that give these shifts, by weighted least squares."""
    bins, dt = warp.nodes.bins[node : node + 1], below_seabed[1]
    levels = warp.time_depth.at(bins)
    t_pp = levels.seabed + below_seabed
    now, wanted = warp.times(bins, t_pp)[0], warp.times(bins, t_pp + dt * found.shifts)[0]
    model, at_knots = s_time(levels, t_pp)[0], warp.s_times[node]
    lags = interpolate_rows(model, at_knots, warp.lags[node])[0] + wanted - now
    weights = found.weights / np.gradient(now) ** 2

    crossed = _s_time_in_intervals(model, at_knots)
    identity = np.eye(crossed.shape[1])
    steps = np.diff(identity, axis=0)
    normal = (crossed.T * weights) @ crossed + identity / _FACTOR_SPREAD**2
    changes = warp.factors[node] - 1
    for _ in range(_REWEIGHTINGS):  # a step that the data ask for grows cheaper, so that an interface can stay sharp
        step_variances = _FACTOR_STEP**2 + (steps @ changes) ** 2
        covariance = np.linalg.inv(normal + (steps.T / step_variances) @ steps)
        changes = covariance @ (crossed.T @ (weights * lags))
    to_knots = _s_time_in_intervals(at_knots, at_knots)
    variance = ((to_knots @ covariance) * to_knots).sum(axis=1)
    return NodeFit(1 + changes, np.sqrt(variance), float(found.weights.sum()))


def _s_time_in_intervals(s_times: np.ndarray, at_knots: np.ndarray) -> np.ndarray:
    """(times, intervals): how much of each interval lies above each time."""
    return np.clip(s_times[:, None] - at_knots[:-1], 0, np.diff(at_knots))
