"""Radial and transverse traces that were rotated elsewhere, each with its partner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels_cuda.records import Samples

from ..pairing import NO_PARTNER, Pairing
from ..pieces import Piece, Step, as_samples
from .partners import PartneredStep
from .rotation import Rotation

OTHER = {"radial": "transverse", "transverse": "radial"}


@dataclass(frozen=True, eq=False)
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
        partners = self.partners(piece, piece.headers())
        has_partner = partners != NO_PARTNER
        values = np.zeros((len(piece), piece.part.samples), np.float32)
        if has_partner.any():
            values[has_partner] = self.pairings[piece.part_number].read(partners[has_partner])
        return as_samples(values)


def chooser_in(steps: Sequence[Step]) -> Rotation | Paired | None:
    """The step that can give either horizontal component."""
    return next((step for step in reversed(steps) if isinstance(step, Rotation | Paired)), None)


def giving(component: str, steps: Sequence[Step]) -> tuple[Step, ...]:
    """The same steps, but for the component that they give."""
    chooser = chooser_in(steps)
    assert chooser is not None
    return tuple(replace(chooser, component=component) if step is chooser else step for step in steps)
