"""Fold, offsets and azimuths in each bin, with no traces read."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition.gridding import GridRequest, Like
from ..acquisition.layout import Layout
from ..acquisition.survey import Survey
from ..earth.conversion import time_function
from ..earth.velocity import VelocityModel
from ..errors import EmptyOutput, GpuccpError, require_choice, require_positive
from ..execution.machine import Machine, Memory, Progress
from ..imaging.ccp import CcpRules
from ..imaging.footprint import Footprint, ShareBy, ShareRadius
from ..imaging.origin import Origin
from .counting import BinCounter
from .coverage import Coverage

FoldBinning = Literal["exact", "average", "asymptotic", "midpoint"]
Wave = Literal["ps", "sp"]


def fold(
    survey: Survey | Layout,
    model: VelocityModel | None = None,
    *,
    times: ArrayLike | None = None,
    binning: FoldBinning | None = None,
    ratio: ArrayLike | None = None,
    wave: Wave = "ps",
    max_offset: float | None = None,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    share_radius: ShareRadius = None,
    share_by: ShareBy = "time",
    receiver_interval: float | None = None,
    bin_width: ArrayLike | None = None,
    memory: Memory = None,
    progress: Progress | None = None,
) -> Coverage:
    """Count the traces that convert in each bin. No stretch mute is applied.

    Parameters
    ----------
    survey
        A survey, of which only the positions are used, or a layout.
    model
        The velocities. Depth-variant binning needs them.
    times
        The vertical P-S times to count at, in seconds. Depth-variant binning needs them.
    binning
        As for :func:`stack`, or ``"midpoint"``. By default ``"exact"`` if there are times and a
        model, and otherwise ``"asymptotic"``.
    ratio
        Vp/Vs, as for :func:`stack`.
    wave
        ``"sp"`` is S down and P up.
    max_offset
        Leave out longer offsets, in metres.
    bin, origin, azimuth, like, share_radius, share_by, receiver_interval, bin_width, memory, progress
        As for :func:`stack`.
    """
    binning = binning or ("asymptotic" if times is None or model is None else "exact")
    require_choice("binning", binning, FoldBinning)
    require_choice("wave", wave, Wave)
    if max_offset is not None:
        require_positive("max_offset", max_offset)
    if binning == "midpoint":
        ratio = 1.0
    elif model is None and ratio is None:
        raise GpuccpError("Conversion points need Vp/Vs. Give --ratio, or velocities; or use --binning midpoint.")
    layered = ratio is None and model and any(len(column.depth) > 1 for column in model._columns)
    varying = any(np.asarray(value).ndim for value in (ratio, share_radius))
    if times is None and (binning in ("exact", "average") or layered or varying):
        raise GpuccpError("Under these settings the fold changes with time. Give --times.")
    t0 = np.array(1.0 if times is None else times, dtype=float).ravel()
    require_positive("each time", *(t0 if t0.size else [0]))
    if wave == "sp":
        model = model and model._reversed()
        if ratio is not None:
            ratio = np.column_stack([np.unique(t0), 1 / time_function("ratio", ratio, np.unique(t0))])

    footprint = Footprint(share_radius, share_by, receiver_interval, bin_width).fitted(survey)
    rules = CcpRules(model, "asymptotic" if binning == "midpoint" else binning, ratio, "none", footprint=footprint)
    grid = GridRequest(like, bin, origin, azimuth).resolve(survey, rules.fraction_range(t0))
    notes = {"wave": "-".join(wave.upper()), **rules.notes(t0)} | (
        {"binning": binning} if binning == "midpoint" else {}
    )
    made = Origin.of("fold", survey, model, like, {k: v for k, v in notes.items() if k not in ("moveout", "polarity")})
    counter, budget = BinCounter(survey, rules, grid, t0, max_offset or np.inf), Machine(memory=memory).budget
    maps = counter.maps(budget, progress)
    if not counter.landed.any():
        raise EmptyOutput(f"{survey.name}: no trace converts on the grid. Check the grid and --max-offset.")
    account = counter.traces, len(survey) - counter.traces, counter.traces - counter.landed
    return Coverage(maps[0], maps[1], maps[2], maps[3], grid, None if times is None else t0, *account, made)
