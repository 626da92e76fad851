"""What an analysis of shear-wave splitting gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import GpuccpError, require_choice
from ...io.output import PathLike, as_paths, staged
from ...io.tables.splitting import SplitLayer, SplittingRow, splitting_table_text
from ...survey.components.horizontals import unsplit, with_both_horizontals, with_partner
from ...survey.flow import Flow
from ...survey.reading import SurveyLike, as_flow, read
from ...survey.steps.rotation import Horizontal, rotation_in
from ...survey.survey import Survey, survey_for
from .measurement import SplittingVerdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class SplittingWindow:
    """One window at one place. Its numbers are None unless the ``verdict`` is ``"split"``.

    Attributes
    ----------
    x, y
        The place in metres, or None for the whole survey.
    start, end
        Vertical P-S times, in seconds.
    verdict, reason
        ``"split"``, ``"no splitting"`` or ``"undecided"``; and why there is no number.
    azimuth, azimuth_error
        The fast direction, from 0 to 180 degrees clockwise from north, and its standard error.
    delay, delay_error
        The slow wave's lag within this layer alone, in seconds, and its standard error.
    energy_left
        The share of the stacked transverse energy that the correction leaves, noise included.
    skew
        How many degrees the motion is clockwise from the radial, whatever the splitting. None if it is not.
    """

    x: float | None
    y: float | None
    start: float
    end: float
    verdict: SplittingVerdict
    reason: str
    azimuth: float | None
    delay: float | None
    azimuth_error: float | None
    delay_error: float | None
    energy_left: float | None
    skew: float | None

    @property
    def label(self) -> str:
        """Its times and its place."""
        times = f"{self.start:g} to {self.end:g} s"
        return times if self.x is None else f"{times} at ({self.x:.0f}, {self.y:.0f})"

    @property
    def summary(self) -> str:
        """The outcome in a line."""
        if self.delay is None or self.delay_error is None:
            return f"{self.verdict}: {self.reason}"
        return (
            f"fast direction {self.azimuth:.1f} +- {self.azimuth_error:.1f} degrees, "
            f"delay {self.delay * 1e3:.1f} +- {self.delay_error * 1e3:.1f} ms"
        )


@dataclass(frozen=True, eq=False)
class PlaceAnalysis:
    """One place's windows, with a layer for each that was decided. The stacks are (2 components, sectors, times)."""

    windows: list[SplittingWindow]
    layers: list[SplitLayer]
    times: np.ndarray
    before: np.ndarray
    after: np.ndarray


def horizontals_of(survey: SurveyLike, transverse: SurveyLike | None, component: str | None = None) -> Flow:
    """A flow that can give both. Its own traces are of ``component``, if that is given."""
    if transverse is not None:
        if component == "transverse":
            return with_partner(as_flow(transverse), "transverse", as_flow(survey))
        return with_partner(as_flow(survey), "radial", as_flow(transverse))
    if not isinstance(survey, Survey):
        paths = as_paths(survey, name="survey", wanted="a Survey, a path or a list of paths")
        survey = read(paths, component="transverse" if component == "transverse" else "radial")
    flow = with_both_horizontals(as_flow(survey))
    chooser = rotation_in(flow.steps)
    if chooser is not None and component not in (None, chooser.component):
        raise GpuccpError(f"{flow.name}: was read as {chooser.component}. Read it with component={component!r}.")
    return flow


@dataclass(frozen=True, eq=False)
class SplittingAnalysis:
    """What :func:`splitting` found.

    Attributes
    ----------
    windows
        For each place in turn, from the top down. Each has ``x`` and ``y`` (m), ``start`` and ``end`` (s),
        ``verdict``, ``reason``, ``azimuth`` (degrees clockwise from north), ``delay`` (s), ``azimuth_error``,
        ``delay_error``, ``energy_left`` and ``skew``. Numbers are None unless the verdict is ``"split"``.
    found
        Whether any window is split.
    """

    windows: list[SplittingWindow]
    found: bool
    _places: list[PlaceAnalysis] = field(repr=False)
    _name: str = field(repr=False)
    _inputs: tuple[Path, ...] = field(repr=False)

    def write(self, path: PathLike) -> None:
        """Write the table that ``splitting=`` and ``--splitting`` read. Undecided windows have no row."""
        rows = [
            _row(window, layer)
            for place in self._places
            for window, layer in zip(place.windows, place.layers, strict=False)
        ]
        with staged(path, self._inputs) as draft:
            Path(draft).write_text(splitting_table_text(rows))

    def apply(
        self, survey: SurveyLike, *, transverse: SurveyLike | None = None, component: Horizontal | None = None
    ) -> Survey:
        """The survey with the splitting undone, before its conditioning: as if it were read with the written table.

        Parameters
        ----------
        survey, transverse
            As for :func:`splitting`.
        component
            The one to give. By default that of ``survey``.
        """
        if component is not None:
            require_choice("component", component, Horizontal)
        layers = [layer for place in self._places for layer in place.layers]
        flow = horizontals_of(survey, transverse, component)
        return survey_for(unsplit(flow, f"estimated from {self._name}", layers))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw radial and transverse against azimuth, before and after. Returns the figure; saves it to ``path``."""
        from ...plots.figures import save
        from ...plots.splitting import splitting_figure

        return save(splitting_figure(self._places, f"{self._name}: shear-wave splitting"), path, self._inputs)


def _row(window: SplittingWindow, layer: SplitLayer) -> SplittingRow:
    return SplittingRow(
        x=window.x,
        y=window.y,
        start=window.start,
        end=window.end,
        azimuth=window.azimuth,
        delay=layer.delay,
        azimuth_error=window.azimuth_error,
        delay_error=window.delay_error,
        onset=layer.onset,
        velocity=layer.velocity if np.isfinite(layer.velocity) else None,
    )
