"""The plan of CCP gathers: a stack with an output trace for each class of offsets."""

import numpy as np

from kernels_cuda.records import FRACTION, SHIFT

from ..acquisition.grid import Grid
from ..compute.backends import Backend
from .axis import OUT_OF_REACH, TimeAxis
from .ccp import CcpPlan, CcpRules

_STEPS = 8  # table intervals in a class


class OffsetClassPlan(CcpPlan):
    """Unless the gathers are flattened, each trace is moved out to the offset at its class's centre."""

    def __init__(
        self, rules: CcpRules, grid: Grid, axis: TimeAxis, longest: float, step: float, classes: int, flatten: bool
    ) -> None:
        super().__init__(rules, grid, axis, longest)
        self._step, self.planes, self._flatten = step, classes, flatten
        if not flatten:
            self._offsets = step * np.abs(np.arange(classes)[:, None] + np.linspace(-0.5, 0.5, _STEPS + 1)).ravel()

    @property
    def _follows_rays(self) -> bool:
        return self._flatten and super()._follows_rays

    def _trace(self, backend: Backend, rules: CcpRules, rays: np.ndarray) -> None:
        """The rows are resampled from vertical time to the time recorded at each class's centre."""
        super()._trace(backend, rules, rays)
        samples = np.arange(self.axis.samples)
        for first in range(0, 0 if self._flatten else len(rays), _STEPS + 1):
            nodes = rays[first : first + _STEPS + 1]
            centre = nodes[_STEPS // 2, SHIFT].astype(float)
            nodes[:, SHIFT] -= centre
            # Where moveout folds back, a recorded time goes to the deepest reflector that could give it.
            arrival = samples + centre
            kept = arrival < np.minimum.accumulate(np.append(arrival[1:], np.inf)[::-1])[::-1]
            for row in (*nodes[:, FRACTION], *nodes[:, SHIFT]):
                row[:] = np.interp(samples, arrival[kept], row[kept])

    def _mute(self, rules: CcpRules) -> np.ndarray | float:
        return super()._mute(rules) if self._flatten else np.inf

    def _place(self, traces: np.ndarray, offset: np.ndarray) -> None:
        position = offset / self._step + 0.5 + 1e-9
        traces["plane"] = plane = np.minimum(np.floor(position), self.planes - 1)
        traces["lag"][position >= self.planes] = OUT_OF_REACH
        if self._flatten:
            super()._place(traces, offset)
        else:
            step, traces["weight"] = np.divmod(np.minimum(position - plane, 1 - 1e-9) * _STEPS, 1)
            traces["node"] = plane * (_STEPS + 1) + step
