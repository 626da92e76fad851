"""What every stage works with: the survey and the model as the earlier stages leave them."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..earth.model import VelocityModel
from ..execution.fingerprint import digest_of
from ..io.tables.stations import read_station_table
from ..survey.components.horizontals import unsplit_by_table
from ..survey.flow import Flow
from ..survey.reading import condition
from ..survey.steps.splitting import Unsplitting
from ..survey.steps.statics import Statics
from ..survey.survey import Survey, survey_for
from . import names
from .checkpoint import ProcessState
from .request import CONDITIONING, Request, among

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURE_WIDTH = 1300  # pixels


class Run:
    """Traces and velocities come from the written tables, so that the ordinary commands give the same images."""

    def __init__(self, request: Request, state: ProcessState, work: Path, machine: dict[str, Any]) -> None:
        self.request = request
        self.state = state
        self.work = work
        self.machine = machine
        self._last_survey: dict[str, Survey] = {}  # by its settings: despiking takes a pass over the traces

    @property
    def settings(self) -> dict[str, Any]:
        return self.state.chosen | self.request.given

    def keywords(self, *wanted: str) -> dict[str, Any]:
        return among(self.settings, wanted)

    def raw(self) -> Flow:
        if not self.state.reading:
            return self.request.flow
        return self.request.opened(self.chosen_reading(self.work))

    def chosen_reading(self, folder: Path) -> dict[str, Any]:
        """The chosen keywords of ``read``, with their table in this folder."""
        reading = dict(self.state.reading)
        if "sensor_azimuth" in reading:
            reading["sensor_azimuth"] = folder / reading["sensor_azimuth"]
        return reading

    def corrected(self, statics: str | None, splitting: str | None) -> Flow:
        """The raw traces, after these tables."""
        flow = self.raw()
        if statics is not None:
            flow = _with_statics(flow, Statics.of_stations(names.STATICS, 1, read_station_table(self.work / statics)))
        if splitting is not None:
            flow = unsplit_by_table(flow, self.work / splitting)
        return flow

    def survey(self, statics: str | None) -> Survey:
        """Conditioned, after the statics of this table and any splitting correction that has been kept."""
        return self.survey_with(statics, self.state.splitting)

    def survey_with(self, statics: str | None, splitting: str | None) -> Survey:
        steps = self.keywords(*CONDITIONING)
        key = digest_of([self.state.reading, steps, statics, splitting])
        if key not in self._last_survey:
            self._last_survey = {key: condition(survey_for(self.corrected(statics, splitting)), **steps)}
        return self._last_survey[key]

    def model(self, picks: str | None) -> VelocityModel:
        return self.request.start if picks is None else VelocityModel.read(self.work / picks)

    def choose(self, keyword: str, value: Any, reason: str) -> None:
        """Unless it was given."""
        if keyword not in self.request.given:
            self.state.chosen[keyword] = value
            self.state.reasons[keyword] = reason

    def keep_picture(self, subject: str, figure: "Figure") -> None:
        name = f"{subject} after {len(self.state.finished)} stages.png"  # a recorded file is never written again
        figure.savefig(self.work / name, dpi=_PICTURE_WIDTH / figure.get_figwidth())
        figure.clear()
        self.state.pictures[subject] = name


def _with_statics(flow: Flow, statics: Statics) -> Flow:
    """They move the layers of a splitting table that was given, as they do when ``read`` has both."""
    steps = tuple(
        replace(step, later_statics=(*step.later_statics, statics)) if isinstance(step, Unsplitting) else step
        for step in flow.steps
    )
    return replace(flow, steps=steps).then(statics)
