"""Which wave each of a receiver's picks is: the first arrival or a later one, and from above or from below.

``period`` is in seconds, and the arrivals are sorted by offset.
"""

import numpy as np

from ...earth.layers import WATER_SPEED

_SPEED_DOUBT = 0.03  # of that of water
_GROUP = 7  # picks, whose median a few false ones do not move
_LATENESS = 1.25  # allows for speeds that change with direction
_LATE_PERIODS = 1.5  # and this for statics
_FEWEST_FOR_CURVE = 6  # picks
#: Offset over depth. Beyond 60 degrees the water wave may be past its critical angle, or have a head wave just ahead.
_STEEP = np.tan(np.radians(60))
_LONGEST_DELAY = 2.0  # periods: of a causal wavelet's peak
_DELAYS = 9


def are_first(arrivals: np.ndarray, period: float) -> np.ndarray:
    """A first arrival's time does not fall with offset, nor does its mean speed. Else a later wave was picked."""
    times = np.maximum(arrivals["time"], 0)
    is_first = np.ones(len(arrivals), bool)
    if len(arrivals) >= _GROUP:
        soonest = np.minimum.accumulate(times[::-1])[::-1]
        second_soonest = np.minimum.accumulate(np.maximum(times[:-1], soonest[1:])[::-1])[::-1]  # one may be noise
        is_first[:-1] = times[:-1] <= _LATENESS * second_soonest + _LATE_PERIODS * period
    groups = len(arrivals) // _GROUP
    if groups < 2:
        return is_first
    slowness = (times + period) / arrivals["offset"]
    usual = np.median(slowness[: groups * _GROUP].reshape(groups, _GROUP), axis=1)
    nearer_group = np.minimum(np.arange(len(arrivals)) // _GROUP - 1, groups - 1)
    limits = _LATENESS * np.minimum.accumulate(usual)[nearer_group] * arrivals["offset"]
    return is_first & ((nearer_group < 0) | (times <= limits))


def upward_signs(arrivals: np.ndarray, period: float) -> np.ndarray:
    """1 for a wave from below, -1 for the direct wave through the water, and 0 where it could be either."""
    depths = arrivals["water_depth"]
    if not depths.any():
        depths = np.full(len(arrivals), _depth_from_times(arrivals, period))
    direct = np.hypot(arrivals["offset"], depths) / WATER_SPEED
    is_head_wave = arrivals["time"] < (1 - _SPEED_DOUBT) * direct - period / 2
    return np.select([(depths == 0) | is_head_wave, arrivals["offset"] < _STEEP * depths], [1, -1], 0)


def _depth_from_times(arrivals: np.ndarray, period: float) -> float:
    """That of the water, or 0 if there seems to be none. Refractions take over at an offset that is not known."""
    count = len(arrivals)
    while count >= _FEWEST_FOR_CURVE:
        for delay in np.linspace(0, _LONGEST_DELAY * period, _DELAYS):
            depth = _depth_of_hyperbola(arrivals["offset"][:count], arrivals["time"][:count] - delay, period)
            if depth > 0:
                return depth
        count = 2 * count // 3
    return 0.0


def _depth_of_hyperbola(offsets: np.ndarray, times: np.ndarray, period: float) -> float:
    """0 unless the picks follow a direct wave's curve closely, and better than they do a line."""
    squared_depth = np.median((WATER_SPEED * times) ** 2 - offsets**2)
    wavelength = WATER_SPEED * period  # over less than this, no curve can be seen
    if squared_depth < wavelength**2 or np.ptp(offsets) < wavelength:
        return 0.0
    off_curve = np.mean(np.minimum(np.abs(times - np.sqrt(offsets**2 + squared_depth) / WATER_SPEED), period / 2))
    half = len(offsets) // 2
    slope = np.median((times[-half:] - times[:half]) / np.maximum(offsets[-half:] - offsets[:half], 1))
    off_line = times - slope * offsets
    off_line = np.mean(np.minimum(np.abs(off_line - np.median(off_line)), period / 2))
    return float(np.sqrt(squared_depth)) if off_curve < min(off_line, period / 8) else 0.0
