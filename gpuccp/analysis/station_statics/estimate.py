"""The public function: its arguments, and the result that it makes of a search."""

from itertools import count
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ...acquisition.arguments import SurveyLike, as_flow
from ...acquisition.flow import Flow
from ...acquisition.grid import as_pair
from ...acquisition.gridding import GridRequest
from ...earth.arguments import ModelLike, as_earth
from ...errors import GpuccpError, require_lengths, require_positive, warn
from ...execution.keywords import LocalKeywords, machine_keywords
from ...formats.station_table import LARGEST_STATIC
from ...imaging.axis import Polarity, TimeAxis
from ...imaging.ccp_rules import CcpRules
from ...imaging.selfcheck import checked_machine
from ...imaging.siting import site_for
from ...imaging.stack import stack_grid
from ..scipy_memory import budget_beside_scipy
from .ends import Ends
from .moved_out import MovedOut
from .result import StaticsAnalysis
from .search import STAGES, Search
from .totals import analysis_of

_FEWEST_SAMPLES = 32
_TRACE_BYTES = 2500  # of bookkeeping for each trace, with the most gates: its nodes, times and equations
_BOOKKEEPING_SHARE = 0.6  # of the budget


@machine_keywords
def statics(
    survey: SurveyLike,
    model: ModelLike,
    *,
    max_static: float = 0.15,
    window: ArrayLike | None = None,
    bin: float | None = None,
    stretch_mute: float = 50.0,
    polarity: Polarity = "radial",
    **machine: Unpack[LocalKeywords],
) -> StaticsAnalysis:
    """Estimate a static for each source and each receiver, from the reflections.

    Neighbouring stations' stacks are correlated, which finds statics of many periods. These are then refined to
    raise the power of the conversion-point stack. Structure, and errors of moveout, are fitted apart and left in
    the data. So are the statics' mean and tilt.

    Parameters
    ----------
    survey
        The traces, without moveout correction and in any order; or the path of a file of them, or several.
        Filter and mute them first. They need no gain.
    model
        The velocities, or the path of a table of them. They may be rough.
    max_static
        The largest static to look for, in seconds. Neighbours may differ by twice this.
    window
        The first and last vertical P-S times to use, in seconds. By default the whole record.
    bin
        The size of the bins in which traces are compared, in metres. By default the receiver interval, or more
        where the fold is low.
    stretch_mute, polarity
        As for :func:`stack`.

    Returns
    -------
    StaticsAnalysis
        Look at ``found``: where there is no signal, or there are no statics, the residuals are zero.
    """
    flow, earth, runner = as_flow(survey), as_earth(model), checked_machine(**machine)
    require_lengths(bin=bin)
    site = site_for(flow, earth)
    rules = CcpRules(site, stretch_mute=stretch_mute, polarity=polarity)
    axis = window_of(flow, TimeAxis.of(flow, site), window, max_static)
    backend = runner.engine(device_input=flow.on_device)
    budget = budget_beside_scipy(runner.budget_on(backend))
    ends = Ends.of(flow, _share_that_fits(flow, budget))
    azimuth = stack_grid(flow, rules, GridRequest(None, ends.interval)).azimuth
    stages = count(1)

    def advance() -> None:
        if runner.progress:
            runner.progress(next(stages), STAGES)

    traces = MovedOut(flow, ends.in_use, rules, axis, azimuth, backend, budget)
    try:
        solution = Search(traces, ends, max_static, bin, advance).run()
    except OSError as error:
        place = error.filename or "The temporary folder (TMPDIR)"
        raise GpuccpError(
            f"{place}: could not be used ({error.strerror}). Free some space, or raise --memory."
        ) from error
    analysis = analysis_of(flow, ends, solution, earth.paths)
    largest = max(np.abs(one.residuals).max() for one in (analysis.sources, analysis.receivers))
    if largest > max_static:
        warn(f"{flow.name}: statics reach {largest:.3f} s, and larger ones may have been missed. Raise --max-static.")
    return analysis


def window_of(flow: Flow, record: TimeAxis, window: ArrayLike | None, max_static: float) -> TimeAxis:
    require_positive("max_static", max_static)
    if max_static > LARGEST_STATIC:
        raise GpuccpError(f"--max-static is {max_static:g} s. Is it in milliseconds? Give it in seconds.")
    axis = record if window is None else record.between(*as_pair("window", window))
    if axis.samples < _FEWEST_SAMPLES or axis.last - axis.start < 2 * max_static:
        raise GpuccpError(
            f"{flow.name}: {axis.start:g} to {axis.last:g} s is too short for statics of up to {max_static:g} s. It "
            f"needs twice that, and {_FEWEST_SAMPLES} samples. Use a longer --window or a smaller --max-static."
        )
    return axis


def _share_that_fits(flow: Flow, budget: int) -> float:
    share = _BOOKKEEPING_SHARE * budget / (_TRACE_BYTES * flow.geometry.traces)
    if share < 1:
        warn(f"{flow.name}: the memory allows statics from only {share:.1%} of the traces. Raise --memory to use all.")
    return share
