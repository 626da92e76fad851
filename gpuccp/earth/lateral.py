"""An earth that varies laterally: columns of layers at several places, which must be where the survey is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import GpuccpError, warn
from ..signal.interpolation import Blend, lateral_weights
from .layers import Column

_SAME_TIME = 1e-7  # s: interfaces this close are one, and must not leave a sliver between them
_TYPICAL_TIME = 1.0  # s
_SLABS = 6

_JUST_OUTSIDE = 5e3  # m: or the survey's own size, if that is more
_REGION = 300e3  # m: a regional model may have places this far off, besides those that are near
_BUNCHED = 0.005  # of the survey's size: places in km span a thousandth of what they should


@dataclass(frozen=True, eq=False, repr=False)
class ColumnSet:
    """``places`` is (columns, 2) of x and y, in metres. No ray bends sideways: each has one blend."""

    places: np.ndarray
    columns: tuple[Column, ...]
    paths: tuple[Path, ...] = ()

    @cached_property
    def middle(self) -> Column:
        return self.at(*self.places.mean(axis=0))

    def at(self, x: float, y: float) -> Column:
        """The water's depth is interpolated, and interval velocities at equal P-S time below the seabed."""
        (numbers,), (weights,) = self.blend_at(np.array([[x, y]], dtype=float))
        near = [self.columns[number] for number in numbers]
        tops = [column.time_at(column.depth) - column.time_at(column.seabed) for column in near]
        times = np.sort(np.concatenate(tops))
        times = times[(np.diff(times, prepend=-np.inf) > _SAME_TIME) & (times >= 0)]
        values = []
        for column, own in zip(near, tops, strict=True):
            layers = np.searchsorted(own, times + _SAME_TIME) - 1
            values.append([column.vp[layers], column.vs[layers], column.epsilon[layers], column.delta[layers]])
        vp, vs, *thomsen = np.tensordot(weights, values, 1)
        depth = np.append(0, np.cumsum(np.diff(times) / (1 / vp + 1 / vs)[:-1]))
        solids = Column(depth, vp, vs, thomsen=np.array(thomsen))

        seabed = weights @ [column.seabed for column in near]
        one_way_time = weights @ [column.source_shift(column.seabed) for column in near]
        return under_water(solids, seabed, seabed / one_way_time) if seabed > 0 else solids

    def seabed_at(self, points: np.ndarray) -> np.ndarray:
        places, weights = self.blend_at(points)
        return (np.array([column.seabed for column in self.columns])[places] * weights).sum(axis=1)

    def lateral_delays(self, sources: np.ndarray, receivers: np.ndarray, depth: float) -> np.ndarray:
        """How much later a reflection from this depth comes than if all the earth were as at its conversion point.

        It is right to first order: each slab of rock adds its vertical time at the place where the ray crosses it.
        """
        middle = self.middle
        ratio = middle.asymptotic_ratio(float(middle.time_at(depth)))
        points = (sources + ratio * receivers) / (1 + ratio)
        at_points = self.blend_at(points)
        bounds = np.linspace(middle.seabed, depth, _SLABS + 1)
        delays = np.zeros(len(points))
        for name, stations in (("down", sources), ("up", receivers)):
            times = np.array([np.diff(getattr(column, name).time(bounds)) for column in self.columns])
            leg = getattr(middle, name)
            shares = leg.velocity_moment((bounds[1:] + bounds[:-1]) / 2) / leg.velocity_moment(depth)
            for slab, share in zip(times.T, shares, strict=True):
                crossed = self.blend_at(stations + share * (points - stations))
                delays += (crossed.weights * slab[crossed.places] - at_points.weights * slab[at_points.places]).sum(
                    axis=1
                )
        return delays

    def with_each(self, change: Callable[[Column], Column]) -> "ColumnSet":
        return replace(self, columns=tuple(map(change, self.columns)))

    def __str__(self) -> str:
        return f"velocities at {len(self.columns)} places"

    def blend_at(self, points: np.ndarray) -> Blend:
        return lateral_weights(self.places, points)

    def blend_for_traces(self, sources: np.ndarray, receivers: np.ndarray) -> Blend:
        """A trace takes the velocities at its asymptotic conversion point."""
        ratio = self.middle.asymptotic_ratio(_TYPICAL_TIME)
        return self.blend_at((sources + ratio * receivers) / (1 + ratio))


def under_water(solids: Column, seabed: float, velocity: float) -> Column:
    """With one layer of water on top."""
    thomsen = np.pad([solids.epsilon, solids.delta], ((0, 0), (1, 0)))
    return Column(
        np.append(0, seabed + solids.depth), np.append(velocity, solids.vp), np.append(0, solids.vs), thomsen=thomsen
    )


Earth = Column | ColumnSet


def _gaps(low: np.ndarray, high: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """The distances in metres from boxes with these corners to the box around the stations."""
    outside = np.maximum(stations.min(axis=0) - high, low - stations.max(axis=0))
    return np.linalg.norm(np.maximum(outside, 0), axis=-1)


def require_near(earth: Earth | None, outline: np.ndarray) -> None:
    """Refuse velocities at places that must be in other units, or on another map, than the survey.

    ``outline`` is (n, 2): the outermost stations, in metres. One column holds everywhere, so it always passes.
    """
    if not isinstance(earth, ColumnSet):
        return
    given = earth.places.any(axis=0)  # with no y, places are lines of constant x
    places = earth.places[:, given]
    stations = outline[:, given]
    size = float(np.hypot(*np.ptp(outline, axis=0)))
    near = max(size, _JUST_OUTSIDE)
    source = earth.paths[0] if earth.paths else "The velocity model"
    remedy = "Give x and y on the survey's map, with their unit in the header, as in x (km) or x (ft)."

    distances = _gaps(places, places, stations)
    if _gaps(places.min(axis=0), places.max(axis=0), stations) > near:
        stray = distances.argmin()
    elif distances.max() > near + _REGION:
        stray = distances.argmax()
    else:
        span = float(np.linalg.norm(np.ptp(places, axis=0)))
        if span < _BUNCHED * size:
            warn(f"{source}: its places span only {span:.3g} m of a survey of {size:,.0f} m. Are they in km? {remedy}")
        return
    x, y = earth.places[stray]
    survey_x, survey_y = outline.mean(axis=0)
    raise GpuccpError(
        f"{source}: its place at ({x:.0f}, {y:.0f}) is {distances[stray] / 1000:,.0f} km away from the survey, "
        f"which is around ({survey_x:.0f}, {survey_y:.0f}) m. {remedy}"
    )
