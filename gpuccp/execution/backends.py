"""The one interface of the three back ends, and the choice among them."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterable
from functools import cache
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np

from cpu_fallback.compiled import CpuBackend
from cpu_fallback.reference import NumpyBackend
from kernels_cuda.records import MigrationTables, Samples, StackTables

from ..compute.threads import cores
from ..defaults import BackendName
from ..earth.rays import trace_to_levels
from ..errors import GpuccpError, warn
from ..survey.pieces import TraceProcessor

#: Of a driver's or compiler's message, which can run to pages.
_MOST_QUOTED_CHARACTERS = 300

# The CUDA runtime's error codes.
_STUB_LIBRARY = 34  # a toolkit's stand-in for the driver
_INSUFFICIENT_DRIVER = 35  # too old, or none at all
_NO_DEVICE = 100


class Stacker(Protocol):
    """Takes pieces of traces. Their outcomes come back in order, but maybe a few calls later."""

    def add(self, samples: Samples, traces: np.ndarray) -> list[np.ndarray]: ...

    def drain(self) -> list[np.ndarray]:
        """Wait for the pieces that are still at work, and return their outcomes."""

    def totals(self) -> tuple[Any, Any]:
        """Sums and counts, in a form that adds up over separate pieces."""

    def finish(self) -> tuple[Any, Any]:
        """The output and its fold."""


class Migrator(Protocol):
    """Holds a batch of filtered traces, and forms each image point's gather from all of them that reach it."""

    def hold(self, count: int, pieces: Iterable[tuple[Samples, np.ndarray]]) -> None:
        """Take ``count`` traces, as samples and PAIR records, in place of the last batch."""

    def add(self, share: tuple[int, int]) -> None:
        """Add them to the i-th of n parts of the output."""

    def outcomes(self) -> np.ndarray:
        """Those of the held traces so far, in the order in which they came."""

    def totals(self) -> tuple[Any, Any]:
        """The output and its fold, which add up over separate batches."""


class Backend(Protocol):
    """What runs the kernels: ``cuda``, ``cpu`` or ``numpy``."""

    name: str
    description: str
    threads: int  # of the host, that it works on
    piece_bytes: int  # of samples that it best takes at a time
    expansion: int  # host memory that a piece takes while it is worked on, over its size
    step_work: float  # traces x points x samples of migration between two chances to save a checkpoint
    held_bytes: int  # of filtered traces that a migration holds at most
    held_expansion: int  # host memory that they take while they are worked on, over their size

    @property
    def processor(self) -> TraceProcessor: ...

    def trace_rays(self, layers: np.ndarray, levels: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Conversion fractions and moveout in seconds, each of shape (offsets, levels)."""

    def free_bytes(self) -> float:
        """Of its own memory, if it does not use the host's."""

    def stacker(self, tables: StackTables) -> Stacker: ...
    def migrator(self, tables: MigrationTables) -> Migrator: ...


class Unavailable(GpuccpError):
    """A back end that this machine or installation lacks, as opposed to one that is broken."""


def _cpu(threads: int | None) -> Backend:
    try:
        return CpuBackend(cores() if threads is None else threads)
    except ImportError as error:
        raise Unavailable(
            "The cpu back end was not compiled for this processor when gpuccp was installed. Install GCC or "
            "Clang and Python's headers, then reinstall gpuccp with pip's --no-cache-dir; or use `backend=\"numpy\"`."
        ) from error


def _require_driver_and_cupy() -> None:
    """Importing CuPy takes most of a second: find out first whether it could be of use."""
    try:
        ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
    except OSError as error:
        raise Unavailable('The cuda back end needs an NVIDIA GPU and driver. Use `backend="cpu"` here.') from error
    if find_spec("cupy") is None:
        raise Unavailable("The cuda back end needs CuPy. Install gpuccp's cuda12 or cuda13 extra.")


def could_use_gpu() -> bool:
    """Whether there is a driver and a CuPy, found without importing it."""
    try:
        _require_driver_and_cupy()
    except Unavailable:
        return False
    return True


def has_tried_gpu() -> bool:
    """Whether CuPy has been loaded beside a driver."""
    return "cupy" in sys.modules and could_use_gpu()


def _cuda_version(number: int) -> str:
    """CUDA writes 12.4 as 12040."""
    return f"{number // 1000}.{number % 1000 // 10}"


def _why_no_device(runtime: Any) -> GpuccpError:
    """CuPy's ``is_available`` is false alike for no GPU, and for one whose driver is too old or broken."""
    absent = Unavailable('The cuda back end needs an NVIDIA GPU, and CuPy finds none. Use `backend="cpu"`.')
    try:
        runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status in (_NO_DEVICE, _STUB_LIBRARY):
            return absent
        if error.status != _INSUFFICIENT_DRIVER:
            raise
        if driver := runtime.driverGetVersion():  # 0 where there is none
            return GpuccpError(
                f"The NVIDIA driver is too old: it runs CUDA {_cuda_version(driver)}, and this CuPy is for CUDA "
                f"{runtime.runtimeGetVersion() // 1000}. Update the driver, install the cuda12 or cuda13 extra "
                'that matches it, or use `backend="cpu"`.'
            )
    return absent


def _cuda(device: int | None = None) -> Backend:
    if "cupy" not in sys.modules:
        _require_driver_and_cupy()
    try:
        import cupy

        if not cupy.is_available():
            raise _why_no_device(cupy.cuda.runtime)
        if device is not None:
            cupy.cuda.Device(device % cupy.cuda.runtime.getDeviceCount()).use()
        from kernels_cuda.backend import CudaBackend

        return CudaBackend()
    except GpuccpError:
        raise
    except Exception as error:  # CuPy has no common base class for driver and compiler errors
        cause = str(error).strip()[:_MOST_QUOTED_CHARACTERS]
        raise GpuccpError(
            f"The cuda back end did not start ({cause}). Check that the cuda12 or "
            'cuda13 extra matches the driver, or use `backend="cpu"`.'
        ) from error


def named_backend(name: str, threads: int | None = None, device: int | None = None) -> Backend:
    """That back end, or an error that says why it cannot run."""
    if name == "cuda":
        return _cuda(device)
    if name == "cpu":
        return _cpu(threads)
    return NumpyBackend(trace_to_levels)


#: Runs a back end on a small case, and says what is wrong with it, if anything.
Check = Callable[[Backend], str | None]


@cache
def _device_fault(description: str, check: Check) -> str | None:
    """Found once in a process for each kind of device."""
    return check(_cuda())


def choose_backend(
    name: BackendName,
    threads: int | None,
    check: Check | None,
    *,
    device_input: bool = False,
    device: int | None = None,
) -> Backend:
    """``auto`` takes the first that works. One asked for by name never falls back. ``device`` counts round the GPUs."""
    if device_input:
        if name not in ("auto", "cuda"):
            raise GpuccpError(f"The {name} back end cannot read CuPy arrays. Use cuda, or pass data.get().")
        return _cuda()
    if name != "auto":
        return named_backend(name, threads, device)
    gpu = _working_gpu(device, check)
    if gpu is not None:
        return gpu
    return cpu_or_numpy(threads)


def _working_gpu(device: int | None, check: Check | None) -> Backend | None:
    """None if there is no GPU, and also, with a warning, if it is broken."""
    try:
        backend = _cuda(device)
        fault = None if check is None else _device_fault(backend.description, check)
    except Unavailable:
        return None
    except GpuccpError as error:
        warn(str(error))
        return None
    if fault is not None:
        warn(f"The GPU failed its check ({fault}), so it is not used. Run gpuccp doctor.")
        return None
    return backend


def cpu_or_numpy(threads: int | None) -> Backend:
    """The best back end that needs no GPU."""
    try:
        return _cpu(threads)
    except Unavailable:
        warn("Running on NumPy, which is slow: gpuccp was installed without a compiler. See gpuccp doctor.")
        return named_backend("numpy")
