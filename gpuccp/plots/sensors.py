"""The directions in which receivers' sensors point."""

from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .figures import add_title, new_figure

_LONGEST_TITLE = 130  # characters
_LONGEST_ARROW, _SHORTEST_ARROW = 0.35, 0.06  # inches
_ARROW_ROOM = 3.0  # inches, shared among the receivers along one side of a square survey


class OrientedSensors(Protocol):
    @property
    def positions(self) -> np.ndarray: ...
    @property
    def azimuths(self) -> np.ndarray: ...
    @property
    def uncertainties(self) -> np.ndarray: ...
    @property
    def crossline_left(self) -> np.ndarray: ...
    @property
    def flags(self) -> tuple[tuple[str, ...], ...]: ...


def sensors_figure(sensors: OrientedSensors, title: str) -> Figure:
    figure, panels = new_figure(2, 2, (13, 7), width_ratios=(3, 2))
    whole_height = panels[0, 0].get_gridspec()[:, 0]
    for axes in panels[:, 0]:
        axes.remove()
    _map(figure.add_subplot(whole_height), sensors)

    upper, lower = panels[:, 1]
    rows = np.arange(1, len(sensors.azimuths) + 1)
    upper.plot(rows, sensors.azimuths, ".")
    upper.set(ylabel="inline azimuth (degrees)", ylim=(-10, 370), yticks=range(0, 361, 90))
    lower.plot(rows, sensors.uncertainties, ".")
    lower.set(xlabel="row of the table", ylabel="standard error (degrees)", ylim=(0, None))
    for axes in (upper, lower):
        axes.set_xlim(0, len(rows) + 1)
        axes.grid(alpha=0.3)
    add_title(figure, title[:_LONGEST_TITLE])
    return figure


def _map(axes: Axes, sensors: OrientedSensors) -> None:
    x, y = sensors.positions.T
    found = ~np.isnan(sensors.azimuths)
    length = np.clip(_ARROW_ROOM / np.sqrt(len(x)), _SHORTEST_ARROW, _LONGEST_ARROW)
    crossline = sensors.azimuths + np.where(sensors.crossline_left, -90, 90)
    for name, azimuths, size, colour in (("crossline", crossline, 0.6, "0.6"), ("inline", sensors.azimuths, 1, "C0")):
        if found.any():
            angles = np.radians(azimuths[found])
            arrows = x[found], y[found], size * np.sin(angles), size * np.cos(angles)
            axes.quiver(*arrows, color=colour, units="inches", scale=1 / length, width=length / 15, label=name)
    for number, flag in enumerate(sorted({flag for flags in sensors.flags for flag in flags})):
        flagged = np.array([flag in flags for flags in sensors.flags])
        marker = "o" if found[flagged].any() else "X"
        style = {"color": f"C{number + 1}", "markersize": 7 + 2 * (number % 3), "fillstyle": "none"}
        axes.plot(x[flagged], y[flagged], marker, label=f"{flag} ({flagged.sum():,})", **style)  # type: ignore[arg-type]
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.12)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=4, frameon=False)
