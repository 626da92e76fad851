"""Compiling the kernels with NVRTC, through CuPy's own compile step, which adds its own options."""

import io
import re
from unittest import mock

from kernels_cuda.source import OPTIONS, cuda_source

ARCHITECTURES = (75, 80, 90, 120)


def compile_kernels(architecture):
    """Each kernel's registers, and its bytes of stack, spills and shared memory; and the log."""
    from cupy.cuda import compiler

    def run(target, method):
        # Only the look-up of the device's architecture is replaced. RawModule adds -ftz itself.
        log, options = io.StringIO(), (*OPTIONS, "-ftz=true", "--ptxas-options=-v")
        with mock.patch.object(compiler, "_get_arch_for_options_for_nvrtc", return_value=(f"-arch={target}", method)):
            binary, _ = compiler._compile_using_nvrtc_no_warning(cuda_source(), options, log_stream=log)
        return binary, log.getvalue()

    (_, log), (ptx, _) = run(f"sm_{architecture}", "cubin"), run(f"compute_{architecture}", "ptx")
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


def occupancy(architecture, registers, block=128):
    """The share of a multiprocessor's warps that fit: its four parts give out 16,384 registers in 256s."""
    most = {75: 32, 80: 64, 90: 64, 120: 48}[architecture]
    warps = 4 * (16384 // (-(-registers * 32 // 256) * 256))
    return min(warps - warps % (block // 32), most) / most
