"""Trying a GPU on a small case before it is trusted."""

from typing import Any

from ..execution.backends import Backend
from ..execution.machine import Machine


def quick_fault(backend: Backend) -> str | None:
    """The first check alone, which runs every kernel of a stack."""
    from .kernel_checks import compare_with_numpy

    _, fault = next(compare_with_numpy(backend))
    return fault


def checked_machine(**keywords: Any) -> Machine:
    """One that tries a GPU on a small case before it trusts it."""
    return Machine(**keywords, check=quick_fault)
