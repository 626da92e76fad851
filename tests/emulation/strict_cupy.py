"""A stand-in for the part of CuPy that gpuccp uses. It refuses what CuPy would silently get wrong.

Device arrays cannot be read from the host. Work waits in its stream until that very stream is
synchronised, so a missing wait gives stale or poisoned values here, where a GPU would only race.
"""

import mmap
from types import SimpleNamespace

import numpy as np

from . import program
from .ptx.executor import Pointer
from .streams import Event, Ledger, Stream, touch
from .streams import current as _current

log = []  # ("launch", kernel, stream) and ("download", bytes)
memory = SimpleNamespace(limit=1 << 33, used=0)
devices = SimpleNamespace(count=1, current=0, error=None, driver=12090)  # error: the runtime's code for its failure
by_value = []  # every argument of a launch that was not a device array

#: CuPy 14.0 refuses a scalar of this many bytes, or more.
SCALAR_LIMIT = 64
#: An array of this many bytes is mapped sparsely, and not poisoned: only the pages that are used cost anything.
SPARSE_BYTES = 1 << 30
_MAP_NORESERVE = 0x4000  # Linux's; Python names it only from 3.13


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class Device:
    def __init__(self, device=None):
        self.id = devices.current if device is None else device

    def use(self):
        devices.current = self.id

    def __enter__(self):
        self._before = devices.current
        self.use()
        return self

    def __exit__(self, *_):
        devices.current = self._before


class _Allocation:
    size = 0

    def __init__(self, size):
        self.ledger = Ledger()
        if memory.used + size > memory.limit:
            raise OutOfMemoryError(f"out of memory allocating {size:,} bytes")
        self.size = size
        self.device = Device()
        memory.used += size

    def __del__(self):
        memory.used -= self.size
        self.ledger.free()


class _Pinned(bytearray):
    pass


def _require_pinned(array):
    while isinstance(array, np.ndarray | memoryview):
        array = array.base if isinstance(array, np.ndarray) else array.obj
    if not isinstance(array, _Pinned):
        raise RuntimeError("a copy from or to pageable memory would not overlap other work")


def _submit(stream, name, work, reads=(), writes=()):
    """Queue what CuPy does by itself. Nothing here may keep an allocation alive."""
    touches = [touch("read", array._values) for array in reads] + [touch("write", array._values) for array in writes]

    def run():
        work()
        return touches

    stream.submit(name, run, [array._allocation.ledger for array in (*reads, *writes)])


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values, allocation):
        self._values, self._allocation = values, allocation
        self.shape, self.dtype, self.size, self.ndim = values.shape, values.dtype, values.size, values.ndim

    @property
    def __cuda_array_interface__(self):
        return {"shape": self.shape, "typestr": self.dtype.str, "version": 3}

    @property
    def device(self):
        return self._allocation.device

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __len__(self):
        return len(self._values)

    def __getitem__(self, key):
        if isinstance(key, ndarray):
            result = empty((len(key), *self.shape[1:]), self.dtype)
            source, rows, target = self._values, key._values, result._values
            _submit(_current[-1], "take", lambda: np.take(source, rows, axis=0, out=target), [self, key], [result])
            return result
        part = self._values[key]
        if not (isinstance(part, np.ndarray) and (not part.size or np.may_share_memory(part, self._values))):
            raise NotImplementedError("only slices are emulated")
        return ndarray(part, self._allocation)

    def __imul__(self, other):
        target, factors = self._values, other._values
        _submit(_current[-1], "multiply", lambda: np.multiply(target, factors, out=target), [other], [self])
        return self

    def view(self, dtype):
        return ndarray(self._values.view(dtype), self._allocation)

    def reshape(self, *shape):
        return ndarray(ascontiguousarray(self)._values.reshape(*shape), self._allocation)

    def astype(self, dtype, order="K", copy=True):
        if not copy and self.dtype == dtype and self._values.flags.c_contiguous:
            return self
        result = empty(self.shape, dtype)
        source, target = self._values, result._values
        _submit(_current[-1], "astype", lambda: np.copyto(target, source, "unsafe"), [self], [result])
        return result

    def set(self, arr, stream=None):
        _require_pinned(arr)
        if (arr.shape, arr.dtype) != (self.shape, self.dtype):
            raise TypeError("set needs the same shape and type")
        target = self._values
        _submit(stream or _current[-1], "set", lambda: np.copyto(target, arr), writes=[self])

    def get(self, stream=None, order="C", out=None, blocking=True):
        stream, source = stream or _current[-1], self._values
        if not blocking:
            _require_pinned(out)
        out = np.empty(self.shape, self.dtype) if out is None else out
        if (out.shape, out.dtype) != (self.shape, self.dtype):
            raise TypeError("get needs the same shape and type")
        log.append(("download", out.nbytes))
        _submit(stream, "get", lambda: np.copyto(out, source), reads=[self])
        if blocking:
            stream.synchronize()
        return out


def sparse_zeros(shape, dtype):
    """A host array of any size, which takes memory only where it is written."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _MAP_NORESERVE))


def _on_device(values, allocation):
    allocation.ledger.start = values.ctypes.data
    allocation.ledger.end = values.ctypes.data + values.nbytes
    return ndarray(values, allocation)


def empty(shape, dtype=float, order="C"):
    if np.dtype(dtype).names:
        raise ValueError("CuPy has no structured arrays")
    allocation = _Allocation(int(np.prod(shape)) * np.dtype(dtype).itemsize)
    if allocation.size >= SPARSE_BYTES:
        values = sparse_zeros(shape, dtype)
    else:
        values = np.empty(shape, dtype)
        values.reshape(-1).view(np.uint8)[:] = 0xFF
    return _on_device(values, allocation)


def zeros(shape, dtype=float, order="C"):
    array = empty(shape, dtype)
    values = array._values
    if values.nbytes < SPARSE_BYTES:  # a mapping starts as zeros
        _submit(_current[-1], "zeros", lambda: values.fill(0), writes=[array])
    return array


def asarray(a):
    if isinstance(a, ndarray):
        return a
    if isinstance(a, np.ndarray) and a.nbytes >= SPARSE_BYTES:  # a copy would fill every page
        return _on_device(a, _Allocation(a.nbytes))
    host = np.array(a)
    array = empty(host.shape, host.dtype)
    values = array._values
    _submit(_current[-1], "asarray", lambda: np.copyto(values, host), writes=[array])
    return array


def ascontiguousarray(a):
    return a.astype(a.dtype, copy=False)


def broadcast_to(array, shape):
    return ndarray(np.broadcast_to(array._values, shape), array._allocation)


def concatenate(arrays):
    if not all(isinstance(array, ndarray) for array in arrays):
        raise TypeError("Only cupy arrays can be concatenated")
    result = empty((sum(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    sources, target = [array._values for array in arrays], result._values
    _submit(_current[-1], "concatenate", lambda: np.concatenate(sources, out=target), list(arrays), [result])
    return result


def empty_pinned(shape, dtype=float, order="C"):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, buffer=_Pinned(b"\xff" * size))


def _checked(kernel, parameter, argument):
    if parameter.pointer:
        wanted = np.dtype(np.uint8) if parameter.dtype.names else parameter.dtype
        if not isinstance(argument, ndarray) or argument.dtype != wanted:
            raise TypeError(f"{kernel}: {parameter.name} must be a device array of {wanted}")
        if not argument._values.flags.c_contiguous or argument._values.nbytes % parameter.dtype.itemsize:
            raise TypeError(f"{kernel}: {parameter.name} must be contiguous, whole records: strides are ignored")
        if argument.device.id != devices.current:
            raise TypeError(f"{kernel}: {parameter.name} is on another device, which a raw kernel does not check")
        offset = argument._values.ctypes.data - argument._allocation.ledger.start
        return Pointer(parameter.name, argument._values, parameter.writable, offset)
    is_one_value = isinstance(argument, np.generic) or (isinstance(argument, np.ndarray) and argument.size == 1)
    if not is_one_value or argument.dtype != parameter.dtype:
        raise TypeError(f"{kernel}: {parameter.name} must be a NumPy scalar, or an array of one, of {parameter.dtype}")
    if isinstance(argument, np.generic) and argument.nbytes >= SCALAR_LIMIT:
        raise TypeError(f"{kernel}: {parameter.name} is too large a scalar for CuPy 14.0: pass an array of one")
    by_value.append(argument)
    return np.array(argument, copy=True)


def _is_shape(sizes):
    return type(sizes) is tuple and 1 <= len(sizes) <= 3 and min(sizes) > 0


class RawModule:
    def __init__(self, code=None, *, options=()):
        self._code = code
        self._options = options

    def get_function(self, name):
        parameters = program.signatures(self._code)[name]
        module = program.load(self._code, self._options)

        def kernel(grid, block, args, *, shared_mem=0):
            if not (_is_shape(grid) and _is_shape(block)):
                raise TypeError(f"{name}: grid and block must be tuples of one to three positive numbers")
            if len(args) != len(parameters):
                raise TypeError(f"{name} takes {len(parameters)} arguments, not {len(args)}")
            values = [_checked(name, *pair) for pair in zip(parameters, args, strict=True)]
            module.check_launch(name, grid, block, shared_mem)
            log.append(("launch", name, _current[-1]))
            ledgers = [argument._allocation.ledger for argument in args if isinstance(argument, ndarray)]
            _current[-1].submit(name, lambda: program.execute(module, name, grid, block, values, shared_mem), ledgers)

        return kernel


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0)


def is_available():
    return devices.error is None


def _device_count():
    if devices.error is not None:
        raise CUDARuntimeError(devices.error)
    return devices.count


cuda = SimpleNamespace(
    Stream=Stream,
    Event=Event,
    Device=Device,
    get_current_stream=lambda: _current[-1],
    runtime=SimpleNamespace(
        getDevice=lambda: devices.current,
        getDeviceCount=_device_count,
        driverGetVersion=lambda: devices.driver,
        runtimeGetVersion=lambda: 12090,
        CUDARuntimeError=CUDARuntimeError,
        memGetInfo=lambda: (1 << 33, 1 << 33),  # a low limit stands for another program that takes memory later
        getDeviceProperties=lambda device: {"name": b"emulated on the host"},
    ),
)
cupyx = SimpleNamespace(empty_pinned=empty_pinned)
