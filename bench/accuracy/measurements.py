"""What one trial of an estimator reports."""

from typing import NamedTuple


class Error(NamedTuple):
    """How far an estimate is from the truth."""

    quantity: str  # with its unit, such as "receiver statics, RMS (ms)"
    value: float
    sigma: float | None = None  # the stated standard error, if gpuccp states one
    warned: bool = False


class Check(NamedTuple):
    """Something that did or did not happen in a trial."""

    statement: str  # such as "statics invented where there are none"
    is_true: bool
