"""The steps that give radial or transverse traces: by rotating two horizontals, or from a pair that already is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from kernels_cuda.records import Samples

from ...io.headers import Skip, azimuths_of, is_live, offsets_of, skipping
from ..components.pairing import NO_PARTNER, Pairing
from ..pieces import Piece, Step, as_array, as_samples, equal_runs
from .selection import OneComponent

Horizontal = Literal["radial", "transverse"]

_BLOCK_BYTES = 1 << 20  # of each component at a time, so that both stay in the cache

OTHER = {"radial": "transverse", "transverse": "radial"}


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


@dataclass(frozen=True)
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
        values = np.zeros((len(piece), piece.axis.samples), np.float32)
        for run in equal_runs(len(paired), _BLOCK_BYTES // (4 * piece.axis.samples) + 1):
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


@dataclass(frozen=True)
class Paired(PartneredStep):
    """The survey's traces are of the ``own`` component. If ``component`` is the other, their partners stand in."""

    own: str
    component: str
    pairings: tuple[Pairing, ...]  # one for each part

    def headers(self, piece: Piece) -> np.ndarray:
        return self.skipping_unusable(piece, piece.headers())

    def samples(self, piece: Piece) -> Samples:
        if self.component == self.own:
            return piece.samples()
        return as_samples(self.pairings[piece.part_number].read_or_zeros(self.partners(piece, piece.headers())))


def rotation_in(steps: Sequence[Step]) -> Rotation | Paired | None:
    """The step that can give either horizontal component."""
    return next((step for step in reversed(steps) if isinstance(step, Rotation | Paired)), None)


def with_component(component: str, steps: Sequence[Step]) -> tuple[Step, ...]:
    """The same steps, but for the component that they give."""
    chooser = rotation_in(steps)
    assert chooser is not None
    return tuple(replace(chooser, component=component) if step is chooser else step for step in steps)
