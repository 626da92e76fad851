"""The flow, as a list of stages.

A stage is a function of the :class:`Run`. It leaves its findings in ``run.state`` and its files in ``run.work``, and
is recorded when it returns. Keywords that it puts into ``state.reading`` or gives to ``run.choose`` reach every later
stage, the flags file and the report. So do its ``state.outputs`` and pictures.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

from ..errors import GpuccpWarning, warn
from ..execution.machine import Progress, stage_of
from .checkpoint import ProcessCheckpoint
from .conditioning import choose_conditioning, choose_grid
from .horizontals import orient_sensors, refine_splitting, undo_splitting
from .images import draw_shot, make_migration, make_stack, tie_to_pp, write_unpicked_model
from .report import write_report
from .request import Request
from .result_folder import write_flags
from .rounds import find_statics, pick_velocities, say_what_is_missing
from .run import Run

Stage = Callable[[Run], None]

_captured: ContextVar[list[str] | None] = ContextVar("warnings captured", default=None)


def stages(request: Request) -> dict[str, Stage]:
    """By name, in order."""
    flow: dict[str, Stage] = {}
    if request.wants_orienting:
        flow["sensors"] = orient_sensors
    flow |= {"conditioning": choose_conditioning, "grid": choose_grid}
    if request.wants_splitting:
        flow["splitting 1"] = undo_splitting
    for number in range(1, request.rounds + 1):
        flow[f"statics {number}"] = partial(find_statics, number=number)
        flow[f"velocities {number}"] = partial(pick_velocities, number=number)
    if request.wants_splitting:
        flow["splitting 2"] = refine_splitting
    flow |= {
        "verdict": say_what_is_missing,
        "model": write_unpicked_model,
        "shot": draw_shot,
        "stack": make_stack,
        "migration": make_migration,
    }
    if "pp" in request.given:
        flow["tie"] = tie_to_pp
    return flow | {"flags": write_flags, "report": write_report}


def run_stages(run: Run, record: ProcessCheckpoint, progress: Progress | None) -> None:
    """Those that the record does not yet hold."""
    with capturing_warnings():
        for earlier in run.state.warnings:
            warn(earlier)
    flow = stages(run.request)
    for number, (name, stage) in enumerate(flow.items()):
        if name in run.state.finished:
            continue
        report = stage_of(progress, number, len(flow))
        run.machine["progress"] = report
        report(0, 1)
        with warning_list() as captured:
            run.state.warnings = captured
            with capturing_warnings():
                stage(run)
        run.state.finished.append(name)
        record.save()
    stage_of(progress, len(flow) - 1, len(flow))(1, 1)


@contextmanager
def warning_list() -> Iterator[list[str]]:
    """The list that :func:`capturing_warnings` fills. An inner one joins the outer."""
    outer = _captured.get()
    captured = [] if outer is None else outer
    token = _captured.set(captured)
    try:
        yield captured
    finally:
        _captured.reset(token)


@contextmanager
def capturing_warnings() -> Iterator[None]:
    """New warnings are listed whatever the user's filters say, and passed on to those filters at the end."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GpuccpWarning)
            yield
    finally:
        with warning_list() as captured:
            for warning in caught:
                if str(warning.message) not in captured:
                    captured.append(str(warning.message))
                    warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
