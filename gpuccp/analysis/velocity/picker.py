"""The picks at one place, and the model that they give for the next round."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...defaults import GatherKind
from ...earth.layers import Column
from ...imaging.time_migration.image_points import semblance_velocity
from .events import Event, PlaceGathers, find_events
from .picks import DroppedEvent, Pick, Point, pick_in
from .rescaling import Rescaled

_SETTLED = 0.003  # relative change of every picked velocity
_IN_FOCUS = 0.05  # likewise: a gather so nearly right shows every event, and later rounds need only follow them
_SAME_EVENT = 0.05  # s, from one round to the next
_LEAST_DRAG, _MOST_DRAG = -2.0, 0.5  # so a step is from a third of the pick's own to twice it
_SMALL = 1e-3  # keeps velocities finite at and above the stations

# In periods of the highest frequency.
_WAVELET = 4  # nearer peaks are lobes or ghosts of one event
_NEIGHBOURHOOD = 15  # a strong event leaves artefacts this far away
_WEAKEST_NEARBY = 0.05  # of its stack power
_WEAKEST_LOBE = 0.5  # of the stack power of an event that was dropped

_NOISE = "it does not stand out from the noise"
_FAINT = "it is faint beside the event at {:.3f} s"
_TOO_FAST = "it is too fast for any rock, as P-P energy is"
_TOO_SLOW = "it is too slow for the other picks, as S-S energy or a multiple is"


class _Step(NamedTuple):
    """For one event, the logarithms of the moveout velocity in the gather's model, and of the one that it shows."""

    event: Event
    used: float
    picked: float
    secant_slope: float = 0.0  # the share of a change in the model that the pick follows

    @property
    def t0(self) -> float:
        return self.event.peak.t0

    @property
    def change(self) -> float:
        return self.picked - self.used

    @property
    def target(self) -> float:
        """By the secant method."""
        return float(np.exp(self.used + self.change / (1 - self.secant_slope)))


@dataclass
class PlacePicker:
    point: Point
    kind: GatherKind
    stations: tuple[float, float]  # the usual depths of sources and of receivers
    start: Column
    column: Column  # explains the last picks, and forms the next gather
    picks: list[Pick] = field(default_factory=list)
    dropped: list[DroppedEvent] = field(default_factory=list)
    settled: bool = False
    _steps: list[_Step] = field(default_factory=list)

    @property
    def signal_to_noise_ratios(self) -> list[float]:
        """For each pick, how many times more significant it is than it need be."""
        return [step.event.signal_to_noise for step in self._steps]

    @property
    def on_supergather(self) -> bool:
        """Whether every pick was made on the supergather."""
        return all(step.event.on_supergather for step in self._steps)

    @property
    def top(self) -> float:
        """The time above which nothing converts: it is in the water, or above the stations."""
        return float(self.start.time_at(self.start.between(*self.stations).shallowest_conversion))

    def velocity(self, t0: ArrayLike) -> np.ndarray:
        """That of an event's hyperbola, if the latest model is right."""
        if self.kind == "ccsp":
            return semblance_velocity(*self.column.rms_velocities(t0))
        return self._moveout(self.column, t0)

    def _moveout(self, column: Column, t0: ArrayLike) -> np.ndarray:
        """The moveout velocity in source-receiver offset, with times that count from the datum."""
        placed = column.between(*self.stations)
        travelled = np.maximum(1 - placed.datum_shift / np.maximum(t0, _SMALL), _SMALL)
        return placed.vps_moveout(t0) * np.sqrt(travelled)

    def update(self, gathers: PlaceGathers) -> None:
        """Pick the gathers that ``column`` has formed."""
        if self._steps and all(abs(step.change) < _IN_FOCUS for step in self._steps):
            steps, column = self._follow(gathers)
        else:
            steps, column = self._search(gathers)
        self.settled = all(abs(step.target / np.exp(step.used) - 1) < _SETTLED for step in steps)
        self._steps = steps
        self.column = column
        self.picks = [self._pick(step) for step in steps]

    def _pick(self, step: _Step) -> Pick:
        peak = step.event.peak
        return replace(pick_in(self.column, self.point, peak.t0, peak.semblance), v_semblance=peak.velocity)

    def _follow(self, gathers: PlaceGathers) -> tuple[list[_Step], Column]:
        steps = [self._step(last.event.refined(gathers, float(self.velocity(last.t0)))) for last in self._steps]
        column = self._explain(steps)
        return self._search(gathers) if column is None else (steps, column)

    def _search(self, gathers: PlaceGathers) -> tuple[list[_Step], Column]:
        """From the likeliest down, each event that some rock explains along with those before it."""
        period = 1 / gathers.own.highest
        chosen: list[_Step] = []
        refused: list[tuple[Event, str]] = []
        column = self.start
        for rough in find_events(gathers, self.velocity(gathers.own.times), self.top):
            kept = [step.event for step in chosen]
            if _is_lobe(rough, kept, [event for event, _ in refused], period):
                continue
            if (reason := _too_faint(rough, kept, period)) is not None:
                refused.append((rough, reason))
                continue
            step = self._step(rough.refined(gathers, rough.peak.velocity))
            trial = sorted([*chosen, step], key=lambda one: one.t0)
            if max(rough.signal_to_noise, step.event.signal_to_noise) < 1:
                refused.append((step.event, _NOISE))
            elif (explained := self._explain(trial)) is None:
                is_faster = step.target > self._moveout(column, step.t0)
                refused.append((step.event, _TOO_FAST if is_faster else _TOO_SLOW))
            else:
                chosen, column = trial, explained
        self.dropped = [
            DroppedEvent(*self.point, event.peak.t0, event.peak.velocity, event.peak.semblance, reason)
            for event, reason in refused
        ]
        return chosen, column

    def _step(self, event: Event) -> _Step:
        """The hyperbola's velocity is only a label. It is off by as much as the model's moveout velocity is."""
        t0 = event.peak.t0
        used = float(np.log(self._moveout(self.column, t0)))
        step = _Step(event, used, used + float(np.log(event.peak.velocity / self.velocity(t0))))
        return step._replace(secant_slope=self._secant_slope(step))

    def _secant_slope(self, now: _Step) -> float:
        for last in self._steps:
            if abs(last.t0 - now.t0) >= _SAME_EVENT:
                continue
            if abs(now.used - last.used) > 3 * _SETTLED:
                return float(np.clip((now.picked - last.picked) / (now.used - last.used), _LEAST_DRAG, _MOST_DRAG))
            if now.change * last.change < 0:
                return min(last.secant_slope, 0.0) - 1  # it hops between two values: take ever shorter steps
        return 0.0

    def _explain(self, steps: list[_Step]) -> Column | None:
        """The starting model with a Vs that gives these events, which are in order of time. None if no rock would."""
        model = Rescaled.of(self.start)
        for step in steps:
            deeper = model.down_to(step.t0, step.target, lambda column, t0: float(self._moveout(column, t0)))
            if deeper is None:
                return None
            model = deeper
        return model.column


def _is_lobe(event: Event, kept: list[Event], refused: list[Event], period: float) -> bool:
    stronger = [other for other in refused if event.peak.power < _WEAKEST_LOBE * other.peak.power]
    return any(abs(other.peak.t0 - event.peak.t0) <= _WAVELET * period for other in kept + stronger)


def _power_a_metre(event: Event) -> float:
    """Of offset: the mute leaves a shallow event few traces."""
    return event.peak.power / (event.peak.t0 * event.peak.velocity)


def _too_faint(event: Event, kept: list[Event], period: float) -> str | None:
    """Semblance is blind to amplitude, and faint artefacts of a strong event are coherent too."""
    for other in kept:
        is_near = abs(other.peak.t0 - event.peak.t0) <= _NEIGHBOURHOOD * period
        if is_near and _power_a_metre(event) < _WEAKEST_NEARBY * _power_a_metre(other):
            return _FAINT.format(other.peak.t0)
    return None
