"""Picking a velocity spectrum: first its trend, by dynamic programming, and then the events along that trend."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, median_filter

from ...signal.correlation import peak_index
from ...signal.first_breaks import prominent_peaks
from .semblance import ROWS_A_PERIOD, VelocitySpectrum
from .vs_change import LEAST_RATIO

#: A moveout velocity is a mean over all the rock above, so its error changes slowly. This is the standard deviation
#: of that change while the time in rock grows by a factor e; and the next is that of the error itself.
_DRIFT, _ERROR = 0.1, 0.15
_STEEPEST = 4  # trials from one row to the next
_SAME_WAVELET = 2 * ROWS_A_PERIOD  # rows
_CORRIDOR = 0.2  # about the trend, in periods of residual moveout
_LEAST_CORRIDOR, _WIDEST_CORRIDOR = 0.04, 0.12  # in trials
#: Significance is minus the logarithm of the chance that noise has such a semblance. A spectrum has some thousands of
#: cells. Much less will do where the trend keeps it up, as it does through dense reflectivity.
_SIGNIFICANT, _SUSTAINED = 11.0, 4.0
_SUSTAINED_ROWS = 6 * ROWS_A_PERIOD + 1
#: A lone event may have little semblance, if its strength changes with offset. It shows by its power instead: so many
#: times the median of the rows around it, which noise exceeds tenfold at most. Less will do if a neighbour has it too.
_PROMINENT, _PROMINENT_AS_A_NEIGHBOUR, _LEAST_SEMBLANCE = 15.0, 6.5, 0.3
_ARTEFACT = 0.05  # of the strongest power nearby: migration leaves nearly so much around an event
_BACKGROUND_ROWS = 16 * ROWS_A_PERIOD + 1
_FAINT_WEIGHT = 0.25  # a power of an event's strength beside the strongest above it, whose multiple it may be
_FEWEST_CLASSES = 3.0  # any curve passes through two
_BEST_SEMBLANCE = 0.99
_TIMING_ERROR = 0.01  # periods: what interference and the wavelet's change with angle leave, however clean the event
_MOST_FROM_STRUCTURE = 0.03  # of the moveout velocity: that would be twice as much of Vs
_TINY = 1e-30

_IN_STRUCTURE = "the model changes too quickly sideways there for moveout to tell Vs"
TOO_FAST = "it is too fast for the trend of the other events, as P-P energy is"
TOO_SLOW = "it is too slow for the trend of the other events, as S-S energy or a multiple is"


#: From a vertical time and some offsets: how far the model's sideways changes may put their times out, in seconds.
LateralError = Callable[[float, np.ndarray], np.ndarray]


class Event(NamedTuple):
    t0: float  # s
    velocity: float  # of its moveout, m/s
    error: float  # the standard error of that velocity's logarithm
    semblance: float
    strength: float  # its power, over the greatest at any earlier time


class Events(NamedTuple):
    """Those on the trend; clear ones that are off it, each with the reason; and those too faint to trust alone."""

    picked: list[Event]
    refused: list[tuple[Event, str]]
    faint: list[Event]


def find_events(spectrum: VelocitySpectrum, lateral_error: LateralError) -> Events:
    is_rock = spectrum.trials <= _fastest_rock(spectrum)[:, None]
    strength = spectrum.power / (np.maximum.accumulate(spectrum.power.max(axis=1))[:, None] + _TINY)
    coherence = spectrum.fold[:, None] * spectrum.semblance * strength**_FAINT_WEIGHT
    trend = _trend(spectrum, np.where(is_rock, coherence, 0))
    corridor = np.clip(_CORRIDOR / spectrum.leverage, _LEAST_CORRIDOR, _WIDEST_CORRIDOR)
    is_near = is_rock & (np.abs(spectrum.trials - trend[:, None]) <= corridor[:, None])
    is_peak = (spectrum.power == maximum_filter(spectrum.power, 3)) & (spectrum.fold[:, None] >= _FEWEST_CLASSES)
    is_peak[[0, -1]] = is_peak[:, [0, -1]] = False  # the true peak may lie beyond

    significance = -(spectrum.fold[:, None] - 1) * np.log1p(-np.minimum(spectrum.semblance, _BEST_SEMBLANCE))
    sustained = median_filter(np.where(is_near, significance, 0).max(axis=1), _SUSTAINED_ROWS, mode="constant")
    is_sustained = np.minimum(significance, sustained[:, None]) > _SUSTAINED
    prominence = _prominence(spectrum)
    is_clear = (significance > _SIGNIFICANT) | (prominence > _PROMINENT)
    on_trend = np.where(is_peak & is_near & (is_clear | is_sustained), spectrum.power, 0)
    events = Events([], [], [])
    for row in _strongest_rows(on_trend):
        event, is_in_structure = _measured(spectrum, row, int(on_trend[row].argmax()), lateral_error)
        if is_in_structure:
            events.refused.append((event, _IN_STRUCTURE))
        else:
            events.picked.append(event)

    # The flank of a picked event is no event of its own.
    picked_power = maximum_filter(on_trend.max(axis=1), 2 * _SAME_WAVELET + 1)[:, None]
    is_faint = is_peak & is_near & (picked_power == 0) & (prominence > _PROMINENT_AS_A_NEIGHBOUR)
    faint = np.where(is_faint, spectrum.power, 0)
    for row in _strongest_rows(faint):
        event, is_in_structure = _measured(spectrum, row, int(faint[row].argmax()), lateral_error)
        if not is_in_structure:
            events.faint.append(event)
    off_trend = np.where(is_peak & ~is_near & is_clear & (spectrum.power > picked_power / 2), spectrum.power, 0)
    for row in _strongest_rows(off_trend):
        column = int(off_trend[row].argmax())
        reason = TOO_FAST if spectrum.trials[column] > trend[row] else TOO_SLOW
        events.refused.append((_event(spectrum, row, column), reason))
    return events


def _measured(spectrum: VelocitySpectrum, row: int, column: int, lateral_error: LateralError) -> tuple[Event, bool]:
    """An event, and whether the model's sideways changes spoil its moveout."""
    from_structure = spectrum.trial_for(row, lateral_error(spectrum.times[row], spectrum.gather.offsets))
    return _event(spectrum, row, column, from_structure), abs(from_structure) >= _MOST_FROM_STRUCTURE


def _prominence(spectrum: VelocitySpectrum) -> np.ndarray:
    """Power over the background's, or 0 where it can be no event."""
    live = spectrum.fold >= _FEWEST_CLASSES
    background = np.full(len(live), np.inf)
    background[live] = median_filter(np.median(spectrum.power[live], axis=1), _BACKGROUND_ROWS, mode="mirror")
    nearby = maximum_filter(spectrum.power.max(axis=1), _BACKGROUND_ROWS)
    may_be_event = (spectrum.semblance > _LEAST_SEMBLANCE) & (spectrum.power > _ARTEFACT * nearby[:, None])
    return np.where(may_be_event, spectrum.power / (background[:, None] + _TINY), 0)


def _fastest_rock(spectrum: VelocitySpectrum) -> np.ndarray:
    """The trial at each time beyond which Vs would be nearly Vp."""
    column = spectrum.column
    ratio = column.average_ratio(spectrum.times)
    if column.is_p_p or (ratio < 1).all():
        return np.full(len(ratio), np.inf)
    return np.maximum(np.log(ratio / LEAST_RATIO) / 2, _LEAST_CORRIDOR)


def _trend(spectrum: VelocitySpectrum, coherence: np.ndarray) -> np.ndarray:
    """The trial at each time: the path that gathers the most coherence for the least drift (Viterbi's algorithm)."""
    trials, step = spectrum.trials, spectrum.times[1] - spectrum.times[0]
    growth = np.diff(np.log(spectrum.times - spectrum.times[0] + spectrum.gather.period))
    gains = coherence * step / spectrum.gather.period
    moves = np.arange(-_STEEPEST, _STEEPEST + 1)
    origins = np.clip(np.arange(len(trials)) + moves[:, None], 0, len(trials) - 1)
    costs = 0.5 * ((trials[origins] - trials) / _DRIFT) ** 2

    totals = gains[0] - 0.5 * (trials / _ERROR) ** 2
    came_from = []
    for row_gains, row_growth in zip(gains[1:], growth, strict=True):
        options = totals[origins] - costs / row_growth
        came_from.append(origins[options.argmax(axis=0), np.arange(len(trials))])
        totals = options.max(axis=0) + row_gains
    path = [int((totals - 0.5 * (trials / _ERROR) ** 2).argmax())]
    for earlier in reversed(came_from):
        path.append(earlier[path[-1]])
    return trials[path[::-1]]


def _strongest_rows(power: np.ndarray) -> list[int]:
    """One for each wavelet."""
    return np.flatnonzero(prominent_peaks(power.max(axis=1)[None], _SAME_WAVELET, np.zeros(1))[0]).tolist()


def _event(spectrum: VelocitySpectrum, row: int, column: int, from_structure: float = 0.0) -> Event:
    """Its error is that of a regression of its times on offset, with a floor."""
    rows, columns = slice(row - 1, row + 2), slice(column - 1, column + 2)
    around = np.log(spectrum.power[rows, columns] + 1e-6 * spectrum.power[row, column])
    t0 = np.interp(peak_index(around[:, 1]), range(3), spectrum.times[rows])
    trial = np.interp(peak_index(around[1]), range(3), spectrum.trials[columns])
    semblance = min(float(spectrum.semblance[row, column]), _BEST_SEMBLANCE)
    timing = spectrum.timing_scatter(row, trial)
    # A wavelet's peak may be half a period from its reflector, which counts where velocity rises quickly.
    here, below = spectrum.column.vps_moveout(t0 + spectrum.gather.period * np.array([0, 0.5]))
    from_timing = np.hypot(timing, _TIMING_ERROR) / spectrum.leverage[row]
    error = np.linalg.norm([from_timing, np.log(below / here), from_structure])
    strength = spectrum.power[row, column] / spectrum.power[: row + 1].max()
    return Event(float(t0), float(here * np.exp(trial)), float(error), semblance, float(strength))
