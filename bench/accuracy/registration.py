"""`register` on P-S and P-P sections of one earth, and on those of two unrelated earths."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio

import gpuccp

from .earths import LAYERS, WATER_VELOCITY, Earth, draw_earth
from .measurements import Check, Error
from .modelling import Arrivals, Recording, rms
from .noise import random_noise
from .reflectivity import Reflectivity, draw_reflectivity
from .surveys import REFLECTIVITIES, SCALES, STRUCTURES, TARGET_IN_RECORD, cycled, draw_recording, draw_vs_errors
from .trials import attempt

SURVEYS = 40

BINS = 64
#: Over how many bins Vp/Vs changes sideways, unknown to the starting model. None is for no change.
CHANGE_WIDTHS = (None, 5, BINS, 9, None, 17, 3, BINS)
CHANGES = (0.04, 0.10)  # of Vp/Vs
UNSHARED = (0.2, 0.75)  # the RMS of the P-P reflectivity that has nothing to do with P-S, as a share
NOISE_LEVELS = (0.1, 1.0)  # its RMS, over that of a section
#: Errors are reported on a lattice about as coarse as the tie's, so that they are not copies of one another.
REPORTED_BINS, REPORTED_REFLECTORS = slice(2, None, 6), 6


class Section(NamedTuple):
    traces: np.ndarray  # (bins, samples)
    dt: float


class Case(NamedTuple):
    description: str
    ps: Section
    pp: Section
    unrelated_pp: Section
    x: np.ndarray  # of each bin
    start: gpuccp.VelocityModel  # the true Vp, and a Vs up to 20 % out
    t_pp: np.ndarray  # the true times, as (reflectors, bins)
    t_ps: np.ndarray
    frequency: float  # of the P-S wavelet


def reflector_times(earth: Earth, reflectivity: Reflectivity, x: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Vertical times as (reflectors, bins), down as P and up with the velocities ``up``, of shape (bins, layers)."""
    times = []
    for place, velocities in zip(x, up, strict=True):
        horizons = earth.levels + earth.growth * earth.structure.relief(place)
        depths = np.interp(reflectivity.times, earth.level_times(), horizons)
        tops = earth.tops(place)
        crossed = np.clip(depths[:, None] - tops, 0, np.diff(tops, append=np.inf))
        times.append(2 * earth.water / WATER_VELOCITY + crossed @ (1 / earth.vp + 1 / velocities))
    return np.transpose(times)


def section(
    random: np.random.Generator, recording: Recording, times: np.ndarray, strengths: np.ndarray, noise_level: float
) -> Section:
    """A perfect migration, with noise. It ends a little after the last reflection."""
    recording = replace(recording, samples=round(1.1 * times.max() / recording.dt))
    traces = recording.record(Arrivals(times, np.broadcast_to(strengths[:, None], times.shape)))
    return Section(traces / rms(traces) + noise_level * random_noise(random, recording, BINS), recording.dt)


def make_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    scale, kind, width = cycled(SCALES, seed), cycled(REFLECTIVITIES, seed), cycled(CHANGE_WIDTHS, seed)
    structure, velocities_follow = cycled(STRUCTURES, seed)
    recording = draw_recording(random, scale, is_3d=False)
    frequency, target_time = recording.frequency, TARGET_IN_RECORD * recording.times[-1]
    earth = draw_earth(random, scale, target_time, structure, velocities_follow)
    reflectivity = draw_reflectivity(random, kind, earth.level_times(), frequency)
    if kind != "few":  # fluids and fractures change P-P and P-S differently, which these logs show little of
        own = random.uniform(*UNSHARED)
        pp = np.sqrt(1 - own**2) * reflectivity.pp + own * random.permutation(reflectivity.pp)
        reflectivity = reflectivity._replace(pp=pp)
    x = float(f"{2.5 * earth.levels[-1] / BINS:.2g}") * (np.arange(BINS) - BINS // 2)

    vs, change = np.tile(earth.vs, (BINS, 1)), random.choice([-1, 1]) * random.uniform(*CHANGES)
    changed_layers = random.choice([LAYERS // 3, LAYERS])
    if width:
        ramp = np.clip((np.arange(BINS) - random.uniform(0.35, 0.65) * BINS) / width, -0.5, 0.5)
        vs[:, :changed_layers] /= 1 + change * ramp[:, None]
    vs_errors = 4 / 3 * draw_vs_errors(random)

    # P-P has the higher frequencies, and a wavelet of its own.
    pp_recording = replace(
        recording,
        dt=recording.dt / 2,
        frequency=random.uniform(1.2, 2.2) * frequency,
        order=random.uniform(2, 4),
        phase=random.uniform(-np.pi, np.pi),
    )
    ps_noise = random.uniform(*NOISE_LEVELS)
    pp_noise = random.uniform(0.3, 1) * ps_noise
    t_ps = reflector_times(earth, reflectivity, x, vs)
    t_pp = reflector_times(earth, reflectivity, x, np.tile(earth.vp, (BINS, 1)))

    # Another stretch of the same log would be related, so the other earth's dense series is a random one.
    other = draw_earth(random, scale, random.uniform(0.8, 1.2) * target_time, structure, velocities_follow)
    other_beds = draw_reflectivity(random, "few" if kind == "few" else "random", other.level_times(), frequency)
    other_times = reflector_times(other, other_beds, x, np.tile(other.vp, (BINS, 1)))

    words = [
        f"{scale.name}, {frequency:.0f} and {pp_recording.frequency:.0f} Hz",
        structure,
        f"{reflectivity.origin}, correlated by {abs(np.corrcoef(reflectivity.ps, reflectivity.pp)[0, 1]):.1f}",
        f"Vs from {vs_errors[0]:+.0%} to {vs_errors[-1]:+.0%} out",
        f"Vp/Vs changes by {change:+.0%} over {width} bins in {changed_layers} layers" if width else "",
        f"noise {ps_noise:.1f}",
    ]
    return Case(
        description="; ".join(filter(None, words)),
        ps=section(random, recording, t_ps, reflectivity.ps, ps_noise),
        pp=section(random, pp_recording, t_pp, reflectivity.pp, pp_noise),
        unrelated_pp=section(random, pp_recording, other_times, other_beds.pp, pp_noise),
        x=x,
        start=earth.velocity_model(x[::3], 1 + vs_errors),
        t_pp=t_pp,
        t_ps=t_ps,
        frequency=frequency,
    )


def describe(seed: int) -> str:
    return make_case(seed).description


def written(path: Path, image: Section, x: np.ndarray) -> Path:
    """As a stacked SEG-Y line, with its coordinates in centimetres."""
    segyio.tools.from_array2D(path, image.traces.astype(np.float32), format=5, dt=round(1e6 * image.dt))
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.bin.update({segyio.BinField.MeasurementSystem: 1})
        for header, place in zip(file.header, x, strict=True):
            header.update({segyio.su.scalco: -100, segyio.su.cdpx: round(100 * place), segyio.su.cdpy: 0})
    return path


def ps_times_in(column: gpuccp.VelocityModel, t_pp: np.ndarray) -> np.ndarray:
    """The P-S times that flat layers give to these P-P times."""
    durations = 2 * np.diff(column.depth, append=np.inf) / column.vp
    crossed = np.clip(t_pp[:, None] - np.r_[0, np.cumsum(durations[:-1])], 0, durations)
    return crossed @ (1 + column.vp / np.where(column.vs > 0, column.vs, column.vp)) / 2


def misties(case: Case, tie: gpuccp.Registration) -> np.ndarray:
    """In seconds of P-S time, as (reflectors, bins), by the model that the tie gives."""
    found = [ps_times_in(tie.model.at(x, 0.0), t_pp) for x, t_pp in zip(case.x, case.t_pp.T, strict=True)]
    return np.transpose(found) - case.t_ps


def measure(seed: int, folder: Path) -> list[Error | Check]:
    case = make_case(seed)
    ps = written(folder / "ps.sgy", case.ps, case.x)
    unrelated = attempt(gpuccp.register, ps, written(folder / "other.sgy", case.unrelated_pp, case.x), case.start)
    tie, messages = attempt(gpuccp.register, ps, written(folder / "pp.sgy", case.pp, case.x), case.start)
    warned = bool(messages)
    results: list[Error | Check] = [
        Check("unrelated images tied, with no warning", not unrelated.is_refused and not unrelated.warnings),
        Check("related images refused", tie is None),
    ]
    if tie is None:
        return results

    errors, sigmas = misties(case, tie), np.interp(case.t_pp, tie.t_pp, tie.uncertainty)
    reflectors = np.unique(np.linspace(0, len(errors) - 1, REPORTED_REFLECTORS).round().astype(int))
    reported = np.s_[reflectors, REPORTED_BINS]
    for quantity, factor in (("P-S time at a place (ms)", 1000), ("P-S time at a place (periods)", case.frequency)):
        pairs = zip(errors[reported].flat, sigmas[reported].flat, strict=True)
        results += [Error(quantity, float(factor * error), float(factor * sigma), warned) for error, sigma in pairs]

    # A bin is mistied if a good part of its trace is, and not for one stray reflector at the top or the bottom.
    worst = float(np.quantile(np.abs(errors), 0.75, axis=0).max() * case.frequency)
    return [
        *results,
        Error("P-S time in the worst bin (periods)", worst, warned=warned),
        Check("a bin tied over half a period out, with no warning", worst > 0.5 and not warned),
        Check("every bin within half a period, but warned of", worst <= 0.5 and warned),
    ]
