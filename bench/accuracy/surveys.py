"""Seeded surveys that differ as real ones do, each with its truth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import gpuccp

from .earths import LAND, LAYERS, NEAR_SURFACE, SEABED, Earth, draw_earth
from .modelling import Recording, reflected_arrivals, rms
from .noise import RawTruth, random_noise, raw_waves
from .rays import trace_reflections
from .reflectivity import Reflectivity, draw_reflectivity
from .spreads import P_SHARE_OF_STATIC, Spread, draw_spread, draw_statics

# The seed steps through each of these. Their lengths share no factor, so each range of seeds combines them anew.
SCALES = (LAND, NEAR_SURFACE, SEABED)
SPREADS = ("split", "end-on", "sparse nodes", "3-D")
REFLECTIVITIES = ("few", "log", "marmousi", "few", "marmousi")
STRUCTURES = (  # and whether, on a line, the velocities follow
    ("flat", False),
    ("dip", False),
    ("anticline", True),
    ("fault", False),
    ("dip", True),
    ("anticline", False),
    ("fault", False),
)

#: The deepest horizon's share of the record. The rest is for its moveout and relief.
TARGET_IN_RECORD = 0.62
SAMPLE_INTERVALS = (0.00025, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016)
SAMPLES_PER_PERIOD = 7  # at least: the wavelet has nothing left at 3.5 times its peak frequency
LARGEST_VS_ERROR = 0.15
MODEL_PLACES = 25


class Stations(NamedTuple):
    positions: np.ndarray  # (stations, 2)
    statics: np.ndarray  # the corrections to add, in seconds


@dataclass(frozen=True)
class Case:
    """A survey, and all that is true of it."""

    survey: gpuccp.Survey
    clean: gpuccp.Survey  # radial P-S primaries alone, with no statics or spreading
    clean_traces: np.ndarray  # its samples
    noise: gpuccp.Survey  # the random noise alone
    model: gpuccp.VelocityModel
    start: gpuccp.VelocityModel  # the true Vp, and a wrong Vs
    sources: Stations
    receivers: Stations
    frequency: float  # the peak of the wavelet's spectrum
    polarity: str  # of ``survey``: "radial" or "inline"
    description: str
    earth: Earth
    spread: Spread
    reflectivity: Reflectivity
    recording: Recording
    raw: RawTruth | None

    def rms_vs(self, x, y, t0):
        """The true RMS Vs at a place, down to a vertical P-S time. Nothing changes along y."""
        return self.earth.rms_vs(x, t0)


def cycled(choices, seed):
    return choices[seed % len(choices)]


def draw_recording(random, scale, is_3d):
    frequency = float(np.exp(random.uniform(*np.log(scale.frequency))))
    periods = random.uniform(28, 34) if is_3d else random.uniform(42, 65)
    length = np.clip(periods / frequency, *scale.record)
    dt = max(dt for dt in SAMPLE_INTERVALS if dt * frequency * SAMPLES_PER_PERIOD <= 1)
    phase = random.choice([0, random.uniform(-np.pi / 2, np.pi / 2)])
    return Recording(dt, round(length / dt) + 1, frequency, random.uniform(2, 4), phase)


def draw_vs_errors(random):
    """Each layer's relative error, which changes steadily with depth."""
    worst = random.choice([-1, 1]) * random.uniform(0.05, LARGEST_VS_ERROR)
    top, bottom = random.permutation([worst, worst * random.uniform(-0.5, 1)])
    return np.linspace(top, bottom, LAYERS)


def make_survey(seed, *, statics=True, raw=False, converted=True):
    """The survey of this seed. The keywords change nothing else about it.

    ``raw`` adds spreading, first arrivals, a stretch of loud receivers and often ground roll and an air wave.
    Without ``converted`` there are only P-P events.
    """
    random, for_statics, for_noise, for_raw = np.random.default_rng(seed).spawn(4)
    scale, spread_kind = cycled(SCALES, seed), cycled(SPREADS, seed)
    structure, velocities_follow = cycled(STRUCTURES, seed)
    is_3d = spread_kind == "3-D"

    recording = draw_recording(random, scale, is_3d)
    frequency, target_time = recording.frequency, TARGET_IN_RECORD * recording.times[-1]
    earth = draw_earth(random, scale, target_time, structure, velocities_follow and not is_3d)
    spread = draw_spread(random, spread_kind, random.uniform(1, 1.4 if is_3d else 1.8) * earth.levels[-1])
    vs_errors = draw_vs_errors(random)
    polarity = "radial" if is_3d else str(random.choice(["radial", "inline"]))
    # Each is an RMS, over that of the P-S primaries.
    multiples = random.choice([0, random.uniform(0.2, 0.45)])
    leakage = random.choice([0, random.uniform(0.2, 0.6)])
    noise_level = random.uniform(0.1, 1.2)
    has_smooth_statics = random.random() < 0.5
    reflectivity = draw_reflectivity(random, cycled(REFLECTIVITIES, seed), earth.level_times(), frequency)

    source_statics, receiver_statics = np.zeros(len(spread.sources)), np.zeros(len(spread.receivers))
    if statics:
        source_statics, receiver_statics = draw_statics(for_statics, spread, 1 / frequency, has_smooth_statics)
    ps_delays = -source_statics[spread.source_of] - receiver_statics[spread.receiver_of]
    pp_delays = -source_statics[spread.source_of] - P_SHARE_OF_STATIC * receiver_statics[spread.receiver_of]

    def arrivals(converted=True, multiple=False):
        blocks = trace_reflections(earth, spread, converted=converted, multiple=multiple)
        return reflected_arrivals(earth, reflectivity, blocks, frequency, converted=converted)

    def with_rms(level, traces):
        return np.float32(level / rms(traces)) * traces

    primaries = arrivals()
    clean = with_rms(1, recording.record(primaries))
    if converted:
        data = with_rms(1, recording.record(primaries, ps_delays))
        if multiples:  # the free surface reverses them
            data -= with_rms(multiples, recording.record(arrivals(multiple=True), ps_delays))
        if leakage:
            data += with_rms(leakage, recording.record(arrivals(converted=False), pp_delays))
    else:
        data = with_rms(1, recording.record(arrivals(converted=False), pp_delays))

    noise = np.float32(noise_level) * random_noise(for_noise, recording, len(data))
    gains, raw_truth = np.ones(len(data)), None
    if raw:
        height = np.median(np.abs(clean).max(axis=1))
        waves, gains, raw_truth = raw_waves(for_raw, earth, spread, recording, height, pp_delays)
        data = data * target_time / np.maximum(recording.times, 0.1 * target_time) + waves
    if polarity == "inline":
        gains = gains * np.sign(spread.offset_vectors[:, 0])
    data = (data + noise) * gains[:, None]

    def as_survey(traces):
        sources, receivers = spread.sources[spread.source_of], spread.receivers[spread.receiver_of]
        return gpuccp.Survey(np.ascontiguousarray(traces, np.float32), sources, receivers, dt=recording.dt)

    largest_static = np.abs(receiver_statics).max() * frequency
    words = [
        f"{scale.name}, {frequency:.0f} Hz, {recording.times[-1]:.2f} s",
        f"{spread_kind}, {len(data)} {polarity} traces, {spread.interval:g} m",
        structure + " with its velocities" * earth.velocities_follow,
        reflectivity.origin,
        "P-P only" * (not converted),
        "multiples" * bool(converted and multiples),
        "P-P leakage" * bool(converted and leakage),
        f"noise {noise_level:.1f}",
        f"{'part smooth' if has_smooth_statics else 'random'} statics to {largest_static:.1f} periods" * statics,
        "raw" * raw,
    ]
    places = np.linspace(spread.receivers[:, 0].min(), spread.receivers[:, 0].max(), MODEL_PLACES)
    return Case(
        survey=as_survey(data),
        clean=as_survey(clean),
        clean_traces=clean,
        noise=as_survey(noise),
        model=earth.velocity_model(places),
        start=earth.velocity_model(places, 1 + vs_errors),
        sources=Stations(spread.sources, source_statics),
        receivers=Stations(spread.receivers, receiver_statics),
        frequency=frequency,
        polarity=polarity,
        description="; ".join(filter(None, words)),
        earth=earth,
        spread=spread,
        reflectivity=reflectivity,
        recording=recording,
        raw=raw_truth,
    )
