"""Whether an estimate is kept: it must focus the image better than the best so far, and by more than chance."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..analysis.focusing import Focusing, focusing, judging_points
from ..earth.model import as_earth
from ..errors import GpuccpWarning
from ..execution.machine import Machine
from ..imaging.time_migration.rules import CcspRules
from ..imaging.waves import with_sea_level
from ..survey.reading import condition
from ..survey.survey import flow_of
from .request import MIGRATION, TRACES
from .run import Run

_BALANCE = 0.25  # of the record: the AGC under which traces that have none are judged
_SURE = 1.0  # standard errors


class Judgement(NamedTuple):
    value: float  # the relative gain in focusing
    is_kept: bool

    @property
    def verdict(self) -> str:
        change = f"the image's focusing changes by {self.value:+.1%}"
        if self.is_kept:
            return f"Kept: {change}."
        return f"Not kept: {change}, which could be chance." if self.value > 0 else f"Not kept: {change}."


def judge(run: Run, statics: str | None, picks: str | None, splitting: str | None) -> Judgement:
    """These tables against those in use. If they win, they are the best so far, and the caller must adopt them."""
    state = run.state
    if state.focusing is None:
        state.focusing = focusing_of(run, state.statics, state.picks, state.splitting).semblances.tolist()
    trial = focusing_of(run, statics, picks, splitting)
    gain = trial.gain_over(Focusing(np.array(state.focusing)))
    is_kept = gain.value > _SURE * gain.error
    if is_kept:
        state.focusing = trial.semblances.tolist()
    return Judgement(gain.value, is_kept)


def focusing_of(
    run: Run, statics: str | None = None, picks: str | None = None, splitting: str | None = None, **rules: Any
) -> Focusing:
    """With these tables. ``rules`` override the run's keywords for migration."""
    survey = run.survey_with(statics, splitting)
    if run.settings.get("agc") is None:
        survey = condition(survey, agc=_BALANCE * survey.samples * survey.dt)
    flow, migration = flow_of(survey), CcspRules(**(run.keywords(*TRACES, *MIGRATION) | rules))
    start, earth = (as_earth(model, run.request.wave) for model in (run.request.start, run.model(picks)))
    flow = with_sea_level(flow, start, run.request.wave)
    with warnings.catch_warnings(action="ignore", category=GpuccpWarning):  # the final images give those that apply
        return focusing(flow, earth, migration, judging_points(flow, start), Machine(**run.machine))
