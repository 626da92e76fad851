"""The energy that a trial correction leaves on the transverse component, and how sharply that fixes it.

With t the azimuth less the fast direction, the fast wave is F = R cos t - T sin t and the slow one is
S = R sin t + T cos t. Once S is advanced, the transverse is S cos t - F sin t. It is unitary, so noise that is alike
on both components adds the same to every trial.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...signal.correlation import padded_length
from ...signal.spectrum import power_of
from .sectors import SectorSums

_BLOCK_SAMPLES = 1 << 14
_TAPER = 0.05  # of the window, at each end
#: The energy has no harmonics of the fast direction but the second and the fourth, so five directions fix it.
_KNOWN_DIRECTIONS = np.pi * np.arange(5) / 5
_DIRECTIONS = np.radians(np.arange(180.0))
_LAGS_A_SAMPLE = 2
_ZOOMS, _ZOOM = 4, np.linspace(-2, 2, 17)  # each is a quarter as wide as the last
_NUDGES = np.array([1e-3, 1e-2, 1e-3])  # of a trial's numbers, for derivatives
_RIVAL_SIGMAS = 3
#: Shares of all frequencies: those that the spectrum is smoothed over, and those that are taken to hold only noise.
_SMOOTHING, _QUIETEST = 0.06, 0.25


class Trial(NamedTuple):
    fast: float  # radians
    lag: float  # samples
    skew: float = 0.0  # radians: how far the corrected motion is clockwise from the radial


class Errors(NamedTuple):
    """Standard errors, in a trial's units."""

    fast: float
    lag: float


class _Spectra(NamedTuple):
    """Of some stacks. The late ones are of traces that were advanced before moveout."""

    azimuths: np.ndarray
    radial: np.ndarray
    transverse: np.ndarray
    late_radial: np.ndarray
    late_transverse: np.ndarray

    def waves(self, fast: float) -> tuple[np.ndarray, np.ndarray]:
        sine, cosine = np.sin(self.azimuths - fast), np.cos(self.azimuths - fast)
        return cosine * self.radial - sine * self.transverse, sine * self.late_radial + cosine * self.late_transverse

    def corrected(self, trial: Trial, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fast, slow = self.waves(trial.fast)
        slow *= np.exp(1j * frequencies * trial.lag)
        turn = self.azimuths - trial.fast + trial.skew
        return np.cos(turn) * fast + np.sin(turn) * slow, np.cos(turn) * slow - np.sin(turn) * fast


def _harmonics(directions: np.ndarray) -> np.ndarray:
    waves = [wave(order * directions) for order in (2, 4) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones(len(directions)), *waves])


@dataclass(frozen=True, eq=False)
class Misfit:
    """The fast wave is taken from ``early``, and the slow one from ``late``. Lags run from ``least`` to ``most``."""

    early: SectorSums
    late: SectorSums
    azimuths: np.ndarray
    least: float
    most: float

    def best(self, *, with_skew: bool) -> Trial:
        directions, lags = _DIRECTIONS, self._lags
        direction_step, lag_step = _DIRECTIONS[1], 1 / _LAGS_A_SAMPLE
        for _ in range(_ZOOMS + 1):
            energies, skews = self._surface(directions, lags, with_skew)
            row, column = np.unravel_index(energies.argmin(), energies.shape)
            best = Trial(float(directions[row] % np.pi), float(lags[column]), float(skews[row, column]))
            directions = best.fast + direction_step * _ZOOM
            lags = np.clip(best.lag + lag_step * _ZOOM, self.least, self.most)
            direction_step /= 4
            lag_step /= 4
        return best

    def energy(self, trial: Trial) -> float:
        mean, cosine, sine = self._terms(np.array([trial.fast]), np.array([trial.lag]))[:, 0, 0]
        return float(mean + cosine * np.cos(2 * trial.skew) + sine * np.sin(2 * trial.skew))

    def significance(self, trial: Trial) -> float:
        """In standard errors, how far the motion is elliptical in the way that this splitting would make it.

        No turn of a sensor changes the imaginary part of the cross-spectrum, and it is zero for motion along a line.
        """
        found = by_frequency = by_stack = 0.0
        for block in self._blocks():
            pattern = -np.sin(2 * (block.azimuths - trial.fast)) * np.sin(self._frequencies * trial.lag)
            found += np.sum(pattern * (block.radial.conj() * block.transverse).imag)
            radial, transverse = block.corrected(trial, self._frequencies)
            left = pattern * radial.conj() * transverse
            by_frequency += self._oversampling * power_of(left).sum() / 2
            by_stack += np.sum(left.imag.sum(axis=1) ** 2)
        return float(found / np.sqrt(max(by_frequency, by_stack, np.finfo(float).tiny)))

    def detectability(self, periods: float) -> float:
        """The significance that splitting by this share of the signal's period would have, in this noise."""
        signal, noise = np.zeros((2, len(self._frequencies)))
        for block in self._blocks():  # noise is alike on both components, so what the radial has more is signal
            signal += (power_of(block.radial) - power_of(block.transverse)).sum(axis=0)
            noise += power_of(block.radial.conj() * block.transverse).sum(axis=0)
        if signal.sum() <= 0:
            return 0.0
        lag = periods * 2 * np.pi / np.average(self._frequencies, weights=np.maximum(signal, 0))
        turn = np.sin(self._frequencies * lag) ** 2 / 2  # the pattern's square, as a mean over fast directions
        return float(turn @ signal / 2 / np.sqrt(self._oversampling * turn @ noise / 2 + np.finfo(float).tiny))

    def with_transverse_times(self, gain: float) -> "Misfit":
        early, late = (sums._replace(transverse=gain * sums.transverse) for sums in (self.early, self.late))
        return replace(self, early=early, late=late)

    def errors(self, best: Trial, *, with_skew: bool) -> Errors:
        """From the scatter of the energy's slope among stacks and frequencies, or from a rival minimum if more."""
        nudges = np.diag(_NUDGES)[: 3 if with_skew else 2]
        curvature = np.array([[self._curvature(best, one, other) for one in nudges] for other in nudges])
        if np.linalg.eigvalsh(curvature)[0] <= 0:
            return Errors(np.inf, np.inf)
        inverse = np.linalg.inv(curvature)
        scatters = self._slope_scatters(best, nudges)
        variances = np.max([np.diag(inverse @ scatter @ inverse) for scatter in scatters], axis=0)
        fast, lag = np.sqrt(np.abs(variances[:2])) * _NUDGES[:2]
        # The rise in energy at one standard error.
        noise = max(np.trace(inverse @ scatter) for scatter in scatters) / (2 * len(nudges))

        energies, _ = self._surface(_DIRECTIONS, self._lags, with_skew)
        rows, columns = np.nonzero(energies <= self.energy(best) + _RIVAL_SIGMAS**2 * noise)
        turns = np.abs((_DIRECTIONS[rows] - best.fast + np.pi / 2) % np.pi - np.pi / 2)
        fast = max(fast, turns.max(initial=0) / _RIVAL_SIGMAS)
        lag = max(lag, np.abs(self._lags[columns] - best.lag).max(initial=0) / _RIVAL_SIGMAS)
        return Errors(float(fast), float(lag))

    def skew_noise(self, best: Trial) -> float:
        """The rise in energy at one standard error of the skew. It is known even where there is no splitting."""
        nudge = np.diag(_NUDGES)[2]
        curvature = self._curvature(best, nudge, nudge)
        if curvature <= 0:
            return np.inf
        return float(self._slope_scatters(best, nudge[None]).max() / (2 * curvature))

    def _curvature(self, best: Trial, one: np.ndarray, other: np.ndarray) -> float:
        corners = [(a * b, Trial(*(np.array(best) + a * one + b * other))) for a in (-1, 1) for b in (-1, 1)]
        return sum(sign * self.energy(trial) for sign, trial in corners) / 4

    def _slope_scatters(self, best: Trial, nudges: np.ndarray) -> np.ndarray:
        """Covariances of the slope: if frequencies are independent, and if only whole stacks are."""
        scatters = np.zeros((2, len(nudges), len(nudges)))
        for block in self._blocks():
            _, left = block.corrected(best, self._frequencies)
            nudged = (block.corrected(Trial(*(np.array(best) + nudge)), self._frequencies)[1] for nudge in nudges)
            slopes = np.array([2 * (left.conj() * (one - left)).real for one in nudged])
            scatters[0] += self._oversampling * np.einsum("isf,jsf->ij", slopes, slopes)
            scatters[1] += slopes.sum(axis=2) @ slopes.sum(axis=2).T
        return scatters

    def _surface(self, directions: np.ndarray, lags: np.ndarray, with_skew: bool) -> tuple[np.ndarray, np.ndarray]:
        """Energies as (directions, lags), and the skews that give them."""
        mean, cosine, sine = self._terms(directions, lags)
        if with_skew:
            return mean - np.hypot(cosine, sine), np.arctan2(-sine, -cosine) / 2
        return mean + cosine, np.zeros(mean.shape)

    def _terms(self, directions: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The energy's mean over all skews, and its parts in the cosine and the sine of twice the skew."""
        steady, cross = self._moments
        known = steady[:, :, None] + (cross @ np.exp(1j * np.outer(self._frequencies, lags))).real
        return _harmonics(directions) @ np.linalg.inv(_harmonics(_KNOWN_DIRECTIONS)) @ known

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """For the three terms at the known directions: what no lag changes, and the cross-spectrum that it turns."""
        steady = np.zeros((3, len(_KNOWN_DIRECTIONS)))
        cross = np.zeros((*steady.shape, len(self._frequencies)), complex)
        for block in self._blocks():
            for number, direction in enumerate(_KNOWN_DIRECTIONS):
                fast, slow = block.waves(direction)
                twice = 2 * (block.azimuths[:, 0] - direction)
                of_fast, of_slow = power_of(fast).sum(axis=1), power_of(slow).sum(axis=1)
                excess = (of_slow - of_fast) / 2
                steady[:, number] += (of_fast + of_slow).sum() / 2, np.cos(twice) @ excess, -np.sin(twice) @ excess
                cross[1:, number] -= np.array([np.sin(twice), np.cos(twice)]) @ (fast.conj() * slow)
        return steady, cross

    def _blocks(self) -> Iterator[_Spectra]:
        for azimuths, *spectra in self._unfiltered_blocks():
            yield _Spectra(azimuths, *(self._band * spectrum for spectrum in spectra))

    @cached_property
    def _band(self) -> np.ndarray:
        """One filter for both components, which shuts out the frequencies that hold only white noise."""
        each = (power_of(block.radial) + power_of(block.transverse) for block in self._unfiltered_blocks())
        power = np.sum([block.sum(axis=0) for block in each], axis=0)
        smoother = np.ones(int(_SMOOTHING * len(power)) + 1)
        power = np.convolve(power, smoother, "same") / np.convolve(np.ones(len(power)), smoother, "same")
        return np.sqrt(np.maximum(1 - np.quantile(power, _QUIETEST) / np.maximum(power, np.finfo(float).tiny), 0))

    def _unfiltered_blocks(self) -> Iterator[_Spectra]:
        """Sums over the root of their fold, which all have the same noise."""
        (live,) = np.nonzero(self.early.fold.any(axis=1))
        from_an_end = np.minimum(np.arange(self._samples), np.arange(self._samples)[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(from_an_end / (_TAPER * self._samples), 1)) ** 2
        most = _BLOCK_SAMPLES // self._length + 1
        for start in range(0, len(live), most):
            rows = live[start : start + most]
            weights = taper / np.sqrt(np.maximum(np.maximum(self.early.fold[rows], self.late.fold[rows]), 1))
            stacks = self.early.radial, self.early.transverse, self.late.radial, self.late.transverse
            spectra = (np.fft.rfft(weights * stack[rows], self._length)[:, 1:-1] for stack in stacks)
            yield _Spectra(self.azimuths[rows, None], *spectra)

    @property
    def _samples(self) -> int:
        return self.early.fold.shape[1]

    @property
    def _length(self) -> int:
        return padded_length(self._samples, max(-self.least, self.most))

    @property
    def _oversampling(self) -> float:
        return self._length / self._samples

    @cached_property
    def _frequencies(self) -> np.ndarray:
        """In radians a sample. A constant is no wave, and Nyquist's frequency has no phase to shift."""
        return 2 * np.pi * np.fft.rfftfreq(self._length)[1:-1]

    @cached_property
    def _lags(self) -> np.ndarray:
        return np.linspace(self.least, self.most, int((self.most - self.least) * _LAGS_A_SAMPLE) + 2)
