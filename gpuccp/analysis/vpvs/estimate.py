"""Vp/Vs from the displacement between the images of reciprocal tiles (Bale and others)."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...compute.arrays import as_pair
from ...compute.memory import in_words
from ...defaults import Binning, Nmo, Polarity, Wave
from ...doctor.gpu_trial import checked_machine
from ...earth.model import ModelLike, as_earth_if_any
from ...errors import GpuccpError, require_choice, require_positive, warn
from ...execution.machine import LocalKeywords, machine_keywords, stage_of
from ...imaging.ccp.rules import CcpRules
from ...imaging.elevations import survey_model_for
from ...imaging.provenance import Provenance
from ...imaging.time_axis import TimeAxis
from ...imaging.waves import Reciprocal
from ...planning.tiles import Tiling, fit_tiling
from ...survey.flow import Flow
from ...survey.grid.fitting import GridRequest
from ...survey.reading import SurveyLike, as_flow
from .result import RatioAnalysis
from .search import NoRatio, RatioSearch

_TILES_ON_A_LINE = 10  # to each side
_BLUR = 0.6  # of the receiver interval: enough to close the gaps in a single-fold image
_SAMPLE_BYTES = 100  # that each sample of an image takes while a pair is compared


@machine_keywords
def vpvs(
    survey: SurveyLike,
    model: ModelLike | None = None,
    *,
    wave: Wave = defaults.WAVE,
    window: ArrayLike | None = None,
    binning: Binning | None = None,
    ratio: float | None = None,
    rounds: int = defaults.VPVS_ROUNDS,
    tiling: Tiling | None = None,
    bin: ArrayLike | None = None,
    nmo: Nmo = defaults.NMO,
    stretch_mute: float = defaults.STRETCH_MUTE,
    polarity: Polarity = defaults.POLARITY,
    **machine: Unpack[LocalKeywords],
) -> RatioAnalysis:
    """Find the Vp/Vs that puts a feature in the same place for opposite offset vectors.

    With a = g / (1 + g), the images of tiles at the offsets r and -r lie 2 (a used - a true) r
    apart. That is measured for every pair, the ratio is updated, and the tiles are designed again.
    The ratio is the one for binning, and need not be the rock's. Where the data cannot give one,
    :class:`GpuccpError` says why.

    Parameters
    ----------
    survey, model, wave, nmo, stretch_mute, polarity
        As for :func:`stack`. Moveout stays that of the model.
    window
        (first, last) vertical P-S times in seconds, or several for a ratio that varies. By default the whole record.
    binning
        The rule that the ratio is for. By default ``"exact"``, or ``"asymptotic"`` without a model.
    ratio
        The first guess. By default the model's, or 2.
    rounds
        The most times to image the tiles.
    tiling
        For its lines; its ratio is ignored. By default they are found from the survey.
    bin
        The size of the bins in which tiles are compared, in metres.
    """
    require_positive("rounds", rounds)
    require_choice("wave", wave, Wave)
    if wave == "pp":
        raise GpuccpError('A P-P wave reflects at the midpoint, whatever Vp/Vs is. Leave out `wave="pp"`.')
    flow, earth = as_flow(survey), as_earth_if_any(model)
    if binning is None:
        binning = "asymptotic" if earth is None else "exact"
    survey_model = None if earth is None else survey_model_for(flow, earth)
    rules = CcpRules(survey_model, binning, defaults.VP_VS if ratio is None else ratio, nmo, stretch_mute, polarity)
    runner = checked_machine(**machine)
    record = TimeAxis.of(flow, rules.moveout_model)
    rules.reflectors(record.times)  # refuses a bad ratio before any work
    axes = windows_of(record, window)
    tiling = fit_tiling(flow, defaults.VP_VS) if tiling is None else tiling
    interval = flow.whole.geometry.spread.interval_or(0)
    if wave == "sp":
        flow, tiling = flow.then(Reciprocal()), _with_lines_swapped(tiling)
        rules = replace(rules, survey_model=None if earth is None else survey_model_for(flow, earth))
    request = GridRequest(bin=bin)
    if tiling.receiver_line_interval is None:
        tiling = _joined(tiling, flow.geometry.offsets.high)
        request = _one_row(flow, tiling, bin)
    grid = request.resolve(flow, (0.0, 1.0))
    size = _SAMPLE_BYTES * grid.shape[0] * grid.shape[1] * max(axis.samples for axis in axes)
    if size > runner.budget.size:
        raise GpuccpError(
            f"{flow.name}: comparing tiles needs {in_words(size)}, too large for the memory. Use a shorter `window` "
            "or a larger `bin`."
        )

    blur = max(_BLUR * interval, grid.bin[0])
    each_pass = runner.for_many_passes(device_input=flow.on_device)
    found, failures = [], []
    for number, axis in enumerate(axes):
        search = RatioSearch(flow, rules, tiling, grid, axis, each_pass, blur)
        start = _first_guess(rules, axis) if ratio is None else ratio
        try:
            found.append(search.estimate(start, rounds, stage_of(runner.progress, number, len(axes))))
        except NoRatio as reason:
            failures.append(f"{flow.name}: gives no Vp/Vs from {axis.start:g} to {axis.last:g} s: {reason}.")
    if not found:
        raise GpuccpError(failures[0])
    for failure in failures:
        warn(failure)
    estimates, alignments = zip(*sorted(found, key=lambda one: one[0].time), strict=True)
    return RatioAnalysis(list(estimates), binning, Provenance.of("Vp/Vs", flow, survey_model, {}), list(alignments))


def _with_lines_swapped(tiling: Tiling) -> Tiling:
    if tiling.receiver_line_interval is None:
        return tiling
    return replace(
        tiling,
        shot_line_interval=tiling.receiver_line_interval,
        receiver_line_interval=tiling.shot_line_interval,
        receiver_azimuth=tiling.receiver_azimuth - 90 if tiling.shot_azimuth is None else tiling.shot_azimuth,
        shot_azimuth=tiling.receiver_azimuth,
    )


def windows_of(record: TimeAxis, window: Any) -> list[TimeAxis]:
    """``window`` is None for the whole record, a (first, last) pair, or several."""
    if window is None:
        return [record]
    is_several = np.iterable(window) and all(map(np.iterable, window))
    axes = [record.between(*as_pair("window", one)) for one in (window if is_several else [window])]
    if not axes:
        raise GpuccpError("No window was given. Give at least one.")
    return axes


def _first_guess(rules: CcpRules, axis: TimeAxis) -> float:
    if rules.column is None:
        return defaults.VP_VS
    return rules.column.asymptotic_ratio(max((axis.start + axis.last) / 2, axis.dt))


def _joined(tiling: Tiling, longest_offset: float) -> Tiling:
    """Single-fold tiles on a line are many and noisy: join neighbours."""
    neighbours = max(np.ceil(longest_offset / _TILES_ON_A_LINE / tiling.size[0]), 1)
    return replace(tiling, shot_line_interval=neighbours * tiling.shot_line_interval)


def _one_row(flow: Flow, tiling: Tiling, bin: ArrayLike | None) -> GridRequest:
    """Wide enough for any crooked line. Small bins cost little there."""
    spread = flow.whole.geometry.spread
    along = spread.interval_or(tiling.shot_line_interval) / 4 if bin is None else as_pair("bin", bin, single=True)[0]
    across = 100 * max(spread.scatter_across(spread.long_axis), along)
    return GridRequest(bin=(along, across), origin=spread.centre, azimuth=spread.long_axis)
