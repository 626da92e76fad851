"""Vp/Vs from the displacement between the images of reciprocal tiles (Bale and others)."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition.grid import as_pair
from ..acquisition.gridding import GridRequest
from ..acquisition.layout import longest_offset
from ..acquisition.spread import survey_spread
from ..acquisition.survey import Survey
from ..compute.backends import BackendName
from ..compute.memory import in_words
from ..earth.conversion import Binning, asymptotic_ratio
from ..earth.velocity import VelocityModel
from ..errors import GpuccpError, require_positive, warn
from ..execution.machine import Machine, Memory, Progress
from ..imaging.axis import Polarity, TimeAxis
from ..imaging.ccp import CcpRules, Nmo
from ..imaging.origin import Origin
from ..imaging.selfcheck import quick_fault
from ..planning.tiles import Tiling, tiles
from .ratio_search import NoRatio, Search
from .ratios import RatioAnalysis

_TILES_ON_A_LINE = 10  # to each side


def _listed(window: Any) -> Any:
    return window if np.iterable(window) and all(map(np.iterable, window)) else [window]


def vpvs(
    survey: Survey,
    model: VelocityModel | None = None,
    *,
    window: ArrayLike | None = None,
    binning: Binning | None = None,
    ratio: float | None = None,
    rounds: int = 8,
    tiling: Tiling | None = None,
    bin: ArrayLike | None = None,
    nmo: Nmo = "exact",
    stretch_mute: float = 50.0,
    polarity: Polarity = "radial",
    backend: BackendName = "auto",
    threads: int | None = None,
    memory: Memory = None,
    progress: Progress | None = None,
) -> RatioAnalysis:
    """Find the Vp/Vs that puts a feature in the same place for opposite offset vectors.

    With a = g / (1 + g), the images of tiles at the offsets r and -r lie 2 (a used - a true) r
    apart. That is measured for every pair, the ratio is updated, and the tiles are designed again.
    The ratio is the one for binning, and need not be the rock's. Where the data cannot give one,
    :class:`GpuccpError` says why.

    Parameters
    ----------
    survey, model, nmo, stretch_mute, polarity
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
    backend, threads, memory, progress
        As for :func:`stack`.
    """
    require_positive("rounds", rounds)
    binning = binning or ("exact" if model else "asymptotic")
    rules = CcpRules(model, binning, 2.0 if ratio is None else ratio, nmo, stretch_mute, polarity)
    machine = Machine(backend, threads, memory, check=quick_fault)
    machine = replace(machine, backend=machine.engine(device_input=survey._on_device))
    whole = TimeAxis.of(survey)
    rules.reflectors(whole.times)
    axes = [whole] if window is None else [whole.between(*as_pair("a window", one)) for one in _listed(window)]
    spread, longest, tiling = survey_spread(survey), longest_offset(survey), tiling or tiles(survey, ratio=2.0)
    if tiling.receiver_line_interval is None:
        # Single-fold tiles on a line are many and noisy: join neighbours. Small bins cost little there.
        joined = max(np.ceil(longest / _TILES_ON_A_LINE / tiling.size[0]), 1)
        tiling = replace(tiling, shot_line_interval=joined * tiling.shot_line_interval)
        size = (
            (spread.receiver_interval or tiling.shot_line_interval) / 4
            if bin is None
            else as_pair("bin", bin, single=True)[0]
        )
        across = 100 * max(spread.scatter_across(spread.long_axis), size)
        request = GridRequest(bin=(size, across), origin=spread.centre, azimuth=spread.long_axis)
    else:
        request = GridRequest(bin=bin)
    grid = request.resolve(survey, (0.0, 1.0))
    blur = max(0.6 * (spread.receiver_interval or 0), grid.bin[0])

    if (size := 100 * grid.shape[0] * grid.shape[1] * max((axis.samples for axis in axes), default=0)) > machine.budget:
        raise GpuccpError(
            f"{survey.name}: comparing tiles needs {in_words(size)}, too large for the memory. Use a shorter --window "
            "or a larger --bin."
        )

    estimates, failures = [], []
    for n, axis in enumerate(axes):
        start = ratio or (asymptotic_ratio(model, max((axis.start + axis.last) / 2, axis.dt)) if model else 2.0)
        search = Search(survey, rules, tiling, grid, axis, machine, longest, blur)

        def report(done: int, total: int, n: int = n) -> None:
            if progress:
                progress(n * total + done, len(axes) * total)

        try:
            estimates.append(search.estimate(start, rounds, report))
        except NoRatio as reason:
            failures.append(f"{survey.name}: gives no Vp/Vs from {axis.start:g} to {axis.last:g} s: {reason}.")
    if not estimates:
        raise GpuccpError(failures[0] if failures else "No window was given. Give at least one.")
    for failure in failures:
        warn(failure)
    return RatioAnalysis(
        sorted(estimates, key=lambda one: one.time), binning, Origin.of("Vp/Vs", survey, model, None, {})
    )
