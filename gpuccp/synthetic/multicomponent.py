"""Records of several components: from sensors that lie any way round, and of shear waves that are split."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compute.arrays import as_numbers
from ..earth.model import ModelLike, as_earth
from ..errors import GpuccpError
from ..signal.correlation import advanced
from ..survey.reading import GeometryLike, as_survey_or_layout
from ..survey.survey import Survey
from .events import Reflector, Scatterer
from .recording import record, ricker, stations_of, survey_on

_EMERGENCE = np.radians(45)  # from the vertical, of a first arrival that comes from below


class MisorientedRecords(NamedTuple):
    """What :func:`misoriented_records` made.

    Attributes
    ----------
    inline, crossline, vertical, hydrophone
        A survey of each. Upward motion and compression are positive.
    receivers
        Each one's (x, y), in metres.
    azimuths
        Of each one's inline sensor, in degrees clockwise from north. The crossline sensor is to its right.
    """

    inline: Survey
    crossline: Survey
    vertical: Survey
    hydrophone: Survey
    receivers: np.ndarray
    azimuths: np.ndarray


def misoriented_records(
    layout: GeometryLike,
    model: ModelLike,
    events: Iterable[Reflector | Scatterer],
    *,
    azimuths: ArrayLike | None = None,
    dt: float = 0.004,
    samples: int = 501,
    frequency: float = 25.0,
    first_arrival: float = 2.0,
    noise: float = 0.1,
    seed: int = 0,
) -> MisorientedRecords:
    """Record a direct P wave and radial P-S events, with each receiver's horizontal sensors turned its own way.

    The direct wave travels at the top layer's Vp. It comes down through any water, and otherwise rises at 45 degrees.

    Parameters
    ----------
    layout, model, events, dt, samples, frequency
        As for :func:`record`.
    azimuths
        In degrees: one for all, or one for each receiver in order of x and then y. By default they are random.
    first_arrival
        The direct wave's peak, beside an event of amplitude 1.
    noise
        The standard deviation of white Gaussian noise on each component.
    seed
        For all that is random.
    """
    if not (0 <= first_arrival < np.inf and 0 <= noise < np.inf):
        raise GpuccpError("first_arrival and noise must be 0 or more. Give 0 to leave one out.")
    layout, column = as_survey_or_layout(layout), as_earth(model).middle
    converted = record(layout, model, events, dt=dt, samples=samples, frequency=frequency, noise=0).load()
    shots, geophones = stations_of(layout, column)
    receivers, rows = np.unique(geophones.places, axis=0, return_inverse=True)
    random = np.random.default_rng(seed)
    angles = random.uniform(0, 360, len(receivers)) if azimuths is None else as_numbers("azimuths", azimuths)
    if angles.shape not in ((), (len(receivers),)) or not np.isfinite(angles).all():
        raise GpuccpError(f"azimuths must be one finite number, or one for each of the {len(receivers)} receivers.")
    angles = np.full(len(receivers), angles)

    east, north = (geophones.places - shots.places).T
    offsets, drops = np.hypot(east, north), geophones.depths - shots.depths
    arrival = np.hypot(offsets, drops) / column.vp[0]
    direct = first_arrival * ricker(dt * np.arange(samples) - arrival[:, None], frequency)
    from_upward = np.arctan2(offsets, -drops) if column.water_layers else np.full(len(offsets), _EMERGENCE)
    radial = converted + np.sin(from_upward)[:, None] * direct
    turn = (np.arctan2(east, north) - np.radians(angles[rows]))[:, None]

    def recorded(motion: np.ndarray) -> Survey:
        return survey_on(layout, (motion + noise * random.standard_normal(motion.shape)).astype(np.float32), dt)

    return MisorientedRecords(
        inline=recorded(radial * np.cos(turn)),
        crossline=recorded(radial * np.sin(turn)),
        vertical=recorded(np.cos(from_upward)[:, None] * direct),
        hydrophone=recorded(direct),
        receivers=receivers,
        azimuths=angles,
    )


def split_records(
    layout: GeometryLike,
    model: ModelLike,
    events: Iterable[Reflector | Scatterer],
    layers: ArrayLike,
    *,
    dt: float = 0.004,
    samples: int = 501,
    frequency: float = 25.0,
    noise: float = 1e-6,
    seed: int = 0,
) -> tuple[Survey, Survey]:
    """Record the radial and the transverse component under fractured layers.

    Each wave leaves its event polarised along the radial. The fast wave keeps the model's times.

    Parameters
    ----------
    layout, model, events, dt, samples, frequency, noise, seed
        As for :func:`record`. Each component has its own noise.
    layers
        Rows of a depth in metres, a fast direction in degrees clockwise from north, and a delay in seconds.
        The wave from every event below that depth is split by the whole delay.

    Returns
    -------
    radial, transverse : Survey
        The transverse points 90 degrees to the right of the radial.
    """
    rows = np.atleast_2d(as_numbers("layers", layers))
    if rows.ndim != 2 or rows.shape[1] != 3 or not np.isfinite(rows).all() or (rows[:, 2] < 0).any():
        raise GpuccpError("layers takes rows of a depth in metres, a fast direction in degrees and a delay in seconds.")
    layout = as_survey_or_layout(layout)

    def recorded(some: list[Reflector | Scatterer], level: float = 0.0, stream: int = 0) -> np.ndarray:
        return record(layout, model, some, dt=dt, samples=samples, frequency=frequency, noise=level, seed=stream).load()

    pair = np.array([recorded([], noise, 2 * seed), recorded([], noise, 2 * seed + 1)])
    azimuths = np.arctan2(*(layout.receivers - layout.sources).T)[:, None]
    for event in events:
        wave = np.array([recorded([event]), np.zeros(pair.shape[1:], np.float32)])
        for _, fast, delay in sorted(rows[rows[:, 0] < event.depth].tolist(), reverse=True):
            turn = azimuths - np.radians(fast)
            slow_direction = np.array([np.sin(turn), np.cos(turn)], np.float32)
            slow = (slow_direction * wave).sum(axis=0)
            wave += slow_direction * (advanced(slow, -delay / dt) - slow)
        pair += wave

    return survey_on(layout, pair[0], dt), survey_on(layout, pair[1], dt)
