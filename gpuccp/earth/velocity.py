"""Flat-layer velocity models."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GpuccpError, listing
from ..formats.output import PathLike
from ..formats.table import LENGTH, SPEED, TIME, Column, Table, read_table
from .dix import Picks, layers_from_picks, require_velocities

_COLUMNS = {
    "depth": Column(LENGTH, ("z", "top", "depth_top", "top_depth")),
    "vp": Column(SPEED, ("vp_interval",)),
    "vs": Column(SPEED, ("vs_interval",)),
    "t_pp": Column(TIME),
    "vp_rms": Column(SPEED),
    "t_ps": Column(TIME),
    "vps_moveout": Column(SPEED),
    "vps_vertical": Column(SPEED),
}
_HEADERS = "depth,vp,vs or t_pp,vp_rms,t_ps,vps_moveout"


class VelocityModel:
    """Flat isotropic layers. The last one goes on for ever.

    Vs may equal or exceed Vp: "Vp" is the velocity of the way down and "Vs" of the way up, so
    equal ones image P-P data, and swapped ones S-P data.

    Parameters
    ----------
    depth
        The top of each layer in metres, rising from 0.
    vp, vs
        Each layer's interval velocities, in m/s.
    """

    _paths: tuple[Path, ...] = ()

    def __init__(self, depth: ArrayLike, vp: ArrayLike, vs: ArrayLike) -> None:
        columns = [np.array(values, dtype=float, ndmin=1) for values in (depth, vp, vs)]
        if any(column.shape != (len(columns[0]),) for column in columns) or not len(columns[0]):
            raise GpuccpError("depth, vp and vs must be lists of one length, with a value for each layer.")
        _check_layers("The model", [f"layer {n + 1}" for n in range(len(columns[0]))], *columns)
        self.depth, self.vp, self.vs = columns
        for column in columns:
            column.flags.writeable = False

    @classmethod
    def constant(cls, vp: float, vs: float) -> "VelocityModel":
        """One layer with these velocities, in m/s."""
        return cls([0.0], [vp], [vs])

    @classmethod
    def from_time_picks(
        cls,
        *,
        t_pp: ArrayLike,
        vp_rms: ArrayLike,
        t_ps: ArrayLike,
        vps_moveout: ArrayLike | None = None,
        vps_vertical: ArrayLike | None = None,
    ) -> "VelocityModel":
        """Layers from P-P and P-S velocity functions in time (Wang, Lane and Lawton).

        Vp is constant between P-P picks, and Vp/Vs between P-S picks. The two sets need not be on
        the same reflectors. Give exactly one of the two P-S velocities.

        Parameters
        ----------
        t_pp, vp_rms
            Two-way P-P times in seconds, and the RMS P velocity at each in m/s.
        t_ps
            Vertical P-S times, in seconds.
        vps_moveout
            The stacking velocity of the shifted hyperbola, in m/s: sqrt(Vp Vs) in one layer.
        vps_vertical
            The RMS, over P-S time, of 2 Vp Vs / (Vp + Vs), in m/s.
        """
        if (vps_moveout is None) == (vps_vertical is None):
            raise GpuccpError("Give exactly one of vps_moveout and vps_vertical.")
        name, values = ("vps_moveout", vps_moveout) if vps_vertical is None else ("vps_vertical", vps_vertical)
        return cls(*layers_from_picks(Picks.of("vp_rms", t_pp, vp_rms), Picks.of(name, t_ps, values)))

    @classmethod
    def read(cls, path: PathLike) -> "VelocityModel":
        """Read a table whose columns are named as the arguments of one of the constructors.

        That is ``depth,vp,vs``, or ``t_pp,vp_rms,t_ps`` with ``vps_moveout`` or ``vps_vertical``.
        Headings may carry units, as in ``vp (km/s)``.
        """
        table = read_table(Path(path), _COLUMNS, _HEADERS)
        names = set(table.columns)
        if names == {"depth", "vp", "vs"}:
            columns = table.full("depth", "vp", "vs")
            _check_layers(str(path), [f"line {line}" for line in table.lines], *columns)
            if "depth" not in table.with_units and 0 < columns[0][-1] < 10 and len(columns[0]) > 2:
                raise GpuccpError(
                    f"{path}: the deepest layer starts at {columns[0][-1]:g} m. Are the depths in km? "
                    "Say which in the header: depth (km) or depth (m)."
                )
            model = cls(*columns)
        elif names - {"t_pp", "vp_rms", "t_ps"} in ({"vps_moveout"}, {"vps_vertical"}) and len(names) == 4:
            converted = "vps_moveout" if "vps_moveout" in names else "vps_vertical"
            model = cls(*layers_from_picks(_picks(table, "t_pp", "vp_rms"), _picks(table, "t_ps", converted)))
        else:
            raise GpuccpError(f"{path}: has the columns {listing(table.columns)}. It needs {_HEADERS}.")
        model._paths = (table.path,)
        return model

    def __repr__(self) -> str:
        if len(self.depth) == 1:
            return f"Vp {self.vp[0]:g} m/s, Vs {self.vs[0]:g} m/s"
        layers = (f"{z:g}/{p:g}/{s:g}" for z, p, s in zip(self.depth, self.vp, self.vs, strict=True))
        return f"{len(self.depth)} layers (top/Vp/Vs): {listing(layers, 12)}"

    def _integral(self, per_metre: np.ndarray, depth: ArrayLike) -> np.ndarray:
        """A quantity that each layer has per metre, summed from the surface down."""
        at_tops = np.concatenate([[0], np.cumsum(per_metre[:-1] * np.diff(self.depth))])
        layer = np.maximum(np.searchsorted(self.depth, depth) - 1, 0)
        return at_tops[layer] + per_metre[layer] * (np.asarray(depth) - self.depth[layer])

    def time_at(self, depth: ArrayLike) -> np.ndarray:
        """The vertical P-S time in seconds to a depth in metres."""
        return self._integral(1 / self.vp + 1 / self.vs, depth)

    def depth_at(self, t0: ArrayLike) -> np.ndarray:
        """The depth in metres at a vertical P-S time in seconds."""
        tops = self.time_at(self.depth)
        layer = np.maximum(np.searchsorted(tops, t0) - 1, 0)
        return self.depth[layer] + (np.asarray(t0) - tops[layer]) / (1 / self.vp + 1 / self.vs)[layer]

    def _mean_ratio(self, top: np.ndarray, bottom: np.ndarray, t0: ArrayLike) -> np.ndarray:
        depth = np.maximum(self.depth_at(t0), 1e-6)
        return self._integral(top, depth) / self._integral(bottom, depth)

    def average_ratio(self, t0: ArrayLike) -> np.ndarray:
        """Average Vp over average Vs, down to a vertical P-S time in seconds."""
        return self._mean_ratio(1 / self.vs, 1 / self.vp, t0)

    def vps_moveout(self, t0: ArrayLike) -> np.ndarray:
        """The P-S moveout velocity in m/s at a vertical P-S time in seconds: sqrt(Vp Vs) in one layer."""
        return np.sqrt(self._mean_ratio(self.vp + self.vs, 1 / self.vp + 1 / self.vs, t0))


def _check_layers(source: str, rows: Sequence[str], depth: np.ndarray, vp: np.ndarray, vs: np.ndarray) -> None:
    require_velocities(source, rows, "vp", vp)
    require_velocities(source, rows, "vs", vs)
    if depth[0] != 0:
        raise GpuccpError(f"{source}, {rows[0]}: depth is {depth[0]:g} m. Depths are layer tops: start at 0.")
    for n in np.flatnonzero(~(np.diff(depth) > 0) | ~np.isfinite(depth[1:])).tolist():
        raise GpuccpError(
            f"{source}, {rows[n]} and {rows[n + 1]}: depth goes from {depth[n]:g} to {depth[n + 1]:g} m. "
            "List each layer top once, shallowest first."
        )


def _picks(table: Table, time: str, velocity: str) -> Picks:
    """One function's rows. The shorter of the two functions leaves its cells blank."""
    given = ~(np.isnan(table.columns[time]) & np.isnan(table.columns[velocity]))
    rows = [f"line {line}" for line in table.lines[given]]
    return Picks(str(table.path), rows, velocity, table.columns[time][given], table.columns[velocity][given])
