"""Compiling the kernels with NVRTC, through CuPy's own binding and with CuPy's options."""

import re

from kernels_cuda.source import OPTIONS, cuda_source

ARCHITECTURES = (75, 80, 90, 120)


def compile_kernels(architecture):
    """Each kernel's registers, and its bytes of stack, spills and shared memory; and the log."""
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(cuda_source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"))
    except nvrtc.NVRTCError as error:
        raise AssertionError(nvrtc.getProgramLog(program)) from error
    log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program)
    nvrtc.destroyProgram(program)
    patterns = {
        "registers": r"Used (\d+) registers",
        "stack": r"(\d+) bytes stack frame",
        "spills": r"(\d+) bytes spill",
        "shared": r"(\d+) bytes smem",
    }
    usage = {
        part.split("'")[0]: {name: sum(map(int, re.findall(pattern, part))) for name, pattern in patterns.items()}
        for part in log.split("Compiling entry function '")[1:]
    }
    return usage, log, ptx.decode()
