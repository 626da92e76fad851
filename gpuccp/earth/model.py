"""The public velocity model, and the files that it is read from."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import defaults
from ..defaults import Domain, Wave
from ..errors import GpuccpError, require_choice, wrong_type
from ..io.output import PathLike
from ..io.tables.table import is_text
from ..io.text import read_head
from ..wrappers import Wrapper, unwrapped, wrapped
from .dix import RmsFunction, layers_from_legs, layers_from_picks, rows_of_layers
from .lateral import ColumnSet, Earth
from .layers import Column, Layers, RowNames, checked_column
from .readers.table import read_velocity_table
from .readers.table_places import MOST_PLACES, HasGrid, NumberedGrid, Numbering

if TYPE_CHECKING:
    from .gridded import GriddedEarth
_SEGY_SUFFIXES = (".sgy", ".segy")
_HEAD_BYTES = 1 << 16


def read_earth(
    path: Path, numbering: Numbering | None, vs: Path | None, domain: Domain | None, wave: Wave
) -> "Earth | GriddedEarth":
    """From a table, a log, or two volumes. ``path`` may name both volumes, with a comma between.

    For a P-P wave there need be no Vs.
    """
    require_choice("wave", wave, Wave)
    if vs is None and str(path).count(",") == 1 and not path.exists():
        path, vs = (Path(name.strip()) for name in str(path).split(","))
    if domain is not None:
        require_choice("domain", domain, Domain)
    needs_vs = wave != "pp"
    if vs is not None or (not needs_vs and _is_volume(path)):
        from .gridded import GriddedEarth
        from .readers.volumes import VolumePair

        return GriddedEarth(VolumePair(path, vs, numbering, domain))
    if _is_volume(path):
        raise GpuccpError(
            f"{path}: is SEG-Y, not a text table. Volumes of velocity come in pairs: name both, as in "
            "`VelocityModel.read(vp_path, vs_path)`."
        )
    if domain is not None:
        raise GpuccpError(f"{path}: only SEG-Y volumes need their domain stated. Leave out the model's `domain`.")
    earth = _earth_from_log(path, needs_vs) if _is_log(path) else _earth_from_table(path, numbering, needs_vs)
    return replace(earth, paths=(path.absolute(),))


def _is_volume(path: Path) -> bool:
    return path.suffix.lower() in _SEGY_SUFFIXES and bool(read_head(path, 1)) and not is_text(path)


def _is_log(path: Path) -> bool:
    """The reader of logs is loaded only for a file that may have a section in it."""
    if b"~" not in read_head(path, _HEAD_BYTES) and path.suffix.lower() != ".las":
        return False
    from ..io.las import is_las

    return is_las(path)


def _earth_from_log(path: Path, needs_vs: bool) -> Earth:
    from ..io.las import read_log
    from .readers.well_log import column_from_log

    return column_from_log(read_log(path, needs_vs=needs_vs))


def _earth_from_table(path: Path, numbering: Numbering | None, needs_vs: bool) -> Earth:
    by_place = read_velocity_table(path, numbering, needs_vs=needs_vs)
    columns = tuple(by_place.values())
    return columns[0] if len(columns) == 1 else ColumnSet(np.array(list(by_place), dtype=float), columns)


class VelocityModel(Wrapper["Earth | GriddedEarth"]):
    """Flat layers. The last one goes on for ever, and those at the top with a Vs of 0 are water.

    One model serves every ``wave``. For P-P alone, Vs may be given equal to Vp.

    Parameters
    ----------
    depth
        The top of each layer in metres, rising from 0.
    vp, vs
        Each layer's vertical interval velocities, in m/s.
    epsilon, delta
        Thomsen's parameters of anisotropy about the vertical: one for each layer, or one for all but the water.
    """

    def __init__(
        self, depth: ArrayLike, vp: ArrayLike, vs: ArrayLike, *, epsilon: ArrayLike = 0.0, delta: ArrayLike = 0.0
    ) -> None:
        columns = [np.array(values, dtype=float, ndmin=1) for values in (depth, vp, vs)]
        if any(column.shape != (len(columns[0]),) for column in columns) or not len(columns[0]):
            raise GpuccpError("depth, vp and vs must be lists of one length, with a value for each layer.")
        layers = Layers(*columns)
        rows = RowNames("layer {}", np.arange(len(layers.depth)) + 1)
        super().__init__(checked_column("The model", rows, layers, _thomsen(epsilon, delta, layers.vs, "layer")))

    @classmethod
    def constant(cls, vp: float, vs: float, *, epsilon: float = 0.0, delta: float = 0.0) -> "VelocityModel":
        """One layer with these vertical velocities, in m/s, and Thomsen parameters."""
        return cls([0.0], [vp], [vs], epsilon=epsilon, delta=delta)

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
        return cls(*layers_from_picks(RmsFunction.of("vp_rms", t_pp, vp_rms), RmsFunction.of(name, t_ps, values), name))

    @classmethod
    def from_migration_picks(
        cls, t0: ArrayLike, vp: ArrayLike, vs: ArrayLike, *, epsilon: ArrayLike = 0.0, delta: ArrayLike = 0.0
    ) -> "VelocityModel":
        """The layers that have these RMS velocities, with an interface at each pick.

        Parameters
        ----------
        t0
            Vertical P-S times, in seconds.
        vp, vs
            The RMS of each leg's vertical velocity at those times, in m/s, as :func:`velocity` picks them. A first
            pick with a ``vs`` of 0 is the seabed. Below it, ``vp`` includes the water and ``vs`` does not.
        epsilon, delta
            Thomsen's parameters of the interval that ends at each pick, or one for all but the water.
        """
        p, s = RmsFunction.of("vp", t0, vp), RmsFunction.of("vs", t0, vs)
        layers = layers_from_legs(p, s)
        rows = rows_of_layers(p, layers)
        thomsen = _thomsen(epsilon, delta, s.velocities, "pick")[:, rows]
        return wrapped(cls, checked_column(p.source, RowNames("row {}", rows + 1), layers, thomsen))

    @classmethod
    def read(
        cls,
        path: PathLike,
        vs: PathLike | None = None,
        *,
        like: NumberedGrid | HasGrid | None = None,
        domain: Domain | None = None,
        wave: Wave = defaults.WAVE,
    ) -> "VelocityModel":
        """Read a table, a LAS log, or a pair of SEG-Y volumes of interval velocity.

        A table has ``depth,vp,vs``, ``t0,vp,vs``, or ``t_pp,vp_rms,t_ps`` with ``vps_moveout`` or ``vps_vertical``,
        and perhaps ``epsilon,delta``. Other usual names are understood, and ``vp_interval,vs_interval`` may stand
        against time. Headings may carry units, as in ``vp (km/s)``. Columns ``x`` and ``y`` give each row a place.

        Parameters
        ----------
        path
            The table, the log, or the volume of Vp.
        vs
            The volume of Vs.
        like
            A :class:`Grid`, or a :class:`Volume`, on which to find places given as ``inline,crossline`` or ``cdp``.
        domain
            The volumes' vertical axis: "depth", or "ps" or "pp" time. Default: depth, unless a text header says time.
        wave
            That which the model is for. With ``"pp"`` there need be no Vs, and it is then set equal to Vp.
        """
        vs_path = None if vs is None else Path(vs)
        return wrapped(cls, read_earth(Path(path), Numbering.of(like), vs_path, domain, wave))

    @classmethod
    def from_places(cls, models: Mapping[tuple[float, float], "VelocityModel"]) -> "VelocityModel":
        """A model that varies laterally, between flat-layer models at places (x, y) in metres.

        Its own layers and functions of time are those at the middle of the places. See :meth:`at`.
        """
        places = np.array(list(models), dtype=float)
        if not 0 < len(models) <= MOST_PLACES or places.shape[1:] != (2,) or not np.isfinite(places).all():
            raise GpuccpError(f"Give velocities at 1 to {MOST_PLACES} places, each a finite (x, y).")
        earths = [earth_of(model) for model in models.values()]
        if len(earths) == 1:
            return wrapped(cls, earths[0])
        paths = tuple(path for earth in earths for path in earth.paths)
        return wrapped(cls, ColumnSet(places, tuple(earth.middle for earth in earths), paths))

    def at(self, x: float, y: float = 0.0) -> "VelocityModel":
        """The flat layers at a place, in metres. Interval velocities are interpolated at equal P-S time.

        A model from volumes answers from all of their traces, and not only from those that imaging keeps.
        """
        return model_for(self._inner.at(x, y))

    def __repr__(self) -> str:
        return str(earth_of(self))

    @property
    def depth(self) -> np.ndarray:
        """The top of each layer, in metres."""
        return earth_of(self).middle.depth

    @property
    def vp(self) -> np.ndarray:
        """Each layer's P velocity, in m/s."""
        return earth_of(self).middle.vp

    @property
    def vs(self) -> np.ndarray:
        """Each layer's S velocity, in m/s: 0 in water."""
        return earth_of(self).middle.vs

    @property
    def epsilon(self) -> np.ndarray:
        """Each layer's Thomsen epsilon."""
        return earth_of(self).middle.epsilon

    @property
    def delta(self) -> np.ndarray:
        """Each layer's Thomsen delta."""
        return earth_of(self).middle.delta

    def time_at(self, depth: ArrayLike) -> np.ndarray:
        """The vertical P-S time in seconds to a depth in metres. Water is crossed as P both ways."""
        return earth_of(self).middle.time_at(depth)

    def depth_at(self, t0: ArrayLike) -> np.ndarray:
        """The depth in metres at a vertical P-S time in seconds."""
        return earth_of(self).middle.depth_at(t0)

    def average_ratio(self, t0: ArrayLike) -> np.ndarray:
        """Average Vp over average Vs, down to a vertical P-S time in seconds."""
        return earth_of(self).middle.average_ratio(t0)

    def rms_velocities(self, t0: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The RMS Vp and Vs in m/s, each over its own one-way time, down to a vertical P-S time in seconds.

        Under water, that of P is from the surface and that of S from the seabed.
        """
        return earth_of(self).middle.rms_velocities(t0)

    def average_velocities(self, t0: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Depth over one-way time for P and for S, in m/s, down to a vertical P-S time in seconds."""
        return earth_of(self).middle.average_velocities(t0)

    def vps_moveout(self, t0: ArrayLike) -> np.ndarray:
        """The P-S moveout velocity in m/s at a vertical P-S time in seconds: sqrt(Vp Vs) in one layer."""
        return earth_of(self).middle.vps_moveout(t0)


def _thomsen(epsilon: ArrayLike, delta: ArrayLike, vs: np.ndarray, row: str) -> np.ndarray:
    """(epsilon and delta, rows), from a user's arguments."""
    thomsen = np.zeros((2, len(vs)))
    for n, (name, given) in enumerate({"epsilon": epsilon, "delta": delta}.items()):
        values = np.asarray(given, dtype=float)
        if values.shape not in ((), vs.shape):
            raise GpuccpError(f"{name} must be one number, or a list with one for each {row}.")
        thomsen[n] = np.where(vs == 0, 0.0, values) if values.ndim == 0 else values
    return thomsen


def model_for(earth: "Earth | GriddedEarth") -> VelocityModel:
    return wrapped(VelocityModel, earth)


def earth_of(model: VelocityModel) -> Earth:
    """As columns of layers. A model from volumes is thinned the first time that it is asked for so."""
    earth = unwrapped(model)
    return earth if isinstance(earth, Column | ColumnSet) else earth.thinned


def migration_velocity(average: ArrayLike, rms: ArrayLike, depth: ArrayLike, distance: ArrayLike) -> np.ndarray:
    """The velocity with which a straight ray to a scatterer takes the time of the RMS hyperbola.

    It is V^2 = (1 + r) rms^2 average^2 / (rms^2 + r average^2) with r = (distance / depth)^2 (Wang,
    Bancroft, Lawton and Foltinek): the average velocity above the scatterer, and the RMS far from it.

    Parameters
    ----------
    average, rms
        One leg's average and RMS velocity down to the scatterer, in m/s.
    depth, distance
        The scatterer's depth, and its horizontal distance from the station, in metres.
    """
    average2, rms2, depth2, distance2 = (np.asarray(v, dtype=float) ** 2 for v in (average, rms, depth, distance))
    return np.sqrt((depth2 + distance2) * rms2 * average2 / (depth2 * rms2 + distance2 * average2))


ModelLike = VelocityModel | PathLike


def as_model(model: ModelLike, wave: Wave = defaults.WAVE) -> VelocityModel:
    if isinstance(model, str | os.PathLike):
        model = VelocityModel.read(model, wave=wave)
    if not isinstance(model, VelocityModel):
        raise wrong_type("model", "a VelocityModel or the path of a velocity table", model)
    return model


def as_earth(model: ModelLike, wave: Wave = defaults.WAVE) -> Earth:
    """Its "Vp" is the velocity of this wave's way down, and its "Vs" that of the way up."""
    require_choice("wave", wave, Wave)
    earth = earth_of(as_model(model, wave))
    if wave == "ps":
        return earth
    return earth.with_each(Column.as_p_p if wave == "pp" else Column.reversed)


def as_earth_if_any(model: ModelLike | None, wave: Wave = defaults.WAVE) -> Earth | None:
    require_choice("wave", wave, Wave)
    return None if model is None else as_earth(model, wave)
