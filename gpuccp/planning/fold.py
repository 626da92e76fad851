"""Fold, offsets and azimuths in each bin, with no traces read."""

from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import defaults
from ..defaults import ShareBy, Wave
from ..earth.lateral import Earth
from ..earth.model import ModelLike, as_earth_if_any
from ..earth.nmo import require_single_rays
from ..earth.reflectors import time_function
from ..earth.station_depths import SurveyModel
from ..errors import EmptyOutput, GpuccpError, require_choice, require_positive
from ..execution.machine import HostKeywords, Machine, machine_keywords
from ..imaging.ccp.bin_sharing import Footprint, ShareRadius, footprint_in_scale
from ..imaging.ccp.rules import CcpRules
from ..imaging.elevations import survey_model_of
from ..imaging.provenance import Provenance
from ..io.units import Units
from ..survey.geometry.positions import Positions
from ..survey.grid.bins import as_numbers
from ..survey.grid.fitting import GridRequest, Like
from ..survey.reading import GeometryLike, as_positions
from .counting import BinCounter
from .coverage import Coverage

FoldBinning = Literal["exact", "average", "asymptotic", "midpoint"]
_LATEST = 100.0  # s: a P-S wave from the base of the crust is back long before


@machine_keywords
def fold(
    survey: GeometryLike,
    model: ModelLike | None = None,
    *,
    times: ArrayLike | None = None,
    binning: FoldBinning | None = None,
    ratio: ArrayLike | None = None,
    wave: Wave = defaults.WAVE,
    max_offset: float | None = None,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    like_bytes: ArrayLike | None = None,
    output_units: Units | None = None,
    share_radius: ShareRadius = None,
    share_by: ShareBy = defaults.SHARE_BY,
    receiver_interval: float | None = None,
    bin_width: ArrayLike | None = None,
    **machine: Unpack[HostKeywords],
) -> Coverage:
    """Count the traces that convert in each bin. No stretch mute is applied.

    Parameters
    ----------
    survey
        A survey, of which only the positions are used, or a layout; or the files of either.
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
    bin, origin, azimuth, like, like_bytes, output_units, share_radius, share_by, receiver_interval, bin_width
        As for :func:`stack`.
    """
    positions, earth, runner = as_positions(survey), as_earth_if_any(model), Machine(**machine)
    if binning is None:
        binning = "asymptotic" if times is None or earth is None else "exact"
    require_choice("binning", binning, FoldBinning)
    require_choice("wave", wave, Wave)
    if max_offset is not None:
        require_positive("max_offset", max_offset)
    if binning == "midpoint":
        ratio = 1.0
    elif earth is None and ratio is None:
        raise GpuccpError('Conversion points need Vp/Vs. Give `ratio`, or velocities; or use `binning="midpoint"`.')
    if times is None and _changes_with_time(binning, earth, ratio, share_radius):
        raise GpuccpError("Under these settings the fold changes with time. Give `times`.")
    t0 = _as_times(times)
    if wave == "sp":
        earth = None if earth is None else earth.reversed()
        ratio = None if ratio is None else _inverse(ratio, t0)

    footprint = footprint_in_scale(Footprint(share_radius, share_by, receiver_interval, bin_width)).fitted(positions)
    survey_model = None if earth is None else _site(positions, earth, t0, binning)
    rules = CcpRules(
        survey_model, "asymptotic" if binning == "midpoint" else binning, ratio, "none", footprint=footprint
    )
    request = GridRequest(like, bin, origin, azimuth, like_bytes)
    grid = request.resolve(positions, rules.fraction_range(t0))
    units = request.output_units(output_units, positions)
    notes = _notes(rules, t0, binning, wave) | request.notes
    counter = BinCounter(positions, rules, grid, t0, np.inf if max_offset is None else max_offset)
    maps = counter.maps(runner.budget, runner.progress)
    if not counter.landed.any():
        raise EmptyOutput(f"{positions.name}: no trace converts on the grid. Check the grid and `max_offset`.")
    return Coverage(
        *maps,
        grid=grid,
        times=None if times is None else t0,
        traces_used=counter.traces,
        traces_skipped=len(positions) - counter.traces,
        traces_lost=counter.traces - counter.landed,
        _origin=Provenance.of("fold", positions, survey_model, notes, request.paths, units=units),
    )


def _site(positions: Positions, earth: Earth, t0: np.ndarray, binning: FoldBinning) -> SurveyModel:
    survey_model = survey_model_of(positions, earth, t0.max())
    top = float(survey_model.middle.time_at(survey_model.middle.seabed))
    if binning in ("exact", "average") and t0.min() <= top:
        raise GpuccpError(f"Nothing converts at {t0.min():g} s, which is in the water. Give `times` after {top:.3f} s.")
    if binning == "exact":
        for column in survey_model.columns:
            require_single_rays(column, column.depth_at(t0), positions.geometry.offsets.high)
    return survey_model


def _changes_with_time(
    binning: FoldBinning, earth: Earth | None, ratio: ArrayLike | None, share_radius: ShareRadius
) -> bool:
    if binning in ("exact", "average") or np.asarray(ratio).ndim or np.asarray(share_radius).ndim:
        return True
    return ratio is None and earth is not None and any(len(column.depth) > 1 for column in earth.columns)


def _as_times(times: ArrayLike | None) -> np.ndarray:
    """Where the fold does not change with time, any one will do."""
    t0 = as_numbers("times", 1.0 if times is None else times).ravel()
    require_positive("times", *(t0 if t0.size else [0]))
    if t0.max() > _LATEST:
        raise GpuccpError(f"A time of {t0.max():g} s is later than any record. Give `times` in seconds.")
    return t0


def _inverse(ratio: ArrayLike, t0: np.ndarray) -> np.ndarray:
    """Vs/Vp at these times, as (time, ratio) pairs."""
    times = np.unique(t0)
    return np.column_stack([times, 1 / time_function("ratio", ratio, times)])


def _notes(rules: CcpRules, t0: np.ndarray, binning: FoldBinning, wave: Wave) -> dict[str, str]:
    notes = {"wave": "P-S" if wave == "ps" else "S-P", **rules.notes(t0)}
    del notes["moveout"], notes["polarity"]
    if binning == "midpoint":
        notes["binning"] = binning
    return notes
