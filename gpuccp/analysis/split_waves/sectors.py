"""Stacks of both horizontals by azimuth sector, in coarse bins, made by the stacking kernels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernels_cuda.records import Samples

from ...acquisition.bearings import azimuths_of
from ...acquisition.flow import Flow
from ...acquisition.grid import Grid
from ...acquisition.pieces import Piece, Step, as_samples
from ...acquisition.steps.paired import giving
from ...compute.arrays import to_host
from ...errors import EmptyOutput
from ...execution.machine import Machine
from ...execution.run import execute
from ...imaging.axis import TimeAxis
from ...imaging.ccp import CcpPlan
from ...imaging.ccp_rules import CcpRules

#: Over half a turn: opposite azimuths have the same radial and the same transverse.
SECTORS = 18
_WIDTH = np.pi / SECTORS
_GROWTH = 1.1  # of the bins, until there are few enough


class Sums(NamedTuple):
    """Each is (bins x sectors, samples)."""

    radial: np.ndarray
    transverse: np.ndarray
    fold: np.ndarray

    def by_sector(self) -> np.ndarray:
        """The mean of all bins, as (radial and transverse, sectors, samples)."""
        radial, transverse, fold = (one.reshape(-1, SECTORS, one.shape[-1]).sum(axis=0) for one in self)
        return np.array([radial, transverse]) / np.maximum(fold, 1)


class _SectorPlan(CcpPlan):
    planes = SECTORS
    gain_is_deviation = False

    def traces(self, headers: np.ndarray) -> np.ndarray:
        traces = super().traces(headers)
        in_sectors = azimuths_of(headers) / _WIDTH
        nearest = np.round(in_sectors)
        traces["plane"] = nearest % SECTORS
        if self.gain_is_deviation:
            traces["gain"] = (in_sectors - nearest) * _WIDTH
        return traces


class _Constant(Step):
    """Its stack is the mean of the traces' gains."""

    def samples(self, piece: Piece) -> Samples:
        return as_samples(np.ones((len(piece), piece.part.samples), np.float32))


@dataclass(frozen=True)
class _Advance(Step):
    seconds: float

    def headers(self, piece: Piece) -> np.ndarray:
        headers = piece.headers().copy()
        headers["static"] -= self.seconds
        return headers


def coarse_grid(flow: Flow, size: float, most_bins: int) -> Grid:
    """Over all of the stations, in bins of this size or as much larger as need be."""
    outline = flow.geometry.outline
    low, high = outline.min(axis=0), outline.max(axis=0)
    while True:
        counts = np.floor((high - low) / size + 0.01) + 1
        if counts.prod() <= most_bins:
            break
        size *= _GROWTH
    east, north = (low + high) / 2 - size * (counts - 1) / 2
    return Grid((east, north), (size, size), (int(counts[1]), int(counts[0])))


def as_one_bin(grid: Grid) -> Grid:
    east, north = grid.centres().mean(axis=(0, 1))
    size = grid.bin[0] * max(grid.shape)
    return Grid((east, north), (size, size), (1, 1))


@dataclass(frozen=True, eq=False)
class SectorStacker:
    rules: CcpRules
    grid: Grid
    axis: TimeAxis
    longest_offset: float
    machine: Machine

    def sums(self, flow: Flow, advance: float = 0.0) -> Sums:
        """Of traces that are made earlier by ``advance`` seconds, before moveout."""
        flow = replace(flow.then(_Advance(advance)), sample_limit=flow.largest_sample)
        radial, fold = self._sum(replace(flow, steps=giving("radial", flow.steps)))
        try:
            transverse, its_fold = self._sum(replace(flow, steps=giving("transverse", flow.steps)))
        except EmptyOutput:  # it is exactly zero
            return Sums(radial, np.zeros_like(radial), fold)
        return Sums(radial, transverse, np.maximum(fold, its_fold))

    def azimuths(self, flow: Flow, sums: Sums) -> np.ndarray:
        """The mean azimuth of each stack's traces, in radians, at the times when it is loud."""
        self._plan.gain_is_deviation = True
        try:
            deviations, fold = self._sum(replace(flow.then(_Constant()), sample_limit=np.inf))
        finally:
            self._plan.gain_is_deviation = False
        deviations /= np.maximum(fold, 1)
        loudness = (sums.radial / max(np.abs(sums.radial).max(), np.finfo(np.float32).tiny)) ** 2
        total = np.maximum(loudness.sum(axis=1), np.finfo(np.float32).tiny)
        return _WIDTH * (np.arange(len(fold)) % SECTORS) + (loudness * deviations).sum(axis=1) / total

    @cached_property
    def _plan(self) -> _SectorPlan:
        return _SectorPlan(self.rules, self.grid, self.axis, self.longest_offset)

    def _sum(self, flow: Flow) -> tuple[np.ndarray, np.ndarray]:
        outcome = execute(flow, self._plan, self.machine)
        fold = to_host(outcome.fold).astype(np.float32).reshape(-1, self.axis.samples)
        return to_host(outcome.data).reshape(fold.shape) * fold, fold
