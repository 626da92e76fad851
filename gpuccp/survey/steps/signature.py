"""Signature deconvolution: shaping the source's wavelet, with its ghost and bubble, to zero phase."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from kernels_cuda.conditioning import trace_filter, transform_length
from kernels_cuda.records import FilterKind, TraceFilter

from ...errors import GpuccpError, wrong_type
from ...io.signature import Wavelet, read_signature
from ...signal.spectrum import power_of
from ...signal.wavelets import mean_frequency, spectrum_at, zero_phase_shaping
from ..flow import Flow
from ..pieces import FilterStep

_LEAD_PERIODS = 1.5  # that a zero-phase wavelet begins before its peak
_LEAST_REACH = 6  # periods, to each side of the filter
_LEAST_IN_BAND = 0.01  # of the signature's energy must be at frequencies that the traces can hold


@runtime_checkable
class EstimatedWavelet(Protocol):
    """A :class:`gpuccp.Signature`."""

    @property
    def times(self) -> np.ndarray: ...
    @property
    def amplitudes(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class ZeroPhasing(FilterStep):
    wavelet: Wavelet
    filter: TraceFilter

    @classmethod
    def of(cls, flow: Flow, wavelet: Wavelet) -> "ZeroPhasing":
        times, amplitudes = wavelet.times, wavelet.amplitudes
        peak, duration = float(times[np.abs(amplitudes).argmax()]), flow.samples * flow.dt
        if abs(peak) > duration / 2:
            raise GpuccpError(
                f"{wavelet.name}: peaks at {peak:g} s, but the traces of {flow.name} last only {duration:g} s. Its "
                "times must count from the shot, in seconds; or else head them time (ms)."
            )
        # The filter is designed on a longer transform than it is applied on, and cut so that it cannot wrap round.
        design_length = 2 * transform_length(flow.samples, flow.samples)
        frequencies = np.fft.rfftfreq(design_length, flow.dt)
        spectrum = spectrum_at(frequencies, times, amplitudes)
        _require_in_band(flow, wavelet, 2 * frequencies[1] * power_of(spectrum).sum())
        period = 1 / mean_frequency(frequencies, spectrum)

        reach = max(np.abs(times).max(), abs(peak) + _LEAST_REACH * period)
        length = transform_length(flow.samples, min(math.ceil(reach / flow.dt), flow.samples))
        lags = np.arange(flow.samples - length, length - flow.samples + 1)
        taps = np.zeros(length)
        np.add.at(taps, lags, np.fft.irfft(zero_phase_shaping(frequencies, spectrum))[lags])
        response = np.fft.rfft(taps).astype(np.complex64).view(np.float32)
        fields = {"points": length // 2, "lead": max(peak + _LEAD_PERIODS * period, 0) / flow.dt}
        return cls(
            wavelet, trace_filter(FilterKind.SHAPE_WAVELET, flow.samples, flow.largest_sample, response, **fields)
        )

    @property
    def paths(self) -> tuple[Path, ...]:  # type: ignore[override]
        return self.wavelet.paths

    @property
    def notes(self) -> dict[str, str]:
        return {"signature": f"{self.wavelet.name}, shaped to zero phase"}

    @property
    def parameters(self) -> Any:
        return {"signature": [self.wavelet.times, self.wavelet.amplitudes]}


def as_wavelet(signature: Any) -> Wavelet:
    if isinstance(signature, EstimatedWavelet):
        return Wavelet("the result of signature", (), signature.times, signature.amplitudes)
    if not isinstance(signature, str | os.PathLike):
        raise wrong_type("signature", "the path of a table or of a SEG-Y file, or a Signature", signature)
    return read_signature(Path(signature))


def _require_in_band(flow: Flow, wavelet: Wavelet, energy_in_band: float) -> None:
    amplitudes = wavelet.amplitudes / np.abs(wavelet.amplitudes).max()
    if energy_in_band < _LEAST_IN_BAND * (amplitudes**2 @ np.gradient(wavelet.times)):
        raise GpuccpError(
            f"{wavelet.name}: has next to nothing under {0.5 / flow.dt:g} Hz, the Nyquist frequency of {flow.name}. "
            "Check the unit of its times."
        )
