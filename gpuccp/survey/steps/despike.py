"""Leaving out wild traces and bad stations. The other traces keep their amplitudes."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import warn
from ...io.headers import Skip, skipping
from ..flow import Flow
from ..pieces import Piece, Step, as_array
from ..trace_editing import TraceAmplitudes, TraceEdits, find_trace_edits

_MOST_LISTED = 100


@dataclass(frozen=True, eq=False)
class Despike(Step):
    edits: TraceEdits

    @property
    def notes(self) -> dict[str, str]:
        return {"despiked": f"{self.edits.summary} left out"}

    @property
    def parameters(self) -> Any:
        digest = hashlib.sha256()
        for by_part in (self.edits.wild, self.edits.at_bad_stations):
            for part, numbers in by_part.items():
                digest.update(np.array([part, len(numbers), *numbers], "<i8").tobytes())
        return self.notes | {"despiked traces": digest.hexdigest()}

    def headers(self, piece: Piece) -> np.ndarray:
        headers, numbers = piece.headers(), as_array(piece.numbers)
        for reason, by_part in ((Skip.AT_BAD_STATIONS, self.edits.at_bad_stations), (Skip.WILD, self.edits.wild)):
            if piece.part_number in by_part:
                listed = by_part[piece.part_number]
                nearest = np.minimum(np.searchsorted(listed, numbers), len(listed) - 1)
                headers = skipping(headers, listed[nearest] == numbers, reason)
        return headers


def despiked(flow: Flow) -> Flow:
    """Read every trace once, warn with a list of the wild ones and of the bad stations, and skip them."""
    flow.require_sound()
    edits = find_trace_edits(TraceAmplitudes.of(flow))
    for sentence in edits.lists(flow, _MOST_LISTED):
        warn(f"{sentence} Left out by `despike=True`.")
    return flow.then(Despike(edits))
