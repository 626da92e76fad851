"""What the steps that read two horizontal components have in common."""

from pathlib import Path
from typing import Literal

import numpy as np

from ...formats.headers import Skip, is_live, offsets_of, skipping
from ..pairing import NO_PARTNER, Pairing
from ..pieces import Piece, Step, as_array

Horizontal = Literal["radial", "transverse"]


class PartneredStep(Step):
    """Each trace has a partner of the other component, perhaps in another file."""

    pairings: tuple[Pairing, ...]  # one for each part

    @property
    def paths(self) -> tuple[Path, ...]:  # type: ignore[override]
        return tuple(path for pairing in self.pairings for path in pairing.crossline.part.paths)

    def partners(self, piece: Piece, headers: np.ndarray) -> np.ndarray:
        """The number of each trace's partner, or NO_PARTNER."""
        return self.pairings[piece.part_number].partners(as_array(piece.numbers), is_live(headers))

    def skipping_unusable(self, piece: Piece, headers: np.ndarray) -> np.ndarray:
        """Without the traces that have no partner, or no radial direction."""
        headers = skipping(headers, self.partners(piece, headers) == NO_PARTNER, Skip.UNPAIRED)
        return skipping(headers, offsets_of(headers) == 0, Skip.AT_ZERO_OFFSET)
