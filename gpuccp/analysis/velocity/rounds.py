"""The rounds of a velocity analysis: gather, pick, invert, and gather again where the model has moved."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...earth.layers import Column
from .gathers import Gatherer
from .inversion import Inverted, inverted, linearised, slopes_of
from .picks import DroppedEvent, Pick, Point, pick_in
from .semblance import VelocitySpectrum
from .trend import TOO_SLOW, Event, Events, find_events
from .vs_change import INTERVALS, Intervals

_REACH, _MOST_NEIGHBOURS = 2.3, 8  # in spacings: two places each way on a line, and the ring around one in an area
_STEPS = 2  # of Gauss and Newton, for each gathering
#: A spectrum measures so small a change of Vs, as a share or in standard errors, that a new gather would add nothing.
_SETTLED, _SETTLED_ERRORS = 0.01, 0.5
_SAME_WAVELET = 2.0  # periods
_SAME_VELOCITY = 2.0  # standard errors
_STEEPEST_MATCH = np.radians(10)  # a steeper reflector is not followed from place to place
_FEWEST_NEIGHBOURS = 2

_ALONE = "it is the only one here, and no neighbouring place has any"
_DISAGREES = "its moveout disagrees with the other events here and at neighbouring places"


@dataclass(frozen=True)
class Surroundings:
    """A place's column, and those some way off on each side. Its gather is formed as if they were all the same."""

    column: Column
    around: list[Column]
    distance: float  # m

    def time_errors(self, t0: float, offsets: np.ndarray) -> np.ndarray:
        """To first order: each leg's vertical time is that of the rock at its middle, and not of the place."""
        depth = self.column.depth_at(t0)
        down, up = self.column.down.time(depth), self.column.up.time(depth)
        to_source = 1 / (1 + 1 / self.column.asymptotic_ratio(t0))
        changes = [
            to_source * (other.down.time(depth) - down) - (1 - to_source) * (other.up.time(depth) - up)
            for other in self.around
        ]
        return np.sqrt(np.mean(np.square(changes))) * offsets / (2 * self.distance)


@dataclass
class Place:
    point: Point
    start: Column
    stations: tuple[float, float]  # the usual depths of sources and of receivers
    surroundings: Surroundings
    events: Events = field(default_factory=lambda: Events([], [], []))
    period: float = 0.0  # the signal's, s
    solution: Inverted | None = None  # None if there is no event here or nearby
    gathered_with: np.ndarray = field(default_factory=lambda: np.zeros(INTERVALS))  # the changes in its last gather
    last_step: np.ndarray = field(default_factory=lambda: np.zeros(INTERVALS))
    relaxation: float = 1.0  # the share of each step that is taken

    @property
    def changes(self) -> np.ndarray:
        return np.zeros(INTERVALS) if self.solution is None else self.solution.changes

    @property
    def trusted(self) -> list[Event]:
        if self.solution is None:
            return []
        return [event for event, is_out in zip(self.events.picked, self.solution.is_outlier, strict=True) if not is_out]

    @property
    def trusted_times(self) -> np.ndarray:
        return np.array([event.t0 for event in self.trusted])

    def has_picked(self, event: Event) -> bool:
        """Whether it has one with the time and the velocity of another place's."""
        return any(
            abs(own.t0 - event.t0) < self.period
            and abs(np.log(own.velocity / event.velocity)) < _SAME_VELOCITY * np.hypot(own.error, event.error)
            for own in self.events.picked
        )


class PlaceResult(NamedTuple):
    picks: list[Pick]  # in order of time
    dropped: list[DroppedEvent]


class VelocityRounds:
    """Without a ``spacing``, each place is on its own. The last spectra of the places ``to_show`` are kept."""

    def __init__(
        self, gatherer: Gatherer, places: list[Place], intervals: Intervals, spacing: float | None, to_show: set[Point]
    ) -> None:
        self._gatherer, self.places, self._intervals, self._to_show = gatherer, places, intervals, to_show
        self._neighbours = _neighbours(np.array([place.point for place in places]), spacing)
        self.unsettled = list(places)
        self.spectra: dict[Point, VelocitySpectrum] = {}

    def advance(self) -> None:
        """One round."""
        columns = {place.point: self._intervals.changed(place.start, place.changes) for place in self.places}
        gathers = self._gatherer.gathers(columns, [place.point for place in self.unsettled])
        before = [place.changes for place in self.places]
        for place, gather in zip(self.unsettled, gathers, strict=True):
            column = columns[place.point].between(*place.stations)
            spectrum = VelocitySpectrum(gather, column, is_migrated=self._gatherer.bin is None)
            place.events = find_events(spectrum, place.surroundings.time_errors)
            place.period = gather.period
            place.gathered_with = place.changes
            if place.point in self._to_show:
                self.spectra[place.point] = replace(spectrum)  # without the panels that it has worked out
        self._drop_lone_places()
        while self._adopt_faint_events():
            pass
        for _ in range(_STEPS):
            self._invert()
        for place, earlier in zip(self.places, before, strict=True):
            self._relax(place, earlier)
        self.unsettled = [place for place in self.places if not self._has_settled(place)]

    def _relax(self, place: Place, earlier: np.ndarray) -> None:
        """Picks shift a little with the model that made the gather. Steps that turn back are shortened, so that the
        rounds close in on the mean of those picks instead of swinging among them (Kesten's rule)."""
        if place.solution is None or not place.trusted:
            return
        slopes, step = self._vs_slopes(place, place.trusted_times), place.changes - earlier
        if (slopes @ step) @ (slopes @ place.last_step) < 0:
            place.relaxation /= 2
        place.last_step = step
        place.solution = place.solution._replace(changes=earlier + place.relaxation * step)

    def _drop_lone_places(self) -> None:
        """Among many places, noise alone makes an event at a few."""
        has_events = np.array([bool(place.events.picked) for place in self.places])
        for place, others in zip(self.places, self._neighbours, strict=True):
            if len(others) >= _FEWEST_NEIGHBOURS and len(place.events.picked) == 1 and not has_events[others].any():
                place.events.refused.append((place.events.picked.pop(), _ALONE))

    def _adopt_faint_events(self) -> bool:
        """Pick those that a neighbouring place has clearly. Returns whether there were any."""
        adopted = False
        for place, others in zip(self.places, self._neighbours, strict=True):
            for event in list(place.events.faint):
                if any(self.places[other].has_picked(event) for other in others):
                    place.events.faint.remove(event)
                    place.events.picked.append(event)
                    adopted = True
        return adopted

    def _invert(self) -> None:
        equations = [
            linearised(
                place.point, place.events.picked, place.start.between(*place.stations), self._intervals, place.changes
            )
            for place in self.places
        ]
        spread = max(self._gatherer.flow.geometry.offsets.high, self._gatherer.half_width)
        for number, (place, others) in enumerate(zip(self.places, self._neighbours, strict=True)):
            nearby = [equations[one] for one in (number, *others)]
            place.solution = inverted(nearby, spread) if any(len(one.values) for one in nearby) else None

    def _vs_slopes(self, place: Place, times: np.ndarray) -> np.ndarray:
        return slopes_of(lambda column: column.rms_velocities(times)[1], place.start, self._intervals, place.changes)

    def _has_settled(self, place: Place) -> bool:
        if place.solution is None or not place.trusted:
            return True
        slopes = self._vs_slopes(place, place.trusted_times)
        moves = np.abs(slopes @ (place.changes - place.gathered_with))
        return bool((moves < np.maximum(_SETTLED, _SETTLED_ERRORS * _errors(slopes, place.solution))).all())

    def result(self, number: int, start: Column) -> PlaceResult:
        """That of a place, in terms of this ``start``: its own, before it was blocked for the ray tracer."""
        place = self.places[number]
        if place.solution is None:
            return PlaceResult([], self._dropped(place, start))
        column = self._intervals.changed(start, place.changes)
        found = {event.t0: event.semblance for event in place.trusted} | dict.fromkeys(self._missed(number), 0.0)
        times = sorted(found)
        errors = _errors(self._vs_slopes(place, np.array(times)), place.solution)
        picks = [pick_in(column, place.point, t0, found[t0]) for t0 in times]
        picks = [replace(pick, uncertainty=pick.vs * float(error)) for pick, error in zip(picks, errors, strict=True)]
        return PlaceResult(picks, self._dropped(place, column))

    def _dropped(self, place: Place, column: Column) -> list[DroppedEvent]:
        outliers = []
        if place.solution is not None:
            for number in np.flatnonzero(place.solution.is_outlier):
                reason = TOO_SLOW if place.solution.is_multiple[number] else _DISAGREES
                outliers.append((place.events.picked[number], reason))
        dropped = []
        for event, reason in sorted([*place.events.refused, *outliers]):
            excess = event.velocity / float(column.between(*place.stations).vps_moveout(event.t0))
            velocity = excess * pick_in(column, place.point, event.t0).v_semblance
            dropped.append(DroppedEvent(*place.point, event.t0, velocity, event.semblance, reason))
        return dropped

    def _missed(self, number: int) -> list[float]:
        """The times of the events that half of a place's neighbours have, and it has not."""
        place, others = self.places[number], [self.places[other] for other in self._neighbours[number]]
        known = [event.t0 for event in place.trusted]
        own = len(known)
        for other in others:
            distance = float(np.hypot(*np.subtract(other.point, place.point)))
            tolerance = _SAME_WAVELET * other.period + 2 * distance * np.sin(_STEEPEST_MATCH) / self._gatherer.velocity
            for t0 in other.trusted_times.tolist():
                having = sum(_is_among(t0, other.trusted_times, each.trusted_times, tolerance) for each in others)
                if having >= len(others) / 2 and not _is_among(t0, other.trusted_times, np.array(known), tolerance):
                    known.append(t0)
        return known[own:]


def _is_among(t0: float, own_times: np.ndarray, times: np.ndarray, tolerance: float) -> bool:
    """Whether another place's ``times`` have this event: one that is near it, and nearer to no other of its own."""
    near = times[np.abs(times - t0) < tolerance]
    return bool((own_times[np.abs(near[:, None] - own_times).argmin(axis=1)] == t0).any())


def _errors(slopes: np.ndarray, solution: Inverted) -> np.ndarray:
    return np.sqrt(np.maximum(np.einsum("pi,ij,pj->p", slopes, solution.covariance, slopes), 0))


def _neighbours(points: np.ndarray, spacing: float | None) -> list[list[int]]:
    """For each place, from the nearest out."""
    if spacing is None:
        return [[] for _ in points]
    distances, numbers = KDTree(points).query(points, range(2, _MOST_NEIGHBOURS + 2))
    return [own[apart < _REACH * spacing].tolist() for own, apart in zip(numbers, distances, strict=True)]
