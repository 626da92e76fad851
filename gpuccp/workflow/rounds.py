"""The stages that alternate statics and velocities. What does not improve the stack is thrown away."""

import warnings

import numpy as np

from ..analysis.statics.estimate import statics
from ..analysis.velocity.estimate import velocity
from ..compute.arrays import in_blocks
from ..compute.budget import SCIPY_BYTES
from ..errors import BadSamples, GpuccpError, GpuccpWarning, warn
from ..imaging.ccp.stack import stack
from ..survey.reading import condition
from ..survey.survey import Survey, flow_of
from . import names
from .conditioning import receiver_grid
from .request import GRID, TRACES, among
from .run import Run

_WORTH_ANOTHER_ROUND = 1.02  # a gain in the stack's power
_BALANCE = 0.25  # of the record: the AGC under which traces that have none are judged


def find_statics(run: Run, number: int) -> None:
    state, stage = run.state, f"statics {number}"
    if not (run.request.wants_statics and state.statics_are_due):
        return
    state.statics_are_due = False
    keywords = run.keywords(*TRACES, "max_static") | among(run.machine, ("backend", "threads", "memory", "progress"))
    if "memory" in keywords:
        keywords["memory"] += SCIPY_BYTES  # statics sets this aside itself, and it must not count twice
    try:
        found = statics(run.survey(state.statics), run.model(state.picks), **keywords)
    except BadSamples:
        raise
    except GpuccpError as error:
        _note_failure(run, stage, error)
        return
    state.trials[stage] = found.summary[:1].upper() + found.summary[1:]
    if not found.has_signal:
        return
    table = f"statics-{number}.csv"
    found.write(run.work / table)
    if found.found:
        gain = _try(run, stage, table, state.picks)
        if gain <= 1:
            return
        state.statics = table
        state.picks_are_due |= gain > _WORTH_ANOTHER_ROUND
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
    keywords = run.keywords(*TRACES, "spacing") | run.machine
    try:
        found = velocity(run.survey(state.statics), run.request.start, **keywords)  # earlier picks blur its Vp
    except BadSamples:
        raise
    except GpuccpError as error:
        _note_failure(run, stage, error)
        return
    places = len({(pick.x, pick.y) for pick in found.picks})
    state.trials[stage] = f"{len(found.picks):,} picks at {places:,} places; {len(found.dropped):,} dropped."
    if found.picks:
        table = f"picks-{number}.csv"
        found.write(run.work / table)
        gain = _try(run, stage, state.statics, table)
        if gain > 1:
            state.picks = state.outputs[names.PICKS] = table
            state.statics_are_due |= gain > _WORTH_ANOTHER_ROUND
            state.reasons["velocity"] = f"Vs was picked in round {number}, every {found.spacing:g} m."
    if state.picks in (None, f"picks-{number}.csv"):
        run.keep_picture("semblance", found.plot())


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
        warn(f"{name}: is imaged with the starting velocities. {outcome}")


def _last_trial(run: Run, subject: str) -> str:
    return [outcome for stage, outcome in run.state.trials.items() if stage.startswith(subject)][-1]


def _note_failure(run: Run, stage: str, error: GpuccpError) -> None:
    run.state.trials[stage] = f"Not possible: {error}"
    warn(str(error))


def _try(run: Run, stage: str, statics: str | None, picks: str | None) -> float:
    """The power of the stack with these tables, over the best so far."""
    state = run.state
    if state.power is None:
        state.power = stack_power(run, run.survey(state.statics), state.picks)
    power = stack_power(run, run.survey(statics), picks)
    gain = power / state.power if state.power > 0 else 1.0
    verdict = "Kept" if gain > 1 else "Not kept"
    state.trials[stage] += f" {verdict}: the stack's power changes by {gain - 1:+.1%}."
    state.power = max(power, state.power)
    return gain


def stack_power(run: Run, survey: Survey, picks: str | None) -> float:
    """The mean square of a stack of balanced traces, weighted by fold. It is in proportion to their semblance."""
    if run.settings.get("agc") is None:
        survey = condition(survey, agc=_BALANCE * survey.samples * survey.dt)
    flow = flow_of(survey)
    has_interval = flow.geometry.spread.receiver_interval is not None
    grid = receiver_grid(flow) if has_interval else run.keywords(*GRID)  # a given one may be too fine to judge on
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GpuccpWarning)  # the final stack gives those that apply to it
        image = stack(survey, run.model(picks), **grid, **run.keywords(*TRACES), **run.machine)
    energy = live = 0.0
    samples = image.data.shape[-1]
    blocks = (in_blocks(values.reshape(-1, samples)) for values in (image.data, image.fold))
    for (_, data), (_, fold) in zip(*blocks, strict=True):
        energy += float(np.sum(fold * np.square(data), dtype=float))
        live += float(fold.sum(dtype=float))
    return energy / max(live, 1.0)
