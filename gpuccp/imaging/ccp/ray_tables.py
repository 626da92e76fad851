"""A stack's tables of conversion points, moveout and mute, by offset and time; and each trace's place in them."""

import numpy as np

from kernels_cuda.records import FLOAT_BYTES, FRACTION, SHIFT, SLACK, padded_rows

from ...earth.nmo import exact_mute, require_single_rays, shifted_moveout, shifted_mute
from ...earth.reflectors import Reflectors
from ...earth.station_depths import SurveyModel, TraceRays
from ...execution.backends import Backend
from ..time_axis import TimeAxis
from .rules import CcpRules

#: Intervals between offset nodes. They are equal in the square root of offset, which spreads the
#: error of interpolation evenly. Fewer will do where tables are blended, or their layers blocked.
_INTERVALS, _AMONG_PLACES, _COARSE = 512, 256, 128

_TABLE_ROWS = 3  # at each node: FRACTION, SLACK and SHIFT

_WORKING_ROWS = 5  # more, while one place's are worked out

_ROUNDING = 1 + 1e-6  # offsets often fall exactly on a limit in textbook geometries: keep those
_TABLE_PADDING = 48  # samples in a row
_NODES_IN_CACHE = 16  # worked on at a time, since NumPy makes many passes over them
_STEPS = 8  # table intervals in a class of offsets


def _longest_useful_offset(rules: CcpRules, axis: TimeAxis, longest: float) -> float:
    """A longer offset than this has no arrival within the record, with half as much again to spare for statics."""
    if rules.moveout_model is not None:
        legs = [leg for column in rules.moveout_model.earth.columns for leg in (column.down, column.up)]
        fastest = max(leg.horizontal.max() for leg in legs)
        longest = min(longest, fastest * 1.5 * (axis.input_end + axis.dt))
    return max(longest, 1.0) * _ROUNDING


def _offset_intervals(survey_model: SurveyModel | None) -> int:
    if survey_model is None:
        return _INTERVALS
    if (
        survey_model.is_blocked
        or not survey_model.is_isotropic
        or len(survey_model.columns) > len(survey_model.earth.columns)
    ):
        return _COARSE
    return _AMONG_PLACES if survey_model.is_blended else _INTERVALS


class RayTables:
    """For an output in vertical time. There is a table for each of the model's columns."""

    def __init__(self, rules: CcpRules, axis: TimeAxis, longest_offset: float) -> None:
        self.rules, self.axis = rules, axis
        self.longest_offset = _longest_useful_offset(rules, axis, longest_offset)

    @property
    def size(self) -> int:
        """In bytes, while they are worked out."""
        rows = (_TABLE_ROWS * len(self.rules.for_each_table) + _WORKING_ROWS) * len(self.offsets)
        return FLOAT_BYTES * rows * (self.axis.samples + _TABLE_PADDING)

    def tabulate(self, backend: Backend) -> tuple[np.ndarray, np.ndarray]:
        """The rows at every node of every table, and each table's mute."""
        places, samples = self.rules.for_each_table, self.axis.samples
        rays = padded_rows(len(places), len(self.offsets), _TABLE_ROWS, samples)
        mute = padded_rows(len(places), samples)
        for number, rules in enumerate(places):
            mute[number, :samples] = self._mute(rules)
            if rules.column is not None:
                in_use = np.minimum(mute[number, :samples], self.longest_offset)
                require_single_rays(rules.column, rules.column.depth_at(self.axis.times), in_use)
            self._trace(backend, rules, rays[number, :, :, :samples])
        if self.follows_rays:
            _bound_interpolation(rays[0])
        return rays.reshape(-1, *rays.shape[2:]), mute

    @property
    def offsets(self) -> np.ndarray:
        """Those of the tables' nodes."""
        return self.longest_offset * np.linspace(0, 1, _offset_intervals(self.rules.survey_model) + 1) ** 2

    @property
    def follows_rays(self) -> bool:
        """Whether each table entry is one ray, that a kernel can trace again."""
        survey_model = self.rules.survey_model
        return survey_model is None or (
            survey_model.is_isotropic and not survey_model.is_blended and not survey_model.is_blocked
        )

    def _trace(self, backend: Backend, rules: CcpRules, rays: np.ndarray) -> None:
        """Fill in one place's conversion fractions and moveout."""
        times, offsets = self.axis.times, self.offsets.astype(np.float32)
        binned = rules.reflectors(times)
        rays[:, FRACTION], delays = backend.trace_rays(binned.layers, binned.levels, offsets)
        column = rules.moveout_column
        if column is None:
            return
        if rules.nmo == "shifted":
            delays = shifted_moveout(column, times, self.offsets[:, None])
        elif rules.binning != "exact" or rules.ratio is not None:
            true = Reflectors.under_layers(column, column.depth_at(times))
            _, delays = backend.trace_rays(true.layers, true.levels, offsets)
        np.divide(delays, self.axis.dt, out=rays[:, SHIFT])

    def _mute(self, rules: CcpRules) -> np.ndarray | float:
        """The longest live offset at each sample."""
        column, times = rules.moveout_column, self.axis.times
        if column is None:
            return np.inf
        least_slope = 1 / (1 + rules.stretch_mute / 100)  # of arrival time against vertical time
        if least_slope == 0:
            longest = np.full(len(times), np.inf)
        elif rules.nmo == "shifted":
            longest = shifted_mute(column, times, least_slope)
        else:
            longest = exact_mute(Reflectors.under_layers(column, column.depth_at(times)), least_slope)
        can_convert = times > column.time_at(column.shallowest_conversion) - 1e-9
        return np.where(can_convert, np.minimum(longest * _ROUNDING, self.longest_offset), -1)

    def place(self, traces: np.ndarray, offset: np.ndarray) -> None:
        """Set each trace's place in the ray table."""
        intervals = _offset_intervals(self.rules.survey_model)
        node = intervals * np.sqrt(np.minimum(offset / self.longest_offset, 1))
        whole = np.minimum(np.floor(node), intervals - 1)
        traces["node"], traces["weight"] = whole, node - whole

    def blend(self, traces: np.ndarray, rays: TraceRays) -> None:
        """Move each trace to its main table, and point to the same node in the others."""
        tables, weights = rays.blend
        others = traces["blends"][:, : tables.shape[1] - 1]
        traces["place"] = rays.mute_column
        traces["node"] += tables[:, 0] * len(self.offsets)
        others["nodes_away"] = (tables[:, 1:] - tables[:, :1]) * len(self.offsets)
        others["weight"] = weights[:, 1:]


class RecordedTimeTables(RayTables):
    """For gathers in recorded time. Each trace is moved out only to the centre of its class of offsets."""

    def __init__(self, rules: CcpRules, axis: TimeAxis, longest_offset: float, step: float, classes: int) -> None:
        super().__init__(rules, axis, longest_offset)
        self._step, self._classes = step, classes

    @property
    def offsets(self) -> np.ndarray:
        across_each = np.arange(self._classes)[:, None] + np.linspace(-0.5, 0.5, _STEPS + 1)
        return self._step * np.abs(across_each).ravel()

    @property
    def follows_rays(self) -> bool:
        return False

    def _trace(self, backend: Backend, rules: CcpRules, rays: np.ndarray) -> None:
        super()._trace(backend, rules, rays)
        for first in range(0, len(rays), _STEPS + 1):
            _to_recorded_time(rays[first : first + _STEPS + 1])

    def _mute(self, rules: CcpRules) -> np.ndarray | float:
        return np.inf

    def place(self, traces: np.ndarray, offset: np.ndarray) -> None:
        across_class = np.clip(offset / self._step + 0.5 - traces["plane"], 0, 1 - 1e-9)
        step, weight = np.divmod(across_class * _STEPS, 1)
        traces["node"], traces["weight"] = traces["plane"] * (_STEPS + 1) + step, weight


def _bound_interpolation(rays: np.ndarray) -> None:
    """Fill in the slack. Half a second difference bounds the error of linear interpolation, even across a kink."""
    fractions, slack = rays[:, FRACTION], rays[:, SLACK]
    for start in range(0, len(rays) - 2, _NODES_IN_CACHE):
        bends = np.abs(np.diff(fractions[start : start + _NODES_IN_CACHE + 2], 2, axis=0)) / 2
        for first in (start, start + 1):  # a bend counts for the interval on either side of it
            beside = slack[first : first + len(bends)]
            np.maximum(beside, bends, out=beside)


def _to_recorded_time(nodes: np.ndarray) -> None:
    """Resample one class's rows from vertical time to the time recorded at its centre."""
    samples = np.arange(nodes.shape[-1])
    centre = nodes[_STEPS // 2, SHIFT].astype(float)
    nodes[:, SHIFT] -= centre
    # Where moveout folds back, a recorded time goes to the deepest reflector that could give it.
    arrival = samples + centre
    earliest_below = np.minimum.accumulate(np.append(arrival[1:], np.inf)[::-1])[::-1]
    kept = arrival < earliest_below
    for row in (*nodes[:, FRACTION], *nodes[:, SHIFT]):
        row[:] = np.interp(samples, arrival[kept], row[kept])
