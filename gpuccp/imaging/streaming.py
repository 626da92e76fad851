"""Feeding a survey through a kernel, and accounting for every trace."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from kernels_cuda.records import LARGEST_SAMPLE, UNUSABLE

from ..acquisition.survey import Piece
from ..compute.backends import Accumulator
from ..errors import GpuccpError, listing
from ..formats.headers import Skip

#: Called with the work done and the work in all.
Progress = Callable[[int, int], None]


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
    samples_used, samples_off_grid : int
        Live samples that landed in a bin, and those that fell outside the grid.
    seconds : float
        The time taken.
    """

    backend: str
    traces_used: int = 0
    traces_skipped: Counter[str] = field(default_factory=Counter)
    samples_used: int = 0
    samples_off_grid: int = 0
    seconds: float = 0.0

    def _count(self, piece: Piece, outcomes: np.ndarray) -> None:
        skip = piece.headers()["skip"]
        wanted = skip == 0
        if len(bad := np.flatnonzero(wanted & (outcomes["first_live"] == UNUSABLE))):
            raise GpuccpError(
                f"{piece.part.name}: NaN, infinite or huge (over {LARGEST_SAMPLE:g}) samples in "
                f"trace{'s' * (len(bad) > 1)} {listing(bad + piece.start + 1)}. Repair or remove them."
            )
        unused = wanted & (outcomes["landed"] == 0)
        empty = outcomes["first_live"] == piece.part.samples
        reasons = {kind.reason: skip == kind for kind in Skip} | {
            "all zeros": unused & empty,
            "wholly muted": unused & ~empty & (outcomes["missed"] == 0),
            "off the grid": unused & (outcomes["missed"] > 0),
        }
        self.traces_skipped += Counter({reason: int(np.count_nonzero(mask)) for reason, mask in reasons.items()})
        self.traces_used += int(np.count_nonzero(outcomes["landed"]))
        self.samples_used += int(outcomes["landed"].sum(dtype=np.int64))
        self.samples_off_grid += int(outcomes["missed"].sum(dtype=np.int64))

    @property
    def _skipped(self) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in self.traces_skipped.items())


def stream(
    pieces: Iterable[Piece],
    describe: Callable[[np.ndarray], np.ndarray],
    accumulator: Accumulator,
    report: Report,
    advance: Callable[[int], None],
) -> None:
    """Add every piece. ``describe`` turns headers into the kernel's records of the traces."""
    waiting: deque[Piece] = deque()

    def account(finished: list[np.ndarray]) -> None:
        for outcomes in finished:
            report._count(waiting.popleft(), outcomes)
            advance(len(outcomes))

    try:
        for piece in pieces:
            waiting.append(piece)
            account(accumulator.add(piece.read(), describe(piece.headers())))
    finally:
        last = accumulator.drain()  # after an error too: a device must not be left using our buffers
    account(last)
