"""A survey's map, and one of its gathers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..io.headers import is_live
from ..survey.flow import Flow
from ..survey.pieces import Piece
from .figures import add_title, new_figure
from .sections import amplitude_style, time_extent

_MOST_STATIONS, _MOST_TRACES, _MOST_SAMPLES = 50_000, 600, 1 << 22


def middle_gather(flow: Flow, placed: bool = True) -> Piece:
    """Live traces from the middle of the first file: those of one shot, if it is in shot order."""
    whole = flow.first_part()
    most = min(_MOST_TRACES, _MOST_SAMPLES // flow.samples + 1)
    middle = len(whole) // 2
    piece = whole.only(np.arange(max(middle - most, 0), min(middle + most, len(whole))))
    headers = piece.headers()
    rows = np.flatnonzero(is_live(headers))
    if not len(rows):
        rows = np.arange(len(headers))
    sources = headers["source"][rows]
    shot = rows[(sources == sources[len(rows) // 2]).all(axis=1)]
    return piece.only((shot if placed and len(shot) > 3 else rows)[:most])


def survey_figure(flow: Flow, placed: bool) -> Figure:
    """``placed`` says whether the traces have usable positions."""
    figure, (plan, section) = new_figure(1, 2, (14, 6))
    gather = middle_gather(flow, placed)
    if placed:
        _draw_stations(plan, flow, gather.headers()["receiver"])
    else:
        plan.text(0.5, 0.5, "no usable coordinates", ha="center", transform=plan.transAxes)
        plan.set_axis_off()
    _draw_gather(section, gather)
    add_title(figure, flow.name)
    return figure


def _thinned(kept: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Distinct stations, as x + iy, and no more than can be drawn."""
    stations = np.unique(np.concatenate([kept, points @ [1, 1j]]))
    return stations[:: len(stations) // _MOST_STATIONS + 1]


def _draw_stations(axes: Axes, flow: Flow, highlighted: np.ndarray) -> None:
    sources = receivers = np.empty(0, complex)
    for chunk in flow.chunks():
        sources, receivers = _thinned(sources, chunk.sources), _thinned(receivers, chunk.receivers)
    axes.plot(receivers.real, receivers.imag, "v", markersize=3, color="tab:blue", label="receivers")
    axes.plot(*highlighted.T, "v", markersize=3, color="tab:green", label="those of the gather")
    axes.plot(sources.real, sources.imag, "*", markersize=5, color="tab:red", label="sources")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.legend()


def _draw_gather(axes: Axes, gather: Piece) -> None:
    data = gather.decoded().astype(float)
    data[~np.isfinite(data)] = 0
    data /= np.sqrt((data**2).mean(axis=1, keepdims=True)) + 1e-300
    times = gather.headers()["delay"][0] + gather.part.dt * np.arange(gather.part.samples)
    extent = (0.5, len(gather) + 0.5, *time_extent(times, gather.part.dt))
    axes.imshow(data.T, extent=extent, aspect="auto", **amplitude_style(data))
    title = f"from trace {gather.numbers[0] + 1}, each scaled alike"
    axes.set(xlabel="trace of the gather", ylabel="time (s)", title=title)
