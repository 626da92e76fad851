"""Dask workers on this machine, which leave Ctrl-C to the process that started them."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ...errors import GpuccpError

_LOOPBACK = {
    "host": "127.0.0.1",
    "scheduler_port": 0,
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@contextmanager
def _interrupts_put_off() -> Iterator[None]:
    """Ctrl-C takes effect afterwards: a cluster that is half started, or half stopped, cannot be cleared away."""
    if threading.current_thread() is not threading.main_thread():  # no other is interrupted
        yield
        return
    received: list[int] = []
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    for number in handlers:
        signal.signal(number, lambda caught, _: received.append(caught))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _children_deaf_to_interrupts() -> Iterator[None]:
    """A terminal sends Ctrl-C to every process. Threads begun here block it, as does each worker that they start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(workers: int, resources: ExitStack) -> Any:
    import dask
    from distributed import Client, LocalCluster

    resources.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
    # We keep to --memory ourselves, and Dask would take mapped files for a leak.
    sizes = {"n_workers": workers, "threads_per_worker": 1, "memory_limit": 0}
    try:
        cluster = resources.enter_context(LocalCluster(**_LOOPBACK, **sizes, silence_logs=logging.CRITICAL))
        return resources.enter_context(Client(cluster, set_as_default=False))
    except (RuntimeError, OSError) as error:
        raise GpuccpError(
            f'The workers did not start ({error}). Try fewer. A script must start them under if __name__ == "__main__".'
        ) from error


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """A client of so many new workers, which are stopped afterwards."""
    resources = ExitStack()
    try:
        with _interrupts_put_off(), _children_deaf_to_interrupts():
            client = _start(workers, resources)
        yield client
    finally:
        with _interrupts_put_off():
            resources.close()
