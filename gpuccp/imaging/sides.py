"""A warning for split spreads whose two sides would cancel."""

import numpy as np

from ..acquisition.grid import unit_vectors
from ..acquisition.layout import CHUNK
from ..acquisition.parts import Piece
from ..acquisition.spread import survey_spread
from ..acquisition.survey import Survey
from ..earth.moveout import shifted_moveout, shifted_mute
from ..earth.velocity import VelocityModel
from ..errors import warn
from .axis import Polarity

_TRACES = 32  # on each side


def _central_traces(survey: Survey, azimuth: float) -> list[list[Piece]]:
    """Ahead of the shot and behind it, the traces whose midpoints are nearest to the survey's centre."""
    centre, direction = survey_spread(survey).centre, unit_vectors(azimuth)[0]
    sides: list[list[tuple[float, Piece]]] = [[], []]
    for piece in survey._pieces(CHUNK):
        headers = piece.headers()
        (sx, sy), (rx, ry) = headers["source"].T, headers["receiver"].T
        along = (rx - sx) * direction[0] + (ry - sy) * direction[1]
        distance = np.abs(sx + rx - 2 * centre[0]) + np.abs(sy + ry - 2 * centre[1]) + 0.2 * np.abs(along)
        for side, sign in zip(sides, (1, -1), strict=True):
            rows = np.flatnonzero((sign * along > 0) & (headers["skip"] == 0))
            rows = rows[np.argpartition(distance[rows], _TRACES)[:_TRACES]] if len(rows) > _TRACES else rows
            side += [(distance[n], Piece(piece.part, piece.start + n, piece.start + n + 1)) for n in rows.tolist()]
            side[:] = sorted(side, key=lambda entry: entry[0])[:_TRACES]
    return [[piece for _, piece in side] for side in sides]


def _pilot(survey: Survey, pieces: list[Piece], model: VelocityModel | None) -> tuple[np.ndarray, float]:
    """A rough stack of traces scaled alike, and its power over that of incoherent ones."""
    headers, data = np.concatenate([p.headers() for p in pieces]), np.concatenate([p.decoded() for p in pieces])
    data[~(np.abs(data) <= survey._largest).all(axis=1)] = 0
    times, offsets = (
        survey.delay + survey.dt * np.arange(survey.samples),
        np.hypot(*(headers["receiver"] - headers["source"]).T),
    )
    arrival, live = times - (headers["delay"] + headers["static"])[:, None], np.ones(data.shape, bool)
    if model:
        arrival = arrival + shifted_moveout(model, times, offsets[:, None])
        live = offsets[:, None] < shifted_mute(model, times, 0.8)
    index = np.clip(np.rint(arrival / survey.dt), -1, survey.samples).astype(int)
    data = np.take_along_axis(data, index % survey.samples, 1).astype(float) * (
        live & (index >= 0) & (index < survey.samples)
    )
    data -= data.mean(axis=1, keepdims=True)
    data /= np.sqrt((data**2).sum(axis=1, keepdims=True)) + 1e-300
    total = data.sum(axis=0)
    return total, float(total @ total / len(data))


def warn_if_sides_cancel(survey: Survey, model: VelocityModel | None, polarity: Polarity, azimuth: float) -> None:
    """``model`` is None for corrected traces."""
    sides = _central_traces(survey, azimuth)
    if min(map(len, sides)) < 8:
        return
    (ahead, one), (behind, other) = (_pilot(survey, side, model) for side in sides)
    likeness = (
        ahead @ behind / (np.linalg.norm(ahead) * np.linalg.norm(behind) + 1e-300) * (-1 if polarity == "inline" else 1)
    )
    # Chance alone gives a correlation of one over the root of the number of independent frequencies.
    spectra = np.abs(np.fft.rfft([ahead, behind])) ** 2 + 1e-100
    chance = np.sqrt(spectra[0] @ spectra[1] / spectra.sum(axis=1).prod() / 2)
    if min(one, other) > 1.3 and likeness < -max(0.3, min(4 * chance, 0.7)) and chance < 0.4:
        remedy = (
            "Leave out --polarity inline."
            if polarity == "inline"
            else "Give --polarity inline on a 2-D line, or rotate to radial."
        )
        warn(f"{survey.name}: the two sides of the spread have opposite polarity, and cancel in the image. {remedy}")
