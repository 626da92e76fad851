"""Finding ground roll in records, and how much of it the stations' spacing aliases.

At one frequency an aliased wave passes for a faster one. Its envelope does not, so that tells its speed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .gain import scaled_to_peak
from .spectrum import equalised, power_of

_TRIALS, _SLOWEST = 60, 1 / 12  # speeds that are tried, down to this share of the fastest
_MOST_TRACES = 32  # of a section, from the shot outward
_CONE, _RING = 0.2, 2.5  # the wave lies within this share of its time of its line, or up to so many periods later
_LEAST_EXCESS = 0.15  # of the traces' energy, beyond what that share of their length would usually have
_BAND = 0.9  # of the energy: the rest is left out of the slant stack
_PHASE_SPEEDS = np.linspace(0.9, 1.5, 31)  # over that of the envelope: dispersion makes them higher


class ShotSide(NamedTuple):
    """Traces on one side of a shot, in order of offset."""

    traces: np.ndarray
    offsets: np.ndarray  # m
    starts: np.ndarray  # the time of each first sample, s


class SlowEnergy(NamedTuple):
    speed: float  # m/s
    aliased_share: float


def strongest_slow_wave(sections: Sequence[ShotSide], dt: float, interval: float, fastest: float) -> SlowEnergy | None:
    """That which travels outward at under ``fastest`` m/s, if one stands out. Stations are ``interval`` m apart."""
    if not sections:
        return None
    near = [ShotSide(*(values[:_MOST_TRACES] for values in section)) for section in sections]
    traces, offsets, starts = (np.concatenate(values) for values in zip(*near, strict=True))
    traces = scaled_to_peak(traces - traces.mean(axis=1, keepdims=True))
    frequencies = np.fft.rfftfreq(traces.shape[1], dt)
    power = equalised(power_of(np.fft.rfft(traces))).sum(axis=0)
    period = 1 / frequencies[1 + power[1:].argmax()]
    times = starts[:, None] + dt * np.arange(traces.shape[1])
    energy = equalised(traces**2)

    def cone(speed: float) -> np.ndarray:
        arrivals = offsets[:, None] / speed
        return (times > (1 - _CONE) * arrivals) & (times < (1 + _CONE) * arrivals + _RING * period)

    speeds = fastest * np.geomspace(1, _SLOWEST, _TRIALS)
    shares, lengths = np.transpose([(energy[one].sum() / len(traces), one.mean()) for one in map(cone, speeds)])
    best = int((shares - lengths).argmax())
    if best == 0 or shares[best] - lengths[best] < _LEAST_EXCESS:
        return None

    spectra = np.fft.rfft(traces * cone(speeds[best])) * np.exp(-2j * np.pi * np.outer(starts, frequencies))
    band = slice(int(np.searchsorted(np.cumsum(power), _BAND * power.sum())) + 1)
    firsts = np.cumsum([0, *(len(section.offsets) for section in near[:-1])])

    def slant_stack(speed: float) -> float:
        aligned = spectra[:, band] * np.exp(2j * np.pi * np.outer(offsets / speed, frequencies[band]))
        return float(power_of(np.add.reduceat(aligned, firsts)).sum())

    speed = max(speeds[best] * _PHASE_SPEEDS, key=slant_stack)
    aliased_from, power = speed / (2 * interval), power_of(spectra).sum(axis=0)
    return SlowEnergy(speed, power[frequencies > aliased_from].sum() / power.sum())
