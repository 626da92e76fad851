"""The waves that the edges of a finite reflector diffract.

Kirchhoff's integral over a patch is the ray's own reflection, if that falls on the patch, less an integral round its
edge (Maggi and Rubinowicz). Each bit of edge counts by the angle that it subtends at the ray's conversion point. So
a reflection has half of its amplitude at the edge, and runs on into the diffraction without a step.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..earth.layers import Column, RayLeg
from .arrivals import Plane, RayEnds, one_way
from .events import Rectangle, Reflector

_POINTS_A_WAVELENGTH = 7  # of the slowest wave, at the wavelet's peak
_NUDGE = 1e-4 + 1e-4j  # m: a conversion point on an edge belongs to the side that a rectangle's bins would give it


class Spikes(NamedTuple):
    """Each is (traces, bits of edge)."""

    times: np.ndarray
    weights: np.ndarray


def diffractions(
    reflector: Reflector, column: Column, sources: RayEnds, receivers: RayEnds, frequency: float
) -> list[Spikes]:
    plane = Plane(reflector, column, sources, receivers)
    points, ray_times = plane.least_time()
    spacing = min(column.down.velocity.min(), column.up.velocity.min()) / frequency / _POINTS_A_WAVELENGTH
    found = []
    for box, sign in ((reflector.within, -1), (reflector.outside, 1)):
        if box is None:
            continue
        corners = _outline(box, spacing)
        seen = corners - (np.round(points, 4) @ [1, 1j] + _NUDGE)[:, None]
        angles = np.angle(seen[:, 1:] * seen[:, :-1].conj())
        middles = (corners[1:] + corners[:-1]) / 2
        bits = np.column_stack([middles.real, middles.imag])
        depths = plane.depth_under(bits)
        times = _times(column.down, sources, bits, depths) + _times(column.up, receivers, bits, depths)
        obliquity_and_spreading = (ray_times[:, None] / times) ** 2
        found.append(Spikes(times, sign * angles / (2 * np.pi) * obliquity_and_spreading))
    return found


def _outline(box: Rectangle, spacing: float) -> np.ndarray:
    """Points x + iy, anticlockwise and back to the first."""
    west, east, south, north = box
    corners = [complex(west, south), complex(east, south), complex(east, north), complex(west, north)]
    sides = pairwise([*corners, corners[0]])
    runs = [np.linspace(start, end, int(abs(end - start) / spacing) + 1, endpoint=False) for start, end in sides]
    return np.concatenate([*runs, corners[:1]])


def _times(leg: RayLeg, stations: RayEnds, points: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """(traces, points). Many traces share a station."""
    distinct, index = np.unique(np.column_stack([stations.places, stations.depths]), axis=0, return_inverse=True)
    each = np.repeat(distinct, len(points), axis=0)
    ends = np.tile(points, (len(distinct), 1)), np.tile(depths, len(distinct))
    return one_way(leg, RayEnds(each[:, :2], each[:, 2]), *ends).time.reshape(len(distinct), -1)[index.ravel()]
