"""Running tasks on Dask's distributed scheduler. Workers read the files: only plans and results travel."""

import logging
import pickle
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from itertools import islice
from typing import Any

from kernels_cuda.records import ceil_div

from ... import __version__
from ...compute.budget import Budget
from ...compute.threads import cores
from ...errors import GpuccpError, warn
from ..ledger import Ledger
from ..machine import Machine
from ..plan import Job, Unit, Window, Workforce
from .local import local_client
from .tasks import POLL, SubmittedTasks, count_slots, talking_to
from .worker import JobSpec, WorkerResources

_MOST_UNITS = 64  # in a task: what a dead worker takes with it
_PATIENCE = 20  # s, for a scheduler to answer
_WORKER_PATIENCE = 3600  # s, for a batch system to start a worker
_QUIET_WAIT = 5  # s of that, before we say what we are waiting for
_LEAVE_TAKING = 2  # s, for closing a connection


def _wait_for_a_worker(client: Any) -> None:
    started = time.monotonic()
    has_warned = False
    while not count_slots(client):
        waited = time.monotonic() - started
        if waited > _WORKER_PATIENCE:
            raise GpuccpError(f"No worker joined the Dask scheduler in {waited:.0f} s. Start some, or use `workers`.")
        if waited > _QUIET_WAIT and not has_warned:
            warn(f"The Dask scheduler has no worker. Waiting up to {_WORKER_PATIENCE / 60:.0f} minutes for one.")
            has_warned = True
        time.sleep(POLL)


@contextmanager
def _client_at(address: Any) -> Iterator[Any]:
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    with silence_logging_cmgr(logging.CRITICAL):  # it would log a lost connection with tracebacks
        try:
            client = Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise GpuccpError(
                f"{address}: no Dask scheduler answers there. Check the address, such as tcp://host:8786."
            ) from error
        try:
            yield client
        finally:
            with suppress(OSError):  # a scheduler that has gone cannot be taken leave of
                client.close(timeout=_LEAVE_TAKING)


@contextmanager
def connected(machine: Machine) -> Iterator[Any]:
    """A client with at least one worker. What was started here is stopped here."""
    try:
        from distributed import Client
    except ImportError as error:
        raise GpuccpError("`workers` and `scheduler` need Dask. Install gpuccp's dask extra.") from error
    connection: AbstractContextManager[Any]
    if machine.workers is not None:
        connection = local_client(machine.workers)
    elif isinstance(machine.scheduler, Client):
        connection = nullcontext(machine.scheduler)
    else:
        connection = _client_at(machine.scheduler)
    with connection as client:
        _wait_for_a_worker(client)
        yield client


def _resources(client: Any) -> dict[str, WorkerResources]:
    """What each worker has, by its address. One without our version of gpuccp is refused."""

    # An inner function travels whole, so a worker can run it without having gpuccp.
    def look(dask_worker: Any, version: str) -> Any:
        try:
            import gpuccp

            if gpuccp.__version__ != version:
                return f"has gpuccp {gpuccp.__version__}"
            from .worker import WorkerResources
        except ImportError as error:
            return f"cannot import gpuccp ({error})"
        return tuple(WorkerResources.of(dask_worker))

    with talking_to(client):
        answers = client.run(look, version=__version__, on_error="ignore")  # one may have just died
    for address, answer in answers.items():
        if isinstance(answer, str):
            raise GpuccpError(f"The worker at {address} {answer}. Install gpuccp {__version__} on every worker.")
    if not answers:
        raise GpuccpError("No Dask worker answers. See their logs, start them again, and repeat the command.")
    return {address: WorkerResources(*answer) for address, answer in answers.items()}


def _pack(spec: JobSpec) -> bytes:
    """Plain pickling cannot send a lambda, or a function from the user's own script."""
    import cloudpickle

    try:
        return cloudpickle.dumps(spec)
    except (TypeError, pickle.PicklingError) as error:
        raise GpuccpError(
            f"{spec.job.name}: a function given to map cannot be sent to the workers ({error}). Make it self-contained."
        ) from error


def _tasks(ledger: Ledger, slots: int) -> Iterator[tuple[Window, list[Unit], bool]]:
    for window in ledger.work.windows:
        units, untouched = ledger.remaining(window), ledger.is_untouched(window)
        size = min(max(ceil_div(ledger.total, slots), 1), _MOST_UNITS)
        for start in range(0, len(units), size):
            yield window, units[start : start + size], untouched and len(units) <= size


class Cluster:
    """The workers that are there as a job begins."""

    def __init__(self, client: Any, machine: Machine) -> None:
        from distributed.comm import get_address_host

        self._client = client
        self._machine = machine
        resources = _resources(client)
        on_host = Counter(get_address_host(address) for address in resources)
        self._neighbours = {address: on_host[get_address_host(address)] for address in resources}
        # Our own workers share this machine with us. Others have their own memory, unless the user bounds it.
        self._memory = None if machine.memory is None and machine.workers is None else machine.process_bytes
        threads = machine.threads
        if threads is None:
            threads = 1 if machine.workers is None else max(cores() // machine.workers, 1)
        self.workforce = Workforce(
            slots=sum(own.slots for own in resources.values()),
            budget=Budget(
                min(own.budget(self._memory, self._neighbours[name]).size for name, own in resources.items())
            ),
            threads=threads,
        )

    def distribute(self, job: Job, ledger: Ledger, advance: Callable[[int], None]) -> None:
        """A task that is run again, after its worker has died, still has one future: so it is added once."""
        machine = Machine(self._machine.backend, self.workforce.threads, check=self._machine.check)
        is_local = self._machine.workers is not None or self._machine.own_workers
        spec = JobSpec(job, machine, self._memory, self._neighbours, is_local)
        tasks = _tasks(ledger, self.workforce.slots)
        running = SubmittedTasks(self._client, job.name, _pack(spec))
        try:
            while True:
                # Only a few at a time, so that results cannot pile up.
                for task in islice(tasks, max(count_slots(self._client) + 1 - len(running), 0)):
                    running.submit(task)
                if not running:
                    return
                partial = running.next_result()
                ledger.add(partial)
                advance(len(partial.units))
        finally:
            running.release()
