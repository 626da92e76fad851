"""What an analysis of statics gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import GpuccpError
from ...io.output import PathLike, staged
from ...io.tables.stations import LARGEST_UNLABELLED_STATIC, SMALLEST_UNLABELLED_SPAN
from ...survey.geometry.stations import StationValues
from ...survey.reading import SurveyLike, as_flow
from ...survey.steps.statics import Statics, with_only
from ...survey.survey import Survey, survey_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMAT = 1


@dataclass(frozen=True, eq=False)
class StationResults:
    """The sources, or the receivers. Each array has a row for each station.

    Attributes
    ----------
    positions
        (x, y) in metres.
    statics
        The corrections to add, in seconds, with any that the survey already had.
    residuals
        The part of those that this analysis found.
    quality
        The correlation coefficient of the station's traces with the stack of all the others.
    doubtful
        Where the traces gave no static that can be trusted. The residual is then that of the nearest sure stations.
    """

    positions: np.ndarray
    statics: np.ndarray
    residuals: np.ndarray
    quality: np.ndarray
    doubtful: np.ndarray


@dataclass(frozen=True, eq=False)
class StaticsAnalysis:
    """What :func:`statics` found.

    Attributes
    ----------
    sources, receivers
        Each has the arrays ``positions`` (m), ``statics`` (s, the corrections to add, with any that the survey
        already had), ``residuals`` (s, the part found here), ``quality`` (a correlation coefficient) and ``doubtful``.
    found
        False if there was nothing to find. The residuals are then zero.
    has_signal
        False if that is because no reflections could be followed from station to station.
    summary
        The outcome in a sentence.
    gain
        The power of the stack of balanced traces with the residuals, over that without.
    unresolved_wavelength
        Statics that vary over this many metres, or more, cannot be told from structure.
    bin
        The size of the bins in which traces were compared, in metres.
    """

    sources: StationResults
    receivers: StationResults
    found: bool
    has_signal: bool
    summary: str
    gain: float
    unresolved_wavelength: float
    bin: float
    _name: str = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)

    @property
    def _kinds(self) -> dict[str, StationResults]:
        return {"source": self.sources, "receiver": self.receivers}

    def write(self, path: PathLike) -> None:
        """Write the table of ``type,x,y,static``, in metres and seconds, that ``statics=`` and ``--statics`` read.

        It replaces any statics that the survey was read with. With no signal there is no table, but an error.
        """
        if not self.has_signal:
            raise GpuccpError(f"{self._name}: {self.summary}")
        rows = [
            f"{kind},{x!r},{y!r},{static:.6f}"
            for kind, stations in self._kinds.items()
            for (x, y), static in zip(stations.positions.tolist(), stations.statics, strict=True)
        ]
        title = f"# gpuccp statics, format {_FORMAT}: the corrections to add, in seconds, at positions in metres"
        with staged(path, self._inputs) as draft:
            Path(draft).write_text("\n".join([title, self._header(), *rows, ""]))

    def _header(self) -> str:
        """Units are spelled out where the reader would otherwise doubt them."""
        largest = np.abs(np.concatenate([self.sources.statics, self.receivers.statics])).max()
        span = np.ptp(np.concatenate([self.sources.positions, self.receivers.positions]), axis=0).max()
        if largest < LARGEST_UNLABELLED_STATIC and span >= SMALLEST_UNLABELLED_SPAN:
            return "type,x,y,static"
        return "type,x (m),y (m),static (s)"

    def apply(self, survey: SurveyLike) -> Survey:
        """The survey with these statics, in place of any that it has: as if it were read with the written table."""
        origin = f"estimated from {self._name}"
        tables = tuple(
            StationValues((), kind, "static", stations.positions, stations.statics, name=f"The statics {origin}")
            for kind, stations in self._kinds.items()
        )
        return survey_for(with_only(as_flow(survey), Statics(origin, 1, tables)))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the statics and their quality, along a line or as maps. Returns the figure, and saves it to ``path``."""
        from ...plots.figures import save
        from ...plots.statics import statics_figure

        return save(statics_figure(self._kinds, f"{self._name}: {self.summary}"), path, self._inputs)
