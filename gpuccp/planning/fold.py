"""Fold, offsets and azimuths in each bin, with no traces read."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from cpu_fallback.reference.footprint import nearby_bins, reaches
from cpu_fallback.reference.rays import trace_to_levels

from ..acquisition.grid import Grid
from ..acquisition.gridding import GridRequest, edge_position
from ..acquisition.layout import Geometry, Layout, longest_offset
from ..acquisition.survey import Survey
from ..earth.conversion import asymptotic_ratio, time_function
from ..earth.velocity import VelocityModel
from ..errors import EmptyOutput, GpuccpError, require_choice, require_positive
from ..formats.output import PathLike
from ..imaging.ccp import CcpRules
from ..imaging.footprint import Footprint, ShareBy, ShareRadius
from ..imaging.origin import Origin
from ..imaging.streaming import Progress, require_memory
from .coverage import SECTORS, Coverage

FoldBinning = Literal["exact", "average", "asymptotic", "midpoint"]
Wave = Literal["ps", "sp"]
_NODES = 4096  # of offset, evenly spaced in its square root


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
    like: PathLike | None = None,
    grid: Grid | None = None,
    share_radius: ShareRadius = None,
    share_by: ShareBy = "time",
    receiver_interval: float | None = None,
    bin_width: ArrayLike | None = None,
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
    bin, origin, azimuth, like, grid, share_radius, share_by, receiver_interval, bin_width, progress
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
    grid = GridRequest(grid, like, bin, origin, azimuth).resolve(survey, rules.fraction_range(t0))
    notes = {"wave": "-".join(wave.upper()), **rules.notes(t0)} | (
        {"binning": binning} if binning == "midpoint" else {}
    )
    made = Origin.of("fold", survey, model, like, {k: v for k, v in notes.items() if k not in ("moveout", "polarity")})
    counted = _count(survey, rules, grid, t0, max_offset or np.inf, progress)
    if not counted["fold"].any():
        raise EmptyOutput(f"{survey.name}: no trace converts on the grid. Check the grid and --max-offset.")
    return Coverage(grid=grid, times=None if times is None else t0, _origin=made, **counted)


def _count(
    geometry: Geometry, rules: CcpRules, grid: Grid, times: np.ndarray, max_offset: float, progress: Progress | None
) -> dict[str, Any]:
    shape = len(times), grid.shape[0] * grid.shape[1]
    require_memory(geometry, 16 * shape[0] * shape[1])
    counts, sectors = np.zeros(shape, np.int32), np.zeros(shape, np.uint16)
    nearest, farthest = np.full((2, *shape), np.nan, np.float32)
    reach = max(min(longest_offset(geometry), max_offset), 1.0) * (1 + 1e-6)
    footprint, radii = rules.footprint.record(grid, rules.radii(times), reach)
    nodes = reach * np.linspace(0, 1, _NODES + 1) ** 2
    reflectors = [column.reflectors(times) for column in rules.columns]
    tables = np.array([trace_to_levels(r.layers, r.levels[:, None], nodes)[0] for r in reflectors])
    lateral = rules.model if len(tables) > 1 else None

    traces, used, lost = 0, 0, np.zeros(len(times), int)
    for sources, receivers in geometry._pairs():
        x, y = (receivers - sources).T
        offset = np.sqrt(x * x + y * y)
        traces += len(offset)
        if not (near := offset <= max_offset * (1 + 1e-12)).all():
            sources, receivers, x, y, offset = (values[near] for values in (sources, receivers, x, y, offset))
        used += len(offset)
        sector = np.floor(np.arctan2(x, y) * (SECTORS / (2 * np.pi)) + 0.5 + 1e-9).astype(int) % SECTORS
        sector = np.where(offset > 0, 1 << sector, 0).astype(np.uint16)
        part = _NODES * np.sqrt(offset / reach)
        node = part.astype(np.intp)
        part, offset = part - node, offset.astype(np.float32)
        places, weights = np.zeros((1, 1), np.intp), np.ones((1, 1))
        if lateral:
            ratio = asymptotic_ratio(lateral, times.mean())
            places, weights = lateral._weights((sources + ratio * receivers) / (1 + ratio))
        start, span = edge_position(grid, sources, receivers)
        for n, radius in enumerate(radii):
            table, at = tables[:, n].ravel(), places.T * len(nodes) + node
            points = start + span * ((table[at] + part * (table[at + 1] - table[at])) * weights.T).sum(axis=0)
            landed = np.zeros(len(offset), bool)
            for bins in nearby_bins(footprint, points):
                some = (bins[0] >= 0) & (bins[0] < grid.shape[0]) & (bins[1] >= 0) & (bins[1] < grid.shape[1])
                if rules.footprint.shares:
                    some &= reaches(footprint, radius, points, bins)
                landed |= some
                bin = (bins[0] * grid.shape[1] + bins[1])[some]
                np.add.at(counts[n], bin, np.int32(1))
                np.fmin.at(nearest[n], bin, offset[some])
                np.fmax.at(farthest[n], bin, offset[some])
                np.bitwise_or.at(sectors[n], bin, sector[some])
            lost[n] += np.count_nonzero(~landed)
        if progress:
            progress(traces, len(geometry))
    maps = {"fold": counts, "nearest": nearest, "farthest": farthest, "azimuths": np.bitwise_count(sectors)}
    account = {"traces_used": used, "traces_skipped": len(geometry) - used, "traces_lost": lost}
    return {name: values.T.reshape(*grid.shape, -1) for name, values in maps.items()} | account
