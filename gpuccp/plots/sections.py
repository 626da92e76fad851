"""Sections and time slices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from ..compute.arrays import per_bin, to_host
from ..errors import GpuccpError
from ..io.vertical_axis import VerticalAxis
from ..survey.grid.bins import Grid, bin_positions, corner_positions, grid_axes
from .figures import add_title, new_figure
from .subjects import Image, axis_of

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


def draw_section(axes: Axes, image: Image, cut: tuple[Any, Any], values: np.ndarray, **style: Any) -> Any:
    """One line of bins against the map coordinate that changes most along it. Grey is no fold."""
    grid, vertical = image.grid, axis_of(image)
    ends = np.array([[-0.5, -0.5], np.array(grid.shape) - 0.5])
    fixed = 1 if isinstance(cut[0], slice) else 0
    ends[:, fixed] = cut[fixed]
    points = bin_positions(grid, ends)
    axis = int(np.abs(points[1] - points[0]).argmax())
    axes.set(xlabel=f"{'xy'[axis]} (m)", ylabel=vertical.label)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(5 if axes.get_position().width > 0.3 else 3))
    shown = np.ma.masked_where(to_host(image.fold[cut]) == 0, values).T
    extent = (points[0, axis], points[1, axis], *time_extent(vertical.values, vertical.step))
    return axes.imshow(shown, extent=extent, aspect="auto", interpolation="nearest", **style)


def draw_map(axes: Axes, grid: Grid, values: np.ndarray, **style: Any) -> Any:
    """Values per bin, in map coordinates."""
    steps = grid_axes(grid) * np.array(grid.bin[::-1])[:, None]
    to_map = Affine2D(np.vstack([np.column_stack([steps[1], steps[0], grid.origin]), [0, 0, 1]])) + axes.transData
    picture = axes.imshow(values, origin="lower", interpolation="nearest", transform=to_map, **style)
    corners = corner_positions(grid, (-0.5, grid.shape[0] - 0.5), (-0.5, grid.shape[1] - 0.5))
    low, high = corners.min(axis=0), corners.max(axis=0)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal" if min(high - low) > 0.05 * max(high - low) else "auto")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return picture


def _line_index(name: str, number: int, numbers: range) -> int:
    if number not in numbers:
        steps = "" if abs(numbers.step) == 1 else f", in steps of {abs(numbers.step)}"
        raise GpuccpError(f"There is no {name} {number} to plot. Choose one from {numbers[0]} to {numbers[-1]}{steps}.")
    return numbers.index(number)


def _sample_index(level: float, axis: VerticalAxis) -> int:
    if not axis.start - axis.step / 2 <= level <= axis.last + axis.step / 2:
        raise GpuccpError(
            f"There is no {axis.quantity} {level:g} {axis.unit} to plot. "
            f"Choose from {axis.start:g} to {axis.last:g} {axis.unit}."
        )
    return int(np.abs(axis.values - level).argmin())


def require_view(
    grid: Grid, axis: VerticalAxis, *, inline: int | None, crossline: int | None, time: float | None
) -> None:
    """Refuse a section or a slice that an image on this grid will not have."""
    if inline is not None:
        _line_index("inline", inline, grid.inlines)
    if crossline is not None:
        _line_index("crossline", crossline, grid.crosslines)
    if time is not None:
        _sample_index(time, axis)


def image_figure(image: Image, kind: str, inline: int | None, crossline: int | None, time: float | None) -> Figure:
    """A section or time slice beside its fold."""
    if [inline, crossline, time].count(None) < 2:
        raise GpuccpError("Choose one of an inline, a crossline and a time to plot.")
    if time is not None:
        return _slice_figure(image, kind, time)
    if crossline is not None:
        column = _line_index("crossline", crossline, image.grid.crosslines)
        return _section_figure(image, f"{kind}, crossline {crossline}", np.s_[:, column])
    if inline is None:
        inline = _fullest_inline(image)
    return _section_figure(
        image, f"{kind}, inline {inline}", np.s_[_line_index("inline", inline, image.grid.inlines), :]
    )


def _fullest_inline(image: Image) -> int:
    totals = per_bin(image.fold, lambda fold: fold[:, ::8].sum(axis=1))
    return image.grid.inlines[int(totals.sum(axis=1).argmax())]


def _section_figure(image: Image, title: str, cut: tuple[Any, Any]) -> Figure:
    def draw(axes: Axes, values: np.ndarray, **style: Any) -> Any:
        return draw_section(axes, image, cut, values, **style)

    return _beside_its_fold(title, draw, to_host(image.data[cut]), to_host(image.fold[cut]), widths=[2, 1])


def _slice_figure(image: Image, kind: str, time: float) -> Figure:
    axis = axis_of(image)
    sample = _sample_index(time, axis)
    level = axis.values[sample]
    where = {"ps": f"time slice at {level:.3f} s", "pp": f"slice at {level:.3f} s of P-P time"}
    where["depth"] = f"depth slice at {level:g} m"
    data, fold = (per_bin(values, lambda block: block[:, sample]) for values in (image.data, image.fold))

    def draw(axes: Axes, values: np.ndarray, **style: Any) -> Any:
        return draw_map(axes, image.grid, np.ma.masked_where(fold == 0, values), **style)

    return _beside_its_fold(f"{kind}, {where[axis.domain]}", draw, data, fold, widths=[1, 1])


def _beside_its_fold(
    title: str, draw: Callable[..., Any], data: np.ndarray, fold: np.ndarray, widths: list[int]
) -> Figure:
    figure, (left, right) = new_figure(1, 2, (13, 6), sharey=True, width_ratios=widths)
    figure.colorbar(draw(left, data, **amplitude_style(data)), label="amplitude", shrink=0.8)
    figure.colorbar(draw(right, fold, **count_style(fold)), label="fold", shrink=0.8)
    right.label_outer()
    add_title(figure, title)
    return figure
