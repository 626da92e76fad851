"""Spectra, analytic traces, and the measures of a band and of a dominant period. Time is the last axis."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from kernels_cuda.records import ceil_div

from ..wording import significant

_SHORTEST_TRANSFORM = 256
_SMOOTHING = 64  # a band's spectrum is averaged over this share of its length
_FAINT_TRACE = 1e-4  # of the strongest one's power
_SHORTEST_PERIOD = 2  # samples: Nyquist's


class BandEdges(NamedTuple):
    """Where the mean amplitude spectrum last exceeds a tenth of its peak, and a hundredth; and the peak. In Hz."""

    highest: float
    faintest: float
    peak: float


def fft_length(least: int) -> int:
    """A length that transforms quickly: a power of two, times 4, 5, 6 or 7."""
    step = 1 << max(least.bit_length() - 3, 0)
    return step * ceil_div(least, step)


def power_of(values: np.ndarray) -> np.ndarray:
    """The squared size of complex values."""
    return values.real**2 + values.imag**2


def equalised(power: np.ndarray, axis: int | tuple[int, ...] = -1, faint: float = 0.0) -> np.ndarray:
    """Each trace's spectrum over its own total, so that all count alike; but for those under ``faint`` of the most."""
    totals = power.sum(axis=axis, keepdims=True)
    return power / (totals + faint * totals.max(initial=0) + np.finfo(power.dtype).tiny)


def analytic_traces(
    traces: np.ndarray, response: np.ndarray, length: int, oversampling: int = 1, fft: ModuleType = np.fft
) -> np.ndarray:
    """Complex traces, whose size is in proportion to the envelope.

    They are filtered by the ``response``, which has a value for each frequency of a real transform of this ``length``.
    A caller that has loaded SciPy may give its ``fft``.
    """
    # A complex transform of the positive frequencies alone gives the analytic trace, and padding them resamples it.
    spectra = fft.rfft(traces, length) * response.astype(np.float32)
    return fft.ifft(spectra, length * oversampling)[..., : traces.shape[-1] * oversampling]


def band_edges(traces: np.ndarray, dt: float) -> BandEdges:
    samples = traces.shape[1]
    gentle_taper = np.hanning(samples + 2)[1:-1] ** 0.25
    traces = (traces - traces.mean(axis=1, keepdims=True)) * gentle_taper
    power = equalised(power_of(np.fft.rfft(traces, max(samples, _SHORTEST_TRANSFORM))), faint=_FAINT_TRACE).sum(axis=0)
    power = np.convolve(power, np.ones(len(power) // _SMOOTHING | 1), "same")

    def in_hertz(place: float) -> float:
        return max(place / (len(power) - 1), 0.01) * 0.5 / dt

    def edge(level: float) -> float:
        return significant(in_hertz(np.flatnonzero(power >= level**2 * power.max())[-1]), 2)

    top = np.flatnonzero(power >= 0.5 * power.max())  # its middle is steadier than its highest point
    return BandEdges(edge(0.1), edge(0.01), in_hertz(top.mean()))


def rms_period(traces: np.ndarray) -> float:
    """That of the usual trace's RMS frequency, in samples. Noise shortens it, so it is a safe lower bound."""
    traces = traces[np.isfinite(traces).all(axis=1)].astype(float)
    traces = traces[np.ptp(traces, axis=1) > 0]
    if not len(traces):
        return _SHORTEST_PERIOD
    steepness = np.sqrt(np.mean(np.diff(traces) ** 2, axis=1)) / traces.std(axis=1)
    return float(np.pi / np.arcsin(min(np.median(steepness) / 2, 1)))


def dominant_period(*channels: np.ndarray) -> int | None:
    """In samples: twice the lag of the deepest trough of the mean autocorrelation, which white noise does not move.

    The ``channels`` are components of the same traces. It is None if they are all zeros.
    """
    samples = channels[0].shape[1]
    power = np.sum([power_of(np.fft.rfft(channel, 2 * samples)) for channel in channels], axis=0)
    if not power.any():
        return None
    correlation = np.fft.irfft(equalised(power).sum(axis=0))
    return 2 * int(correlation[: samples // 2].argmin())
