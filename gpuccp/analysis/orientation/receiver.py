"""Each receiver's azimuth, from its first arrivals, and its sign against its neighbours'.

A P wave moves the ground along its bearing from the source. So a sensor's azimuth is the bearing less the direction
of motion, measured from the inline sensor toward the right; or plus it, if the crossline sensor is on the left.
Angles are in radians, ``period`` is in seconds, and arrivals that are judged by their times are sorted by offset.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...io.tables.sensors import LEFT
from .first_arrivals import REFERENCES

_WATER_SPEED, _WATER_SPEED_DOUBT = 1500.0, 0.03  # m/s, and as a share
_GROUP = 7  # picks, whose median a few false ones do not move
_LATENESS = 1.25  # allows for speeds that change with direction
_FEWEST_FOR_CURVE = 6  # picks

MAIN_LOBE = "main lobe"
_PATH_SCATTER = np.radians(3)  # of even a noiseless arrival's direction, from the ground and from errors of position
_ENOUGH_PICKS = 5  # or half of a receiver's shots, if that is fewer
_ROUNDS = 4
_OUTLIER = 7.0  # times the median residual: Tukey's 4.7 standard deviations
_LEAST_COHERENCE = 0.5
_SIGNIFICANT = 6.0  # the count times the square of a mean of unit votes. Chance seldom gives over this.
_SMALL_MAJORITY = 0.7  # that square, where there are too few votes to be significant
_LEAST_CORRELATION, _LEAST_TURNOUT = 0.5, 0.3  # for a trace of a reference to vote, and for their votes to count
#: The wrong handedness must fit worse by this much: as with bearings 4 degrees either side of a line, or with
#: a sixth of the signs wrong.
_AXIS_MARGIN, _SIGN_MARGIN = 0.04, 0.3
_LEAST_MISFIT, _EVIDENCE = 0.002, 10.0  # as for residuals of 2 degrees; and twice the logarithm of the odds
_ON_ONE_CHANNEL = 0.8  # the mean cosine of twice the motion's angle from it


def are_first(arrivals: np.ndarray, period: float) -> np.ndarray:
    """A first arrival's mean speed does not fall with offset. Where it seems to, a later wave was picked."""
    groups = len(arrivals) // _GROUP
    if groups < 2:
        return np.ones(len(arrivals), bool)
    times = np.maximum(arrivals["time"], 0)
    slowness = (times + period) / arrivals["offset"]
    usual = np.median(slowness[: groups * _GROUP].reshape(groups, _GROUP), axis=1)
    nearer_group = np.minimum(np.arange(len(arrivals)) // _GROUP - 1, groups - 1)
    limits = _LATENESS * np.minimum.accumulate(usual)[nearer_group] * arrivals["offset"]
    return (nearer_group < 0) | (times <= limits)


def are_from_above(arrivals: np.ndarray, period: float) -> np.ndarray:
    """Whether each is the direct wave through the water. A refraction comes sooner, and from below."""
    depths = arrivals["water_depth"]
    if not depths.any():
        depths = np.full(len(arrivals), _depth_from_times(arrivals, period))
    direct = np.hypot(arrivals["offset"], depths) / _WATER_SPEED
    return (depths > 0) & (arrivals["time"] > (1 - _WATER_SPEED_DOUBT) * direct - period / 2)


def _depth_from_times(arrivals: np.ndarray, period: float) -> float:
    """That of the water, or 0 if there seems to be none. Refractions take over at an offset that is not known."""
    count = len(arrivals)
    while count >= _FEWEST_FOR_CURVE:
        depth = _depth_of_hyperbola(arrivals["offset"][:count], arrivals["time"][:count], period)
        if depth > 0:
            return depth
        count = 2 * count // 3
    return 0.0


def _depth_of_hyperbola(offsets: np.ndarray, times: np.ndarray, period: float) -> float:
    """0 unless the picks follow a direct wave's curve closely, and better than they do a line."""
    squared_depth = np.median((_WATER_SPEED * times) ** 2 - offsets**2)
    wavelength = _WATER_SPEED * period  # over less than this, no curve can be seen
    if squared_depth < wavelength**2 or np.ptp(offsets) < wavelength:
        return 0.0
    off_curve = np.mean(np.minimum(np.abs(times - np.sqrt(offsets**2 + squared_depth) / _WATER_SPEED), period / 2))
    half = len(offsets) // 2
    slope = np.median((times[-half:] - times[:half]) / np.maximum(offsets[-half:] - offsets[:half], 1))
    off_line = times - slope * offsets
    off_line = np.mean(np.minimum(np.abs(off_line - np.median(off_line)), period / 2))
    return float(np.sqrt(squared_depth)) if off_curve < min(off_line, period / 8) else 0.0


class SensorFlag(StrEnum):
    SWAPPED = "swapped or reversed"
    HANDEDNESS_UNKNOWN = "handedness unknown"
    DEAD_INLINE = "dead inline"
    DEAD_CROSSLINE = "dead crossline"
    NO_PAIRS = "no live pairs"
    NO_ARRIVALS = "too few first arrivals"
    INCONSISTENT = "inconsistent directions"
    UNSETTLED = "polarity unsettled"
    REVERSED_HYDROPHONE = "reversed hydrophone"
    REVERSED_VERTICAL = "reversed vertical"


@dataclass(frozen=True)
class SensorSolution:
    side: float  # of the crossline sensor
    flags: tuple[SensorFlag, ...]
    azimuth: float = np.nan
    uncertainty: float = np.nan
    shots: int = 0
    settled_by: str = ""
    #: 1 if the main lobes point away from the source with this azimuth, -1 if toward it, and 0 if they are mixed.
    lobes: int = 0


class _Fit(NamedTuple):
    """The best line for the inline sensor, with the crossline one on a given side."""

    side: float
    axis: float
    residuals: np.ndarray  # of the main lobes: near 0 or near pi
    weights: np.ndarray  # 0 for an outlier
    misfit: float  # 0 if all of the arrivals agree, and 1 if they are at random


def solve_azimuth(arrivals: np.ndarray, period: float, side: float, reference_sign: int) -> SensorSolution:
    """``side`` is where the crossline sensor is said to be, and ``period`` is in seconds."""
    arrivals = arrivals[arrivals["offset"] > 0]
    if not len(arrivals):
        return SensorSolution(side, (SensorFlag.NO_PAIRS,))
    picked = arrivals[~np.isnan(arrivals["time"])]
    picked = picked[np.argsort(picked["offset"], kind="stable")]
    picked = picked[are_first(picked, period)]
    if len(picked) < min(_ENOUGH_PICKS, len(arrivals) / 2):
        return SensorSolution(side, (SensorFlag.NO_ARRIVALS,))

    weights = 1 / (picked["variance"].astype(float) + _PATH_SCATTER**2)
    stated, mirrored = _fit(picked, weights, side), _fit(picked, weights, -side)
    dead = _dead_channel(picked, weights, min(stated.misfit, mirrored.misfit))
    if dead is not None:
        return SensorSolution(side, (dead,))
    signs = _signs(picked, period, reference_sign)
    best = _better_side(stated, mirrored, weights, signs)
    flags: tuple[SensorFlag, ...] = ()
    if best is None:
        best, flags = stated, (SensorFlag.HANDEDNESS_UNKNOWN,)
    elif best is mirrored:
        flags = (SensorFlag.SWAPPED,)
    if 1 - best.misfit < _LEAST_COHERENCE or not _is_significant(1 - best.misfit, len(picked)):
        return SensorSolution(side, (SensorFlag.INCONSISTENT,))

    verdicts = {name: _verdict(best, own) for name, own in signs.items()}
    for name, verdict in verdicts.items():
        if verdict:
            azimuth = best.axis if verdict > 0 else best.axis + np.pi
            shots = int(np.count_nonzero(best.weights))
            lobes = verdict * verdicts[MAIN_LOBE]
            return SensorSolution(best.side, flags, azimuth, _uncertainty(best, weights), shots, name, lobes)
    return SensorSolution(best.side, (*flags, SensorFlag.UNSETTLED))


def _off_axis(angles: np.ndarray) -> np.ndarray:
    return (angles + np.pi / 2) % np.pi - np.pi / 2


def _fit(arrivals: np.ndarray, weights: np.ndarray, side: float) -> _Fit:
    """A mean of doubled angles, which takes no notice of sign, with outliers weighted down by Tukey's biweight."""
    direction = arrivals["direction"].astype(float)
    azimuths = arrivals["bearing"] + direction if side == LEFT else arrivals["bearing"] - direction
    doubled = np.exp(2j * azimuths)
    robust = weights
    for _ in range(_ROUNDS):
        sizes = np.abs(_off_axis(azimuths - np.angle(robust @ doubled) / 2)) * np.sqrt(weights)
        limit = _OUTLIER * max(float(np.median(sizes)), 0.5)  # sizes are in standard deviations
        robust = weights * np.maximum(1 - (sizes / limit) ** 2, 0) ** 2
    axis = float(np.angle(robust @ doubled) / 2)
    residuals = azimuths - axis
    return _Fit(side, axis, residuals, robust, float(np.average(1 - np.cos(2 * residuals), weights=weights)))


def _uncertainty(fit: _Fit, weights: np.ndarray) -> float:
    """The standard error. One more shot, with the expected scatter, keeps a few from agreeing by luck."""
    count = np.count_nonzero(fit.weights)
    scatter = np.sum((fit.weights * _off_axis(fit.residuals)) ** 2) + np.sum(fit.weights**2 / weights) / count
    return float(np.sqrt(scatter) / fit.weights.sum())


def _dead_channel(arrivals: np.ndarray, weights: np.ndarray, misfit: float) -> SensorFlag | None:
    """A channel is dead if it is silent, or if the motion stays on the other one as the bearing changes."""
    on_inline = np.average(np.cos(2 * arrivals["direction"]), weights=weights)
    is_fixed = abs(on_inline) > _ON_ONE_CHANNEL and _fits_better(
        1 - abs(on_inline), misfit, len(arrivals), _AXIS_MARGIN
    )
    if arrivals["silent_inline"].mean() > 0.5 or (is_fixed and on_inline < 0):
        return SensorFlag.DEAD_INLINE
    if arrivals["silent_crossline"].mean() > 0.5 or is_fixed:
        return SensorFlag.DEAD_CROSSLINE
    return None


def _signs(arrivals: np.ndarray, period: float, reference_sign: int) -> dict[str, np.ndarray]:
    """By each reference, in order of trust: 1 where the main lobe points away from the source, -1 toward it, or 0.

    Compression moves the ground away from the source: and upward, unless the wave comes from above.
    """
    signs = {
        name: reference_sign * np.sign(arrivals[name]) * (np.abs(arrivals[name]) > _LEAST_CORRELATION)
        for name in REFERENCES
    }
    if signs["vertical"].any():
        signs["vertical"][are_from_above(arrivals, period)] *= -1
    return signs | {MAIN_LOBE: np.ones(len(arrivals))}


def _fits_better(misfit: float, other: float, count: int, margin: float) -> bool:
    odds = count * np.log((other + _LEAST_MISFIT) / (misfit + _LEAST_MISFIT))
    return bool(other - misfit > margin and odds > _EVIDENCE)


def _better_side(first: _Fit, second: _Fit, weights: np.ndarray, signs: dict[str, np.ndarray]) -> _Fit | None:
    """None if the bearings cannot tell. Where they are at right angles only the signs can, and on a line nothing."""
    reference_signs = next(own for own in signs.values() if np.mean(own != 0) >= _LEAST_TURNOUT)
    voters = reference_signs != 0

    def signed_misfit(fit: _Fit) -> float:
        return 1 - abs(np.average((reference_signs * np.cos(fit.residuals))[voters], weights=weights[voters]))

    for better, worse in ((first, second), (second, first)):
        if _fits_better(better.misfit, worse.misfit, len(weights), _AXIS_MARGIN):
            return better
    for better, worse in ((first, second), (second, first)):
        if _fits_better(signed_misfit(better), signed_misfit(worse), int(voters.sum()), _SIGN_MARGIN):
            return better
    return None


def _is_significant(mean: float, count: int) -> bool:
    return count * mean**2 >= min(_SIGNIFICANT, _SMALL_MAJORITY * count)


def _verdict(fit: _Fit, signs: np.ndarray) -> int:
    """1 if the sensor points along the fit's axis, -1 if against it, and 0 if these signs cannot tell."""
    voters = (signs != 0) & (fit.weights > 0)
    if voters.sum() < _LEAST_TURNOUT * np.count_nonzero(fit.weights):
        return 0
    mean = np.average((signs * np.sign(np.cos(fit.residuals)))[voters], weights=fit.weights[voters])
    is_clear = abs(mean) >= _LEAST_COHERENCE and _is_significant(mean, int(voters.sum()))
    return int(np.sign(mean)) if is_clear else 0


_NEIGHBOURS, _FEWEST = 12, 4
_CONSENSUS = 0.5  # the mean of their signs: three in four agree
_REVERSED = {"hydrophone": SensorFlag.REVERSED_HYDROPHONE, "vertical": SensorFlag.REVERSED_VERTICAL}


def reconciled(answers: list[SensorSolution], positions: np.ndarray) -> list[SensorSolution]:
    """Turn round each receiver whose main lobes go the other way from those of its neighbours with a reference.

    Either its own reference is wired in reverse, or it has none and the source's main lobe is a dilatation.
    """
    referenced = np.flatnonzero([answer.settled_by in _REVERSED for answer in answers])
    if len(referenced) < _FEWEST:
        return answers
    lobes = np.array([answer.lobes for answer in answers])
    nearest = KDTree(positions[referenced]).query(positions, min(_NEIGHBOURS, len(referenced)))[1]
    usual = lobes[referenced][nearest].mean(axis=1)
    is_odd = lobes * usual <= -_CONSENSUS
    return [_turned(answer) if odd else answer for answer, odd in zip(answers, is_odd, strict=True)]


def _turned(answer: SensorSolution) -> SensorSolution:
    flags = answer.flags
    if answer.settled_by != MAIN_LOBE:
        flags = (*flags, _REVERSED[answer.settled_by])
    return replace(answer, azimuth=answer.azimuth + np.pi, lobes=-answer.lobes, flags=flags, settled_by="neighbours")
