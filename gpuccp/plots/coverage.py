"""Fold maps, and the stacking chart."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from .figures import add_title, new_figure
from .sections import count_style, draw_map

if TYPE_CHECKING:
    from ..planning.coverage import Coverage
    from ..planning.periodicity import Design

_MAPS = {
    "fold": "fold",
    "nearest": "nearest offset (m)",
    "farthest": "farthest offset (m)",
    "azimuths": "azimuth sectors, of 12",
}
_MOST_TIMES = 12


def coverage_figure(coverage: "Coverage") -> Figure:
    """A column for each map, and a row for each time. A 2-D line gets curves."""
    grid, empty = coverage.grid, coverage.empty
    shown = np.unique(np.linspace(0, len(empty) - 1, _MOST_TIMES).round().astype(int))
    centres = grid._position([(0, column) for column in range(grid.shape[1])])
    axis = int(np.ptp(centres, axis=0).argmax())
    width, height = np.array(grid.bin) * grid.shape[::-1] @ np.abs(grid._axes[::-1])
    row_height = 2.2 if grid.shape[0] == 1 else 0.5 + 3.4 * np.clip(height / width, 0.3, 1.3)
    figure, panels = new_figure(len(shown), 4, (16, 1.3 + row_height * len(shown)), squeeze=False, sharex=True)
    for column, (name, label) in zip(panels.T, _MAPS.items(), strict=True):
        values = np.ma.masked_where(coverage.fold[..., shown] == 0, getattr(coverage, name)[..., shown])
        for n, axes in enumerate(column):
            if grid.shape[0] == 1:
                axes.step(
                    centres[:, axis],
                    values[0, :, n].filled(0) if name == "fold" else values[0, :, n],
                    where="mid",
                    linewidth=0.8,
                )
                axes.set(xlabel=f"{'xy'[axis]} (m)", ylabel=label, ylim=(0, None))
            else:
                picture = draw_map(axes, grid, values[..., n], **count_style(values))
                axes.label_outer()
        if grid.shape[0] > 1:
            figure.colorbar(picture, ax=column, location="bottom", label=label, aspect=30, pad=0.01)
    for n, axes in zip(shown, panels[:, 0], strict=True):
        when = "" if coverage.times is None else f"{coverage.times[n]:g} s: "
        axes.set_title(f"{when}{empty[n]:.1%} of the live area is empty")
    notes = coverage._origin.notes
    add_title(figure, f"{notes['wave']} coverage, binning {notes['binning'][:60]}")
    return figure


def design_figure(design: "Design") -> Figure:
    spread, step = design._spread, design.bin
    figure, (chart, bars, sizes) = new_figure(1, 3, (15, 5.5), width_ratios=[2, 1, 1])
    near = spread.offsets[np.argsort(np.abs(spread.offsets), kind="stable")[:24]]
    shots = spread.shot_interval * np.arange(6)
    receivers, share = shots[:, None] + near, spread.ratio / (1 + spread.ratio)
    limits = np.array([receivers.min() - 2 * step, receivers.max() + 2 * step])
    # A conversion point lies at (1 - share) shot + share receiver, so a bin is a slanting band.
    points = shots[:, None] + share * near
    for index in range(int(points.min() // step) - 1, int(points.max() // step) + 3)[:600]:
        low, high = (((index * step + side * design.bin_width / 2) - share * limits) / (1 - share) for side in (-1, 1))
        empty = design.fold[index % len(design.fold)] == 0
        chart.fill_between(
            limits, low, high, facecolor="mistyrose" if empty else "none", edgecolor="0.6", linewidth=0.5
        )
    chart.plot(receivers, np.broadcast_to(shots[:, None], receivers.shape), "o", color="tab:blue", markersize=3.5)
    chart.set(xlim=limits, ylim=(-0.6 * shots[1], 5.6 * shots[1]), xlabel="receiver (m)", ylabel="shot (m)")
    chart.set_title(f"stacking chart, Vp/Vs {design.ratio:.3g}: near traces, and CCP bin edges (red: empty)")

    fold = np.tile(design.fold, 2)[:400]
    bars.bar(step * np.arange(len(fold)), fold, 0.85 * step)
    bars.set(xlabel="bin centre, from a shot (m)", ylabel="fold", title=f"fold repeats every {design.period:g} m")

    down, label = (design.depths, "depth (m)") if design.times is None else (design.times, "vertical P-S time (s)")
    sizes.plot(design.best_bins, down, label="best bin size")
    sizes.plot(design.share_radii, down, label="share radius")
    sizes.axvline(design.best_bin, color="0.5", linestyle=":", label="asymptotic best bin")
    sizes.set(xlabel="metres", ylabel=label, xlim=(0, None), ylim=(down[-1], 0), title="at the RMS offset")
    sizes.legend(loc="lower left")
    return figure
