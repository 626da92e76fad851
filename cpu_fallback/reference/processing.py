"""Wavelet shaping, deconvolution, resampling, the sum of two components, and the f-k fan filter."""

import numpy as np

from kernels_cuda.records import Fan, FilterKind, Samples, TraceFilter

from .conditioning import bias_of
from .traces import decode

_FAN_STEPS = 6
_TINY = 1e-30


class NumpyProcessor:
    def filtered(self, samples: Samples, trace_filter: TraceFilter, own: np.ndarray | None = None) -> np.ndarray:
        """Leading zeros stay zero, since they are a mute. A trace with an unusable sample comes out as NaNs."""
        job, data = trace_filter.job[0], decode(samples)
        usable = (np.abs(data) <= job["largest"]).all(axis=1)
        values = np.where(usable[:, None], data, 0).astype(float)
        leading_zeros = np.logical_and.accumulate(np.abs(values) < np.finfo(np.float32).tiny, axis=1).sum(axis=1)
        result = _FILTERS[job["kind"]](values, trace_filter, np.zeros((len(data), 0)) if own is None else own)
        result[np.arange(job["outputs"]) < job["stretch"] * leading_zeros[:, None].astype(np.float32) - job["lead"]] = 0
        result[~usable] = np.nan
        return result.astype(np.float32)

    def combined(self, one: Samples, other: Samples, weights: np.ndarray) -> np.ndarray:
        pair = np.array([decode(one), decode(other)])
        pair[~(np.abs(pair) <= one.largest)] = np.nan
        is_silent = (np.count_nonzero(pair, axis=2) == 0).any(axis=0, keepdims=True)
        return np.einsum("tc,cts->ts", np.where(is_silent.T, np.float32(0), weights), pair)

    def slow_waves(self, spectra: np.ndarray, fan: Fan) -> np.ndarray:
        values = np.nan_to_num(_as_complex(spectra))
        slow, steps = np.zeros_like(values), np.arange(values.shape[1])
        for panel in fan.panels:
            traces = fan.traces[panel["first_trace"] :][: panel["traces"]]
            to_one_time = traces["gain"][:, None] * np.exp(-2j * np.pi * np.outer(traces["delay"], steps))
            found = _slow_waves_in(values[traces["row"]] * to_one_time, traces["weight"], panel, fan)
            slow[traces["row"]] = found / to_one_time
        return np.hstack([slow.real, slow.imag]).astype(np.float32)


def _as_complex(spectra: np.ndarray) -> np.ndarray:
    real, imaginary = np.hsplit(spectra.astype(float), 2)
    return real + 1j * imaginary


def _spectra(values: np.ndarray, trace_filter: TraceFilter) -> np.ndarray:
    return np.fft.rfft(values - bias_of(values), 2 * trace_filter.job["points"][0])


def _shape_wavelet(values: np.ndarray, trace_filter: TraceFilter, _: np.ndarray) -> np.ndarray:
    return np.fft.irfft(_spectra(values, trace_filter) * trace_filter.weights.view(np.complex64))[:, : values.shape[1]]


def _deconvolve(values: np.ndarray, trace_filter: TraceFilter, own: np.ndarray) -> np.ndarray:
    values = values - bias_of(values)
    for taps in np.hsplit(own, 2):
        recorded = values.copy()
        for lag, tap in enumerate(taps.T, int(trace_filter.job["gap"][0])):
            values[:, lag:] += tap[:, None] * recorded[:, :-lag]
    return values


def _autocorrelate(values: np.ndarray, trace_filter: TraceFilter, own: np.ndarray) -> np.ndarray:
    count, samples = values.shape[1], np.arange(values.shape[1])
    ramp = np.clip(np.minimum(samples + 1 - own[:, :1], count - samples) * own[:, 1:], 0, 1)
    taper = ramp**2 * (3 - 2 * ramp)
    mean = (values * taper).sum(axis=1, keepdims=True) / np.maximum(taper.sum(axis=1, keepdims=True), 1)
    windowed = (values - mean) * taper / (np.abs(values).max(axis=1, keepdims=True) + _TINY)
    return np.fft.irfft(np.abs(np.fft.rfft(windowed, 2 * count)) ** 2)[:, : trace_filter.job["outputs"][0]]


def _resample(values: np.ndarray, trace_filter: TraceFilter, _: np.ndarray) -> np.ndarray:
    firsts, *taps = trace_filter.weights.reshape(trace_filter.job["outputs"][0], -1).T
    return np.sum([tap * values[:, firsts.astype(int) + lag] for lag, tap in enumerate(taps)], axis=0)


def _to_spectrum(values: np.ndarray, trace_filter: TraceFilter, _: np.ndarray) -> np.ndarray:
    lowest = _spectra(values, trace_filter)[:, : trace_filter.job["outputs"][0] // 2]
    return np.hstack([lowest.real, lowest.imag])


def _subtract_spectrum(values: np.ndarray, trace_filter: TraceFilter, own: np.ndarray) -> np.ndarray:
    return values - np.fft.irfft(_as_complex(own), 2 * trace_filter.job["points"][0])[:, : values.shape[1]]


_FILTERS = {
    FilterKind.SHAPE_WAVELET: _shape_wavelet,
    FilterKind.DECONVOLVE: _deconvolve,
    FilterKind.AUTOCORRELATE: _autocorrelate,
    FilterKind.RESAMPLE: _resample,
    FilterKind.TO_SPECTRUM: _to_spectrum,
    FilterKind.SUBTRACT_SPECTRUM: _subtract_spectrum,
}


def _slow_waves_in(values: np.ndarray, weights: np.ndarray, panel: np.void, fan: Fan) -> np.ndarray:
    """For (traces, frequencies). ``fan_filter.h`` has the method."""
    turns = fan.turns[panel["first_turn"] :][: panel["wavenumbers"] * panel["traces"]].view(np.complex64)
    forward = turns.reshape(-1, panel["traces"]).T.astype(complex)
    waves = np.hstack([forward, forward.conj()])
    weights = weights[:, None] * (values != 0)
    size = np.abs(values).max(axis=0) + _TINY

    def spectrum_of(traces: np.ndarray) -> np.ndarray:
        return waves.conj().T @ (weights * traces) / waves.shape[1]

    misfit, fitted = values / size, np.zeros((waves.shape[1], values.shape[1]), complex)
    for _ in range(_FAN_STEPS):
        step = spectrum_of(misfit)
        power = np.abs(step) ** 2
        step *= (power / (power.max(axis=0) + _TINY)) ** 2
        trial = waves @ step
        length = (weights * trial.conj() * misfit).real.sum(axis=0) / (
            (weights * np.abs(trial) ** 2).sum(axis=0) + _TINY
        )
        misfit -= length * trial
        fitted += length * step

    wavenumbers = np.tile(np.arange(panel["wavenumbers"]) + 0.5, 2)[:, None]
    slowness = panel["slowness"] * wavenumbers / np.maximum(np.arange(values.shape[1]), 0.5)
    ramp = np.clip((slowness - fan.job["passed"]) * fan.job["ramp"], 0, 1)
    return size * (waves @ ((fitted + spectrum_of(misfit)) * ramp**2 * (3 - 2 * ramp)))
