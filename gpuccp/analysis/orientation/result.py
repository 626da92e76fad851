"""What an orientation of sensors gives."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import GpuccpError, require_choice, warn
from ...io.output import PathLike, staged
from ...io.tables.sensors import SENSOR_REMARKS, SENSORS_TITLE
from ...io.tables.stations import SMALLEST_UNLABELLED_SPAN
from ...survey.reading import SurveyLike, table_of
from ...survey.steps.rotation import Horizontal, Rotation
from ...survey.steps.sensors import rotated_by_table
from ...survey.survey import Survey, survey_for
from ...wording import by_count
from .inputs import open_components

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLAIN_AZIMUTH = 7.0  # degrees: a table with none over this needs its unit, or it could be in radians


@dataclass(frozen=True, eq=False)
class Orientation:
    """What :func:`orient` found. The first eight attributes have a row for each receiver.

    Attributes
    ----------
    positions
        (x, y) in metres.
    azimuths, uncertainties
        The direction in which the inline channel is positive, in degrees clockwise from north, and its standard
        error. They are NaN where the data give no answer.
    crossline_left
        Whether the crossline channel is positive to the left of that.
    shots
        How many first arrivals the azimuth rests on.
    settled_by
        What told it from its opposite: ``"hydrophone"``, ``"vertical"``, ``"neighbours"`` or ``"main lobe"``.
    flags
        What is wrong or in doubt, such as ``"swapped or reversed"`` or ``"dead inline"``.
    tilts
        Each sensor's angle from the level, in degrees. It is NaN without a vertical or water depths, and comes out
        too small where the shots lie to one side or on a line.
    pairs, pairs_used
        The pairs of horizontal traces that were read, and those that the azimuths rest on.
    frequency
        That of the first arrivals, roughly, in Hz. Each is measured over one period.
    """

    positions: np.ndarray
    azimuths: np.ndarray
    uncertainties: np.ndarray
    crossline_left: np.ndarray
    shots: np.ndarray
    settled_by: tuple[str, ...]
    flags: tuple[tuple[str, ...], ...]
    pairs: int
    pairs_used: int
    frequency: float
    _name: str = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)
    tilts: np.ndarray = field(default_factory=lambda: np.zeros(0), kw_only=True)

    @property
    def summary(self) -> str:
        """The outcome in a sentence."""
        found = ~np.isnan(self.azimuths)
        if not found.any():
            reasons = by_count(Counter(flags[-1] for flags in self.flags))
            return f"no receiver could be oriented ({reasons}). Give raw records, or try `bandpass` and `offsets`."
        usual = np.median(self.uncertainties[found])
        return f"{found.sum():,} of {len(found):,} receivers oriented, with a median uncertainty of {usual:.1f} degrees"

    def write(self, path: PathLike) -> None:
        """Write the table that ``sensor_azimuth=`` and ``--sensor-azimuth`` read. With no azimuths it is an error."""
        if np.isnan(self.azimuths).all():
            raise GpuccpError(f"{self._name}: {self.summary}")
        span = np.ptp(self.positions, axis=0).max()
        is_plain = span >= SMALLEST_UNLABELLED_SPAN and np.nanmax(self.azimuths) > _PLAIN_AZIMUTH
        first_columns = "x,y,azimuth" if is_plain else "x (m),y (m),azimuth (deg)"
        header = ",".join([first_columns, "crossline_side", *SENSOR_REMARKS])
        with staged(path, self._inputs) as draft:
            Path(draft).write_text("\n".join([SENSORS_TITLE, header, *map(self._row, range(len(self.azimuths))), ""]))

    def _row(self, row: int) -> str:
        x, y = self.positions[row].tolist()
        azimuth = uncertainty = ""
        if not np.isnan(self.azimuths[row]):
            azimuth = f"{round(self.azimuths[row], 2) % 360:.2f}"
            uncertainty = f"{self.uncertainties[row]:.2f}"
        side = "left" if self.crossline_left[row] else "right"
        flags = " + ".join(self.flags[row])
        return f"{x!r},{y!r},{azimuth},{side},{uncertainty},{self.shots[row]},{self.settled_by[row]},{flags}"

    def apply(
        self, survey: SurveyLike, *, crossline: SurveyLike | None = None, component: Horizontal = "radial"
    ) -> Survey:
        """The radial or transverse component of a survey of these receivers, which is given as to :func:`orient`."""
        require_choice("component", component, Horizontal)
        components = open_components(survey, {"crossline": crossline}, {})
        flow = components.flow
        rotation = Rotation(component, False, components.keep_inline, components.partners["crossline"])
        rotated = rotated_by_table(flow, rotation, table_of(self))
        for remark in rotated.remarks[len(flow.remarks) :]:
            warn(remark)
        return survey_for(rotated)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the sensors on a map, and their azimuths and errors. Returns the figure, and saves it to ``path``."""
        from ...plots.figures import save
        from ...plots.sensors import sensors_figure

        return save(sensors_figure(self, f"{self._name}: {self.summary}"), path, self._inputs)
