"""Statistics that a few wild values do not move."""

from typing import NamedTuple

import numpy as np

MEDIAN_OF_NOISE = 0.6745  # the median size of Gaussian noise, in standard deviations


def median(values: np.ndarray) -> float:
    """NumPy's own imports numpy.ma, which takes longer than reading a small survey's headers."""
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return float(np.sort(values)[middle].mean())


def quantile(values: np.ndarray, share: float) -> float:
    """The value that this share of them lie below, without interpolation."""
    return float(np.sort(values)[int(share * len(values))])


def group_medians(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row of ``values``, the medians of the columns over its group. ``groups`` count from 0."""
    counts = np.bincount(groups)
    middles = (np.cumsum(counts) - counts + (counts - 1) // 2)[groups]
    return np.column_stack([column[np.lexsort((column, groups))][middles] for column in values.T])


class RobustLine(NamedTuple):
    intercept: float
    slope: float

    @classmethod
    def through(cls, x: np.ndarray, y: np.ndarray) -> "RobustLine":
        """Theil and Sen's line, which a third of the points may miss. It is level if all x are the same."""
        runs, rises = x - x[:, None], y - y[:, None]
        slope = float(np.median(rises[runs > 0] / runs[runs > 0])) if np.ptp(x) > 0 else 0.0
        return cls(float(np.median(y - slope * x)), slope)

    def at(self, x: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * x
