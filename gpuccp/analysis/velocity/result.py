"""The result of a velocity analysis."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ...earth.layers import Column
from ...earth.model import VelocityModel, model_for
from ...errors import GpuccpError
from ...imaging.provenance import Provenance
from ...imaging.time_migration.image_points import semblance_velocity
from ...io.output import PathLike
from ...plots.subjects import PickedSpectrum
from .picks import DroppedEvent, Pick, Point, pick_table_lines
from .semblance import VelocitySpectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class VelocityAnalysis:
    """What :func:`velocity` found.

    Attributes
    ----------
    history
        The picks of each round, in order of place and time.
    settled
        Whether the last round's gathers gave back the velocities that they were formed with.
    dropped
        Events that were not picked, each with ``x``, ``y``, ``t0``, ``v_semblance``, ``semblance`` and a ``reason``.
    filled
        Those of the picks that their own place had missed, and that come from its neighbours.
    spacing
        That of the places, in metres. None if they were given.
    """

    history: list[list[Pick]]
    settled: bool
    _models: dict[Point, Column]
    _spectra: dict[Point, VelocitySpectrum]
    _origin: Provenance
    dropped: list[DroppedEvent] = field(default_factory=list)
    filled: list[Pick] = field(default_factory=list)
    spacing: float | None = None

    @property
    def picks(self) -> list[Pick]:
        """The last round's picks, smoothed laterally if the places were regularly spaced."""
        return self.history[-1]

    @property
    def model(self) -> VelocityModel:
        """The starting model, with all its places and layers, and with its Vs changed to explain the picks."""
        self._require_picks()
        return VelocityModel.from_places({point: model_for(column) for point, column in self._models.items()})

    def _require_picks(self) -> None:
        if not self.picks:
            raise GpuccpError("There are no picks. Try other places, or another starting model.")

    def write(self, path: PathLike) -> None:
        """Write the picks as a table that :meth:`VelocityModel.read` and ``--velocity`` take."""
        self._require_picks()
        lines = pick_table_lines(self.picks, self._models)
        with self._origin.staged(path) as draft:
            draft.write_text("\n".join(lines) + "\n", encoding="ascii")

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the places' last gathers and spectra with the picks, and save them to ``path`` if given.

        Of many places, a few are drawn.
        """
        from ...plots.figures import save
        from ...plots.semblance import spectra_figure

        places = [self._picked(point, shown) for point, shown in self._spectra.items()]
        return save(spectra_figure(places), path, self._origin.inputs)

    def _picked(self, point: Point, shown: VelocitySpectrum) -> PickedSpectrum:
        def rows(rounds: list[list[Pick]]) -> np.ndarray:
            here = [pick for picks in rounds for pick in picks if (pick.x, pick.y) == point]
            return np.reshape([(pick.t0, pick.v_semblance, pick.vs) for pick in here], (-1, 3))

        spectrum = replace(shown)  # what the copy works out goes with it
        final = spectrum.column
        used = semblance_velocity(*final.rms_velocities(spectrum.times))
        if point in self._models:  # the picks are of this model, and must fall on the spectrum's peaks
            used = semblance_velocity(*self._models[point].rms_velocities(spectrum.times))
            final = self._models[point].between(final.down.station, final.up.station)
        used *= spectrum.velocities / final.vps_moveout(spectrum.times)
        dropped = [(event.t0, event.v_semblance) for event in self.dropped if (event.x, event.y) == point]
        return PickedSpectrum(
            title=f"{'image' if spectrum.is_migrated else 'CCP'} gather at ({point[0]:.0f}, {point[1]:.0f})",
            gather=spectrum.gather.traces.real,
            offsets=spectrum.gather.offsets,
            gather_times=spectrum.gather.times,
            semblance=spectrum.semblance,
            velocities=used[:, None] * np.exp(spectrum.trials),
            times=spectrum.times,
            picks=rows([self.picks]),
            earlier_picks=rows(self.history[:-1]),
            dropped=np.reshape(dropped, (-1, 2)),
        )
