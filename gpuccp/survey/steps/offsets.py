"""Keeping a range of offsets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import GpuccpError
from ...io.headers import Skip, offsets_of, skipping
from ..geometry.positions import Positions
from ..grid.bins import as_numbers
from ..pieces import Piece, Step

_ROUNDING = 1e-6  # m: a trace that is at an end of the range stays, whatever its coordinates' last digits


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
