"""The stages that choose the stations' depths, the conditioning and the grid."""

from typing import Any

import numpy as np

from ..analysis.qc.advice import advise
from ..compute.arrays import evenly_spaced
from ..earth.model import earth_of
from ..errors import warn
from ..io.headers import is_live
from ..survey.flow import Flow, headers_at
from ..survey.geometry.positions import HEADER_CHUNK
from ..survey.geometry.stations import Stations
from ..survey.grid.bins import bin_positions
from ..survey.grid.fitting import GridRequest, lattice_shift
from ..survey.steps.processing import ProcessingRequest
from ..survey.survey import flow_of
from ..wording import significant
from .judging import focusing_of
from .request import SHAPING, Request
from .run import Run

_SAME_SEABED = 0.1  # of the water's depth: one depth in the model will do for a seabed that slopes
_RECEIVERS_LOOKED_AT = 2048
_SURE = 3.0  # standard errors
_SPARSE = 3  # receivers that are so many shot intervals apart, as nodes are, do not set the size of the bins
_FINEST_BIN = 0.01  # of the longest offset
_MOSTLY = 0.9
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
    shaped = ProcessingRequest(**run.keywords(*SHAPING)).applied(run.raw())
    advice = advise(shaped, earth_of(run.request.start).middle)
    for keyword, choice in advice.choices.items():
        run.choose(keyword, choice.value, choice.reason)
    if run.request.given.get("gain_power") is not None:
        run.choose("agc", None, "It would undo the gain that was given.")
    survey = run.survey(None)  # what was given may not go with what was chosen
    if run.request.wave != "ps":
        run.choose("polarity", "radial", "A P wave has one sign on both sides of the spread.")
    elif "polarity" not in run.request.given and not advice.is_polarity_sure and flow_of(survey).geometry.spread.is_2d:
        _choose_polarity_by_image(run)


def _choose_polarity_by_image(run: Run) -> None:
    """Dips make the two sides of a spread unlike, but migration brings them together."""
    chosen = run.settings["polarity"]
    other = "inline" if chosen == "radial" else "radial"
    gain = focusing_of(run, polarity=other).gain_over(focusing_of(run))
    if abs(gain.value) > _SURE * gain.error:
        better = other if gain.value > 0 else chosen
        run.choose("polarity", better, "The two sides of the spread add up in the image this way.")
    elif gain.error > 0:  # an end-on spread has the same image either way
        warn(
            f"{run.request.flow.name}: the data do not show whether the two sides of the spread have the same sign. "
            f'They are taken as {chosen}; if that is wrong, give `polarity="{other}"`.'
        )


def choose_grid(run: Run) -> None:
    if "like" in run.request.given:
        return
    flow = flow_of(run.survey(None))
    grid = receiver_grid(flow, **run.keywords("bin", "azimuth"))
    reason = "In bins one receiver interval long, the fold is even and ground roll cancels."
    if grid["bin"] is not None and grid["bin"] < _MOSTLY * flow.geometry.spread.interval_or(0):
        reason = "The receivers are sparse, so the bins are about one shot interval long."
    run.choose("bin", grid["bin"], reason)
    run.choose("origin", grid["origin"], "Bins that are centred on the receivers hold evenly spaced offsets.")


def receiver_grid(flow: Flow, bin: Any = None, azimuth: float | None = None) -> dict[str, Any]:
    """The keywords for bins that are centred on the receivers, and by default one interval long."""
    interval = flow.geometry.spread.receiver_interval
    if bin is None and interval is not None:
        bin = significant(interval / _bins_an_interval(flow, interval), 6)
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


def _bins_an_interval(flow: Flow, receiver_interval: float) -> int:
    shot_interval = max(
        Stations.of(flow, "source", most=HEADER_CHUNK).interval, _FINEST_BIN * flow.geometry.offsets.high
    )
    bins = round(receiver_interval / shot_interval)
    return bins if bins >= _SPARSE else 1
