"""Making the two images alike enough to compare: one time axis, one spectrum, one strength."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...compute.arrays import to_host
from ...errors import GpuccpError
from ...signal.gain import scaled_to_peak, smoothly_balanced
from ...signal.resampling import resampled
from ...signal.smoothing import triangle_smoothed
from ...signal.spectrum import analytic_traces, fft_length, power_of
from .image_pair import ImagePair
from .warp import Warp

PERIOD = 8  # working samples in a period of the frequency that the images share
_SMOOTHING = 0.01  # of the whole spectrum's width
_SHORT_GAIN, _LONG_GAIN = 3 * PERIOD, 10 * PERIOD  # standard deviations of the gain's windows
_DIP_WINDOW = 2 * PERIOD
_TINY = 1e-30


def supertrace(analytic: np.ndarray) -> np.ndarray:
    """(1, samples): the mean of neighbouring traces, each turned into phase with the middle one so as to follow dip."""
    turns = triangle_smoothed(analytic[len(analytic) // 2] * analytic.conj(), _DIP_WINDOW)
    return (analytic * turns / (np.abs(turns) + _TINY)).mean(axis=0, keepdims=True)


class TracePair(NamedTuple):
    """Both images at some bins: (bins, samples) in P-P time below the seabed."""

    pp: np.ndarray
    ps: np.ndarray

    @classmethod
    def at(cls, pair: ImagePair, warp: Warp, bins: np.ndarray, below_seabed: np.ndarray) -> "TracePair":
        t_pp = warp.time_depth.at(bins).seabed + below_seabed
        pp = resampled(scaled_to_peak(to_host(pair.pp.traces(bins))), pair.pp.axis.positions(t_pp))
        ps = resampled(scaled_to_peak(to_host(pair.ps.traces(bins))), pair.ps.axis.positions(warp.times(bins, t_pp)))
        return cls(pp, ps)


@dataclass(frozen=True, eq=False)
class SharedSpectrum:
    """The amplitude spectra of the two in P-P time, each with a peak of 1."""

    frequencies: np.ndarray
    pp: np.ndarray
    ps: np.ndarray

    @classmethod
    def of(cls, name: str, some: list[TracePair], dt: float) -> "SharedSpectrum":
        length = 2 * some[0].pp.shape[1]
        spectra = []
        for side in zip(*some, strict=True):
            evened = (smoothly_balanced(traces, _SHORT_GAIN, _LONG_GAIN) for traces in side)
            power = sum(power_of(np.fft.rfft(traces, length)).sum(axis=0) for traces in evened)
            spectrum = np.sqrt(np.abs(triangle_smoothed(np.asarray(power, float), _SMOOTHING * length / 2)))
            if not spectrum.any():
                raise GpuccpError(f"{name}: have no live samples at the same depths. Check their times, and the model.")
            spectra.append(spectrum / spectrum.max())
        return cls(np.fft.rfftfreq(length, dt), *spectra)

    @property
    def _shared(self) -> np.ndarray:
        return self.pp * self.ps / (self.pp + self.ps + _TINY)

    @property
    def frequency(self) -> float:
        """The middle of what they share, in Hz. The high power keeps a floor of noise from counting."""
        return float(np.average(self.frequencies, weights=self._shared**4))

    def balanced(self, traces: TracePair, dt: float) -> TracePair:
        """Analytic traces, with the spectrum that the two share and a power of about 1."""
        length = fft_length(traces.pp.shape[1] + 4 * PERIOD)
        frequencies = np.fft.rfftfreq(length, dt)
        analytic = []
        for values, other in ((traces.pp, self.ps), (traces.ps, self.pp)):
            gain = np.interp(frequencies, self.frequencies, other / (self.pp + self.ps + _TINY), left=0, right=0)
            gain *= np.clip(frequencies / (self.frequency / 4), 0, 1)  # a constant is no event
            analytic.append(smoothly_balanced(analytic_traces(values, gain, length), _SHORT_GAIN, _LONG_GAIN))
        return TracePair(*analytic)
