"""Warnings about settings that leave holes in a stack."""

from typing import Any, NamedTuple

import numpy as np

from ...compute.arrays import per_bin
from ...errors import warn
from ..volume import Volume

_TAPER_PARTS = 8  # an eighth of the lines at each end is ignored, because fold tapers off unevenly there
_LONGEST_PERIOD = 64  # lines. Gaps that are rarer come from the layout, not from the binning.
_FEWEST_CYCLES = 4  # that the lines must span, for a period to be more than chance
_FEWEST_REPEATS = 3  # of an empty line one period after another, likewise
_REGULARITY = 0.85  # the share of empty lines that must repeat: a skipped shot or two must not hide the pattern
_TIMES_LOOKED_AT = 16  # in a whole record. A pattern lasts for many samples, so a few are enough.
_ROUND_UP = 0.05  # m: half the last digit that is printed, so that the advised radius is never too small


class Gaps(NamedTuple):
    """So many empty lines in every ``period`` lines."""

    empty: int
    period: int


def regular_gaps(live: np.ndarray) -> Gaps | None:
    """The shortest pattern in which empty lines recur between the live ones, if there is one."""
    empty = ~_full_fold_lines(live)
    longest = min(len(empty) // _FEWEST_CYCLES, _LONGEST_PERIOD)
    for period in range(2, longest + 1):
        later = empty[period:]
        repeats = np.count_nonzero(later & empty[:-period])
        if repeats >= max(_REGULARITY * np.count_nonzero(later), _FEWEST_REPEATS):
            in_a_period = round(period * repeats / len(later))
            return Gaps(in_a_period, period) if 0 < in_a_period < period else None
    return None


def _full_fold_lines(live: np.ndarray) -> np.ndarray:
    """The lines from the first live one to the last, without the tapers."""
    filled = np.flatnonzero(live)
    if len(filled) == 0:
        return live[:0]
    covered = live[filled[0] : filled[-1] + 1]
    taper = len(covered) // _TAPER_PARTS
    return covered[taper : len(covered) - taper]


def warn_of_gaps(image: Volume, name: str) -> None:
    """Say which flag would fill the holes of a stack, if it has any."""
    _warn_of_unshared_samples(image, name)
    _warn_of_empty_lines(image, name)


def _warn_of_unshared_samples(image: Volume, name: str) -> None:
    unshared = image.report.samples_unshared
    if unshared == 0:
        return
    share = unshared / (unshared + image.report.samples_used)
    half_diagonal = np.hypot(*image.grid.bin) / 2
    warn(
        f"{name}: {unshared:,} samples ({share:.1%}) had no bin centre within the share radius, and "
        f"were left out. A `share_radius` of {half_diagonal + _ROUND_UP:.1f} m or more keeps all."
    )


def _warn_of_empty_lines(image: Volume, name: str) -> None:
    # Shallow samples spread out and are often muted: it is the deep ones that fall into a pattern.
    samples = image.fold.shape[-1]
    stride = max(samples // _TIMES_LOOKED_AT, 1)
    deep_fold = image.fold[..., samples // 2 :: stride]
    live: Any = per_bin(deep_fold, lambda fold: fold.any(axis=1))
    for axis, lines in enumerate(("crosslines", "inlines")):
        gaps = regular_gaps(live.any(axis=axis))
        if gaps is not None:
            warn(
                f"{name}: {gaps.empty} of every {gaps.period} {lines} got no samples in the lower half of the record. "
                'Fill them with `share_radius="auto"`, or a larger `bin_width`.'
            )
