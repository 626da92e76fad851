"""Where and within what limits a job runs, and the keywords that say so. They are documented here alone.

A public function takes them as ``**machine: Unpack[ClusterKeywords]``, or one of the smaller sets, and
:func:`machine_keywords` spells them out in its signature and its docstring.
"""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from itertools import count
from numbers import Integral
from typing import Any, ParamSpec, TypedDict, TypeVar, get_args

from .. import defaults
from ..compute.budget import CUPY_BYTES, INTERPRETER_BYTES, LEAST_MEMORY, SHARE_OF_FREE, Budget
from ..compute.memory import free_memory, in_words, parse_size
from ..compute.threads import cores, limited_to
from ..defaults import BackendName
from ..errors import GpuccpError, require_choice, warn
from ..io.output import PathLike
from .backends import Backend, Check, choose_backend, could_use_gpu, cpu_or_numpy, has_tried_gpu
from .checkpoint import Checkpoint, began_in

#: Called with the work done and the work in all.
Progress = Callable[[int, int], None]
Memory = str | int | None
_LEAST_FOR_CUDA = LEAST_MEMORY + CUPY_BYTES
_MOST_THREADS = 1024  # more than any processor has cores, and few enough for any system to start
_MOST_WORKERS_A_CORE = 4  # more only wait for each other
_MOST_WORKERS_ANYWHERE = 16  # allowed however few the cores are: each may have a GPU

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _whole_number(name: str, value: object, most: int) -> int:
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
    """The arguments that MACHINE_KEYWORDS describes. ``backend`` may be a back end itself."""

    backend: BackendName | Backend = defaults.BACKEND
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
            object.__setattr__(self, "threads", _whole_number("threads", self.threads, max(_MOST_THREADS, cores())))
        if self.workers is not None:
            most = max(_MOST_WORKERS_A_CORE * cores(), _MOST_WORKERS_ANYWHERE)
            object.__setattr__(self, "workers", _whole_number("workers", self.workers, most))
        if self.progress is not None and not callable(self.progress):
            raise GpuccpError(f"progress must be a function of the work done and in all, not {self.progress!r}.")
        if self.scheduler is not None and not _is_scheduler(self.scheduler):
            raise GpuccpError(f"scheduler must be an address or a Dask Client, not {self.scheduler!r}.")
        if self.workers and self.scheduler:
            raise GpuccpError("Give `workers` or `scheduler`, not both.")
        if self.memory is not None and (size := parse_size(self.memory)) < LEAST_MEMORY:
            raise GpuccpError(
                f"A memory of {in_words(size)} is too little to run in. Give at least {in_words(LEAST_MEMORY)}."
            )
        if self.workers is not None and self.memory is None and self.process_bytes < LEAST_MEMORY:
            raise GpuccpError(
                f"The {in_words(free_memory())} of free memory is too little for {self.workers} workers. Give fewer."
            )
        if self.checkpoint is not None:
            checkpoint = Checkpoint(self.checkpoint)
            checkpoint.require_usable()
            object.__setattr__(self, "checkpoint", checkpoint.folder)  # absolute: the working folder may change

    @property
    def distributed(self) -> bool:
        return bool(self.workers or self.scheduler)

    @property
    def resumes_format_1(self) -> bool:
        """Such a job finishes under the rules that it began with: straight rays, a plain sum, and every layer."""
        return self.checkpoint is not None and began_in(self.checkpoint) == 1

    @property
    def resumes_untapered(self) -> bool:
        """A migration from before format 3 did not fade out the ends of its records, and finishes so."""
        return began_in(self.checkpoint) in (1, 2)

    @property
    def process_bytes(self) -> int:
        """The most that each process on this machine may take."""
        if self.memory is not None:
            return parse_size(self.memory)
        processes = 1 if self.workers is None else 1 + self.workers
        return int(SHARE_OF_FREE * free_memory() / processes)

    @property
    def budget(self) -> Budget:
        """For each process's traces, tables and output."""
        if self.memory is None:  # what is free already leaves out the interpreter
            return Budget(self.process_bytes)
        return Budget(self.process_bytes - INTERPRETER_BYTES)

    def budget_on(self, backend: Backend) -> Budget:
        """The budget, less what CuPy takes. It stays loaded even if ``auto`` has turned the GPU down."""
        if self.memory is None:  # nor is a loaded CuPy part of what is free
            return self.budget
        was_turned_down = self.backend == "auto" and self._has_room_for_cupy and has_tried_gpu()
        if backend.name == "cuda" or was_turned_down:
            return self.budget.less(CUPY_BYTES)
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
                f"CuPy itself takes {in_words(CUPY_BYTES)}, so a GPU needs a `memory` of {in_words(_LEAST_FOR_CUDA)} "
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


def stage_counter(progress: Progress | None, stages: int) -> Callable[[], None]:
    """A function to call as each stage ends."""
    done = count(1)

    def advance() -> None:
        if progress:
            progress(next(done), stages)

    return advance


class HostKeywords(TypedDict, total=False):
    memory: Memory
    progress: Progress | None


class LocalKeywords(HostKeywords, total=False):
    backend: BackendName
    threads: int | None


class WorkerKeywords(LocalKeywords, total=False):
    workers: int | None
    scheduler: Any


class ClusterKeywords(WorkerKeywords, total=False):
    checkpoint: PathLike | None


MACHINE_KEYWORDS = {
    "backend": '``"auto"`` takes the first of ``"cuda"``, ``"cpu"`` and ``"numpy"`` that works.',
    "threads": "For the ``cpu`` back end, and for going through the headers. By default one for each core.",
    "memory": 'The most that each process may take, as bytes or such as ``"8GB"``. By default most of what is free. '
    "A Dask worker also keeps within its own limit. "
    "A larger output is made in tiles, and comes back mapped from a file, read-only.",
    "workers": "Start this many Dask worker processes on this machine, each on its own GPU if there are any.",
    "scheduler": "Use this Dask cluster instead: an address or a ``Client``. Its workers must see the files.",
    "checkpoint": "A folder to save progress in, and to carry on from. Writing the result removes it.",
    "progress": "Called now and then with the work done and the work in all.",
}


def machine_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    signature = inspect.signature(function)
    *own, machine = signature.parameters.values()
    kinds = get_args(machine.annotation)[0].__annotations__
    names = [name for name in MACHINE_KEYWORDS if name in kinds]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=getattr(Machine, name), annotation=kinds[name])
        for name in names
    ]
    signature = signature.replace(parameters=[*own, *added])

    @wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        for name in keywords.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        given: dict[str, Any] = keywords
        with limited_to(given.get("threads"), given.get("memory")):
            return function(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__doc__ = _with_parameters(inspect.getdoc(function), names)
    return checked


def _with_parameters(docstring: str | None, names: list[str]) -> str | None:
    if docstring is None:  # as under python -OO
        return None
    parameters, heading, returns = docstring.partition("\n\nReturns\n")
    entries = [f"{name}\n{textwrap.indent(textwrap.fill(MACHINE_KEYWORDS[name], 100), '    ')}" for name in names]
    return "\n".join([parameters, *entries]) + heading + returns
