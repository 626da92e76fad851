"""Radial and transverse against azimuth, before and after splitting is undone."""

from collections.abc import Sequence
from textwrap import shorten
from typing import Any, Protocol

import numpy as np
from matplotlib.figure import Figure

from .figures import add_title, new_figure

_MOST_PLACES = 6
_TITLES = "radial, before", "transverse, before", "radial, after", "transverse, after"
_LONGEST_CAPTION = 150  # characters


class MeasuredWindow(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def azimuth(self) -> float | None: ...
    @property
    def label(self) -> str: ...
    @property
    def summary(self) -> str: ...


class SectorStacks(Protocol):
    @property
    def windows(self) -> Sequence[MeasuredWindow]: ...
    @property
    def times(self) -> np.ndarray: ...
    @property
    def before(self) -> np.ndarray: ...
    @property
    def after(self) -> np.ndarray: ...


def splitting_figure(places: Sequence[SectorStacks], title: str) -> Figure:
    """A row for each place, or for some that are evenly spread among them."""
    shown = np.linspace(0, len(places) - 1, min(len(places), _MOST_PLACES)).round().astype(int)
    figure, only = new_figure(1, 1, (12, 2 + 3.5 * len(shown)))
    only.remove()
    for row, number in zip(figure.subfigures(len(shown), 1, squeeze=False)[:, 0], shown, strict=True):
        _draw_place(row, places[number])
    if len(shown) < len(places):
        title += f", at {len(shown)} of {len(places)} places"
    add_title(figure, title)
    return figure


def _draw_place(row: Any, place: SectorStacks) -> None:
    panels = row.subplots(1, len(_TITLES), sharex=True, sharey=True)
    stacks = [*place.before, *place.after]
    half_sector = 90 / len(stacks[0])
    half_sample = (place.times[1] - place.times[0]) / 2
    extent = -half_sector, 180 - half_sector, place.times[-1] + half_sample, place.times[0] - half_sample
    peak = max(np.abs(stacks).max(), np.finfo(np.float32).tiny)
    for axes, stack, title in zip(panels, stacks, _TITLES, strict=True):
        style = {"cmap": "RdBu_r", "vmin": -peak, "vmax": peak, "aspect": "auto", "interpolation": "nearest"}
        image = axes.imshow(stack.T, extent=extent, **style)
        axes.set(title=title, xlabel="azimuth (degrees)", xticks=range(0, 180, 45), xlim=extent[:2], ylim=extent[2:])
        for window in place.windows:
            axes.axhline(window.start, color="grey", linewidth=0.6)
            if window.azimuth is not None:
                fast = (window.azimuth + half_sector) % 180 - half_sector
                axes.vlines(fast, window.start, window.end, color="black", linestyle="dashed", linewidth=0.8)
    panels[0].set(ylabel="P-S time (s)")
    row.colorbar(image, ax=panels, label="amplitude")
    captions = (shorten(f"{window.label}: {window.summary}", _LONGEST_CAPTION) for window in place.windows)
    row.supxlabel("\n".join(captions), fontsize="medium")
