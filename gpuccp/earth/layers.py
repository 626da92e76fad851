"""A column of flat layers: the earth as a ray sees it, each leg of that ray, and the checks of the layers' values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GpuccpError
from ..wording import listing
from .anisotropy import Rock, check_thomsen
from .rays import Segment, VtiCoefficients

SHALLOWEST = 1e-4  # m: stands for the station's own depth, where the ray itself is undefined
TOUCHING = 1e-6  # m: a reflector this near an interface is that interface, seen from above

_MOST_RATIO = 100.0  # where SV folds about the vertical, steep rays have no ratio of their own

# Beyond these, a value is taken to be in other units.
SLOWEST = 20.0  # m/s

FASTEST = 12000.0  # m/s
#: m/s. Natural water lies between 1400 (fresh and freezing) and 1620 (in the deepest trench).
SLOWEST_WATER, FASTEST_WATER = 1300.0, 1700.0
WATER_SPEED = 1500.0  # m/s, where there is no model


def sums_at_tops(tops: np.ndarray, per_metre: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(per_metre[:-1] * np.diff(tops))])


def sum_from_datum(tops: np.ndarray, per_metre: np.ndarray, depth: ArrayLike) -> np.ndarray:
    """A quantity that each layer has per metre, summed down to a depth. The top layer goes on above the datum."""
    layer = np.maximum(np.searchsorted(tops, depth) - 1, 0)
    return sums_at_tops(tops, per_metre)[layer] + per_metre[layer] * (np.asarray(depth) - tops[layer])


@dataclass(frozen=True, eq=False)
class RayLeg:
    """One wave's path through the layers: down from a source, or up to a receiver.

    Each array has a value for each layer. Lengths are in metres.
    """

    tops: np.ndarray
    velocity: np.ndarray  # vertical
    nmo_factor: np.ndarray  # 1 + 2 delta for P, and 1 + 2 sigma for SV
    vti: VtiCoefficients | None
    station: float  # its depth

    @property
    def horizontal(self) -> np.ndarray:
        return self.velocity if self.vti is None else self.vti.horizontal

    def total(self, per_metre: np.ndarray, depth: ArrayLike) -> np.ndarray:
        """Summed from the station down to a depth, or over a sliver if that is no deeper."""
        bottom = np.maximum(depth, self.station + TOUCHING)
        return sum_from_datum(self.tops, per_metre, bottom) - sum_from_datum(self.tops, per_metre, self.station)

    def time(self, depth: ArrayLike) -> np.ndarray:
        """Vertical, one way."""
        return self.total(1 / self.velocity, depth)

    def length(self, depth: ArrayLike) -> np.ndarray:
        return self.total(np.ones_like(self.velocity), depth)

    def rms_velocity(self, depth: ArrayLike) -> np.ndarray:
        return np.sqrt(self.total(self.velocity, depth) / self.time(depth))

    def velocity_moment(self, depth: ArrayLike) -> np.ndarray:
        """The distance that a steep ray covers, over its horizontal slowness."""
        return self.total(self.velocity * self.nmo_factor, depth)

    def layer_at(self, depth: ArrayLike) -> np.ndarray:
        return np.maximum(np.searchsorted(self.tops, np.asarray(depth) - TOUCHING) - 1, 0)

    def segment_in(self, layer: np.ndarray | int, thickness: ArrayLike = 1.0) -> Segment:
        vti = None if self.vti is None else VtiCoefficients(*(values[layer] for values in self.vti))
        return Segment(thickness, self.velocity[layer], vti)

    def thicknesses(
        self, depth: ArrayLike, station: ArrayLike | None = None, last: ArrayLike | None = None
    ) -> np.ndarray:
        """(layers, ...): how much of each lies between a station and a depth, down to the deepest that any reaches.

        ``last`` is the layer that each leg ends in, if that is to go on below its own base.
        """
        depth, top = np.broadcast_arrays(depth, self.station if station is None else station)
        ends_in = self.layer_at(depth) if last is None else np.broadcast_to(last, depth.shape)
        layers = np.arange(ends_in.max(initial=0) + 1).reshape(-1, *[1] * depth.ndim)
        edges = np.concatenate([[-np.inf], self.tops[1:], [np.inf]])
        start = np.maximum(edges[layers], top)
        whole = np.where(layers < ends_in, np.maximum(edges[layers + 1] - start, 0), 0)
        return np.where(layers == ends_in, np.maximum(depth - start, SHALLOWEST), whole)

    def segments(self, depth: ArrayLike, station: ArrayLike | None = None) -> list[Segment]:
        """For the ray tracer. ``station`` gives other depths than this leg's own."""
        return [self.segment_in(layer, part) for layer, part in enumerate(self.thicknesses(depth, station))]


@dataclass(frozen=True, eq=False, repr=False)
class Column:
    """Each layer's top (m), vertical velocities (m/s) and anisotropy. Times are vertical P-S times, in seconds.

    Top layers with a Vs of 0 are water. Depths and times count from the datum, but rays start and end at the
    stations. It also answers as a :class:`ColumnSet` of one does, so most code need not know which it has.
    """

    depth: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    thomsen: np.ndarray | None = field(default=None, kw_only=True)  # (epsilon and delta, layers); None if isotropic
    source_depth: float = field(default=0.0, kw_only=True)
    receiver_depth: float | None = field(default=None, kw_only=True)  # None for the seabed
    paths: tuple[Path, ...] = field(default=(), kw_only=True)  # the files that it was read from

    def __post_init__(self) -> None:
        if self.thomsen is not None and not self.thomsen.any():
            object.__setattr__(self, "thomsen", None)
        for values in (self.depth, self.vp, self.vs, self.thomsen):
            if values is not None:
                values.flags.writeable = False

    @property
    def columns(self) -> tuple["Column", ...]:
        return (self,)

    @property
    def middle(self) -> "Column":
        return self

    def at(self, x: float, y: float) -> "Column":
        return self

    def with_each(self, change: Callable[["Column"], "Column"]) -> "Column":
        return change(self)

    def between(self, source_depth: float, receiver_depth: float) -> "Column":
        return replace(self, source_depth=source_depth, receiver_depth=receiver_depth)

    def reversed(self) -> "Column":
        """The same earth for S down and P up."""
        if self.water_layers:
            raise GpuccpError(
                'No S wave starts in water, so a model with water has no S-P wave. Leave out `wave="sp"`.'
            )
        return replace(self, vp=self.vs, vs=self.vp)

    def as_p_p(self) -> "Column":
        """The same earth for P down and P up. Its water stays, to say where the seabed and the datum are."""
        return replace(self, vs=np.where(self.vs > 0, self.vp, 0))

    @cached_property
    def is_p_p(self) -> bool:
        return np.array_equal(self.vp[self.water_layers :], self.vs[self.water_layers :])

    def __str__(self) -> str:
        names, values = "top/Vp/Vs", [self.depth, self.vp, self.vs]
        if self.thomsen is not None:
            names, values = f"{names}/epsilon/delta", [*values, *self.thomsen]
        if len(self.depth) == 1:
            rock = "" if self.thomsen is None else f", epsilon {self.epsilon[0]:g}, delta {self.delta[0]:g}"
            return f"Vp {self.vp[0]:g} m/s, Vs {self.vs[0]:g} m/s{rock}"
        shown = ["/".join(f"{value:g}" for value in layer) for layer in np.transpose(values)[:12]]
        return f"{len(self.depth)} layers ({names}): {listing(shown + [''] * (len(self.depth) - 12), 12)}"

    @property
    def epsilon(self) -> np.ndarray:
        return np.zeros(len(self.depth)) if self.thomsen is None else self.thomsen[0]

    @property
    def delta(self) -> np.ndarray:
        return np.zeros(len(self.depth)) if self.thomsen is None else self.thomsen[1]

    @cached_property
    def water_layers(self) -> int:
        return int(np.count_nonzero(self.vs == 0))

    @property
    def seabed(self) -> float:
        """The depth of the first solid layer's top: 0 on land."""
        return float(self.depth[self.water_layers])

    @property
    def is_textbook(self) -> bool:
        """Dry and isotropic, with both stations at the datum."""
        return self.thomsen is None and not self.water_layers and self.down.station == self.up.station == 0

    @cached_property
    def down(self) -> RayLeg:
        return self._leg(self.vp, np.arange(len(self.depth)), self.source_depth)

    @cached_property
    def up(self) -> RayLeg:
        """No S wave enters water: for a receiver within it, the first solid layer goes on upward."""
        layers = np.arange(len(self.depth))
        station = self.seabed if self.receiver_depth is None else self.receiver_depth
        if self.is_p_p:
            return self._leg(self.vp, layers, station)
        return self._leg(self.vs, np.maximum(layers, self.water_layers), station)

    def _leg(self, velocities: np.ndarray, layers: np.ndarray, station: float) -> RayLeg:
        velocity = velocities[layers]
        if self.thomsen is None:
            return RayLeg(self.depth, velocity, np.ones(len(layers)), None, station)
        rock = Rock.of(self.vp[layers], self.vs[layers], self.epsilon[layers], self.delta[layers])
        return RayLeg(self.depth, velocity, rock.nmo_factor(velocity), rock.vti(velocity), station)

    @property
    def shallowest_conversion(self) -> float:
        """The depth above which nothing converts: it is water, or lies above a station."""
        return max(self.seabed, self.down.station, self.up.station)

    @cached_property
    def slowness(self) -> np.ndarray:
        """The vertical time that a metre of each layer takes. Water is crossed as P both ways, as in a P-P image."""
        return 1 / self.vp + 1 / np.where(self.vs > 0, self.vs, self.vp)

    def time_at(self, depth: ArrayLike) -> np.ndarray:
        return sum_from_datum(self.depth, self.slowness, depth)

    def depth_at(self, t0: ArrayLike) -> np.ndarray:
        tops = self.time_at(self.depth)
        layer = np.maximum(np.searchsorted(tops, t0) - 1, 0)
        return self.depth[layer] + (np.asarray(t0) - tops[layer]) / self.slowness[layer]

    def source_shift(self, depth: ArrayLike) -> np.ndarray:
        """How much sooner than from the datum a vertical wave arrives, from a source at this depth."""
        return sum_from_datum(self.depth, 1 / self.vp, depth)

    def receiver_shift(self, depth: ArrayLike) -> np.ndarray:
        """Likewise, at a receiver at this depth."""
        at_station, at_seabed = (sum_from_datum(self.depth, 1 / self.up.velocity, z) for z in (depth, self.seabed))
        return self.source_shift(self.seabed) + at_station - at_seabed

    @property
    def datum_shift(self) -> float:
        """t0, minus the vertical time between its own stations."""
        return float(self.source_shift(self.down.station) + self.receiver_shift(self.up.station))

    def rms_velocities(self, t0: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Of each leg, over its own one-way time."""
        depth = self.depth_at(t0)
        return self.down.rms_velocity(depth), self.up.rms_velocity(depth)

    def average_velocities(self, t0: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        depth = self.depth_at(t0)
        return self.down.length(depth) / self.down.time(depth), self.up.length(depth) / self.up.time(depth)

    def average_ratio(self, t0: ArrayLike) -> np.ndarray:
        """Average Vp over average Vs."""
        depth = self.depth_at(t0)
        return self.up.time(depth) / self.down.time(depth) * (self.down.length(depth) / self.up.length(depth))

    def anisotropy_factor(self, t0: ArrayLike) -> np.ndarray:
        """What anisotropy does to Vp/Vs as steep rays see it: (1 + 2 delta) / (1 + 2 sigma) in one layer."""
        depth = self.depth_at(t0)
        down, up = (leg.velocity_moment(depth) / leg.total(leg.velocity, depth) for leg in (self.down, self.up))
        return down / np.maximum(up, down / _MOST_RATIO)

    def asymptotic_ratio(self, t0: float) -> float:
        """The one Vp/Vs that places short-offset conversions rightly at ``t0``."""
        depth = self.depth_at(t0)
        down, up = self.down.velocity_moment(depth), self.up.velocity_moment(depth)
        if not self.is_textbook:
            up = np.clip(up, down / _MOST_RATIO, down * _MOST_RATIO)
        return float(down / up)

    def vps_moveout(self, t0: ArrayLike) -> np.ndarray:
        """V^2 t0 = sum of (Vp + Vs) dz (Wang, Lane and Lawton, eq. 3), over the legs to and from the stations."""
        depth = self.depth_at(t0)
        reach = self.down.velocity_moment(depth) + self.up.velocity_moment(depth)
        return np.sqrt(np.maximum(reach, 1e-30) / (self.down.time(depth) + self.up.time(depth)))


class Layers(NamedTuple):
    """Flat layers, from the top down."""

    depth: np.ndarray  # of each top, m
    vp: np.ndarray  # m/s
    vs: np.ndarray  # m/s


class RowNames(Sequence[str]):
    """Such as "line 7". Each is made only if a message needs it."""

    def __init__(self, pattern: str, numbers: np.ndarray) -> None:
        self._pattern = pattern
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return RowNames(self._pattern, self._numbers[index])
        return self._pattern.format(self._numbers[index])


def checked_column(source: str, rows: Sequence[str], layers: Layers, thomsen: np.ndarray | None = None) -> Column:
    """``thomsen`` is (epsilon and delta, layers)."""
    check_velocities(source, rows, layers.vp, layers.vs)
    check_tops(source, rows, layers.depth)
    if thomsen is not None:
        check_thomsen(source, rows, layers.vp, layers.vs, *thomsen)
    return Column(*layers, thomsen=thomsen)


def check_velocities(
    source: str, rows: Sequence[str], vp: np.ndarray, vs: np.ndarray, names: Sequence[str] = ("vp", "vs")
) -> None:
    """Refuse interval velocities that are neither of rock, nor of water on top of it."""
    require_velocities(source, rows, names[0], vp)
    water = count_water(source, rows, vs, names[1])
    require_velocities(source, rows[water:], names[1], vs[water:])
    n = first_failure(could_be_water(vp[:water]))
    if n is not None:
        raise GpuccpError(
            f"{source}, {rows[n]}: {names[1]} is 0, which means water, but {names[0]} is {vp[n]:g} m/s. "
            f"Give water {SLOWEST_WATER:g} to {FASTEST_WATER:g} m/s, or give rock its Vs."
        )


def could_be_water(vp: np.ndarray) -> np.ndarray:
    return (vp >= SLOWEST_WATER) & (vp <= FASTEST_WATER)


def count_water(source: str, rows: Sequence[str], vs: np.ndarray, name: str) -> int:
    """How many rows at the top have a Vs of 0. No other may."""
    water = first_failure(vs == 0)
    if water is None:
        raise GpuccpError(
            f"{source}, {rows[-1]}: {name} is 0 to the bottom, so all is water and nothing converts. "
            f"Add the rock below the seabed, with a positive {name}."
        )
    n = first_failure(vs[water:] != 0)
    if n is not None:
        raise GpuccpError(
            f"{source}, {rows[water + n]}: {name} is 0, which is water under rock. "
            "Only the top layers may be water: give this one its Vs."
        )
    return water


def check_tops(source: str, rows: Sequence[str], depth: np.ndarray) -> None:
    if depth[0] != 0:
        raise GpuccpError(f"{source}, {rows[0]}: depth is {depth[0]:g} m. Depths are layer tops: start at 0.")
    n = first_failure((np.diff(depth) > 0) & np.isfinite(depth[1:]))
    if n is not None:
        raise GpuccpError(
            f"{source}, {rows[n]} and {rows[n + 1]}: depth goes from {depth[n]:g} to {depth[n + 1]:g} m. "
            "List each layer top once, shallowest first."
        )


def first_failure(passed: np.ndarray) -> int | None:
    """The index of the first value that did not pass a check, if any."""
    if passed.all():
        return None
    return int(np.flatnonzero(~passed)[0])


def require_velocities(source: str, rows: Sequence[str], name: str, values: np.ndarray) -> None:
    """Refuse values that cannot be velocities in m/s."""
    n = first_failure((values >= SLOWEST) & (values <= FASTEST))
    if n is None:
        return
    if 0 < values[n] < np.inf:
        unit = "km/s" if values[n] < SLOWEST else "ft/s"
        remedy = f"Is it in {unit}? Give m/s, or put the unit in a table's header: {name} ({unit})"
    else:
        remedy = "Velocities must be positive numbers, in m/s"
    raise GpuccpError(f"{source}, {rows[n]}: {name} is {values[n]:g} m/s. {remedy}.")
