"""Taking some of a survey's traces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compute.arrays import to_host
from ...errors import GpuccpError, NoSuchTrace
from ..pieces import Numbers, Step, take


@dataclass(frozen=True, eq=False)
class Selection(Step):
    """The traces at these places in the survey, in this order."""

    places: Numbers

    @classmethod
    def by_index(cls, key: Any, traces: int) -> "Selection":
        """``key`` is what could index the first axis of a NumPy array."""
        if isinstance(key, slice):
            return cls(range(traces)[key])
        index = np.atleast_1d(to_host(key))
        is_mask = index.dtype == bool
        is_numbers = index.dtype.kind in "iu" or not index.size
        if isinstance(key, tuple) or index.ndim != 1 or not (is_mask or is_numbers):
            raise GpuccpError("Select traces with a slice, a mask of bools, or a list of whole numbers from 0.")
        if is_mask:
            if len(index) != traces:
                raise NoSuchTrace(f"The mask has {len(index):,} values for {traces:,} traces. Give one for each.")
            return cls(np.flatnonzero(index))
        outside = index[(index < -traces) | (index >= traces)]
        if len(outside):
            raise NoSuchTrace(f"There is no trace {outside[0]}. The survey's are numbered 0 to {traces - 1}.")
        places = index.astype(np.int64)
        return cls(np.where(places < 0, places + traces, places))

    def select(self, numbers: Numbers) -> Numbers:
        return take(numbers, self.places)
