"""Taking an image from one vertical axis to another, through the model at each bin."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import defaults
from ..compute.arrays import namespace
from ..defaults import Domain
from ..earth.lateral import ColumnSet, Earth, require_near
from ..earth.time_depth import TimeDepthCurves, TimeDepthModel
from ..errors import GpuccpError, require_choice, require_lengths
from ..io.segy.writer import MOST_SAMPLES
from ..io.vertical_axis import DOMAIN_NAMES, VerticalAxis
from ..signal.resampling import resampled_with_fold
from ..survey.grid.bins import Grid, bin_positions, corner_positions
from ..survey.grid.fitting import OutputUnits
from .blockwise import ImageStorage, images_by_blocks, rows_of

_PROBES = 17  # bins along each side of the grid, at which the new axis is tried
_PROBED_SAMPLES = 200
_FINEST = 4  # the default step is at most this much finer than the average calls for; slower layers are filtered
_ROUND_STEPS = (1, 2, 2.5, 4, 5)
_LARGEST_DEFAULT_DZ = 25  # metres or feet: the last round step that SEG-Y holds
_STARTS_TRIED = 100
_ROUNDING = 1e-6


@dataclass(frozen=True)
class DomainConversion:
    """The axis that was asked for, and the earth that leads there."""

    domain: Domain = defaults.DOMAIN
    dz: float | None = None
    earth: Earth | None = None

    def __post_init__(self) -> None:
        require_choice("domain", self.domain, Domain)
        require_lengths(dz=self.dz)
        if self.dz is not None and self.domain != "depth":
            raise GpuccpError('`dz` is the step of an image in depth. Give `domain="depth"` too, or leave it out.')

    def _required_earth(self) -> Earth:
        if self.earth is None:
            raise GpuccpError(f"An image in {DOMAIN_NAMES[self.domain]} needs velocities. Give a `model`.")
        return self.earth

    def changes(self, axis: VerticalAxis) -> bool:
        return self.domain != axis.domain or self.dz not in (None, axis.step)

    def axis_for(self, grid: Grid, axis: VerticalAxis, units: OutputUnits) -> VerticalAxis:
        """One that holds the whole of every bin's trace."""
        if not self.changes(axis):
            return axis
        earth = self._required_earth()
        require_near(earth, corner_positions(grid, (0, grid.shape[0]), (0, grid.shape[1])))
        points = _probes(grid, earth)
        levels = TimeDepthModel(earth, points, _latest_time(earth, axis)).at(np.arange(len(points)))
        probed = np.linspace(axis.start, max(axis.last, axis.start + axis.step), _PROBED_SAMPLES)
        reached = levels.convert(probed, axis.domain, self.domain)
        unit = units.metres if self.domain == "depth" else 1e-3  # of SEG-Y's delay word
        step = self._step(axis, np.diff(reached) / np.diff(probed) * axis.step, unit)
        start = _round_start(float(reached[:, 0].min()), step, unit)
        samples = max(int((reached[:, -1].max() - start) / step + _ROUNDING) + 1, 2)
        if samples > MOST_SAMPLES:
            raise GpuccpError(
                f"The image would have {samples:,} samples in {DOMAIN_NAMES[self.domain]}, over the limit of "
                f"{MOST_SAMPLES:,}. Shorten the traces, or in depth give a larger `dz`."
            )
        return VerticalAxis(self.domain, start, step, samples)

    def _step(self, axis: VerticalAxis, spans: np.ndarray, unit: float) -> float:
        """``spans`` are how far apart neighbouring samples land."""
        if self.dz is not None:
            return float(self.dz)
        needed = max(float(spans.min()), float(spans.mean()) / _FINEST) * (1 + _ROUNDING)
        if "depth" not in (self.domain, axis.domain):
            step = axis.step / 2 ** max(math.ceil(math.log2(axis.step / needed)), 0)
            microseconds = math.floor(step * 1e6 + _ROUNDING)
            return microseconds / 1e6 if microseconds >= 1 else step
        return unit * min(_round_down(needed / unit), _LARGEST_DEFAULT_DZ)

    def converted(
        self, data: Any, fold: Any, grid: Grid, old: VerticalAxis, new: VerticalAxis, storage: ImageStorage
    ) -> list[Any]:
        """The data and the fold on the new axis."""
        earth = self._required_earth()
        time_depth = TimeDepthModel(earth, grid.centres().reshape(-1, 2), _latest_time(earth, old))

        def make(start: int, stop: int) -> tuple[Any, Any]:
            levels: TimeDepthCurves = time_depth.at(np.arange(start, stop))
            positions = old.positions(levels.convert(new.values, new.domain, old.domain))
            return resampled_with_fold(rows_of(data, start, stop), rows_of(fold, start, stop), positions)

        shape, storage = (*grid.shape, new.samples), storage.beside(data, fold)
        return images_by_blocks(make, shape, (np.float32, np.int32), storage, longest=old.samples, xp=namespace(data))


def _latest_time(earth: Earth, axis: VerticalAxis) -> float:
    """The P-S time at which an axis ends, near enough."""
    levels = TimeDepthModel(earth.middle, np.zeros((1, 2)), 0).at(np.arange(1))
    return float(levels.convert(np.array([axis.last]), axis.domain, "ps")[0, 0])


def _probes(grid: Grid, earth: Earth) -> np.ndarray:
    """A lattice over the grid, and its points that are nearest to the model's places."""
    last = np.array(grid.shape) - 1
    lines = [np.unique(np.linspace(0, end, _PROBES)) for end in last]
    index = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    if isinstance(earth, ColumnSet):
        places = earth.places[:: len(earth.places) // _PROBES**2 + 1]
        index = np.vstack([index, np.clip(grid.locate(places), 0, last)])
    return bin_positions(grid, index)


def _round_down(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * max(step for step in _ROUND_STEPS if step * decade <= value * (1 + _ROUNDING))


def _round_start(first: float, step: float, unit: float) -> float:
    """A whole number of units, as SEG-Y likes it; and if possible of steps, so that other images line up."""
    starts = step * (math.floor(first / step + _ROUNDING) - np.arange(_STARTS_TRIED))
    is_whole = np.abs(starts / unit - np.round(starts / unit)) < _ROUNDING
    return float(starts[is_whole][0]) if is_whole.any() else unit * math.floor(first / unit)
