"""Offset-vector tiles, and the images of a reciprocal pair."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..survey.grid.bins import bin_positions
from .figures import new_figure
from .sections import amplitude_style, draw_map, time_extent
from .subjects import Alignment, Snapshot

_LINE_TILE_HEIGHT = 4  # times its width: a 2-D line's tiles have no other side
_MOST_LABELLED = 18  # tiles across


def tiling_figure(
    title: str, directions: np.ndarray, size: tuple[float, float], counts: dict[tuple[int, int], int]
) -> Figure:
    """``directions`` and ``size`` are those of a tile's two sides."""
    figure, axes = new_figure(1, 1, (9, 8))
    sides = np.where(np.isfinite(size), size, _LINE_TILE_HEIGHT * size[0])
    steps, numbers = directions * sides[:, None], np.array(list(counts))
    centres = (numbers - np.sign(numbers) / 2) @ steps
    corners = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]) @ steps
    cells = PolyCollection(list(centres[:, None] + corners), array=list(counts.values()), cmap="YlGn", edgecolor="0.4")
    cells.set_clim(0, 1.2 * max(counts.values()))
    figure.colorbar(axes.add_collection(cells), label="traces", shrink=0.7)
    if np.ptp(centres, axis=0).max() < _MOST_LABELLED * sides.min():
        for (i, j), centre in zip(counts, centres, strict=True):
            axes.annotate(f"{i},{j}", centre, ha="center", va="center", fontsize=8, rotation=0 if j else 90)
    axes.plot(0, 0, "r+", markersize=12)
    axes.set(xlabel="x offset (m)", ylabel="y offset (m)", aspect="equal", title=title.replace(", for", ",\nfor"))
    return figure


def alignment_figure(windows: list[Alignment]) -> Figure:
    """For each window a row: the pair with the first guess, and the pair with the ratio found."""
    figure, panels = new_figure(len(windows), 4, (16, 4.4 * len(windows)), squeeze=False, sharex=True, sharey="row")
    for row, window in zip(panels, windows, strict=True):
        style = amplitude_style(np.ma.compressed(window.after.images[0]))
        for pair, when, snapshot in ((row[:2], "before", window.before), (row[2:], "after", window.after)):
            i, j = snapshot.tile
            for axes, tile, image in zip(pair, (f"{i},{j}", f"{-i},{-j}"), snapshot.images, strict=True):
                _draw_tile(axes, f"{when}: Vp/Vs {snapshot.ratio:.2f}, tile {tile}", snapshot, image, style)
    return figure


def _draw_tile(axes: Axes, title: str, snapshot: Snapshot, image: np.ndarray, style: dict[str, Any]) -> None:
    grid, times = snapshot.grid, snapshot.times
    if grid.shape[0] == 1:
        ends = bin_positions(grid, [(0, -0.5), (0, grid.shape[1] - 0.5)])
        axis = int(np.ptp(ends, axis=0).argmax())
        dt = times[1] - times[0] if len(times) > 1 else 1e-3
        axes.imshow(image.T, extent=(ends[0, axis], ends[1, axis], *time_extent(times, dt)), aspect="auto", **style)
        axes.set(xlabel=f"{'xy'[axis]} (m)", ylabel="vertical P-S time (s)", title=title)
    else:
        draw_map(axes, grid, image, **style)
        axes.set_title(f"{title}, {times[snapshot.sample]:.2f} s")
    axes.grid(color="0.3", linewidth=0.4)
    axes.label_outer()
