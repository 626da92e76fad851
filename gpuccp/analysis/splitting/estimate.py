"""``splitting``: fast directions and delays, found by layer stripping to leave the least transverse energy."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...compute.arrays import as_numbers
from ...compute.budget import LEAST_MEMORY
from ...defaults import Nmo
from ...doctor.gpu_trial import checked_machine
from ...earth.model import ModelLike, as_earth_if_any
from ...errors import GpuccpError, require_lengths, require_positive, warn
from ...execution.machine import LocalKeywords, Machine, machine_keywords, stage_counter
from ...imaging.ccp.rules import CcpRules
from ...imaging.elevations import survey_model_for
from ...imaging.places import At, places_at
from ...imaging.time_axis import TimeAxis
from ...io.tables.splitting import LONGEST_DELAY
from ...survey.flow import Flow
from ...survey.reading import SurveyLike
from ...survey.steps.conditioning import Conditioner
from ...survey.steps.splitting import Unsplitting
from .layer_stripping import Place, Stripper
from .measurement import MAY_BE_HIDDEN
from .result import SplittingAnalysis, SplittingWindow, horizontals_of
from .sectors import SECTORS

_FEWEST_SAMPLES = 16  # in a window
_BIN, _RADIUS = 3, 5  # receiver intervals
_MOST_BINS = 400
_SAMPLE_BYTES = 48  # for each sample of a sector: a dozen arrays are held at once


@machine_keywords
def splitting(
    survey: SurveyLike,
    model: ModelLike | None = None,
    transverse: SurveyLike | None = None,
    *,
    window: ArrayLike | None = None,
    at: At | None = None,
    radius: float | None = None,
    max_delay: float = defaults.MAX_DELAY,
    bin: float | None = None,
    nmo: Nmo = defaults.NMO,
    stretch_mute: float = defaults.STRETCH_MUTE,
    **machine: Unpack[LocalKeywords],
) -> SplittingAnalysis:
    """Find the fast direction and the delay of split shear waves, layer by layer from the top.

    Both horizontals are stacked by azimuth sector in coarse bins. The answer is the correction that leaves the
    least energy on the transverse component, summed over the bins.

    Parameters
    ----------
    survey
        Two horizontals read with a sensor azimuth; or files with radial and transverse traces (codes 17 and 16);
        or the radial alone, with ``transverse``. Its AGC is left out, as both components must have one gain.
    model
        The velocities for moveout, or the path of a table of them. ``nmo="none"`` does without.
    transverse
        The transverse traces at the same positions. They take the radial's statics and conditioning.
    window
        The first and last vertical P-S times in seconds, or such a pair for each layer. By default the whole record.
    at
        Places to measure at, each (x, y) or x on a line, in metres. By default the survey as a whole.
    radius
        A place takes the traces whose receivers are this near, in metres. By default five receiver intervals, or
        half the way to the next place if that is less.
    max_delay
        The longest delay to look for in one layer, in seconds.
    bin
        The size of the bins, in metres. By default three receiver intervals. They grow if there would be over 400,
        or more than the memory holds.
    nmo, stretch_mute
        As for :func:`stack`.

    Returns
    -------
    SplittingAnalysis
        A window with no splitting, or that cannot be decided, has no numbers. If none can be decided, it is an error.
    """
    earth, runner = as_earth_if_any(model), checked_machine(**machine)
    require_lengths(bin=bin, radius=radius)
    require_positive("max_delay", max_delay)
    if max_delay > LONGEST_DELAY:
        raise GpuccpError(f"max_delay is {max_delay:g} s. Is it in milliseconds? Give it in seconds.")
    flow = _with_one_gain(horizontals_of(survey, transverse))
    survey_model = None if earth is None else survey_model_for(flow, earth)
    rules = CcpRules(survey_model, "asymptotic", defaults.VP_VS, nmo, stretch_mute)  # near enough for such coarse bins
    record = TimeAxis.of(flow, rules.moveout_model)
    windows = _windows(flow, record, window)
    interval = flow.geometry.spread.interval_or(flow.geometry.radius / _RADIUS**2)
    points = None if at is None else np.unique(places_at(flow, at), axis=0)
    advance = stage_counter(runner.progress, (len(windows) + 1) * (1 if points is None else len(points)))

    passes, most_bins = _share_memory(runner, flow, max(axis.samples for axis in windows))
    stripper = Stripper(
        rules, record, windows, max_delay, _BIN * interval if bin is None else bin, most_bins, passes, advance
    )
    results = [stripper.analyse(near, place) for near, place in _selections(flow, points, radius, interval)]
    found = [one for result in results for one in result.windows]
    _report_doubts(flow, found)
    inputs = (*flow.paths, *(() if earth is None else earth.paths))
    return SplittingAnalysis(found, any(one.verdict == "split" for one in found), results, flow.name, inputs)


def _with_one_gain(flow: Flow) -> Flow:
    if any(isinstance(step, Unsplitting) for step in flow.steps):
        warn(f"{flow.name}: has been corrected for splitting. Only what is left of it is measured, and written.")
    if not any(isinstance(step, Conditioner) and step.agc is not None for step in flow.steps):
        return flow
    warn(f"{flow.name}: `agc` is left out of this measurement, as it would give the two components different gains.")
    steps = tuple(replace(step, agc=None) if isinstance(step, Conditioner) else step for step in flow.steps)
    return replace(flow, steps=steps)


def _windows(flow: Flow, record: TimeAxis, window: ArrayLike | None) -> list[TimeAxis]:
    pairs = np.atleast_2d(as_numbers("window", (record.start, record.last) if window is None else window))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or not (pairs[:, 0] < pairs[:, 1]).all():
        raise GpuccpError("`window` takes two times in seconds, with the earlier first.")
    ordered = sorted(pairs.tolist())
    for first, last in ordered:
        if first < min(record.start, 0.0) - record.dt or last > record.last + 1.5 * record.dt or last < record.start:
            raise GpuccpError(
                f"{flow.name}: `window=({first:g}, {last:g})` reaches outside the record, which is from "
                f"{record.start:g} to {record.last:g} s. Choose times within it, in seconds."
            )
    for (_, end), (start, _) in pairwise(ordered):
        if start < end:
            raise GpuccpError(f"The windows overlap from {start:g} s. Each is a layer: give one below the other.")
    axes = [record.between(first, last) for first, last in ordered]
    for axis in axes:
        if axis.samples < _FEWEST_SAMPLES:
            raise GpuccpError(
                f"{flow.name}: {axis.start:g} to {axis.last:g} s is under {_FEWEST_SAMPLES} samples. "
                "Use a longer `window`."
            )
    return axes


def _share_memory(runner: Machine, flow: Flow, samples: int) -> tuple[Machine, int]:
    """The machine for each pass, and the number of bins whose stacks can be held beside it."""
    passes = runner.for_many_passes(device_input=flow.on_device)
    room = runner.budget_on(passes.engine()).sector_stacks
    each_bin = _SAMPLE_BYTES * SECTORS * samples
    bins = int(np.clip(room // each_bin, 1, _MOST_BINS))
    if runner.memory is not None:
        passes = replace(passes, memory=max(runner.process_bytes - bins * each_bin, LEAST_MEMORY))
    return passes, bins


def _selections(
    flow: Flow, points: np.ndarray | None, radius: float | None, interval: float
) -> Iterator[tuple[Flow, Place]]:
    if points is None:
        yield flow, None
        return
    for point in points:
        gaps = np.linalg.norm(points - point, axis=1)
        usual = float(np.clip(gaps[gaps > 0].min(initial=np.inf) / 2, interval, _RADIUS * interval))
        yield _around(flow, point, usual if radius is None else radius), (float(point[0]), float(point[1]))


def _around(flow: Flow, point: np.ndarray, radius: float) -> Flow:
    where = f"({point[0]:.0f}, {point[1]:.0f})"
    near = flow.subset(lambda _, receivers: np.linalg.norm(receivers - point, axis=1) <= radius, f"at {where}")
    if not len(near):
        raise GpuccpError(
            f"{flow.name}: has no receiver within {radius:g} m of {where}. Check `at`, or raise `radius`."
        )
    return near


def _report_doubts(flow: Flow, windows: list[SplittingWindow]) -> None:
    if all(window.verdict == "undecided" for window in windows):
        raise GpuccpError(f"{flow.name}: cannot decide on splitting from {windows[0].label}: {windows[0].reason}.")
    for window in windows:
        if window.verdict == "undecided":
            warn(f"{flow.name}: cannot decide on splitting from {window.label}: {window.reason}.")
        if window.reason == MAY_BE_HIDDEN.reason:
            warn(f"{flow.name}: may yet be split from {window.label}: {window.reason}.")
        if window.skew is not None:
            warn(
                f"{flow.name}: from {window.label} the motion is turned {window.skew:.0f} degrees from the radial, "
                f"which one split layer cannot do. If the sensors are askew, add {-window.skew:.0f} to their azimuth; "
                "if there are several layers, give a `window` for each."
            )
