"""Running an estimator on one seed, and keeping what it says as well as what it returns."""

import tempfile
import time
import traceback
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import gpuccp

from .measurements import Check, Error


class Outcome(NamedTuple):
    result: Any  # None after a refusal
    warnings: list[str]

    @property
    def is_refused(self):
        return self.result is None


def attempt(function, *arguments, **keywords):
    """Call a function of gpuccp. A refusal is an answer, and any other exception is left to rise."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gpuccp.GpuccpWarning)
        try:
            result = function(*arguments, **keywords)
        except gpuccp.GpuccpError:
            result = None
    return Outcome(result, [str(each.message) for each in caught if issubclass(each.category, gpuccp.GpuccpWarning)])


class Trial(NamedTuple):
    estimator: str
    seed: int
    measurements: list[Error | Check]
    seconds: float  # of processor time
    description: str
    crash: str | None  # the traceback


def estimator_module(name):
    return import_module(f"{__package__}.{name}")


def run_trial(estimator, seed, is_described=False):
    module, started = estimator_module(estimator), time.process_time()
    measurements, description, crash = [], "", None
    try:
        if is_described and hasattr(module, "describe"):
            description = module.describe(seed)
        with tempfile.TemporaryDirectory() as folder:
            measurements = module.measure(seed, Path(folder))
    except gpuccp.GpuccpError as refusal:
        measurements = [Check("a refusal ended the trial", True)]
        description += f" (refused: {refusal})"
    except Exception:
        crash = traceback.format_exc()
    return Trial(estimator, seed, measurements, time.process_time() - started, description, crash)
