"""A warning for split spreads whose two sides would cancel."""

import numpy as np

from ..acquisition.grid import unit_vectors
from ..acquisition.parts import Piece
from ..acquisition.spread import survey_spread
from ..acquisition.survey import Survey
from ..earth.moveout import shifted_moveout, shifted_mute
from ..earth.velocity import VelocityModel
from ..errors import warn
from .axis import Polarity

_TRACES, _CANDIDATES = 32, 20_000  # on each side, and to choose them from
_PIECE_BYTES = 64 << 20


def _central_traces(survey: Survey, azimuth: float) -> list[list[tuple[Piece, np.ndarray]]]:
    """Ahead of the shot and behind it, the traces whose midpoints are nearest to the survey's centre."""
    centre, direction = survey_spread(survey).centre, unit_vectors(azimuth)[0]
    pieces, found = list(survey._pieces(_PIECE_BYTES // (4 * survey.samples))), []
    step = survey.traces // _CANDIDATES | 1
    for number, piece in enumerate(pieces):
        headers = piece.headers()[::step]
        (sx, sy), (rx, ry) = headers["source"].T, headers["receiver"].T
        along = ((rx - sx) * direction[0] + (ry - sy) * direction[1]) * (headers["skip"] == 0)
        distance = np.abs(sx + rx - 2 * centre[0]) + np.abs(sy + ry - 2 * centre[1]) + 0.2 * np.abs(along)
        found.append([distance, along, np.full(len(along), number), step * np.arange(len(along))])
    distance, along, numbers, rows = map(np.concatenate, zip(*found, strict=True))
    sides = []
    for side in (np.flatnonzero(along > 0), np.flatnonzero(along < 0)):
        near = side[np.argsort(distance[side])[:_TRACES]]
        sides.append(
            [(pieces[n], rows[near][numbers[near] == n]) for n in set(numbers[near].tolist())] if len(near) >= 8 else []
        )
    return sides


def _pilot(
    survey: Survey, traces: list[tuple[Piece, np.ndarray]], model: VelocityModel | None
) -> tuple[np.ndarray, float]:
    """A rough stack of traces scaled alike, and its power over that of incoherent ones."""
    headers = np.concatenate([piece.headers()[rows] for piece, rows in traces])
    data = np.concatenate([piece.decoded(rows) for piece, rows in traces])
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
    if not all(sides):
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
