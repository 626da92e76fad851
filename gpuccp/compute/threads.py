"""Passes over the headers and other side work, on threads. NumPy and the kernels work without the GIL.

The command line imports this before it has set up NumPy's own threads, so it must not import NumPy.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import chain, islice
from threading import Thread
from typing import Generic, TypeVar

from .budget import MEMORY_A_THREAD
from .memory import parse_size

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 16  # more would only wait for the GIL
_limit: ContextVar[int] = ContextVar("threads for headers", default=_MOST_THREADS)


def cores() -> int:
    """How many this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    count = os.cpu_count()
    return 1 if count is None else count


@contextmanager
def limited_to(threads: object, memory: str | int | None) -> Iterator[None]:
    """Keep the passes within the user's bounds. A wrong number of threads is for the Machine to refuse."""
    most = min(_limit.get(), threads) if isinstance(threads, int) else _limit.get()
    if memory is not None:
        most = min(most, parse_size(memory) // MEMORY_A_THREAD)
    token = _limit.set(most)
    try:
        yield
    finally:
        _limit.reset(token)


def _threads() -> int:
    return min(cores(), _limit.get())


class Background(Generic[Result]):
    """A call on a thread of its own, within the caller's bounds."""

    def __init__(self, function: Callable[..., Result], *arguments: object) -> None:
        self._error: BaseException | None = None
        self._thread = Thread(target=copy_context().run, args=(self._run, function, *arguments), daemon=True)
        self._thread.start()

    def _run(self, function: Callable[..., Result], *arguments: object) -> None:
        try:
            self._result = function(*arguments)
        except BaseException as error:
            self._error = error

    def result(self) -> Result:
        self._thread.join()
        if self._error is not None:
            raise self._error
        return self._result


def meanwhile(function: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
    """Start a call, and return what waits for its result. Within a bound of one thread, that makes the call."""
    if _threads() <= 1:
        return partial(function, *arguments)
    return Background(function, *arguments).result


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, none of which may be None. The first is begun at once, and each next as the last is given."""

    def hand_out(coming: Callable[[], Item | None]) -> Iterator[Item]:
        while (item := coming()) is not None:
            coming = meanwhile(next, items, None)
            yield item

    return hand_out(meanwhile(next, items, None))


def in_order(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As ``map``, with the next few results being worked out meanwhile."""
    items, threads = iter(items), _threads()
    first = list(islice(items, max(threads, 1)))
    if len(first) <= 1:
        yield from map(function, chain(first, items))
        return
    running = deque(Background(function, item) for item in first)
    while running:
        result = running.popleft().result()
        running.extend(Background(function, item) for item in islice(items, 1))
        yield result
