"""A change to Vs alone: a factor for each interval of depth, laid over the starting model's own layers.

The model keeps what it knows and moveout cannot see: its Vp, water and anisotropy, and its finer detail in Vs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...earth.lateral import ColumnSet, Earth
from ...earth.layers import FASTEST, SLOWEST, Column
from ...earth.readers.table_places import MOST_PLACES
from ...errors import SHORTEST
from ...signal.interpolation import lateral_weights

LEAST_RATIO = 1.15  # of Vp to Vs: nearer to 1 is P-P energy that has leaked in
INTERVALS = 16
_CROWDING = 1.3  # their tops are evenly spaced in this root of time, as rock changes fastest near the surface
_SLIVER = 0.05  # of the first interval: a top so near one of the model's own is moved onto it


@dataclass(frozen=True, eq=False)
class Intervals:
    """``tops`` are vertical times below the seabed, in the starting model. A change is a factor's logarithm."""

    tops: np.ndarray

    @classmethod
    def over(cls, duration: float) -> "Intervals":
        return cls(duration * (np.arange(INTERVALS) / INTERVALS) ** _CROWDING)

    def changed(self, start: Column, changes: np.ndarray) -> Column:
        seabed = float(start.time_at(start.seabed))
        own_tops = start.time_at(start.depth) - seabed
        nearest = np.abs(self.tops[:, None] - own_tops).argmin(axis=1)
        is_shared = np.abs(self.tops - own_tops[nearest]) < _SLIVER * self.tops[1]
        is_shared[0], nearest[0] = True, start.water_layers
        tops = np.where(is_shared, start.depth[nearest], start.depth_at(seabed + self.tops))

        depth = np.union1d(start.depth, tops)
        layers = np.searchsorted(start.depth, depth, "right") - 1
        factors = np.where(depth < start.seabed, 1, np.exp(changes)[np.searchsorted(tops, depth, "right") - 1])
        vp, vs = start.vp[layers], start.vs[layers]
        if start.is_p_p:  # the two legs change together
            vp, vs = factors * vp, factors * vs
        else:
            vs = _kept_apart(vp, vs, factors)
        thomsen = None if start.thomsen is None else start.thomsen[:, layers]
        return replace(start, depth=depth, vp=vp, vs=vs, thomsen=thomsen)

    def changed_earth(self, start: Earth, points: np.ndarray, changes: np.ndarray) -> dict[tuple[float, float], Column]:
        """A column at each of (n, 2) points that have ``changes``, and one for each of the start's own places."""
        columns = {
            (x, y): self.changed(start.at(x, y), own) for (x, y), own in zip(points.tolist(), changes, strict=True)
        }
        if not isinstance(start, ColumnSet):
            return columns
        places, numbers = _places_among(start.places, points)
        blend = lateral_weights(points, places)
        blended = np.einsum("pc,pci->pi", blend.weights, changes[blend.places])
        is_apart = np.linalg.norm(places - points[blend.places[:, 0]], axis=1) > SHORTEST
        for (x, y), number, own in zip(places[is_apart].tolist(), numbers[is_apart], blended[is_apart], strict=True):
            columns[x, y] = self.changed(start.columns[number], own)
        return dict(sorted(columns.items()))


def _kept_apart(vp: np.ndarray, vs: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """No layer's Vs comes nearer to its Vp than rock allows. For S-P data, "vs" is the faster."""
    slower = np.minimum(factors * vs, np.maximum(vs, vp / LEAST_RATIO))
    faster = np.maximum(factors * vs, np.minimum(vs, vp * LEAST_RATIO))
    return np.where(vs == 0, 0, np.clip(np.where(vs <= vp, slower, faster), SLOWEST, FASTEST))


def _places_among(places: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a model's columns must stand once there are others at these points, and which column stands at each.

    Columns along a straight line hold far to each side of it. So they are moved across to the points, or the points'
    few columns would take their place.
    """
    numbers, centre = np.arange(len(places)), places.mean(axis=0)
    along, across = np.linalg.svd(places - centre, full_matrices=False)[2]
    if np.abs((places - centre) @ across).max() > SHORTEST:
        return places, numbers
    distances, sides = (points - centre) @ along, (points - centre) @ across
    if np.abs(sides).max() <= SHORTEST:
        return places, numbers
    order = np.argsort(distances)
    if (np.diff(distances[order]) > np.abs(np.diff(sides[order]))).all():  # the points follow a line too
        moves = np.interp((places - centre) @ along, distances[order], sides[order])
        return places + moves[:, None] * across, numbers
    rows = int(np.clip(np.sqrt(len(points)), 2, max((MOST_PLACES - len(points)) // len(places), 1)))
    copies = [places + side * across for side in np.linspace(sides.min(), sides.max(), rows)]
    return np.concatenate(copies), np.tile(numbers, rows)
