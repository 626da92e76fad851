"""Ground roll and the air wave, told from reflections by their moveout.

Their time grows in proportion to the offset, and a reflection's does not. Ground roll is dispersive and has several
modes, so each frequency is followed on its own, and together they fill a cone.
"""

from typing import NamedTuple

import numpy as np

from ...signal.robust import RobustLine
from .trace_sample import QUIET_SHARE, TraceSample

_BANDS_AN_OCTAVE = 2
_BANDWIDTH = 0.25  # a standard deviation, in the logarithm of frequency
_FEWEST_CYCLES, _UNDER_NYQUIST = 5, 0.7  # in the record; and a share
_OVER_QUIET = 4.0  # a wave's amplitude, beside that of the quiet times
_FAINTEST = 0.01  # of the strongest band's amplitude
_FEWEST_CLASSES = 4
_FASTEST_ROLL = 1500.0  # m/s
_SLOW = 0.7  # ground roll's speed is under this share of the first arrivals'
_LEAST_GROWTH = 0.7  # of the time, from the shot to the middle offset, that is moveout
_AIR = (310.0, 365.0)  # m/s, from frost to desert
_SCATTER = 1.25  # the cone is wider than the peaks' speeds by this factor on each side
_RING = 1.5  # periods that a wave lasts on each side of its peak


class SlowWave(NamedTuple):
    """It rules the records in some bands of frequency."""

    speed: float  # where it is strongest, m/s
    slowest: float
    fastest: float
    frequency: float  # where it is strongest, Hz
    highest: float  # that it rules
    decays: bool  # with offset

    def holds(self, offsets: np.ndarray, times: np.ndarray, margin: float) -> np.ndarray:
        margin += _RING / self.frequency
        return (times > offsets / self.fastest - margin) & (times < offsets / self.slowest + margin)


class SurfaceWaves(NamedTuple):
    roll: SlowWave | None = None
    air: SlowWave | None = None


class _Band(NamedTuple):
    frequency: float
    amplitude: float
    speeds: np.ndarray = np.zeros(0)  # of its peak in each class, if that comes straight from the shot
    decays: bool = False  # with offset


def straight_bands(records: TraceSample) -> list[_Band]:
    lowest, highest = _FEWEST_CYCLES / np.ptp(records.times), _UNDER_NYQUIST / (2 * records.dt)
    frequencies = 2 ** np.arange(np.log2(lowest), np.log2(highest), 1 / _BANDS_AN_OCTAVE)
    envelopes = records.narrow_envelopes(frequencies, _BANDWIDTH)
    bands = [_band(records, float(one), own) for one, own in zip(frequencies, envelopes, strict=True)]
    strongest = max((band.amplitude for band in bands), default=0.0)
    return [band if band.amplitude > _FAINTEST * strongest else _Band(band.frequency, band.amplitude) for band in bands]


def _band(records: TraceSample, frequency: float, envelopes: np.ndarray) -> _Band:
    """Only the nearer half of the offsets is used. Farther out, ground roll fades or leaves the record."""
    near = slice(0, max(len(envelopes) // 2, _FEWEST_CLASSES))
    envelopes, offsets = envelopes[near], records.class_offsets[near]
    peaks, times = envelopes.max(axis=1), records.times[envelopes.argmax(axis=1)]
    band = _Band(frequency, float(np.median(peaks)))
    is_clear = (peaks > _OVER_QUIET * np.quantile(envelopes, QUIET_SHARE, axis=1)) & (times > 0) & (offsets > 0)
    offsets, times = offsets[is_clear], times[is_clear]
    if len(np.unique(offsets)) < max(_FEWEST_CLASSES, len(is_clear) / 2):
        return band
    line = RobustLine.through(offsets, times)
    moveout, misfit = line.slope * offsets[-1], np.median(np.abs(times - line.at(offsets)))
    if moveout < max(_LEAST_GROWTH * line.at(offsets[-1]) - 1 / frequency, 1 / frequency, _OVER_QUIET * misfit):
        return band
    farther = slice(len(offsets) // 2, None)
    band = band._replace(decays=bool(peaks[: len(peaks) // 4 + 1].mean() >= np.median(peaks[is_clear][farther])))
    return band._replace(speeds=offsets[farther] / np.maximum(times[farther] - max(line.intercept, 0), 1 / frequency))


def surface_waves(bands: list[_Band], first_arrival_speed: float) -> SurfaceWaves:
    """The speed of the first arrivals is infinite if there are none."""
    fastest = min(_FASTEST_ROLL, _SLOW * first_arrival_speed)
    slow = [band for band in bands if len(band.speeds) and np.median(band.speeds) < fastest]
    if not slow:
        return SurfaceWaves()
    # Ground roll is the lowest run of bands. What has the speed of sound an octave above its peak is in the air.
    numbers = np.searchsorted([band.frequency for band in bands], [band.frequency for band in slow])
    run = int(np.argmax(np.diff(numbers, append=np.inf) > 1)) + 1
    in_air = [band for band in slow if _AIR[0] < np.median(band.speeds) < _AIR[1]]
    strongest = max(slow[:run], key=lambda band: band.amplitude)
    air = [band for band in in_air if band.frequency > 2 * strongest.frequency]
    roll = [band for band in slow[:run] if not air or band.frequency < air[0].frequency]
    return SurfaceWaves(_wave(roll), _wave(air) if air else None)


def _wave(bands: list[_Band]) -> SlowWave:
    strongest = max(bands, key=lambda band: band.amplitude)
    speeds = np.concatenate([band.speeds for band in bands])
    slowest, fastest = np.quantile(speeds, [0.1, 0.9]) * [1 / _SCATTER, _SCATTER]
    return SlowWave(
        float(np.median(strongest.speeds)), slowest, fastest, strongest.frequency, bands[-1].frequency, strongest.decays
    )
