"""Sections and time slices."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from ..acquisition.grid import Grid
from ..compute.arrays import per_bin, to_host
from ..errors import GpuccpError
from .figures import add_title, new_figure

if TYPE_CHECKING:
    from ..imaging.volume import Volume

_EMPTY = "0.8"


def amplitude_style(values: np.ndarray) -> dict[str, Any]:
    sizes = np.abs(values[values != 0])
    clip = float(np.percentile(sizes, 99.5)) if sizes.size else 1.0
    return {"cmap": colormaps["RdBu_r"].with_extremes(bad=_EMPTY), "vmin": -clip, "vmax": clip}


def count_style(counts: np.ndarray) -> dict[str, Any]:
    return {
        "cmap": colormaps["viridis"].with_extremes(bad=_EMPTY),
        "vmin": 0,
        "vmax": max(float(np.ma.filled(counts, 0).max()), 1),
    }


def time_extent(times: np.ndarray, dt: float) -> tuple[float, float]:
    return times[-1] + dt / 2, times[0] - dt / 2


def draw_section(axes: Axes, image: "Volume", cut: tuple[Any, Any], values: np.ndarray, **style: Any) -> Any:
    """One line of bins against the map coordinate that changes most along it. Grey is no fold."""
    grid = image.grid
    ends = np.array([[-0.5, -0.5], np.array(grid.shape) - 0.5])
    across = int(isinstance(cut[0], slice))
    ends[:, across] = cut[across]
    points = grid._position(ends)
    axis = int(np.abs(points[1] - points[0]).argmax())
    axes.set(xlabel=f"{'xy'[axis]} (m)", ylabel="vertical P-S time (s)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(5 if axes.get_position().width > 0.3 else 3))
    shown = np.ma.masked_where(to_host(image.fold[cut]) == 0, values).T
    extent = (points[0, axis], points[1, axis], *time_extent(image.times, image.dt))
    return axes.imshow(shown, extent=extent, aspect="auto", interpolation="nearest", **style)


def draw_map(axes: Axes, grid: Grid, values: np.ndarray, **style: Any) -> Any:
    """Values per bin, in map coordinates."""
    steps = grid._axes * np.array(grid.bin[::-1])[:, None]
    to_map = Affine2D(np.vstack([np.column_stack([steps[1], steps[0], grid.origin]), [0, 0, 1]])) + axes.transData
    picture = axes.imshow(values, origin="lower", interpolation="nearest", transform=to_map, **style)
    corners = grid._position(
        [(row, column) for row in (-0.5, grid.shape[0] - 0.5) for column in (-0.5, grid.shape[1] - 0.5)]
    )
    low, high = corners.min(axis=0), corners.max(axis=0)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal" if min(high - low) > 0.05 * max(high - low) else "auto")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return picture


def _line_index(name: str, number: int, numbers: range) -> int:
    if number not in numbers:
        raise GpuccpError(f"There is no {name} {number} to plot. Choose one from {numbers[0]} to {numbers[-1]}.")
    return numbers.index(number)


def image_figure(image: "Volume", inline: int | None, crossline: int | None, time: float | None) -> Figure:
    """A section or time slice beside its fold."""
    if sum(choice is not None for choice in (inline, crossline, time)) > 1:
        raise GpuccpError("Choose one of an inline, a crossline and a time to plot.")
    grid, times = image.grid, image.times
    cut: Any
    if time is not None:
        if not times[0] - image.dt / 2 <= time <= times[-1] + image.dt / 2:
            raise GpuccpError(f"There is no time {time:g} s to plot. Choose from {times[0]:g} to {times[-1]:g} s.")
        sample = int(np.abs(times - time).argmin())
        cut, place = np.s_[:, :, sample], f"time slice at {times[sample]:.3f} s"
    elif crossline is not None:
        cut, place = np.s_[:, _line_index("crossline", crossline, grid.crosslines)], f"crossline {crossline}"
    else:
        if inline is None:
            inline = grid.inlines[int(per_bin(image.fold, lambda fold: fold[:, ::8].sum(axis=1)).sum(axis=1).argmax())]
        cut, place = np.s_[_line_index("inline", inline, grid.inlines), :], f"inline {inline}"

    data, fold = (
        to_host(a[cut]) if time is None else per_bin(a, lambda block: block[:, sample])
        for a in (image.data, image.fold)
    )
    widths = [1, 1] if time is not None else [2, 1]
    figure, panels = new_figure(1, 2, (13, 6), sharey=True, width_ratios=widths)
    for axes, values, label, style in zip(
        panels, (data, fold), ("amplitude", "fold"), (amplitude_style(data), count_style(fold)), strict=True
    ):
        if time is None:
            picture = draw_section(axes, image, cut, values, **style)
        else:
            picture = draw_map(axes, grid, np.ma.masked_where(fold == 0, values), **style)
        figure.colorbar(picture, label=label, shrink=0.8)
        axes.label_outer()
    add_title(figure, f"{image._origin.kind}, {place}")
    return figure
