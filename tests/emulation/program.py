"""Compiles CUDA source for the host, and runs its kernels in a child process."""

import atexit
import os
import re
import shutil
import struct
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from kernels_cuda import records

COMPILER = os.environ.get("CXX", "c++")
SCALARS = {"int": "i4", "unsigned": "u4", "float": "f4", "long long": "i8", "double": "f8"}
STRUCTS = {name.title().replace("_", ""): value for name, value in vars(records).items() if isinstance(value, np.dtype)}

#: Set to a dict to have each kernel's warps counted, and the requests, sectors and fewest possible sectors of
#: its loads, stores and atomics.
counts = None


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: np.dtype
    pointer: bool
    writable: bool


def signatures(source):
    kernels = {}
    for name, text in re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', source):
        kernels[name] = []
        for declaration in text.replace("__restrict__", "").split(","):
            const, kind, star, argument = re.fullmatch(r"\s*(const )?([\w ]+?)(\*?)\s+(\w+)", declaration).groups()
            dtype = STRUCTS[kind] if kind in STRUCTS else np.dtype(SCALARS[kind])
            kernels[name].append(Parameter(argument, dtype, bool(star), bool(star and not const)))
    return kernels


def _layout_checks(source):
    """The compiler confirms that each NumPy record type is laid out as its struct is."""
    for name, dtype in STRUCTS.items():
        if f"struct {name} " in source:
            yield f"static_assert(sizeof({name}) == {dtype.itemsize});"
            for field, (kind, offset) in dtype.fields.items():
                yield f"static_assert(__builtin_offsetof({name}, {field}) == {offset});"
                yield f"static_assert(std::is_integral_v<decltype({name}::{field})> == {int(kind.kind == 'i')});"


@cache
def build(source, sanitize):
    folder = Path(tempfile.mkdtemp(prefix="gpuccp-emulation-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    calls = [f'if (!std::strcmp(v[1], "{name}")) return emulation::run({name}, v);' for name in signatures(source)]
    text = [
        '#include "runner.h"',
        source,
        *_layout_checks(source),
        "int main(int, char** v) {",
        *calls,
        "return 1; }",
    ]
    (folder / "kernels.cpp").write_text("\n".join(text))
    flags = ["-std=c++20", "-O2", "-pthread", "-U_FORTIFY_SOURCE", f"-I{Path(__file__).parent}"]
    if sanitize == "count":
        instrumented = [
            *flags,
            "-DCOUNTING",
            "-fsanitize=thread",
            "-c",
            folder / "kernels.cpp",
            "-o",
            folder / "kernels.o",
        ]
        subprocess.run([COMPILER, *instrumented], check=True)
        hooks = Path(__file__).with_name("counting.cpp")
        subprocess.run([COMPILER, *flags, hooks, folder / "kernels.o", "-o", folder / "kernels"], check=True)
        return [folder / "kernels"]
    if sanitize:
        flags += ["-g", f"-fsanitize={sanitize}", "-fno-sanitize-recover=all", "-DLANES_ARE_THREADS"]
    if "undefined" in sanitize:
        flags += ["-fsanitize=float-cast-overflow"]
    subprocess.run([COMPILER, *flags, folder / "kernels.cpp", "-o", folder / "kernels"], check=True)
    # Older thread sanitizers cannot start where the kernel randomises addresses widely.
    return [
        *(["setarch", "-R"] if sanitize == "thread" and shutil.which("setarch") else []),
        folder / "kernels",
    ]


def execute(source, name, blocks, threads, arguments, writable):
    """``arguments`` are arrays. Those flagged in ``writable`` are updated in place."""
    message = b"".join(struct.pack("=Q", array.nbytes) + array.tobytes() for array in arguments)
    command = [
        *build(source, "count" if counts is not None else os.environ.get("GPUCCP_SANITIZE", "")),
        name,
        str(blocks),
        str(threads),
    ]
    result = subprocess.run(command, input=message, capture_output=True, timeout=300)
    if result.returncode:
        raise RuntimeError(f"kernel {name} failed:\n{result.stderr.decode()[:4000]}")
    if counts is not None:
        total = counts.setdefault(name, np.zeros(10, int))
        total += [blocks * threads // 32, *map(int, result.stderr.split())]
    offset = 0
    for array in (array for array, flag in zip(arguments, writable, strict=True) if flag):
        array[...] = np.frombuffer(result.stdout, array.dtype, array.size, offset).reshape(array.shape)
        offset += array.nbytes
