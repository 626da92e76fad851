"""Accounting for every trace."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntFlag

import numpy as np

from kernels_cuda.records import UNUSABLE

from ..acquisition.layout import CHUNK
from ..acquisition.survey import Survey
from ..formats.headers import Skip

COUNTED = ("landed", "missed", "unshared")


class Fate(IntFlag):
    """What befell a trace in any window, in the order in which it is reported."""

    LANDED = 1
    BAD = 2
    SILENT = 4
    MISSED = 8
    UNSHARED = 16


_REASONS = {
    Fate.BAD: "with bad samples",
    Fate.SILENT: "all zeros",
    Fate.MISSED: "off the grid",
    Fate.UNSHARED: "beyond the share radius",
}


def fates(outcomes: np.ndarray, samples: int) -> np.ndarray:
    first = outcomes["first_live"]
    happened = (
        outcomes["landed"] > 0,
        first == UNUSABLE,
        first == samples,
        outcomes["missed"] > 0,
        outcomes["unshared"] > 0,
    )
    return sum(
        (mask * np.uint8(fate) for mask, fate in zip(happened, Fate, strict=True)), np.zeros(len(first), np.uint8)
    )


@dataclass
class Report:
    """What became of the input.

    Attributes
    ----------
    backend : str
        The back end that did the work.
    traces_used : int
        Traces that gave at least one sample to the output.
    traces_skipped : dict of str to int
        All other traces, by reason.
    samples_used, samples_off_grid, samples_unshared : int
        Live samples that reached a bin; those that fell outside the grid; and those on it that had no
        bin centre within the share radius. Migration counts none of these.
    tiles : int
        The number of parts that the output was made in.
    resumed : float
        The share of the work that came from a checkpoint, from 0 to 1.
    seconds : float
        The time taken.
    """

    backend: str
    traces_used: int = 0
    traces_skipped: Counter[str] = field(default_factory=Counter)
    samples_used: int = 0
    samples_off_grid: int = 0
    samples_unshared: int = 0
    tiles: int = 1
    resumed: float = 0.0
    seconds: float = 0.0

    def _count(self, survey: Survey, found: np.ndarray) -> None:
        """``found`` has each trace's fates."""
        skips, tally, done = np.zeros(len(Skip) + 1, int), np.zeros(32, int), 0
        for piece in survey._pieces(CHUNK):
            skip = piece.headers()["skip"]
            skips += np.bincount(skip, minlength=len(skips))
            tally += np.bincount(found[done : done + len(skip)][skip == 0], minlength=len(tally))
            done += len(skip)
        reasons = Counter({kind.reason: int(skips[kind]) for kind in Skip})
        for flags, count in enumerate(tally.tolist()):
            if flags & Fate.LANDED:
                self.traces_used += count
            else:
                reasons[_REASONS.get(Fate(flags & -flags), "muted or out of reach")] += count
        self.traces_skipped = +reasons

    @property
    def _skipped(self) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in self.traces_skipped.items())
