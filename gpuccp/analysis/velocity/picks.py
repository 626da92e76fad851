"""Picks, and the table that they are written to.

Format 1 is for dry, isotropic rock. Format 2 may have rows of water, and the columns epsilon and delta.
"""

from dataclasses import astuple, dataclass, fields

import numpy as np

from ...earth.layers import Column
from ...imaging.time_migration.image_points import semblance_velocity

Point = tuple[float, float]

_DECIMALS = 5
_THINNEST = 1e-3  # s: rounding would spoil the velocities of a thinner interval
_INTO_LAST_LAYER = 0.5  # s: any time would describe it


@dataclass(frozen=True)
class Pick:
    """One event.

    Attributes
    ----------
    x, y
        The place, in metres.
    t0
        The vertical P-S time, in seconds.
    vp, vs, ratio
        The RMS velocity of each leg down to the event, in m/s, and vp / vs.
    v_semblance
        The velocity of the event's hyperbola, in m/s.
    semblance
        From 0 to 1. It is 0 for a pick that was filled in from neighbouring places.
    """

    x: float
    y: float
    t0: float
    vp: float
    vs: float
    ratio: float
    v_semblance: float
    semblance: float


@dataclass(frozen=True)
class DroppedEvent:
    """An event that was seen and not picked. Its other fields are those of a pick."""

    x: float
    y: float
    t0: float
    v_semblance: float
    semblance: float
    reason: str


def pick_in(column: Column, point: Point, t0: float, semblance: float = 0.0) -> Pick:
    """What a column's own velocities are at a time."""
    vp, vs = column.rms_velocities(t0)
    velocity = float(semblance_velocity(vp, vs))
    return Pick(*point, t0, float(vp), float(vs), float(vp / vs), velocity, semblance)


def pick_table_lines(picks: list[Pick], columns: dict[Point, Column], *, at_datum: bool) -> list[str]:
    """``columns`` explain the picks at each place.

    RMS velocities at the picks alone would blur the layers between them. That matters if those are water or
    anisotropic, or hold the stations, and then each layer gets a row, with a semblance of 0.
    """
    is_anisotropic = any(column.thomsen is not None for column in columns.values())
    has_water = any(column.water_layers for column in columns.values())
    version = 2 if is_anisotropic or has_water else 1
    names = [field.name for field in fields(Pick)]
    if is_anisotropic:
        names += ["epsilon", "delta"]

    by_place: dict[Point, list[Pick]] = {point: [] for point in columns}
    for pick in picks:
        by_place[pick.x, pick.y].append(pick)
    lines = [f"# gpuccp picks, format {version}. Metres, seconds and m/s. Velocities are RMS along each leg."]
    lines.append(",".join(names))
    for point, column in columns.items():
        rows = by_place[point]
        if version == 2 or not at_datum:
            rows = _water_rows(column, point) + _with_layer_rows(rows, column, point)
        for row, thomsen in zip(rows, _thomsen_above(rows, column), strict=True):
            values = (*astuple(row), *thomsen) if is_anisotropic else astuple(row)
            lines.append(",".join(str(round(value, _DECIMALS)) for value in values))
    return lines


def _water_rows(column: Column, point: Point) -> list[Pick]:
    rows = []
    for base in column.depth[1 : column.water_layers + 1]:
        t0, vp = float(column.time_at(base)), float(column.down.rms_velocity(base))
        rows.append(Pick(*point, t0, vp, vs=0.0, ratio=0.0, v_semblance=0.0, semblance=0.0))
    return rows


def _with_layer_rows(picks: list[Pick], column: Column, point: Point) -> list[Pick]:
    """The picks, and a row at the base of each layer of rock that no pick ends."""
    seabed, *bases = column.time_at(column.depth[column.water_layers :]).tolist()
    if bases and bases[-1] > picks[-1].t0 - _THINNEST:
        bases.append(bases[-1] + _INTO_LAST_LAYER)
    rows = list(picks)
    taken = [seabed, *(pick.t0 for pick in picks)]
    for base in bases:
        if np.abs(np.subtract(taken, base)).min() > _THINNEST:
            taken.append(base)
            rows.append(pick_in(column, point, round(base, _DECIMALS)))
    return sorted(rows, key=lambda row: row.t0)


def _thomsen_above(rows: list[Pick], column: Column) -> list[list[float]]:
    """Epsilon and delta in the middle of the interval that ends at each row."""
    times = np.array([row.t0 for row in rows])
    middles = column.depth_at(times - np.diff(times, prepend=0) / 2)
    layers = np.searchsorted(column.depth, middles) - 1
    return np.column_stack([column.epsilon[layers], column.delta[layers]]).tolist()
