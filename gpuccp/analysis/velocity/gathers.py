"""Forming each place's gathers with its latest velocities."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from ...compute.arrays import to_host
from ...earth.lateral import ColumnSet
from ...earth.station_depths import SurveyModel
from ...execution.executor import execute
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
from ...signal.gain import scaled_to_peak
from ...survey.flow import Flow
from ...survey.grid.bins import Grid, unit_vectors
from .events import PlaceGathers
from .picker import PlacePicker
from .semblance import VelocitySpectrum

# The image points of a supergather, as x + iy in half widths. The place itself comes first.
_ALONG_A_LINE = np.array([0, -1, 1, -2, 2, -3, 3]) / 3
_OVER_AN_AREA = np.append(0, np.exp(2j * np.pi * np.arange(6) / 6))
_POINTS = len(_ALONG_A_LINE)
_MOST_BYTES = 500_000_000  # of gathers from one pass over the survey: larger passes would be no faster


class _SharedTables(TraveltimeTables):
    """The points of a supergather have one column, whose rays are traced once."""

    def tabulate(self, dt: float) -> np.ndarray:
        distinct = replace(self, columns=self.columns[::_POINTS], knots=self.knots[::_POINTS])
        return np.repeat(TraveltimeTables.tabulate(distinct, dt), _POINTS, axis=0)


@dataclass(frozen=True)
class Gatherer:
    """With a ``bin`` the gathers are CCP gathers."""

    flow: Flow
    survey_model: SurveyModel
    rules: CcspRules
    highest: float  # Hz
    half_width: float  # of a supergather, in metres
    bin: Grid | None
    machine: Machine

    def unsettled(self, pickers: list[PlacePicker]) -> Iterator[tuple[PlacePicker, PlaceGathers]]:
        """The gathers of each place that has not settled, formed a few places at a time."""
        waiting = [picker for picker in pickers if not picker.settled]
        if self.bin is not None:
            yield from ((picker, self._ccp(picker, self.bin)) for picker in waiting)
            return
        survey_model = self._latest_model(pickers)
        size = self._places_a_pass(self._plan(waiting[:1], survey_model))
        for first in range(0, len(waiting), size):
            some = waiting[first : first + size]
            yield from zip(some, self._ccsp(self._plan(some, survey_model)), strict=True)

    def _latest_model(self, pickers: list[PlacePicker]) -> SurveyModel:
        """The time that a station's depth saves depends on the Vs above it, so that must be the latest too."""
        if self.survey_model.datum is None:
            return self.survey_model
        columns = tuple(picker.column for picker in pickers)
        if len(columns) == 1:
            return replace(self.survey_model, earth=columns[0])
        return replace(self.survey_model, earth=ColumnSet(np.array([picker.point for picker in pickers]), columns))

    def _places_a_pass(self, plan: CcspPlan) -> int:
        place_bytes = _POINTS * plan.rows * plan.axis.samples * np.float32().itemsize
        return max(int(min(self.machine.budget.gathers, _MOST_BYTES) / place_bytes), 1)

    def _plan(self, pickers: list[PlacePicker], survey_model: SurveyModel) -> CcspPlan:
        spread = self.flow.whole.geometry.spread
        pattern = self.half_width * (_ALONG_A_LINE if spread.is_2d else _OVER_AN_AREA)
        steps = np.column_stack([pattern.real, pattern.imag]) @ unit_vectors(spread.long_axis)
        points = np.concatenate([picker.point + steps for picker in pickers])
        columns = [picker.column for picker in pickers for _ in steps]
        plan = CcspPlan(self.flow, self.rules, ImagePoints(places=points), survey_model, own_columns=columns, keep=True)
        if plan.traveltimes is not None:
            plan.traveltimes = _SharedTables(
                *(getattr(plan.traveltimes, field.name) for field in fields(TraveltimeTables))
            )
        return plan

    def _ccsp(self, plan: CcspPlan) -> Iterator[PlaceGathers]:
        (row,) = to_host(execute(self.flow, plan, self.machine).data)
        for first in range(0, len(row), _POINTS):
            group = scaled_to_peak(row[first : first + _POINTS], axis=None)
            own = VelocitySpectrum(group[0].copy(), plan.offsets, plan.axis.times, self.highest, plan.dimensions - 1)
            yield PlaceGathers(own, replace(own, gather=group.mean(axis=0)))

    def _ccp(self, picker: PlacePicker, bin: Grid) -> PlaceGathers:
        classes = OffsetClasses.of(self.flow, bin, self.rules.offset_bin, None, flatten=False)
        rules = CcpRules(replace(self.survey_model, earth=picker.column), polarity=self.rules.polarity)
        (gather,) = to_host(ccp_gathers(self.flow, rules, [bin_at(bin, picker.point)], classes, self.machine)[0])
        times = TimeAxis.of(self.flow, rules.survey_model).times
        return PlaceGathers(
            VelocitySpectrum(scaled_to_peak(gather, axis=None), classes.offsets, times, self.highest, spread_over=0)
        )
