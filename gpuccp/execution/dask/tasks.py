"""Tasks that are with a Dask scheduler, and what it means when they, their workers or the scheduler fail."""

import asyncio
import pickle
import queue
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from ...errors import GpuccpError
from ..plan import TaskResult, Unit, Window

POLL = 0.25  # s between looks at the cluster, while nothing happens
_SILENCE = 60  # s without an answer, after which a scheduler is taken to be lost
_RESTART_PATIENCE = 20  # s, for a worker to come back when all have gone


def _scheduler_lost() -> GpuccpError:
    return GpuccpError("The connection to the Dask scheduler was lost. Start it again, and repeat the command.")


@contextmanager
def talking_to(client: Any) -> Iterator[None]:
    """Dask reports a broken connection as an OSError, which must not pass for trouble with a disk."""
    if client.status != "running":
        raise _scheduler_lost()
    try:
        yield
    except GpuccpError:
        raise
    except Exception as error:  # a client that is closing raises several kinds
        if isinstance(error, OSError | CancelledError) or client.status != "running":
            raise _scheduler_lost() from error
        raise


def count_slots(client: Any) -> int:
    """How many tasks the workers can run at once."""
    with talking_to(client):
        return sum(client.nthreads(callback_timeout=_SILENCE).values())


def _explained(name: str, error: BaseException) -> BaseException:
    """What a task's failure means to the user."""
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return GpuccpError(f"{name}: several workers died on the same task. Lower `memory`, and see their logs.")
    if isinstance(error, ImportError):
        return GpuccpError(f"{name}: a worker lacks a module ({error}). Install the same packages on every worker.")
    if isinstance(error, OSError):
        return GpuccpError(
            f"{error.filename or name}: a worker could not use it ({error.strerror or error}). "
            "Every worker must see the files at the same paths."
        )
    return error


class SubmittedTasks:
    """The tasks that are with the scheduler. Only the thread that submits them touches the set of them."""

    def __init__(self, client: Any, name: str, orders: bytes) -> None:
        self._client = client
        self._name = name
        self._futures: set[Any] = set()
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with talking_to(client):
            self._orders = client.submit(bytes, orders, pure=False)  # unlike scattered data, it can be made again

    def __len__(self) -> int:
        return len(self._futures)

    def submit(self, task: tuple[Window, list[Unit], bool]) -> None:
        # An inner function and bytes: a scheduler needs no gpuccp, and a worker without it fails but does not die.
        def gpuccp_task(orders: bytes, task: bytes) -> Any:
            from .worker import work

            return work(orders, task)

        with talking_to(self._client):
            future = self._client.submit(gpuccp_task, self._orders, pickle.dumps(task), pure=False)
            self._futures.add(future)
            future.add_done_callback(self._ended.put)

    def next_result(self) -> TaskResult:
        """Wait for a task to end, for as long as there is a scheduler and a worker."""
        last_staffed = time.monotonic()
        while True:
            if (partial := self._poll()) is not None:
                return partial
            if count_slots(self._client):
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > _RESTART_PATIENCE:
                raise GpuccpError(
                    f"{self._name}: every worker has died or left, and none came back in {_RESTART_PATIENCE} s. "
                    "See their logs, start them again, and repeat the command."
                )

    def _poll(self) -> TaskResult | None:
        try:
            future = self._ended.get(timeout=POLL)
        except queue.Empty:
            return None
        with talking_to(self._client):
            outcome = future.exception() if future.status == "error" else self._fetch(future)
        if outcome is None:
            self._ended.put(future)
            return None
        self._futures.remove(future)
        future.release()
        if isinstance(outcome, BaseException):
            raise _explained(self._name, outcome)
        return outcome

    def _fetch(self, future: Any) -> TaskResult | None:
        """None if the result was lost with its worker, and has to be made again: Dask would wait for ever."""

        async def fetch() -> TaskResult | None:
            result = asyncio.ensure_future(self._client.gather(future, asynchronous=True))
            while not result.done():
                await asyncio.wait([result], timeout=POLL)
                if not result.done() and future.status != "finished":
                    result.cancel()
                    return None
            return None if future.status == "error" else result.result()

        return self._client.sync(fetch)

    def release(self) -> None:
        """Whatever is still running is of no more use."""
        for future in [*self._futures, self._orders]:
            future.release()
