"""From rays and reflectivity to traces."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

#: Arrivals are shared between two samples of a grid this much finer, which dulls the wavelet's peak by about 1 %.
OVERSAMPLING = 2
#: Sines of the P angle between which reflections fade. Ray theory fails near the critical angle.
FADING_SINES = (0.85, 0.96)


class Arrivals(NamedTuple):
    """Both arrays have a row for each event and a column for each trace."""

    times: np.ndarray
    amplitudes: np.ndarray


@dataclass(frozen=True)
class Recording:
    """The time axis and the wavelet."""

    dt: float
    samples: int
    frequency: float  # the peak of the wavelet's spectrum
    order: float  # 2 is Ricker's wavelet, and higher ones ring more
    phase: float  # radians. The envelope stays centred on the arrival.

    @property
    def times(self):
        return self.dt * np.arange(self.samples)

    @property
    def padded(self):
        """Long enough that nothing wraps round."""
        return fft.next_fast_len(round(1.3 * self.samples), real=True)

    @property
    def frequencies(self):
        return fft.rfftfreq(self.padded, self.dt)

    def spectrum(self, peak):
        """The amplitude spectrum of a wavelet of height 1 with this peak frequency."""
        ratio = self.frequencies / peak
        spectrum = ratio**self.order * np.exp(-self.order * ratio**2 / 2)
        return spectrum * self.padded / (2 * spectrum.sum())

    def to_traces(self, spectra):
        return fft.irfft(spectra.astype(np.complex64), self.padded)[:, : self.samples]

    def record(self, arrivals, delays=0.0, peak=None):
        """Traces with a wavelet at each arrival, later by each trace's delay."""
        times, amplitudes = arrivals
        length, traces = OVERSAMPLING * self.padded, times.shape[1]
        position = (times + delays) * OVERSAMPLING / self.dt
        is_recorded = (position >= 0) & (position < 0.9 * length) & (amplitudes != 0)
        position, amplitudes = (position + length * np.arange(traces))[is_recorded], amplitudes[is_recorded]
        before, fraction = position.astype(int), position % 1
        shares = np.r_[amplitudes * (1 - fraction), amplitudes * fraction]
        spikes = np.bincount(np.r_[before, before + 1], shares, traces * length).astype(np.float32)
        wavelet = self.spectrum(peak or self.frequency) * np.exp(1j * self.phase)
        return self.to_traces(fft.rfft(spikes.reshape(traces, length))[:, : len(wavelet)] * wavelet)


def reflected_arrivals(earth, reflectivity, blocks, frequency, *, converted=True):
    """What the radial component records of each reflector. Those between horizons have interpolated rays."""
    horizon_times = earth.level_times()
    to_reflectors = CubicSpline(horizon_times, np.eye(len(horizon_times)))(reflectivity.times)
    arrivals = []
    for block in blocks:
        sine = np.clip(block.slowness * earth.vp[:, None], -1, 1)
        if converted:  # as the sine of twice the angle: nothing converts at normal incidence
            strength, pattern = reflectivity.ps, 2 * sine * np.sqrt(1 - sine**2)
        else:  # a horizontal sensor feels P by the sine of the angle at which it emerges
            strength, pattern = reflectivity.pp, block.slowness * earth.vp[0]
        fading = np.interp(to_reflectors @ block.flattest, FADING_SINES, (1, 0))
        times, amplitudes = to_reflectors @ block.times, strength[:, None] * fading * (to_reflectors @ pattern)
        if block.inside is None:
            arrivals.append(Arrivals(times, amplitudes))
            continue
        # Fresnel's knife edge. The diffraction has half the amplitude where it meets the reflection, and changes sign.
        is_lit, lag = to_reflectors @ block.inside > 0, np.maximum(to_reflectors @ block.edge_times - times, 0)
        diffracted = np.where(is_lit, -0.5, 0.5) / np.sqrt(1 + 2 * np.pi**2 * frequency * lag)
        arrivals += [Arrivals(times, amplitudes * is_lit), Arrivals(times + lag, amplitudes * diffracted)]
    return Arrivals(*(np.concatenate(parts) for parts in zip(*arrivals, strict=True)))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values), dtype=float)))
