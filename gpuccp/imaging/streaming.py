"""Feeding a survey through a kernel, and accounting for every trace."""

import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from kernels_cuda.records import UNUSABLE

from ..acquisition.layout import Geometry
from ..acquisition.parts import Piece
from ..acquisition.survey import Survey
from ..compute.arrays import to_host
from ..compute.backends import Accumulator, Backend
from ..compute.memory import free_memory, in_words
from ..errors import EmptyOutput, GpuccpError, listing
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
    samples_used, samples_off_grid, samples_unshared : int
        Live samples that reached a bin; those that fell outside the grid; and those on it that had no
        bin centre within the share radius. Migration counts none of these.
    seconds : float
        The time taken.
    """

    backend: str
    traces_used: int = 0
    traces_skipped: Counter[str] = field(default_factory=Counter)
    samples_used: int = 0
    samples_off_grid: int = 0
    samples_unshared: int = 0
    seconds: float = 0.0

    def _count(self, survey: Survey, piece: Piece, rows: np.ndarray, outcomes: np.ndarray) -> None:
        if len(bad := rows[outcomes["first_live"] == UNUSABLE]):
            message = (
                f"{piece.part.name}: NaN, infinite or huge (over {survey._largest:.0e}) samples in "
                f"trace{'s' * (len(bad) > 1)} {listing(bad + piece.start + 1)}."
            )
            if not survey._skip_bad:
                raise GpuccpError(f"{message} Give --skip-bad to leave such traces out, or raise --largest-sample.")
            self.traces_skipped["with bad samples"] += len(bad)
            outcomes = outcomes[outcomes["first_live"] != UNUSABLE]
        unused = outcomes["landed"] == 0
        empty = outcomes["first_live"] == piece.part.samples
        reasons = {
            "all zeros": unused & empty,
            "muted or out of reach": unused & ~empty & (outcomes["missed"] + outcomes["unshared"] == 0),
            "beyond the share radius": unused & (outcomes["missed"] == 0) & (outcomes["unshared"] > 0),
            "off the grid": unused & (outcomes["missed"] > 0),
        }
        self.traces_skipped += Counter({reason: int(np.count_nonzero(mask)) for reason, mask in reasons.items()})
        self.traces_used += int(np.count_nonzero(outcomes["landed"]))
        self.samples_used += int(outcomes["landed"].sum(dtype=np.int64))
        self.samples_off_grid += int(outcomes["missed"].sum(dtype=np.int64))
        self.samples_unshared += int(outcomes["unshared"].sum(dtype=np.int64))

    @property
    def _skipped(self) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in self.traces_skipped.items())


class Plan(Protocol):
    """A job, ready for any back end."""

    counts_samples: bool  # or only whether each trace was used

    @property
    def size(self) -> int:
        """Bytes of output."""

    @property
    def copies(self) -> int:
        """How many copies of each trace the kernels hold."""

    def accumulator(self, backend: Backend) -> Accumulator: ...

    def traces(self, headers: np.ndarray) -> np.ndarray:
        """The kernels' record of each trace."""


def _too_large(survey: Geometry, size: int) -> GpuccpError:
    return GpuccpError(
        f"{survey.name}: the output needs {in_words(size)}, too large for the free memory. "
        "Use a larger --bin, or check for stray coordinates."
    )


def require_memory(survey: Geometry, size: int) -> None:
    if size > free_memory():
        raise _too_large(survey, size)


def execute(survey: Survey, plan: Plan, backend: Backend, progress: Progress | None = None) -> tuple[Any, Any, Report]:
    """Stream the survey through a plan. Returns the output, its fold, and the account of the traces."""
    require_memory(survey, plan.size)
    report, started = Report(backend.description), time.perf_counter()
    waiting: deque[tuple[Piece, np.ndarray]] = deque()

    def account(finished: list[np.ndarray]) -> None:
        for outcomes in finished:
            report._count(survey, *waiting.popleft(), outcomes)
            if progress:
                progress(report.traces_used + report.traces_skipped.total(), survey.traces)

    try:
        accumulator = plan.accumulator(backend)
        try:
            for piece in survey._pieces(backend.piece_bytes // (4 * survey.samples * plan.copies)):
                headers = piece.headers()
                counts = np.bincount(headers["skip"], minlength=len(Skip) + 1)
                report.traces_skipped += Counter({kind.reason: int(counts[kind]) for kind in Skip})
                if len(rows := np.flatnonzero(headers["skip"] == 0)):
                    waiting.append((piece, rows))
                    account(
                        accumulator.add(replace(piece.read(rows), largest=survey._largest), plan.traces(headers[rows]))
                    )
        finally:
            last = accumulator.drain()  # after an error too: a device must not be left using our buffers
        account(last)
        data, fold = accumulator.finish()
    except MemoryError as error:
        raise _too_large(survey, plan.size) from error
    if not report.traces_used:
        raise EmptyOutput(
            f"{survey.name}: no sample reached the output (traces: {report._skipped}). "
            "Check its position, the velocities and the coordinate units."
        )
    if not survey._on_device:
        data, fold = to_host(data), to_host(fold)
    report.samples_used *= plan.counts_samples
    report.seconds = time.perf_counter() - started
    return data, fold, report
