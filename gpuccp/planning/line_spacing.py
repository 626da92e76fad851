"""The direction and spacing of a survey's shot lines and receiver lines. Stations are x + iy."""

from dataclasses import dataclass

import numpy as np

from ..survey.geometry.positions import Positions
from ..survey.geometry.spread import azimuth_of, round_figure, station_step

_MOST_STATIONS = 4096  # of each kind, from the middle of the survey
_MOST_SCANNED = 512  # of those, in the search for the lines' period
_TURNS = np.linspace(-4, 4, 17)  # degrees: the direction from station to station is only rough
_LEAST_BUNCHING = 0.5  # 1 is stations exactly on evenly spaced lines
_SKIDDED = 2.5  # standard deviations off its line


@dataclass(frozen=True)
class Lines:
    """What could be made out."""

    station_interval: float | None = None
    azimuth: float | None = None
    interval: float | None = None


def find_lines(positions: Positions) -> tuple[Lines, Lines]:
    """Shot lines and receiver lines, from the stations nearest to the survey's centre."""
    centre = positions.geometry.spread.centre
    shots = receivers = np.empty(0, complex)
    for chunk in positions.chunks():
        shots = _central(shots, chunk.sources - centre)
        receivers = _central(receivers, chunk.receivers - centre)
    return _lines(shots), _lines(receivers)


def _central(kept: np.ndarray, points: np.ndarray) -> np.ndarray:
    stations = np.unique(np.concatenate([kept, np.round(points @ [1, 1j], 4)]))
    return stations[np.argsort(np.abs(stations), kind="stable")[:_MOST_STATIONS]]


def _lines(stations: np.ndarray) -> Lines:
    step, azimuth = station_step(stations, np.zeros(len(stations)))
    if step is None or azimuth is None:
        return Lines(step)
    angles = np.radians(90 - azimuth + _TURNS)
    across = (stations[:: len(stations) // _MOST_SCANNED + 1] * np.exp(-1j * angles)[:, None]).imag
    width = np.ptp(across[len(_TURNS) // 2])
    is_one_line = width < 0.9 * step or across.std(axis=1).min() < 0.4 * step
    if is_one_line:
        return Lines(step, azimuth)

    # The lines are the longest period across them at which the stations bunch, at the best of the turns.
    frequencies = np.linspace(0.9 / width, 1.15 / step, int(np.clip(12 * width / step, 16, 2000)))
    bunching = np.array([np.exp(2j * np.pi * frequencies[:, None] * row).mean(axis=1) for row in across])
    peak = _first_peak(np.abs(bunching).max(axis=0))
    if peak is None:
        return Lines(step, azimuth)
    turn = np.abs(bunching[:, peak]).argmax()
    turned = stations * np.exp(-1j * angles[turn])
    line_numbers = np.round(turned.imag * frequencies[peak] - np.angle(bunching[turn, peak]) / (2 * np.pi))
    interval, tilt = _fit_lines(turned, line_numbers)
    return Lines(step, azimuth_of(angles[turn] + tilt), interval)


def _first_peak(heights: np.ndarray) -> int | None:
    """Harmonics of the lines' period are as high as it is, so take the first that is nearly the highest."""
    neighbours = np.maximum(np.append(heights[1:], 0), np.append(np.inf, heights[:-1]))
    peaks = (heights >= 0.8 * heights.max()) & (heights >= neighbours)
    if heights.max() < _LEAST_BUNCHING or not peaks.any():
        return None
    return int(peaks.argmax())


def _fit_lines(turned: np.ndarray, line_numbers: np.ndarray) -> tuple[float | None, float]:
    """The lines' interval, and their angle to the real axis, without the stations that were skidded furthest."""
    design = np.column_stack([np.ones(len(turned)), line_numbers, turned.real])
    kept = np.ones(len(turned), bool)
    for _ in range(3):
        fit = np.linalg.lstsq(design[kept], turned.imag[kept], rcond=None)[0]
        misfit = turned.imag - design @ fit
        kept = np.abs(misfit) <= _SKIDDED * misfit[kept].std() + 1e-3
    _, spacing, slope = fit
    tilt = np.arctan(slope)
    if spacing <= 0:
        return None, tilt
    return round_figure(float(spacing * np.cos(tilt)), misfit[kept]), tilt
