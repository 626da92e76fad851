"""Turning arrival times into traces; and the papers' two surveys."""

from collections.abc import Iterable

import numpy as np

from .. import defaults
from ..defaults import Polarity
from ..earth.layers import Column
from ..earth.model import ModelLike, VelocityModel, as_earth
from ..errors import GpuccpError, require_choice, require_positive
from ..imaging.elevations import datum_of
from ..imaging.time_axis import polarity_gain
from ..survey.geometry.layout import Layout
from ..survey.geometry.positions import as_elevations
from ..survey.reading import GeometryLike, as_positions, as_survey_or_layout
from ..survey.survey import Survey
from .arrivals import RayEnds, arrivals
from .edges import Spikes, diffractions
from .events import Reflector, Scatterer

_CHUNK = 8192
_HALF_LENGTH = 1.5  # periods: beyond this the wavelet is under 1e-8
_SAMPLES_A_PERIOD = 30  # for linear interpolation to be good to half a per cent


def ricker(time: np.ndarray, frequency: float) -> np.ndarray:
    phase = (np.pi * frequency * time) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def record(
    layout: GeometryLike,
    model: ModelLike,
    events: Iterable[Reflector | Scatterer],
    *,
    dt: float = 0.004,
    samples: int = 501,
    delay: float = 0.0,
    frequency: float = 25.0,
    noise: float = 1e-6,
    polarity: Polarity = defaults.POLARITY,
    seed: int = 0,
) -> Survey:
    """Record P-S primaries with a zero-phase Ricker wavelet.

    Times are ray-traced through the model. Amplitudes are the events' own: there is no spreading
    and no variation with angle.

    Parameters
    ----------
    layout
        The sources and receivers. If it has elevations, so has the result.
    model
        The velocities, which may have water and anisotropy.
    events
        The reflectors and scatterers.
    dt, samples, delay
        The sample interval in seconds, the number of samples, and the first one's time in seconds.
    frequency
        The wavelet's peak frequency, in Hz.
    noise
        The standard deviation of white Gaussian noise. The default is a trace of it: with none,
        the silence before the first arrival is exactly zero, and counts as muted.
    polarity
        ``"inline"`` reverses the traces whose receiver has a lower x than their source.
    seed
        For the noise.
    """
    require_positive("each of dt, samples and frequency", dt, samples, frequency)
    require_choice("polarity", polarity, Polarity)
    if not noise >= 0:
        raise GpuccpError(f"noise must be 0 or more, not {noise:g}.")
    events, column = list(events), as_earth(model).middle
    layout = as_survey_or_layout(layout)
    every_source, every_receiver = stations_of(layout, column)
    random = np.random.default_rng(seed)
    half = int(_HALF_LENGTH / (frequency * dt)) + 1
    data = np.zeros((len(layout), samples), np.float32)
    for start in range(0, len(layout), _CHUNK):
        some = slice(start, start + _CHUNK)
        block, sources, receivers = data[some], every_source.only(some), every_receiver.only(some)
        gain = np.broadcast_to(polarity_gain(polarity, (receivers.places - sources.places)[:, 0]), len(block))
        for event in events:
            centre = (arrivals(event, column, sources, receivers) - delay) / dt
            index = np.round(centre)[:, None] + np.arange(-half, half + 1)
            trace, tap = np.nonzero((index >= 0) & (index < samples))
            sample = index[trace, tap].astype(int)
            block[trace, sample] += event.amplitude * gain[trace] * ricker(dt * (sample - centre[trace]), frequency)
            if isinstance(event, Reflector) and event.diffracts:
                for spikes in diffractions(event, column, sources, receivers, frequency):
                    block += event.amplitude * gain[:, None] * _wavelets(spikes, delay, dt, samples, frequency)
        if noise:
            block += noise * random.standard_normal(block.shape, np.float32)
    return survey_on(layout, data, dt, delay)


def survey_on(layout: Survey | Layout, data: np.ndarray, dt: float, delay: float = 0.0) -> Survey:
    return Survey(
        data,
        layout.sources,
        layout.receivers,
        dt=dt,
        delay=delay,
        source_elevations=layout.source_elevations,
        receiver_elevations=layout.receiver_elevations,
        datum=layout.datum,
    )


def _wavelets(spikes: Spikes, delay: float, dt: float, samples: int, frequency: float) -> np.ndarray:
    """Each spike is shared between two samples of a finer axis, which is then filtered."""
    from scipy import fft

    finer = int(np.ceil(dt * frequency * _SAMPLES_A_PERIOD))
    step, margin = dt / finer, int(_HALF_LENGTH / frequency / dt + 1) * finer
    length = fft.next_fast_len(samples * finer + 2 * margin, real=True)
    position = (spikes.times - delay) / step + margin
    weights = np.where((position >= 0) & (position < length - 1), spikes.weights, 0)
    before, part = np.divmod(np.clip(position, 0, length - 2), 1)
    index = (before.astype(np.intp) + length * np.arange(len(position))[:, None]).ravel()
    size = length * len(position)
    series = np.bincount(index, (weights * (1 - part)).ravel(), size) + np.bincount(
        index + 1, (weights * part).ravel(), size
    )
    wavelet = fft.rfft(ricker(step * length * fft.fftfreq(length), frequency).astype(np.float32))
    filtered = fft.irfft(fft.rfft(series.astype(np.float32).reshape(-1, length)) * wavelet, length)
    return filtered[:, margin : margin + samples * finer : finer]


def stations_of(layout: Survey | Layout, column: Column) -> tuple[RayEnds, RayEnds]:
    depths = np.zeros((2, len(layout)))
    elevations = as_elevations(layout.source_elevations, layout.receiver_elevations, len(layout))
    if elevations is None:
        depths[1] = column.seabed
    else:
        depths[:] = datum_of(as_positions(layout), column) - elevations
    return RayEnds(layout.sources, depths[0]), RayEnds(layout.receivers, depths[1])


def cavity(*, noise: float = 0.1, diffracts: bool = False) -> tuple[Survey, VelocityModel]:
    """The physical-model survey of Wang, Lane and Lawton, ray-traced: 23,940 traces of 1.5 s at 1 ms.

    A slab's base at 980 m has an 800 m by 500 m cavity whose roof is at 840 m.

    Parameters
    ----------
    noise
        The standard deviation of white noise. Reflections have a peak of 1.
    diffracts
        Whether the cavity's edges diffract, as those of the physical model did.
    """
    layout = Layout.orthogonal(
        shot_lines=7,
        shot_line_interval=200,
        shots=19,
        shot_interval=50,
        receiver_lines=10,
        receiver_line_interval=100,
        channels=18,
        receiver_interval=50,
        near_offset=200,
    )
    model = VelocityModel.constant(vp=2750, vs=1375)
    outline = (625, 1425, 200, 700)
    events = [Reflector(840, within=outline, diffracts=diffracts), Reflector(980, outside=outline, diffracts=diffracts)]
    return record(layout, model, events, dt=0.001, samples=1501, frequency=30, noise=noise), model


def target(layout: GeometryLike, ratio: float, *, radius: float = 400.0, noise: float = 0.2, seed: int = 0) -> Survey:
    """The ring-and-cross target of Bale and others, at 0.1 s under the middle of a layout.

    The traces are 0.2 s long and need no moveout. Each sees the target at its asymptotic conversion point.

    Parameters
    ----------
    layout
        The sources and receivers.
    ratio
        The apparent Vp/Vs.
    radius
        The ring's, in metres. It and the cross are a quarter of that wide.
    noise, seed
        The standard deviation of white noise, and its seed. The target has a peak of 1.
    """
    require_positive("each of ratio and radius", ratio, radius)
    layout = as_survey_or_layout(layout)
    sources, receivers = layout.sources, layout.receivers
    x, y = ((sources + ratio * receivers) / (1 + ratio) - sources.mean(axis=0)).T / radius
    distance = np.hypot(x, y)
    seen = (np.abs(distance - 1) < 0.125) | ((distance < 1) & (np.minimum(np.abs(x), np.abs(y)) < 0.125))
    data = np.outer(seen, ricker(0.004 * np.arange(51) - 0.1, 25)).astype(np.float32)
    data += noise * np.random.default_rng(seed).standard_normal(data.shape, np.float32)
    return Survey(data, sources, receivers, dt=0.004)
