"""Each receiver's azimuth, from its first arrivals, and its sign against its neighbours'.

A P wave moves the ground along its bearing from the source. So a sensor's azimuth is the bearing less the direction
of motion, measured from the inline sensor toward the right; or plus it, if the crossline sensor is on the left.
Angles are in radians, and ``period`` is in seconds.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...io.tables.sensors import LEFT
from ...signal.interpolation import nearest_others
from .first_arrivals import REFERENCES
from .wave_types import are_first, upward_signs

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
_ENOUGH_VOTES = 8
_FEWEST_NEIGHBOURING = 8  # shots
_USUAL_TILT, _NOTABLE_TILT, _SURE_TILT = np.radians(6), np.radians(5), 3.0  # the last is in standard errors
_STEEPEST = 3.0  # vertical over horizontal motion: beyond this a tilt is no small correction
#: A first arrival is picked at nine times the noise's energy. Under this, one of half the size would have been missed.
_CLEAR = 36.0
_MOSTLY_FIRST = 0.75  # of the picks
_ON_ONE_CHANNEL = 0.8  # the mean cosine of twice the motion's angle from it


class SensorFlag(StrEnum):
    SWAPPED = "swapped or reversed"
    HANDEDNESS_UNKNOWN = "handedness unknown"
    DEAD_INLINE = "dead inline"
    DEAD_CROSSLINE = "dead crossline"
    NO_PAIRS = "no live pairs"
    NO_ARRIVALS = "too few first arrivals"
    INCONSISTENT = "inconsistent directions"
    UNSETTLED = "polarity unsettled"
    TILTED = "tilted"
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
    tilt: float = np.nan
    is_faint: bool = False  # noise may have hidden the first arrivals, and left later waves to be picked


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
    is_first = are_first(picked, period)
    picked = picked[is_first]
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
            level = _levelled(best, picked, weights)
            azimuth = level.axis if verdict > 0 else level.axis + np.pi
            is_faint = np.median(picked["signal_to_noise"]) < _CLEAR or np.mean(is_first) < _MOSTLY_FIRST
            if level.is_tilted:
                flags = (*flags, SensorFlag.TILTED)
            shots = int(np.count_nonzero(best.weights))
            lobes = verdict * verdicts[MAIN_LOBE]
            return SensorSolution(
                best.side, flags, azimuth, level.uncertainty, shots, name, lobes, level.tilt, bool(is_faint)
            )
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


class _Level(NamedTuple):
    axis: float
    uncertainty: float
    tilt: float = np.nan
    is_tilted: bool = False


def _levelled(fit: _Fit, arrivals: np.ndarray, weights: np.ndarray) -> _Level:
    """A tilt leaks vertical motion into the horizontals, and so turns each arrival in proportion to its steepness.

    Shots on all sides give the tilt. Shots to one side cannot tell it from the azimuth, whose error grows instead.
    """
    steepness = arrivals["steepness"].astype(float)
    if np.isnan(steepness).all():  # the water wave's own is near enough, where there is one
        away = np.sign(np.cos(fit.residuals))
        steepness = -away * arrivals["water_depth"] / arrivals["offset"]
    if not steepness.any():
        return _Level(
            fit.axis, _uncertainty(fit, weights) * np.sqrt(_redundancy(fit, _off_axis(fit.residuals), arrivals))
        )
    steepness = np.clip(steepness, -_STEEPEST, _STEEPEST)
    direction, misfits = arrivals["direction"].astype(float), _off_axis(fit.residuals)
    terms = np.column_stack([np.ones(len(misfits)), steepness * np.sin(direction), steepness * np.cos(direction)])
    prior = np.diag([0, _USUAL_TILT**-2, _USUAL_TILT**-2])

    scatter = 1.0  # the variance of the misfits, over what their weights expect
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv(terms.T @ (terms * fit.weights[:, None]) / scatter + prior)
        solution = covariance @ terms.T @ (fit.weights * misfits) / scatter
        left = misfits - terms @ solution
        scatter = (fit.weights @ left**2 + 1) / max(np.count_nonzero(fit.weights) - 2, 1)
        scatter *= _redundancy(fit, left, arrivals)
    return _level_or_tilted(fit.axis, solution, covariance)


def _level_or_tilted(axis: float, solution: np.ndarray, covariance: np.ndarray) -> _Level:
    """Many sensors are level, and fitting a tilt to those only adds noise. So the two answers are weighted by the
    evidence for each. ``solution`` is the turn of the axis, and the two components of the tilt."""
    turn, tilt, tilt_covariance = solution[0], solution[1:], covariance[1:, 1:]
    squared_significance = tilt @ np.linalg.solve(tilt_covariance, tilt)
    odds_of_level = np.exp(-squared_significance / 2) * _USUAL_TILT**2 / np.sqrt(np.linalg.det(tilt_covariance))
    chance = 1 / (1 + odds_of_level)  # that it is tilted
    from_tilt = covariance[0, 1:] @ np.linalg.solve(tilt_covariance, covariance[1:, 0])
    variance = covariance[0, 0] - (1 - chance) * (from_tilt - chance * turn**2)
    size = float(np.hypot(*tilt))
    is_tilted = bool(squared_significance > _SURE_TILT**2 and size > _NOTABLE_TILT)
    return _Level(axis + chance * turn, float(np.sqrt(variance)), size, is_tilted)


def _redundancy(fit: _Fit, misfits: np.ndarray, arrivals: np.ndarray) -> float:
    """How many shots count as one. Neighbours share the errors of a misplaced node or of uneven ground."""
    used = np.flatnonzero(fit.weights)
    if len(used) < _FEWEST_NEIGHBOURING:
        return 1.0
    shots = arrivals["offset"][used] * np.array([np.sin(arrivals["bearing"][used]), np.cos(arrivals["bearing"][used])])
    scaled = misfits[used] * np.sqrt(fit.weights[used])
    likeness = scaled @ scaled[nearest_others(shots.T, 1)[:, 0]] / (scaled @ scaled + _LEAST_MISFIT)
    likeness = max(likeness - 1 / np.sqrt(len(used)), 0)  # chance gives that much
    return float((1 + likeness) / max(1 - likeness, 1 / len(used)))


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
    if not signs["vertical"].any():
        return signs | {MAIN_LOBE: np.ones(len(arrivals))}
    upward = upward_signs(arrivals, period)  # where a wide angle leaves that in doubt, it may turn the main lobe too
    return signs | {"vertical": signs["vertical"] * upward, MAIN_LOBE: np.abs(upward)}


def _fits_better(misfit: float, other: float, count: int, margin: float) -> bool:
    odds = count * np.log((other + _LEAST_MISFIT) / (misfit + _LEAST_MISFIT))
    return bool(other - misfit > margin and odds > _EVIDENCE)


def _better_side(first: _Fit, second: _Fit, weights: np.ndarray, signs: dict[str, np.ndarray]) -> _Fit | None:
    """None if the bearings cannot tell. Where they are at right angles only the signs can, and on a line nothing."""
    reference_signs = next(
        (own for own in signs.values() if np.mean(own != 0) >= _LEAST_TURNOUT), np.ones(len(weights))
    )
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
    if voters.sum() < min(_LEAST_TURNOUT * np.count_nonzero(fit.weights), _ENOUGH_VOTES):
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
