"""The executor: feeding a survey through a plan, here or on workers."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import require_current_device, to_host
from ..errors import BadSamples, EmptyOutput, GpuccpError
from ..survey.flow import Flow
from ..wording import by_count
from .backends import Backend
from .checkpoint import Checkpoint, remove_checkpoint
from .feed import run_task
from .ledger import Ledger
from .machine import Machine, Progress
from .plan import Job, Plan, TaskResult
from .report import STATUS_TYPE, Report, count_traces
from .schedule import beside_steps, fit_schedule


class Outcome(NamedTuple):
    """``data`` and ``fold`` have the shape (rows, columns, ...). ``statuses`` are in the order of the files."""

    data: Any
    fold: Any
    report: Report
    statuses: np.ndarray


def execute(flow: Flow, plan: Plan, machine: Machine) -> Outcome:
    try:
        with ExitStack() as resources:
            return _execute(flow, plan, machine, resources)
    except OSError as error:
        raise _disk_trouble(error, machine) from error


def _disk_trouble(error: OSError, machine: Machine) -> GpuccpError:
    place = error.filename or machine.checkpoint or "The temporary folder (TMPDIR)"
    message = f"{place}: could not be used ({error.strerror or error}). Free some space, or mend that."
    if machine.checkpoint is not None:
        message += " The same command then carries on."
    return GpuccpError(message)


class _Meter:
    """Counts the steps that are done, for the caller's progress function."""

    def __init__(self, ledger: Ledger, progress: Progress | None) -> None:
        self._done, self._total, self._progress = ledger.done, ledger.total, progress

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._progress:
            self._progress(min(self._done, self._total), self._total)


def _execute(flow: Flow, plan: Plan, machine: Machine, resources: ExitStack) -> Outcome:
    started = time.perf_counter()
    checkpoint = None
    if machine.checkpoint is not None:
        checkpoint = Checkpoint.taken(machine.checkpoint)
        resources.callback(checkpoint.close)
    status_bytes = len(flow) * STATUS_TYPE().itemsize
    run_tasks: Callable[[Job, Ledger, Callable[[int], None]], None]
    if machine.distributed:
        from .dask.cluster import Cluster, connected

        if not flow.is_on_disk:
            raise GpuccpError("Workers read the traces from files. Write the survey to one that they can all see.")
        cluster = Cluster(resources.enter_context(connected(machine)), machine)
        budget = machine.budget.less(status_bytes)
        schedule = fit_schedule(flow, plan, cluster.workforce, budget)
        run_tasks = cluster.distribute
    else:
        backend = machine.engine(device_input=flow.on_device)
        if flow.on_device:
            require_current_device(flow.name, flow.parts[0].read(0, 1).words)
        budget = beside_steps(flow.name, flow.steps, machine.budget_on(backend).less(status_bytes))
        schedule = fit_schedule(flow, plan, backend, budget)
        run_tasks = partial(_run_here, backend)
    ledger = Ledger(flow, plan, schedule, checkpoint, budget)
    resources.callback(ledger.close)
    job = Job(plan, ledger.schedule, ledger.work.pieces, budget, flow.name, flow.largest_sample, flow.skip_bad)
    meter = _Meter(ledger, machine.progress)

    try:
        run_tasks(job, ledger, meter.advance)
        flow.require_unchanged()
        report = _report(flow, plan, ledger)
    except (BadSamples, EmptyOutput):
        remove_checkpoint(machine.checkpoint)  # the input or the flags must change, so it is of no more use
        raise
    except GpuccpError:
        if machine.distributed:  # the cluster failed, but what it has sent is sound
            ledger.save_if_begun()
        raise
    data, fold = ledger.result()
    if not flow.on_device:
        data, fold = to_host(data), to_host(fold)
    if machine.distributed:
        report.backend += f", on {cluster.workforce.slots} workers"
    report.seconds = time.perf_counter() - started
    return Outcome(data, fold, report, ledger.statuses)


def _run_here(backend: Backend, job: Job, ledger: Ledger, advance: Callable[[int], None]) -> None:
    def after_each(so_far: Callable[[], TaskResult]) -> None:
        ledger.save_if_due(so_far)
        advance(1)

    for window in ledger.work.windows:
        if units := ledger.remaining(window):
            ledger.add(run_task(job, backend, window, units, ledger.is_untouched(window), after_each))


def _report(flow: Flow, plan: Plan, ledger: Ledger) -> Report:
    used, skipped = count_traces(flow, ledger.statuses)
    report = Report(", ".join(ledger.backends), used, skipped)
    report.samples_used, report.samples_off_grid, report.samples_unshared = ledger.samples.tolist()
    plan.review(flow, report)
    if not used:
        raise EmptyOutput(
            f"{flow.name}: no sample reached the output (traces: {by_count(skipped)}). "
            "Check its position, the velocities and the coordinate units."
        )
    report.tiles = len(ledger.work.windows)
    report.resumed = ledger.resumed / ledger.total
    return report
