"""Accounting for every trace."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntFlag

import numpy as np

from kernels_cuda.records import UNUSABLE

from ..compute.threads import in_order
from ..io.headers import Skip, count_skips, is_live
from ..survey.flow import Flow
from ..survey.geometry.positions import HEADER_CHUNK
from ..survey.pieces import Piece

#: The fields of an OUTCOME that count samples.
COUNTED = ("landed", "missed", "unshared")


class TraceStatus(IntFlag):
    """What befell a trace in any window."""

    LANDED = 1
    BAD = 2
    SILENT = 4
    MISSED = 8
    UNSHARED = 16


#: A status's low byte holds its flags. The high byte holds where the trace's mute ends, in 255ths of its length.
STATUS_TYPE = np.uint16
_FLAG_BITS, _ONSET_STEPS = 8, 255

#: A trace that did not land is reported under the first of these that it has.
_REASONS = {
    TraceStatus.BAD: "with bad samples",
    TraceStatus.SILENT: "all zeros",
    TraceStatus.MISSED: "off the grid",
    TraceStatus.UNSHARED: "beyond the share radius",
}
MUTED = "muted or out of reach"  # the reason where it has none of those


def trace_statuses(outcomes: np.ndarray, samples: int) -> np.ndarray:
    happened = {
        TraceStatus.LANDED: outcomes["landed"] > 0,
        TraceStatus.BAD: outcomes["first_live"] == UNUSABLE,
        TraceStatus.SILENT: outcomes["first_live"] == samples,
        TraceStatus.MISSED: outcomes["missed"] > 0,
        TraceStatus.UNSHARED: outcomes["unshared"] > 0,
    }
    onsets = np.clip(outcomes["first_live"], 0, samples).astype(np.int64) * _ONSET_STEPS // samples
    found = (onsets << _FLAG_BITS).astype(STATUS_TYPE)
    for status, traces in happened.items():
        np.bitwise_or(found, STATUS_TYPE(status), out=found, where=traces)
    return found


def has_data(found: np.ndarray) -> np.ndarray:
    return found & STATUS_TYPE(TraceStatus.BAD | TraceStatus.SILENT) == 0


def first_live_samples(found: np.ndarray, samples: int) -> np.ndarray:
    """Rounded down, by up to a 255th of the trace."""
    return (found >> _FLAG_BITS) * (samples / _ONSET_STEPS)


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


def with_statuses(pieces: Iterable[Piece], found: np.ndarray) -> Iterator[tuple[Piece, np.ndarray]]:
    done = 0
    for piece in pieces:
        yield piece, found[done : done + len(piece)]
        done += len(piece)


def count_traces(flow: Flow, found: np.ndarray) -> tuple[int, Counter[str]]:
    """The traces that were used, and the others by reason. ``found`` has their statuses, in the order of the files."""
    skipped = Counter(dict.fromkeys((kind.reason for kind in Skip), 0))  # so that they are listed in this order
    skipped.update(flow.left_out)
    tally = np.zeros(2 * max(TraceStatus), int)

    def count(piece: Piece, flags: np.ndarray) -> tuple[Counter[str], np.ndarray]:
        headers = piece.headers()
        return count_skips(headers), np.bincount(flags.astype(np.uint8)[is_live(headers)], minlength=len(tally))

    for own_skipped, own_tally in in_order(lambda pair: count(*pair), with_statuses(flow.pieces(HEADER_CHUNK), found)):
        skipped.update(own_skipped)
        tally += own_tally
    used = 0
    for flags, traces in enumerate(tally.tolist()):
        if flags & TraceStatus.LANDED:
            used += traces
        else:
            reasons = (reason for status, reason in _REASONS.items() if flags & status)
            skipped[next(reasons, MUTED)] += traces
    return used, Counter({reason: count for reason, count in skipped.items() if count})
