"""Bin sharing (Falkovskiy and others) and overlapping bins (Eaton and Lawton)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from kernels_cuda.records import BOX, DISC, FOOTPRINT

from ... import defaults
from ...compute.arrays import as_numbers, as_pair
from ...defaults import ShareBy
from ...earth.layers import Column
from ...earth.reflectors import Reflectors
from ...errors import FARTHEST, GpuccpError, require_choice, require_lengths, require_positive
from ...signal.interpolation import time_function
from ...survey.geometry.positions import Positions
from ...survey.grid.bins import Grid
from ...wording import significant

ShareRadius = ArrayLike | Literal["auto"] | None
MOST_REACH = 50  # bins


def best_bin(reflectors: Reflectors, offset: float, receiver_interval: float) -> np.ndarray:
    """The distance in metres between the conversion points of a receiver at ``offset`` and the next."""
    near, far = (x * reflectors.fractions(x) for x in (offset, offset + receiver_interval))
    return far - near


def best_radius(reflectors: Reflectors, offset: float, receiver_interval: float) -> np.ndarray:
    """That of a circle as large as the best bin. S-P points crowd near the surface, where it must not vanish."""
    asymptotic = receiver_interval * reflectors.fractions(0.0)
    return np.maximum(best_bin(reflectors, offset, receiver_interval), asymptotic) / np.sqrt(np.pi)


@dataclass(frozen=True)
class BinShape:
    """The bins that a sample goes to. By default, its own."""

    share_radius: ShareRadius = None
    share_by: ShareBy = defaults.SHARE_BY
    receiver_interval: float | None = None
    bin_width: ArrayLike | None = None
    typical_offset: float = 0.0

    def __post_init__(self) -> None:
        require_choice("share_by", self.share_by, ShareBy)
        if self.share_radius is not None and self.bin_width is not None:
            raise GpuccpError("Give `share_radius` or `bin_width`, not both.")
        if self._auto and self.share_radius != "auto":
            raise GpuccpError(f"share_radius must be auto, a number or pairs, not {self.share_radius!r}.")
        if self.receiver_interval is not None:
            require_positive("receiver_interval", self.receiver_interval)

    @property
    def _auto(self) -> bool:
        return isinstance(self.share_radius, str)

    def fitted(self, positions: Positions) -> "BinShape":
        """With what ``auto`` needs of the survey: its receiver interval and RMS offset."""
        if not self._auto:
            return self
        geometry = positions.whole.geometry
        interval = geometry.spread.receiver_interval if self.receiver_interval is None else self.receiver_interval
        if interval is None:
            raise GpuccpError(
                f"{positions.name}: shows no receiver interval to size the radius from. Give `receiver_interval`."
            )
        # Rounded, so that it does not depend on the order of the traces.
        return replace(self, receiver_interval=interval, typical_offset=significant(geometry.rms_offset, 6))

    def radii(
        self, reflectors_at: Callable[[np.ndarray], Reflectors], column: Column | None, times: np.ndarray
    ) -> np.ndarray:
        """In metres, at each time."""
        if self.share_radius is None:
            return np.zeros(len(times))
        if self._auto:
            assert self.receiver_interval is not None  # it has been fitted
            return best_radius(reflectors_at(times), self.typical_offset, self.receiver_interval)
        if self.share_by == "time":
            return time_function("share_radius", self.share_radius, times)
        if column is None:
            raise GpuccpError("A share radius by depth needs velocities. Give a `model`.")
        return time_function("share_radius", self.share_radius, column.depth_at(times))

    def record(self, grid: Grid, radii: np.ndarray, longest_offset: float) -> tuple[Any, np.ndarray]:
        """A FOOTPRINT, and the squared radii."""
        record, size = np.zeros((), FOOTPRINT), np.array(grid.bin[::-1])
        record["row_size"], record["column_size"] = size
        reach = np.zeros(2)
        if self.share_radius is not None:
            # A centre exactly on the circle is within it, however the positions were rounded.
            radii = radii + 1.5e-6 * longest_offset + 5e-6 * size.max()
            record["shape"], record["radius"] = DISC, radii.max() * (1 + 1e-4)
            reach = radii.max() / size
        elif self.bin_width is not None:
            widths = np.array(as_pair("bin_width", self.bin_width, single=True)[::-1])
            if np.size(self.bin_width) == 1:  # a line's one row may be wider already
                widths[0] = max(widths[0], size[0])
            if (widths < size * (1 - 1e-9)).any():
                raise GpuccpError(f"bin_width must be at least the bins' interval, {size[1]:g} by {size[0]:g} m.")
            record["shape"] = BOX
            record["height"], record["width"] = widths / size
            reach = widths / size / 2 - 1e-9
        if reach.max() > MOST_REACH:
            raise GpuccpError(
                f"Each sample would be spread {reach.max():,.0f} bins to either side, over the limit of {MOST_REACH}. "
                "Use a smaller `share_radius` or `bin_width`."
            )
        record["rows"], record["columns"] = np.floor(reach + 0.5)
        return record, radii**2

    def notes(self, radii: np.ndarray) -> dict[str, str]:
        if self.bin_width is not None:
            return {"bin width": " by ".join(f"{width:g}" for width in np.ravel(self.bin_width)) + " m"}
        if self.share_radius is None:
            return {}
        ends = " to ".join(dict.fromkeys(f"{radius:.3g}" for radius in radii[[0, -1]]))
        text = f"{ends} m"
        if self._auto:
            text += f", for receivers {self.receiver_interval:g} m apart at an offset of {self.typical_offset:.0f} m"
        return {"share radius": text}


def footprint_in_scale(footprint: BinShape) -> BinShape:
    require_lengths(receiver_interval=footprint.receiver_interval)
    for name, lengths in (("share_radius", footprint.share_radius), ("bin_width", footprint.bin_width)):
        if lengths is not None and not isinstance(lengths, str):
            largest = as_numbers(name, lengths).max(initial=0)
            if largest > FARTHEST:
                require_lengths(**{name: largest})
    return footprint
