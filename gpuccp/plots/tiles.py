"""Offset-vector tiles, and the images of a reciprocal pair."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from .figures import new_figure
from .sections import amplitude_style, draw_map, time_extent

if TYPE_CHECKING:
    from ..analysis.ratios import Snapshot
    from ..planning.tiles import Tile, Tiling


def tiling_figure(tiling: "Tiling", counts: dict["Tile", int]) -> Figure:
    figure, axes = new_figure(1, 1, (9, 8))
    sizes = [size if np.isfinite(size) else 4 * tiling.size[0] for size in tiling.size]
    steps, numbers = tiling._directions * np.array(sizes)[:, None], np.array(list(counts))
    centres = (numbers - np.sign(numbers) / 2) @ steps
    corners = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]) @ steps
    cells = PolyCollection(list(centres[:, None] + corners), array=list(counts.values()), cmap="YlGn", edgecolor="0.4")
    cells.set_clim(0, 1.2 * max(counts.values()))
    figure.colorbar(axes.add_collection(cells), label="traces", shrink=0.7)
    for (i, j), centre in zip(counts, centres, strict=True) if np.ptp(centres, axis=0).max() < 18 * min(sizes) else ():
        axes.annotate(f"{i},{j}", centre, ha="center", va="center", fontsize=8, rotation=0 if j else 90)
    axes.plot(0, 0, "r+", markersize=12)
    axes.set(xlabel="x offset (m)", ylabel="y offset (m)", aspect="equal", title=str(tiling).replace(", for", ",\nfor"))
    return figure


def alignment_figure(windows: list[list["Snapshot"]]) -> Figure:
    """For each window a row: the pair with the first guess, and the pair with the ratio found."""
    figure, panels = new_figure(len(windows), 4, (16, 4.4 * len(windows)), squeeze=False, sharex=True, sharey="row")
    for row, snapshots in zip(panels, windows, strict=True):
        style = amplitude_style(np.ma.compressed(snapshots[-1].images[0]))
        for n, axes in enumerate(row):
            shot, sign = snapshots[n // 2], (1, -1)[n % 2]
            i, j = (sign * number for number in shot.tile)
            title = f"{('before', 'after')[n // 2]}: Vp/Vs {shot.ratio:.2f}, tile {i},{j}"
            if shot.grid.shape[0] == 1:
                ends = shot.grid._position([(0, -0.5), (0, shot.grid.shape[1] - 0.5)])
                axis = int(np.ptp(ends, axis=0).argmax())
                extent = (*ends[:, axis], *time_extent(shot.times, np.ptp(shot.times[:2]) or 1e-3))
                axes.imshow(shot.images[n % 2].T, extent=extent, aspect="auto", **style)
                axes.set(xlabel=f"{'xy'[axis]} (m)", ylabel="vertical P-S time (s)", title=title)
            else:
                draw_map(axes, shot.grid, shot.images[n % 2], **style)
                axes.set_title(f"{title}, {shot.times[shot.sample]:.2f} s")
            axes.grid(color="0.3", linewidth=0.4)
            axes.label_outer()
    return figure
