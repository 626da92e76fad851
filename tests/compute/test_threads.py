"""Side work on threads: in order, within the user's bounds, and without BLAS threads spinning beside it."""

import subprocess
import sys
from threading import Event

import pytest

from gpuccp.compute import threads


def test_threads_keep_the_order_and_pass_errors_on(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 3)
    assert list(threads.in_order(lambda n: n * n, range(20))) == [n * n for n in range(20)]
    with pytest.raises(ZeroDivisionError):
        list(threads.in_order(lambda n: 1 / (n - 7), range(20)))
    monkeypatch.setattr(threads, "Thread", None)
    with threads.limited_to(None, "200MB"):
        assert sum(threads.in_order(abs, range(5))) == 10


def test_the_next_item_is_made_while_the_last_is_in_use(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    begun = [Event() for _ in range(3)]

    def items():
        for number, event in enumerate(begun):
            event.set()
            yield number
        raise ZeroDivisionError

    ahead = threads.one_ahead(items())
    assert next(ahead) == 0
    assert begun[1].wait(60)
    assert not begun[2].is_set()
    assert [next(ahead), next(ahead)] == [1, 2]
    with pytest.raises(ZeroDivisionError):
        next(ahead)


def test_a_bound_of_one_thread_starts_no_other(monkeypatch):
    monkeypatch.setattr(threads, "Thread", None)
    with threads.limited_to(1, None):
        assert list(threads.one_ahead(iter("abc"))) == ["a", "b", "c"]


def test_the_command_line_loads_numpy_only_after_it_has_limited_the_blas_threads():
    check = "import sys, gpuccp.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
