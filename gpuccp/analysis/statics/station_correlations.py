"""Large statics, from the correlations of neighbouring stations' stacks.

Two stations are compared only where their conversion points coincide, so structure does not enter. Stations are then
joined into ever larger groups, the surest pairs first. All the pairs between two groups vote on the lag between them,
so one bad station, or one skipped cycle, cannot shift the rest of a line.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from ...compute.budget import Budget
from ...signal.correlation import Correlator
from .gates import LAGS_A_PERIOD
from .stacks import PartialStack, SpectralStacker
from .stations import StationTraces

_LEAST_CORRELATION = 3.5  # times chance: a weaker correlation joins nothing
_DOUBT_AT_LONGEST = 0.25  # of a correlation is discounted at the longest lag, since short ones are likelier
_PAIRS_AT_A_TIME = 2048
_MOST_FIXES = 40
_WORTH_FIXING = 3.5  # the least gain in the correlations' sum, in units of chance


class StationCorrelations(NamedTuple):
    """For (pairs, 2) of stations, the correlation at each lag of the second's static over the first's."""

    pairs: np.ndarray
    lags: np.ndarray
    correlations: np.ndarray

    @classmethod
    def of(
        cls, stacker: SpectralStacker, stations: StationTraces, pairs: np.ndarray, lags: np.ndarray, budget: Budget
    ) -> "StationCorrelations":
        largest = 8 * len(stacker.spectra.omega) * min(stations.fold.max() * stacker.nodes[0].size, stacker.count)

        @lru_cache(int(budget.cache / largest) + 2)
        def stack_of(station: int) -> PartialStack:
            return stacker.partial(stations.traces_of(station))

        correlate = Correlator(stacker.spectra.omega, lags)
        correlations = np.empty((len(pairs), len(lags)), np.float32)
        for row, pair in zip(correlations, pairs.tolist(), strict=True):
            first, second = map(stack_of, pair)
            _, in_first, in_second = np.intersect1d(first.nodes, second.nodes, assume_unique=True, return_indices=True)
            row[:] = correlate(first.values[in_first], second.values[in_second])
        correlations *= 1 - _DOUBT_AT_LONGEST * np.abs(lags / lags[-1])
        return cls(pairs, lags, correlations)

    def at(self, pairs: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """These pairs' correlations at (pairs, n) of lags, counted in steps from zero. Beyond the last they are 0."""
        middle = len(self.lags) // 2
        values = self.correlations[pairs[:, None], np.clip(steps + middle, 0, 2 * middle)]
        return np.where(np.abs(steps) <= middle, values, 0)


class AlignedStations(NamedTuple):
    statics: np.ndarray
    is_aligned: np.ndarray
    agreement: float  # the pairs' mean correlation at these statics


class _Votes(NamedTuple):
    """For (n, 2) of groups: the best shift of the second, in steps, and how many times chance it scores."""

    groups: np.ndarray
    shifts: np.ndarray
    scores: np.ndarray


def align_stations(correlated: StationCorrelations, places: np.ndarray) -> AlignedStations:
    """``places`` are the stations', as (stations, axes)."""
    stations = len(places)
    group, steps = np.arange(stations), np.zeros(stations, int)
    while True:
        votes = _votes(correlated, group, steps)
        if not (votes.scores > _LEAST_CORRELATION).any():
            break
        leader, shift = _merge_surest(votes, stations)
        steps += shift[group]
        group = leader[group]
    _fix_cycle_skips(correlated, steps, places)
    first, second = correlated.pairs.T
    at_the_end = correlated.at(np.arange(len(first)), (steps[second] - steps[first])[:, None])
    is_aligned = np.bincount(group, minlength=stations)[group] > 1
    centred = _levelled_groups(correlated.pairs[is_aligned[correlated.pairs].all(axis=1)], group, steps)
    agreement = float(at_the_end.sum() / max(np.count_nonzero(at_the_end), 1))
    return AlignedStations(centred * (correlated.lags[1] - correlated.lags[0]), is_aligned, agreement)


def _levelled_groups(pairs: np.ndarray, group: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Groups that no correlation has joined are shifted so that their facing stations are alike, by least squares."""
    centred = steps - (np.bincount(group, steps) / np.maximum(np.bincount(group), 1))[group]
    pairs = pairs[group[pairs[:, 0]] != group[pairs[:, 1]]]
    if not len(pairs):
        return centred
    rows = np.repeat(np.arange(len(pairs)), 2)
    differences = csr_array((np.tile([1.0, -1.0], len(pairs)), (rows, group[pairs].ravel())), (len(pairs), len(group)))
    return centred + lsqr(differences, np.diff(centred[pairs], axis=1)[:, 0])[0][group]


def skipped_cycles(correlated: StationCorrelations, places: np.ndarray) -> np.ndarray:
    """The shifts that correct stations which are already aligned, save for whole cycles."""
    steps = np.zeros(len(places), int)
    _fix_cycle_skips(correlated, steps, places)
    return steps * (correlated.lags[1] - correlated.lags[0])


def _fix_cycle_skips(correlated: StationCorrelations, steps: np.ndarray, places: np.ndarray) -> None:
    for along in places.T:
        _fix_along(correlated, steps, np.argsort(np.argsort(along)))


def _fix_along(correlated: StationCorrelations, steps: np.ndarray, rank: np.ndarray) -> None:
    """Small groups have few pairs, and may have joined a cycle apart. Undo that where all the pairs say so.

    The trials shift all the stations beyond some rank along the line, or shift one station alone.
    """
    trials = np.arange(len(correlated.lags)) - len(correlated.lags) // 2
    for _ in range(_MOST_FIXES):
        of_cuts, of_stations = np.zeros((2, len(steps), len(trials)), np.float32)
        for start in range(0, len(correlated.pairs), _PAIRS_AT_A_TIME):
            some = np.arange(start, min(start + _PAIRS_AT_A_TIME, len(correlated.pairs)))
            first, second = correlated.pairs[some].T
            present = (steps[second] - steps[first])[:, None]
            gains = correlated.at(some, present + trials) - correlated.at(some, present)
            _add_rows(of_stations, second, gains)
            _add_rows(of_stations, first, gains[:, ::-1])
            gains = np.where((rank[second] > rank[first])[:, None], gains, gains[:, ::-1])
            _add_rows(of_cuts, np.minimum(rank[first], rank[second]), gains)
            _add_rows(of_cuts, np.maximum(rank[first], rank[second]), -gains)
        np.cumsum(of_cuts, axis=0, out=of_cuts)
        for gains in (of_cuts, of_stations):
            gains[:, np.abs(trials) < LAGS_A_PERIOD / 2] = 0  # small shifts are left to the refinement
        if max(of_cuts.max(), of_stations.max()) < _WORTH_FIXING:
            return
        if of_cuts.max() > of_stations.max():
            cut, trial = np.unravel_index(of_cuts.argmax(), of_cuts.shape)
            steps[rank > cut] += trials[trial]
        else:
            station, trial = np.unravel_index(of_stations.argmax(), of_stations.shape)
            steps[station] += trials[trial]


def _add_rows(sums: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """As ``np.add.at`` does, but far faster."""
    distinct, places = np.unique(rows, return_inverse=True)
    sums[distinct] += csr_array((np.ones(len(rows), np.float32), (places, np.arange(len(rows))))) @ values


def _votes(correlated: StationCorrelations, group: np.ndarray, steps: np.ndarray) -> _Votes:
    ends = group[correlated.pairs]
    between = np.flatnonzero((ends[:, 0] != ends[:, 1]) & correlated.correlations.any(axis=1))
    ends = ends[between]
    sign = np.where(ends[:, 0] < ends[:, 1], 1, -1)
    groups, link, counts = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True, return_counts=True)
    link = link.ravel()
    present = np.diff(steps[correlated.pairs[between]], axis=1)[:, 0]
    # Trials are centred on the shift that would leave the two groups' facing stations alike.
    centres = -np.rint(np.bincount(link, sign * present, len(groups)) / counts).astype(int)
    trials = np.arange(len(correlated.lags)) - len(correlated.lags) // 2
    sums = np.zeros((len(groups), len(trials)), np.float32)
    for start in range(0, len(between), _PAIRS_AT_A_TIME):
        some = slice(start, start + _PAIRS_AT_A_TIME)
        lags = present[some, None] + sign[some, None] * (centres[link[some], None] + trials)
        _add_rows(sums, link[some], correlated.at(between[some], lags))
    return _Votes(groups, centres + trials[sums.argmax(axis=1)], sums.max(axis=1) / np.sqrt(counts))


def _merge_surest(votes: _Votes, stations: int) -> tuple[np.ndarray, np.ndarray]:
    """The group that each one joins, and its shift. Each joins one other at most, and the less sure half waits."""
    leader, shift = np.arange(stations), np.zeros(stations, int)
    best = np.zeros(stations)
    np.maximum.at(best, votes.groups, votes.scores[:, None])
    enough = np.median(best[best > _LEAST_CORRELATION])
    has_moved, is_followed = np.zeros(stations, bool), np.zeros(stations, bool)
    for link in np.argsort(-votes.scores)[: np.count_nonzero(votes.scores >= enough)]:
        first, second = votes.groups[link]
        for stays, moves, by in ((first, second, votes.shifts[link]), (second, first, -votes.shifts[link])):
            is_free = not (has_moved[moves] or is_followed[moves] or has_moved[stays])
            if is_free and votes.scores[link] == best[moves]:
                leader[moves], shift[moves] = stays, by
                has_moved[moves] = is_followed[stays] = True
    return leader, shift
