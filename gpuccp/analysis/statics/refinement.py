"""Raising the stack's power, from statics that are already within a cycle.

Each gate of each trace is timed against the stack of the others at its conversion point. The times are fitted by
source + receiver + structure + residual moveout. The last two are free, and are thrown away: they are there so that
faults, dips and wrong velocities do not go into the statics.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.sparse.linalg import cg

from ...signal.correlation import Correlator, delay_factors
from ...survey.geometry.stations import STATION_KINDS, StationKind
from .stacks import SpectralStacker
from .stations import StaticsGeometry, StationStatics

_KNOTS = 7  # of each gate's residual moveout, evenly spaced in offset
_SCAN_TRACES = 3000  # are enough to find a gate's residual moveout
_SCAN_PERIODS = 3.0  # the most residual moveout that is tried, at a gate's far offsets
_LONGEST_STEP = 0.25  # periods: a gate's time is linear in its phase only well within a cycle
_SHARED_ERRORS = 4.0  # times the variance: neighbouring gates and traces have much of their error in common
_FREE = 1e-4  # of a term's own weight: the damping of terms that are all but free
_ITERATIONS = 300
_SURE = 4.0  # times chance
_WEAK = 0.35  # of the usual station's quality
_REVERSED = 1.15  # a trough that is this many times the peak is of a reversed station
_TAILS = 1.5  # a static departs from its neighbours' as Student's t with two degrees of freedom: seldom, but far
_LEAST_ROUGHNESS = 0.1  # periods


class StationScan(NamedTuple):
    """Of each station of a kind. ``quality`` is the correlation coefficient of its traces with the others' stack."""

    moves: np.ndarray
    quality: np.ndarray
    sure: np.ndarray


def scan_stations(
    stacker: SpectralStacker,
    geometry: StaticsGeometry,
    kind: StationKind,
    among: np.ndarray,
    statics: np.ndarray,
    reach: float,
) -> StationScan:
    """Try each station at every lag within reach, against the stack of the others. This mends skipped cycles.

    Between peaks that are nearly equal, the neighbours' statics decide, as far as statics are smooth in this survey.
    """
    spectra, stations = stacker.spectra, geometry.stations[kind]
    correlate = Correlator(spectra.omega, spectra.band.lags(reach))
    still = len(correlate.lags) // 2
    departures = stations.departures(statics)
    roughness = np.hypot(np.median(np.abs(departures)), _LEAST_ROUGHNESS * spectra.band.period)
    stack = stacker.whole()
    moves, quality, clear = np.zeros(len(stations)), np.zeros(len(stations)), np.zeros(len(stations), bool)
    for station in among:
        traces = stations.traces_of(station)
        nodes, own = stacker.partial(traces)
        others = stack[nodes] - own
        scores = correlate(others, own)
        evidence = np.maximum(scores, 0) ** 2 / (2 * _SHARED_ERRORS)
        surprise = _TAILS * np.log1p(((departures[station] + correlate.lags) / roughness) ** 2)
        is_peak = scores == maximum_filter1d(scores, 3)
        best = int(np.where(is_peak, evidence - surprise, -np.inf).argmax())
        if scores[best] < _SURE or abs(correlate.lags[best]) < _LONGEST_STEP * spectra.band.period:
            best = still
        is_reversed = -scores.min() > _REVERSED * scores.max()
        clear[station] = scores[best] > _SURE and evidence[best] > surprise[best] and not is_reversed
        moves[station] = correlate.lags[best]
        own *= delay_factors(spectra.omega, moves[station])
        stack[nodes] = others + own
        stacker.shifts[traces] += moves[station]
        size = np.linalg.norm(others, axis=1) @ np.linalg.norm(own, axis=1)
        quality[station] = np.vdot(others, own).real / size if size > 0 else 0.0
    usual = stations.median_nearby(quality)  # where the geology is difficult, every station is weak
    return StationScan(moves, quality, clear & (quality > _WEAK * usual))


def scan_moveout(stacker: SpectralStacker, offsets: np.ndarray) -> None:
    """Shift each gate by the parabola in offset that stacks it best."""
    spectra = stacker.spectra
    trials = spectra.band.lags(_SCAN_PERIODS * spectra.band.period)[::2]
    stride = len(offsets) // _SCAN_TRACES + 1
    for gate in range(spectra.gates):
        live = spectra.energy[:, gate] > 0
        bins = stacker.nodes[:, gate, 0]
        traces = np.flatnonzero(live & np.isin(bins, np.unique(bins[live])[::stride]))
        if not offsets[traces].any():
            continue
        curve = (offsets / offsets[live].max()) ** 2
        values = np.concatenate([stacker.shifted(some)[:, gate] for some in spectra.in_blocks(traces)])
        values *= stacker.weights[traces, None] * delay_factors(spectra.omega, trials[0] * curve[traces])
        step = delay_factors(spectra.omega, (trials[1] - trials[0]) * curve[traces])
        rows = np.unique(bins[traces], return_inverse=True)[1]
        adder = sparse.csr_array((np.ones(len(rows), np.float32), (rows, np.arange(len(rows)))))
        powers = []
        for _ in trials:
            powers.append(np.linalg.norm(adder @ values))
            values *= step
        stacker.shifts[:, gate] += trials[np.argmax(powers)] * curve


class _Timing(NamedTuple):
    """(traces, gates) of the shifts that would align them, and of their weights; and the variance at unit weight."""

    shifts: np.ndarray
    weights: np.ndarray
    variance: float


def _timed(stacker: SpectralStacker) -> _Timing:
    """From each correlation's slope at zero lag. Unlike a picked peak, that has no wild values in noise."""
    spectra, omega = stacker.spectra, stacker.spectra.omega.astype(np.float32)
    stack, fold = stacker.whole(), stacker.fold()
    slope, bend, expected_bend, support = (np.zeros_like(stacker.shifts) for _ in range(4))
    for traces in spectra.in_blocks():
        own, sharing = stacker.shifted(traces), stacker.sharing(traces)
        live = spectra.energy[traces] > 0
        own_weight = (stacker.shares[traces] ** 2).sum(axis=2) * stacker.weights[traces, None]
        others = np.maximum((sharing @ fold).reshape(live.shape) - own_weight, 0)
        pilot = (sharing @ stack).reshape(own.shape) - own_weight[..., None] * own
        pilot *= (live / np.maximum(others, 1)).astype(np.float32)[..., None]
        products = pilot.conj() * own
        slope[traces] = products.imag @ omega
        bend[traces] = products.real @ omega**2
        expected_bend[traces] = np.abs(pilot) ** 2 @ omega**2
        support[traces] = stacker.weights[traces, None] * others / (others + 1)
    tiny = np.finfo(np.float32).tiny
    # The share of each gate's pilot that is signal.
    trust = np.clip((support * bend).sum(axis=0) / ((support * expected_bend).sum(axis=0) + tiny), 0, 1)
    curvature = trust * expected_bend
    longest = 2 * _LONGEST_STEP * spectra.band.period
    shifts = np.clip(slope, -longest * curvature, longest * curvature) / (curvature + tiny)
    weights = support * trust * curvature / (curvature.mean() + tiny)
    return _Timing(shifts, weights, float((weights * shifts**2).sum() / max(np.count_nonzero(weights), 1)))


class SurfaceConsistentFit:
    """The terms of each gate's time: its source, its receiver, the knots of its moveout, and its nodes."""

    def __init__(self, stacker: SpectralStacker, geometry: StaticsGeometry) -> None:
        self._stacker, self._geometry = stacker, geometry
        gates = stacker.spectra.gates
        self._first_receiver = len(geometry.stations["source"])
        self._first_knot = self._first_receiver + len(geometry.stations["receiver"])
        self._first_node = self._first_knot + gates * _KNOTS
        self._size = self._first_node + stacker.count

        along = (_KNOTS - 1) * geometry.offsets / max(geometry.offsets.max(), 1.0)
        knot = np.minimum(along.astype(int), _KNOTS - 2)
        ones = np.ones(len(along))
        self._values = np.column_stack([ones, ones, 1 - (along - knot), along - knot]).astype(np.float32)
        sources, receivers = (geometry.stations[kind].of_trace for kind in STATION_KINDS)
        knot += self._first_knot
        self._columns = np.column_stack([sources, self._first_receiver + receivers, knot, knot + 1]).astype(np.int32)

    def _terms(self, gate: int) -> sparse.csr_array:
        """(traces, terms)."""
        own_knots = np.array([0, 0, 1, 1], np.int32) * gate * _KNOTS
        columns = np.hstack([self._columns + own_knots, self._first_node + self._stacker.nodes[:, gate]])
        values = np.hstack([self._values, self._stacker.shares[:, gate]]).astype(float)
        starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), self._size))

    def step(self, statics: StationStatics, sizes: dict[StationKind, float]) -> tuple[StationStatics, StationStatics]:
        """Shift the traces by one damped least-squares step. Returns the new statics, and their standard errors.

        ``sizes`` are the RMS statics to expect. They decide what the times leave open: the long wavelengths.
        """
        timing, gates = _timed(self._stacker), range(self._stacker.spectra.gates)
        normal, wanted = sparse.csr_array((self._size, self._size)), np.zeros(self._size)
        for gate in gates:
            terms = self._terms(gate)
            weighted = (sparse.diags_array(timing.weights[:, gate]) @ terms).T.tocsr()
            normal += weighted @ terms
            wanted += weighted @ timing.shifts[:, gate]

        diagonal, variance = normal.diagonal(), _SHARED_ERRORS * timing.variance
        damping = _FREE * (diagonal + 1)
        places = dict(
            zip(STATION_KINDS, np.s_[: self._first_receiver, self._first_receiver : self._first_knot], strict=True)
        )
        for kind, place in places.items():
            damping[place] = variance / sizes[kind] ** 2 + _FREE
            wanted[place] -= damping[place] * statics[kind]
        normal += sparse.diags_array(damping)
        change, _ = cg(normal, wanted, rtol=1e-4, maxiter=_ITERATIONS, M=sparse.diags_array(1 / (diagonal + damping)))

        change[self._first_node :] = 0
        for gate in gates:
            self._stacker.shifts[:, gate] += self._terms(gate) @ change
        errors = np.sqrt(timing.variance / (diagonal + damping))
        moved = {kind: statics[kind] + change[place] for kind, place in places.items()}
        return moved, {kind: errors[place] for kind, place in places.items()}
