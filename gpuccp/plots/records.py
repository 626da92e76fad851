"""Shot records, and the fold that they gave."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..survey.grid.bins import Grid
from .figures import add_title, new_figure
from .sections import amplitude_style, count_style, draw_map, time_extent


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
