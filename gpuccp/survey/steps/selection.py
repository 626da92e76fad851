"""Taking some of a survey's traces: by number, by offset, or by component."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compute.arrays import as_numbers, to_host
from ...errors import GpuccpError, NoSuchTrace
from ...io.disk_sort import PerTrace
from ...io.headers import COMPONENTS, Skip, offsets_of, skipping
from ..geometry.positions import Positions
from ..pieces import Numbers, Piece, Step, as_array, take

_ROUNDING = 1e-6  # m: a trace that is at an end of the range stays, whatever its coordinates' last digits

UNKNOWN = 0  # the code of a trace whose turn does not show its component


@dataclass(frozen=True, eq=False)
class Selection(Step):
    """The traces at these places in the survey, in this order."""

    places: Numbers

    @classmethod
    def by_index(cls, key: Any, traces: int) -> "Selection":
        """``key`` is what could index the first axis of a NumPy array."""
        if isinstance(key, slice):
            return cls(range(traces)[key])
        index = np.atleast_1d(to_host(key))
        is_mask = index.dtype == bool
        is_numbers = index.dtype.kind in "iu" or not index.size
        if isinstance(key, tuple) or index.ndim != 1 or not (is_mask or is_numbers):
            raise GpuccpError("Select traces with a slice, a mask of bools, or a list of whole numbers from 0.")
        if is_mask:
            if len(index) != traces:
                raise NoSuchTrace(f"The mask has {len(index):,} values for {traces:,} traces. Give one for each.")
            return cls(np.flatnonzero(index))
        outside = index[(index < -traces) | (index >= traces)]
        if len(outside):
            raise NoSuchTrace(f"There is no trace {outside[0]}. The survey's are numbered 0 to {traces - 1}.")
        places = index.astype(np.int64)
        return cls(np.where(places < 0, places + traces, places))

    def select(self, numbers: Numbers) -> Numbers:
        return take(numbers, self.places)


@dataclass(frozen=True)
class OffsetRange(Step):
    """Distances in metres, with both ends."""

    least: float
    greatest: float

    @classmethod
    def of(cls, offsets: Any) -> "OffsetRange":
        ends = as_numbers("offsets", offsets)
        if ends.shape != (2,) or not 0 <= ends[0] <= ends[1]:
            raise GpuccpError(
                "`offsets` takes two distances in metres, from 0 up and with the lesser first. "
                "They hold for both sides of the shot."
            )
        return cls(*ends.tolist())

    def __str__(self) -> str:
        return f"{self.least:g} to {self.greatest:g} m"

    @property
    def notes(self) -> dict[str, str]:
        return {"offsets kept": str(self)}

    @property
    def parameters(self) -> Any:
        return {"offsets": (self.least, self.greatest)}

    def holds(self, offsets: np.ndarray) -> np.ndarray:
        return (offsets >= self.least - _ROUNDING) & (offsets <= self.greatest + _ROUNDING)

    def leaves_nothing_of(self, positions: Positions) -> GpuccpError:
        return GpuccpError(
            f"{positions.name}: `offsets` {self} leaves no trace. Its offsets are {positions.geometry.offsets} m. "
            "Widen the range."
        )

    def headers(self, piece: Piece) -> np.ndarray:
        headers = piece.headers()
        return skipping(headers, ~self.holds(offsets_of(headers)), Skip.OUTSIDE_THE_OFFSETS)


@dataclass(frozen=True, eq=False)
class ComponentOrder(Step):
    """Gives traces the identification codes that their file lacks."""

    order: tuple[str, ...]
    codes: tuple[PerTrace, ...]  # one for each part

    @property
    def notes(self) -> dict[str, str]:
        return {"component order": ", ".join(self.order)}

    def headers(self, piece: Piece) -> np.ndarray:
        codes = self.codes[piece.part_number].at(as_array(piece.numbers))
        headers = skipping(piece.headers(), codes == UNKNOWN, Skip.UNPAIRED)
        headers["code"] = codes
        return headers


@dataclass(frozen=True)
class OneComponent(Step):
    """The parts numbered in ``unlabelled`` are taken to hold nothing else."""

    component: str
    unlabelled: frozenset[int] = frozenset()
    shown_as: str | None = None  # what a later step makes of it

    @property
    def notes(self) -> dict[str, str]:
        return {"component": self.component if self.shown_as is None else self.shown_as}

    def headers(self, piece: Piece) -> np.ndarray:
        headers = piece.headers()
        if piece.part_number in self.unlabelled:
            return headers
        return skipping(headers, headers["code"] != COMPONENTS[self.component], Skip.OF_OTHER_COMPONENTS)
