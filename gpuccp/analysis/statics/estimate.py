"""``statics``: its arguments, and the result that it makes of a search and of the statics that the survey had."""

from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from ... import defaults
from ...compute.arrays import as_pair
from ...compute.budget import Budget
from ...defaults import Polarity, Wave
from ...doctor.gpu_trial import checked_machine
from ...earth.lateral import ColumnSet
from ...earth.model import ModelLike, as_earth
from ...earth.station_depths import SurveyModel
from ...errors import GpuccpError, require_lengths, require_positive, warn
from ...execution.machine import LocalKeywords, machine_keywords, stage_counter
from ...execution.schedule import beside_steps
from ...imaging.ccp.rules import CcpRules
from ...imaging.ccp.stack import stack_grid
from ...imaging.elevations import survey_model_for
from ...imaging.polarity_check import warn_of_wrong_polarity
from ...imaging.time_axis import TimeAxis
from ...imaging.waves import with_sea_level
from ...io.tables.stations import LARGEST_STATIC
from ...signal.interpolation import filled_in
from ...survey.flow import Flow
from ...survey.geometry.positions import HEADER_CHUNK
from ...survey.geometry.stations import STATION_KINDS, StationKind
from ...survey.grid.fitting import GridRequest
from ...survey.pieces import as_array
from ...survey.reading import SurveyLike, as_flow
from ...survey.steps.statics import Statics
from ...wording import significant
from .gates import NmoCorrected
from .result import StaticsAnalysis, StationResults
from .search import STAGES, Solution, StaticsSearch, StaticsVerdict
from .stations import StaticsGeometry, StationStatics

_FEWEST_SAMPLES = 32
_SHARE_OF_RECORD = 1 / 6  # the largest static, where the record is short
_TRACE_BYTES = 2500  # of bookkeeping for each trace, with the most gates: its nodes, times and equations

_NOTHING_FOUND = {
    StaticsVerdict.NIL: "the statics are already nil, as far as the data can tell.",
    StaticsVerdict.NO_SIGNAL: "no reflection can be followed from one receiver to the next, so there are no statics to "
    "find. Filter and mute the traces, and check the velocities, `polarity` and `window`.",
    StaticsVerdict.NOT_CONVERTED: "the reflections move out as P-P ones, and there is no converted wave among them. "
    'Check that this is a horizontal component; for P-P statics, give `wave="pp"`.',
    StaticsVerdict.NOTHING_LIVE: "no trace is live in the window. Check the velocities, `window` and `stretch_mute`.",
}
_HEADER_ROUNDING = 0.001  # s


@machine_keywords
def statics(
    survey: SurveyLike,
    model: ModelLike,
    *,
    wave: Wave = defaults.WAVE,
    max_static: float = defaults.MAX_STATIC,
    window: ArrayLike | None = None,
    bin: float | None = None,
    stretch_mute: float = defaults.STRETCH_MUTE,
    polarity: Polarity = defaults.POLARITY,
    **machine: Unpack[LocalKeywords],
) -> StaticsAnalysis:
    """Estimate a static for each source and each receiver, from the reflections.

    Neighbouring stations' stacks are correlated, which finds statics of many periods. These are then refined to
    raise the power of the conversion-point stack. Structure, and errors of moveout, are fitted apart and left in
    the data. So are the statics' mean and tilt, and any longer wavelengths that structure could have caused.

    Parameters
    ----------
    survey
        The traces, without moveout correction and in any order; or the path of a file of them, or several.
        Filter and mute them first. They need no gain.
    model
        The velocities, or the path of a table of them. They may be rough.
    max_static
        The largest static to look for, in seconds. Neighbours may differ by twice this. By default 0.15 s, or a sixth
        of the record if that is less.
    window
        The first and last vertical P-S times to use, in seconds. By default the whole record.
    bin
        The size of the bins in which traces are compared, in metres. By default the receiver interval, or more
        where the fold is low.
    wave, stretch_mute, polarity
        As for :func:`stack`.

    Returns
    -------
    StaticsAnalysis
        Look at ``found``: where there is no signal, or there are no statics, the residuals are zero.
    """
    flow, earth, runner = as_flow(survey), as_earth(model, wave), checked_machine(**machine)
    flow = with_sea_level(flow, earth, wave)
    require_lengths(bin=bin)
    survey_model = survey_model_for(flow, earth)
    rules = CcpRules(survey_model, stretch_mute=stretch_mute, polarity=polarity)
    record = TimeAxis.of(flow, survey_model)
    if isinstance(max_static, defaults.Adaptive):
        max_static = min(max_static, significant(_SHARE_OF_RECORD * (record.last - record.start), 2))
    axis = window_of(flow, record, window, max_static)
    backend = runner.engine(device_input=flow.on_device)
    budget = beside_steps(flow.name, flow.steps, runner.budget_on(backend).beside_scipy())
    geometry = StaticsGeometry.of(flow, _share_that_fits(flow, budget))
    azimuth = stack_grid(flow, rules, GridRequest(None, geometry.interval)).azimuth
    advance = stage_counter(runner.progress, STAGES)

    traces = NmoCorrected(
        flow, geometry.in_use, rules, axis, azimuth, backend, budget, _model_delays(survey_model, geometry, axis)
    )
    solution = StaticsSearch(traces, geometry, max_static, bin, advance).run()
    warn_of_wrong_polarity(flow, polarity, azimuth)
    analysis = analysis_of(flow, geometry, solution, earth.paths)
    largest = max(np.abs(one.residuals).max() for one in (analysis.sources, analysis.receivers))
    if largest > max_static:
        warn(f"{flow.name}: statics reach {largest:.3f} s, and larger ones may have been missed. Raise `max_static`.")
    return analysis


def window_of(flow: Flow, record: TimeAxis, window: ArrayLike | None, max_static: float) -> TimeAxis:
    require_positive("max_static", max_static)
    if max_static > LARGEST_STATIC:
        raise GpuccpError(f"max_static is {max_static:g} s. Is it in milliseconds? Give it in seconds.")
    axis = record if window is None else record.between(*as_pair("window", window))
    if axis.samples < _FEWEST_SAMPLES or axis.last - axis.start < 2 * max_static:
        raise GpuccpError(
            f"{flow.name}: {axis.start:g} to {axis.last:g} s is too short for statics of up to {max_static:g} s. It "
            f"needs twice that, and {_FEWEST_SAMPLES} samples. Use a longer `window` or a smaller `max_static`."
        )
    return axis


def _model_delays(survey_model: SurveyModel, geometry: StaticsGeometry, axis: TimeAxis) -> np.ndarray:
    """Moveout takes one column for a whole ray. What the model's sideways changes add to that is no static."""
    sources, receivers = (stations.positions[stations.of_trace] for stations in geometry.stations.values())
    if not isinstance(survey_model.earth, ColumnSet):
        return np.zeros(len(sources))
    middle = survey_model.middle
    top = max(float(middle.time_at(middle.shallowest_conversion)), axis.start)
    return survey_model.earth.lateral_delays(sources, receivers, float(middle.depth_at((top + axis.last) / 2)))


def _share_that_fits(flow: Flow, budget: Budget) -> float:
    share = budget.trace_records / (_TRACE_BYTES * flow.geometry.traces)
    if share < 1:
        warn(f"{flow.name}: the memory allows statics from only {share:.1%} of the traces. Raise `memory` to use all.")
    return share


def analysis_of(
    flow: Flow, geometry: StaticsGeometry, solution: Solution, model_paths: tuple[Path, ...]
) -> StaticsAnalysis:
    def results(kind: StationKind) -> StationResults:
        listed, owners = geometry.stations[kind].table_rows
        residuals = solution.statics[kind][owners].round(6)
        totals = residuals + from_headers[kind][owners]
        for step in earlier:
            for table in step.tables or ():
                if table.kind == kind:
                    totals += step.sign * table.nearest(listed)
        return StationResults(listed, totals, residuals, solution.quality[kind][owners], ~solution.sure[kind][owners])

    earlier = [step for step in flow.steps if isinstance(step, Statics)]
    header_sign = sum(step.sign for step in earlier if step.tables is None)
    from_headers = _shared_out(flow, geometry, header_sign) if header_sign else geometry.no_statics()
    found = solution.verdict is StaticsVerdict.FOUND
    return StaticsAnalysis(
        sources=results("source"),
        receivers=results("receiver"),
        found=found,
        has_signal=solution.verdict in (StaticsVerdict.FOUND, StaticsVerdict.NIL),
        summary=f"statics make the stack {solution.gain:.2f} times as powerful."
        if found
        else _NOTHING_FOUND[solution.verdict],
        gain=solution.gain,
        unresolved_wavelength=solution.wavelength,
        bin=solution.bin,
        _name=flow.name,
        _inputs=(*flow.paths, *model_paths),
    )


def _shared_out(flow: Flow, geometry: StaticsGeometry, sign: int) -> StationStatics:
    """Only the sum of a trace's two header statics is kept, so it is divided among the stations again."""
    stated = [
        piece.headers()["stated_static"][geometry.in_use[as_array(piece.places)]] for piece in flow.pieces(HEADER_CHUNK)
    ]
    sums = sign * np.concatenate(stated).astype(float)
    sources, receivers = (geometry.stations[kind] for kind in STATION_KINDS)
    columns = np.column_stack([sources.of_trace, len(sources) + receivers.of_trace]).ravel()
    shape = (len(sums), len(sources) + len(receivers))
    terms = csr_array((np.ones(len(columns)), columns, np.arange(0, len(columns) + 1, 2)), shape)
    values = lsqr(terms, sums, atol=1e-9, btol=1e-9)[0]
    misfit = np.abs(terms @ values - sums).max()
    if misfit > _HEADER_ROUNDING:
        warn(
            f"{flow.name}: the headers' statics differ among the traces of a station, by up to {misfit * 1e3:.0f} ms. "
            "A table of stations holds only their means."
        )
    return {
        "source": filled_in(sources.positions, values[: len(sources)], sources.fold > 0),
        "receiver": filled_in(receivers.positions, values[len(sources) :], receivers.fold > 0),
    }
