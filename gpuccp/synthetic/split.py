"""Radial and transverse records of shear waves that are split on their way up."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..earth.model import ModelLike
from ..errors import GpuccpError
from ..signal.correlation import advanced
from ..survey.grid.bins import as_numbers
from ..survey.reading import GeometryLike, as_survey_or_layout
from ..survey.survey import Survey
from .events import Reflector, Scatterer
from .recording import record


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

    def as_survey(data: np.ndarray) -> Survey:
        return Survey(
            data,
            layout.sources,
            layout.receivers,
            dt=dt,
            source_elevations=layout.source_elevations,
            receiver_elevations=layout.receiver_elevations,
            datum=layout.datum,
        )

    return as_survey(pair[0]), as_survey(pair[1])
