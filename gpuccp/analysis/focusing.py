"""A judge of statics and velocities: how well the images of different offsets agree, after migration.

The power of a stack is a poor judge. It rises when statics flatten true structure, and when a slow Vs mutes traces or
moves their conversion points together. Migrated images of separate traces have neither noise nor dip to gain from.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..earth.lateral import Earth
from ..execution.machine import Machine
from ..imaging.elevations import survey_model_for
from ..imaging.places import default_spacing, spaced_places
from ..imaging.time_axis import TimeAxis
from ..imaging.time_migration.image_points import ImagePoints
from ..imaging.time_migration.plan import CcspPlan
from ..imaging.time_migration.rules import CcspRules
from ..signal.gain import scaled_to_peak
from ..signal.smoothing import triangle_smoothed
from ..survey.flow import Flow
from .image_gathers import OffsetSubsets

_CLASSES = 8
_DENSER = 3  # times as many points along a line as a velocity analysis has at most
_GAIN_WINDOW = 0.05  # of the record: a standard deviation
_QUIET = 0.1  # of a gather's mean power: the gain lifts nothing fainter
_TINY = 1e-30


class Gain(NamedTuple):
    """A relative change of semblance, and its standard error."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Focusing:
    """At each of some points, the semblance among the classes of offset. Noise has none, and a perfect image has 1."""

    semblances: np.ndarray

    @property
    def semblance(self) -> float:
        return float(self.semblances.mean())

    def gain_over(self, other: "Focusing") -> Gain:
        changes = (self.semblances - other.semblances) / max(other.semblance, self.semblance / 10, _TINY)
        return Gain(float(changes.mean()), float(changes.std() / np.sqrt(max(len(changes) - 1, 1))))


def judging_points(flow: Flow, earth: Earth) -> np.ndarray:
    """(n, 2): some dozens, wherever there is coverage."""
    spacing = default_spacing(flow, 0) / (_DENSER if flow.geometry.spread.is_2d else 1)
    ratio = earth.middle.asymptotic_ratio(TimeAxis.of(flow).last)
    return spaced_places(flow, max(spacing, flow.geometry.spread.interval_or(1.0)), ratio)


def focusing(flow: Flow, earth: Earth, rules: CcspRules, points: np.ndarray, machine: Machine) -> Focusing:
    """The traces should be balanced, so that no loud one outvotes the rest."""
    plan = CcspPlan(flow, rules, ImagePoints(places=points), survey_model_for(flow, earth))
    gathers = OffsetSubsets.of(flow, _CLASSES).migrated(plan, machine.for_many_passes(device_input=flow.on_device))
    gathers = scaled_to_peak(gathers, axis=(1, 2))
    power = (gathers**2).sum(axis=1)
    level = triangle_smoothed(power, _GAIN_WINDOW * plan.axis.samples) + _QUIET * power.mean(axis=1, keepdims=True)
    products = ((gathers.sum(axis=1) ** 2 - power) / (level + _TINY)).sum(axis=1)
    most = max(gathers.shape[1] - 1, 1) * (power / (level + _TINY)).sum(axis=1)
    return Focusing(products / (most + _TINY))
