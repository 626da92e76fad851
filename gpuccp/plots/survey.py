"""A survey's map, and one of its gathers."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..acquisition.parts import Piece
from ..acquisition.survey import Survey
from .figures import add_title, new_figure
from .sections import amplitude_style, time_extent

_MOST_STATIONS, _MOST_TRACES = 50_000, 600


def _gather(survey: Survey, placed: bool) -> tuple[Piece, np.ndarray]:
    """Live traces from the middle of the first file: those of one shot, if it is in shot order."""
    part = survey._parts[0]
    most = min(_MOST_TRACES, (1 << 22) // survey.samples + 1)
    piece = Piece(part, max(part.traces // 2 - most, 0), min(part.traces // 2 + most, part.traces))
    headers = piece.headers()
    rows = np.flatnonzero(headers["skip"] == 0) if (headers["skip"] == 0).any() else np.arange(len(headers))
    shot = rows[(headers["source"][rows] == headers["source"][rows[len(rows) // 2]]).all(axis=1)]
    return piece, (shot if placed and len(shot) > 3 else rows)[:most]


def survey_figure(survey: Survey, placed: bool) -> Figure:
    figure, (plan, section) = new_figure(1, 2, (14, 6))
    piece, rows = _gather(survey, placed)
    if placed:
        kept = [np.empty(0, complex)] * 2
        for pair in survey._pairs():
            kept = [np.unique(np.concatenate([old, points @ [1, 1j]])) for old, points in zip(kept, pair, strict=True)]
            kept = [points[:: len(points) // _MOST_STATIONS + 1] for points in kept]
        shown = piece.headers()[rows]
        plan.plot(kept[1].real, kept[1].imag, "v", markersize=3, color="tab:blue", label="receivers")
        plan.plot(*shown["receiver"].T, "v", markersize=3, color="tab:green", label="those of the gather")
        plan.plot(kept[0].real, kept[0].imag, "*", markersize=5, color="tab:red", label="sources")
        plan.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
        plan.ticklabel_format(useOffset=False, style="plain")
        plan.xaxis.set_major_locator(MaxNLocator(5))
        plan.legend()
    else:
        plan.text(0.5, 0.5, "no usable coordinates", ha="center", transform=plan.transAxes)
        plan.set_axis_off()
    data = piece.decoded(rows).astype(float)
    data[~np.isfinite(data)] = 0
    data /= np.sqrt((data**2).mean(axis=1, keepdims=True)) + 1e-300
    times = piece.headers()["delay"][rows[0]] + survey.dt * np.arange(survey.samples)
    section.imshow(
        data.T, extent=(0.5, len(rows) + 0.5, *time_extent(times, survey.dt)), aspect="auto", **amplitude_style(data)
    )
    section.set(
        xlabel="trace of the gather",
        ylabel="time (s)",
        title=f"from trace {piece.start + rows[0] + 1}, each scaled alike",
    )
    add_title(figure, survey.name)
    return figure
