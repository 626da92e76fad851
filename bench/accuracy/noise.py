"""What a record holds besides reflections."""

from typing import NamedTuple

import numpy as np

from .earths import WATER_VELOCITY
from .modelling import Arrivals, rms

SPEED_OF_SOUND = 340.0
#: Each mode of ground roll: its phase velocity at high frequency over the top layer's Vs, and its share of the height.
ROLL_MODES = ((0.6, 1.0), (0.85, 0.5), (1.1, 0.3))


class RawTruth(NamedTuple):
    """What was added to make a survey look raw."""

    first_arrival_times: np.ndarray  # of each trace, without statics
    weathering_velocity: float | None  # of a layer that only the first arrivals show
    roll_frequency: float | None  # the peak of the ground roll's spectrum; None if there is none
    roll_speeds: tuple[float, float] | None  # its slowest group velocity and its fastest phase velocity
    has_air_wave: bool
    loud_receivers: np.ndarray  # their positions. They are sound, and only stand on softer ground.
    loudness: float


def random_noise(random, recording, traces):
    """Gaussian noise with an RMS of 1, in a band somewhat wider than the wavelet's."""
    band = np.sqrt(recording.spectrum(recording.frequency))
    real, imaginary = random.standard_normal((2, traces, len(band)), np.float32)
    noise = recording.to_traces((real + 1j * imaginary) * band.astype(np.float32))
    return noise / rms(noise)


def first_arrival_times(earth, offsets, weathering_velocity):
    """The earliest of the direct wave and the head waves, in the layers at the middle of the survey."""
    velocities, thickness = earth.vp, np.diff(earth.tops())
    if weathering_velocity:
        velocities = np.r_[weathering_velocity, velocities]
        thickness = np.r_[0.4 * thickness[0], 0.6 * thickness[0], thickness[1:]]
    crossed = 2 * thickness  # down and up
    if earth.water:
        velocities, crossed = np.r_[WATER_VELOCITY, velocities], np.r_[earth.water, crossed]

    times = np.hypot(offsets, earth.water) / velocities[0]
    for layer in range(1, len(velocities)):
        sines = velocities[:layer] / velocities[layer]
        if sines.max() < 1:
            cosines = np.sqrt(1 - sines**2)
            head_wave = offsets / velocities[layer] + crossed[:layer] @ (cosines / velocities[:layer])
            critical_distance = crossed[:layer] @ (sines / cosines)
            times = np.where(offsets > critical_distance, np.minimum(times, head_wave), times)
    return times


def ground_roll(recording, offsets, top_vs, peak):
    """Dispersive modes before their spreading, about 1 high at the shot; and the range of their speeds."""
    frequencies = recording.frequencies
    spectra, speeds = np.zeros((len(offsets), len(frequencies)), complex), []
    for mode, (slowest, height) in enumerate(ROLL_MODES):
        mode_peak = peak * (1 + 0.15 * mode)
        # Longer waves reach down into faster rock.
        phase_velocity = slowest * top_vs * (1 + 0.6 * np.exp(-frequencies / mode_peak))
        group_slowness = np.gradient(frequencies / phase_velocity, frequencies)
        # What would come after the record's end is left out, or the transform would wrap it round.
        in_time = np.interp(np.outer(offsets, group_slowness) / recording.times[-1], (1.0, 1.2), (1, 0))
        travel = np.exp(-2j * np.pi * np.outer(offsets, frequencies / phase_velocity))
        spectra += height * recording.spectrum(mode_peak) * in_time * travel
        speeds += [1 / group_slowness.max(), phase_velocity.max()]
    return recording.to_traces(spectra), (float(min(speeds)), float(max(speeds)))


def raw_waves(random, earth, spread, recording, reflection_height, p_delays):
    """First arrivals, ground roll and air wave; each trace's gain; and the truth about them."""
    offsets, is_land = spread.offsets, not earth.water
    spreading = np.sqrt(offsets.max() / (offsets + 2 * spread.interval))  # cylindrical, and about 1 at the far end

    weathering_velocity = random.uniform(0.35, 0.6) * earth.vp[0] if is_land and random.random() < 0.5 else None
    times = first_arrival_times(earth, offsets, weathering_velocity)
    heights = random.uniform(3, 8) * spreading
    waves = recording.record(Arrivals(times[None], heights[None]), p_delays)

    roll_frequency = roll_speeds = None
    if random.random() < 0.7:
        roll_frequency = random.uniform(0.25, 0.45) * recording.frequency
        distinct, index = np.unique(offsets.round(3), return_inverse=True)
        roll, roll_speeds = ground_roll(recording, distinct, earth.vs[0], roll_frequency)
        waves += random.uniform(4, 15) * spreading[:, None] * roll[index]

    has_air_wave = bool(is_land and random.random() < 0.5)
    if has_air_wave:
        air_wave = Arrivals(offsets[None] / SPEED_OF_SOUND, random.uniform(0.5, 2) * spreading[None])
        waves += recording.record(air_wave, peak=1.6 * recording.frequency)

    count = len(spread.receivers)
    loud = random.integers(count // 5, 3 * count // 4) + np.arange(max(3, count // 12))
    loudness = random.uniform(2, 5)
    gains = np.where(np.isin(spread.receiver_of, loud), loudness, 1.0)
    truth = RawTruth(
        times, weathering_velocity, roll_frequency, roll_speeds, has_air_wave, spread.receivers[loud], loudness
    )
    return reflection_height * waves, gains, truth
