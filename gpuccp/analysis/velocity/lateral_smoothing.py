"""Smoothing picks laterally, from place to place."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...earth.layers import Column
from ...signal.smoothing import local_plane
from .picker import PlacePicker
from .picks import DroppedEvent, Pick, Point, pick_in
from .rescaling import Rescaled

# In spacings.
_REACH = 2.3  # two places each way
_WIDTH = 1.3  # of the Gaussian weights

_SAME_WAVELET = 2.0  # periods of the highest frequency
_STEEPEST_MATCH = np.radians(10)  # a steeper reflector is not followed from place to place
_OUTLIER = 0.06  # in the logarithm of Vs
_FEWEST_MATCHES = 2
_CLEAR = 1.5  # an event with this S/N needs no neighbour to confirm it

_ALONE = "it is weak, and no neighbouring place has it"
_NO_ROCK = "once smoothed, no rock explains it along with the picks above"
_DISAGREES = "its Vs of {:.0f} m/s disagrees with the {:.0f} m/s of neighbouring places"


class SmoothedPicks(NamedTuple):
    """``filled`` are those of the picks that come from neighbouring places alone."""

    picks: list[Pick]
    columns: dict[Point, Column]
    dropped: list[DroppedEvent]
    filled: list[Pick]


@dataclass(frozen=True)
class _Neighbourhood:
    """The picks at a place, and at each place near it from the nearest out."""

    point: Point
    own: list[Pick]
    others: list[list[Pick]]
    spacing: float
    period: float

    def _is_near(self, one: Pick, other: Pick) -> bool:
        distance = np.hypot(one.x - other.x, one.y - other.y)
        dip_time = 2 * distance * np.sin(_STEEPEST_MATCH) / one.v_semblance
        return abs(one.t0 - other.t0) < _SAME_WAVELET * self.period + dip_time

    def _partner(self, pick: Pick, beside: list[Pick], there: list[Pick]) -> Pick | None:
        """The same event at another place: each is the other's nearest in time."""
        if not there:
            return None
        other = _nearest(pick, there)
        return other if _nearest(other, beside) is pick and self._is_near(pick, other) else None

    def _matching_picks(self, pick: Pick, beside: list[Pick]) -> list[Pick]:
        partners = (self._partner(pick, beside, there) for there in self.others)
        return [partner for partner in partners if partner is not None]

    def _fit(self, picks: list[Pick], values: list[float]) -> float:
        """The value here."""
        steps = (np.array([(pick.x, pick.y) for pick in picks]) - self.point) / self.spacing
        return local_plane(steps, np.array(values), _WIDTH)

    def _vs(self, picks: list[Pick]) -> float:
        return float(np.exp(self._fit(picks, [np.log(pick.vs) for pick in picks])))

    def objection(self, pick: Pick, signal_to_noise: float) -> str | None:
        matches = self._matching_picks(pick, self.own)
        if not matches and signal_to_noise < _CLEAR and len(self.others) >= _FEWEST_MATCHES:
            return _ALONE
        if len(matches) < _FEWEST_MATCHES:
            return None
        # Neither a trend nor one wrong neighbour may condemn it.
        expected = np.array([self._vs(matches), *(match.vs for match in matches)])
        if np.abs(np.log(expected / pick.vs)).min() > _OUTLIER:
            return _DISAGREES.format(pick.vs, np.median(expected))
        return None

    def smoothed(self) -> list[Pick]:
        return [replace(pick, vs=self._vs([pick, *self._matching_picks(pick, self.own)])) for pick in self.own]

    def missing(self) -> list[Pick]:
        """The events that at least half of the neighbours have, and this place has not."""
        known = list(self.own)
        for there in self.others:
            for pick in there:
                if self._partner(pick, there, known) is not None:
                    continue
                matches = self._matching_picks(pick, there)
                if len(matches) < max(_FEWEST_MATCHES, len(self.others) / 2):
                    continue
                t0 = self._fit(matches, [match.t0 for match in matches])
                x, y = self.point
                filled = replace(pick, x=x, y=y, t0=t0, vs=self._vs(matches), semblance=0.0)
                if not any(self._is_near(filled, other) for other in known):
                    known.append(filled)
        return known[len(self.own) :]


def _nearest(pick: Pick, among: list[Pick]) -> Pick:
    return min(among, key=lambda other: abs(other.t0 - pick.t0))


def _dropped(pick: Pick, reason: str) -> DroppedEvent:
    return DroppedEvent(pick.x, pick.y, pick.t0, pick.v_semblance, pick.semblance, reason)


def _neighbourhoods(
    points: list[Point], picks: list[list[Pick]], spacing: float, period: float
) -> list[_Neighbourhood]:
    tree = KDTree(points)
    found = []
    for own, point in enumerate(points):
        near = np.array([other for other in tree.query_ball_point(point, _REACH * spacing) if other != own], int)
        near = near[np.argsort(np.hypot(*(tree.data[near] - point).T), kind="stable")]
        found.append(_Neighbourhood(point, picks[own], [picks[other] for other in near], spacing, period))
    return found


def smooth_laterally(pickers: list[PlacePicker], spacing: float, period: float) -> SmoothedPicks:
    """Drop the outliers, smooth each event's Vs, and fill in the events that a place has missed."""
    result = SmoothedPicks([], {}, [], [])
    points = [picker.point for picker in pickers]
    raw = _neighbourhoods(points, [picker.picks for picker in pickers], spacing, period)
    trusted: list[list[Pick]] = []
    for picker, around in zip(pickers, raw, strict=True):
        trusted.append([])
        for pick, signal_to_noise in zip(picker.picks, picker.signal_to_noise_ratios, strict=True):
            if (reason := around.objection(pick, signal_to_noise)) is None:
                trusted[-1].append(pick)
            else:
                result.dropped.append(_dropped(pick, reason))
    for picker, around in zip(pickers, _neighbourhoods(points, trusted, spacing, period), strict=True):
        _add_place(result, picker, sorted(around.smoothed() + around.missing(), key=lambda pick: pick.t0))
    return result


def _add_place(result: SmoothedPicks, picker: PlacePicker, wanted: list[Pick]) -> None:
    model = Rescaled.of(picker.start)
    for pick in wanted:
        deeper = model.down_to(pick.t0, pick.vs, lambda column, t0: float(column.up.rms_velocity(column.depth_at(t0))))
        if deeper is None:
            result.dropped.append(_dropped(pick, _NO_ROCK))
            continue
        model = deeper
        result.columns[picker.point] = model.column
        result.picks.append(pick_in(model.column, picker.point, pick.t0, pick.semblance))
        if pick.semblance == 0:
            result.filled.append(result.picks[-1])
