"""Imaging a tile beside its reciprocal, measuring their displacement and redesigning, until a window's Vp/Vs settles.

A ratio g is searched for as the share g / (1 + g), in which an image's displacement is nearly linear.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import to_host
from ...earth.reflectors import BOTTOMLESS, Reflectors
from ...errors import EmptyOutput, GpuccpError, warn
from ...execution.executor import execute
from ...execution.machine import Machine, Progress
from ...imaging.ccp.classes import TraceClasses
from ...imaging.ccp.plan import CcpPlan, stack_attribute
from ...imaging.ccp.rules import CcpRules
from ...imaging.time_axis import TimeAxis
from ...io.headers import offsets_of
from ...planning.tiles import Tile, Tiling, tile_numbers
from ...plots.subjects import Alignment, Snapshot
from ...survey.flow import Flow
from ...survey.grid.bins import Grid
from .alignment import Features, Match
from .result import RatioEstimate

_MOST_PAIRS = 16
#: A tile is too thin to use with less than this share of the fullest one's traces, or fewer than so many.
_LEAST_SHARE, _FEWEST_TRACES = 0.15, 8

_SHARES = np.linspace(0.1, 0.94, 841)
_TRIALS = _SHARES / (1 - _SHARES)
_SIGNIFICANT, _WORTH_A_VOTE = 6.0, 2.0  # standard deviations, over all pairs and for one
_QUORUM = 1 / 4  # of the pairs
_NEAR = 3  # times the blur: how far from the common peak a pair's own is sought
_REVERSED = -0.5  # the correlation of the two tiles' mean traces
_REDESIGN = 0.1  # relative change of the ratio: new tiles for a smaller one would only stir the noise
_LEAST_STEP = 0.0011  # of the share: just over the trials' spacing
_HOP = 0.03  # the largest swing of the share that still counts as settled
_WANDERING = 0.2  # relative range of the last three ratios


@dataclass(frozen=True)
class TilePair:
    """A tile and its reciprocal, with the mean offset vector of each."""

    tiling: Tiling
    tile: Tile
    offsets: np.ndarray
    traces: float  # in the emptier of the two

    def holds(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        found = tile_numbers(self.tiling, sources, receivers)
        return (found == self.tile).all(axis=1) | (-found == self.tile).all(axis=1)

    @property
    def worth(self) -> float:
        """Those tell most that are well filled on both sides, and far apart."""
        return self.traces * np.hypot(*self.offsets[0]) ** 0.5


def _tile_sums(flow: Flow, tiling: Tiling) -> dict[complex, np.ndarray]:
    """For each tile i + ij: the number of its traces, and the sums of their offsets east and north."""
    totals: dict[complex, np.ndarray] = {}
    for chunk in flow.chunks():
        keys, index = np.unique(tile_numbers(tiling, chunk.sources, chunk.receivers) @ [1, 1j], return_inverse=True)
        east, north = (chunk.receivers - chunk.sources).T
        sums = np.column_stack([np.bincount(index), np.bincount(index, east), np.bincount(index, north)])
        for key, values in zip(keys, sums, strict=True):
            totals[key] = totals.get(key, 0) + values
    return totals


def reciprocal_pairs(flow: Flow, tiling: Tiling) -> list[TilePair]:
    """The best first."""
    totals = _tile_sums(flow, tiling)
    enough = max(_LEAST_SHARE * max(count for count, _, _ in totals.values()), _FEWEST_TRACES)
    pairs = []
    for key in totals:
        if key.real > 0 and -key in totals:
            both = np.array([totals[key], totals[-key]])
            counts, sums = both[:, :1], both[:, 1:]
            pairs.append(TilePair(tiling, (int(key.real), int(key.imag)), sums / counts, counts.min()))
    useful = [pair for pair in pairs if pair.traces >= enough and pair.worth > 0]
    return sorted(useful, key=lambda pair: -pair.worth)[:_MOST_PAIRS]


@dataclass(frozen=True)
class _ReciprocalClasses(TraceClasses):
    """A tile, and then its reciprocal."""

    tiling: Tiling
    count = 2

    def numbers(self, headers: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        along_the_lines = tile_numbers(self.tiling, headers["source"], headers["receiver"])[:, 0]
        return np.where(along_the_lines < 0, 1, 0)


class TileImage(NamedTuple):
    stack: np.ndarray
    fold: np.ndarray
    mean_offset: np.ndarray


def image_pair(
    flow: Flow, pair: TilePair, rules: CcpRules, grid: Grid, axis: TimeAxis, machine: Machine
) -> list[TileImage]:
    chosen = flow.subset(pair.holds, "tiles")
    plan = CcpPlan(rules, grid, axis, flow.geometry.offsets.high, _ReciprocalClasses(pair.tiling))
    stack, fold = map(to_host, execute(chosen, plan, machine)[:2])
    mean_offset = np.where(fold > 0, to_host(stack_attribute(chosen, plan, offsets_of, machine).data), 0)
    return [TileImage(stack[:, :, plane], fold[:, :, plane], mean_offset[:, :, plane]) for plane in range(2)]


class NoRatio(GpuccpError):
    pass


@dataclass(frozen=True)
class _Curve:
    """How well each trial ratio would align one pair."""

    pair: TilePair
    significance: np.ndarray
    likeness: np.ndarray
    distance: np.ndarray  # how far it would move one image against the other, m
    time: float
    polarity: float


class _Vote(NamedTuple):
    share: float
    weight: float
    resolution: float  # of the share
    curve: _Curve


class _Measurement(NamedTuple):
    share: float
    error: float
    time: float
    pairs: list[TilePair]  # those that voted, best first


def _consensus(votes: list[_Vote]) -> _Measurement:
    """From the weighted median, by Cauchy weights: a pair that is far off counts for little."""
    shares, weights, resolution = np.array([(vote.share, vote.weight, vote.resolution) for vote in votes]).T
    order = np.argsort(shares)
    share = shares[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    for _ in range(5):
        robust = weights / (1 + ((shares - share) / (2 * resolution)) ** 2)
        share = np.average(shares, weights=robust)
    error = np.sqrt(np.sum(robust**2 * ((shares - share) ** 2 + resolution**2 / 4))) / robust.sum()
    time = np.average([vote.curve.time for vote in votes], weights=robust)
    return _Measurement(share, error, float(time), [votes[n].curve.pair for n in np.argsort(-robust)])


@dataclass(frozen=True)
class RatioSearch:
    flow: Flow
    rules: CcpRules
    tiling: Tiling
    grid: Grid
    axis: TimeAxis
    machine: Machine
    blur: float  # m

    @property
    def _searched_axes(self) -> np.ndarray:
        """1 for the rows and for the columns, but 0 for the one row of a line."""
        return np.array([0 if self.grid.shape[0] == 1 else 1, 1])

    def _features(self, pair: TilePair, ratio: float) -> list[Features]:
        images = image_pair(self.flow, pair, replace(self.rules, ratio=ratio), self.grid, self.axis, self.machine)
        if not all(image.fold.any() for image in images):
            raise EmptyOutput
        width = self.blur / np.array(self.grid.bin[::-1]) * self._searched_axes
        return [Features(*image, width) for image in images]

    def _leg_depths(self, time: float) -> tuple[float, float]:
        """How far a reflector at this time lies below the sources, and below the receivers."""
        column = self.rules.column
        if column is None or self.rules.binning == "asymptotic":
            return BOTTOMLESS, BOTTOMLESS
        depth = float(column.depth_at(time))
        return depth - column.down.station, depth - column.up.station

    def _curve(self, pair: TilePair, ratio: float) -> _Curve:
        first, second = self._features(pair, ratio)
        power = np.sqrt(first.power * second.power) + 1e-300
        time = float(self.axis.times @ power / power.sum())
        reflectors = Reflectors.under_one_layer(np.append(_TRIALS, ratio), *self._leg_depths(time))
        fractions = reflectors.fractions(np.hypot(*pair.offsets.T)[:, None])
        # An image is displaced by (fraction used - true fraction) x offset.
        used, trials = fractions[:, -1:], fractions[:, :-1]
        shifts = (used - trials).T @ (pair.offsets * [[1], [-1]])
        in_bins = self.grid.locate(shifts + self.grid.origin) * self._searched_axes
        along = shifts @ pair.offsets[0] / np.hypot(*pair.offsets[0])
        means = np.array([first.mean, second.mean], float)
        polarity = 2 * means[0] @ means[1] / ((means**2).sum() + 1e-300)
        return _Curve(pair, *Match(first, second).at(in_bins), along, time, polarity)

    def _vote(self, curve: _Curve, common_peak: int) -> _Vote | None:
        near = np.flatnonzero(np.abs(curve.distance - curve.distance[common_peak]) <= _NEAR * self.blur)
        peak = near[curve.likeness[near].argmax()]
        if not (near[0] < peak < near[-1] and curve.significance[peak] > _WORTH_A_VOTE):
            return None
        metres_a_share = abs(np.gradient(curve.distance, _SHARES)[peak])
        weight = (metres_a_share * curve.likeness[peak]) ** 2
        return _Vote(_SHARES[peak], weight, self.blur / 2 / metres_a_share, curve)

    def _measure(self, pairs: list[TilePair], ratio: float) -> _Measurement:
        if not pairs:
            raise NoRatio("the spread is one-sided, so no tile has a reciprocal")
        curves = []
        for pair in pairs:
            with suppress(EmptyOutput):
                curves.append(self._curve(pair, ratio))
        if not curves:
            raise NoRatio("no reciprocal tiles are live there. Choose a later window, or a higher `stretch_mute`")
        if np.median([curve.polarity for curve in curves]) < _REVERSED:
            raise NoRatio("opposite offsets have opposite polarity. Check `polarity`, or rotate to radial")
        joint = np.sum([curve.significance for curve in curves], axis=0) / np.sqrt(len(curves))
        votes = [vote for curve in curves if (vote := self._vote(curve, int(joint.argmax()))) is not None]
        if joint.max() < _SIGNIFICANT or len(votes) < max(_QUORUM * len(curves), 1):
            raise NoRatio(
                "reciprocal tiles share no lateral feature, such as a fault, and flat layers align at any ratio"
            )
        return _consensus(votes)

    def _snapshot(self, pair: TilePair, ratio: float) -> Snapshot:
        first, second = self._features(pair, ratio)
        sample = int((first.power * second.power).argmax())
        cut: Any = np.s_[0] if self.grid.shape[0] == 1 else np.s_[..., sample]
        images = first.picture()[cut], second.picture()[cut]
        return Snapshot(ratio, pair.tile, images, self.grid, self.axis.times, sample)

    def estimate(self, start: float, rounds: int, progress: Progress) -> tuple[RatioEstimate, Alignment]:
        history, tiling = [start], None
        for done in range(rounds):
            ratio = history[-1]
            if tiling is None or abs(np.log(ratio / tiling.ratio)) > _REDESIGN:
                tiling = replace(self.tiling, ratio=ratio)
                pairs = reciprocal_pairs(self.flow, tiling)
            share, error, time, used = self._measure(pairs, ratio)
            if done == 0:
                before = self._snapshot(used[0], ratio)
            step = share - ratio / (1 + ratio)
            settled = abs(step) < max(error, _LEAST_STEP)
            if done > 1 and step * (history[-1] - history[-2]) < 0 and abs(step) < _HOP:
                # Traces that change bins make it hop between two values. The truth is somewhere between.
                settled = True
                share -= step / 2
                error = float(np.hypot(error, step / 2))
            history.append(float(share / (1 - share)))
            progress(done + 1, rounds)
            if settled:
                break
        if not settled:
            _complain_of_no_settling(history, rounds)
        estimate = RatioEstimate(
            window=(self.axis.start, self.axis.last),
            time=time,
            ratio=history[-1],
            uncertainty=float(error / (1 - share) ** 2),
            pairs=len(used),
            history=history,
            settled=bool(settled),
        )
        return estimate, Alignment(before, self._snapshot(used[0], history[-1]))


def _complain_of_no_settling(history: list[float], rounds: int) -> None:
    if rounds > 2 and np.ptp(np.log(history[-3:])) > _WANDERING:
        raise NoRatio(f"the ratio does not settle ({', '.join(f'{g:.2f}' for g in history)}). Try a shorter window")
    warn(f"The ratio had not settled after {rounds} rounds. Look at its history, and the plot.")
