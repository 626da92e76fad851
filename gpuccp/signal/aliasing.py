"""Finding a slow wave in records, and how much of it the stations' spacing aliases.

At one frequency an aliased wave passes for a faster one. Across frequencies it does not, so a slant stack tells it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .gain import scaled_to_peak
from .spectrum import equalised, power_of

_TRIALS, _SLOWEST = 96, 1 / 6  # speeds that are tried, down to this share of the fastest
_FREQUENCIES = 96  # at most, over the band that holds this share of the energy
_BAND = 0.99
_MOST_TRACES = 32  # of a section: in more, a dispersed wave would not stack
_LEAST_ENERGY, _OVER_BACKGROUND = 0.03, 3.0  # of the records', and times that of the usual trial


class SlowEnergy(NamedTuple):
    speed: float  # m/s
    aliased_from: float  # Hz
    aliased_share: float


def strongest_slow_wave(
    sections: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]], dt: float, interval: float, slow: float, fast: float
) -> SlowEnergy | None:
    """The strongest that travels outward at under ``slow`` m/s, if any stands out. Reflections are over ``fast``.

    A section is (traces, samples), with the offset of each trace in metres and the time of its first sample.
    """
    if not sections:
        return None
    spectra = [np.fft.rfft(scaled_to_peak(traces[:_MOST_TRACES])) for traces, _, _ in sections]
    total = np.sum([equalised(power_of(one).sum(axis=0)[1:]) for one in spectra], axis=0)
    top = int(np.searchsorted(np.cumsum(total), _BAND * total.sum())) + 1
    steps = np.arange(1, top + 1, top // _FREQUENCIES + 1)
    frequencies = steps / (sections[0][0].shape[1] * dt)
    speeds = slow * np.geomspace(1, _SLOWEST, _TRIALS)

    shares = np.zeros((_TRIALS, len(steps)))
    for own, (_, offsets, starts) in zip(spectra, sections, strict=True):
        own = own[:, steps]
        delays = offsets[: len(own)] / speeds[:, None] - starts[: len(own)]
        angles = (2 * np.pi * delays[..., None] * frequencies).astype(np.float32)
        stacks = ((np.cos(angles) + 1j * np.sin(angles)) * own).sum(axis=1)
        shares += power_of(stacks) / (len(own) * power_of(own).sum() + np.finfo(float).tiny) / len(sections)

    # Where a trial folds onto the reflections it would gather their energy, so only the rest can vouch for it.
    wavenumbers = (frequencies / speeds[:, None] * interval + 0.5) % 1 - 0.5
    is_clear = np.abs(wavenumbers) > np.minimum(frequencies / fast * interval, 0.25)
    clear = (shares * is_clear).sum(axis=1)
    best = int(clear.argmax())
    if clear[best] < max(_LEAST_ENERGY, _OVER_BACKGROUND * np.median(clear)):
        return None
    aliased_from = speeds[best] / (2 * interval)
    return SlowEnergy(speeds[best], aliased_from, shares[best, frequencies > aliased_from].sum() / shares[best].sum())
