"""Time and memory against the number of traces, and migration against the number of workers."""

import shutil
import statistics
import subprocess
import sys
import time
from functools import partial

import gpuccp
from gpuccp.execution.dask.cluster import connected
from gpuccp.execution.machine import Machine

from .surveys import LAYOUTS, UNIFORM, fixed_spread, noise_survey, repeat_traces
from .timing import Ratio, medians

# The command, which then prints its own peak resident size in kB.
MEASURED = """
import sys
from gpuccp import cli
assert cli.run(sys.argv[1:]) == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def bounded_stack(files, output, peaks, *flags):
    words = ["stack", *files, "-o", output, "--vp", 2750, "--vs", 1375, "--backend", "cpu", "--memory", "256MB", *flags]
    printed = subprocess.run(
        [sys.executable, "-c", MEASURED, *map(str, words)], check=True, capture_output=True, text=True
    )
    peaks.append(int(printed.stdout.split()[-1]) * 1024e-6)


def measure(folder):
    survey, output = noise_survey(LAYOUTS["3-D patch"]), folder / "stack.sgy"
    survey.write(one := folder / "one.sgy", ibm=True)
    repeat_traces(ten := shutil.copyfile(one, folder / "ten.sgy"), 10)
    if sys.platform == "linux":
        large, small, wide = [], [], []
        seconds = medians(
            partial(bounded_stack, [ten], output, large), partial(bounded_stack, [one], output, small), rounds=3
        )
        yield Ratio("3-D patch, 256MB", "6.2 GB / 0.62 GB of traces", seconds, at_most=11)
        yield Ratio("3-D patch, 256MB", "their peak resident MB", (max(large), max(small)), at_most=1.1)
        bounded_stack([one], output, wide, "--bin", 3.6)
        yield Ratio(
            "3-D patch, 256MB",
            "peak resident MB / 450",
            (wide[0], 450),
            at_most=1,
            note=f"{output.stat().st_size / 1e9:.1f} GB output",
        )
    for path in (ten, output):
        path.unlink(missing_ok=True)

    fixed_spread(100, 300).write(one, ibm=True)
    grid = gpuccp.Grid((0, 0), 2.5, (1, 1200))
    migrate = partial(gpuccp.migrate, gpuccp.read(one), UNIFORM, like=grid, max_dip=90, backend="cpu", threads=1)
    # One cluster at a time: the idle one's processes would take from the two busy cores.
    running, whole = {1: [], 2: []}, {1: [], 2: []}
    for workers in (1, 2) * 3:
        started = time.perf_counter()
        with connected(Machine(workers=workers)) as client:
            running[workers] += medians(partial(migrate, scheduler=client), rounds=1, warm_up=False)
        whole[workers].append(time.perf_counter() - started)
    seconds = [tuple(map(statistics.median, times.values())) for times in (running, whole)]
    yield Ratio("30,000-trace line", "migrate, 1 worker / 2, running", seconds[0], at_least=1.7)
    yield Ratio("30,000-trace line", "migrate, 1 worker / 2, with start-up", seconds[1])
