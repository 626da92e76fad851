"""The data's bandwidth, and the filters that migration applies on the way in."""

import numpy as np

from ..acquisition.layout import CHUNK
from ..acquisition.parts import Piece
from ..acquisition.spread import position_hash
from ..acquisition.survey import Survey

_SAMPLED_TRACES = 64


def band_edges(survey: Survey) -> tuple[float, float]:
    """Where the mean amplitude spectrum last exceeds a tenth of its peak, and a hundredth, in Hz."""
    chosen: list[tuple[int, Piece]] = []
    for piece in survey._pieces(CHUNK):
        headers = piece.headers()
        usable = np.flatnonzero(headers["skip"] == 0)
        hashes = position_hash(headers["source"][usable] + np.pi * headers["receiver"][usable])
        for n in np.argsort(hashes)[:_SAMPLED_TRACES]:
            trace = piece.start + int(usable[n])
            chosen.append((int(hashes[n]), Piece(piece.part, trace, trace + 1)))
        chosen = sorted(chosen, key=lambda entry: entry[0])[:_SAMPLED_TRACES]
    with np.errstate(invalid="ignore"):
        data = np.concatenate([piece.decoded() for _, piece in chosen]).astype(float)
    data = data[(np.abs(data) <= survey._largest).all(axis=1)]
    data = (data - data.mean(axis=1, keepdims=True)) * np.hanning(survey.samples + 2)[1:-1] ** 0.25
    power = np.abs(np.fft.rfft(data, max(survey.samples, 256))) ** 2
    # Each trace counts alike, but for those that hold next to nothing.
    totals = power.sum(axis=1, keepdims=True)
    power = (power / (totals + 1e-4 * totals.max(initial=0) + 1e-300)).sum(axis=0)
    power = np.convolve(power, np.ones(len(power) // 64 | 1), "same")
    edges = (np.flatnonzero(power >= level**2 * power.max())[-1] / (len(power) - 1) for level in (0.1, 0.01))
    highest, faintest = (float(f"{max(edge, 0.01) * 0.5 / survey.dt:.2g}") for edge in edges)
    return highest, faintest


def band_filters(dt: float, step: int, corners: np.ndarray, order: float) -> tuple[np.ndarray, int]:
    """(taps, bands) of the rho filter with and without each low-pass, and how many taps look back.

    Summing along a hyperbola integrates backward in time, by half an order on a line and a whole one
    on an area. The rho filter, (-i omega) to the ``order``, undoes that.
    """
    before = int(np.clip(2 / (corners[-1] * dt), 16 * step, 2000))
    after = max(3 * before // 2, 48) if order == 0.5 else before  # the half derivative has a long tail
    frequency = np.fft.rfftfreq(16 * after, dt)
    spectrum = (-2j * np.pi * frequency) ** order
    if order:  # it must come down to zero at the gathers' Nyquist frequency, or it would ring
        spectrum *= np.sin(np.pi / 2 * np.clip((1 - 2 * dt * step * frequency) / 0.25, 0, 1)) ** 2
    corners = np.append(np.inf, corners)
    lags = np.arange(-before, after + 1)
    taps = np.fft.irfft(spectrum[:, None] / (1 + (frequency[:, None] / corners) ** 8), axis=0)[-lags]
    window = np.cos(np.pi / 2 * np.clip(2 * np.maximum(-lags / before, lags / after) - 1, 0, 1))[:, None] ** 2
    taps *= window
    taps -= window / window.sum() * (taps.sum(axis=0) - (order == 0))  # cutting the tail must not let a bias in
    return np.ascontiguousarray(taps, np.float32), before
