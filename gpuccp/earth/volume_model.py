"""A model from volumes of interval Vp and Vs, thinned to as many places as the imaging can afford."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import GpuccpError, warn
from ..formats.vertical_axis import Domain
from ..wording import plural
from .column import Column
from .column_set import ColumnSet, Earth
from .table_places import Numbering
from .thinning import CLOSE_ENOUGH, Soundings, thinned
from .volume_pair import Profiles, VolumePair

_POOL = 8000  # traces to choose from at first
_SUSPECTS = 2000  # the worst predicted of the whole volume, which join them
_PASSES = 3  # through the whole volume, at most
_LEVELS = 16
_MEASURED = 100  # suspects whose error is measured at every sample
_TOLERABLE = 2e-3  # s


@dataclass(frozen=True, eq=False, repr=False)
class ThinnedSet(ColumnSet):
    origin: str = ""

    def __str__(self) -> str:
        return f"{super().__str__()}, {self.origin}"


class _Scan(NamedTuple):
    suspects: Soundings  # worst first
    misfit: float  # s, of the worst
    live: int  # traces
    filled: int  # samples


def earth_from_volumes(vp: Path, vs: Path, numbering: Numbering | None, domain: Domain | None) -> Earth:
    pair = VolumePair(vp, vs, numbering, domain)
    pool = _first_pool(pair)
    for _ in range(_PASSES):
        _require_own_places(pair, pool)
        kept = thinned(pool)
        scan = _scan(pair, kept)
        if scan.misfit <= CLOSE_ENOUGH or np.isin(scan.suspects.traces, pool.traces).all():
            break
        pool = Soundings.joined([pool, scan.suspects])
    _tell_of_faults(pair, kept, scan)

    columns = tuple(column for block in pair.blocks(kept.traces) for column in _columns(block))
    if len(columns) == 1:
        return columns[0]
    error = _largest_error(pair, ColumnSet(kept.places, columns), np.sort(scan.suspects.traces[:_MEASURED]))
    if error > _TOLERABLE:
        warn(
            f"{pair.name}: are thinned from {scan.live:,} traces to {len(columns)}, which changes vertical times by "
            f"up to {1000 * error:.1f} ms. For less, smooth the volumes, or cut them to the survey's area."
        )
    origin = f"from {scan.live:,} traces of {pair.axis}, whose vertical times they keep to {1000 * error:.1f} ms"
    return ThinnedSet(kept.places, columns, origin=origin)


def _soundings(block: Profiles) -> Soundings:
    samples = block.vp.shape[1]
    starts = np.unique(np.linspace(0, samples, _LEVELS, endpoint=False).astype(int))

    def down_to_levels(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts, axis=1).cumsum(axis=1)

    legs = block.vp, np.where(block.vs > 0, block.vs, block.vp)
    times = np.stack([down_to_levels(block.thickness / velocity) for velocity in legs], axis=1)
    return Soundings(block.traces, block.places, down_to_levels(block.thickness)[:, None] / times, times)


def _first_pool(pair: VolumePair) -> Soundings:
    """Drawn at random, as every so-manyth trace could fall on one crossline. The draw is always the same."""
    drawn = np.random.default_rng(0).choice(pair.traces, min(_POOL, pair.traces), replace=False)
    parts = [_soundings(block) for block in pair.blocks(np.unique([0, *drawn, pair.traces - 1]))]
    if not parts:
        raise GpuccpError(f"{pair.name}: hold no positive velocities. Check that they are the right files.")
    return Soundings.joined(parts)


def _require_own_places(pair: VolumePair, pool: Soundings) -> None:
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


def _scan(pair: VolumePair, kept: Soundings) -> _Scan:
    """Try the kept traces against every other."""
    suspects = kept.take(np.arange(0))
    misfits = np.zeros(0)
    live = filled = 0
    for block in pair.blocks():
        soundings = _soundings(block)
        misfits = np.append(misfits, soundings.misfits(kept))
        worst = np.argsort(-misfits, kind="stable")[:_SUSPECTS]
        suspects = Soundings(*map(np.concatenate, zip(suspects, soundings, strict=True))).take(worst)
        misfits = misfits[worst]
        live += len(block.traces)
        filled += block.filled
    return _Scan(suspects, float(misfits[0]), live, filled)


def _tell_of_faults(pair: VolumePair, kept: Soundings, scan: _Scan) -> None:
    dead = pair.traces - scan.live
    if dead:
        warn(f"{pair.name}: left out {dead:,} {plural('trace', dead)} with no velocities.")
    if scan.filled:
        warn(f"{pair.name}: filled {scan.filled:,} null {plural('sample', scan.filled)} from the same trace.")
    vp, vs = kept.velocities[:, :, -1].mean(axis=0)
    if vs > vp:
        warn(f"{pair.name}: the second is the faster, as for S down and P up. For P-S data, give Vp first.")


def _columns(block: Profiles) -> list[Column]:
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
