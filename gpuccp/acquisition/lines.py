"""The direction and spacing of a survey's shot lines and receiver lines. Stations are x + iy."""

from dataclasses import dataclass

import numpy as np

from .layout import Geometry
from .spread import azimuth_of, round_figure, station_step

_MOST_STATIONS = 4096


@dataclass(frozen=True)
class Lines:
    """What could be made out."""

    station_interval: float | None = None
    azimuth: float | None = None
    interval: float | None = None


def find_lines(geometry: Geometry, centre: np.ndarray) -> tuple[Lines, Lines]:
    """Shot lines and receiver lines, from the stations nearest to ``centre``."""
    kept = [np.empty(0, complex)] * 2
    for pair in geometry._pairs():
        for n, points in enumerate(pair):
            stations = np.unique(np.concatenate([kept[n], np.round((points - centre) @ [1, 1j], 4)]))
            kept[n] = stations[np.argsort(np.abs(stations), kind="stable")[:_MOST_STATIONS]]
    return _lines(kept[0]), _lines(kept[1])


def _lines(stations: np.ndarray) -> Lines:
    step, azimuth = station_step(stations, np.zeros(len(stations)))
    if step is None or azimuth is None:
        return Lines(step)
    # The lines are the longest period across them at which the stations bunch, at the best of some small turns.
    angles = np.radians(90 - azimuth + np.linspace(-4, 4, 17))
    across = (stations[:: len(stations) // 512 + 1] * np.exp(-1j * angles)[:, None]).imag
    if (width := np.ptp(across[8])) < 0.9 * step or across.std(axis=1).min() < 0.4 * step:
        return Lines(step, azimuth)
    frequencies = np.linspace(0.9 / width, 1.15 / step, int(np.clip(12 * width / step, 16, 2000)))
    bunching = np.array([np.exp(2j * np.pi * frequencies[:, None] * row).mean(axis=1) for row in across])
    best = np.abs(bunching).max(axis=0)
    peaks = (best >= 0.8 * best.max()) & (best >= np.maximum(np.append(best[1:], 0), np.append(np.inf, best[:-1])))
    if best.max() < 0.5 or not peaks.any():
        return Lines(step, azimuth)
    column = peaks.argmax()
    row = np.abs(bunching[:, column]).argmax()
    turned = stations * np.exp(-1j * angles[row])
    line = np.round(turned.imag * frequencies[column] - np.angle(bunching[row, column]) / (2 * np.pi))
    design, near = np.column_stack([np.ones(len(line)), line, turned.real]), np.ones(len(line), bool)
    for _ in range(3):  # leaving out the stations that were skidded furthest
        _, interval, tilt = fit = np.linalg.lstsq(design[near], turned.imag[near], rcond=None)[0]
        misfit = turned.imag - design @ fit
        near = np.abs(misfit) <= 2.5 * misfit[near].std() + 1e-3
    interval = round_figure(float(interval * np.cos(np.arctan(tilt))), misfit[near]) if interval > 0 else None
    return Lines(step, azimuth_of(angles[row] + np.arctan(tilt)), interval)
