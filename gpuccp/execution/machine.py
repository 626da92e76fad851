"""Where and within what limits a job runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from ..compute.backends import (
    CUPY_BYTES,
    Backend,
    BackendName,
    Check,
    choose_backend,
    could_use_gpu,
    cpu_or_numpy,
    has_tried_gpu,
)
from ..compute.memory import free_memory, in_words, parse_size
from ..compute.threads import cores
from ..errors import GpuccpError, require_choice, warn
from ..formats.output import PathLike
from .checkpoint import began_in, usable_folder

#: Called with the work done and the work in all.
Progress = Callable[[int, int], None]
Memory = str | int | None
LEAST_MEMORY = 100_000_000
SHARE_OF_FREE = 0.8
INTERPRETER_BYTES = 70_000_000  # Python, its modules, and the passes over the headers
_LEAST_FOR_CUDA = LEAST_MEMORY + CUPY_BYTES
_MOST_THREADS = 1024  # more than any processor has cores, and few enough for any system to start
_MOST_WORKERS_A_CORE = 4  # more only wait for each other
_MOST_WORKERS_ANYWHERE = 16  # allowed however few the cores are: each may have a GPU


def _count(name: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise GpuccpError(f"{name} must be a positive whole number, not {value!r}.")
    if int(value) > most:
        raise GpuccpError(f"{name} must be at most {most}, not {value}. This machine has cores for {cores()}.")
    return int(value)


def _is_scheduler(value: object) -> bool:
    """An address, a client or a cluster, told without importing Dask."""
    kinds = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return isinstance(value, str) or "distributed" in kinds or hasattr(value, "scheduler_address")


@dataclass(frozen=True)
class Machine:
    """The arguments that ``keywords.py`` describes. ``backend`` may be a back end itself."""

    backend: BackendName | Backend = "auto"
    threads: int | None = None
    memory: Memory = None
    workers: int | None = None
    scheduler: Any = None
    checkpoint: PathLike | None = None
    progress: Progress | None = None
    check: Check | None = None
    own_workers: bool = False  # the scheduler's were started here, for several passes

    def __post_init__(self) -> None:
        if not hasattr(self.backend, "stacker"):
            require_choice("backend", self.backend, BackendName)
        if self.threads is not None:
            object.__setattr__(self, "threads", _count("threads", self.threads, max(_MOST_THREADS, cores())))
        if self.workers is not None:
            most = max(_MOST_WORKERS_A_CORE * cores(), _MOST_WORKERS_ANYWHERE)
            object.__setattr__(self, "workers", _count("workers", self.workers, most))
        if self.progress is not None and not callable(self.progress):
            raise GpuccpError(f"progress must be a function of the work done and in all, not {self.progress!r}.")
        if self.scheduler is not None and not _is_scheduler(self.scheduler):
            raise GpuccpError(f"scheduler must be an address or a Dask Client, not {self.scheduler!r}.")
        if self.workers and self.scheduler:
            raise GpuccpError("Give --workers or --scheduler, not both.")
        if self.memory is not None and (size := parse_size(self.memory)) < LEAST_MEMORY:
            raise GpuccpError(
                f"A memory of {in_words(size)} is too little to run in. Give at least {in_words(LEAST_MEMORY)}."
            )
        if self.workers is not None and self.memory is None and self.process_bytes < LEAST_MEMORY:
            raise GpuccpError(
                f"The {in_words(free_memory())} of free memory is too little for {self.workers} workers. Give fewer."
            )
        if self.checkpoint is not None:  # absolute, so that it stays put if the working folder changes
            object.__setattr__(self, "checkpoint", usable_folder(self.checkpoint))

    @property
    def distributed(self) -> bool:
        return bool(self.workers or self.scheduler)

    @property
    def resumes_format_1(self) -> bool:
        """Such a job finishes under the rules that it began with: straight rays, a plain sum, and every layer."""
        return self.checkpoint is not None and began_in(self.checkpoint) == 1

    @property
    def process_bytes(self) -> int:
        """The most that each process on this machine may take."""
        if self.memory is not None:
            return parse_size(self.memory)
        processes = 1 if self.workers is None else 1 + self.workers
        return int(SHARE_OF_FREE * free_memory() / processes)

    @property
    def budget(self) -> int:
        """Bytes for each process's traces, tables and output."""
        if self.memory is None:  # what is free already leaves out the interpreter
            return self.process_bytes
        return self.process_bytes - INTERPRETER_BYTES

    def budget_on(self, backend: Backend) -> int:
        """The budget, less what CuPy takes. It stays loaded even if ``auto`` has turned the GPU down."""
        if self.memory is None:  # nor is a loaded CuPy part of what is free
            return self.budget
        was_turned_down = self.backend == "auto" and self._has_room_for_cupy and has_tried_gpu()
        if backend.name == "cuda" or was_turned_down:
            return self.budget - CUPY_BYTES
        return self.budget

    @property
    def _has_room_for_cupy(self) -> bool:
        return self.memory is None or self.process_bytes >= _LEAST_FOR_CUDA

    def engine(self, *, device_input: bool = False, device: int | None = None) -> Backend:
        """The back end. ``device`` counts round the GPUs."""
        if not isinstance(self.backend, str):
            return self.backend
        if not self._has_room_for_cupy:
            shortage = (
                f"CuPy itself takes {in_words(CUPY_BYTES)}, so a GPU needs a --memory of {in_words(_LEAST_FOR_CUDA)} "
                f"or more, not {in_words(self.process_bytes)}."
            )
            if self.backend == "cuda" or device_input:
                raise GpuccpError(shortage)
            if self.backend == "auto":
                if could_use_gpu():
                    warn(f"{shortage} Running on the CPU.")
                return cpu_or_numpy(self.threads)
        return choose_backend(self.backend, self.threads, self.check, device_input=device_input, device=device)

    def for_many_passes(self, *, device_input: bool) -> "Machine":
        """For a job that goes through the survey again and again: the back end is chosen once, and no pass reports."""
        backend = self.backend if self.distributed else self.engine(device_input=device_input)
        return replace(self, backend=backend, progress=None)


def stage_of(progress: Progress | None, number: int, stages: int) -> Progress:
    """A progress function for one of several equal stages, counted from 0."""

    def report(done: int, total: int) -> None:
        if progress:
            progress(number * total + done, stages * total)

    return report
