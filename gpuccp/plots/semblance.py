"""Gathers beside their velocity spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernels_cuda.records import ceil_div

from .figures import new_figure
from .sections import amplitude_style, time_extent
from .subjects import PickedSpectrum

_MOST_ACROSS = 3  # places


def spectra_figure(places: list[PickedSpectrum]) -> Figure:
    across = min(len(places), _MOST_ACROSS)
    down = ceil_div(len(places), across)
    figure, panels = new_figure(down, 2 * across, (2 + 7 * across, 6 * down), sharey=True, squeeze=False)
    for unused in panels.ravel()[2 * len(places) :]:
        unused.remove()
    for (left, right), place in zip(panels.reshape(-1, 2), places, strict=False):
        _draw_gather(left, place)
        times = np.broadcast_to(place.times[:, None], place.velocities.shape)
        picture = right.pcolormesh(place.velocities, times, place.semblance, shading="gouraud", cmap="magma_r", vmin=0)
        figure.colorbar(picture, label="semblance", shrink=0.8)
        _draw_picks(right, place)
    return figure


def _draw_gather(axes: Axes, place: PickedSpectrum) -> None:
    times, offsets = place.gather_times, place.offsets
    step = np.ptp(offsets) / (len(offsets) - 1) if len(offsets) > 1 else 1.0
    limits = time_extent(times, times[1] - times[0])
    extent = (offsets[0] - step / 2, offsets[-1] + step / 2, *limits)
    axes.imshow(place.gather.T, extent=extent, aspect="auto", **amplitude_style(place.gather))
    axes.plot(np.full(len(place.picks), offsets[0]), place.picks[:, 0], ">", color="tab:green")
    axes.set(xlabel="offset (m)", ylabel="time (s)", ylim=limits, title=place.title)


def _draw_picks(axes: Axes, place: PickedSpectrum) -> None:
    earlier, last = place.earlier_picks, place.picks
    axes.plot(earlier[:, 1], earlier[:, 0], ".", color="tab:green", markersize=4, label="earlier rounds")
    axes.plot(last[:, 1], last[:, 0], "+", color="tab:green", markersize=16, label="picks")
    axes.plot(place.dropped[:, 1], place.dropped[:, 0], "x", color="tab:blue", label="dropped")
    for t0, velocity, vs in last:
        axes.annotate(f"Vs {vs:.0f}", (velocity, t0), (14, 6), textcoords="offset points")
    axes.set(xlabel="velocity (m/s)", title="spectrum")
    axes.legend(loc="lower left")
