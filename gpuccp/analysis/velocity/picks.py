"""Picks, and the table that they are written to.

Format 1 is for dry, isotropic rock. Format 2 may have rows of water, and the columns epsilon and delta.
"""

from dataclasses import dataclass

import numpy as np

from ...earth.layers import Column
from ...imaging.time_migration.image_points import semblance_velocity

Point = tuple[float, float]

_COLUMNS = ("x", "y", "t0", "vp", "vs", "ratio", "v_semblance", "semblance")
_DIGITS = 12  # Dix's rule takes differences, so a thin layer needs many
_THINNEST = 1e-6  # s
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
        The velocity of the event's hyperbola in a CCSP gather, 2 vp vs / (vp + vs), in m/s.
    semblance
        From 0 to 1. It is 0 for a pick that was filled in from neighbouring places.
    uncertainty
        The standard error of ``vs``, in m/s.
    """

    x: float
    y: float
    t0: float
    vp: float
    vs: float
    ratio: float
    v_semblance: float
    semblance: float
    uncertainty: float = 0.0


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


def pick_table_lines(picks: list[Pick], columns: dict[Point, Column]) -> list[str]:
    """``columns`` are the model, with one at the place of every pick.

    RMS velocities at the picks alone would blur the layers between them. So each layer gets a row too, with a
    semblance of 0, and the table reads back as the same model.
    """
    is_anisotropic = any(column.thomsen is not None for column in columns.values())
    has_water = any(column.water_layers for column in columns.values())
    version = 2 if is_anisotropic or has_water else 1
    by_place: dict[Point, list[Pick]] = {point: [] for point in columns}
    for pick in picks:
        by_place[pick.x, pick.y].append(pick)

    lines = [f"# gpuccp picks, format {version}. Metres, seconds and m/s. Velocities are RMS along each leg."]
    lines.append(",".join((*_COLUMNS, "epsilon", "delta") if is_anisotropic else _COLUMNS))
    for point, column in columns.items():
        rows = np.vstack([_water_rows(column, point), _rock_rows(by_place[point], column, point)])
        if is_anisotropic:
            rows = np.hstack([rows, _thomsen_above(rows[:, _COLUMNS.index("t0")], column)])
        lines += [",".join(f"{value:.{_DIGITS}g}" for value in row) for row in rows.tolist()]
    return lines


def _water_rows(column: Column, point: Point) -> np.ndarray:
    bases = column.depth[1 : column.water_layers + 1]
    return np.column_stack(
        np.broadcast_arrays(*point, column.time_at(bases), column.down.rms_velocity(bases), 0, 0, 0, 0)
    )


def _rock_rows(picks: list[Pick], column: Column, point: Point) -> np.ndarray:
    """The picks, a row at the base of each layer, and one within the last layer."""
    tops = column.time_at(column.depth[column.water_layers :])
    times = np.concatenate([[pick.t0 for pick in picks], tops[1:], [tops[-1] + _INTO_LAST_LAYER]])
    semblances = np.pad([round(pick.semblance, 4) for pick in picks], (0, len(tops)))
    order = np.argsort(times, kind="stable")
    order = order[np.diff(times[order], prepend=tops[0]) > _THINNEST]
    vp, vs = column.rms_velocities(times[order])
    values = times[order], vp, vs, (vp / vs).round(4), semblance_velocity(vp, vs).round(1), semblances[order]
    return np.column_stack(np.broadcast_arrays(*point, *values))


def _thomsen_above(times: np.ndarray, column: Column) -> np.ndarray:
    """Epsilon and delta in the middle of the interval that ends at each time."""
    middles = column.depth_at(times - np.diff(times, prepend=0) / 2)
    layers = np.searchsorted(column.depth, middles) - 1
    return np.column_stack([column.epsilon[layers], column.delta[layers]])
