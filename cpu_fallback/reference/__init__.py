"""The ``numpy`` back end: the definitions, sample by sample. The reference, and the last resort."""

import numpy as np

from kernels_cuda.records import MigrationTables, StackTables

from .migration import NumpyMigrator
from .processing import NumpyProcessor
from .stack import NumpyStacker, RayTracer

#: Rays are traced to this many levels at a time, so that shallow levels skip the layers below them.
_LEVELS_AT_A_TIME = 32


class NumpyBackend:
    """Vectorised NumPy on one thread. It is given the caller's own ray tracer, so that there is only one."""

    name = "numpy"
    description = "numpy"
    threads = 1
    piece_bytes = 2 << 20
    expansion = 60  # every sample has its own indices, position and conversion point
    step_work = 5e7
    held_bytes = 4 << 20
    held_expansion = 30
    processor = NumpyProcessor()

    def __init__(self, trace_to_levels: RayTracer) -> None:
        self._trace_to_levels = trace_to_levels

    def trace_rays(self, layers: np.ndarray, levels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fractions, delays = np.empty((2, offsets.size, levels.size), np.float32)
        for start in range(0, levels.size, _LEVELS_AT_A_TIME):
            some = slice(start, start + _LEVELS_AT_A_TIME)
            fractions[:, some], delays[:, some] = self._trace_to_levels(layers, levels[some], offsets[:, None])
        return fractions, delays

    def free_bytes(self) -> float:
        return np.inf

    def stacker(self, tables: StackTables) -> NumpyStacker:
        return NumpyStacker(tables, self._trace_to_levels)

    def migrator(self, tables: MigrationTables) -> NumpyMigrator:
        return NumpyMigrator(tables)
