"""`vpvs` on flat beds with bright spots on one horizon, and on the same beds with none."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpuccp

from .earths import draw_earth
from .measurements import Check, Error
from .modelling import reflected_arrivals, rms
from .noise import random_noise
from .rays import FlatLeg, reflect
from .reflectivity import Reflectivity, draw_reflectivity
from .spreads import Spread, draw_spread
from .surveys import REFLECTIVITIES, SCALES, TARGET_IN_RECORD, cycled, draw_recording
from .trials import attempt

SURVEYS = 40

SPREADS = ("split", "sparse nodes", "split", "3-D")  # each has opposite offsets, as an end-on one does not
RATIOS = (1.7, 4.0)
GUESS_ERROR = 0.3  # at most, as a share of the ratio
SPOTS = 5
WINDOW = 2.5  # periods either side of the bright horizon
NOISE_LEVELS = (0.1, 2.0)  # its RMS, over that of the beds' reflections
COUPLING = 0.15  # the scatter of the receivers' gains, where they differ
WRONG_SHARE, WRONG_SIGMAS = 0.1, 3


class Case(NamedTuple):
    description: str
    survey: gpuccp.Survey
    featureless: gpuccp.Survey
    model: gpuccp.VelocityModel  # true, as moveout must be good before the ratio for binning is sought
    window: tuple[float, float]
    guess: float
    ratio: float


def binning_ratio(offsets: np.ndarray, fractions: np.ndarray, depth: float) -> float:
    """The Vp/Vs with which one layer would convert these rays where they do convert: Snell's ratio of sines.

    Bent rays make it differ from the rock's, and change by a few per cent with offset.
    """
    p_leg, s_leg = fractions * offsets, (1 - fractions) * offsets
    ratios = p_leg / np.hypot(p_leg, depth) / (s_leg / np.hypot(s_leg, depth))
    return float(np.average(ratios, weights=offsets**2))  # an image moves in proportion to its offset


def brightness(random: np.random.Generator, spread: Spread, points: np.ndarray) -> np.ndarray:
    """At these points, from 0 to about 1: round spots a few stations across, under the middle of the survey."""
    centres = 0.6 * random.uniform(spread.receivers.min(axis=0), spread.receivers.max(axis=0), (SPOTS, 2))
    radii = random.uniform(1, 3, SPOTS) * spread.interval
    return np.exp(-((np.linalg.norm(points[:, None] - centres, axis=2) / radii) ** 2)).sum(axis=1)


def make_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    # One Vp/Vs throughout and no water, so that the right ratio hardly depends on which offsets are used.
    rock_ratio = random.uniform(*RATIOS)
    scale = cycled(SCALES, seed)._replace(water=(0, 0), top_ratio=(rock_ratio,) * 2, deep_ratio=(rock_ratio,) * 2)
    recording = draw_recording(random, scale, is_3d=True)
    frequency = recording.frequency
    earth = draw_earth(random, scale, TARGET_IN_RECORD * recording.times[-1], "flat", velocities_follow=False)
    earth = replace(earth, vs=earth.vp / rock_ratio)
    horizon = random.integers(-4, 0)
    depth, time = earth.levels[horizon], earth.level_times()[horizon]
    spread = draw_spread(random, cycled(SPREADS, seed), random.uniform(0.8, 1.3) * depth)
    beds = draw_reflectivity(random, cycled(REFLECTIVITIES, seed), earth.level_times(), frequency)

    legs = FlatLeg(earth, earth.vp, spread.sources), FlatLeg(earth, earth.vs, spread.receivers)
    rays, conversion_x = reflect(earth, spread, *legs, earth.structure.relief)
    sources, receivers = spread.sources[spread.source_of], spread.receivers[spread.receiver_of]
    fractions = (conversion_x[horizon] - sources[:, 0]) / spread.offset_vectors[:, 0]
    points = sources + fractions[:, None] * spread.offset_vectors

    background = recording.record(reflected_arrivals(earth, beds, [rays], frequency))
    one_horizon = Reflectivity("bright spots", np.array([time]), np.ones(1), np.zeros(1))
    spots = recording.record(reflected_arrivals(earth, one_horizon, [rays], frequency))
    height = random.uniform(2, 6)  # of a spot, over the RMS of the beds' reflections
    spots *= height / np.abs(spots).max() * brightness(random, spread, points)[:, None]

    coupling = random.choice([0, COUPLING])
    gains = np.exp(random.normal(0, coupling, len(spread.receivers)))[spread.receiver_of, None]
    noise_level = np.exp(random.uniform(*np.log(NOISE_LEVELS)))
    featureless = background / rms(background) + noise_level * random_noise(random, recording, len(sources))

    def recorded(traces: np.ndarray) -> gpuccp.Survey:
        return gpuccp.Survey((gains * traces).astype(np.float32), sources, receivers, dt=recording.dt)

    ratio = binning_ratio(spread.offsets, fractions, depth)
    guess = ratio * (1 + random.uniform(-GUESS_ERROR, GUESS_ERROR))
    words = [
        f"{frequency:.0f} Hz",
        f"{spread.kind}, {len(sources)} traces",
        beds.origin,
        f"spots {height:.1f} high",
        f"ratio {ratio:.2f} (the rock's is {rock_ratio:.2f}), from {guess:.2f}",
        "uneven coupling" * bool(coupling),
        f"noise {noise_level:.1f}",
    ]
    return Case(
        description="; ".join(filter(None, words)),
        survey=recorded(featureless + spots),
        featureless=recorded(featureless),
        model=earth.velocity_model([0.0]),
        window=(time - WINDOW / frequency, time + WINDOW / frequency),
        guess=guess,
        ratio=ratio,
    )


def describe(seed: int) -> str:
    return make_case(seed).description


def measure(seed: int, folder: Path) -> list[Error | Check]:
    case = make_case(seed)
    keywords = {"window": case.window, "ratio": case.guess, "threads": 1}
    featureless = attempt(gpuccp.vpvs, case.featureless, case.model, **keywords)
    found, messages = attempt(gpuccp.vpvs, case.survey, case.model, **keywords)
    results: list[Error | Check] = [
        Check("ratio invented where nothing changes sideways", not featureless.is_refused),
        Check("no ratio found, though there are bright spots", found is None),
    ]
    if found is None:
        return results
    estimate, warned = found.windows[0], bool(messages)
    error, sigma = estimate.ratio / case.ratio - 1, estimate.uncertainty / case.ratio
    is_wrong = abs(error) > max(WRONG_SHARE, WRONG_SIGMAS * sigma)
    return [
        *results,
        Error("Vp/Vs (%)", 100 * error, 100 * sigma, warned),
        Check("wrong by over 10 % and 3 sigmas, with no warning", is_wrong and not warned),
    ]
