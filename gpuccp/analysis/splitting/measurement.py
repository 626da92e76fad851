"""One window's splitting, or the reason why it has none or cannot tell."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...errors import EmptyOutput
from ...survey.flow import Flow
from .misfit import Misfit, Trial
from .sectors import SectorStacker, SectorSums, as_one_bin

SplittingVerdict = Literal["split", "no splitting", "undecided"]

#: In standard errors, what may be splitting and what surely is. They are high, as the search has many tries.
_SUSPECT, _SIGNIFICANT = 4.5, 6.0
_HARMFUL_DELAY = 1 / 8  # periods: "no splitting" must rule out so much
_GAINS = (1 / np.sqrt(2), np.sqrt(2))  # of the transverse, that are tried
_ROUNDING = 1e-8  # of the radial energy: no more than this on the transverse is none
_SHORTEST_LAG = 0.1  # samples
_MOST_STRETCH = 2.0  # of a delay, by moveout
_NOTABLE_SKEW = np.radians(3)
#: Azimuths are as good as one if the mean of exp(4i azimuth) is this long: all within about 10 degrees of one line,
#: or of two at right angles.
_ONE_AZIMUTH = 0.9
#: In degrees, the largest standard error of an answer. One azimuth has nothing to check it by, so must do better.
_LARGEST_ERROR, _LARGEST_ERROR_OF_ONE = 8.0, 2.0
#: What sectors and interpolation leave, however clean the traces are: degrees, and samples.
_LEAST_AZIMUTH_ERROR, _LEAST_LAG_ERROR = 0.1, 0.02


@dataclass(frozen=True)
class SplittingMeasurement:
    """In degrees and seconds. Only splitting has numbers."""

    verdict: SplittingVerdict
    reason: str
    azimuth: float | None = None
    delay: float | None = None
    azimuth_error: float | None = None
    delay_error: float | None = None
    energy_left: float | None = None
    skew: float | None = None


_TOO_WEAK = SplittingMeasurement(
    "undecided",
    "it may be split, but the noise hides how. Use more traces, `bandpass`, or a `window` on the reflections",
)
MAY_BE_HIDDEN = SplittingMeasurement(
    "no splitting",
    "none is seen, but the noise could hide a delay of an eighth of a period. Use more traces, `bandpass`, or a "
    "`window` on the reflections",
)


def measure_splitting(flow: Flow, stacker: SectorStacker, max_delay: float) -> SplittingMeasurement:
    """Small bins keep dipping events. If they show nothing, one large bin may yet lift flat ones out of the noise."""
    finding = _measure_in_bins(flow, stacker, max_delay)
    if finding.verdict == "split" or stacker.grid.shape == (1, 1):
        return finding
    in_one_bin = _measure_in_bins(flow, replace(stacker, grid=as_one_bin(stacker.grid)), max_delay)
    if in_one_bin.verdict == "no splitting" and finding is not MAY_BE_HIDDEN:
        return finding
    return in_one_bin


def _measure_in_bins(flow: Flow, stacker: SectorStacker, max_delay: float) -> SplittingMeasurement:
    try:
        early = stacker.sums(flow)
    except EmptyOutput:
        return SplittingMeasurement(
            "undecided", "no trace is live in it. Choose other times, or check the velocities and the mutes"
        )
    azimuths, dt = stacker.azimuths(flow, early), stacker.axis.dt
    has_moveout = stacker.rules.nmo != "none"
    longest = min(max_delay / dt * (_MOST_STRETCH if has_moveout else 1), stacker.axis.samples / 2)
    first = Misfit(early, early, azimuths, 0.0, longest)
    is_one_azimuth = _is_one_azimuth(early, azimuths)

    rough, with_skew = _fitted(first)
    before = first.energy(Trial(0.0, 0.0))
    is_empty = before <= _ROUNDING * first.energy(Trial(0.0, 0.0, np.pi / 2))
    significance = 0.0 if is_empty or rough.lag < _SHORTEST_LAG else first.significance(rough)
    if significance < _SUSPECT:
        if is_empty or is_one_azimuth or with_skew or first.detectability(_HARMFUL_DELAY) >= _SIGNIFICANT:
            return _without_splitting(is_one_azimuth, rough.skew)
        return MAY_BE_HIDDEN
    if significance < _SIGNIFICANT:
        return _TOO_WEAK

    if not is_one_azimuth and (fault := _transverse_fault(first, rough, with_skew=with_skew)) is not None:
        return SplittingMeasurement("undecided", fault)

    # Moveout stretches the delay. What is left of it after a known advance tells by how much.
    second = Misfit(early, stacker.sums(flow, rough.lag * dt), azimuths, -rough.lag, longest - rough.lag + 1)
    best = second.best(with_skew=with_skew)
    stretch = float(np.clip(1 - best.lag / rough.lag, 1, _MOST_STRETCH)) if has_moveout else 1.0
    lag = rough.lag + best.lag / stretch
    if lag * dt >= max_delay or rough.lag >= longest:
        reach = min(max_delay, longest * dt)
        return SplittingMeasurement(
            "undecided", f"the delay is over {reach:g} s. Raise `max_delay`, or lengthen the `window`"
        )

    errors = second.errors(best, with_skew=with_skew)
    error = np.degrees(errors.fast)
    if is_one_azimuth and error > _LARGEST_ERROR_OF_ONE:
        return SplittingMeasurement(
            "undecided", "its one azimuth is too near the fast or the slow direction for this noise. Add more"
        )
    if error > _LARGEST_ERROR or errors.lag > lag:
        return _TOO_WEAK
    return SplittingMeasurement(
        "split",
        "",
        azimuth=float(np.degrees(best.fast)),
        delay=lag * dt,
        azimuth_error=float(np.linalg.norm([error, np.degrees(best.skew), _LEAST_AZIMUTH_ERROR])),
        delay_error=float(np.hypot(errors.lag, _LEAST_LAG_ERROR)) * dt,
        energy_left=max(second.energy(best), 0.0) / before,
        skew=float(np.degrees(best.skew)) if with_skew else None,
    )


def _fitted(misfit: Misfit) -> tuple[Trial, bool]:
    """The best trial, and whether it needs a skew: that is allowed only if the traces clearly call for it."""
    straight, skewed = misfit.best(with_skew=False), misfit.best(with_skew=True)
    if abs(skewed.skew) < _NOTABLE_SKEW:
        return straight, False
    gain = misfit.energy(straight) - misfit.energy(skewed)
    if gain > misfit.energy(skewed) or gain > _SIGNIFICANT**2 * misfit.skew_noise(skewed):
        return skewed, True
    return straight, False


def _transverse_fault(misfit: Misfit, best: Trial, *, with_skew: bool) -> str | None:
    """A transverse of the wrong sign or size fits some splitting too, but the radial then disagrees with it."""
    left, chance = misfit.energy(best), _SUSPECT**2 * misfit.skew_noise(best)

    def left_with(gain: float) -> float:
        scaled = misfit.with_transverse_times(gain)
        return scaled.energy(scaled.best(with_skew=with_skew)) / min(gain**2, 1)  # the noise is scaled too

    if left_with(-1) < left - min(chance, left / 2):
        return (
            "the transverse fits better with its sign reversed, which would swap the fast and slow directions. It must "
            "be positive to the right of the radial: check `crossline_left`, or reverse it"
        )
    if any(left_with(gain) < min(left / 2, left - chance) for gain in _GAINS):
        return "the two components fit better with another gain between them. Scale them alike"
    return None


def _is_one_azimuth(sums: SectorSums, azimuths: np.ndarray) -> bool:
    return bool(abs(np.average(np.exp(4j * azimuths), weights=sums.fold.sum(axis=1))) > _ONE_AZIMUTH)


def _without_splitting(is_one_azimuth: bool, skew: float) -> SplittingMeasurement:
    if is_one_azimuth:
        return SplittingMeasurement(
            "undecided",
            "it has one azimuth (or two at right angles), with no split wave on the transverse. The rock may be "
            "isotropic, or the azimuth along its fast or slow direction. Add other azimuths",
        )
    reason = "the transverse holds no split wave above its noise"
    return SplittingMeasurement("no splitting", reason, skew=float(np.degrees(skew)) if skew else None)
