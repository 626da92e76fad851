"""The plan of a CCP stack: what the kernels take, and their record of each trace."""

from collections.abc import Callable
from copy import copy
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from kernels_cuda.records import (
    FLOAT_BYTES,
    STACK_JOB,
    TRACE,
    Samples,
    StackTables,
    padded_rows,
)

from ...earth.station_depths import HeaderPositions
from ...execution.backends import Backend, Stacker
from ...execution.executor import Outcome, execute
from ...execution.fingerprint import grid_parameters, survey_model_parameters
from ...execution.machine import Machine
from ...execution.plan import MemoryNeeds, Window
from ...execution.streaming import StreamedPlan
from ...signal.sinc import sinc_coefficients
from ...survey.flow import Flow
from ...survey.grid.bins import Grid, edge_position
from ...survey.pieces import Piece, Step
from ..time_axis import OUT_OF_REACH, TimeAxis, polarity_gain
from .classes import ONE_CLASS, TraceClasses
from .rules import CcpRules

_OUTPUT_PADDING = 32  # samples in a row
_TRACES_IN_CACHE = 4096  # worked on at a time, since NumPy makes many passes over them


#: From some traces' headers, a value for each.
Attribute = Callable[[np.ndarray], np.ndarray]


class CcpPlan(StreamedPlan):
    """Turns rules, a grid and a time axis into what the kernels take. A bin has a trace for each class."""

    def __init__(
        self, rules: CcpRules, grid: Grid, axis: TimeAxis, longest_offset: float, classes: TraceClasses = ONE_CLASS
    ) -> None:
        self.rules, self.grid, self.axis, self.classes = rules, grid, axis, classes
        self.rays = classes.ray_tables(rules, axis, longest_offset)
        self.fractions = rules.fraction_range(axis.times)
        self.footprint, self.radii = rules.footprint.record(grid, rules.radii(axis.times), self.rays.longest_offset)
        self._tables: StackTables | None = None
        self.gains: Attribute | None = None  # in place of the polarity's

    def with_gains(self, gains: Attribute) -> "CcpPlan":
        """A copy, which shares any tables that have been made."""
        plan = copy(self)
        plan.gains = gains
        return plan

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    @property
    def bin_shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.classes.count, self.axis.samples), (self.classes.count, self.axis.samples)

    @property
    def parameters(self) -> dict[str, Any]:
        rules = self.rules
        return {
            "kind": "stack",
            "grid": grid_parameters(self.grid),
            **survey_model_parameters(rules.survey_model),
            "time axis": asdict(self.axis),
            "binning": rules.binning,
            "ratio": rules.ratio,
            "nmo": rules.nmo,
            "stretch_mute": rules.stretch_mute,
            "polarity": rules.polarity,
            "method": rules.method,
            "share_radius": None if rules.footprint.share_radius is None else self.radii,
            "bin_width": rules.footprint.bin_width,
            **self.classes.parameters,
        }

    def memory(self, threads: int) -> MemoryNeeds:
        sum_and_fold = 2 * self.classes.count * (self.axis.samples + _OUTPUT_PADDING)
        return MemoryNeeds(self.rays.size, FLOAT_BYTES * sum_and_fold)

    def reach(self, headers: np.ndarray) -> np.ndarray:
        start, span = edge_position(self.grid, headers["source"], headers["receiver"])
        extremes = np.array([start + fraction * span for fraction in self.fractions])
        rounding = 0.01 + 1e-5 * np.abs(span)
        margin = np.array([[self.footprint["rows"]], [self.footprint["columns"]]]) + rounding
        # What falls off the grid is counted by the window that has the nearest bin.
        return np.clip(
            [extremes.min(axis=0) - margin, extremes.max(axis=0) + margin], 0.5, np.array(self.shape)[:, None] - 0.5
        )

    def region(self, window: Window) -> np.ndarray:
        return np.array([[window.row, window.column], [window.row + window.rows, window.column + window.columns]])

    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        for row, steps in zip(sums, counts, strict=True):
            np.cumsum(steps, axis=-1, out=steps)
            np.divide(row, steps, out=row, where=steps > 0, casting="unsafe")

    def stacker(self, backend: Backend, window: Window) -> Stacker:
        if self._tables is None:
            self._tables = self._tabulate(backend)
        job = self._tables.job.copy()
        job["window"] = tuple(window)
        return backend.stacker(replace(self._tables, job=job))

    def _tabulate(self, backend: Backend) -> StackTables:
        nodes, mute = self.rays.tabulate(backend)
        radii = padded_rows(self.axis.samples)
        radii[: self.axis.samples] = self.radii
        binned = self.rules.reflectors(self.axis.times)

        per_sample = self.rules.method == "samples"
        return StackTables(self._job(mute.shape[1]), binned.layers, binned.levels, nodes, mute, radii, per_sample)

    def _job(self, pitch: int) -> np.ndarray:
        rules, axis, job = self.rules, self.axis, np.zeros(1, STACK_JOB)
        job["rows"], job["columns"] = self.grid.shape
        job["planes"] = self.classes.count
        job["samples"], job["input_samples"] = axis.samples, axis.input_samples
        job["pitch"], job["output_pitch"] = pitch, axis.samples
        job["moveout"] = rules.nmo != "none"
        job["sinc"] = sinc_coefficients()
        job["footprint"] = self.footprint
        column = rules.column
        has_closed_form = self.rays.follows_rays and rules.binning != "asymptotic" and np.ndim(rules.ratio) == 0  # type: ignore[arg-type]
        if has_closed_form and column is not None and len(column.depth) == 1 and column.is_textbook:
            job["first_depth"], job["depth_step"] = column.depth_at([axis.start, axis.dt])
        return job

    def traces(self, headers: np.ndarray) -> np.ndarray:
        """The kernels' record of each trace."""
        traces = np.zeros(len(headers), TRACE)
        for start in range(0, len(headers), _TRACES_IN_CACHE):
            some = slice(start, start + _TRACES_IN_CACHE)
            self._fill(traces[some], headers[some])
        return traces

    def _fill(self, traces: np.ndarray, headers: np.ndarray) -> None:
        """Positions stay float64 until they are small numbers."""
        grid = self.grid
        in_bins = edge_position(grid, headers["source"], headers["receiver"])
        starts, spans = np.clip(in_bins, -OUT_OF_REACH, OUT_OF_REACH)
        for name, start, span in zip(("row", "column"), starts, spans, strict=True):
            whole = np.floor(start)
            traces[name]["bin"], traces[name]["start"], traces[name]["span"] = whole, start - whole, span
        across, along = spans[0] * grid.bin[1], spans[1] * grid.bin[0]
        offset = np.sqrt(across**2 + along**2)
        traces["offset"] = offset
        stations, survey_model = HeaderPositions.of(headers), self.rules.survey_model
        traces["lag"] = self.axis.lag(
            headers, 0.0 if survey_model is None or self.rules.nmo == "none" else survey_model.datum_shifts(stations)
        )
        traces["gain"] = polarity_gain(self.rules.polarity, along) if self.gains is None else self.gains(headers)
        if self.classes is not ONE_CLASS:
            numbers = self.classes.numbers(headers, offset)
            traces["plane"] = np.minimum(numbers, self.classes.count - 1)
            traces["lag"][numbers >= self.classes.count] = OUT_OF_REACH
        self.rays.place(traces, offset)
        if survey_model is not None and survey_model.is_blended:
            self.rays.blend(traces, survey_model.trace_rays(stations))


class _Ones(Step):
    def samples(self, piece: Piece) -> Samples:
        one_trace = np.ones((1, piece.axis.samples), np.float32)
        return Samples(one_trace.view(np.uint32), rows=np.zeros(len(piece), int))


def stack_attribute(flow: Flow, plan: CcpPlan, attribute: Attribute, machine: Machine) -> Outcome:
    """Its mean over the traces that make each sample of the plan's stack."""
    return execute(replace(flow.then(_Ones()), sample_limit=np.inf), plan.with_gains(attribute), machine)
