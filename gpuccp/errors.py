"""How gpuccp reports bad input."""

import math
import warnings
from pathlib import Path
from typing import Any, get_args

#: Sample intervals, in seconds: from an ultrasonic model's to far beyond any survey's.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 1e-9, 0.1
#: Lengths, in metres: from far under a laboratory model's to many times round the earth.
SHORTEST, FARTHEST = 1e-6, 1e10
#: Of Vp/Vs, or of its inverse. The softest mud is within this.
_LARGEST_RATIO = 1000


class GpuccpError(ValueError):
    """Input that cannot give a right answer. The message names the cause and the remedy."""


class BadSamples(GpuccpError):
    """A trace holds NaN or huge samples."""


class EmptyOutput(GpuccpError):
    """No trace gave anything to the output."""


class NoSuchTrace(GpuccpError, IndexError):
    """A selection that does not fit the survey."""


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
        try:
            is_positive = math.isfinite(value) and value > 0
        except TypeError:
            raise wrong_type(name, "a number", value) from None
        except OverflowError:
            raise GpuccpError(f"{name} is far too large. Check it.") from None
        if not is_positive:
            raise GpuccpError(f"{name} must be a positive number, not {value:g}.")


def require_lengths(**lengths: float | None) -> None:
    """Each that is given, in metres, by its keyword."""
    for name, length in lengths.items():
        if length is not None:
            require_positive(name, length)
            if not SHORTEST <= length <= FARTHEST:
                raise GpuccpError(f"`{name}` {length:g} m fits no survey. Give it in metres.")


def require_ratio(ratio: float) -> None:
    require_positive("ratio", ratio)
    if not 1 / _LARGEST_RATIO <= ratio <= _LARGEST_RATIO:
        raise GpuccpError(f"No rock has a Vp/Vs of {ratio:g}. Give a ratio such as 2.")


def require_interval(dt: float) -> None:
    require_positive("dt", dt)
    remedy = "Give it in seconds, from 1e-9 to 0.1."
    if dt > _LONGEST_INTERVAL:
        raise GpuccpError(f"dt is {dt:g} s. Is it in milliseconds? {remedy}")
    if dt < _SHORTEST_INTERVAL:
        raise GpuccpError(f"dt is {dt:g} s. {remedy}")


def wrong_type(name: str, wanted: str, value: object) -> GpuccpError:
    return GpuccpError(f"{name} must be {wanted}, not {type(value).__name__}.")


def unreadable(path: Path, error: OSError) -> GpuccpError:
    return GpuccpError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.")
