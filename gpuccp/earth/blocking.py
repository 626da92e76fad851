"""Blocking thin layers, as of a well log, into a few that keep their vertical times.

Rays cost time in proportion to the layers. And no seismic wave follows a ray along one thin fast bed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .layers import Column, RayLeg, sums_at_tops
from .rays import Segment, cross_layer, intercept_delay

MOST_LAYERS = 64  # a model with no more than this is taken as it is
_MOST_BLOCKS = 32
TIME_BOUND, PLACE_BOUND = 1e-3, 2.0  # s and m, for rays up to the angle below
ANGLE = 45  # degrees, in the fastest layer on the way
_SINE = np.sin(np.radians(ANGLE))
_MARGIN = 3  # blocks are chosen by the error of steep rays, and wider ones have up to this much more
_TEST_DEPTHS = 4


class Blocked(NamedTuple):
    """With the largest errors that were measured, in seconds and metres."""

    column: Column
    time_error: float
    place_error: float


def blocked(column: Column, deepest: float) -> Blocked:
    """Layers below ``deepest`` (m) matter to no ray, and are left out."""
    count = max(int(np.searchsorted(column.depth, deepest)), column.water_layers) + 1
    thomsen = None if column.thomsen is None else column.thomsen[:, :count]
    fine = replace(column, depth=column.depth[:count], vp=column.vp[:count], vs=column.vs[:count], thomsen=thomsen)
    if len(fine.depth) <= MOST_LAYERS:
        return Blocked(fine, 0.0, 0.0)
    cuts = _cuts(fine)
    result = _measured(fine, _averaged(fine, cuts, anisotropic=fine.thomsen is not None))
    if result.time_error > TIME_BOUND or result.place_error > PLACE_BOUND:
        # Rapid changes within a block act as anisotropy, however many blocks there are.
        return _measured(fine, _averaged(fine, cuts, anisotropic=True))
    return result


def _cuts(fine: Column) -> np.ndarray:
    """The numbers of the layers that start a block. The last layer, which has no base, stays as it is.

    A steep ray's distance and delay follow each leg's sum of velocity times thickness. Within a block those sums
    are linear in time, so the block that strays most from that is cut where it does, until none strays too far.
    """
    times = sums_at_tops(fine.depth, fine.slowness)
    sums = np.array([sums_at_tops(fine.depth, leg.velocity * leg.nmo_factor) for leg in (fine.down, fine.up)])
    slowness = _SINE / np.maximum.accumulate(np.maximum(fine.down.horizontal, fine.up.horizontal))
    badness = _MARGIN * np.maximum(slowness**2 / 2 / TIME_BOUND, slowness / PLACE_BOUND)

    def worst(first: int, last: int) -> tuple[float, int, int, int]:
        inside = slice(first, last + 1)
        part = (times[inside] - times[first]) / (times[last] - times[first])
        chords = sums[:, first, None] + part * (sums[:, last] - sums[:, first])[:, None]
        errors = np.abs(sums[:, inside] - chords).sum(axis=0) * badness[inside]
        return float(errors.max()), first, first + int(errors.argmax()), last

    ends = sorted({0, fine.water_layers, len(fine.depth) - 1})
    blocks = list(map(worst, ends[:-1], ends[1:]))
    while len(blocks) < _MOST_BLOCKS - 1 and max(blocks)[0] > 1:
        _, first, middle, last = blocks.pop(blocks.index(max(blocks)))
        blocks += [worst(first, middle), worst(middle, last)]
    return np.array(sorted({*ends, *(first for _, first, _, _ in blocks)}))


def _averaged(fine: Column, cuts: np.ndarray, *, anisotropic: bool) -> Column:
    def mean(per_metre: np.ndarray) -> np.ndarray:
        return np.append(np.diff(sums_at_tops(fine.depth, per_metre)[cuts]) / np.diff(fine.depth[cuts]), per_metre[-1])

    is_water = fine.vs[cuts] == 0
    vp, vs = 1 / mean(1 / fine.vp), 1 / mean(1 / fine.up.velocity)
    thomsen = None
    if anisotropic:  # the delta and sigma that give steep rays their true reach
        down, up = (mean(leg.velocity * leg.nmo_factor) for leg in (fine.down, fine.up))
        down, up = (down / vp - 1) / 2, (up / vs - 1) / 2
        delta, sigma = np.where(vp >= vs, down, up), np.where(vp >= vs, up, down)
        epsilon = np.where(
            vp == vs, delta + mean(fine.epsilon - fine.delta), delta + sigma * np.minimum(vs / vp, vp / vs) ** 2
        )
        thomsen = np.where(is_water, 0.0, [epsilon, delta])
    return replace(fine, depth=fine.depth[cuts], vp=vp, vs=np.where(is_water, 0.0, vs), thomsen=thomsen)


def _measured(fine: Column, coarse: Column) -> Blocked:
    """Against rays through all of the layers, to every interface at its own vertical time."""
    fastest = np.maximum.accumulate(np.maximum(fine.down.horizontal, fine.up.horizontal))
    times = fine.time_at(fine.depth)
    time_error = place_error = 0.0
    for count in np.linspace(0, len(times), _TEST_DEPTHS + 1).astype(int)[1:]:
        true, near = (_ray(column, fastest[count - 1], times[:count]) for column in (fine, coarse))
        down, up, intercept = near - true
        share = true[0] / np.maximum(true[0] + true[1], 1e-9)  # of any change in offset that falls to the way down
        time_error = max(time_error, float(np.abs(intercept).max()))
        place_error = max(place_error, float(np.abs(down - share * (down + up)).max()))
    return Blocked(coarse, time_error, place_error)


def _ray(column: Column, fastest: float, times: np.ndarray) -> np.ndarray:
    """Rows: each leg's distance, and the intercept time, of one ray down to these vertical times."""
    tangent, tops = np.tan(np.radians(ANGLE)), column.time_at(column.depth)
    is_solid = column.vs > 0

    def per_metre(leg: RayLeg) -> np.ndarray:
        segment = Segment(1.0, leg.velocity, leg.vti)
        crossing = cross_layer(segment, fastest, tangent)
        return np.array([tangent * crossing.reach, intercept_delay(segment, crossing, tangent)])

    down, up = per_metre(column.down), np.where(is_solid, per_metre(column.up), 0)
    return np.array(
        [np.interp(times, tops, sums_at_tops(column.depth, row)) for row in (down[0], up[0], down[1] + up[1])]
    )
