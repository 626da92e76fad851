"""Stations' statics and their quality: along a line, or as maps."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any, Protocol

import numpy as np
from matplotlib.figure import Figure

from .figures import add_title, new_figure

_NARROW = 0.15  # stations whose width is under this share of their length are drawn as a line
_COLOURS = {"source": "tab:red", "receiver": "tab:blue"}
_LONGEST_TITLE = 120  # characters
_DOUBTFUL: dict[str, Any] = {"marker": "x", "color": "black", "linestyle": "none"}


class StationsWithStatics(Protocol):
    @property
    def positions(self) -> np.ndarray: ...
    @property
    def statics(self) -> np.ndarray: ...
    @property
    def quality(self) -> np.ndarray: ...
    @property
    def doubtful(self) -> np.ndarray: ...


def statics_figure(kinds: Mapping[str, StationsWithStatics], title: str) -> Figure:
    points = np.concatenate([stations.positions for stations in kinds.values()])
    variances, directions = np.linalg.eigh(np.cov(points.T))
    if variances[0] <= _NARROW**2 * variances[1]:
        along = directions[:, 1] * np.sign(directions[np.abs(directions[:, 1]).argmax(), 1])
        figure = _profiles(kinds, along, points)
    else:
        figure = _maps(kinds)
    add_title(figure, fill(title, _LONGEST_TITLE, max_lines=1, placeholder=" ..."))
    return figure


def _profiles(kinds: Mapping[str, StationsWithStatics], along: np.ndarray, points: np.ndarray) -> Figure:
    figure, (upper, lower) = new_figure(2, 1, (11, 6.5), sharex=True, height_ratios=(3, 1))
    is_along_x = np.ptp(points[:, 1]) == 0
    start = 0.0 if is_along_x else (points @ along).min()
    for kind, stations in kinds.items():
        distance = stations.positions @ along - start
        order, doubtful = np.argsort(distance), stations.doubtful
        for axes, values in ((upper, stations.statics * 1e3), (lower, stations.quality)):
            axes.plot(distance[order], values[order], ".-", color=_COLOURS[kind], linewidth=0.8, label=f"{kind}s")
            if doubtful.any():
                axes.plot(distance[doubtful], values[doubtful], label=f"doubtful {kind}s", **_DOUBTFUL)
    upper.set(ylabel="static to add (ms)")
    upper.legend()
    upper.grid(alpha=0.3)
    lower.set(xlabel="x (m)" if is_along_x else "distance along the line (m)", ylabel="quality", ylim=(-0.05, 1.05))
    return figure


def _maps(kinds: Mapping[str, StationsWithStatics]) -> Figure:
    figure, panels = new_figure(2, len(kinds), (12, 9), sharex=True, sharey=True)
    for (upper, lower), (kind, stations) in zip(panels.T, kinds.items(), strict=True):
        x, y = stations.positions.T
        statics = stations.statics * 1e3
        largest = max(np.abs(statics).max(), 1.0)
        dots = upper.scatter(x, y, 25, statics, cmap="coolwarm", vmin=-largest, vmax=largest)
        figure.colorbar(dots, label="static to add (ms)")
        figure.colorbar(lower.scatter(x, y, 25, stations.quality, vmin=0, vmax=1), label="quality")
        for axes in (upper, lower):
            axes.plot(x[stations.doubtful], y[stations.doubtful], **_DOUBTFUL)
            axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
            axes.ticklabel_format(useOffset=False, style="plain")
            axes.locator_params(nbins=4)
        upper.set(title=f"{kind}s (crosses are doubtful)")
    return figure
