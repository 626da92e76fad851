"""Gathers beside their velocity spectra."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from .figures import new_figure
from .sections import amplitude_style, time_extent

if TYPE_CHECKING:
    from ..analysis.picks import Pick
    from ..analysis.semblance import Spectrum


def spectra_figure(kind: str, spectra: dict[tuple[float, float], "Spectrum"], history: list[list["Pick"]]) -> Figure:
    across = min(len(spectra), 3)
    down = -(-len(spectra) // across)
    figure, panels = new_figure(down, 2 * across, (2 + 7 * across, 6 * down), sharey=True, squeeze=False)
    for unused in panels.ravel()[2 * len(spectra) :]:
        unused.remove()
    for (left, right), ((x, y), spectrum) in zip(panels.reshape(-1, 2), spectra.items(), strict=False):
        times, offsets = spectrum.gather_times, spectrum.offsets
        step, limits = offsets[-1] / max(len(offsets) - 1, 1) or 1, time_extent(times, times[1] - times[0])
        extent = (-step / 2, offsets[-1] + step / 2, *limits)
        left.imshow(spectrum.gather.T, extent=extent, aspect="auto", **amplitude_style(spectrum.gather))
        picture = right.pcolormesh(spectrum.velocities, spectrum.times, spectrum.semblance, cmap="magma_r", vmin=0)
        rounds = [[pick for pick in picks if (pick.x, pick.y) == (x, y)] for picks in history]
        earlier = [pick for picks in rounds[:-1] for pick in picks]
        for picks, style, label in ((earlier, ".", "earlier rounds"), (rounds[-1], "+", "picks")):
            velocities, t0 = [pick.v_semblance for pick in picks], [pick.t0 for pick in picks]
            right.plot(velocities, t0, style, color="tab:green", markersize=16 if style == "+" else 4, label=label)
        for pick in rounds[-1]:
            left.plot(offsets, np.hypot(pick.t0, offsets / pick.v_semblance), color="tab:green", linewidth=0.8)
            right.annotate(f"Vs {pick.vs:.0f}", (pick.v_semblance, pick.t0), (14, 6), textcoords="offset points")
        left.set(xlabel="offset (m)", ylabel="time (s)", ylim=limits, title=f"{kind} gather at ({x:.0f}, {y:.0f})")
        right.set(xlabel="velocity (m/s)", title="spectrum")
        right.legend(loc="lower left")
        figure.colorbar(picture, label="semblance", shrink=0.8)
    return figure
