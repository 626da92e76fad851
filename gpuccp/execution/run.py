"""Feeding a survey through a plan."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ..acquisition.survey import Survey
from ..compute.arrays import to_host
from ..errors import BadSamples, EmptyOutput, GpuccpError
from .checkpoint import Checkpoint, remove_checkpoint
from .ledger import Ledger
from .machine import Machine
from .plan import Plan
from .report import Report
from .schedule import Schedule
from .task import Job, Partial


def execute(survey: Survey, plan: Plan, machine: Machine) -> tuple[Any, Any, Report]:
    """The output and its fold, each of shape (rows, columns, ...), and the account of the traces."""
    try:
        with ExitStack() as resources:
            return _execute(survey, plan, machine, resources)
    except OSError as error:
        place = error.filename or machine.checkpoint or "The temporary folder (TMPDIR)"
        again = " The same command then carries on." * bool(machine.checkpoint)
        raise GpuccpError(
            f"{place}: could not be used ({error.strerror or error}). Free some space, or mend that.{again}"
        ) from error


def _execute(survey: Survey, plan: Plan, machine: Machine, resources: ExitStack) -> tuple[Any, Any, Report]:
    started, budget = time.perf_counter(), machine.budget - survey.traces
    backend, checkpoint, client = None, None, None
    if machine.checkpoint is not None:
        checkpoint = Checkpoint(machine.checkpoint)
        resources.callback(checkpoint.close)
    if machine.distributed:
        from .cluster import connected, distribute

        if not survey._paths:
            raise GpuccpError("Workers read the traces from files. Write the survey to one that they can all see.")
        client = resources.enter_context(connected(machine))
    else:
        backend = machine.engine(device_input=survey._on_device)
    slots = sum(client.nthreads().values()) if client else 1
    ledger = Ledger(survey, plan, Schedule.fit(survey, plan, backend, budget, slots), checkpoint, budget)
    resources.callback(ledger.close)
    job, done = Job(survey, plan, ledger.schedule, ledger.steps.pieces, budget), ledger.resumed
    survey._largest  # noqa: B018 (found here, so that all workers use the same)

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        if machine.progress:
            machine.progress(min(done, ledger.total), ledger.total)

    def stepped(so_far: Callable[[], Partial]) -> None:
        ledger.save_if_due(so_far)
        advance(1)

    try:
        if client:
            distribute(client, job, machine, ledger, advance)
        for window in ledger.steps.windows:
            if backend and (steps := ledger.remaining(window)):
                ledger.add(job.run(backend, window, steps, ledger.is_untouched(window), stepped))
        report = Report(", ".join(ledger.backends) + f", on {slots} workers" * bool(client))
        report._count(survey, ledger.fates)
        if not report.traces_used:
            raise EmptyOutput(
                f"{survey.name}: no sample reached the output (traces: {report._skipped}). "
                "Check its position, the velocities and the coordinate units."
            )
    except (BadSamples, EmptyOutput):
        remove_checkpoint(machine.checkpoint)  # the input or the flags must change, so it is of no more use
        raise
    data, fold = ledger.result()
    if not survey._on_device:
        data, fold = to_host(data), to_host(fold)
    if not plan.migrates:
        report.samples_used, report.samples_off_grid, report.samples_unshared = ledger.samples.tolist()
    report.tiles, report.resumed = len(ledger.steps.windows), ledger.resumed / ledger.total
    report.seconds = time.perf_counter() - started
    return data, fold, report
