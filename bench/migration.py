"""Migration against PyLops' Kirchhoff operator, and against NumPy's addition."""

import os
import time
import warnings
from functools import partial

import numpy as np

import gpuccp
from gpuccp.compute.threads import cores

from .surveys import DT, LAYOUTS, SAMPLES, UNIFORM, banded_survey, fixed_spread, rolling_survey
from .timing import GPUCCP, Ratio, medians, process

GRID = gpuccp.Grid((0, 0), 10, (1, 300))


def pylops_seconds(survey):
    """Its kernel alone: no tables, no compilation, and not its wavelet filter."""
    os.environ["NUMBA_NUM_THREADS"] = str(cores())  # without this, PyLops runs on one thread
    os.environ["CUPY_PYLOPS"] = "0"  # it would want cuBLAS, which our CuPy extras leave out
    from pylops.waveeqprocessing import Kirchhoff

    x, t = GRID.centres()[0, :, 0], DT * np.arange(SAMPLES)
    z, stations = UNIFORM.depth_at(t), [np.unique(points, axis=0).T for points in (survey.sources, survey.receivers)]
    tables = tuple(
        (np.hypot(x[:, None, None] - positions[0], z[:, None]) / v).reshape(x.size * z.size, -1).astype("f4")
        for positions, v in zip(stations, (UNIFORM.vp[0], UNIFORM.vs[0]), strict=True)
    )
    with warnings.catch_warnings(action="ignore"):
        full = Kirchhoff(z, x, t, *stations, 1.0, np.ones(1), 0, mode="byot", trav=tables, engine="numba", dtype="f4")
    kernel, spent = full._kirch_rmatvec, []

    def timed(*arguments):
        kernel(*arguments[:5], 1, *arguments[6:])  # one image point, to compile it
        started = time.perf_counter()
        result = kernel(*arguments)
        spent.append(time.perf_counter() - started)
        return result

    full._kirch_rmatvec = timed
    full.rmatvec(survey.load().ravel())
    return spent[0]


def addition_seconds():
    """For one float32 element, in the fastest array size."""

    def per_element(size):
        a, b = np.ones((2, size), np.float32)
        return medians(lambda: [np.add(a, b, out=a) for _ in range(1000)])[0] / (1000 * size)

    return min(per_element(size) for size in (4096, 16384, 65536))


def rolling():
    """On one thread. Useful work is that of the points within the aperture of a trace's asymptotic conversion point."""

    def seconds(survey, aperture):
        migrate = partial(gpuccp.migrate, survey, UNIFORM, bin=25, aperture=aperture, threads=1, backend="cpu")
        return medians(migrate, rounds=1, warm_up=False)[0]

    small = rolling_survey(2000)
    for order, shuffled in (("by shot", False), ("shuffled", True)):
        large = rolling_survey(6000, shuffled=shuffled)
        each = [seconds(survey, 300) / survey.traces for survey in (large, small)]
        yield Ratio(f"rolling 3-D, {order}", "a trace on 6 km / on 2 km", tuple(each), at_most=1.1)
    survey = rolling_survey(4000)
    work, taken = survey.traces * np.pi * (500 / 25) ** 2 * survey.samples, seconds(survey, 500)
    note = f"{work / taken:.2g} a second"
    yield Ratio("rolling 3-D", "migrate / NumPy additions", (taken, work * addition_seconds()), at_most=8, note=note)


def measure(folder):
    yield from rolling()

    def migration(survey, grid=GRID):
        work = survey.traces * grid.shape[0] * grid.shape[1] * SAMPLES
        return partial(gpuccp.migrate, survey, UNIFORM, like=grid, max_dip=90, backend="cpu"), work

    # Our cost for each image point, and PyLops' cache misses, both favour us on the larger job.
    for name, spread, target in (("6000-trace line", (40, 150), 15), ("30,000-trace line", (100, 300), 30)):
        survey = fixed_spread(*spread)
        migrate, work = migration(survey)
        seconds = pylops_seconds(survey), *medians(migrate, rounds=3)
        rates = "{:.2g} and {:.2g} a second".format(*(work / value for value in seconds))
        yield Ratio(name, "PyLops / migrate", seconds, at_least=target, note=rates)
    pylops_rate = work / seconds[0]

    seconds = medians(partial(migrate, threads=1), partial(migrate, threads=2), rounds=3)
    yield Ratio(
        "30,000-trace line", "migrate, 1 thread / 2", seconds, at_least=1.7, note=f"{work / seconds[1]:.2g} a second"
    )
    survey.write(folder / "spread.sgy", ibm=True)
    migrate().write(folder / "grid.sgy")
    flags = ["--vp", 2750, "--vs", 1375, "--max-dip", 90, "--backend", "cpu", "--like", folder / "grid.sgy"]
    command = process(GPUCCP, "migrate", folder / "spread.sgy", "-o", folder / "image.sgy", *flags)
    seconds = *medians(command, rounds=3, warm_up=False), work * addition_seconds()
    yield Ratio("30,000-trace line", "migrate command / NumPy additions", seconds, at_most=2.5)

    migrate, work = migration(banded_survey(LAYOUTS["3-D patch"]), gpuccp.Grid((400, 800), 25, (12, 12)))
    seconds = work / pylops_rate, *medians(migrate, rounds=1, warm_up=False)
    yield Ratio("3-D patch", "PyLops at its 2-D rate / migrate", seconds, note=f"{work / seconds[1]:.2g} a second")
