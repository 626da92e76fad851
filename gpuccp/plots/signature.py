"""A source's wavelet and its spectrum, as recorded and as shaping to zero phase leaves them."""

import numpy as np
from matplotlib.figure import Figure

from ..signal.spectrum import fft_length
from ..signal.wavelets import spectrum_at, zero_phase_shaping
from .figures import add_title, new_figure

_FINER = 8  # times as many samples are drawn, in time and in frequency
_DEEPEST = -50  # dB
_RECORDED, _SHAPED = "tab:blue", "tab:orange"


def signature_figure(times: np.ndarray, amplitudes: np.ndarray, spread: np.ndarray, title: str) -> Figure:
    """``spread`` is the low and the high edge of the arrivals, at each of the evenly spaced times."""
    dt, length = times[1] - times[0], fft_length(_FINER * len(times))
    frequencies = np.fft.rfftfreq(length, dt)
    recorded = spectrum_at(frequencies, times, amplitudes)
    spectra = {"recorded": recorded, "shaped to zero phase": recorded * zero_phase_shaping(frequencies, recorded)}
    fine_times = np.fft.fftshift(np.fft.fftfreq(_FINER * length, 1 / (length * dt)))

    figure, (left, right) = new_figure(1, 2, (12, 4.6))
    left.fill_between(times, *spread, color=_RECORDED, alpha=0.2, linewidth=0, label="four arrivals in five")
    for (label, spectrum), colour in zip(spectra.items(), (_RECORDED, _SHAPED), strict=True):
        wavelet = np.fft.fftshift(np.fft.irfft(spectrum, _FINER * length)) * _FINER / dt
        left.plot(fine_times, wavelet, color=colour, label=label)
        decibels = 20 * np.log10(np.abs(spectrum) / np.abs(recorded).max() + 1e-9)
        right.plot(frequencies, decibels, color=colour, label=label)
    left.set(xlabel="time from the shot (s)", ylabel="amplitude", xlim=(min(times[0], -times[-1] / 2), times[-1]))
    highest = frequencies[np.abs(recorded) > 10 ** (_DEEPEST / 20) * np.abs(recorded).max()][-1]
    right.set(xlabel="frequency (Hz)", ylabel="amplitude (dB)", xlim=(0, highest), ylim=(_DEEPEST, 3))
    for axes in (left, right):
        axes.grid(alpha=0.3)
        axes.legend()
    add_title(figure, title)
    return figure
