"""Another sample interval, with no aliasing. Each trace keeps the time of its first sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels_cuda.conditioning import trace_filter
from kernels_cuda.records import FilterKind, TraceFilter

from ...errors import GpuccpError, require_positive, wrong_type
from ...io.segy.writer import MOST_SAMPLES
from ...signal.resampling import resampling_taps
from ..flow import Flow
from ..pieces import FilterStep, TraceAxis

_FEWEST_SAMPLES = 8
_ROUNDING = 1e-6  # of a sample


@dataclass(frozen=True, eq=False)
class Resampling(FilterStep):
    old: TraceAxis
    new: TraceAxis
    filter: TraceFilter

    @classmethod
    def of(cls, flow: Flow, dt: Any) -> "Resampling":
        if isinstance(dt, bool):
            raise wrong_type("resample", "a sample interval in seconds", dt)
        require_positive("resample", dt)
        spacing = dt / flow.dt
        samples = int((flow.samples - 1) / spacing + _ROUNDING) + 1
        if not _FEWEST_SAMPLES <= samples <= MOST_SAMPLES:
            raise GpuccpError(
                f"{flow.name}: `resample={dt:g}` s would turn its {flow.samples:,} samples at {flow.dt:g} s into "
                f"{samples:,}. Give an interval in seconds that leaves {_FEWEST_SAMPLES} to {MOST_SAMPLES:,}."
            )
        firsts, taps = resampling_taps(flow.samples, spacing, samples)
        fields = {"outputs": samples, "taps": taps.shape[1], "stretch": 1 / spacing, "lead": _ROUNDING * samples}
        table = np.column_stack([firsts, taps])
        resampler = trace_filter(FilterKind.RESAMPLE, flow.samples, flow.largest_sample, table, **fields)
        return cls(TraceAxis(flow.samples, flow.dt), TraceAxis(samples, float(dt)), resampler)

    @property
    def notes(self) -> dict[str, str]:
        return {"resampled": f"from {self.old.dt * 1e3:g} to {self.new.dt * 1e3:g} ms"}

    def axis(self, before: TraceAxis) -> TraceAxis:
        return self.new
