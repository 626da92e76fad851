"""The ``numpy`` back end: the definitions, sample by sample. The reference, and the last resort."""

import numpy as np

from kernels_cuda.records import ScatterTables, StackTables

from .rays import trace_to_levels
from .scatter import NumpyScatterer
from .stack import NumpyStacker


class NumpyBackend:
    """Vectorised NumPy on one thread."""

    name = description = "numpy"
    piece_bytes, expansion, step_work = 2 << 20, 60, 5e7

    def trace_rays(self, layers: np.ndarray, levels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fractions, delays = np.empty((2, offsets.size, levels.size), np.float32)
        for start in range(0, levels.size, 32):  # shallow levels then skip the layers below them
            some = slice(start, start + 32)
            fractions[:, some], delays[:, some] = trace_to_levels(layers, levels[some], offsets[:, None])
        return fractions, delays

    def free_bytes(self) -> float:
        return np.inf

    def stacker(self, tables: StackTables) -> NumpyStacker:
        return NumpyStacker(tables)

    def scatterer(self, tables: ScatterTables) -> NumpyScatterer:
        return NumpyScatterer(tables)
