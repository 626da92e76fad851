"""Fold, offsets and azimuths in each bin: conversion points are counted from geometry alone."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cpu_fallback.reference.footprint import nearby_bins, reaches, within

from .. import defaults
from ..compute.arrays import as_numbers
from ..compute.budget import Budget
from ..defaults import ShareBy, Wave
from ..earth.lateral import Earth
from ..earth.model import ModelLike, as_earth_if_any
from ..earth.nmo import require_single_rays
from ..earth.rays import trace_to_levels
from ..earth.station_depths import SurveyModel
from ..errors import EmptyOutput, GpuccpError, require_choice, require_positive
from ..execution.disk_arrays import DiskArrays
from ..execution.machine import HostKeywords, Machine, Progress, machine_keywords
from ..execution.plan import Window
from ..imaging.ccp.bin_sharing import BinShape, ShareRadius, footprint_in_scale
from ..imaging.ccp.rules import CcpRules
from ..imaging.elevations import survey_model_of
from ..imaging.provenance import Provenance
from ..imaging.waves import WAVE_NAMES, binning_ratio
from ..io.scratch import scratch_folder
from ..io.units import Units
from ..signal.interpolation import time_function
from ..survey.geometry.positions import Positions
from ..survey.geometry.summary import Chunk
from ..survey.grid.bins import Grid, edge_position
from ..survey.grid.fitting import GridRequest, Like
from ..survey.reading import GeometryLike, as_positions
from .coverage import FOLD_SECTORS, Coverage

_NODES = 4096  # of offset, evenly spaced in its square root
_MAP_TYPES = "i4", "f4", "f4", "u1"
_BIN_BYTES = 20  # for each time, while it is counted

FoldBinning = Literal["exact", "average", "asymptotic", "midpoint"]
_LATEST = 100.0  # s: a P-S wave from the base of the crust is back long before


class Maps(NamedTuple):
    """Each is (rows, columns, times)."""

    fold: np.ndarray
    nearest: np.ndarray
    farthest: np.ndarray
    azimuths: np.ndarray


class _Tally:
    """One window's bins at each time."""

    def __init__(self, window: Window, times: int) -> None:
        self._window = window
        shape = times, window.bins
        self._fold = np.zeros(shape, np.int32)
        self._nearest = np.full(shape, np.nan, np.float32)
        self._farthest = np.full(shape, np.nan, np.float32)
        self._sectors = np.zeros(shape, np.uint16)  # a bit for each

    def add(self, time_number: int, bins: np.ndarray, offsets: np.ndarray, sectors: np.ndarray) -> None:
        np.add.at(self._fold[time_number], bins, np.int32(1))
        np.fmin.at(self._nearest[time_number], bins, offsets)
        np.fmax.at(self._farthest[time_number], bins, offsets)
        np.bitwise_or.at(self._sectors[time_number], bins, sectors)

    def maps(self) -> Maps:
        flat = self._fold, self._nearest, self._farthest, np.bitwise_count(self._sectors)
        return Maps(*(values.T.reshape(self._window.rows, self._window.columns, -1) for values in flat))


def _sector_bits(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The bit of each offset vector's azimuth. Zero offset has none."""
    sector = np.floor(np.arctan2(east, north) * (FOLD_SECTORS / (2 * np.pi)) + 0.5 + 1e-9).astype(int) % FOLD_SECTORS
    return np.where((east != 0) | (north != 0), 1 << sector, 0).astype(np.uint16)


class BinCounter:
    """After :meth:`maps`, ``traces`` were counted, of which ``landed`` reached a bin at each time."""

    def __init__(self, positions: Positions, rules: CcpRules, grid: Grid, times: np.ndarray, max_offset: float) -> None:
        self._positions, self._rules, self._grid, self._times = positions, rules, grid, times
        self._max_offset = max_offset
        self._reach = max(min(positions.geometry.offsets.high, max_offset), 1.0) * (1 + 1e-6)
        self._footprint, self._radii = rules.footprint.record(grid, rules.radii(times), self._reach)
        nodes = self._reach * np.linspace(0, 1, _NODES + 1) ** 2
        reflectors = [one.reflectors(times) for one in rules.for_each_table]
        # For each time, the conversion fractions at every place and node.
        self._tables = [
            np.concatenate([trace_to_levels(r.layers, r.levels[n : n + 1], nodes).fraction for r in reflectors])
            for n in range(len(times))
        ]
        self.traces = 0
        self.landed = np.zeros(len(times), int)

    def maps(self, budget: Budget, progress: Progress | None) -> Maps:
        """If they do not fit in the memory, each window takes a pass."""
        windows = Window(0, 0, *self._grid.shape).split(int(budget.whole_array) // (_BIN_BYTES * len(self._times)))
        total = len(self._positions)

        def count(number: int) -> Maps:
            tally = _Tally(windows[number], len(self._times))
            for done in self._count(windows[number], tally):
                if progress:
                    progress(number * total + done, len(windows) * total)
            return tally.maps()

        if len(windows) == 1:
            return count(0)
        with scratch_folder("the maps") as folder:
            maps = DiskArrays(folder, self._grid.shape, [((len(self._times),), kind) for kind in _MAP_TYPES])
            for number, window in enumerate(windows):
                maps.put(window, count(number))
            return Maps(*maps.arrays(budget))

    def _count(self, window: Window, tally: _Tally) -> Iterator[int]:
        """Yields the number of traces so far."""
        self.traces = 0
        for chunk in self._positions.chunks():
            east, north = (chunk.receivers - chunk.sources).T
            offsets = np.sqrt(east * east + north * north)
            sectors = _sector_bits(east, north)
            near = offsets <= self._max_offset * (1 + 1e-12)
            if not near.all():
                chunk, offsets, sectors = chunk.only(near), offsets[near], sectors[near]
            lengths = offsets.astype(np.float32)
            for n, points in enumerate(self._points(chunk, offsets)):
                closest = np.clip(np.floor(points), 0, np.array(self._grid.shape)[:, None] - 1)
                self.landed[n] += np.count_nonzero(self._goes_to(closest, points, window, n))
                for bins in nearby_bins(self._footprint, points):
                    some = self._goes_to(bins, points, window, n)
                    flat = (bins[0] - window.row) * window.columns + bins[1] - window.column
                    tally.add(n, flat[some], lengths[some], sectors[some])
            self.traces += len(offsets)
            yield self.traces

    def _goes_to(self, bins: np.ndarray, points: np.ndarray, window: Window, time_number: int) -> np.ndarray:
        return within(window, bins) & reaches(self._footprint, self._radii[time_number], points, bins)

    def _points(self, chunk: Chunk, offsets: np.ndarray) -> Iterator[np.ndarray]:
        """The conversion points at each time, in bins."""
        places, weights = np.zeros((1, 1), np.intp), np.ones((1, 1))
        survey_model = self._rules.survey_model
        if survey_model is not None and survey_model.is_blended:
            places, weights = survey_model.trace_rays(chunk).blend
        position = _NODES * np.sqrt(offsets / self._reach)
        node = position.astype(np.intp)
        at, part = places.T * (_NODES + 1) + node, position - node
        start, span = edge_position(self._grid, chunk.sources, chunk.receivers)
        for table in self._tables:
            fractions = table[at] + part * (table[at + 1] - table[at])
            yield start + span * (fractions * weights.T).sum(axis=0)


@machine_keywords
def fold(
    survey: GeometryLike,
    model: ModelLike | None = None,
    *,
    times: ArrayLike | None = None,
    binning: FoldBinning | None = None,
    ratio: ArrayLike | None = None,
    wave: Wave = defaults.WAVE,
    max_offset: float | None = None,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    like_bytes: ArrayLike | None = None,
    output_units: Units | None = None,
    share_radius: ShareRadius = None,
    share_by: ShareBy = defaults.SHARE_BY,
    receiver_interval: float | None = None,
    bin_width: ArrayLike | None = None,
    **machine: Unpack[HostKeywords],
) -> Coverage:
    """Count the traces that convert in each bin. No stretch mute is applied.

    Parameters
    ----------
    survey
        A survey, of which only the positions are used, or a layout; or the files of either.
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
        As for :func:`stack`.
    max_offset
        Leave out longer offsets, in metres.
    bin, origin, azimuth, like, like_bytes, output_units, share_radius, share_by, receiver_interval, bin_width
        As for :func:`stack`.
    """
    positions, earth, runner = as_positions(survey), as_earth_if_any(model, wave), Machine(**machine)
    if binning is None:
        binning = "asymptotic" if times is None or earth is None else "exact"
    require_choice("binning", binning, FoldBinning)
    if max_offset is not None:
        require_positive("max_offset", max_offset)
    if binning == "midpoint":
        ratio = 1.0
    elif wave == "pp":
        ratio = binning_ratio(ratio, wave, None if times is None else earth)
    elif earth is None and ratio is None:
        raise GpuccpError('Conversion points need Vp/Vs. Give `ratio`, or velocities; or use `binning="midpoint"`.')
    if times is None and _changes_with_time(binning, earth, ratio, share_radius):
        raise GpuccpError("Under these settings the fold changes with time. Give `times`.")
    t0 = _as_times(times)
    if wave == "sp" and ratio is not None:
        ratio = _inverse(ratio, t0)

    footprint = footprint_in_scale(BinShape(share_radius, share_by, receiver_interval, bin_width)).fitted(positions)
    survey_model = None if earth is None else _survey_model(positions, earth, t0, binning)
    rules = CcpRules(
        survey_model, "asymptotic" if binning == "midpoint" else binning, ratio, "none", footprint=footprint
    )
    request = GridRequest(like, bin, origin, azimuth, like_bytes)
    grid = request.resolve(positions, rules.fraction_range(t0))
    units = request.output_units(output_units, positions)
    notes = _notes(rules, t0, binning, wave) | request.notes
    counter = BinCounter(positions, rules, grid, t0, np.inf if max_offset is None else max_offset)
    maps = counter.maps(runner.budget, runner.progress)
    if not counter.landed.any():
        raise EmptyOutput(f"{positions.name}: no trace converts on the grid. Check the grid and `max_offset`.")
    return Coverage(
        *maps,
        grid=grid,
        times=None if times is None else t0,
        traces_used=counter.traces,
        traces_skipped=len(positions) - counter.traces,
        traces_lost=counter.traces - counter.landed,
        _origin=Provenance.of("fold", positions, survey_model, notes, request.paths, units=units),
    )


def _survey_model(positions: Positions, earth: Earth, t0: np.ndarray, binning: FoldBinning) -> SurveyModel:
    survey_model = survey_model_of(positions, earth, t0.max())
    top = float(survey_model.middle.time_at(survey_model.middle.seabed))
    if binning in ("exact", "average") and t0.min() <= top:
        raise GpuccpError(f"Nothing converts at {t0.min():g} s, which is in the water. Give `times` after {top:.3f} s.")
    if binning == "exact":
        for column in survey_model.columns:
            require_single_rays(column, column.depth_at(t0), positions.geometry.offsets.high)
    return survey_model


def _changes_with_time(
    binning: FoldBinning, earth: Earth | None, ratio: ArrayLike | None, share_radius: ShareRadius
) -> bool:
    if binning in ("exact", "average") or np.asarray(ratio).ndim or np.asarray(share_radius).ndim:
        return True
    return ratio is None and earth is not None and any(len(column.depth) > 1 for column in earth.columns)


def _as_times(times: ArrayLike | None) -> np.ndarray:
    """Where the fold does not change with time, any one will do."""
    t0 = as_numbers("times", 1.0 if times is None else times).ravel()
    require_positive("times", *(t0 if t0.size else [0]))
    if t0.max() > _LATEST:
        raise GpuccpError(f"A time of {t0.max():g} s is later than any record. Give `times` in seconds.")
    return t0


def _inverse(ratio: ArrayLike, t0: np.ndarray) -> np.ndarray:
    """Vs/Vp at these times, as (time, ratio) pairs."""
    times = np.unique(t0)
    return np.column_stack([times, 1 / time_function("ratio", ratio, times)])


def _notes(rules: CcpRules, t0: np.ndarray, binning: FoldBinning, wave: Wave) -> dict[str, str]:
    notes = {"wave": WAVE_NAMES[wave], **rules.notes(t0)}
    del notes["moveout"], notes["polarity"]
    if binning == "midpoint":
        notes["binning"] = binning
    return notes
