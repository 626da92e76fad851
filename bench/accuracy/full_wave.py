"""`process` on the raw finite-difference lines of full_wave_lines.py, from a Vs that is 10 % off."""

import csv
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import hilbert

import gpuccp

from .full_wave_lines import CELL, DT, FREQUENCY, LENGTH, LINES, Earth, Line, earth_of, model_line
from .measurements import Check, Error

SURVEYS = len(LINES)

VS_ERROR = 0.1
SOURCE_STATICS = 0.2  # of the receivers': a P wave crosses the weathering much faster than an S wave
NOISE = 0.3  # its RMS, over the median size of the late samples, which the ground roll does not rule
LAYER_CELLS, PLACE_CELLS = 8, 40  # the starting model is as coarse as one from P-P processing
SPACING = 400.0  # m between velocity analyses
#: Where the image has full fold and lies below the mute: x in metres, and P-S time in seconds.
IMAGED_PLACES, IMAGED_TIMES = (400.0, LENGTH - 400.0), (0.4, 1.3)
LIKENESS_TOLERANCE = 0.02  # less than the eye can see


class Case(NamedTuple):
    description: str
    survey: gpuccp.Survey
    start: gpuccp.VelocityModel
    earth: Earth
    delays: dict[str, tuple[np.ndarray, np.ndarray]]  # for "source" and "receiver": each one's x, and its delay in s


def vs_factor_of(seed: int) -> float:
    return 1 + VS_ERROR * (-1) ** seed


def describe(seed: int) -> str:
    line = LINES[seed % len(LINES)]
    return f"{line.name}; statics of {1000 * line.receiver_statics:.0f} ms RMS; from {vs_factor_of(seed):.1f} times Vs"


def make_case(seed: int) -> Case:
    """A line, with the seed's own statics and noise."""
    rng = np.random.default_rng(seed)
    line = LINES[seed % len(LINES)]
    if not line.path.exists():
        model_line(line)
    with np.load(line.path) as cached:
        traces, sources, receivers = cached["traces"], cached["sources"], cached["receivers"]
    traces = traces / np.median(np.abs(traces[:, traces.shape[1] // 2 :]))

    delays, shifts = {}, np.zeros(len(traces))
    for kind, x, share in (("source", sources, SOURCE_STATICS), ("receiver", receivers, 1.0)):
        stations, station = np.unique(x, return_inverse=True)
        # Half of the variance changes from station to station, and half over a few of them.
        rough, smooth = rng.standard_normal((2, len(stations)))
        smooth = gaussian_filter1d(smooth, 3)
        delay = about_mean_and_tilt(stations, rough + smooth / smooth.std())
        delays[kind] = stations, share * line.receiver_statics * delay / delay.std()
        shifts += delays[kind][1][station]
    noise = with_wavelet(rng.standard_normal(traces.shape))
    traces = delayed(traces, shifts) + NOISE * noise / noise.std()

    survey = gpuccp.Survey(traces.astype(np.float32), sources, receivers, dt=DT)
    return Case(describe(seed), survey, starting_model(line, vs_factor_of(seed)), earth_of(line), delays)


def about_mean_and_tilt(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values - np.polynomial.Polynomial.fit(x, values, 1)(x)


def delayed(traces: np.ndarray, delays: np.ndarray) -> np.ndarray:
    samples = traces.shape[1]
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * samples, DT) * delays[:, None])
    return np.fft.irfft(np.fft.rfft(traces, 2 * samples) * shift)[:, :samples]


def with_wavelet(traces: np.ndarray) -> np.ndarray:
    """Filtered by the source's Ricker wavelet, times the frequency: that is what its surface ghost does."""
    samples = traces.shape[1]
    relative = np.fft.rfftfreq(2 * samples, DT) / FREQUENCY
    return np.fft.irfft(np.fft.rfft(traces, 2 * samples) * relative**3 * np.exp(-(relative**2)))[:, :samples]


def starting_model(line: Line, vs_factor: float) -> gpuccp.VelocityModel:
    """Thick layers that keep the true vertical times, and then Vs times the factor."""
    earth = earth_of(line)
    near_surface = round((line.water + line.weathering) / CELL)
    tops = np.union1d([0], np.arange(near_surface, len(earth.vp), LAYER_CELLS))

    def blocked(velocities: np.ndarray) -> list[float]:
        return [1 / np.mean(1 / layer) if layer.all() else 0.0 for layer in np.split(velocities, tops[1:])]

    models = {}
    for column in range(0, earth.vp.shape[1], PLACE_CELLS):
        vp, vs = blocked(earth.vp[:, column]), blocked(earth.vs[:, column])
        models[CELL * column, 0.0] = gpuccp.VelocityModel(CELL * tops, vp, vs_factor * np.array(vs))
    return gpuccp.VelocityModel.from_places(models)


def column_at(earth: Earth, x: float) -> Earth:
    column = np.clip(round(x / CELL), 0, earth.vp.shape[1] - 1)
    return Earth(*(values[:, column].astype(float) for values in earth))


def ps_times(column: Earth) -> np.ndarray:
    """Vertical P-S time to the base of each cell. Water is crossed as P both ways."""
    return np.cumsum(CELL / column.vp + CELL / np.where(column.vs > 0, column.vs, column.vp))


def rms_vs(column: Earth, t0: float) -> float:
    """Along the S leg, from a reflector at this P-S time up to the ground or the seabed."""
    is_rock = column.vs > 0
    vs = column.vs[is_rock]
    return float(np.interp(t0, ps_times(column)[is_rock], np.sqrt(np.cumsum(vs) / np.cumsum(1 / vs))))


def ps_reflectivity(column: Earth, times: np.ndarray) -> np.ndarray:
    """Aki and Richards' P-S coefficient at small angles, but for a constant factor, on the samples of an image."""
    vp, vs, density = (values[column.vs > 0] for values in column)
    ratio = (vs / vp)[1:]
    coefficients = (1 + 2 * ratio) * np.diff(np.log(density)) + 4 * ratio * np.diff(np.log(vs))
    return np.sinc((times[:, None] - ps_times(column)[column.vs > 0][:-1]) / DT) @ coefficients


def likeness(path: Path, earth: Earth) -> float:
    """An image's correlation with the true reflectivity, from 0 to 1. The wavelet's phase and any gain do not count."""
    with segyio.open(path, ignore_geometry=True) as file:
        image, times = file.trace.raw[:], file.samples / 1000
        scalar = file.header[0][segyio.su.scalco]
        x = file.attributes(segyio.su.cdpx)[:] * (-1 / scalar if scalar < 0 else max(scalar, 1))
    inside = (x >= IMAGED_PLACES[0]) & (x <= IMAGED_PLACES[1])
    truth = with_wavelet(np.array([ps_reflectivity(column_at(earth, place), times) for place in x[inside]]))

    def balanced(section: np.ndarray) -> np.ndarray:
        analytic = hilbert(section)
        power = uniform_filter1d(np.abs(analytic) ** 2, round(4 / FREQUENCY / DT))
        analytic /= np.sqrt(power + 0.01 * power.mean())
        window = analytic[:, (times >= IMAGED_TIMES[0]) & (times <= IMAGED_TIMES[1])]
        return window / np.linalg.norm(window)

    return float(abs(np.vdot(balanced(truth), balanced(image[inside].astype(float)))))


def rows_of(path: Path | None) -> list[dict[str, str]]:
    """Those of a table, or none if `process` did not write it."""
    lines = path.read_text().splitlines() if path else []
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def measure(seed: int, folder: Path) -> list[Error | Check]:
    line = LINES[seed % len(LINES)]
    if not line.path.exists() and find_spec("deepwave") is None:
        print(f"Skipped the full-wave line '{line.name}': install deepwave to model it.", file=sys.stderr)
        return []
    case = make_case(seed)
    with warnings.catch_warnings(action="ignore", category=gpuccp.GpuccpWarning):  # the result lists them
        result = gpuccp.process(case.survey, case.start, folder / "estimated", spacing=SPACING, threads=1)
        plain = gpuccp.process(case.survey, case.start, folder / "plain", no_picks=True, statics=None, threads=1)
    warned = bool(result.warnings)
    found: list[Error | Check] = []

    statics = rows_of(result.files.get("statics.csv"))
    for kind, (x, delays) in case.delays.items():
        table = sorted((float(row["x"]), float(row["static"])) for row in statics if row["type"] == kind)
        corrections = np.interp(x, *np.transpose(table)) if table else 0.0
        left = about_mean_and_tilt(x, delays + corrections)
        found.append(Error(f"{kind} statics, RMS (ms)", 1000 * float(left.std()), warned=warned))

    picks = [row for row in rows_of(result.files.get("picks.csv")) if float(row["semblance"]) > 0]
    found.append(Check("no velocity picked", not picks))
    for pick in picks:
        true = rms_vs(column_at(case.earth, float(pick["x"])), float(pick["t0"]))
        found.append(Error("RMS Vs of a pick (%)", 100 * (float(pick["vs"]) / true - 1), warned=warned))

    after, before = (likeness(one.files["migrated.sgy"], case.earth) for one in (result, plain))
    found.append(Error("migrated image, 1 - correlation with the truth", 1 - after, warned=warned))
    found.append(Check("migrated image worse than with no statics or picks", after < before - LIKENESS_TOLERANCE))
    return found
