"""Forming each place's image gather with its latest velocities."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ...compute.arrays import to_host
from ...earth.lateral import ColumnSet
from ...earth.layers import Column
from ...earth.station_depths import SurveyModel
from ...execution.machine import Machine
from ...imaging.ccp.classes import OffsetClasses
from ...imaging.ccp.rules import CcpRules
from ...imaging.gathers import ccp_gathers
from ...imaging.places import bin_at
from ...imaging.time_axis import TimeAxis
from ...imaging.time_migration.image_points import ImagePoints
from ...imaging.time_migration.plan import CcspPlan
from ...imaging.time_migration.rules import CcspRules
from ...imaging.time_migration.traveltime_tables import TraveltimeTables
from ...survey.flow import Flow
from ...survey.grid.bins import Grid, unit_vectors
from ..image_gathers import OffsetSubsets
from .picks import Point
from .supergather import ImageGather

# The image points of a supergather, as x + iy in half widths: the place itself, and then opposite pairs.
_ALONG_A_LINE = np.array([0, -1, 1, -2, 2, -3, 3]) / 3
_OVER_AN_AREA = np.append(0, np.outer(np.exp(1j * np.pi * np.arange(3) / 3), [-1, 1]))
_POINTS = len(_ALONG_A_LINE)
_CLASSES = 16  # of offset: enough that a shallow event, which only the nearest reach, still has a few
_MOST_BYTES = 500_000_000  # of gathers from one pass over the survey: larger passes would be no faster


class _SharedTables(TraveltimeTables):
    """The points of a supergather have one column, whose rays are traced once."""

    def tabulate(self, dt: float) -> np.ndarray:
        distinct = replace(self, columns=self.columns[::_POINTS], knots=self.knots[::_POINTS])
        return np.repeat(TraveltimeTables.tabulate(distinct, dt), _POINTS, axis=0)


@dataclass(frozen=True)
class Gatherer:
    """With a ``bin`` the gathers are CCP gathers, as they were recorded."""

    flow: Flow
    survey_model: SurveyModel
    rules: CcspRules
    half_width: float  # of a supergather, in metres
    velocity: float  # m/s: the usual one, which turns a dip into a slope in time
    bin: Grid | None
    machine: Machine

    @cached_property
    def _subsets(self) -> OffsetSubsets:
        return OffsetSubsets.of(self.flow, _CLASSES)

    @property
    def _pattern(self) -> np.ndarray:
        return self.half_width * (_ALONG_A_LINE if self.flow.whole.geometry.spread.is_2d else _OVER_AN_AREA)

    def gathers(self, columns: dict[Point, Column], wanted: list[Point]) -> Iterator[ImageGather]:
        """At some of the places that have ``columns``, a few at a time."""
        if self.bin is not None:
            yield from (self._ccp(point, columns[point], self.bin) for point in wanted)
            return
        survey_model = self._latest_model(columns)
        place_bytes = _POINTS * _CLASSES * TimeAxis.of(self.flow, survey_model).samples * np.float32().itemsize
        size = max(int(min(self.machine.budget.gathers, _MOST_BYTES) / place_bytes), 1)
        for first in range(0, len(wanted), size):
            yield from self._migrated({point: columns[point] for point in wanted[first : first + size]}, survey_model)

    def _latest_model(self, columns: dict[Point, Column]) -> SurveyModel:
        """The time that a station's depth saves depends on the Vs above it, so that must be the latest too."""
        if self.survey_model.datum is None:
            return self.survey_model
        latest = tuple(columns.values())
        earth = latest[0] if len(latest) == 1 else ColumnSet(np.array(list(columns)), latest)
        return replace(self.survey_model, earth=earth)

    def _migrated(self, columns: dict[Point, Column], survey_model: SurveyModel) -> Iterator[ImageGather]:
        axes = unit_vectors(self.flow.whole.geometry.spread.long_axis)
        steps = np.column_stack([self._pattern.real, self._pattern.imag]) @ axes
        points = ImagePoints(places=np.concatenate([point + steps for point in columns]))
        own_columns = [column for column in columns.values() for _ in steps]
        plan = CcspPlan(self.flow, self.rules, points, survey_model, own_columns=own_columns)
        if plan.traveltimes is not None:
            plan.traveltimes = _SharedTables(
                *(getattr(plan.traveltimes, field.name) for field in fields(TraveltimeTables))
            )
        reaches = 2 * np.abs(self._pattern[1::2]) / self.velocity
        for around in np.split(self._subsets.migrated(plan, self.machine), len(columns)):
            yield ImageGather.of(around, self._subsets.offsets, self._subsets.folds, plan.axis.times, reaches)

    def _ccp(self, point: Point, column: Column, bin: Grid) -> ImageGather:
        classes = OffsetClasses.of(self.flow, bin, self.rules.offset_bin, None, flatten=False)
        rules = CcpRules(replace(self.survey_model, earth=column), polarity=self.rules.polarity)
        gathers = to_host(ccp_gathers(self.flow, rules, [bin_at(bin, point)], classes, self.machine)[0])
        times = TimeAxis.of(self.flow, rules.survey_model).times
        return ImageGather.of(gathers, classes.offsets, np.ones(classes.count), times, reaches=np.zeros(0))
