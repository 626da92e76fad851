"""Finding the events in a place's gathers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .semblance import Peak, VelocitySpectrum

SLOWEST_TRIAL, FASTEST_TRIAL = 0.6, 1.7  # times the velocity that formed the gather
_TRIALS = np.exp(np.arange(np.log(SLOWEST_TRIAL), np.log(FASTEST_TRIAL), 0.016))
_PEAK_SIZE = 9, 9  # rows and columns within which a peak is the highest
_NOISE_COLUMNS = slice(0, None, 12)

#: Significance: noise gives 1 on average, and its highest peaks about 6. Those in between are worth a mention.
_SIGNIFICANT, _NOTABLE = 9.0, 7.0
_MEDIAN_OF_NOISE = 0.8
_TOWERING = 25.0  # times the median stack power, which noise exceeds tenfold at most
_BACKGROUND_ROWS = 12  # each way
_WEAKEST = 2e-3  # of the greatest stack power: below it lie the artefacts of clean data
_DOUBT = 0.25  # in the logarithm of velocity: events rank lower the farther they are from the model
_KEPT_POWER = 0.4  # a supergather that keeps less of an event has summed across its dip


class PlaceGathers(NamedTuple):
    """A place's own gather, and perhaps the mean of those round it, which has less noise but only gentle dips."""

    own: VelocitySpectrum
    supergather: VelocitySpectrum | None = None

    def spectrum(self, on_supergather: bool) -> VelocitySpectrum:
        return self.supergather if on_supergather and self.supergather is not None else self.own


@dataclass(frozen=True)
class Event:
    peak: Peak
    on_supergather: bool  # it is measured on the supergather
    needed: float  # the significance that noise does not reach in that gather

    @property
    def signal_to_noise(self) -> float:
        """Over 1 if it stands out from the noise."""
        return self.peak.significance / self.needed

    def refined(self, gathers: PlaceGathers, velocity: float) -> "Event":
        return replace(self, peak=gathers.spectrum(self.on_supergather).refine(self.peak.t0, velocity))


def find_events(gathers: PlaceGathers, expected: np.ndarray, top: float) -> list[Event]:
    """The likeliest first. ``expected`` is the velocity at each row's time, and nothing lies above the time ``top``."""
    velocities = expected[:, None] * _TRIALS
    own_power = gathers.own.scan(velocities)
    power, on_supergather = own_power, np.zeros(own_power.shape, bool)
    if gathers.supergather is not None:
        power = gathers.supergather.scan(velocities)
        on_supergather = ndimage.maximum_filter(power, _PEAK_SIZE) > _KEPT_POWER * ndimage.maximum_filter(
            own_power, _PEAK_SIZE
        )

    ranked = []
    for gentle, values in ((True, power), (False, own_power)):
        wanted = (on_supergather == gentle) & (gathers.own.times[:, None] > top) & (values > _WEAKEST * own_power.max())
        if not wanted.any():
            continue
        spectrum = gathers.spectrum(gentle)
        # Neighbouring traces of a gather share some of their noise, which then stacks better than chance.
        inflation = max(spectrum.usual_significance(velocities[:, _NOISE_COLUMNS]) / _MEDIAN_OF_NOISE, 1.0)
        score = values / spectrum.fresnel_gain(_TRIALS)
        for row, column in np.argwhere(wanted & _is_local_maximum(score)):
            peak = spectrum.measure(float(spectrum.times[row]), float(velocities[row, column]))
            allowance = 1.0 if _exceeds_background(score, row, column) else inflation
            if peak.significance > _NOTABLE * allowance:
                likelihood = np.exp(-0.5 * (np.log(_TRIALS[column]) / _DOUBT) ** 2)
                rank = score[row, column] * peak.significance * likelihood
                ranked.append((rank, Event(peak, gentle, _SIGNIFICANT * allowance)))
    return [event for _, event in sorted(ranked, key=lambda pair: -pair[0])]


def _exceeds_background(score: np.ndarray, row: int, column: int) -> bool:
    """In clean data, what passes for shared noise is the events themselves."""
    around = score[max(row - _BACKGROUND_ROWS, 0) : row + _BACKGROUND_ROWS + 1]
    return bool(score[row, column] > _TOWERING * np.median(around[around > 0]))


def _is_local_maximum(score: np.ndarray) -> np.ndarray:
    """At either edge, the true peak may lie beyond."""
    is_maximum = score == ndimage.maximum_filter(score, _PEAK_SIZE)
    is_maximum[:, [0, -1]] = False
    return is_maximum
