"""A task: some units of work for one window, done here or on a worker, within the memory that there is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels_cuda.records import ceil_div

from ..compute.arrays import to_host
from ..compute.backends import Backend
from ..errors import GpuccpError
from .feeding import AfterEach, Job, MigrationFeed, Partial, StackFeed
from .plan import OUTPUT_TYPES, Window
from .schedule import Unit

_PIECES_IN_A_BUDGET = 16  # a larger budget makes the pieces no larger, so halving it would change nothing


def run_task(
    job: Job, backend: Backend, window: Window, units: Sequence[Unit], finish: bool, after_each: AfterEach | None = None
) -> Partial:
    """``finish`` says that the window has no other units."""
    feed = MigrationFeed if job.plan.migrates else StackFeed
    try:
        return feed(job, backend, window, after_each).run(units, finish)
    except MemoryError:
        if window.bins == 1 or job.schedule.shares > 1:
            raise GpuccpError(
                f"{job.name}: out of memory on {backend.description}. Free some, or lower --memory."
            ) from None
    # Only out here are the failed attempt's buffers gone.
    # Either the window or the pieces were too large: halve both.
    smaller = replace(job, budget=min(job.budget, _PIECES_IN_A_BUDGET * backend.piece_bytes) // 2)
    return run_in_parts(smaller, backend, window, units, finish, ceil_div(window.bins, 2))


def run_in_parts(
    job: Job, backend: Backend, window: Window, units: Sequence[Unit], finish: bool, most_bins: int
) -> Partial:
    """As :func:`run_task`, but the back end holds only so many bins at a time. The results are on the host."""
    whole = Partial(window, backend.description, list(units), finished=finish)
    layers = zip(job.plan.tails, OUTPUT_TYPES, strict=True)
    whole.arrays = [np.zeros((window.rows, window.columns, *tail), kind) for tail, kind in layers]
    for section in window.split(most_bins):
        part = run_task(job, backend, section, units, finish)
        for array, values in zip(whole.arrays, part.arrays, strict=True):
            array[section.within(window).cut] = to_host(values)
        whole.samples += part.samples
        whole.fates |= {piece: found | whole.fates.get(piece, 0) for piece, found in part.fates.items()}
        del part, values
    return whole
