"""The fingerprint of a checkpoint of format 1, so that such a job can still be carried on.

That format hashed a plan's values bit for bit, in a fixed order and with their types. The lists below are
that order, and the arithmetic is the same to the last bit. Nothing here may be tidied.
"""

import copy
import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..earth.lateral import ColumnSet, Earth
from ..io.headers import Skip
from ..survey.flow import Flow
from ..survey.geometry.positions import HEADER_CHUNK
from ..survey.grid.bins import Grid
from ..survey.pieces import as_array
from ..survey.steps.rotation import Rotation
from ..survey.steps.statics import SIGN_NOTE, Statics

_HEADER = np.dtype(
    [
        ("source", "f8", 2),
        ("receiver", "f8", 2),
        ("delay", "f8"),
        ("static", "f4"),
        ("sensor", "f4"),
        ("code", "i4"),
        ("skip", "i4"),
    ]
)
_NOTES = "component", "statics", "crossline sensor"
_KNOTS, _CROWDING = 32, 1.5
#: The knots at which NumPy's power with AVX-512 is one unit in the last place below the C library's.
_LOWER_WITH_AVX512 = [7, 28]


def format1_fingerprints(flow: Flow, plan: Any) -> list[dict[str, str]]:
    """One for each kind of processor that may have begun the job."""
    kind = plan.parameters["kind"]
    if kind in ("migration", "CCSP gathers"):
        coverage = _centre_and_cell(flow, plan.dimensions)
        plans = [["CcspPlan", _migration_values(one, *coverage)] for one in (plan, *_as_made_elsewhere(plan))]
    elif kind not in ("stack", "CCP gathers"):
        plans = [[kind]]  # which that release never made
    else:
        plans = [["CcpPlan" if kind == "stack" else "OffsetClassPlan", _stacking_values(plan)]]
    of_input = _input_digest(flow)
    return [{"input": of_input, "parameters": _digest(values)} for values in plans]


def _as_made_elsewhere(plan: Any) -> Iterator[Any]:
    """A migration's knots and its first corner come from powers, whose last bit depends on the processor."""
    rounded = np.array([math.pow(place, _CROWDING) for place in np.linspace(0, 1, _KNOTS)])
    with_avx512 = rounded.copy()
    with_avx512[_LOWER_WITH_AVX512] = np.nextafter(rounded[_LOWER_WITH_AVX512], 0)
    square = math.pow(plan.bands.ratio, 2)
    squares = square, np.nextafter(square, 0), np.nextafter(square, np.inf)
    first, corners = plan.knots[0, 0], plan.bands.corners
    for powers, divisor in product((rounded, with_avx512), squares):
        other = copy.copy(plan)
        other.knots = np.tile(first + (plan.axis.last - first) * powers, (len(plan.columns), 1))
        other.velocities = replace(plan.velocities, at_knots=plan.velocities.at_knots.of(plan.columns, other.knots))
        other.bands = replace(plan.bands, corners=np.array([corners[-1] / divisor, *corners[1:]]))
        yield other


def _digest(values: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, values)
    return digest.hexdigest()


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray | np.generic):
        digest.update(np.ascontiguousarray(value).tobytes())
    elif isinstance(value, list | tuple):
        for item in value:
            _feed(digest, item)
    else:
        digest.update(f"{float(value) if isinstance(value, int) else value!r};".encode())


def _input_digest(flow: Flow) -> str:
    """A tile was its whole survey, with the other traces marked as skipped."""
    digest, whole = hashlib.sha256(), flow.whole
    notes = [(subject, text) for subject, text in flow.notes.items() if subject != SIGN_NOTE]
    notes.sort(key=lambda note: _NOTES.index(note[0]) if note[0] in _NOTES else len(_NOTES))
    files = flow.files if flow.frame is None else ()
    _feed(digest, [(path.stat().st_size, str(path.stat().st_mtime_ns)) for path in _paths(flow)])
    _feed(digest, [(file.file.sample_format, file.file.order) for file in files])
    _feed(digest, (notes, flow.skip_bad, flow.largest_sample))
    for piece in whole.pieces(HEADER_CHUNK if flow.is_on_disk else 1024):
        headers = piece.headers()[list(_HEADER.names or ())].astype(_HEADER)
        if any(isinstance(step, Statics) and step.sign < 0 for step in flow.steps):
            headers["static"][headers["static"] == 0] = -0.0
        if flow.frame is not None:
            elsewhere = ~np.isin(as_array(piece.places), as_array(flow.numbers))
            headers["skip"][elsewhere & (headers["skip"] == 0)] = Skip.IN_OTHER_TILES
        _feed(digest, [headers, None if flow.is_on_disk else piece.decoded()])
    return digest.hexdigest()


def _paths(flow: Flow) -> list[Any]:
    """Each file came with its geometry and its statics, and so did its crossline partner."""
    statics = [path for step in flow.steps if isinstance(step, Statics) for path in step.paths]
    rotations = [step for step in flow.steps if isinstance(step, Rotation)]
    paths = []
    for number, part in enumerate(flow.parts):
        for file in (part, *(rotation.pairings[number].crossline.part for rotation in rotations)):
            paths += [*file.paths, *statics]
    return paths


def _earth(earth: Earth | None) -> Any:
    if earth is None:
        return None
    middle = [earth.middle.depth, earth.middle.vp, earth.middle.vs]
    if isinstance(earth, ColumnSet):
        return [[_earth(column) for column in earth.columns], earth.places, middle]
    return middle


def _lateral(earth: Earth | None) -> Any:
    return _earth(earth) if isinstance(earth, ColumnSet) else None


def _axis(axis: Any) -> list[Any]:
    return [axis.dt, axis.input_end, axis.input_samples, axis.samples, axis.start]


def _grid(grid: Grid) -> list[Any]:
    return [grid.azimuth, grid.bin, grid.crosslines, grid.inlines, grid.mirrored, grid.origin, grid.shape]


def _stacking_values(plan: Any) -> list[Any]:
    rules, shape = plan.rules, plan.rules.footprint
    earth = None if rules.survey_model is None else rules.survey_model.earth
    footprint = [shape.bin_width, shape.receiver_interval, shape.share_by, shape.share_radius, shape.typical_offset]
    rule_values = [rules.binning, footprint, rules.method, _earth(earth), rules.nmo, rules.polarity]
    rule_values += [rules.ratio, rules.stretch_mute]
    tables = [plan.footprint, plan.fractions, _lateral(earth), plan.rays.offsets, plan.radii, plan.rays.longest_offset]
    if plan.parameters["kind"] == "stack":
        return [tables, _axis(plan.axis), _grid(plan.grid), rule_values]
    classes = plan.classes
    return [classes.flatten, tables, classes.step, _axis(plan.axis), _grid(plan.grid), classes.count, rule_values]


def _migration_values(plan: Any, centre: np.ndarray, cell: float) -> list[Any]:
    rules, sampling, bands, knots = plan.rules, plan.sampling, plan.bands, plan.velocities.at_knots
    samples = plan.velocities.at_samples
    velocities = np.concatenate([np.stack([v.vp, v.vs, v.ratio], axis=1) for v in (knots, samples)], axis=2)
    points = _grid(plan.points.grid) if plan.points.grid else plan.points.places
    return [
        [plan.axes, bands.ratio, bands.count, cell, centre, bands.corners, sampling.dt, plan.keep, plan.knots[0]],
        [_lateral(plan.velocities.blended), points, sampling.step, plan.time_reach, velocities, bands.spacing],
        [_axis(plan.axis), plan.copies, plan.dimensions, sampling.highest, sampling.offset_bin, plan.rows],
        [rules.antialias, rules.aperture, rules.dimensions, rules.max_dip, rules.max_frequency, rules.max_offset],
        [rules.offset_bin, rules.polarity, rules.rho, rules.stretch_mute, plan.shape],
    ]


def _centre_and_cell(flow: Flow, dimensions: int) -> tuple[np.ndarray, float]:
    """The geometry has both, but sums them in another order."""
    whole = flow.whole
    first, sums = next(whole.chunks()).sources[0], np.zeros(2)
    for chunk in whole.chunks():
        for stations in (chunk.sources - first, chunk.receivers - first):
            sums += np.ones(len(stations)) @ stations
    count = whole.geometry.traces
    centre = first + sums / (2 * count)

    sums, products = np.zeros(2), np.zeros((2, 2))
    for chunk in whole.chunks():
        midpoints = (chunk.sources + chunk.receivers) / 2 - centre
        sums, products = sums + midpoints.sum(axis=0), products + midpoints.T @ midpoints
    variances = np.linalg.eigvalsh(products / count - np.outer(sums, sums) / count**2)
    sides = np.maximum(np.sqrt(12) * np.sqrt(np.maximum(variances[::-1], 0)), whole.geometry.spread.interval_or(1.0))
    return centre, float(sides[: dimensions - 1].prod()) / flow.geometry.traces
