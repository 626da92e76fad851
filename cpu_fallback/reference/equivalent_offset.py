"""Where a trace goes in an image point's gather, and with what weight. Times are in gather samples.

This is worked out at a few image times, the knots, and then resampled to recorded times. ``kirchhoff.h`` does the same.
"""

from typing import NamedTuple

import numpy as np

from kernels_cuda.records import CHUNK, KNOTS, LEG_NODES, MigrationTables

#: A half rounds to the nearest row. Regular surveys put offsets exactly on the rows' edges, and the
#: little more sends those up whatever the rounding.
_ROW_ROUNDING = 0.502
#: Rows stop this far short of the gather's end, so that rounding down always gives a row that exists.
_ROW_MARGIN = 0.01
#: In samples. It keeps the interpolation finite between knots that arrive together, or in reverse.
_LEAST_KNOT_SPACING = 1e-3
#: A branch's gain is held this many samples beyond an inner end, so that it reaches the nearest edge of a chunk.
_HOLD = CHUNK / 2


class Knots(NamedTuple):
    """The migration operator of some traces at one image point. Each field is (traces, times)."""

    time: np.ndarray  # at which the trace holds the scattered wave
    row: np.ndarray  # the equivalent offset in gather rows, with the rows' edges at whole numbers
    gain: np.ndarray
    band: np.ndarray  # which of the trace's filtered copies is free of operator aliasing


class _Leg(NamedTuple):
    """From a station to the image point, at each knot."""

    delay: np.ndarray  # the time, less the vertical time
    curvature: np.ndarray  # the horizontal slowness over the distance
    downward: np.ndarray  # the vertical slowness at the image point


def _straight_leg(vertical: np.ndarray, slowness: np.ndarray, distance: np.ndarray) -> _Leg:
    """One branch of the double square root, at the leg's RMS velocity."""
    time = np.hypot(vertical, distance * slowness)
    return _Leg(time - vertical, slowness**2 / time, vertical * slowness / time)


def _tabled_leg(legs: np.ndarray, point: np.void, depth: np.ndarray, scale: float, distance: np.ndarray) -> _Leg:
    """The nodes are evenly spaced in the square root of distance. Only the time is blended sideways."""
    node, further = np.divmod(np.minimum(np.sqrt(distance[:, 0]) * scale, LEG_NODES - 1.001), 1)
    above, deeper = np.divmod(depth, 1)
    node, above, below = node.astype(int), above.astype(int), np.ceil(depth).astype(int)

    def read(place: int) -> np.ndarray:
        table = legs[place]
        upper, lower = (_mix(table[at, node], table[at, node + 1], further) for at in (above, below))
        return _mix(upper, lower, deeper).swapaxes(0, 1)

    nearest = _Leg(*read(point["place"]))
    others = [other for other in point["others"] if other["weight"]]
    corrections = (other["weight"] * (_Leg(*read(other["place"])).delay - nearest.delay) for other in others)
    return nearest._replace(delay=nearest.delay + sum(corrections))


def _mix(first: np.ndarray, second: np.ndarray, part: np.ndarray) -> np.ndarray:
    return first + part[:, None, None].astype(float) * (second - first)


def at_image_times(tables: MigrationTables, point: np.void, pairs: np.ndarray) -> Knots:
    """The operator at the image times of the point's velocity profile."""
    job = tables.job[0]
    p_vertical, s_vertical, p_slowness, s_slowness, rows_per_sample = tables.profiles[point["profile"]].astype(float)
    source = _seen_from(point, pairs["source_x"], pairs["source_y"])
    receiver = _seen_from(point, pairs["receiver_x"], pairs["receiver_y"])
    if job["depths"]:
        down = _tabled_leg(tables.legs, point, pairs["source_depth"], job["down_scale"], np.abs(source))
        up = _tabled_leg(tables.legs, point, pairs["receiver_depth"], job["up_scale"], np.abs(receiver))
    else:
        down = _straight_leg(p_vertical, p_slowness, np.abs(source))
        up = _straight_leg(s_vertical, s_slowness, np.abs(receiver))

    t0 = p_vertical + s_vertical
    time = t0 + down.delay + up.delay
    # The equivalent offset is the one at which a single hyperbola has the same time.
    offset = np.sqrt(np.maximum(time**2 - t0**2, 0)) * rows_per_sample

    # The gradient of the traveltime at the image point. Its tilt is the dip that the trace images, its size
    # falls as the wavelet stretches, and its slope over the curvature is the distance to the conversion point.
    slope = np.abs(source * down.curvature + receiver * up.curvature)
    downward = down.downward + up.downward
    size = np.hypot(slope, downward) + 1e-15
    curvature = down.curvature + up.curvature

    dip_taper = _taper(downward / size - job["dip_cosine"], job["dip_ramp"])
    stretch_taper = _taper(size / (p_slowness + s_slowness) - job["least_slope"], job["stretch_ramp"])
    aperture_taper = _taper(job["aperture"] - slope / curvature, job["aperture_ramp"])
    to_midpoint = np.abs(source + receiver) / 2
    in_reach = to_midpoint <= pairs["reach"][:, None]
    return Knots(
        time=time - job["start"],
        row=offset + _ROW_ROUNDING,
        gain=np.where(in_reach, dip_taper * stretch_taper * aperture_taper, 0.0),
        band=np.searchsorted(job["band_slopes"], slope**2),
    )


def _seen_from(point: np.void, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A column of horizontal vectors (m) from the image point, each as the complex number x + iy."""
    return (x + 1j * y - complex(point["x"], point["y"]))[:, None]


def _taper(inside_limit: np.ndarray, ramp: float) -> np.ndarray:
    """0 at a limit and beyond it, rising to 1 at the rate of ``ramp``."""
    return np.clip(inside_limit * ramp, 0, 1)


class Branches(NamedTuple):
    """Runs of knots whose times rise. Under a faster layer, one recorded time can belong to several image times."""

    trace: np.ndarray
    first: np.ndarray  # knots, as columns
    last: np.ndarray

    @classmethod
    def of(cls, knots: Knots, job: np.void) -> "Branches":
        """Straight rays have one for each trace."""
        is_last = np.ones(knots.time.shape, bool)
        is_last[:, :-1] = (np.diff(knots.time, axis=1) < 0) & (job["depths"] > 0)
        trace, last = np.nonzero(is_last)
        first = (np.roll(last, 1) + 1) % KNOTS
        return cls(trace, first[:, None], last[:, None])


def at_recorded_times(knots: Knots, branches: Branches, times: np.ndarray, job: np.void) -> Knots:
    """Each branch's operator, interpolated to ``times``. It has no gain off its ends, or beyond a gather's rows."""
    knots = Knots(*(field[branches.trace] for field in knots))
    index = _knot_before(knots.time, branches, times)
    before = _take(knots, index)
    after = _take(knots, np.minimum(index + 1, branches.last))
    part = np.clip((times - before.time) / np.maximum(after.time - before.time, _LEAST_KNOT_SPACING), 0, 1)

    row = before.row + part * (after.row - before.row)
    gain = before.gain + part * (after.gain - before.gain)
    band = before.band + part * (after.band - before.band)
    last_row = job["rows"] - _ROW_MARGIN
    earliest = before.time - np.where(branches.first > 0, _HOLD, 0)
    latest = after.time + np.where(branches.last < KNOTS - 1, _HOLD, np.inf)
    in_gather = (earliest <= times) & (times <= latest) & (row < last_row)
    return Knots(
        time=np.broadcast_to(times, row.shape),
        row=np.minimum(row, last_row),
        gain=np.where(in_gather, gain, 0.0),
        band=band,
    )


def _knot_before(knot_times: np.ndarray, branches: Branches, times: np.ndarray) -> np.ndarray:
    """By bisection, which ends on a part that runs forward even if a sharp rise in velocity turns some back."""
    index = np.repeat(branches.first, len(times), axis=1)
    step = KNOTS // 2
    while step > 0:
        later = np.minimum(index + step, branches.last)
        index = np.where(np.take_along_axis(knot_times, later, axis=1) <= times, later, index)
        step //= 2
    return index


def _take(knots: Knots, index: np.ndarray) -> Knots:
    return Knots(*(np.take_along_axis(field, index, axis=1) for field in knots))
