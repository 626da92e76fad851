"""A P-S image beside the P-P one that it is tied to."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..compute.arrays import to_host
from .figures import add_title, new_figure
from .sections import amplitude_style, draw_section
from .subjects import Tie, TiedLine, axis_of

_POOR_COLOUR = "tab:orange"


def tie_figure(tie: Tie, line: TiedLine, poor: float) -> Figure:
    """Matches of a quality under ``poor`` are hatched."""
    figure, panels = new_figure(1, 5, (17, 7), sharey=True, width_ratios=[3, 3, 3, 3, 2])
    image, cut = line.image, line.cut
    times = axis_of(image).values
    tied = to_host(image.data[cut])
    in_rock = line.ratios > 0
    sections: tuple[tuple[str, np.ndarray, dict[str, Any]], ...] = (
        ("P-P", line.pp, amplitude_style(line.pp)),
        ("P-S, tied", tied, amplitude_style(tied)),
        ("interval Vp/Vs", np.ma.masked_where(~in_rock, line.ratios), {"cmap": "viridis"}),
        (
            "quality of match (hatched: poor)",
            np.ma.masked_where(~in_rock, line.quality),
            {"cmap": "RdYlGn", "vmin": 0, "vmax": 1},
        ),
    )
    pictures = []
    for axes, (title, values, style) in zip(panels, sections, strict=False):
        pictures.append(draw_section(axes, image, cut, values, **style))
        axes.set_title(title)
        axes.label_outer()
    for axes, picture in zip(panels[2:], pictures[2:], strict=False):
        figure.colorbar(picture, shrink=0.8)
        if len(tied) > 1:
            left, right = picture.get_extent()[:2]
            across = np.linspace(left, right, len(tied))
            quality = np.ma.masked_where(~in_rock, line.quality).T
            axes.contourf(across, times, quality, [-1, poor], colors="none", hatches=["//"])
    _draw_whole(panels[-1], tie, poor)
    panels[0].set_ylim(tie.t_pp[-1], times[0])
    add_title(
        figure,
        f"P-S tied to P-P, inline {image.grid.inlines[cut[0]]}" if isinstance(cut[0], int) else "P-S tied to P-P",
    )
    return figure


def _draw_whole(axes: Axes, tie: Tie, poor: float) -> None:
    change, error = 1e3 * (tie.t_ps - tie.t_ps_model), 2e3 * tie.uncertainty
    axes.fill_betweenx(tie.t_pp, change - error, change + error, alpha=0.3, label="2 standard errors")
    axes.plot(change, tie.t_pp)
    is_poor = tie.quality < poor
    axes.plot(change[is_poor], tie.t_pp[is_poor], ".", color=_POOR_COLOUR, label="poor match")
    axes.set(title="whole survey", xlabel="P-S time less the model's (ms)")
    axes.legend(fontsize="small", loc="center left")
