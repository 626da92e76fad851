"""The rounds of imaging, measuring and redesigning that settle one window's Vp/Vs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..acquisition.grid import Grid
from ..acquisition.survey import Survey
from ..earth.conversion import Reflectors
from ..errors import EmptyOutput, GpuccpError, warn
from ..execution.machine import Machine, Progress
from ..imaging.axis import TimeAxis
from ..imaging.ccp import CcpRules
from ..planning.tiles import Tiling
from .alignment import Features, Match
from .ratios import RatioEstimate, Snapshot
from .reciprocal import Pair, image_pair, reciprocal_pairs

_SHARES = np.linspace(0.1, 0.94, 841)  # g / (1 + g), for the trial ratios
_TRIALS = _SHARES / (1 - _SHARES)
_SIGNIFICANT = 6.0  # standard deviations, over all pairs
_HOP = 0.03  # the largest swing of that share that still counts as settled


class NoRatio(GpuccpError):
    pass


@dataclass(frozen=True)
class _Curve:
    """How well each trial ratio would align one pair."""

    significance: np.ndarray
    likeness: np.ndarray
    distance: np.ndarray  # how far it would move one image against the other, m
    time: float
    polarity: float


@dataclass(frozen=True)
class Search:
    survey: Survey
    rules: CcpRules
    tiling: Tiling
    grid: Grid
    axis: TimeAxis
    machine: Machine
    longest: float
    blur: float  # m

    def features(self, pair: Pair, ratio: float) -> list[Features]:
        rules = replace(self.rules, ratio=ratio)
        images = image_pair(self.survey, pair, rules, self.grid, self.axis, self.longest, self.machine)
        if not all(fold.any() for _, fold, _ in images):
            raise EmptyOutput
        width = self.blur / np.array(self.grid.bin[::-1]) * (self.grid.shape[0] > 1, 1)
        return [Features(*image, width) for image in images]

    def curve(self, pair: Pair, ratio: float) -> _Curve:
        first, second = self.features(pair, ratio)
        power = np.sqrt(first.power * second.power) + 1e-300
        time = float(self.axis.times @ power / power.sum())
        model, ratios = self.rules.model, np.append(_TRIALS, ratio)
        depth = model.depth_at(time) if model and self.rules.binning != "asymptotic" else 1e12
        fractions = Reflectors.under_one_layer(ratios, depth).fractions(np.hypot(*pair.offsets.T)[:, None])
        # An image is displaced by (fraction used - true fraction) x offset.
        shifts = (fractions[:, -1:] - fractions[:, :-1]).T @ (pair.offsets * [[1], [-1]])
        in_bins = self.grid.locate(shifts + self.grid.origin) * (self.grid.shape[0] > 1, 1)
        along = shifts @ pair.offsets[0] / np.hypot(*pair.offsets[0])
        means = np.array([first.mean, second.mean], float)
        polarity = 2 * means[0] @ means[1] / ((means**2).sum() + 1e-300)
        return _Curve(*Match(first, second).at(in_bins), along, time, polarity)

    def measure(self, pairs: list[Pair], ratio: float) -> tuple[float, float, float, list[Pair]]:
        """The share g / (1 + g) that the pairs agree on, its error and time, and those pairs, best first."""
        curves = {}
        for n, pair in enumerate(pairs):
            try:
                curves[n] = self.curve(pair, ratio)
            except EmptyOutput:
                continue
        if not curves:
            raise NoRatio("no reciprocal tiles are live there. Choose a later window, or a higher --stretch-mute")
        if np.median([curve.polarity for curve in curves.values()]) < -0.5:
            raise NoRatio("opposite offsets have opposite polarity. Check --polarity, or rotate to radial")
        joint = np.sum([curve.significance for curve in curves.values()], axis=0) / np.sqrt(len(curves))
        best, votes = int(joint.argmax()), []
        for n, curve in curves.items():
            near = np.flatnonzero(np.abs(curve.distance - curve.distance[best]) <= 3 * self.blur)
            peak = near[curve.likeness[near].argmax()]
            if near[0] < peak < near[-1] and curve.significance[peak] > 2:
                rate = abs(np.gradient(curve.distance, _SHARES)[peak])
                votes.append((_SHARES[peak], (rate * curve.likeness[peak]) ** 2, self.blur / 2 / rate, curve.time, n))
        if joint[best] < _SIGNIFICANT or len(votes) < max(len(curves) / 4, 1):
            raise NoRatio(
                "reciprocal tiles share no lateral feature, such as a fault, and flat layers align at any ratio"
            )
        shares, weights, resolution, times, index = np.array(votes).T
        order = np.argsort(shares)
        share = shares[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
        for _ in range(5):  # Cauchy weights: a pair that is far off counts for little
            robust = weights / (1 + ((shares - share) / (2 * resolution)) ** 2)
            share = np.average(shares, weights=robust)
        error = np.sqrt(np.sum(robust**2 * ((shares - share) ** 2 + resolution**2 / 4))) / robust.sum()
        return share, error, np.average(times, weights=robust), [pairs[int(n)] for n in index[np.argsort(-robust)]]

    def snapshot(self, pair: Pair, ratio: float) -> Snapshot:
        first, second = self.features(pair, ratio)
        sample = int((first.power * second.power).argmax())
        cut: Any = np.s_[0] if self.grid.shape[0] == 1 else np.s_[..., sample]
        return Snapshot(
            ratio, pair.tile, (first.picture()[cut], second.picture()[cut]), self.grid, self.axis.times, sample
        )

    def estimate(self, start: float, rounds: int, progress: Progress) -> RatioEstimate:
        history, tiling = [start], None
        snapshots: list[Snapshot] = []
        for done in range(rounds):
            ratio = history[-1]
            # Redesigning for a small change would only stir the noise.
            if tiling is None or abs(np.log(ratio / tiling.ratio)) > 0.1:
                tiling = replace(self.tiling, ratio=ratio)
                pairs = reciprocal_pairs(self.survey, tiling)
            if not pairs:
                raise NoRatio("the spread is one-sided, so no tile has a reciprocal")
            share, error, time, used = self.measure(pairs, ratio)
            snapshots = snapshots or [self.snapshot(used[0], ratio)]
            step = share - ratio / (1 + ratio)
            settled = abs(step) < max(error, 0.0011)
            if done > 1 and step * (history[-1] - history[-2]) < 0 and abs(step) < _HOP:
                # Traces that change bins make it hop between two values. The truth is somewhere between.
                settled, share, error = True, share - step / 2, float(np.hypot(error, step / 2))
            history.append(float(share / (1 - share)))
            progress(done + 1, rounds)
            if settled:
                break
        if not settled:
            if np.ptp(np.log(history[-3:])) > 0.2 and rounds > 2:
                raise NoRatio(
                    f"the ratio does not settle ({', '.join(f'{g:.2f}' for g in history)}). Try a shorter window"
                )
            warn(f"The ratio had not settled after {rounds} rounds. Look at its history, and the plot.")
        window, uncertainty = (self.axis.start, self.axis.last), float(error / (1 - share) ** 2)
        snapshots.append(self.snapshot(used[0], history[-1]))
        return RatioEstimate(
            window, float(time), history[-1], uncertainty, len(used), history, bool(settled), snapshots
        )
