"""From RMS velocity picks in time to layers.

A leg's *moment* is the sum of V^2 times one-way time over its layers, which is its RMS velocity squared times its
one-way time. Moments add from layer to layer, as velocities do not. A *ratio* is an interval's Vp/Vs, and ``t0`` is
a vertical P-S time.
"""

from collections.abc import Callable

import numpy as np

from .column import Column
from .layers import Layers
from .rms_picks import FASTEST, SLOWEST, Picks

# Ratios under 1 are searched too, because S-P data are imaged with the velocities swapped.
_LOWEST_RATIO = 1e-2
_HIGHEST_RATIO = 1e2
_BISECTIONS = 55  # enough to narrow that range to double precision

_FOR_EVER = 1e6  # s: the base of the last layer, which no record reaches
_SAME_TIME = 1e-7  # s: picks on one reflector meet to rounding only, and must not leave a sliver between them


def solve_ratio(excess: Callable[[float], float]) -> float | None:
    """The Vp/Vs at which a falling function crosses zero, if it does."""
    low, high = _LOWEST_RATIO, _HIGHEST_RATIO
    if not excess(low) > 0 > excess(high):
        return None
    for _ in range(_BISECTIONS):
        middle = (low * high) ** 0.5
        if excess(middle) > 0:
            low = middle
        else:
            high = middle
    return low


class PWaveColumn:
    """Known P velocities, placed by one-way time, to which Vp/Vs is added from the top down.

    ``durations`` are the one-way P times, in seconds, through all layers but the last. ``t0`` is how far down the
    ratios have got.
    """

    def __init__(self, durations: np.ndarray, vp: np.ndarray) -> None:
        self._vp = vp
        # Both kinds of edge are one-way P times: where Vp changes, and where the ratio does.
        self._vp_edges = np.concatenate([[0], np.cumsum(durations), [_FOR_EVER]])
        self._ratio_edges = [0.0]
        self._ratios: list[float] = []
        self._p_moments = np.concatenate([[0], np.cumsum(vp**2 * np.diff(self._vp_edges))])
        self.t0 = 0.0

    def _mean_square_vp(self, top: float, duration: float) -> float:
        above, below = np.interp([top, top + duration], self._vp_edges, self._p_moments)
        return float(below - above) / duration

    def _p_duration(self, t0: float, ratio: float) -> float:
        """The P leg's part of the time across the next interval."""
        return (t0 - self.t0) / (1 + ratio)

    def _interval_square_vp(self, t0: float, ratio: float) -> float:
        return self._mean_square_vp(self._ratio_edges[-1], self._p_duration(t0, ratio))

    def _implied(self, name: str, t0: float, ratio: float) -> float:
        """The "vps_moveout" or "vps_vertical" of the next interval, in m/s, if it has this ratio down to ``t0``."""
        if name == "vps_moveout":
            return (self._interval_square_vp(t0, ratio) / ratio) ** 0.5
        return (4 * self._interval_square_vp(t0, ratio) / (1 + ratio) ** 2) ** 0.5

    def ratio_for(self, name: str, t0: float, velocity: float) -> float | None:
        """The ratio down to ``t0`` that implies this velocity, if one does with a possible Vs."""
        if t0 <= self.t0:
            return None
        ratio = solve_ratio(lambda trial: self._implied(name, t0, trial) - velocity)
        if ratio is None:
            return None
        vs = self._interval_square_vp(t0, ratio) ** 0.5 / ratio
        return ratio if SLOWEST <= vs <= FASTEST else None

    def extend(self, t0: float, ratio: float) -> None:
        """Give the next interval, down to ``t0``, this ratio."""
        self._ratio_edges.append(self._ratio_edges[-1] + self._p_duration(t0, ratio))
        self._ratios.append(ratio)
        self.t0 = t0

    def layers(self) -> Layers:
        """A layer starts wherever Vp or the ratio changes. The last of each holds below. It needs one ratio."""
        starts = np.sort(np.concatenate([self._vp_edges[:-1], self._ratio_edges[1:-1]]))
        starts = starts[np.diff(starts, prepend=-np.inf) > _SAME_TIME]
        just_inside = starts + _SAME_TIME
        vp = self._vp[np.searchsorted(self._vp_edges, just_inside) - 1]
        ratio = np.array(self._ratios)[np.searchsorted(self._ratio_edges[:-1], just_inside) - 1]
        thickness = vp[:-1] * np.diff(starts)
        return Layers(np.concatenate([[0], np.cumsum(thickness)]), vp, vp / ratio)


def layers_from_picks(pp: Picks, ps: Picks, kind: str) -> Layers:
    """The layers that honour a P-P and a P-S function at every pick. ``kind`` is vps_moveout or vps_vertical."""
    p_intervals = pp.intervals()
    two_way_times = np.array([interval.duration for interval in p_intervals[:-1]])
    column = PWaveColumn(two_way_times / 2, np.array([interval.velocity for interval in p_intervals]))
    for interval in ps.intervals():
        t0 = column.t0 + interval.duration
        ratio = column.ratio_for(kind, t0, interval.velocity)
        if ratio is None:
            raise ps.error(
                interval.row,
                f"{ps.name} implies {interval.velocity:.0f} m/s in this interval, which is impossible for any Vs with "
                "the Vp there. Repick, and check which P-S velocity this is",
            )
        column.extend(t0, ratio)
    return column.layers()


def picks_below(layers: Layers, ps: Picks) -> np.ndarray:
    """For each layer, the row of the P-S pick that ends its interval. The last pick holds below."""
    tops = Column(*layers).time_at(layers.depth)
    return np.minimum(np.searchsorted(ps.times, tops + _SAME_TIME), len(ps.times) - 1)
