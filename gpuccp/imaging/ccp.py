"""The plan of a CCP stack: the tables that all traces share, and each trace's place in them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kernels_cuda.records import FRACTION, SHIFT, SLACK, STACK_JOB, TRACE, StackTables, padded_rows

from ..acquisition.grid import Grid
from ..acquisition.gridding import edge_position
from ..compute.backends import Backend
from ..earth.conversion import Binning, Reflectors, asymptotic_ratio
from ..earth.moveout import exact_mute, shifted_moveout, shifted_mute
from ..earth.velocity import VelocityModel
from ..errors import GpuccpError, require_choice
from .axis import Polarity, TimeAxis, polarity_gain
from .sinc import sinc_coefficients

Nmo = Literal["exact", "shifted", "none"]
Method = Literal["blocks", "samples"]

#: Intervals between offset nodes. They are equal in the square root of offset, which spreads the
#: error of interpolation evenly.
_INTERVALS = 512
_OUT_OF_REACH = 1e9  # samples or bins: far from any real one, and still within 32 bits when doubled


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

    def __post_init__(self) -> None:
        for name, choices in (("nmo", Nmo), ("polarity", Polarity), ("method", Method)):
            require_choice(name, getattr(self, name), choices)
        if not self.stretch_mute >= 2:
            raise GpuccpError(f"stretch_mute is a percentage of at least 2, such as 50; not {self.stretch_mute:g}.")
        if self.model is None and self.nmo != "none":
            raise GpuccpError("Moveout needs velocities. Give --vp and --vs, or --velocity.")

    def reflectors(self, times: np.ndarray) -> Reflectors:
        return Reflectors.for_binning(self.binning, self.model, self.ratio, times)

    def notes(self, times: np.ndarray) -> dict[str, str]:
        ratio = self.ratio
        if ratio is None and self.binning == "asymptotic" and self.model:
            ratio = asymptotic_ratio(self.model, times[-1])
        return {
            "velocities": str(self.model or "none"),
            "binning": self.binning + ("" if ratio is None else f", Vp/Vs {np.asarray(ratio).round(4).tolist()}"),
            "moveout": self.nmo + (f", stretch mute {self.stretch_mute:g} %" if self.nmo != "none" else ""),
            "polarity": self.polarity,
        }


class CcpPlan:
    """Turns rules, a grid and a time axis into what the kernels take."""

    def __init__(self, rules: CcpRules, grid: Grid, axis: TimeAxis, longest_offset: float, backend: Backend) -> None:
        self._rules, self._grid, self._axis = rules, grid, axis
        times, model = axis.times, rules.model
        if model and rules.nmo != "none":  # a longer offset has no arrival within the record
            longest_offset = min(longest_offset, max(model.vp.max(), model.vs.max()) * 1.5 * (axis.last + axis.dt))
        self._reach = max(longest_offset, 1.0) * (1 + 1e-6)
        offsets = (self._reach * np.linspace(0, 1, _INTERVALS + 1) ** 2).astype(np.float32)

        binned = rules.reflectors(times)
        fractions, delays = backend.trace_rays(binned.layers, binned.levels, offsets)
        rays = padded_rows(len(offsets), 3, axis.samples)
        mute = np.full(rays.shape[2], np.inf, np.float32)
        rows = rays[..., : axis.samples]
        rows[:, FRACTION] = fractions
        # Half a second difference bounds the error of linear interpolation, even across a kink.
        bends = np.abs(np.diff(rows[:, FRACTION], 2, axis=0)) / 2
        rows[:-2, SLACK] = bends
        np.maximum(rows[1:-1, SLACK], bends, out=rows[1:-1, SLACK])

        if model and rules.nmo != "none":
            slope = 1 / (1 + rules.stretch_mute / 100)
            if rules.nmo == "shifted":
                delays = shifted_moveout(model, times, offsets[:, None].astype(float))
                longest = shifted_mute(model, times, slope) if slope else np.inf
            else:
                true = Reflectors.under_layers(model, model.depth_at(times))
                if rules.binning != "exact" or rules.ratio is not None:
                    delays = backend.trace_rays(true.layers, true.levels, offsets)[1]
                longest = exact_mute(true, slope) if slope else np.inf
            np.divide(delays, axis.dt, out=rows[:, SHIFT])
            # Offsets often fall exactly on the mute in textbook geometries: keep those.
            mute[: axis.samples] = np.where(times > -1e-9, np.minimum(longest * (1 + 1e-6), self._reach), -1)

        job = np.zeros(1, STACK_JOB)
        job["rows"], job["columns"] = grid.shape
        job["samples"], job["input_samples"], job["pitch"] = axis.samples, axis.input_samples, rays.shape[2]
        job["moveout"], job["sinc"] = rules.nmo != "none", sinc_coefficients()
        if model and len(model.depth) == 1 and rules.binning != "asymptotic" and not np.ndim(rules.ratio):  # type: ignore[arg-type]
            job["first_depth"], job["depth_step"] = model.depth_at(axis.start), model.depth_at(axis.dt)
        self.tables = StackTables(job, binned.layers, binned.levels, rays, mute, rules.method == "samples")

    def traces(self, headers: np.ndarray) -> np.ndarray:
        """The kernels' record of each trace. Positions stay float64 until they are small numbers."""
        sources, receivers = headers["source"], headers["receiver"]
        traces = np.empty(len(headers), TRACE)
        starts, spans = (
            np.clip(v, -_OUT_OF_REACH, _OUT_OF_REACH) for v in edge_position(self._grid, sources, receivers)
        )
        for name, start, span in zip(("row", "column"), starts, spans, strict=True):
            whole = np.floor(start)
            traces[name]["bin"], traces[name]["start"], traces[name]["span"] = whole, start - whole, span
        offset = np.sqrt((spans[0] * self._grid.bin[1]) ** 2 + (spans[1] * self._grid.bin[0]) ** 2)
        node = _INTERVALS * np.sqrt(np.minimum(offset / self._reach, 1))
        whole = np.minimum(np.floor(node), _INTERVALS - 1)
        traces["offset"], traces["node"], traces["weight"] = offset, whole, node - whole
        traces["lag"] = np.where(headers["skip"], _OUT_OF_REACH, self._axis.lag(headers))
        traces["gain"] = polarity_gain(self._rules.polarity, spans[1] * self._grid.bin[0])
        return traces
