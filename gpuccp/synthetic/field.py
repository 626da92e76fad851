"""Records as they come from the field: reflections among all that processing must remove."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..earth.layers import Column
from ..earth.model import ModelLike, as_earth
from ..errors import GpuccpError, require_positive
from ..survey.grid.bins import unit_vectors
from ..survey.reading import GeometryLike, as_positions, as_survey_or_layout
from ..survey.survey import Survey
from .arrivals import RayEnds, arrivals
from .events import Reflector, Scatterer
from .recording import ricker, stations_of, survey_on

_CHUNK = 2048
_STRONGEST_ANGLE = np.radians(30)  # between the vertical and the line from the event to half the offset
#: Ground roll, beside the top layer's Vs and the wavelet's frequency.
_ROLL_SPEED, _ROLL_FREQUENCY = 0.92, 0.35
_ROLL_CYCLES = 1.2  # the half-width of its envelope
_SHOT_SCATTER = 0.2  # of the logarithm of a shot's strength
_WILD_LEVELS, _BAD_RECEIVER_LEVEL = (3.0, 10.0), 3.0  # RMS, beside a reflection's peak


class FieldRecords(NamedTuple):
    """What :func:`field_records` made.

    Attributes
    ----------
    survey
        The traces.
    sources, receivers
        Each station's (x, y), in metres.
    source_statics, receiver_statics
        The correction for each, in seconds: what a table for ``statics`` should hold.
    wild_traces
        Their places in the survey, from 0.
    bad_receivers
        Their rows in ``receivers``.
    """

    survey: Survey
    sources: np.ndarray
    receivers: np.ndarray
    source_statics: np.ndarray
    receiver_statics: np.ndarray
    wild_traces: np.ndarray
    bad_receivers: np.ndarray


def field_records(
    layout: GeometryLike,
    model: ModelLike,
    events: Iterable[Reflector | Scatterer],
    *,
    dt: float = 0.004,
    samples: int = 501,
    frequency: float = 25.0,
    direct_wave: float = 5.0,
    ground_roll: float = 5.0,
    hum: float = 0.2,
    hum_frequency: float = 60.0,
    noise: float = 0.2,
    wild_traces: float = 0.01,
    bad_receivers: int = 2,
    source_statics: float = 0.004,
    receiver_statics: float = 0.03,
    seed: int = 0,
) -> FieldRecords:
    """Record the inline component, with spreading, surface waves, noise, faulty channels and statics.

    The sensors point along the receiver lines, so the sign reverses behind the shot. Reflections vanish at zero
    offset and fall as 1/time. Amplitudes are given beside an event of amplitude 1 at the middle of the record.

    Parameters
    ----------
    layout, model, events, dt, samples, frequency
        As for :func:`record`.
    direct_wave, ground_roll
        Their peaks at the RMS offset. There is no ground roll under water.
    hum, hum_frequency
        The power line's usual amplitude, and its frequency in Hz.
    noise
        The standard deviation of white Gaussian noise.
    wild_traces
        The share of the traces that loud noise drowns.
    bad_receivers
        How many receivers record only loud noise.
    source_statics, receiver_statics
        The largest static of each kind, in seconds. Each station's is drawn evenly from either side of zero.
    seed
        For all that is random.
    """
    require_positive("each of dt, samples, frequency and hum_frequency", dt, samples, frequency, hum_frequency)
    sizes = (direct_wave, ground_roll, hum, noise, source_statics, receiver_statics)
    if not all(0 <= size < np.inf for size in sizes):
        raise GpuccpError("Amplitudes and the largest statics must be 0 or more. Give 0 to leave one out.")
    if not 0 <= wild_traces <= 1:
        raise GpuccpError(f"wild_traces is a share from 0 to 1, such as 0.01; not {wild_traces:g}.")
    events, column = list(events), as_earth(model).middle
    layout = as_survey_or_layout(layout)
    every_source, every_receiver = stations_of(layout, column)
    sources, source_rows = np.unique(every_source.places, axis=0, return_inverse=True)
    receivers, receiver_rows = np.unique(every_receiver.places, axis=0, return_inverse=True)
    if bad_receivers not in range(len(receivers) + 1):
        raise GpuccpError(f"bad_receivers must be a whole number from 0 to {len(receivers)}, not {bad_receivers}.")

    random = np.random.default_rng(seed)
    at_sources = source_statics * random.uniform(-1, 1, len(sources))
    at_receivers = receiver_statics * random.uniform(-1, 1, len(receivers))
    strengths = random.lognormal(0, _SHOT_SCATTER, len(sources))[source_rows]
    hums = hum * random.uniform(0.5, 1.5, len(receivers))[receiver_rows]
    bad = np.sort(random.permutation(len(receivers))[:bad_receivers])
    is_bad = np.isin(receiver_rows, bad)
    wild = np.sort(random.permutation(np.flatnonzero(~is_bad))[: round(wild_traces * len(layout))])
    noises = np.where(is_bad, _BAD_RECEIVER_LEVEL, noise)
    noises[wild] = random.uniform(*_WILD_LEVELS, len(wild))

    geometry = as_positions(layout).geometry
    azimuth = geometry.spread.receiver_azimuth
    sensor = unit_vectors(geometry.spread.long_axis if azimuth is None else azimuth)[0]
    times = dt * np.arange(samples)
    waves = _Waves(column, frequency, middle=dt * samples / 2, usual_offset=max(geometry.rms_offset, 1e-9))
    data = np.empty((len(layout), samples), np.float32)
    for start in range(0, len(layout), _CHUNK):
        some = slice(start, start + _CHUNK)
        shots, geophones = every_source.only(some), every_receiver.only(some)
        vectors = geophones.places - shots.places
        offsets = np.hypot(*vectors.T)[:, None]
        before_receiver = times + at_sources[source_rows[some], None]
        corrected = before_receiver + at_receivers[receiver_rows[some], None]

        # The receivers' statics are those of S waves: the direct P wave does not have them.
        radial = direct_wave * waves.direct(before_receiver, offsets, (geophones.depths - shots.depths)[:, None])
        if not column.water_layers:
            radial += ground_roll * waves.ground_roll(corrected, offsets)
        for event in events:
            radial += waves.converted(event, corrected, shots, geophones)
        block = radial * (strengths[some] * (vectors @ sensor))[:, None] / np.maximum(offsets, 1e-9)
        block[is_bad[some]] = 0
        block += hums[some, None] * np.sin(2 * np.pi * (hum_frequency * times + random.random((len(block), 1))))
        data[some] = block + noises[some, None] * random.standard_normal(block.shape)

    return FieldRecords(survey_on(layout, data, dt), sources, receivers, at_sources, at_receivers, wild, bad)


class _Waves(NamedTuple):
    """Radial motion, (traces, samples), at ``times`` of that shape."""

    column: Column
    frequency: float
    middle: float  # the time at which spreading is 1
    usual_offset: float

    def converted(
        self, event: Reflector | Scatterer, times: np.ndarray, sources: RayEnds, receivers: RayEnds
    ) -> np.ndarray:
        arrival = arrivals(event, self.column, sources, receivers)[:, None]
        angle = np.arctan2(np.hypot(*(receivers.places - sources.places).T) / 2, abs(event.depth))[:, None]
        conversion = np.sin(np.pi / 2 * np.minimum(angle / _STRONGEST_ANGLE, 1))
        motion = event.amplitude * conversion * self.middle / arrival * ricker(times - arrival, self.frequency)
        return np.nan_to_num(motion)

    def direct(self, times: np.ndarray, offsets: np.ndarray, drops: np.ndarray) -> np.ndarray:
        distance = np.maximum(np.hypot(offsets, drops), 0.1 * self.usual_offset)
        arrival = np.hypot(offsets, drops) / self.column.vp[0]
        return self.usual_offset * offsets / distance**2 * ricker(times - arrival, self.frequency)

    def ground_roll(self, times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        cycles = _ROLL_FREQUENCY * self.frequency * (times - offsets / (_ROLL_SPEED * self.column.vs[0]))
        spreading = np.sqrt(self.usual_offset / np.maximum(offsets, 0.01 * self.usual_offset))
        return spreading * np.exp(-((cycles / _ROLL_CYCLES) ** 2)) * np.sin(2 * np.pi * cycles)
