"""The stages that choose the stations' depths, the conditioning and the grid."""

from typing import Any

import numpy as np

from ..analysis.qc.advice import advise
from ..compute.arrays import evenly_spaced
from ..earth.model import earth_of
from ..io.headers import is_live
from ..survey.flow import Flow, headers_at
from ..survey.grid.bins import bin_positions
from ..survey.grid.fitting import GridRequest, lattice_shift
from ..survey.survey import flow_of
from ..wording import significant
from .request import Request
from .run import Run

_SAME_SEABED = 0.1  # of the water's depth: one depth in the model will do for a seabed that slopes
_RECEIVERS_LOOKED_AT = 2048
_MILLIMETRES = 3  # decimals


def elevations_for(request: Request) -> dict[str, str]:
    """The keyword of ``read``, if the headers put the stations in the model's water and on its seabed."""
    seabeds = [column.seabed for column in earth_of(request.start).columns]
    if "elevations" in request.given or request.flow.datum is not None or max(seabeds) == 0:
        return {}
    sources, receivers = request.flow.geometry.elevations
    slack = _SAME_SEABED * max(seabeds)
    reach_the_seabed = -receivers.high - slack <= max(seabeds) and min(seabeds) <= -receivers.low + slack
    are_under_water = receivers.high < 0 and sources.high <= 0 and sources.middle > receivers.middle
    return {"elevations": "headers"} if reach_the_seabed and are_under_water else {}


def choose_conditioning(run: Run) -> None:
    if elevations := elevations_for(run.request):
        run.state.reading |= elevations
        run.state.reasons["elevations"] = "The model has water, and the headers' depths agree with its seabed."
    advice = advise(run.raw(), earth_of(run.request.start).middle)
    for keyword, choice in advice.choices.items():
        run.choose(keyword, choice.value, choice.reason)
    if run.request.given.get("gain_power") is not None:
        run.choose("agc", None, "It would undo the gain that was given.")
    run.survey(None)  # what was given may not go with what was chosen


def choose_grid(run: Run) -> None:
    if "like" in run.request.given:
        return
    flow = flow_of(run.survey(None))
    grid = receiver_grid(flow, **run.keywords("bin", "azimuth"))
    run.choose("bin", grid["bin"], "In bins one receiver interval long, the fold is even and ground roll cancels.")
    run.choose("origin", grid["origin"], "Bins that are centred on the receivers hold evenly spaced offsets.")


def receiver_grid(flow: Flow, bin: Any = None, azimuth: float | None = None) -> dict[str, Any]:
    """The keywords for bins that are centred on the receivers, and by default one interval long."""
    interval = flow.geometry.spread.receiver_interval
    if bin is None and interval is not None:
        bin = significant(interval, 6)
    grid = GridRequest(bin=bin, azimuth=azimuth).resolve(flow, (0.5, 1.0))

    places = evenly_spaced(len(flow), _RECEIVERS_LOOKED_AT)
    headers = headers_at(flow, places)
    receivers = np.unique(headers["receiver"][is_live(headers)], axis=0)
    if not len(receivers):
        return {"bin": bin, "origin": grid.origin}
    index = grid.locate(receivers)
    middle = index[len(index) // 2]
    centre = middle + lattice_shift(index - middle, otherwise=0)
    if grid.shape[0] == 1:
        centre[0] = 0  # a line keeps its one row of bins
    return {"bin": bin, "origin": (bin_positions(grid, centre).round(_MILLIMETRES) + 0.0).tolist()}
