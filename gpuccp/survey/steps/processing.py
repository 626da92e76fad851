"""The order of the steps that ``condition`` applies. All their values are checked before any trace is read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import GpuccpError, wrong_type
from ...io.headers import offsets_of
from ..flow import Flow
from ..pieces import Arrays, ProcessingStep
from .conditioning import Mute, conditioner_for, leaves_nothing, require_worthwhile
from .selection import OffsetRange


@dataclass(frozen=True, kw_only=True)
class ProcessingRequest:
    """The keywords of :func:`gpuccp.condition`, as they were given."""

    offsets: Any = None
    despike: Any = False
    resample: Any = None
    signature: Any = None
    fk: Any = None
    decon: Any = None
    bandpass: Any = None
    gain_power: Any = None
    agc: Any = None
    mute: Any = None

    def applied(self, flow: Flow) -> Flow:
        if not isinstance(self.despike, bool | np.bool_):
            raise wrong_type("despike", "True or False", self.despike)
        if self.offsets is not None:
            flow = _within(flow, OffsetRange.of(self.offsets))
        checked = self._with_filters(flow)
        if self.despike:
            from .despike import despiked

            flow = despiked(flow)
        elif self.fk is None and self.decon is None:
            return checked
        return self._with_filters(flow, is_final=True)

    def _with_filters(self, flow: Flow, *, is_final: bool = False) -> Flow:
        """The steps that are fitted to the traces are only checked, unless this ``is_final``."""
        if self.resample is not None:
            from .resampling import Resampling

            resampling = Resampling.of(flow, self.resample)
            flow = flow if resampling.new == resampling.old else _then(flow, resampling)
        if self.signature is not None:
            from .signature import ZeroPhasing, as_wavelet

            flow = _then(flow, ZeroPhasing.of(flow, as_wavelet(self.signature)))
        if self.fk is not None:
            from .fan_filter import FanFilter, fan_velocities

            velocities = fan_velocities(self.fk)
            flow = _then(flow, FanFilter(flow, *velocities)) if is_final else flow
        if self.decon is not None:
            from .deconvolution import Deconvolution, Prediction

            prediction, start = Prediction.of(flow, self.decon), None if self.mute is None else Mute.of(self.mute).at
            flow = _then(flow, Deconvolution.designed(flow, prediction, start)) if is_final else flow
        conditioner = conditioner_for(flow, self.bandpass, self.gain_power, self.agc, self.mute)
        if conditioner is None:
            return flow
        conditioned = _then(flow, conditioner)
        if not is_final:
            require_worthwhile(flow, conditioner)
        return conditioned


def _within(flow: Flow, wanted: OffsetRange) -> Flow:
    flow.require_sound()
    if leaves_nothing(flow, lambda headers: wanted.holds(offsets_of(headers))):
        raise wanted.leaves_nothing_of(flow)
    return flow.then(wanted)


def _then(flow: Flow, step: ProcessingStep) -> Flow:
    """The user's limit is on the raw samples, and the step now holds them to it."""
    # The kernels know only of a dead start. A filter would spread into a gap, and the fold would not show it.
    if any(isinstance(part, Arrays) and part.has_masked_gaps for part in flow.parts):
        raise GpuccpError(
            f"{flow.name}: has masked samples within its traces, which cannot be filtered, gained or muted. "
            "Give data.filled(0), or mask only the starts of traces."
        )
    frame = None if flow.frame is None else replace(flow.frame, sample_limit=None)
    return replace(flow, sample_limit=None, frame=frame).then(step)
