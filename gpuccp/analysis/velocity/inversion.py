"""From the events' moveout velocities to a change of Vs: a constrained Dix inversion, by least-squares collocation.

The change is taken to be a Gaussian random field that is smooth in depth and from place to place. How large and how
smooth it is, and how much the events scatter, are not known beforehand. So several cases are solved, and each is
weighted by how likely it makes the events. That also gives each answer a standard error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ...earth.layers import Column
from .trend import Event
from .vs_change import INTERVALS, Intervals

# Standard deviations of the logarithm of Vs.
_BULK = 0.2  # of the part that is the same at every depth
_VARIATIONS = (0.02, 0.06, 0.2)  # of the rest
_DEPTH_CORRELATION = INTERVALS / 2
_LATERAL_CORRELATIONS = (5.0, 25.0)  # in spread lengths: moveout cannot see a change within one
_SCATTERS = (1.0, 2.0, 4.0)  # times the events' own errors
_SCATTER_ODDS = 2.0  # beforehand, a case is less likely by this power of its scatter
_SHARED_ERROR = 0.5  # of an event's own: the part that the same reflector has at every place, and no mean removes
_OUTLIER = 3.0  # standard errors from what the other events predict
_REWEIGHTINGS = 3
#: A multiple is slower than the events above it predict, by so many standard errors, and has under this share of
#: the strongest one's power.
_TOO_SLOW, _WEAK = 2.0, 0.5
_LEFT_OUT = 1e3  # times an event's error
_NUDGE = 0.01
_LARGEST_CHANGE = np.log(4)


class Linearised(NamedTuple):
    """A place's events as equations: ``slopes @ changes = values``, within ``errors``."""

    point: np.ndarray
    slopes: np.ndarray  # (events, intervals)
    values: np.ndarray
    errors: np.ndarray
    times: np.ndarray
    strengths: np.ndarray


class Inverted(NamedTuple):
    changes: np.ndarray
    covariance: np.ndarray  # of the changes
    is_multiple: np.ndarray  # for each of the place's own events
    is_outlier: np.ndarray


def slopes_of(
    measure: Callable[[Column], np.ndarray], start: Column, intervals: Intervals, at: np.ndarray
) -> np.ndarray:
    """(values, intervals): how the logarithms of some velocities follow each interval's change."""
    here = measure(intervals.changed(start, at))
    nudged = np.array([measure(intervals.changed(start, at + nudge)) for nudge in _NUDGE * np.eye(INTERVALS)])
    return np.log(nudged / here).T / _NUDGE


def linearised(
    point: Sequence[float], events: list[Event], start: Column, intervals: Intervals, changes: np.ndarray
) -> Linearised:
    """About these ``changes``. The ``start`` has the stations' depths."""
    times, velocities, errors, _, strengths = np.reshape(events, (-1, len(Event._fields))).T
    slopes = slopes_of(lambda column: column.vps_moveout(times), start, intervals, changes)
    misfits = np.log(velocities / intervals.changed(start, changes).vps_moveout(times))
    return Linearised(np.array(point), slopes, slopes @ changes + misfits, errors, times, strengths)


@dataclass(frozen=True)
class _Case:
    variation: float
    lateral_correlation: float
    scatter: float

    @property
    def in_depth(self) -> np.ndarray:
        """The covariance of one place's changes."""
        apart = np.abs(np.subtract.outer(range(INTERVALS), range(INTERVALS)))
        return _BULK**2 + self.variation**2 * np.exp(-apart / _DEPTH_CORRELATION)

    def lateral(self, distances: np.ndarray) -> np.ndarray:
        """Matérn's correlation of order 3/2, at distances in spread lengths. It lets a steady change through."""
        scaled = np.sqrt(3) * distances / self.lateral_correlation
        return (1 + scaled) * np.exp(-scaled)


class _Solution(NamedTuple):
    likelihood: float  # its logarithm
    changes: np.ndarray
    covariance: np.ndarray
    surprises: np.ndarray  # each event's misfit to all the others, in standard errors


class _Equations:
    """Those of several places, of which the first is the one to solve for."""

    def __init__(self, places: list[Linearised], spread: float) -> None:
        self._slopes = np.concatenate([place.slopes for place in places])
        self._values = np.concatenate([place.values for place in places])
        self.errors = np.concatenate([place.errors for place in places])
        self._times = np.concatenate([place.times for place in places])
        self._strengths = np.concatenate([place.strengths for place in places])
        points = np.concatenate([np.tile(place.point, (len(place.values), 1)) for place in places]) / spread
        self._from_here = np.linalg.norm(points - places[0].point / spread, axis=1)
        self._apart = np.linalg.norm(points[:, None] - points, axis=2)

    def _among_events(self, case: _Case) -> np.ndarray:
        return (self._slopes @ case.in_depth @ self._slopes.T) * case.lateral(self._apart)

    def multiples(self, case: _Case) -> np.ndarray:
        """Each event is set against the primaries above it alone, so that multiples cannot vouch for one another."""
        covariance = self._among_events(case) + np.diag((case.scatter * self.errors) ** 2)
        misfits, is_multiple = self._values.copy(), np.zeros(len(self._values), bool)
        for event in np.argsort(self._times):
            variance = covariance[event, event]
            is_multiple[event] = self._strengths[event] < _WEAK and misfits[event] < -_TOO_SLOW * np.sqrt(variance)
            if not is_multiple[event]:  # one step of Kalman's filter
                gains = covariance[event] / variance
                misfits -= gains * misfits[event]
                covariance -= np.outer(gains, covariance[event])
        return is_multiple

    def solved(self, case: _Case, errors: np.ndarray) -> _Solution:
        with_changes = (self._slopes @ case.in_depth) * case.lateral(self._from_here)[:, None]
        factor = cho_factor(self._among_events(case) + np.diag((case.scatter * errors) ** 2), check_finite=False)
        inverse = cho_solve(factor, np.eye(len(errors)), check_finite=False)
        weights = inverse @ self._values
        gains = inverse @ with_changes
        shared = gains.T @ (_SHARED_ERROR * case.scatter * errors)
        return _Solution(
            likelihood=float(-0.5 * self._values @ weights - np.log(np.diag(factor[0])).sum()),
            changes=weights @ with_changes,
            covariance=case.in_depth - with_changes.T @ gains + np.outer(shared, shared),
            surprises=weights / np.sqrt(np.diag(inverse)),
        )


def inverted(places: list[Linearised], spread: float) -> Inverted:
    """At the first of some neighbouring places, which must have an event among them. ``spread`` is in metres."""
    equations = _Equations(places, spread)
    correlations = _LATERAL_CORRELATIONS if len(places) > 1 else _LATERAL_CORRELATIONS[:1]
    cases = [_Case(*values) for values in product(_VARIATIONS, correlations, _SCATTERS)]

    lenient = _Case(_VARIATIONS[1], min(correlations), _SCATTERS[0])
    is_multiple = equations.multiples(lenient)
    stated = equations.errors * np.where(is_multiple, _LEFT_OUT, 1)
    errors, lenient = stated, _Case(max(_VARIATIONS), min(correlations), _SCATTERS[1])
    for _ in range(_REWEIGHTINGS):  # outliers are weighted down, much as under Student's t
        excess = np.abs(equations.solved(lenient, errors).surprises) * errors / stated / _OUTLIER
        errors = stated * np.maximum(excess, 1) ** 2

    solutions = [equations.solved(case, errors) for case in cases]
    likelihoods = np.array([solution.likelihood for solution in solutions])
    weights = np.exp(likelihoods - likelihoods.max()) / np.array([case.scatter for case in cases]) ** _SCATTER_ODDS
    each = np.array([solution.changes for solution in solutions])
    changes = np.average(each, axis=0, weights=weights)
    covariance = np.average([solution.covariance for solution in solutions], axis=0, weights=weights)
    covariance += np.cov(each.T, aweights=weights, bias=True)
    own = slice(len(places[0].values))
    changes = np.clip(changes, -_LARGEST_CHANGE, _LARGEST_CHANGE)
    return Inverted(changes, covariance, is_multiple[own], (is_multiple | (excess > 1))[own])
