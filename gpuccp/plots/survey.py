"""A survey's map, its shot records, and the fold that they gave."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..io.headers import is_live
from ..survey.flow import Flow
from ..survey.grid.bins import Grid
from ..survey.pieces import Piece
from .figures import add_title, new_figure
from .sections import amplitude_style, count_style, draw_map, time_extent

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
    times = gather.headers()["delay"][0] + gather.axis.dt * np.arange(gather.axis.samples)
    extent = (0.5, len(gather) + 0.5, *time_extent(times, gather.axis.dt))
    axes.imshow(data.T, extent=extent, aspect="auto", **amplitude_style(data))
    title = f"from trace {gather.numbers[0] + 1}, each scaled alike"
    axes.set(xlabel="trace of the gather", ylabel="time (s)", title=title)


def shot_figure(panels: Mapping[str, tuple[np.ndarray, np.ndarray]], dt: float, title: str) -> Figure:
    """Each panel has (traces, samples), and each trace's start time in seconds."""
    figure, row = new_figure(1, len(panels), (13, 6), sharey=True)
    for axes, (name, (data, starts)) in zip(row, panels.items(), strict=True):
        start, samples = float(np.median(starts)), data.shape[1]
        index = np.arange(samples) - np.rint((starts - start) / dt).astype(int)[:, None]
        aligned = np.where((index >= 0) & (index < samples), np.take_along_axis(data, index % samples, axis=1), 0)
        extent = (0.5, len(data) + 0.5, *time_extent(start + dt * np.arange(samples), dt))
        axes.imshow(aligned.T, extent=extent, aspect="auto", interpolation="nearest", **amplitude_style(aligned))
        axes.set(xlabel="trace, along the receiver lines", ylabel="time (s)", title=name)
        axes.label_outer()
    add_title(figure, title)
    return figure


def fold_figure(grid: Grid, fold: np.ndarray) -> Figure:
    """``fold`` has a value for each bin."""
    if grid.shape[0] > 1:
        figure, axes = new_figure(1, 1, (13, 6))
        figure.colorbar(draw_map(axes, grid, np.ma.masked_equal(fold, 0), **count_style(fold)), label="fold")
        return figure
    figure, axes = new_figure(1, 1, (13, 3))
    centres = grid.centres()[0]
    longer = int(np.ptp(centres, axis=0).argmax())
    axes.fill_between(centres[:, longer], fold[0], step="mid")
    axes.set(xlabel=f"{'xy'[longer]} (m)", ylabel="fold", ylim=(0, None))
    axes.ticklabel_format(useOffset=False, style="plain")
    return figure
