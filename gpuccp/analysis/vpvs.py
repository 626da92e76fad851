"""Vp/Vs from the displacement between the images of reciprocal tiles (Bale and others)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition.grid import Grid, as_pair
from ..acquisition.gridding import GridRequest
from ..acquisition.layout import longest_offset
from ..acquisition.spread import survey_spread
from ..acquisition.survey import Survey
from ..compute.backends import BackendName
from ..compute.memory import in_words
from ..earth.conversion import Binning, Reflectors, asymptotic_ratio
from ..earth.velocity import VelocityModel
from ..errors import EmptyOutput, GpuccpError, require_positive, warn
from ..execution.machine import Machine, Memory, Progress
from ..imaging.axis import Polarity, TimeAxis
from ..imaging.ccp import CcpRules, Nmo
from ..imaging.origin import Origin
from ..imaging.selfcheck import quick_fault
from ..planning.tiles import Tiling, tiles
from .alignment import Features, Match
from .ratios import RatioAnalysis, RatioEstimate, Snapshot
from .reciprocal import Pair, image_pair, reciprocal_pairs

_SHARES = np.linspace(0.1, 0.94, 841)  # g / (1 + g), for the trial ratios
_TRIALS = _SHARES / (1 - _SHARES)
_SIGNIFICANT = 6.0  # standard deviations, over all pairs
_HOP = 0.03
_TILES_ON_A_LINE = 10  # to each side


class _NoRatio(GpuccpError):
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
class _Search:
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
            raise _NoRatio("no reciprocal tiles are live there. Choose a later window, or a higher --stretch-mute")
        if np.median([curve.polarity for curve in curves.values()]) < -0.5:
            raise _NoRatio("opposite offsets have opposite polarity. Check --polarity, or rotate to radial")
        joint = np.sum([curve.significance for curve in curves.values()], axis=0) / np.sqrt(len(curves))
        best, votes = int(joint.argmax()), []
        for n, curve in curves.items():
            near = np.flatnonzero(np.abs(curve.distance - curve.distance[best]) <= 3 * self.blur)
            peak = near[curve.likeness[near].argmax()]
            if near[0] < peak < near[-1] and curve.significance[peak] > 2:
                rate = abs(np.gradient(curve.distance, _SHARES)[peak])
                votes.append((_SHARES[peak], (rate * curve.likeness[peak]) ** 2, self.blur / 2 / rate, curve.time, n))
        if joint[best] < _SIGNIFICANT or len(votes) < max(len(curves) / 4, 1):
            raise _NoRatio(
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
                raise _NoRatio("the spread is one-sided, so no tile has a reciprocal")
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
                raise _NoRatio(
                    f"the ratio does not settle ({', '.join(f'{g:.2f}' for g in history)}). Try a shorter window"
                )
            warn(f"The ratio had not settled after {rounds} rounds. Look at its history, and the plot.")
        window, uncertainty = (self.axis.start, self.axis.last), float(error / (1 - share) ** 2)
        snapshots.append(self.snapshot(used[0], history[-1]))
        return RatioEstimate(
            window, float(time), history[-1], uncertainty, len(used), history, bool(settled), snapshots
        )


def vpvs(
    survey: Survey,
    model: VelocityModel | None = None,
    *,
    windows: Sequence[ArrayLike] | None = None,
    binning: Binning | None = None,
    ratio: float | None = None,
    rounds: int = 8,
    tiling: Tiling | None = None,
    bin: ArrayLike | None = None,
    nmo: Nmo = "exact",
    stretch_mute: float = 50.0,
    polarity: Polarity = "radial",
    backend: BackendName = "auto",
    threads: int | None = None,
    memory: Memory = None,
    progress: Progress | None = None,
) -> RatioAnalysis:
    """Find the Vp/Vs that puts a feature in the same place for opposite offset vectors.

    With a = g / (1 + g), the images of tiles at the offsets r and -r lie 2 (a used - a true) r
    apart. That is measured for every pair, the ratio is updated, and the tiles are designed again.
    The ratio is the one for binning, and need not be the rock's. Where the data cannot give one,
    :class:`GpuccpError` says why.

    Parameters
    ----------
    survey, model, nmo, stretch_mute, polarity
        As for :func:`stack`. Moveout stays that of the model.
    windows
        (first, last) vertical P-S times in seconds, for each ratio wanted. By default the whole record.
    binning
        The rule that the ratio is for. By default ``"exact"``, or ``"asymptotic"`` without a model.
    ratio
        The first guess. By default the model's, or 2.
    rounds
        The most times to image the tiles.
    tiling
        For its lines; its ratio is ignored. By default they are found from the survey.
    bin
        The size of the bins in which tiles are compared, in metres.
    backend, threads, memory, progress
        As for :func:`stack`.
    """
    require_positive("rounds", rounds)
    binning = binning or ("exact" if model else "asymptotic")
    rules = CcpRules(model, binning, 2.0 if ratio is None else ratio, nmo, stretch_mute, polarity)
    machine = Machine(backend, threads, memory, check=quick_fault)
    machine = replace(machine, backend=machine.engine(device_input=survey._on_device))
    whole = TimeAxis.of(survey)
    rules.reflectors(whole.times)
    axes = [whole] if windows is None else [whole.between(*as_pair("a window", window)) for window in windows]
    spread, longest, tiling = survey_spread(survey), longest_offset(survey), tiling or tiles(survey, ratio=2.0)
    if tiling.receiver_line_interval is None:
        # Single-fold tiles on a line are many and noisy: join neighbours. Small bins cost little there.
        joined = max(np.ceil(longest / _TILES_ON_A_LINE / tiling.size[0]), 1)
        tiling = replace(tiling, shot_line_interval=joined * tiling.shot_line_interval)
        size = (
            (spread.receiver_interval or tiling.shot_line_interval) / 4
            if bin is None
            else as_pair("bin", bin, single=True)[0]
        )
        across = 100 * max(spread.scatter_across(spread.long_axis), size)
        request = GridRequest(bin=(size, across), origin=spread.centre, azimuth=spread.long_axis)
    else:
        request = GridRequest(bin=bin)
    grid = request.resolve(survey, (0.0, 1.0))
    blur = max(0.6 * (spread.receiver_interval or 0), grid.bin[0])

    if (size := 100 * grid.shape[0] * grid.shape[1] * max((axis.samples for axis in axes), default=0)) > machine.budget:
        raise GpuccpError(
            f"{survey.name}: comparing tiles needs {in_words(size)}, too large for the memory. Use a shorter --window "
            "or a larger --bin."
        )

    estimates, failures = [], []
    for n, axis in enumerate(axes):
        start = ratio or (asymptotic_ratio(model, max((axis.start + axis.last) / 2, axis.dt)) if model else 2.0)
        search = _Search(survey, rules, tiling, grid, axis, machine, longest, blur)

        def report(done: int, total: int, n: int = n) -> None:
            if progress:
                progress(n * total + done, len(axes) * total)

        try:
            estimates.append(search.estimate(start, rounds, report))
        except _NoRatio as reason:
            failures.append(f"{survey.name}: gives no Vp/Vs from {axis.start:g} to {axis.last:g} s: {reason}.")
    if not estimates:
        raise GpuccpError(failures[0] if failures else "No window was given. Give at least one.")
    for failure in failures:
        warn(failure)
    return RatioAnalysis(
        sorted(estimates, key=lambda one: one.time), binning, Origin.of("Vp/Vs", survey, model, None, {})
    )
