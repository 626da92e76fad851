"""The plan of a CCP stack: the tables that all traces share, and each trace's place in them."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from kernels_cuda.records import FRACTION, SHIFT, SLACK, STACK_JOB, TRACE, StackTables, padded_rows

from ..acquisition.grid import Grid
from ..acquisition.gridding import edge_position
from ..compute.backends import Accumulator, Backend
from ..earth.conversion import Binning, Reflectors, asymptotic_ratio
from ..earth.moveout import exact_mute, require_stretch, shifted_moveout, shifted_mute
from ..earth.velocity import VelocityModel
from ..errors import GpuccpError, require_choice
from ..execution.plan import Window
from .axis import OUT_OF_REACH, Polarity, TimeAxis, polarity_gain
from .footprint import Footprint
from .sinc import sinc_coefficients

Nmo = Literal["exact", "shifted", "none"]
Method = Literal["blocks", "samples"]

#: Intervals between offset nodes. They are equal in the square root of offset, which spreads the
#: error of interpolation evenly.
_INTERVALS = 512


@dataclass(frozen=True)
class CcpRules:
    """How samples are corrected and placed."""

    model: VelocityModel | None
    binning: Binning = "exact"
    ratio: ArrayLike | None = None
    nmo: Nmo = "exact"
    stretch_mute: float = 50.0
    polarity: Polarity = "radial"
    method: Method = "blocks"
    footprint: Footprint = Footprint()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        for name, choices in (("nmo", Nmo), ("polarity", Polarity), ("method", Method)):
            require_choice(name, getattr(self, name), choices)
        require_stretch(self.stretch_mute)
        if self.method == "samples" and self.model and self.model._others:
            raise GpuccpError("--method samples traces rays through one set of flat layers. Use --method blocks.")
        if self.model is None and self.nmo != "none":
            raise GpuccpError("Moveout needs velocities. Give --vp and --vs, or --velocity.")

    def reflectors(self, times: np.ndarray) -> Reflectors:
        return Reflectors.for_binning(self.binning, self.model, self.ratio, times)

    def radii(self, times: np.ndarray) -> np.ndarray:
        return self.footprint.radii(self.reflectors(times), self.model, times)

    @property
    def columns(self) -> list["CcpRules"]:
        """These rules at each place that has velocities."""
        return [replace(self, model=model) for model in self.model._columns] if self.model else [self]

    def fraction_range(self, times: np.ndarray) -> tuple[float, float]:
        lows, highs = zip(*(column.reflectors(times).fraction_range for column in self.columns), strict=True)
        return min(lows), max(highs)

    def notes(self, times: np.ndarray) -> dict[str, str]:
        ratio = self.ratio
        if ratio is None and self.binning == "asymptotic" and self.model:
            ratio = asymptotic_ratio(self.model, times[-1])
        return {
            "binning": self.binning + ("" if ratio is None else f", Vp/Vs {np.asarray(ratio).round(4).tolist()}"),
            "moveout": self.nmo + (f", stretch mute {self.stretch_mute:g} %" if self.nmo != "none" else ""),
            "polarity": self.polarity,
            **self.footprint.notes(self.radii(times)),
        }


class CcpPlan:
    """Turns rules, a grid and a time axis into what the kernels take."""

    planes, copies, migrates = 1, 1, False
    _tables: StackTables | None = None

    def __init__(self, rules: CcpRules, grid: Grid, axis: TimeAxis, longest_offset: float) -> None:
        self.rules, self.grid, self.axis = rules, grid, axis
        self._lateral = rules.model if rules.model and rules.model._others else None
        if rules.model and rules.nmo != "none":  # a longer offset has no arrival within the record
            fastest = max(max(model.vp.max(), model.vs.max()) for model in rules.model._columns)
            longest_offset = min(longest_offset, fastest * 1.5 * (axis.input_end + axis.dt))
        self._reach = max(longest_offset, 1.0) * (1 + 1e-6)
        self._offsets = self._reach * np.linspace(0, 1, _INTERVALS // (2 if self._lateral else 1) + 1) ** 2
        self._fractions = rules.fraction_range(axis.times)
        self._footprint, self._radii = rules.footprint.record(grid, rules.radii(axis.times), self._reach)

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    @property
    def tails(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (self.planes, self.axis.samples), (self.planes, self.axis.samples)

    def memory(self, threads: int) -> tuple[int, int]:
        # Three rows for each place, and five more while one place's are worked out.
        rows = (3 * len(self.rules.columns) + 5) * len(self._offsets)
        return 4 * rows * (self.axis.samples + 48), 8 * self.planes * (self.axis.samples + 32)

    def reach(self, headers: np.ndarray) -> np.ndarray:
        start, span = edge_position(self.grid, headers["source"], headers["receiver"])
        ends = np.array([start + fraction * span for fraction in self._fractions])
        margin = np.array([[self._footprint["rows"]], [self._footprint["columns"]]]) + 0.01 + 1e-5 * np.abs(span)
        # What falls off the grid is counted by the window that has the nearest bin.
        return np.clip([ends.min(axis=0) - margin, ends.max(axis=0) + margin], 0.5, np.array(self.shape)[:, None] - 0.5)

    def region(self, window: Window) -> np.ndarray:
        return np.cumsum(np.reshape(window, (2, 2)), axis=0)

    def finish(self, sums: np.ndarray, counts: np.ndarray) -> None:
        for row, steps in zip(sums, counts, strict=True):
            np.cumsum(steps, axis=-1, out=steps)
            np.divide(row, steps, out=row, where=steps > 0, casting="unsafe")

    def accumulator(self, backend: Backend, window: Window) -> Accumulator:
        self._tables = self._tables or self._tabulate(backend)
        job = self._tables.job.copy()
        job["window"] = tuple(window)
        return backend.stacker(replace(self._tables, job=job))

    def _tabulate(self, backend: Backend) -> StackTables:
        rules, axis, columns = self.rules, self.axis, self.rules.columns
        rays, mute = (
            padded_rows(len(columns), len(self._offsets), 3, axis.samples),
            padded_rows(len(columns), axis.samples),
        )
        for column, own_rays, own_mute in zip(columns, rays[..., : axis.samples], mute[:, : axis.samples], strict=True):
            self._trace(backend, column, own_rays)
            own_mute[:] = self._mute(column)
        job = np.zeros(1, STACK_JOB)
        job["rows"], job["columns"], job["planes"] = *self.grid.shape, self.planes
        job["samples"], job["input_samples"], job["pitch"] = axis.samples, axis.input_samples, mute.shape[1]
        job["output_pitch"] = axis.samples
        job["moveout"], job["sinc"] = rules.nmo != "none", sinc_coefficients()
        job["footprint"] = self._footprint
        radii = padded_rows(axis.samples)
        radii[: axis.samples] = self._radii
        if self._follows_rays:
            # Half a second difference bounds the error of linear interpolation, even across a kink.
            slack, bends = rays[0, :, SLACK], np.abs(np.diff(rays[0, :, FRACTION], 2, axis=0)) / 2
            slack[:-2] = bends
            np.maximum(slack[1:-1], bends, out=slack[1:-1])
            one_layer = rules.model and len(rules.model.depth) == 1 and np.asarray(rules.ratio).ndim == 0
            if rules.model and one_layer and rules.binning != "asymptotic":
                job["first_depth"], job["depth_step"] = rules.model.depth_at([axis.start, axis.dt])
        binned, rays = rules.reflectors(axis.times), rays.reshape(-1, *rays.shape[2:])
        return StackTables(job, binned.layers, binned.levels, rays, mute, radii, rules.method == "samples")

    @property
    def _follows_rays(self) -> bool:
        """Whether each table entry is one ray, that a kernel can trace again."""
        return not self._lateral

    def _trace(self, backend: Backend, rules: CcpRules, rays: np.ndarray) -> None:
        """Fill in one place's conversion fractions and moveout."""
        times, offsets = self.axis.times, self._offsets.astype(np.float32)
        binned = rules.reflectors(times)
        rays[:, FRACTION], delays = backend.trace_rays(binned.layers, binned.levels, offsets)
        if rules.model and rules.nmo != "none":
            if rules.nmo == "shifted":
                delays = shifted_moveout(rules.model, times, self._offsets[:, None])
            elif rules.binning != "exact" or rules.ratio is not None:
                true = Reflectors.under_layers(rules.model, rules.model.depth_at(times))
                delays = backend.trace_rays(true.layers, true.levels, offsets)[1]
            np.divide(delays, self.axis.dt, out=rays[:, SHIFT])

    def _mute(self, rules: CcpRules) -> np.ndarray | float:
        """The longest live offset at each sample."""
        model, times = rules.model, self.axis.times
        if not model or rules.nmo == "none":
            return np.inf
        longest: Any = np.inf
        if slope := 1 / (1 + rules.stretch_mute / 100):
            true = Reflectors.under_layers(model, model.depth_at(times))
            longest = shifted_mute(model, times, slope) if rules.nmo == "shifted" else exact_mute(true, slope)
        # Offsets often fall exactly on the mute in textbook geometries: keep those.
        return np.where(times > -1e-9, np.minimum(longest * (1 + 1e-6), self._reach), -1)

    def traces(self, headers: np.ndarray) -> np.ndarray:
        """The kernels' record of each trace. Positions stay float64 until they are small numbers."""
        grid, traces = self.grid, np.zeros(len(headers), TRACE)
        starts, spans = np.clip(
            edge_position(grid, headers["source"], headers["receiver"]), -OUT_OF_REACH, OUT_OF_REACH
        )
        for name, start, span in zip(("row", "column"), starts, spans, strict=True):
            whole = np.floor(start)
            traces[name]["bin"], traces[name]["start"], traces[name]["span"] = whole, start - whole, span
        traces["offset"] = offset = np.sqrt((spans[0] * grid.bin[1]) ** 2 + (spans[1] * grid.bin[0]) ** 2)
        traces["lag"] = self.axis.lag(headers)
        traces["gain"] = polarity_gain(self.rules.polarity, spans[1] * grid.bin[0])
        self._place(traces, offset)
        if self._lateral:
            index, weights = self._lateral._trace_weights(headers["source"], headers["receiver"])
            traces["place"], traces["node"] = index[:, 0], traces["node"] + index[:, 0] * len(self._offsets)
            traces["blends"]["nodes_away"] = (index[:, 1:] - index[:, :1]) * len(self._offsets)
            traces["blends"]["weight"] = weights[:, 1:]
        return traces

    def _place(self, traces: np.ndarray, offset: np.ndarray) -> None:
        """Set each trace's place in the ray table."""
        intervals = len(self._offsets) - 1
        node = intervals * np.sqrt(np.minimum(offset / self._reach, 1))
        traces["node"] = whole = np.minimum(np.floor(node), intervals - 1)
        traces["weight"] = node - whole
