"""The plan of a CCP stack: the tables that all traces share, and each trace's place in them."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from kernels_cuda.records import FRACTION, SHIFT, SLACK, STACK_JOB, TRACE, StackTables, padded_rows

from ..acquisition.flow import Flow
from ..acquisition.grid import Grid, edge_position
from ..compute.backends import Backend, Stacker
from ..earth.conversion import Reflectors
from ..earth.moveout import exact_mute, require_single_rays, shifted_moveout, shifted_mute
from ..earth.site import HeaderEnds, Site, TraceRays
from ..execution.plan import Needs, Window
from .axis import OUT_OF_REACH, TimeAxis, polarity_gain
from .ccp_rules import CcpRules
from .parameters import grid_parameters, site_parameters
from .sinc import sinc_coefficients

#: Intervals between offset nodes. They are equal in the square root of offset, which spreads the
#: error of interpolation evenly. Fewer will do where tables are blended, or their layers blocked.
_INTERVALS, _AMONG_PLACES, _COARSE = 512, 256, 128
_TABLE_ROWS = 3  # at each node: FRACTION, SLACK and SHIFT
_WORKING_ROWS = 5  # more, while one place's are worked out
_TABLE_PADDING, _OUTPUT_PADDING = 48, 32  # samples in a row
_NODES_IN_CACHE, _TRACES_IN_CACHE = 16, 4096  # worked on at a time, since NumPy makes many passes over them
_ROUNDING = 1 + 1e-6  # offsets often fall exactly on a limit in textbook geometries: keep those


def longest_useful_offset(rules: CcpRules, axis: TimeAxis, longest: float) -> float:
    """A longer offset than this has no arrival within the record, with half as much again to spare for statics."""
    if rules.moveout_site is not None:
        ways = [way for column in rules.moveout_site.earth.columns for way in (column.down, column.up)]
        fastest = max(way.horizontal.max() for way in ways)
        longest = min(longest, fastest * 1.5 * (axis.input_end + axis.dt))
    return max(longest, 1.0) * _ROUNDING


def _offset_intervals(site: Site | None) -> int:
    if site is None:
        return _INTERVALS
    if site.is_blocked or not site.is_isotropic or len(site.columns) > len(site.earth.columns):
        return _COARSE
    return _AMONG_PLACES if site.is_blended else _INTERVALS


class CcpPlan:
    """Turns rules, a grid and a time axis into what the kernels take."""

    planes = 1  # output traces in each bin
    copies = 1
    migrates = False

    def __init__(self, rules: CcpRules, grid: Grid, axis: TimeAxis, longest_offset: float) -> None:
        self.rules, self.grid, self.axis = rules, grid, axis
        self.longest_offset = longest_useful_offset(rules, axis, longest_offset)
        self.fractions = rules.fraction_range(axis.times)
        self.footprint, self.radii = rules.footprint.record(grid, rules.radii(axis.times), self.longest_offset)
        self._tables: StackTables | None = None

    @property
    def offsets(self) -> np.ndarray:
        """Those of the tables' nodes."""
        return self.longest_offset * np.linspace(0, 1, _offset_intervals(self.rules.site) + 1) ** 2

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    @property
    def tails(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.planes, self.axis.samples), (self.planes, self.axis.samples)

    @property
    def parameters(self) -> dict[str, Any]:
        rules = self.rules
        return {
            "kind": "stack",
            "grid": grid_parameters(self.grid),
            **site_parameters(rules.site),
            "time axis": asdict(self.axis),
            "binning": rules.binning,
            "ratio": rules.ratio,
            "nmo": rules.nmo,
            "stretch_mute": rules.stretch_mute,
            "polarity": rules.polarity,
            "method": rules.method,
            "share_radius": None if rules.footprint.share_radius is None else self.radii,
            "bin_width": rules.footprint.bin_width,
        }

    def format1_fingerprints(self, flow: Flow) -> list[dict[str, str]]:
        from .format1 import fingerprints

        return fingerprints(flow, self)

    def memory(self, threads: int) -> Needs:
        rows = (_TABLE_ROWS * len(self.rules.for_each_table) + _WORKING_ROWS) * len(self.offsets)
        sum_and_fold = 2 * self.planes * (self.axis.samples + _OUTPUT_PADDING)
        return Needs(4 * rows * (self.axis.samples + _TABLE_PADDING), 4 * sum_and_fold)

    def reach(self, headers: np.ndarray) -> np.ndarray:
        start, span = edge_position(self.grid, headers["source"], headers["receiver"])
        ends = np.array([start + fraction * span for fraction in self.fractions])
        rounding = 0.01 + 1e-5 * np.abs(span)
        margin = np.array([[self.footprint["rows"]], [self.footprint["columns"]]]) + rounding
        # What falls off the grid is counted by the window that has the nearest bin.
        return np.clip([ends.min(axis=0) - margin, ends.max(axis=0) + margin], 0.5, np.array(self.shape)[:, None] - 0.5)

    def region(self, window: Window) -> np.ndarray:
        return np.array([[window.row, window.column], [window.row + window.rows, window.column + window.columns]])

    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        for row, steps in zip(sums, counts, strict=True):
            np.cumsum(steps, axis=-1, out=steps)
            np.divide(row, steps, out=row, where=steps > 0, casting="unsafe")

    def accumulator(self, backend: Backend, window: Window) -> Stacker:
        if self._tables is None:
            self._tables = self._tabulate(backend)
        job = self._tables.job.copy()
        job["window"] = tuple(window)
        return backend.stacker(replace(self._tables, job=job))

    def _tabulate(self, backend: Backend) -> StackTables:
        places, samples = self.rules.for_each_table, self.axis.samples
        rays = padded_rows(len(places), len(self.offsets), _TABLE_ROWS, samples)
        mute = padded_rows(len(places), samples)
        for number, rules in enumerate(places):
            mute[number, :samples] = self._mute(rules)
            if rules.column is not None:
                in_use = np.minimum(mute[number, :samples], self.longest_offset)
                require_single_rays(rules.column, rules.column.depth_at(self.axis.times), in_use)
            self._trace(backend, rules, rays[number, :, :, :samples])
        if self._follows_rays:
            _bound_interpolation(rays[0])
        radii = padded_rows(samples)
        radii[:samples] = self.radii
        binned = self.rules.reflectors(self.axis.times)
        nodes = rays.reshape(-1, *rays.shape[2:])
        per_sample = self.rules.method == "samples"
        return StackTables(self._job(mute.shape[1]), binned.layers, binned.levels, nodes, mute, radii, per_sample)

    def _job(self, pitch: int) -> np.ndarray:
        rules, axis, job = self.rules, self.axis, np.zeros(1, STACK_JOB)
        job["rows"], job["columns"] = self.grid.shape
        job["planes"] = self.planes
        job["samples"], job["input_samples"] = axis.samples, axis.input_samples
        job["pitch"], job["output_pitch"] = pitch, axis.samples
        job["moveout"] = rules.nmo != "none"
        job["sinc"] = sinc_coefficients()
        job["footprint"] = self.footprint
        column = rules.column
        has_closed_form = self._follows_rays and rules.binning != "asymptotic" and np.ndim(rules.ratio) == 0  # type: ignore[arg-type]
        if has_closed_form and column is not None and len(column.depth) == 1 and column.is_textbook:
            job["first_depth"], job["depth_step"] = column.depth_at([axis.start, axis.dt])
        return job

    @property
    def _follows_rays(self) -> bool:
        """Whether each table entry is one ray, that a kernel can trace again."""
        site = self.rules.site
        return site is None or (site.is_isotropic and not site.is_blended and not site.is_blocked)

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
        ends, site = HeaderEnds.of(headers), self.rules.site
        traces["lag"] = self.axis.lag(headers, 0.0 if site is None or self.rules.nmo == "none" else site.leads(ends))
        traces["gain"] = polarity_gain(self.rules.polarity, along)
        self._place(traces, offset)
        if site is not None and site.is_blended:
            self._blend(traces, site.trace_rays(ends))

    def _place(self, traces: np.ndarray, offset: np.ndarray) -> None:
        """Set each trace's place in the ray table."""
        intervals = _offset_intervals(self.rules.site)
        node = intervals * np.sqrt(np.minimum(offset / self.longest_offset, 1))
        whole = np.minimum(np.floor(node), intervals - 1)
        traces["node"], traces["weight"] = whole, node - whole

    def _blend(self, traces: np.ndarray, rays: TraceRays) -> None:
        """Move each trace to its main table, and point to the same node in the others."""
        tables, weights = rays.blend
        others = traces["blends"][:, : tables.shape[1] - 1]
        traces["place"] = rays.strictest
        traces["node"] += tables[:, 0] * len(self.offsets)
        others["nodes_away"] = (tables[:, 1:] - tables[:, :1]) * len(self.offsets)
        others["weight"] = weights[:, 1:]


def _bound_interpolation(rays: np.ndarray) -> None:
    """Fill in the slack. Half a second difference bounds the error of linear interpolation, even across a kink."""
    fractions, slack = rays[:, FRACTION], rays[:, SLACK]
    for start in range(0, len(rays) - 2, _NODES_IN_CACHE):
        bends = np.abs(np.diff(fractions[start : start + _NODES_IN_CACHE + 2], 2, axis=0)) / 2
        for first in (start, start + 1):  # a bend counts for the interval on either side of it
            beside = slack[first : first + len(bends)]
            np.maximum(beside, bends, out=beside)
