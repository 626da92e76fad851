"""Fold maps, and the stacking chart."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..survey.grid.bins import Grid, bin_positions, grid_axes
from .figures import add_title, new_figure
from .sections import count_style, draw_map
from .subjects import BinSizes, StackingChart

_MOST_PIXELS = 500  # along the side of a map
_MOST_TIMES = 12
_CHART_SHOTS, _CHART_CHANNELS = 6, 24
_MOST_CHART_BINS, _MOST_BARS = 600, 400


def coverage_figure(
    title: str, grid: Grid, maps: dict[str, np.ndarray], times: np.ndarray | None, empty: np.ndarray
) -> Figure:
    """A column for each of the labelled maps, of which one is "fold"; and a row for each time. A line gets curves."""
    shown = np.unique(np.linspace(0, len(empty) - 1, _MOST_TIMES).round().astype(int))
    is_line = grid.shape[0] == 1
    if not is_line:
        grid, maps = _thinned(grid, maps)
    width, height = np.array(grid.bin) * grid.shape[::-1] @ np.abs(grid_axes(grid)[::-1])
    row_height = 2.2 if is_line else 0.5 + 3.4 * np.clip(height / width, 0.3, 1.3)
    figure, panels = new_figure(len(shown), len(maps), (16, 1.3 + row_height * len(shown)), squeeze=False, sharex=True)
    for column, (label, values) in zip(panels.T, maps.items(), strict=True):
        values = np.ma.masked_where(maps["fold"][..., shown] == 0, values[..., shown])
        for n, axes in enumerate(column):
            if is_line:
                _draw_curve(axes, grid, values[0, :, n].filled(0) if label == "fold" else values[0, :, n], label)
            else:
                picture = draw_map(axes, grid, values[..., n], **count_style(values))
                axes.label_outer()
        if not is_line:
            figure.colorbar(picture, ax=column, location="bottom", label=label, aspect=30, pad=0.01)
    for n, axes in zip(shown, panels[:, 0], strict=True):
        when = "" if times is None else f"{times[n]:g} s: "
        axes.set_title(f"{when}{empty[n]:.1%} of the live area is empty")
    add_title(figure, title)
    return figure


def _thinned(grid: Grid, maps: dict[str, np.ndarray]) -> tuple[Grid, dict[str, np.ndarray]]:
    """About a bin to a pixel. More could not be seen, and would take many times the maps' own memory to draw."""
    rows, columns = (math.ceil(bins / _MOST_PIXELS) for bins in grid.shape)
    maps = {label: values[::rows, ::columns] for label, values in maps.items()}
    size = grid.bin[0] * columns, grid.bin[1] * rows
    return Grid(grid.origin, size, maps["fold"].shape[:2], grid.azimuth, mirrored=grid.mirrored), maps


def _draw_curve(axes: Axes, grid: Grid, values: np.ndarray, label: str) -> None:
    centres = bin_positions(grid, [(0, column) for column in range(grid.shape[1])])
    axis = int(np.ptp(centres, axis=0).argmax())
    axes.step(centres[:, axis], values, where="mid", linewidth=0.8)
    axes.set(xlabel=f"{'xy'[axis]} (m)", ylabel=label, ylim=(0, None))


def design_figure(chart: StackingChart, sizes: BinSizes) -> Figure:
    figure, (left, middle, right) = new_figure(1, 3, (15, 5.5), width_ratios=[2, 1, 1])
    _draw_chart(left, chart)

    two_periods = np.tile(chart.fold, 2)[:_MOST_BARS]
    middle.bar(chart.bin * np.arange(len(two_periods)), two_periods, 0.85 * chart.bin)
    period = len(chart.fold) * chart.bin
    middle.set(xlabel="bin centre, from a shot (m)", ylabel="fold", title=f"fold repeats every {period:g} m")

    right.plot(sizes.best, sizes.down, label="best bin size")
    right.plot(sizes.radii, sizes.down, label="share radius")
    right.axvline(sizes.asymptotic, color="0.5", linestyle=":", label="asymptotic best bin")
    right.set(xlabel="metres", ylabel=sizes.label, xlim=(0, None), ylim=(sizes.down[-1], 0), title="at the RMS offset")
    right.legend(loc="lower left")
    return figure


def _draw_chart(axes: Axes, chart: StackingChart) -> None:
    near = chart.offsets[np.argsort(np.abs(chart.offsets), kind="stable")[:_CHART_CHANNELS]]
    shots = chart.shot_interval * np.arange(_CHART_SHOTS)[:, None]
    receivers = shots + near
    limits = np.array([receivers.min() - 2 * chart.bin, receivers.max() + 2 * chart.bin])
    # A conversion point lies at (1 - share) shot + share receiver, so a bin is a slanting band.
    share = chart.ratio / (1 + chart.ratio)
    points = shots + share * near
    for index in range(int(points.min() // chart.bin) - 1, int(points.max() // chart.bin) + 3)[:_MOST_CHART_BINS]:
        edges = index * chart.bin + np.array([[-0.5], [0.5]]) * chart.bin_width
        low, high = (edges - share * limits) / (1 - share)
        colour = "none" if chart.fold[index % len(chart.fold)] else "mistyrose"
        axes.fill_between(limits, low, high, facecolor=colour, edgecolor="0.6", linewidth=0.5)
    axes.plot(receivers, np.broadcast_to(shots, receivers.shape), "o", color="tab:blue", markersize=3.5)
    heights = chart.shot_interval * np.array([-0.6, _CHART_SHOTS - 0.4])
    axes.set(xlim=limits, ylim=heights, xlabel="receiver (m)", ylabel="shot (m)")
    axes.set_title(f"stacking chart, Vp/Vs {chart.ratio:.3g}: near traces, and CCP bin edges (red: empty)")
