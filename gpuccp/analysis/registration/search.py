"""Finding the warp: a wide search, a narrow one, and refinement, each smoothed laterally before the next."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...earth.lateral import Earth
from ...earth.time_depth import TimeDepthModel
from ...errors import GpuccpError, warn
from ...execution.machine import Progress, stage_of
from .balancing import PERIOD, SharedSpectrum, TracePair, supertrace
from .dynamic_warping import INTERVAL, best_path, envelopes
from .image_pair import ImagePair
from .refinement import NodeFit, Shifts, fit_factors, local_correlation, match_quality, shifts_along, small_shifts
from .warp import Nodes, Warp

_WIDEST = 0.25  # of the record's length: the largest shift that is looked for
_NARROW = 2 * PERIOD
_REFINEMENTS = 3
_FEW_TRACES = 5  # for a first search: across more, a lateral change that the model lacks would blur the match
_MORE_TRACES = 9
_FEWEST_TRACES = 3
_MISTIED_SHARE, _FAR_BETTER = 0.25, 1.2  # of a trace's events; and times the match
_STAGES = 4 + _REFINEMENTS
_PROBES = 8
_FEWEST_INTERVALS = 3
_SURROGATES = 16
_DECOY_PROBES = 3
_LEAST_SIGNIFICANCE = 3  # standard deviations above the surrogates' scores
#: The scores of chance have a long tail. Nothing less will do if the phase between the tied events wanders too.
_BEYOND_CHANCE = 4.5
_STEADY_PHASE = 0.55
_PLAIN_LIKENESS = 0.7  # of the envelopes. A few events can be this alike without standing out from surrogates.


class FoundWarp(NamedTuple):
    """``quality`` and ``uncertainty`` (s) are (nodes, knots), and NaN at nodes without data."""

    warp: Warp
    quality: np.ndarray
    uncertainty: np.ndarray
    frequency: float
    significance: float
    mistied: list[tuple[float, float]]  # places where a few traces would tie over half a period away


class WarpSearch:
    def __init__(
        self, pair: ImagePair, earth: Earth, bounds: tuple[float, float] | None, progress: Progress | None
    ) -> None:
        self._pair = pair
        self._progress = progress
        self._stage = 0
        self._nodes = Nodes.over(pair.live.reshape(pair.grid.shape))
        time_depth = TimeDepthModel(earth, pair.grid.centres().reshape(-1, 2), pair.ps.axis.last)
        length = self._length_below_seabed(time_depth)
        self._warp = Warp(time_depth, self._nodes, np.array([0, length]), np.ones((len(self._nodes.bins), 1)), bounds)
        self._times = np.arange(0, length, pair.pp.axis.step)
        self._band = self._measured_band()

        dt = 1 / (PERIOD * self._band.frequency)
        intervals = math.ceil(length / (INTERVAL * dt))
        if intervals < _FEWEST_INTERVALS:
            raise self._too_short(length)
        self._times = dt * np.arange(intervals * INTERVAL + 1)
        factors = np.ones((len(self._nodes.bins), intervals))
        self._warp = Warp(time_depth, self._nodes, self._times[::INTERVAL], factors, bounds)

    def _length_below_seabed(self, time_depth: TimeDepthModel) -> float:
        """In P-P time: as far as both records may go."""
        levels = time_depth.at(self._nodes.bins)
        ps_end = levels.convert(np.array([self._pair.ps.axis.last]), "ps", "pp") - levels.seabed
        length = float(np.minimum(self._pair.pp.axis.last - levels.seabed, (1 + _WIDEST) * ps_end).max())
        if length < INTERVAL * self._pair.pp.axis.step:
            raise self._too_short(length)
        return length

    def _too_short(self, length: float) -> GpuccpError:
        return GpuccpError(
            f"{self._pair.name}: share only {max(length, 0):.2f} s of P-P time in rock, too little to tie. "
            "Check their times, and the model's water."
        )

    def _raw(self, node: int, nearest: int | None = None) -> TracePair:
        bins = self._nodes.members[node] if nearest is None else self._nodes.nearest(node, nearest)
        return TracePair.at(self._pair, self._warp, bins, self._times)

    def _traces(self, node: int, nearest: int | None = None) -> TracePair:
        return self._band.balanced(self._raw(node, nearest), self._times[1])

    def _measured_band(self) -> SharedSpectrum:
        return SharedSpectrum.of(
            self._pair.name, [self._raw(node, _FEW_TRACES) for node in self._nodes.probes(_PROBES)], self._times[1]
        )

    def run(self) -> FoundWarp:
        wide = max(int(_WIDEST * len(self._times)), _NARROW)
        significance = self._significance(wide)
        self._search(wide, _FEW_TRACES)
        self._band = self._measured_band()  # the P-S image's spectrum has been stretched
        self._search(wide // 2, _MORE_TRACES)
        self._search(_NARROW)
        for _ in range(_REFINEMENTS):
            self._refine()
        phase = self._doubled_phase()
        self._require_related(significance, abs(phase))
        return self._assessed(significance, phase, self._mistied_places(wide // 2))

    def _mistied_places(self, reach: int) -> list[tuple[float, float]]:
        """The warp is smooth over a few nodes. Traces that tie far better by themselves show a quicker change."""
        places = []
        for node in self._nodes.with_data:
            for bins in self._nodes.on_and_beside(node, _FEWEST_TRACES):
                traces = self._band.balanced(TracePair.at(self._pair, self._warp, bins, self._times), self._times[1])
                free, held = (best_path(traces, most, self._warp.slope_limits(node)) for most in (reach, PERIOD // 4))
                found = shifts_along(traces, free.shifts)
                is_far = found.weights @ (np.abs(found.shifts) > PERIOD / 2) > _MISTIED_SHARE * found.weights.sum()
                if is_far and free.score > _FAR_BETTER * held.score:
                    x, y = self._pair.grid.centres().reshape(-1, 2)[bins].mean(axis=0)
                    places.append((float(x), float(y)))
        return places

    def _each_node(self, measure: Callable[[int, TracePair], Shifts], nearest: int | None = None) -> dict[int, NodeFit]:
        report, fits = stage_of(self._progress, self._stage, _STAGES), {}
        for done, node in enumerate(self._nodes.with_data, 1):
            fits[node] = fit_factors(self._warp, node, self._times, measure(node, self._traces(node, nearest)))
            report(done, len(self._nodes.with_data))
        self._stage += 1
        return fits

    def _adopt(self, fits: dict[int, NodeFit], *, is_rough: bool = False) -> None:
        factors, weights = self._warp.factors.copy(), np.zeros(len(self._nodes.bins))
        for node, fit in fits.items():
            factors[node], weights[node] = fit.factors, fit.weight
        if weights.any():
            self._warp = self._warp.with_factors(factors, weights, is_rough=is_rough)

    def _search(self, reach: int, nearest: int | None = None) -> None:
        def measure(node: int, traces: TracePair) -> Shifts:
            return shifts_along(traces, best_path(traces, reach, self._warp.slope_limits(node)).shifts)

        self._adopt(self._each_node(measure, nearest), is_rough=reach > _NARROW)

    def _doubled_phase(self) -> complex:
        squares = np.array(
            [local_correlation(self._traces(node, _FEW_TRACES)) ** 2 for node in self._nodes.probes(_PROBES)]
        )
        return complex(squares.sum() / (np.abs(squares).sum() + 1e-30))

    def _refine(self) -> None:
        phase = self._doubled_phase()
        self._adopt(self._each_node(lambda _, traces: small_shifts(traces, phase)))

    def _significance(self, reach: int) -> float:
        """Warping makes any two images look alike. So the match is set against that of surrogates.

        A surrogate is the P-S image upside down and rolled: as busy, but unrelated. One trace stands for each
        place, since several would favour any image that has the same dips.
        """
        scores = []
        for node in self._nodes.probes(_DECOY_PROBES):
            traces = TracePair(*map(supertrace, self._traces(node, _FEW_TRACES)))
            limits = self._warp.slope_limits(node)
            versions = [traces.ps, *(_surrogate(traces.ps, number / _SURROGATES) for number in range(_SURROGATES))]
            scores.append([best_path(TracePair(traces.pp, ps), reach, limits).score for ps in versions])
        real, surrogates = np.hsplit(np.array(scores), [1])
        # Chance is more alike from place to place than the surrogates are, but not wholly alike.
        spread = np.sqrt(surrogates.mean(axis=0).std(ddof=1) * surrogates.std(axis=1, ddof=1).mean())
        return float((real.mean() - surrogates.mean()) / (spread + 1e-9))

    def _require_related(self, significance: float, steadiness: float) -> None:
        needed = _LEAST_SIGNIFICANCE if steadiness >= _STEADY_PHASE else _BEYOND_CHANCE
        if significance >= needed:
            if significance < _BEYOND_CHANCE:
                warn(
                    f"{self._pair.name}: tie only {significance:.1f} standard deviations better than unrelated images "
                    "would, and one such pair in twenty does as well. Check the tie with `.plot()`."
                )
            return
        probed = [TracePair(*map(supertrace, self._traces(node, _FEW_TRACES))) for node in self._nodes.probes(_PROBES)]
        pp, ps = (np.concatenate([envelopes(traces) for traces in side]) for side in zip(*probed, strict=True))
        likeness = float((pp * ps).sum() / (np.linalg.norm(pp) * np.linalg.norm(ps) + 1e-30))
        if likeness < _PLAIN_LIKENESS:
            raise GpuccpError(
                f"{self._pair.name}: no warp ties them better than it would unrelated images (the best is "
                f"{significance:.1f} standard deviations above chance, and {needed} are needed). Check "
                "that both show the same reflectors, that the P-S is named first, and that Vp/Vs is within 30 %."
            )
        warn(
            f"{self._pair.name}: match well, but on so few events that it could be chance. Check the tie with "
            "`.plot()`."
        )

    def _assessed(self, significance: float, phase: complex, mistied: list[tuple[float, float]]) -> FoundWarp:
        qualities, uncertainties = np.full((2, *self._warp.lags.shape), np.nan)

        def measure(node: int, traces: TracePair) -> Shifts:
            qualities[node] = match_quality(traces)[::INTERVAL]
            return small_shifts(traces, phase)

        for node, fit in self._each_node(measure).items():
            uncertainties[node] = fit.uncertainty
        return FoundWarp(self._warp, qualities, uncertainties, self._band.frequency, significance, mistied)


def _surrogate(analytic: np.ndarray, share: float) -> np.ndarray:
    """Only the live part is turned over, so that it overlaps the other image as much as before."""
    power = (np.abs(analytic) ** 2).mean(axis=0)
    live = np.flatnonzero(power >= 1e-3 * power.max())
    span = slice(live[0], live[-1] + 1)
    surrogate = analytic.copy()
    surrogate[:, span] = np.roll(analytic[:, span][:, ::-1].conj(), int(share * (live[-1] - live[0])), axis=1)
    return surrogate
