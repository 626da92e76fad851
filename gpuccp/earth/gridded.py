"""An earth on the grid of its velocity volumes, and the few columns that stand for it where rays need layers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import SHORTEST, GpuccpError, warn
from ..signal.interpolation import lateral_weights
from .lateral import ColumnSet, Earth
from .layers import Column
from .readers.volumes import VelocityTraces, VolumePair

_MOST_KEPT = 200  # each costs the imaging a set of ray tables
_CLOSE_ENOUGH = 1e-4  # s
_SEEDS = 4  # far apart, to start from
_GROWTH = 8  # one place is added in a round for each so many that are kept

_POOL = 8000  # traces to choose from at first
_WORST_FITTED = 2000  # the worst predicted of the whole volume, which join them
_PASSES = 3  # through the whole volume, at most
_LEVELS = 16
_MEASURED = 100  # of those, whose error is measured at every sample
_TOLERABLE = 2e-3  # s
_DIRECTIONS = 8  # from a place, in each of which a trace is sought: lines may be far apart, and their traces close


class _TraceSummaries(NamedTuple):
    """Traces in brief. The last two fields are (traces, P and S, levels), from the surface down to each level."""

    traces: np.ndarray
    places: np.ndarray
    velocities: np.ndarray  # average
    times: np.ndarray  # one-way

    @classmethod
    def joined(cls, parts: list["_TraceSummaries"]) -> "_TraceSummaries":
        """In order of trace, and each once."""
        whole = cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))
        return whole.take(np.unique(whole.traces, return_index=True)[1])

    def take(self, rows: np.ndarray) -> "_TraceSummaries":
        return _TraceSummaries(*(field[rows] for field in self))

    def misfits(self, kept: "_TraceSummaries") -> np.ndarray:
        """About how far, in seconds, the blend of the kept ones is from each one's vertical times."""
        numbers, weights = lateral_weights(kept.places, self.places)
        blended = np.einsum("nc,ncwl->nwl", weights, kept.velocities[numbers])
        return (self.times * np.abs(self.velocities / blended - 1)).sum(axis=1).max(axis=1)


def _best_few(pool: _TraceSummaries) -> _TraceSummaries:
    """Those that the rest predict worst are added first, so both sides of a sharp step are kept."""
    if pool.misfits(pool.take(np.array([0]))).max() <= _CLOSE_ENOUGH:
        return pool.take(np.array([0]))
    pool = pool.take(np.sort(np.unique(pool.places, axis=0, return_index=True)[1]))
    kept = _far_apart(pool.places)
    while len(kept) < _MOST_KEPT:
        chosen = pool.take(np.array(kept))
        misfits = pool.misfits(chosen)
        misfits[kept] = 0
        rows = np.argsort(-misfits, kind="stable")[: np.count_nonzero(misfits > _CLOSE_ENOUGH)]
        if len(rows) == 0:
            break
        # One new place may mend all its neighbours, so a round adds at most one around each old one.
        nearest = lateral_weights(chosen.places, pool.places[rows]).places[:, 0]
        worst_of_each = rows[np.sort(np.unique(nearest, return_index=True)[1])]
        kept += worst_of_each[: min(len(kept) // _GROWTH + 1, _MOST_KEPT - len(kept))].tolist()
    return pool.take(np.sort(kept))


def _far_apart(places: np.ndarray) -> list[int]:
    """Each is the farthest from those before it."""
    kept = [int(np.hypot(*(places - places.mean(axis=0)).T).argmax())]
    distances = np.full(len(places), np.inf)
    while len(kept) < min(_SEEDS, len(places)):
        distances = np.minimum(distances, np.hypot(*(places - places[kept[-1]]).T))
        kept.append(int(distances.argmax()))
    return kept


@dataclass(frozen=True, eq=False, repr=False)
class ThinnedSet(ColumnSet):
    origin: str = ""

    def __str__(self) -> str:
        return f"{super().__str__()}, {self.origin}"


class _Scan(NamedTuple):
    worst_fitted: _TraceSummaries  # worst first
    misfit: float  # s, of the worst


class GriddedEarth:
    """Every trace of the volumes. They stay in their files, and are read as they are needed.

    They are gone through once as this is made, so that faults are told then.
    """

    def __init__(self, volumes: VolumePair) -> None:
        self.volumes = volumes
        self.paths = volumes.paths
        self._pool = _first_pool(volumes)
        _require_own_places(volumes, self._pool)
        self._live_traces = volumes.check_every_trace()
        vp, vs = self._pool.velocities[:, :, -1].mean(axis=0)
        if vs > vp:
            warn(f"{volumes.name}: the second is the faster, as for S down and P up. For P-S data, give Vp first.")

    def at(self, x: float, y: float) -> Column:
        """The layers of the trace at a place, or else a blend of the traces around it."""
        traces, places = self._positions
        around = _around(places - (x, y))
        columns = tuple(column for block in self.volumes.blocks(traces[around]) for column in _columns(block))
        column = columns[0] if len(columns) == 1 else ColumnSet(places[around], columns).at(x, y)
        return replace(column, paths=self.paths)

    @cached_property
    def _positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the live traces, and their (x, y)."""
        traces, places = zip(*((block.traces, block.places) for block in self.volumes.blocks()), strict=True)
        return np.concatenate(traces), np.concatenate(places)

    @cached_property
    def thinned(self) -> Earth:
        """As many columns as ray tables can be made for."""
        volumes, pool = self.volumes, self._pool
        for _ in range(_PASSES):
            kept = _best_few(pool)
            scan = _scan(volumes, kept)
            if scan.misfit <= _CLOSE_ENOUGH or np.isin(scan.worst_fitted.traces, pool.traces).all():
                break
            pool = _TraceSummaries.joined([pool, scan.worst_fitted])
            _require_own_places(volumes, pool)

        columns = tuple(column for block in volumes.blocks(kept.traces) for column in _columns(block))
        if len(columns) == 1:
            return replace(columns[0], paths=self.paths)
        error = _largest_error(volumes, ColumnSet(kept.places, columns), np.sort(scan.worst_fitted.traces[:_MEASURED]))
        traces = f"{self._live_traces:,} traces"
        if error > _TOLERABLE:
            warn(
                f"{volumes.name}: are thinned from {traces} to {len(columns)}, which changes vertical times by "
                f"up to {1000 * error:.1f} ms. For less, smooth the volumes, or cut them to the survey's area."
            )
        origin = f"from {traces} of {volumes.axis}, whose vertical times they keep to {1000 * error:.1f} ms"
        return ThinnedSet(kept.places, columns, self.paths, origin)


def _around(steps: np.ndarray) -> np.ndarray:
    """Of (n, 2) steps from a point to places: the nearest few places, and the nearest in each direction."""
    distances = np.hypot(*steps.T)
    if distances.min() < SHORTEST:
        return distances.argmin(keepdims=True)
    order = np.argsort(distances, kind="stable")
    directions = np.floor(np.arctan2(*steps[order].T) * _DIRECTIONS / (2 * np.pi))
    chosen = np.union1d(order[:_DIRECTIONS], order[np.unique(directions, return_index=True)[1]])
    return chosen[np.sort(np.unique(steps[chosen], axis=0, return_index=True)[1])]


def _summaries(block: VelocityTraces) -> _TraceSummaries:
    samples = block.vp.shape[1]
    starts = np.unique(np.linspace(0, samples, _LEVELS, endpoint=False).astype(int))

    def down_to_levels(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts, axis=1).cumsum(axis=1)

    legs = block.vp, np.where(block.vs > 0, block.vs, block.vp)
    times = np.stack([down_to_levels(block.thickness / velocity) for velocity in legs], axis=1)
    return _TraceSummaries(block.traces, block.places, down_to_levels(block.thickness)[:, None] / times, times)


def _first_pool(pair: VolumePair) -> _TraceSummaries:
    """Drawn at random, as every so-manyth trace could fall on one crossline. The draw is always the same."""
    drawn = np.random.default_rng(0).choice(pair.traces, min(_POOL, pair.traces), replace=False)
    parts = [_summaries(block) for block in pair.blocks(np.unique([0, *drawn, pair.traces - 1]))]
    if not parts:
        raise GpuccpError(f"{pair.name}: hold no positive velocities. Check that they are the right files.")
    return _TraceSummaries.joined(parts)


def _require_own_places(pair: VolumePair, pool: _TraceSummaries) -> None:
    """Unless all the traces are alike, and their places do not matter."""
    _, firsts, groups = np.unique(pool.places, axis=0, return_index=True, return_inverse=True)
    twins = firsts[groups.ravel()]
    differs = (pool.times != pool.times[twins]).any(axis=(1, 2))
    if differs.any():
        n = int(differs.argmax())
        raise GpuccpError(
            f"{pair.name}: traces {pool.traces[twins[n]] + 1} and {pool.traces[n] + 1} differ, but are at one place. "
            "Give each trace its CDP X and Y (bytes 181 and 185), or its inline and crossline (189 and 193)."
        )


def _scan(pair: VolumePair, kept: _TraceSummaries) -> _Scan:
    """Try the kept traces against every other."""
    worst_fitted = kept.take(np.arange(0))
    misfits = np.zeros(0)

    for block in pair.blocks():
        summaries = _summaries(block)
        misfits = np.append(misfits, summaries.misfits(kept))
        worst = np.argsort(-misfits, kind="stable")[:_WORST_FITTED]
        worst_fitted = _TraceSummaries(*map(np.concatenate, zip(worst_fitted, summaries, strict=True))).take(worst)
        misfits = misfits[worst]

    return _Scan(worst_fitted, float(misfits[0]))


def _columns(block: VelocityTraces) -> list[Column]:
    """Equal samples make one layer."""
    columns = []
    for thickness, vp, vs in zip(block.thickness, block.vp, block.vs, strict=True):
        tops = np.append(0, np.cumsum(thickness[:-1]))
        changes = np.append(True, (np.diff(vp) != 0) | (np.diff(vs) != 0))
        columns.append(Column(tops[changes], vp[changes], vs[changes]))
    return columns


def _largest_error(pair: VolumePair, earth: ColumnSet, traces: np.ndarray) -> float:
    """In vertical P-S time at any sample of these traces, with the blend that the imaging uses."""
    error = 0.0
    for block in pair.blocks(traces):
        for place, thickness, true in zip(block.places, block.thickness, _columns(block), strict=True):
            depths = np.cumsum(thickness)
            error = max(error, float(np.abs(earth.at(*place).time_at(depths) - true.time_at(depths)).max()))
    return error
