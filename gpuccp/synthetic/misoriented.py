"""Records of four components, from sensors that lie any way round."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..earth.model import ModelLike, as_earth
from ..errors import GpuccpError
from ..survey.grid.bins import as_numbers
from ..survey.reading import GeometryLike, as_survey_or_layout
from ..survey.survey import Survey
from .events import Reflector, Scatterer
from .recording import record, ricker, stations_of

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
        return Survey(
            (motion + noise * random.standard_normal(motion.shape)).astype(np.float32),
            shots.places,
            geophones.places,
            dt=dt,
            source_elevations=layout.source_elevations,
            receiver_elevations=layout.receiver_elevations,
            datum=layout.datum,
        )

    return MisorientedRecords(
        inline=recorded(radial * np.cos(turn)),
        crossline=recorded(radial * np.sin(turn)),
        vertical=recorded(np.cos(from_upward)[:, None] * direct),
        hydrophone=recorded(direct),
        receivers=receivers,
        azimuths=angles,
    )
