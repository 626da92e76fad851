"""Turning the two horizontal components into radial or transverse."""

from dataclasses import dataclass

import numpy as np

from kernels_cuda.records import Samples

from ..bearings import azimuths_of
from ..pairing import NO_PARTNER, Pairing
from ..pieces import Piece, as_samples, equal_runs
from .components import OneComponent
from .partners import PartneredStep

_BLOCK_BYTES = 1 << 20  # of each component at a time, so that both stay in the cache


@dataclass(frozen=True, eq=False)
class Rotation(PartneredStep):
    """Each inline trace, turned with its crossline partner. Radial points from the source to the receiver."""

    component: str
    crossline_left: bool
    inline: OneComponent
    pairings: tuple[Pairing, ...]  # one for each part

    @property
    def notes(self) -> dict[str, str]:
        notes = {"component": self.component}
        if self.crossline_left:
            notes["crossline sensor"] = "to the left"
        return notes

    def headers(self, piece: Piece) -> np.ndarray:
        return self.skipping_unusable(piece, self.inline.headers(piece))

    def samples(self, piece: Piece) -> Samples:
        pairing, headers = self.pairings[piece.part_number], self.inline.headers(piece)
        partners, weights = self.partners(piece, headers), self._weights(headers)
        (paired,) = np.nonzero(partners != NO_PARTNER)
        values = np.zeros((len(piece), piece.part.samples), np.float32)
        for run in equal_runs(len(paired), _BLOCK_BYTES // (4 * piece.part.samples) + 1):
            rows = paired[run.start : run.stop]
            inline, crossline = piece.only(rows).decoded(), pairing.read(partners[rows])
            with np.errstate(invalid="ignore", over="ignore"):  # the kernels report what is not finite
                values[rows] = weights[0, rows, None] * inline + weights[1, rows, None] * crossline
        return as_samples(values)

    def _weights(self, headers: np.ndarray) -> np.ndarray:
        """Those of the inline and of the crossline trace, as (2, traces)."""
        turn = azimuths_of(headers) - np.radians(headers["sensor"].astype(float))
        if self.component == "transverse":
            turn += np.pi / 2
        side = -1 if self.crossline_left else 1
        return np.array([np.cos(turn), side * np.sin(turn)], np.float32)
