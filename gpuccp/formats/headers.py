"""What imaging needs to know of each trace, wherever it came from."""

from enum import IntEnum

import numpy as np

HEADER = np.dtype([("source", "f8", 2), ("receiver", "f8", 2), ("delay", "f8"), ("skip", "i8")])


class Skip(IntEnum):
    """Why a trace is left out. 0 is a trace to be used."""

    DEAD = 1
    AUXILIARY = 2
    IN_OTHER_TILES = 3

    @property
    def reason(self) -> str:
        return self.name.lower().replace("_", " ")
