"""Putting the stand-in in CuPy's place."""

import sys
from contextlib import contextmanager

from . import nvrtc, streams, strict_cupy

_USERS = ("kernels_cuda.backend", "kernels_cuda.device", "kernels_cuda.processor")


@contextmanager
def emulated_cupy():
    nvrtc.compiler()
    streams.forget()
    names = ("cupy", "cupyx", *_USERS)
    saved = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    sys.modules.update(cupy=strict_cupy, cupyx=strict_cupy.cupyx)
    strict_cupy.log.clear()
    strict_cupy.by_value.clear()
    try:
        yield strict_cupy
        strict_cupy.cuda.get_current_stream().synchronize()
    finally:
        for name in names:
            sys.modules.pop(name, None)
        sys.modules.update(saved)
