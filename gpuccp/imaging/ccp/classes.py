"""Classes of traces, such as those of one offset or azimuth, which are stacked apart within each bin."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...errors import GpuccpError
from ...survey.flow import Flow
from ...survey.grid.bins import Grid
from ..time_axis import TimeAxis
from ..time_migration.rules import MOST_OFFSETS
from .ray_tables import RayTables, RecordedTimeTables
from .rules import CcpRules


class TraceClasses:
    """This base puts every trace in one class."""

    count = 1

    def numbers(self, headers: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Each trace's class, from 0. One beyond the last is left out."""
        return np.zeros(len(headers), int)

    @property
    def parameters(self) -> dict[str, Any]:
        """What they add to the plan's, if it can have a checkpoint."""
        return {}

    def ray_tables(self, rules: CcpRules, axis: TimeAxis, longest_offset: float) -> RayTables:
        return RayTables(rules, axis, longest_offset)


ONE_CLASS = TraceClasses()


@dataclass(frozen=True)
class OffsetClasses(TraceClasses):
    """Class n is centred on n steps. Unless they are flattened, each trace is moved out to its class's centre."""

    step: float
    count: int = 1
    flatten: bool = False

    @classmethod
    def of(cls, flow: Flow, grid: Grid, step: float | None, max_offset: float | None, flatten: bool) -> "OffsetClasses":
        if step is None:
            step = flow.whole.geometry.spread.interval_or(2 * grid.bin[0])
        last = flow.geometry.offsets.high / step + 0.5 + 1e-6
        if max_offset is not None:
            last = min(last, max_offset / step)
        count = int(last) + 1
        if count > MOST_OFFSETS:
            raise GpuccpError(f"{flow.name}: has {count:,} offset classes of {step:g} m. Use a larger `offset_bin`.")
        return cls(step, count, flatten)

    @property
    def offsets(self) -> np.ndarray:
        return self.step * np.arange(self.count)

    def numbers(self, headers: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.floor(offsets / self.step + 0.5 + 1e-9)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"kind": "CCP gathers", "offset classes": asdict(self)}

    @property
    def notes(self) -> dict[str, str]:
        notes = {"offset classes": f"{self.step:g} m"}
        if not self.flatten:
            notes["moveout"] = "to the centre of each offset class"
        return notes

    def ray_tables(self, rules: CcpRules, axis: TimeAxis, longest_offset: float) -> RayTables:
        if self.flatten:
            return RayTables(rules, axis, longest_offset)
        return RecordedTimeTables(rules, axis, longest_offset, self.step, self.count)
