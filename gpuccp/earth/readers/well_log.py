"""A column of layers from a sonic log. Each reading holds down to the next, and whatever is filled in is told."""

from typing import NamedTuple

import numpy as np

from ...errors import GpuccpError, warn
from ...io.las import BELOW_SEA_LEVEL, Curve, Log
from ...wording import listing, plural
from ..lateral import under_water
from ..layers import Column, Layers, RowNames, checked_column, could_be_water

# m/s, from loose soil to dunite.
_P_RANGE = 200.0, 9000.0
_S_RANGE = 30.0, 5500.0
_LEAST_RATIO = (4 / 3) ** 0.5  # under this Vp/Vs, the bulk modulus is negative
_SPIKE = 3.0  # a lone reading this many times faster or slower than both neighbours
_THINNEST_BED = 1.0  # m: a thicker reading is a layer, not a spike
_END_LENGTH = 10.0  # m of readings are averaged to stand for what is beyond an end, as the last one alone is often bad
_MISSING_ROWS = 10  # a step this many times the usual one is a gap
_SEA_WATER = 1500.0  # m/s


class _Datum(NamedTuple):
    shift: float  # m, taken from the log's depths
    seabed: float  # m, or 0 on land
    words: str


def column_from_log(log: Log) -> Column:
    datum = _datum(log)
    rows = _rows_downward(log)
    depth = log.depth.values[rows] - datum.shift
    vp, vs = log.vp.values[rows], log.vs.values[rows]
    seabed, water_velocity = _water(depth, vp, vs, datum)
    _tell_of_depths(log, datum, seabed, water_velocity)

    in_rock = depth >= seabed
    rows, depth = rows[in_rock], depth[in_rock]
    p_slowness, s_slowness = _believable_slownesses(log, depth, vp[in_rock], vs[in_rock])
    first, last = np.flatnonzero(np.isfinite(p_slowness) | np.isfinite(s_slowness))[[0, -1]]
    logged = slice(first, last + 1)
    rows, depth = rows[logged], depth[logged]
    slownesses = _filled(log, depth, p_slowness[logged], s_slowness[logged])
    values = np.concatenate([slownesses, _thomsen(log, rows, depth)])

    tops, values = _extended(log, depth, values, seabed)
    layers = Layers(tops - seabed, 1 / values[0], 1 / values[1])
    rock = checked_column(str(log.path), RowNames("at {:g} m", tops), layers, values[2:])
    return under_water(rock, seabed, water_velocity) if seabed > 0 else rock


def _datum(log: Log) -> _Datum:
    """Depth 0 is sea level at sea, and the ground on land, if the header allows."""
    seabed = 0.0
    if log.water_depth is not None:
        seabed = abs(log.water_depth)
    elif log.ground is not None and log.ground < 0:
        seabed = -log.ground
    zero = 0.0 if log.depth.name in BELOW_SEA_LEVEL else log.rig_floor
    if zero is None:
        return _Datum(0.0, seabed, "the log's own zero, as the header has no elevation for it (EKB)")
    if seabed > 0:
        return _Datum(zero, seabed, f"sea level, which is at {zero:g} m in the log")
    if log.ground is not None:
        return _Datum(zero - log.ground, 0.0, f"the ground, which is at {zero - log.ground:g} m in the log")
    return _Datum(0.0, 0.0, f"the log's own zero, at an elevation of {zero:g} m, as the header has no EGL or WD")


def _rows_downward(log: Log) -> np.ndarray:
    """Rows that have a depth, shallowest first. Where a well runs level or turns up, its first pass counts."""
    rows = np.flatnonzero(np.isfinite(log.depth.values))
    if len(rows) < 2:
        raise GpuccpError(f"{log.path}: has fewer than two depths in {log.depth.name}. Export the log again.")
    if log.depth.values[rows[0]] > log.depth.values[rows[-1]]:
        rows = rows[::-1]
    depth = log.depth.values[rows]
    if not log.is_vertical:  # measured depth cannot turn back, so the rows are only out of order
        rows = rows[np.argsort(depth, kind="stable")]
        depth = log.depth.values[rows]
    is_deeper = np.append(True, depth[1:] > np.maximum.accumulate(depth)[:-1])
    left_out = len(log.depth.values) - int(np.count_nonzero(is_deeper))
    if left_out:
        warn(
            f"{log.path}: left out {left_out:,} {plural('row', left_out)} whose {log.depth.name} is null or no deeper."
        )
    return rows[is_deeper]


def _water(depth: np.ndarray, vp: np.ndarray, vs: np.ndarray, datum: _Datum) -> tuple[float, float]:
    """The seabed's depth and the water's velocity: from rows at the top with a Vs of 0, or else from the header."""
    count = int(np.argmin((vs == 0) & could_be_water(vp)))
    if count > 0 and depth[count] > 0 and depth[0] <= _END_LENGTH:
        return float(depth[count]), float(1 / np.mean(1 / vp[:count]))
    return datum.seabed, _SEA_WATER


def _tell_of_depths(log: Log, datum: _Datum, seabed: float, water_velocity: float) -> None:
    axis = f"depths are from {log.depth.name}"
    if not log.is_vertical:
        axis += ", taken as vertical (if the well deviates, add a TVD curve)"
    water = f"Water of {water_velocity:.0f} m/s fills the top {seabed:g} m"
    if seabed == 0:
        water = "There is no water: at sea, put its depth in the header as WD"
    warn(f"{log.path}: uses {log.vp.name} and {log.vs.name}; {axis}. Depth 0 is {datum.words}. {water}.")


def _despiked(log: Log, curve: Curve, depth: np.ndarray, values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Slowness, which is NaN where the velocity is null, impossible or a spike."""
    readings = int(np.count_nonzero(~np.isnan(values)))
    slowness = 1 / np.where((values >= limits[0]) & (values <= limits[1]), values, np.nan)
    above, below = slowness[1:-1] / slowness[:-2], slowness[1:-1] / slowness[2:]
    stands_out = (np.minimum(above, below) > _SPIKE) | (np.maximum(above, below) < 1 / _SPIKE)
    slowness[1:-1][stands_out & (np.diff(depth)[1:] < _THINNEST_BED)] = np.nan
    bad = readings - int(np.count_nonzero(np.isfinite(slowness)))
    if 2 * bad >= readings:
        raise GpuccpError(
            f"{log.path}: {curve.name} has {readings:,} readings in rock, and {bad:,} are not within "
            f"{limits[0]:g} to {limits[1]:g} m/s. Check its unit in ~Curve, and the depths."
        )
    if bad:
        warn(f"{log.path}: left out {bad:,} impossible or spiking {plural('reading', bad)} of {curve.name}.")
    return slowness


def _believable_slownesses(
    log: Log, depth: np.ndarray, vp: np.ndarray, vs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    p = _despiked(log, log.vp, depth, vp, _P_RANGE)
    s = _despiked(log, log.vs, depth, vs, _S_RANGE)
    both = np.count_nonzero(np.isfinite(p + s))
    too_fast = s < _LEAST_RATIO * p
    bad = int(np.count_nonzero(too_fast))
    names = f"{log.vp.name} and {log.vs.name}"
    if both == 0:
        raise GpuccpError(f"{log.path}: {names} share no depth, so Vp/Vs is unknown. Give a table of depth,vp,vp/vs.")
    if 2 * bad >= both:
        raise GpuccpError(f"{log.path}: {names} give a Vp/Vs that no rock has. Check their units, and which is which.")
    if bad:
        warn(f"{log.path}: left out {bad:,} {plural('reading', bad)} of {log.vs.name} with an impossible Vp/Vs.")
    return p, np.where(too_fast, np.nan, s)


def _end_means(depth: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    top, bottom = depth < depth[0] + _END_LENGTH, depth > depth[-1] - _END_LENGTH
    return values[..., top].mean(axis=-1), values[..., bottom].mean(axis=-1)


def _interpolated(depth: np.ndarray, values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    above, below = _end_means(depth[known], values[known])
    return np.interp(depth, depth[known], values[known], float(above), float(below))


def _spans(depth: np.ndarray, chosen: np.ndarray) -> str:
    """'12 m (40 to 50 m, 7 to 9 m)', longest first."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    tops, bases = depth[np.minimum(edges, len(depth) - 1)].reshape(-1, 2).T
    spans = [f"{tops[n]:.1f} to {bases[n]:.1f} m" for n in np.argsort(tops - bases, kind="stable")]
    return f"{(bases - tops).sum():.1f} m ({listing(spans, 4)})"


def _filled(log: Log, depth: np.ndarray, p: np.ndarray, s: np.ndarray) -> np.ndarray:
    """(P and S, rows) of slowness, with no gaps."""
    has_p, has_s = np.isfinite(p), np.isfinite(s)
    ratio = _interpolated(depth, s / p)
    for missing, other, alone in ((log.vs, log.vp, has_p & ~has_s), (log.vp, log.vs, has_s & ~has_p)):
        if alone.any():
            warn(
                f"{log.path}: {missing.name} is missing over {_spans(depth, alone)}. It is assumed from {other.name} "
                f"and the Vp/Vs nearby, {ratio[alone].mean():.2f} on average."
            )
    neither = ~has_p & ~has_s
    if neither.any():
        warn(f"{log.path}: has gaps in both curves over {_spans(depth, neither)}. Slowness is interpolated there.")
    steps = np.diff(depth)
    if len(steps) and (skipped := steps > _MISSING_ROWS * np.median(steps)).any():
        warn(f"{log.path}: has gaps with no rows over {_spans(depth, skipped)}. The reading above each is assumed.")
    p, s = np.where(has_p, p, s / ratio), np.where(has_s, s, p * ratio)
    return np.array([_interpolated(depth, p), _interpolated(depth, s)])


def _thomsen(log: Log, rows: np.ndarray, depth: np.ndarray) -> np.ndarray:
    thomsen = np.zeros((2, len(rows)))
    for n, name in enumerate(("epsilon", "delta") if log.thomsen else ()):
        if name not in log.thomsen or np.isnan(log.thomsen[name].values[rows]).all():
            warn(f"{log.path}: gives no {name}, so it is taken as 0. Moveout depends on both epsilon and delta.")
            continue
        values = log.thomsen[name].values[rows]
        if np.isnan(values).any():
            warn(f"{log.path}: {name} is missing over {_spans(depth, np.isnan(values))}, and assumed from nearby.")
        thomsen[n] = _interpolated(depth, values)
    return thomsen


def _extended(log: Log, depth: np.ndarray, values: np.ndarray, surface: float) -> tuple[np.ndarray, np.ndarray]:
    """Tops and values, with a layer from the surface down to the log, and one that goes on below it."""
    above, below = _end_means(depth, values)
    base = depth[-1] + (np.median(np.diff(depth)) if len(depth) > 1 else _END_LENGTH)
    tops, values = np.append(depth, base), np.column_stack([values, below])
    if depth[0] > surface:
        tops, values = np.append(surface, tops), np.column_stack([above, values])
        warn(
            f"{log.path}: NOTHING IS LOGGED ABOVE {depth[0]:.1f} m. {_velocities(above)}, from the log's first "
            f"{_END_LENGTH:g} m, are assumed from {surface:g} m down to there: "
            f"{(depth[0] - surface) * above[:2].sum():.3f} s of P-S time. Shallow rock is usually slower, so every "
            "time and conversion point may be wrong. For better, give a table that starts at the surface."
        )
    warn(f"{log.path}: nothing is logged below {depth[-1]:.1f} m. {_velocities(below)} are assumed from there down.")
    return tops, values


def _velocities(slownesses: np.ndarray) -> str:
    return f"Vp {1 / slownesses[0]:.0f} and Vs {1 / slownesses[1]:.0f} m/s"
