"""What runs on a Dask worker."""

import pickle
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from ...compute.arrays import to_host
from ...compute.budget import DASK_BYTES, INTERPRETER_BYTES, LEAST_MEMORY, SHARE_OF_DASK_LIMIT, SHARE_OF_FREE, Budget
from ...compute.memory import free_memory, in_words
from ...errors import GpuccpError
from ..backends import Backend
from ..feed import run_in_parts, run_task
from ..machine import Machine
from ..plan import Job, TaskResult
from ..schedule import beside_steps, largest_window


class WorkerResources(NamedTuple):
    """What a worker has."""

    limit: int | None  # bytes, as Dask was told
    free: int  # bytes, on its host
    slots: int  # tasks that it runs at once

    @classmethod
    def of(cls, worker: Any) -> "WorkerResources":
        return cls(worker.memory_manager.memory_limit, free_memory(), worker.state.nthreads)

    def memory(self, asked: int | None, workers_on_host: int = 1) -> int:
        """The most that its process may take, in bytes. ``asked`` is the user's bound, if there is one."""
        most = int(SHARE_OF_FREE * self.free / workers_on_host) if asked is None else asked
        if self.limit:
            most = min(most, int(SHARE_OF_DASK_LIMIT * self.limit) - DASK_BYTES)
        if most < LEAST_MEMORY:
            raise GpuccpError(
                f"A worker has only {in_words(max(most, 0))} to spare, and needs {in_words(LEAST_MEMORY)}. "
                "Start the workers with a higher --memory-limit, or start fewer."
            )
        return most

    def budget(self, asked: int | None, workers_on_host: int = 1) -> Budget:
        """For each of its tasks."""
        return Budget(self.memory(asked, workers_on_host) - INTERPRETER_BYTES).split(self.slots)


class JobSpec(NamedTuple):
    """What every task of a job shares."""

    job: Job
    machine: Machine
    memory: int | None  # the user's bound on each process
    neighbours: dict[str, int]  # how many workers share the host of each, by its address
    is_local: bool  # the workers were started for this job


@lru_cache(maxsize=1)
def _prepare(packed: bytes, worker: Any) -> tuple[Job, Backend]:
    """The job within this worker's own memory, and its back end."""
    spec: JobSpec = pickle.loads(packed)
    own = WorkerResources.of(worker)
    machine = replace(spec.machine, memory=own.memory(spec.memory, spec.neighbours.get(worker.address, 1)))
    # Our own workers are numbered from 0, and keep their numbers if restarted. dask-cuda shows each its own GPU.
    backend = machine.engine(device=int(worker.name) if spec.is_local else None)
    job = spec.job
    budget = beside_steps(job.name, job.pieces[0].steps, machine.budget_on(backend).split(own.slots))
    return replace(job, budget=budget), backend


def work(packed: bytes, task: bytes) -> TaskResult:
    """Do one task. A window that is too large for this worker, or for its GPU, is done in parts."""
    from distributed import get_worker

    worker = get_worker()
    job, backend = _prepare(packed, worker)
    window, units, finish = pickle.loads(task)
    most = largest_window(job.name, job.plan, backend, job.budget, sharing=worker.state.nthreads)
    if window.bins > most:
        return run_in_parts(job, backend, window, units, finish, most)
    partial = run_task(job, backend, window, units, finish)
    partial.arrays = [to_host(values) for values in partial.arrays]
    return partial
