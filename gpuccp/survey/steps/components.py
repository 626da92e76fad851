"""Labelling the components of a multicomponent recording, and keeping one."""

from dataclasses import dataclass

import numpy as np

from ...io.disk_sort import PerTrace
from ...io.headers import COMPONENTS, Skip, skipping
from ..pieces import Piece, Step, as_array

UNKNOWN = 0  # the code of a trace whose turn does not show its component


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

    @property
    def notes(self) -> dict[str, str]:
        return {"component": self.component}

    def headers(self, piece: Piece) -> np.ndarray:
        headers = piece.headers()
        if piece.part_number in self.unlabelled:
            return headers
        return skipping(headers, headers["code"] != COMPONENTS[self.component], Skip.OF_OTHER_COMPONENTS)
