"""The stages that alternate statics and velocities. What does not focus the image better is thrown away."""

import numpy as np

from ..analysis.statics.estimate import statics
from ..analysis.statics.result import StaticsAnalysis
from ..analysis.velocity.estimate import velocity
from ..analysis.velocity.picks import Pick
from ..compute.budget import SCIPY_BYTES
from ..earth.model import VelocityModel
from ..errors import BadSamples, GpuccpError, warn
from ..wording import places_in_words
from . import names
from .judging import judge
from .request import TRACES, among
from .run import Run

_WORTH_ANOTHER_ROUND = 0.02  # a gain in focusing
#: The model is kept unless the usual pick changes it by so many standard errors. Less may be the picks' own bias, which
#: would flatten the gathers a little and put every depth out.
_CLEAR_CHANGE = 1.5
_AGREE = "They agree with the starting model, within their errors."


def find_statics(run: Run, number: int) -> None:
    state, stage = run.state, f"statics {number}"
    if not (run.request.wants_statics and state.statics_are_due):
        return
    state.statics_are_due = False
    keywords = run.keywords(*TRACES, "wave", "max_static")
    keywords |= among(run.machine, ("backend", "threads", "memory", "progress"))
    if "memory" in keywords:
        keywords["memory"] += SCIPY_BYTES  # statics sets this aside itself, and it must not count twice
    try:
        found = statics(run.survey(state.statics), run.model(state.picks), **keywords)
    except BadSamples:
        raise
    except GpuccpError as error:
        _note_failure(run, stage, error)
        return
    state.trials[stage] = _statics_in_words(found)
    if not found.has_signal:
        return
    table = f"statics-{number}.csv"
    found.write(run.work / table)
    if found.found:
        gain = judge(run, table, state.picks, state.splitting)
        state.trials[stage] += f" {gain.verdict}"
        if not gain.is_kept:
            return
        state.statics = table
        state.picks_are_due |= gain.value > _WORTH_ANOTHER_ROUND
        state.reasons["statics"] = (
            f"They were estimated in round {number}. Wavelengths over {found.unresolved_wavelength:,.0f} m cannot be "
            "told from structure, and are left in the images."
        )
    elif names.STATICS in state.outputs:
        return
    state.outputs[names.STATICS] = table  # of zeros, if they are nil
    run.keep_picture("statics", found.plot())


def pick_velocities(run: Run, number: int) -> None:
    state, stage = run.state, f"velocities {number}"
    if not (run.request.wants_picks and state.picks_are_due):
        return
    state.picks_are_due = False
    keywords = run.keywords(*TRACES, "wave", "spacing") | run.machine
    try:
        found = velocity(run.survey(state.statics), run.request.start, **keywords)
    except BadSamples:
        raise
    except GpuccpError as error:
        _note_failure(run, stage, error)
        return
    places = len({(pick.x, pick.y) for pick in found.picks})
    state.trials[stage] = f"{len(found.picks):,} picks at {places:,} places; {len(found.dropped):,} dropped."
    if found.picks and not _is_clear_change(found.picks, run.request.start):
        state.trials[stage] += f" {_AGREE}"
    elif found.picks:
        table = f"picks-{number}.csv"
        found.write(run.work / table)
        gain = judge(run, state.statics, table, state.splitting)
        state.trials[stage] += f" {gain.verdict}"
        if gain.is_kept:
            state.picks = state.outputs[names.PICKS] = table
            state.statics_are_due |= gain.value > _WORTH_ANOTHER_ROUND
            state.reasons["velocity"] = f"Vs was picked in round {number}, every {found.spacing:g} m."
    if state.picks in (None, f"picks-{number}.csv"):
        run.keep_picture("semblance", found.plot())


def _statics_in_words(found: StaticsAnalysis) -> str:
    if not found.found:
        return found.summary[:1].upper() + found.summary[1:]
    parts = []
    for kind, stations in (("receiver", found.receivers), ("source", found.sources)):
        words = f"{kind}s from {1e3 * stations.residuals.min():.1f} to {1e3 * stations.residuals.max():.1f} ms"
        doubtful = stations.positions[stations.doubtful]
        if len(doubtful):
            words += f", {len(doubtful):,} doubtful: {places_in_words(doubtful, 1)}"
        parts.append(words)
    return "; ".join(parts).capitalize() + "."


def _is_clear_change(picks: list[Pick], start: VelocityModel) -> bool:
    """At a third of the picks or more, since a model may be wrong in only part of the survey."""
    columns = {place: start.at(*place) for place in {(pick.x, pick.y) for pick in picks}}
    changes = [abs(pick.vs - columns[pick.x, pick.y].rms_velocities(pick.t0)[1]) / pick.uncertainty for pick in picks]
    return bool(np.quantile(changes, 2 / 3) > _CLEAR_CHANGE)


def say_what_is_missing(run: Run) -> None:
    state, name = run.state, run.request.flow.name
    if run.request.wants_statics and state.statics is None:
        outcome = _last_trial(run, "statics")
        state.reasons["statics"] = f"None are applied. {outcome}"
        if names.STATICS not in state.outputs:
            warn(f"{name}: is imaged without statics. {outcome}")
    if not run.request.wants_picks:
        state.reasons["velocity"] = "The starting model is used as it was given."
    elif state.picks is None:
        outcome = _last_trial(run, "velocities")
        state.reasons["velocity"] = f"The starting model is kept. {outcome}"
        if _AGREE not in outcome:
            warn(f"{name}: is imaged with the starting velocities. {outcome}")


def _last_trial(run: Run, subject: str) -> str:
    return [outcome for stage, outcome in run.state.trials.items() if stage.startswith(subject)][-1]


def _note_failure(run: Run, stage: str, error: GpuccpError) -> None:
    run.state.trials[stage] = f"Not possible: {error}"
    warn(str(error))
