"""`splitting` under one fractured layer, and on the same survey with no fractures."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpuccp

from .earths import draw_earth
from .measurements import Check, Error
from .modelling import reflected_arrivals, rms
from .noise import random_noise
from .rays import trace_reflections
from .reflectivity import draw_reflectivity
from .spreads import Spread, draw_spread
from .surveys import REFLECTIVITIES, SCALES, STRUCTURES, TARGET_IN_RECORD, cycled, draw_recording, draw_vs_errors
from .trials import attempt

SURVEYS = 100

GEOMETRIES = ("wide azimuths", "narrow azimuths", "a few nodes", "one line")
TRANSVERSE_GAINS = (1.0, 1.0, -1.0, 1.0, 0.7, 1.0, 1.0, 1.0, 1.0, 0.7, -1.0)
TRACES = (400, 2000)
DELAYS = (0.08, 0.8)  # periods
LONGEST_DELAY = 0.06  # s: within what `splitting` looks for by default
NOISE_LEVELS = (0.1, 10.0)  # its RMS, over that of the reflections
WRONG_DEGREES, WRONG_PERIODS, WRONG_SIGMAS = 10, 0.1, 3


class Case(NamedTuple):
    description: str
    split: tuple[gpuccp.Survey, gpuccp.Survey]  # radial and transverse
    unsplit: tuple[gpuccp.Survey, gpuccp.Survey]
    model: gpuccp.VelocityModel  # with Vs up to 5 % out
    fast: float  # degrees clockwise from north
    delay: float  # s
    frequency: float
    transverse_gain: float  # 1 if the channel is sound


def draw_geometry(random: np.random.Generator, geometry: str, longest_offset: float) -> Spread:
    """Some of the traces of a line or of a 3-D survey."""
    spread = draw_spread(random, "split" if geometry == "one line" else "3-D", longest_offset)
    along, across = np.abs(spread.offset_vectors.T)
    is_allowed = np.ones(len(along), bool)
    if geometry == "narrow azimuths":
        is_allowed = across < np.tan(np.radians(25)) * along
    if geometry == "a few nodes":
        is_allowed = np.isin(spread.receiver_of, random.choice(len(spread.receivers), 12, replace=False))
    kept = np.sort(random.permutation(np.flatnonzero(is_allowed))[: random.integers(*TRACES)])
    return spread._replace(source_of=spread.source_of[kept], receiver_of=spread.receiver_of[kept])


def make_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    scale, geometry, (structure, _) = cycled(SCALES, seed), cycled(GEOMETRIES, seed), cycled(STRUCTURES, seed)
    recording = draw_recording(random, scale, is_3d=True)
    frequency = recording.frequency
    earth = draw_earth(random, scale, TARGET_IN_RECORD * recording.times[-1], structure, velocities_follow=False)
    spread = draw_geometry(random, geometry, random.uniform(1, 1.4) * earth.levels[-1])
    reflectivity = draw_reflectivity(random, cycled(REFLECTIVITIES, seed), earth.level_times(), frequency)
    fast = random.uniform(0, 180)
    delay = min(np.exp(random.uniform(*np.log(DELAYS))) / frequency, LONGEST_DELAY)
    noise_level = np.exp(random.uniform(*np.log(NOISE_LEVELS)))
    leakage = random.choice([0, 0, random.uniform(0.2, 0.5)])
    # On one line a faulty transverse looks just like another fast direction, so no method could tell.
    gain = 1.0 if geometry == "one line" else cycled(TRANSVERSE_GAINS, seed)

    # The fractures lie above the first reflector, so every converted wave has the same delay.
    arrivals = reflected_arrivals(earth, reflectivity, trace_reflections(earth, spread), frequency)
    early, late = recording.record(arrivals), recording.record(arrivals, delay)
    from_fast = (np.arctan2(*spread.offset_vectors.T) - np.radians(fast))[:, None]
    cosine, sine = np.cos(from_fast), np.sin(from_fast)
    fast_wave, slow_wave = cosine * early, sine * late

    count = len(early)
    on_radial, on_transverse = (noise_level * rms(early) * random_noise(random, recording, count) for _ in range(2))
    if leakage:  # P waves are not split, and move the ground along the radial
        rays = trace_reflections(earth, spread, converted=False)
        p_waves = recording.record(reflected_arrivals(earth, reflectivity, rays, frequency, converted=False))
        on_radial += leakage * rms(early) / rms(p_waves) * p_waves

    def recorded(radial: np.ndarray, transverse: np.ndarray | float) -> tuple[gpuccp.Survey, ...]:
        stations = spread.sources[spread.source_of], spread.receivers[spread.receiver_of]
        channels = radial + on_radial, gain * (transverse + on_transverse)
        return tuple(gpuccp.Survey(one.astype(np.float32), *stations, dt=recording.dt) for one in channels)

    words = [
        f"{scale.name}, {frequency:.0f} Hz",
        f"{geometry}, {count} traces",
        structure,
        reflectivity.origin,
        f"{fast:.0f} degrees, {1000 * delay:.1f} ms ({delay * frequency:.2f} periods)",
        "P-P leakage" * bool(leakage),
        f"transverse times {gain:g}" * (gain != 1),
        f"noise {noise_level:.1f}",
    ]
    return Case(
        description="; ".join(filter(None, words)),
        split=recorded(cosine * fast_wave + sine * slow_wave, cosine * slow_wave - sine * fast_wave),
        unsplit=recorded(early, 0.0),
        model=earth.velocity_model([0.0], 1 + draw_vs_errors(random) / 3),
        fast=fast,
        delay=delay,
        frequency=frequency,
        transverse_gain=gain,
    )


def describe(seed: int) -> str:
    return make_case(seed).description


def analysed(horizontals: tuple[gpuccp.Survey, gpuccp.Survey], model: gpuccp.VelocityModel):
    """The one window's result, or None if it is undecided; and whether there was a warning."""
    radial, transverse = horizontals
    found, messages = attempt(gpuccp.splitting, radial, model, transverse=transverse, threads=1)
    is_decided = found is not None and found.windows[0].verdict != "undecided"
    return (found.windows[0] if is_decided else None), bool(messages)


def measure(seed: int, folder: Path) -> list[Error | Check]:
    case = make_case(seed)
    window, _ = analysed(case.unsplit, case.model)
    results: list[Error | Check] = [
        Check("splitting invented where there is none", window is not None and window.verdict == "split"),
        Check("unsplit rock left undecided, as on one line it must be", window is None),
    ]

    window, warned = analysed(case.split, case.model)
    is_missed = window is not None and window.verdict == "no splitting"
    results += [
        Check("split rock left undecided", window is None),
        Check("split rock called unsplit, with no warning", is_missed and not warned),
    ]
    if window is None or is_missed:
        return results

    turn, lag = (window.azimuth - case.fast + 90) % 180 - 90, window.delay - case.delay
    is_direction_wrong = abs(turn) > max(WRONG_DEGREES, WRONG_SIGMAS * window.azimuth_error)
    is_delay_wrong = abs(lag) > max(WRONG_PERIODS / case.frequency, WRONG_SIGMAS * window.delay_error)
    is_misled = bool(is_direction_wrong or is_delay_wrong) and not warned
    if case.transverse_gain != 1:
        return [*results, Check("misled by a reversed or weak transverse, with no warning", is_misled)]
    return [
        *results,
        Error("fast direction (degrees)", turn, window.azimuth_error, warned),
        Error("delay (periods)", lag * case.frequency, window.delay_error * case.frequency, warned),
        Error("delay (ms)", 1000 * lag, 1000 * window.delay_error, warned),
        Check("wrong by over 10 degrees or 0.1 periods, and 3 sigmas, with no warning", is_misled),
        Check("right, but warned of", warned and not (is_direction_wrong or is_delay_wrong)),
    ]
