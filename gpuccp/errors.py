"""How gpuccp reports bad input."""

import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args


class GpuccpError(ValueError):
    """Input that cannot give a right answer. The message names the cause and the remedy."""


class BadSamples(GpuccpError):
    """A trace holds NaN or huge samples."""


class EmptyOutput(GpuccpError):
    """No trace gave anything to the output."""


class GpuccpWarning(UserWarning):
    """Input that looks wrong, or a guess that was made about it."""


def warn(message: str) -> None:
    warnings.warn(message, GpuccpWarning, stacklevel=3)


def require_choice(name: str, value: object, choices: Any) -> None:
    """``choices`` is a Literal type."""
    if value not in get_args(choices):
        raise GpuccpError(f"{name} must be one of {', '.join(get_args(choices))}, not {value!r}.")


def require_positive(name: str, *values: float) -> None:
    for value in values:
        if not (math.isfinite(value) and value > 0):
            raise GpuccpError(f"{name} must be a positive number, not {value:g}.")


def require_interval(dt: float) -> None:
    require_positive("dt", dt)
    if not 1e-9 <= dt <= 0.1:
        raise GpuccpError(
            f"dt is {dt:g} s.{' Is it in milliseconds?' * (dt > 1e-9)} Give it in seconds, from 1e-9 to 0.1."
        )


def listing(items: Iterable[object], most: int = 8) -> str:
    """'3, 4, 9 and 12 more'."""
    items = list(items)
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def unreadable(path: Path, error: OSError) -> GpuccpError:
    return GpuccpError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.")
