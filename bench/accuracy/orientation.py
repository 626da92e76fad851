"""`orient` on first arrivals of three or four components, and on pure noise."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import gpuccp

from .earths import WATER_VELOCITY
from .measurements import Check, Error
from .modelling import Recording
from .noise import random_noise
from .surveys import SCALES, cycled, draw_recording
from .trials import attempt

SURVEYS = 100

SHOT_PATTERNS = ("all round", "on a line", "to one side", "all round", "on a line")
RECEIVERS = 12
NOISE_LEVELS = (0.02, 1.0)  # its RMS, over the usual peak of the first arrival on the horizontals
LARGEST_TILT = 15.0  # degrees
PATH_SCATTER = 2.0  # degrees, by which uneven ground turns each P wave
MUD_VP = 1600.0  # m/s
WRONG_DEGREES, WRONG_SIGMAS = 10, 3


class Wave(NamedTuple):
    """One arrival, with a value for each trace or one for all."""

    times: np.ndarray
    amplitudes: np.ndarray
    incidence: np.ndarray | float  # of its motion, in radians from straight up, toward the radial
    turn: np.ndarray | float = 0.0  # of its motion, in radians clockwise from the radial
    is_p: bool = True


class Case(NamedTuple):
    description: str
    components: dict[str, gpuccp.Survey]  # by the keywords of `orient`
    noise: dict[str, gpuccp.Survey]  # the same, with no waves
    positions: np.ndarray
    azimuths: np.ndarray  # of each inline sensor, seen from above, in degrees


def draw_stations(random: np.random.Generator, pattern: str, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Shots out to ``reach`` metres, about a short row of receivers that runs any way."""
    count = random.integers(16, 60)
    receivers = np.linspace(-0.15, 0.15, RECEIVERS) + 0j
    if pattern == "on a line":
        shots = np.linspace(-1, 1, count) + 0.01j
    else:
        bearings = random.uniform(0, 2 * np.pi, count) if pattern == "all round" else random.uniform(1, 2, count)
        shots = random.uniform(0.25, 1, count) * np.exp(1j * bearings)
    turn = reach * np.exp(2j * np.pi * random.random())
    return tuple(
        np.column_stack([(turn * points).real, (turn * points).imag]).round(2) for points in (shots, receivers)
    )


def land_p_waves(random: np.random.Generator, offsets: np.ndarray, vp: float, wavelength: float) -> list[Wave]:
    """The direct wave in a weathered layer, and the head wave from its base."""
    thickness, critical = random.uniform(0.3, 1) * wavelength, np.radians(random.uniform(20, 45))
    spreading = 1 / np.sqrt(1 + offsets / wavelength)
    head_times = (offsets * np.sin(critical) + 2 * thickness * np.cos(critical)) / vp
    head = random.uniform(0.4, 1) * spreading * (offsets > 2 * thickness * np.tan(critical))
    return [Wave(offsets / vp, spreading, np.radians(70)), Wave(head_times, head, critical)]


def seabed_p_waves(random: np.random.Generator, offsets: np.ndarray, water: float) -> list[Wave]:
    """The water wave and its first multiple, from above; and a weaker head wave that overtakes them, from below."""
    waves = []
    for crossings, strength in ((1, 1.0), (3, -0.4)):
        path = np.hypot(offsets, crossings * water)
        waves.append(Wave(path / WATER_VELOCITY, strength * water / path, np.pi - np.arcsin(offsets / path)))
    refractor = random.uniform(1900, 3000)
    critical = np.arcsin(WATER_VELOCITY / refractor)
    times = offsets / refractor + water * np.cos(critical) / WATER_VELOCITY
    head = random.uniform(0.15, 0.5) * waves[0].amplitudes * (offsets > water * np.tan(critical))
    return [*waves, Wave(times, head, np.arcsin(MUD_VP / refractor))]


def shear_waves(random: np.random.Generator, direct: Wave, period: float) -> list[Wave]:
    """Later and stronger than P, and all off the radial to one side, so that no mean over shots can cancel them."""
    turn = random.choice([-1, 1]) * np.radians(random.uniform(15, 45))
    waves = []
    for _ in range(3):
        times = random.uniform(1.1, 2) * direct.times + random.uniform(2, 6) * period
        amplitudes = random.choice([-1, 1]) * random.uniform(1, 5) * direct.amplitudes
        waves.append(Wave(times, amplitudes, np.radians(100), turn, is_p=False))
    return waves


def minimum_phase(amplitudes: np.ndarray, length: int) -> np.ndarray:
    """The spectrum of the causal wavelet, by Kolmogorov's factorisation. Its first motion is positive."""
    cepstrum = np.fft.irfft(np.log(amplitudes + 1e-3 * amplitudes.max()), length)
    cepstrum[1 : (length + 1) // 2] *= 2
    cepstrum[length // 2 + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def ground_motion(waves: list[Wave], bearings: np.ndarray, recording: Recording, wavelet: np.ndarray) -> np.ndarray:
    """East, north, up and pressure, as (4, traces, samples). Compression moves the ground the way that it travels."""
    motion = np.zeros((4, len(bearings), recording.samples))
    for wave in waves:
        amplitudes = wave.amplitudes * (wave.times < recording.times[-1])
        traces = recording.to_traces(wavelet * np.exp(-2j * np.pi * np.outer(wave.times, recording.frequencies)))
        level, heading = np.sin(wave.incidence), bearings + wave.turn
        shares = level * np.sin(heading), level * np.cos(heading), np.cos(wave.incidence), float(wave.is_p)
        motion += [(share * amplitudes)[:, None] * traces for share in shares]
    return motion


def draw_sensors(random: np.random.Generator, largest_tilt: float) -> np.ndarray:
    """As (receivers, 3, 3): the inline, crossline and vertical axes, each in east, north and up."""
    heading, hinge = random.uniform(0, 2 * np.pi, (2, RECEIVERS))
    zero = np.zeros(RECEIVERS)
    inline, to_its_right = [np.sin(heading), np.cos(heading), zero], [np.cos(heading), -np.sin(heading), zero]
    level = np.array([inline, to_its_right, [zero, zero, zero + 1]]).transpose(2, 0, 1)
    tilts = np.radians(random.uniform(0, largest_tilt, RECEIVERS))
    return level @ Rotation.from_rotvec((tilts * np.array([np.cos(hinge), np.sin(hinge), zero])).T).as_matrix()


def make_case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    scale, pattern, is_seabed = cycled(SCALES, seed), cycled(SHOT_PATTERNS, seed), seed % 2 == 1
    recording = draw_recording(random, scale, is_3d=True)
    vp = WATER_VELOCITY if is_seabed else random.uniform(600, 1500)
    wavelength = vp / recording.frequency
    water = random.uniform(1, 5) * wavelength if is_seabed else 0.0
    shots, positions = draw_stations(random, pattern, random.uniform(6, 12) * wavelength)
    shot_of, receiver_of = np.indices((len(shots), RECEIVERS)).reshape(2, -1)
    east, north = (positions[receiver_of] - shots[shot_of]).T
    offsets, bearings = np.hypot(east, north), np.arctan2(east, north)

    p_waves = seabed_p_waves(random, offsets, water) if is_seabed else land_p_waves(random, offsets, vp, wavelength)
    scatter = np.radians(random.normal(0, PATH_SCATTER, len(offsets)))
    waves = [wave._replace(turn=scatter) for wave in p_waves] + shear_waves(random, p_waves[0], 1 / recording.frequency)
    is_causal = random.random() < 0.6
    wavelet = recording.spectrum(recording.frequency)
    wavelet = minimum_phase(wavelet, recording.padded) if is_causal else wavelet
    motion = ground_motion(waves, bearings, recording, wavelet)

    largest_tilt = random.choice([0, random.uniform(0, LARGEST_TILT), LARGEST_TILT])
    sensors = draw_sensors(random, largest_tilt)
    channels = np.concatenate([np.einsum("tca,ats->cts", sensors[receiver_of], motion[:3]), motion[3:]])

    first = np.argmin([np.where(wave.amplitudes != 0, wave.times, np.inf) for wave in p_waves], axis=0)
    peak = np.median(np.abs(np.choose(first, [wave.amplitudes * np.sin(wave.incidence) for wave in p_waves])))
    has_transient = random.random() < 0.25
    if has_transient:  # the firing pulse leaks into each channel, by the same amount at every shot
        cycles = recording.frequency * recording.times
        leaks = peak * random.normal(0, 2, (4, RECEIVERS))
        channels += leaks[:, receiver_of, None] * np.exp(-3 * cycles) * np.cos(2 * np.pi * cycles)
    noise_level = np.exp(random.uniform(*np.log(NOISE_LEVELS)))
    noise = noise_level * peak * random_noise(random, recording, 4 * len(offsets)).reshape(channels.shape)

    references = [["vertical"], ["hydrophone"], ["vertical", "hydrophone"]][random.integers(3) if is_seabed else 0]
    has_depths = is_seabed and random.random() < 0.7
    depths = {"source_elevations": 0 * offsets, "receiver_elevations": 0 * offsets - water} if has_depths else {}

    def as_surveys(data: np.ndarray) -> dict[str, gpuccp.Survey]:
        named = dict(zip(("survey", "crossline", "vertical", "hydrophone"), data.astype(np.float32), strict=True))
        return {
            name: gpuccp.Survey(named[name], shots[shot_of], positions[receiver_of], dt=recording.dt, **depths)
            for name in ("survey", "crossline", *references)
        }

    words = [
        f"under {water:.0f} m of water" + " that the headers lack" * (not has_depths) if is_seabed else "land",
        f"{recording.frequency:.0f} Hz, {'causal' if is_causal else 'zero phase'}",
        f"{len(shots)} shots {pattern}",
        " and ".join(references),
        f"tilts to {largest_tilt:.0f} degrees",
        "transient" * has_transient,
        f"noise {noise_level:.2f}",
    ]
    azimuths = np.degrees(np.arctan2(sensors[:, 0, 0], sensors[:, 0, 1]))
    return Case("; ".join(filter(None, words)), as_surveys(channels + noise), as_surveys(noise), positions, azimuths)


def describe(seed: int) -> str:
    return make_case(seed).description


def measure(seed: int, folder: Path) -> list[Error | Check]:
    case = make_case(seed)
    found, messages = attempt(gpuccp.orient, **case.components)
    if found is None:
        return [Check("a receiver gets no azimuth", True)] * RECEIVERS
    # A count of the receivers with no azimuth casts no doubt on the others, and a tilt that is found is allowed for.
    messages = [message for message in messages if "found no azimuth" not in message and "tilted" not in message]
    receiver = np.linalg.norm(found.positions[:, None] - case.positions, axis=2).argmin(axis=1)
    errors = (found.azimuths - case.azimuths[receiver] + 180) % 360 - 180

    results: list[Error | Check] = []
    for error, sigma, flags in zip(errors.tolist(), found.uncertainties.tolist(), found.flags, strict=True):
        results.append(Check("a receiver gets no azimuth", bool(np.isnan(error))))
        if np.isnan(error):
            continue
        is_flagged = bool(set(flags) - {"handedness unknown", "tilted"})  # every line gets the first
        # A warning that the azimuths may be reversed does not excuse one that is wrong in another way.
        warned = is_flagged or any(abs(error) > 90 or "180 degrees" not in message for message in messages)
        is_wrong, is_right = abs(error) > max(WRONG_DEGREES, WRONG_SIGMAS * sigma), abs(error) <= WRONG_DEGREES
        results += [
            Error("azimuth (degrees)", error, sigma, warned),
            Check("wrong by over 10 degrees and 3 sigmas, with no warning or flag", is_wrong and not warned),
            Check("right within 10 degrees, but warned of or flagged", is_right and bool(is_flagged or messages)),
        ]
    from_noise = attempt(gpuccp.orient, **case.noise)
    invented = [False] * RECEIVERS if from_noise.is_refused else np.isfinite(from_noise.result.azimuths).tolist()
    return results + [Check("azimuth invented from pure noise", one) for one in invented]
