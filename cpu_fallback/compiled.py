"""The ``cpu`` back end: the kernels' headers compiled for this processor, run on threads."""

import importlib
from collections.abc import Callable, Iterable
from functools import cache
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from kernels_cuda.records import MigrationTables, Samples, StackTables

from .calling import KernelInput, Team, as_bytes
from .compiled_conditioning import condition
from .compiled_migration import CpuMigrator
from .compiled_processing import CpuProcessor
from .compiled_stack import CpuStacker
from .reference import traces as reference
from .reference.processing import NumpyProcessor

INSTRUCTION_SETS = ("baseline", "avx2", "avx512")


def _kernels(instructions: str) -> ModuleType:
    return importlib.import_module(f"cpu_fallback._{instructions}")


@cache
def _is_compiled(instructions: str) -> bool:
    return find_spec(f"cpu_fallback._{instructions}") is not None


def instruction_sets() -> tuple[str, ...]:
    """Those that were compiled and that this processor runs, widest last. Raises ImportError if there are none."""
    runnable = INSTRUCTION_SETS[: INSTRUCTION_SETS.index(_kernels("host").widest_module()) + 1]
    compiled = tuple(filter(_is_compiled, runnable))
    if not compiled:
        raise ImportError("the kernels were compiled for another processor")
    return compiled


def decode(samples: Samples) -> np.ndarray:
    """The samples as float32, conditioned if they ask for it, by the compiled kernel if there is one."""
    try:
        kernels = _kernels(instruction_sets()[-1])
    except ImportError:
        return reference.decode(samples)
    rows = samples.row_numbers
    values = np.empty((len(rows), samples.words.shape[1]), np.float32)
    if samples.conditioning is None:
        kernels.decode(KernelInput.of(samples, rows), values)
    else:
        condition(kernels, Team(1), samples, samples.conditioning, values)
    return values


def host_processor() -> CpuProcessor | NumpyProcessor:
    """On one thread, for traces that are read outside any job. It is compiled if it can be."""
    try:
        return CpuBackend(1).processor
    except ImportError:
        return NumpyProcessor()


class CpuBackend:
    """Compiled kernels on ``threads`` threads, with the widest vector ``instructions`` unless others are named."""

    name = "cpu"
    piece_bytes = 1 << 30  # the more traces a piece has for each bin, the less often its sums are fetched
    expansion = 1  # the kernels read the samples where they lie
    step_work = 3e9
    held_bytes = 2 << 30
    held_expansion = 1

    def __init__(self, threads: int, instructions: str | None = None) -> None:
        if instructions is None:
            instructions = instruction_sets()[-1]
        self.kernels = _kernels(instructions)
        self.threads = threads
        noun = "threads" if threads > 1 else "thread"
        self.description = f"cpu ({instructions}, {threads} {noun})"

    @property
    def processor(self) -> CpuProcessor:
        """A new one each time, so that its buffers go with the job."""
        return CpuProcessor(self.kernels, Team(self.threads))

    def in_parallel(self, work: Callable[[Any], None], items: Iterable[Any]) -> None:
        """Call ``work`` on each item, on this back end's threads."""
        Team(self.threads).in_parallel(work, items)

    def trace_rays(self, layers: np.ndarray, levels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fractions, delays = np.empty((2, offsets.size, levels.size), np.float32)

        def trace_some(some: slice) -> None:
            self.kernels.trace_rays(
                as_bytes(layers), as_bytes(levels[some]), offsets, fractions[:, some], delays[:, some]
            )

        Team(self.threads).in_slices(trace_some, levels.size)
        return fractions, delays

    def free_bytes(self) -> float:
        return np.inf

    def stacker(self, tables: StackTables) -> CpuStacker:
        return CpuStacker(self.kernels, Team(self.threads), tables)

    def migrator(self, tables: MigrationTables) -> CpuMigrator:
        return CpuMigrator(self.kernels, Team(self.threads), tables)
