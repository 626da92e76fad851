"""Measuring one place's windows from the top down, each with those above it undone."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from ...earth.nmo import exact_mute
from ...earth.reflectors import Reflectors
from ...errors import EmptyOutput
from ...execution.machine import Machine
from ...imaging.ccp.rules import CcpRules
from ...imaging.time_axis import TimeAxis
from ...io.tables.splitting import SplitLayer
from ...survey.components.horizontals import unsplit
from ...survey.flow import Flow
from .measurement import SplittingMeasurement, measure_splitting
from .result import PlaceAnalysis, SplittingWindow
from .sectors import SECTORS, SectorStacker, as_one_bin, coarse_grid

Place = tuple[float, float] | None
_FITTED_OFFSETS = np.linspace(0.1, 1, 10)  # of the longest
_LEAST_SLOPE = 0.5  # of arrival time against vertical time: more stretch than this is seldom kept


@dataclass(frozen=True, eq=False)
class Stripper:
    rules: CcpRules
    record: TimeAxis
    windows: list[TimeAxis]
    max_delay: float
    bin: float
    most_bins: int
    machine: Machine
    advance: Callable[[], None]

    def analyse(self, flow: Flow, place: Place) -> PlaceAnalysis:
        x, y = (None, None) if place is None else place
        grid, longest = coarse_grid(flow, self.bin, self.most_bins), flow.geometry.offsets.high
        windows: list[SplittingWindow] = []
        layers: list[SplitLayer] = []
        stripped = flow
        for axis in self.windows:
            if len(layers) < len(windows):
                finding = SplittingMeasurement("undecided", "a window above it is undecided. Leave that one out")
            else:
                finding = measure_splitting(
                    stripped, SectorStacker(self.rules, grid, axis, longest, self.machine), self.max_delay
                )
            windows.append(SplittingWindow(x, y, round(axis.start, 9), round(axis.last, 9), **asdict(finding)))
            if finding.verdict != "undecided":
                layers.append(self._layer(finding, place, axis.start, flow.whole.geometry.offsets.high))
                stripped = unsplit(flow, "so far", layers)
            self.advance()

        shown = self.record.between(self.windows[0].start, self.windows[-1].last)
        stacker = SectorStacker(self.rules, as_one_bin(grid), shown, longest, self.machine)
        before = _by_sector(stacker, flow)
        after = _by_sector(stacker, stripped) if any(layer.delay for layer in layers) else before
        self.advance()
        return PlaceAnalysis(windows, layers, shown.times, before, after)

    def _layer(self, finding: SplittingMeasurement, place: Place, top: float, longest_offset: float) -> SplitLayer:
        onset, velocity = self._moveout(top, place, longest_offset)
        if finding.azimuth is None or finding.delay is None:
            return SplitLayer(place, 0.0, 0.0, onset, velocity)
        return SplitLayer(place, finding.azimuth, finding.delay, onset, velocity)

    def _moveout(self, top: float, place: Place, longest_offset: float) -> tuple[float, float]:
        """The recorded time at zero offset, and the velocity, of the shifted hyperbola that best fits the rays."""
        survey_model = self.rules.moveout_model
        if survey_model is None:
            return top, np.inf
        column = survey_model.middle
        if place is not None:
            column = survey_model.earth.at(*place).between(survey_model.sources.middle, survey_model.receivers.middle)
        onset = top - column.datum_shift
        if top <= max(self.record.start, float(column.time_at(column.shallowest_conversion))):
            return onset, np.inf
        reflector = Reflectors.under_layers(column, column.depth_at(np.array([top])))
        offsets = _FITTED_OFFSETS * min(longest_offset, exact_mute(reflector, _LEAST_SLOPE)[0])
        _, delays = self.machine.engine().trace_rays(reflector.layers, reflector.levels, offsets.astype(np.float32))
        squares = 2 * delays[:, 0] * (delays[:, 0] + onset)  # of offset over velocity
        return onset, float(np.sqrt(np.sum(offsets**2) / np.sum(squares)))


def _by_sector(stacker: SectorStacker, flow: Flow) -> np.ndarray:
    try:
        return stacker.sums(flow).by_sector()
    except EmptyOutput:
        return np.zeros((2, SECTORS, stacker.axis.samples))
