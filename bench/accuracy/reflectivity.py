"""Which depths reflect, and how strongly: a few horizons, or a dense series from a well log or from Marmousi2.

A dense series is stretched over the earth's layers. It gives the reflections their strengths and spacing, and leaves
the velocities as they are.
"""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

WELL_LOG = "field/16_5-3.las"
MARMOUSI_FILES = ("marmousi/model_vp.bin", "marmousi/model_vs.bin", "marmousi/model_rho.bin")
MARMOUSI_SHAPE = (1701, 350)
#: With fewer, their regular spacing would ring within the wavelet's band.
REFLECTORS_PER_PERIOD = 5


class Reflectivity(NamedTuple):
    origin: str
    times: np.ndarray  # vertical P-S times where there is no relief
    ps: np.ndarray
    pp: np.ndarray


def data_folder():
    """Where the third-party data are, if this machine has them."""
    project = Path(__file__).resolve().parents[2]
    return Path(os.environ.get("GPUCCP_TEST_DATA", project.parent / "shared" / "data"))


def has_well_log():
    return (data_folder() / WELL_LOG).is_file()


def has_marmousi():
    return all((data_folder() / name).is_file() for name in MARMOUSI_FILES)


def draw_reflectivity(random, kind, horizon_times, frequency):
    """``kind`` is "few", "log" or "marmousi". A heavy-tailed series stands in for data that are absent."""
    if kind == "few":
        return few_reflectors(random, horizon_times)
    count = round(REFLECTORS_PER_PERIOD * frequency * np.ptp(horizon_times))
    if kind == "log" and has_well_log():
        origin, contrasts = "well 16/5-3", blocked_contrasts(random, well_log(), count)
    elif kind == "marmousi" and has_marmousi():
        origin, contrasts = "Marmousi2", blocked_contrasts(random, marmousi_column(random), count)
    else:
        origin, contrasts = "heavy-tailed series", heavy_tailed_contrasts(random, count)
    vp, vs, density = contrasts
    # Aki and Richards' coefficients at small angles, for Vp/Vs = 2. That of P-S is per unit sine of the angle.
    ps, pp = -(vs + density), (vp + density) / 2
    return Reflectivity(origin, np.linspace(horizon_times[0], horizon_times[-1], count), ps, pp)


def few_reflectors(random, horizon_times):
    """The deepest horizon, and two to four others."""
    others = random.choice(np.arange(2, len(horizon_times) - 1), random.integers(2, 5), replace=False)
    times = horizon_times[[*np.sort(others), -1]]
    ps, pp = random.choice([-1, 1], (2, len(times))) * random.uniform(0.5, 1, (2, len(times)))
    return Reflectivity(f"{len(times)} reflectors", times, ps, pp)


def heavy_tailed_contrasts(random, count):
    """Relative changes of Vp, Vs and density, which go together in part."""
    shared, own = random.standard_t(3, count), random.standard_t(3, (3, count))
    return np.array([[1.0], [1.5], [0.3]]) * (shared + 0.5 * own)


def blocked_contrasts(random, properties, count):
    """The relative changes between equal blocks of a stretch of (Vp, Vs, density)."""
    samples = properties.shape[1]
    length = random.uniform(0.6, 1) * samples
    edges = random.uniform(0, samples - length) + np.linspace(0, length, count + 2)
    integrals = [np.interp(edges, np.arange(samples + 1), np.r_[0, np.cumsum(np.log(row))]) for row in properties]
    return np.diff(integrals, n=2) / (edges[1] - edges[0])


@cache
def well_log():
    """Vp, Vs and density, in any units, where all three were logged."""
    header, table = (data_folder() / WELL_LOG).read_text().split("~Ascii")
    curves = header.split("~Curve")[1].split("~")[0].strip().splitlines()
    names = [line.split()[0] for line in curves]
    values = np.loadtxt(table.splitlines(), usecols=[names.index(name) for name in ("DTC", "DTS", "RHOB")])
    p_slowness, s_slowness, density = values[(values > 0).all(axis=1)].T
    return np.array([1 / p_slowness, 1 / s_slowness, density])


def marmousi_column(random):
    """Vp, Vs and density under the seabed, at a random place."""
    place = random.integers(MARMOUSI_SHAPE[0])
    grids = (np.fromfile(data_folder() / name, "<f4").reshape(MARMOUSI_SHAPE) for name in MARMOUSI_FILES)
    column = np.array([grid[place] for grid in grids], float)
    return column[:, column[1] > 0]
