"""Finding the crossline trace that was recorded with each inline one; or likewise any component with another."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from kernels_cuda.records import Samples

from ...errors import GpuccpError
from ...io.disk_sort import Cycle, Groups, Packed, PerTrace, entries, sorted_batches
from ...io.headers import is_live
from ..geometry.positions import HEADER_CHUNK
from ..pieces import Piece, as_array, equal_runs
from .repeats import position_keys

NO_PARTNER = -1
_NO_SHIFT = -(1 << 62)  # leads to no trace


@dataclass(frozen=True, eq=False)
class Pairing:
    """Which crossline trace goes with each trace of one inline part."""

    crossline: Piece
    shifts: PerTrace  # from a live inline trace's number to its partner's
    paired: int
    unpaired: int  # live traces of either component

    @classmethod
    def of(cls, inline: Piece, crossline: Piece) -> "Pairing":
        """Each piece is a whole part, with only its own component live. Partners share their position."""
        if inline.axis != crossline.axis:
            raise GpuccpError(
                f"{crossline.part.name}: its samples differ in number or interval from those of {inline.part.name}. "
                "Resample them alike."
            )
        in_step = _in_step(inline, crossline)
        if in_step is not None:
            return in_step
        counts: Counter[str] = Counter()
        shifts = Packed.of(_shifts(inline, crossline, counts), len(inline), _NO_SHIFT)
        return cls(crossline, shifts, counts["pairs"], counts["traces"] - 2 * counts["pairs"])

    def partners(self, numbers: np.ndarray, live: np.ndarray) -> np.ndarray:
        """For these inline traces. One that is not ``live`` has NO_PARTNER."""
        shifts = self.shifts.at(numbers)
        return np.where(live & (shifts != _NO_SHIFT), numbers + shifts, NO_PARTNER)

    def read(self, partners: np.ndarray) -> np.ndarray:
        """The samples of these crossline traces, in any order."""
        numbers, rows = np.unique(partners, return_inverse=True)
        return replace(self.crossline, numbers=numbers, places=numbers).decoded()[rows]

    def samples(self, partners: np.ndarray) -> Samples:
        """Likewise, as a kernel takes them."""
        numbers, rows = np.unique(partners, return_inverse=True)
        samples = replace(self.crossline, numbers=numbers, places=numbers).samples()
        return replace(samples, rows=samples.row_numbers[rows])

    def read_or_zeros(self, partners: np.ndarray) -> np.ndarray:
        """Likewise, with zeros for NO_PARTNER."""
        values = np.zeros((len(partners), self.crossline.axis.samples), np.float32)
        found = partners != NO_PARTNER
        if found.any():
            values[found] = self.read(partners[found])
        return values


def _live_traces(whole: Piece) -> Iterator[np.ndarray]:
    """Entries of each live trace's position and number."""
    for run in equal_runs(len(whole), HEADER_CHUNK):
        headers = replace(whole, numbers=run, places=run).headers()
        live = is_live(headers)
        if live.any():
            yield entries(position_keys(headers)[live], as_array(run)[live])


def _in_step(inline: Piece, crossline: Piece) -> Pairing | None:
    """The pairing that needs no index, if every partner is the same number of traces further on."""
    own_chunks, other_chunks = _live_traces(inline), _live_traces(crossline)
    own, other = next(own_chunks, None), next(other_chunks, None)
    if own is None or other is None:
        return None
    shift = int(other["value"][0] - own["value"][0])
    paired = 0
    while own is not None and other is not None:
        count = min(len(own), len(other))
        same_place = own["key"][:count] == other["key"][:count]
        if not np.all(same_place & (own["value"][:count] + shift == other["value"][:count])):
            return None
        paired += count
        own = own[count:] if count < len(own) else next(own_chunks, None)
        other = other[count:] if count < len(other) else next(other_chunks, None)
    if own is not None or other is not None:
        return None
    return Pairing(crossline, Cycle((shift,)), paired, unpaired=0)


def _shifts(inline: Piece, crossline: Piece, counts: Counter[str]) -> Iterator[np.ndarray]:
    """Entries of each paired inline trace's number and shift. Repeats of a position are paired in their order."""
    # Crossline traces are numbered on from the inline ones, and follow them in each group.
    others = (entries(chunk["key"], chunk["value"] + len(inline)) for chunk in _live_traces(crossline))
    for batch in sorted_batches(chain(_live_traces(inline), others)):
        numbers, groups = batch["value"], Groups.of(batch)
        is_inline = numbers < len(inline)
        inlines = np.bincount(groups.start[is_inline], minlength=len(batch))[groups.start]
        (rows,) = np.nonzero(is_inline & (groups.rank + inlines < groups.size))
        partners = numbers[rows + inlines[rows]] - len(inline)
        counts.update(traces=len(batch), pairs=len(rows))
        yield entries(numbers[rows], partners - numbers[rows])
