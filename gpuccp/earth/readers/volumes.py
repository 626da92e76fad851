"""Volumes of interval Vp and Vs, read together a block of traces at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...defaults import Domain
from ...errors import GpuccpError, warn
from ...io.segy.velocity_volume import VelocityVolume
from ...io.units import SPEED
from ...wording import plural
from ..layers import FASTEST, SLOWEST, RowNames, check_velocities, could_be_water, first_failure
from .table_places import Numbering

_BLOCK_SAMPLES = 1 << 18  # keeps the working arrays to some tens of megabytes
_MAPPED_SAMPLES = 1 << 22  # the stretch of a file that one block may span
_LEAST_NULL = 1e6  # writers mark "no value" with zero, a negative number or a huge one
_SAME_PLACE = 1.0  # m


class VelocityTraces(NamedTuple):
    """The live traces of a block. Each sample holds down to the next."""

    traces: np.ndarray  # their numbers, from 0
    places: np.ndarray  # (traces, 2), m
    thickness: np.ndarray  # (traces, samples), m
    vp: np.ndarray
    vs: np.ndarray
    filled: np.ndarray  # how many of each trace's samples had no value


class VolumePair:
    """With no volume of Vs, that of Vp stands for it."""

    def __init__(self, vp: Path, vs: Path | None, numbering: Numbering | None, domain: Domain | None) -> None:
        self._p = VelocityVolume.open(vp)
        self._s = self._p if vs is None else VelocityVolume.open(vs)
        self._numbering = numbering
        self.name = str(vp) if vs is None else f"{vp} and {vs}"
        self.paths = tuple(path.absolute() for path in (vp, vs) if path is not None)
        self.traces = self._p.file.traces
        self.axis = self._p.axis(self._stated_domain() if domain is None else domain)
        if vs is None and self.axis.domain == "ps":
            raise GpuccpError(f"{vp}: is in P-S time, which gives no depths without Vs. Give that volume too.")
        s_axis = self._s.axis(self.axis.domain)
        if (self._s.file.traces, s_axis) != (self.traces, self.axis):
            raise GpuccpError(
                f"{vp} has {self.traces:,} traces of {self.axis}, but {vs} has {self._s.file.traces:,} of {s_axis}. "
                "Export both on one grid."
            )
        p_unit = self._p.speed_unit("ft/s" if self._p.file.feet else "m/s")
        self._units = p_unit, self._s.speed_unit("ft/s" if p_unit == "ft/s" else "m/s")
        self._placed_by = self._p.placed_by
        if self._placed_by == "lines" and numbering is None:
            raise GpuccpError(f"{vp}: has line numbers but no coordinates. Name a stack that has both with `like`.")
        edges = np.maximum(self.axis.first + self.axis.step * np.arange(self.axis.samples + 1), 0)
        edges[0] = 0
        self._below_datum = np.diff(edges) > 0
        self._steps = np.diff(edges)[self._below_datum]
        if len(self._steps) == 0:
            raise GpuccpError(f"{self.name}: have {self.axis}, all above the datum. Check byte 109.")
        self._tell_of_guesses(domain)
        self._held: VelocityTraces | None = None  # a small pair is kept, and then needs its files no more
        if self.traces * self.axis.samples <= _BLOCK_SAMPLES:
            self._held = self._profiles(np.arange(self.traces))

    def _stated_domain(self) -> Domain:
        stated = {domain for volume in (self._p, self._s) if (domain := volume.stated_domain) is not None}
        if len(stated) > 1:
            raise GpuccpError(
                f"{self.name}: their text headers give different vertical axes. If they share one, "
                "say which with the model's `domain`: depth, ps or pp."
            )
        return stated.pop() if stated else "depth"

    def _tell_of_guesses(self, domain: Domain | None) -> None:
        if domain is None and (self.axis.domain != "depth" or self._p.stated_domain is None):
            warn(f"{self.name}: are read as {self.axis}. If not, give the model's `domain`: depth, ps or pp.")
        if self.axis.first > 0:
            warn(f"{self.name}: have {self.axis}. The first velocities are assumed from the surface down.")
        for volume, unit in zip((self._p, self._s), self._units, strict=True):
            if unit != "m/s":
                warn(f"{volume.path}: its velocities are read as {unit}.")
            if "interval vel" not in volume.text and any(f"{kind} vel" in volume.text for kind in ("rms", "stacking")):
                warn(f"{volume.path}: its text header speaks of RMS velocities, but they are read as interval ones.")

    def blocks(self, traces: np.ndarray | None = None) -> Iterator[VelocityTraces]:
        """Of these traces, whose numbers rise, or of all."""
        if self._held is not None:
            rows = slice(None) if traces is None else np.isin(self._held.traces, traces)
            yield VelocityTraces(*(values[rows] for values in self._held))
            return
        size = max(_BLOCK_SAMPLES // self.axis.samples, 1)
        span = size if traces is None else max(_MAPPED_SAMPLES // self.axis.samples, 1)
        for start in range(0, self.traces, span):
            stop = min(start + span, self.traces)
            chosen = np.arange(start, stop) if traces is None else traces[(traces >= start) & (traces < stop)]
            for first in range(0, len(chosen), size):
                profiles = self._profiles(chosen[first : first + size])
                if profiles is not None:
                    yield profiles

    def check_every_trace(self) -> int:
        """Refuse impossible velocities, tell of missing ones, and count the live traces."""
        live = filled = 0
        for block in self.blocks():
            live += len(block.traces)
            filled += int(block.filled.sum())
        if dead := self.traces - live:
            warn(f"{self.name}: left out {dead:,} {plural('trace', dead)} with no velocities.")
        if filled:
            warn(f"{self.name}: filled {filled:,} null {plural('sample', filled)} from the same trace.")
        return live

    def _profiles(self, traces: np.ndarray) -> VelocityTraces | None:
        vp = self._p.values(traces)[:, self._below_datum] * SPEED[self._units[0]]
        vs = self._s.values(traces)[:, self._below_datum] * SPEED[self._units[1]]
        known = (vp > 0) & (vp < _LEAST_NULL) & (vs >= 0) & (vs < _LEAST_NULL)
        live = known.any(axis=1)
        if not live.any():
            return None
        places = self._places(traces, live)
        traces, vp, vs, known = traces[live], vp[live], vs[live], known[live]
        if not known.all():  # the value above holds, or at the top the first that there is
            nearest = np.where(known, np.arange(known.shape[1]), known.argmax(axis=1)[:, None])
            nearest = np.maximum.accumulate(nearest, axis=1)
            vp, vs = np.take_along_axis(vp, nearest, axis=1), np.take_along_axis(vs, nearest, axis=1)
        self._check(traces, vp, vs)
        return VelocityTraces(traces, places, self._thickness(vp, vs), vp, vs, np.count_nonzero(~known, axis=1))

    def _check(self, traces: np.ndarray, vp: np.ndarray, vs: np.ndarray) -> None:
        """All at once, and then one trace for its message."""
        is_water = np.logical_and.accumulate(vs == 0, axis=1) & could_be_water(vp)
        is_rock = (np.minimum(vp, vs) >= SLOWEST) & (np.maximum(vp, vs) <= FASTEST)
        n = first_failure((is_water | is_rock).all(axis=1) & is_rock[:, -1])
        if n is not None:
            rows = RowNames(f"trace {traces[n] + 1}, sample {{}}", np.flatnonzero(self._below_datum) + 1)
            check_velocities(self.name, rows, vp[n], vs[n])

    def _thickness(self, vp: np.ndarray, vs: np.ndarray) -> np.ndarray:
        if self.axis.domain == "depth":
            return np.broadcast_to(self._steps, vp.shape)
        up = vp if self.axis.domain == "pp" else np.where(vs > 0, vs, vp)
        return self._steps / (1 / vp + 1 / up)

    def _places(self, traces: np.ndarray, live: np.ndarray) -> np.ndarray:
        if self._placed_by is None:
            return np.zeros((np.count_nonzero(live), 2))
        places = self._p.places(traces, self._placed_by)[live]
        if self._s.placed_by is not None:
            apart = np.abs(self._s.places(traces, self._placed_by)[live] - places).max(axis=1)
            n = first_failure(apart < _SAME_PLACE)
            if n is not None:
                raise GpuccpError(
                    f"{self.name}: trace {traces[live][n] + 1} is at different places in the two. "
                    "Export both on one grid, in one order."
                )
        if self._placed_by != "lines" or self._numbering is None:
            return places
        grid = self._numbering.grid
        rows = (places[:, 0] - grid.inlines.start) / grid.inlines.step
        columns = (places[:, 1] - grid.crosslines.start) / grid.crosslines.step
        return self._numbering.positions(rows, columns)
