"""Stacks of both horizontals by azimuth sector, in coarse bins, made by the stacking kernels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compute.arrays import to_host
from ...errors import EmptyOutput
from ...execution.executor import execute
from ...execution.machine import Machine
from ...imaging.ccp.classes import TraceClasses
from ...imaging.ccp.plan import CcpPlan, stack_attribute
from ...imaging.ccp.rules import CcpRules
from ...imaging.time_axis import TimeAxis
from ...io.headers import azimuths_of
from ...survey.flow import Flow
from ...survey.grid.bins import Grid
from ...survey.pieces import Piece, Step
from ...survey.steps.rotation import with_component

#: Over half a turn: opposite azimuths have the same radial and the same transverse.
SECTORS = 18
_WIDTH = np.pi / SECTORS
_GROWTH = 1.1  # of the bins, until there are few enough


class SectorSums(NamedTuple):
    """Each is (bins x sectors, samples)."""

    radial: np.ndarray
    transverse: np.ndarray
    fold: np.ndarray

    def by_sector(self) -> np.ndarray:
        """The mean of all bins, as (radial and transverse, sectors, samples)."""
        radial, transverse, fold = (one.reshape(-1, SECTORS, one.shape[-1]).sum(axis=0) for one in self)
        return np.array([radial, transverse]) / np.maximum(fold, 1)


class _AzimuthSectors(TraceClasses):
    count = SECTORS

    def numbers(self, headers: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.round(azimuths_of(headers) / _WIDTH) % SECTORS


def _from_sector_centre(headers: np.ndarray) -> np.ndarray:
    """In radians."""
    in_sectors = azimuths_of(headers) / _WIDTH
    return (in_sectors - np.round(in_sectors)) * _WIDTH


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

    def sums(self, flow: Flow, advance: float = 0.0) -> SectorSums:
        """Of traces that are made earlier by ``advance`` seconds, before moveout."""
        flow = replace(flow.then(_Advance(advance)), sample_limit=flow.largest_sample)
        radial, fold = self._sum(replace(flow, steps=with_component("radial", flow.steps)))
        try:
            transverse, its_fold = self._sum(replace(flow, steps=with_component("transverse", flow.steps)))
        except EmptyOutput:  # it is exactly zero
            return SectorSums(radial, np.zeros_like(radial), fold)
        return SectorSums(radial, transverse, np.maximum(fold, its_fold))

    def azimuths(self, flow: Flow, sums: SectorSums) -> np.ndarray:
        """The mean azimuth of each stack's traces, in radians, at the times when it is loud."""
        means = stack_attribute(flow, self._plan, _from_sector_centre, self.machine).data
        deviations = to_host(means).reshape(sums.fold.shape)
        loudness = (sums.radial / max(np.abs(sums.radial).max(), np.finfo(np.float32).tiny)) ** 2
        total = np.maximum(loudness.sum(axis=1), np.finfo(np.float32).tiny)
        return _WIDTH * (np.arange(len(deviations)) % SECTORS) + (loudness * deviations).sum(axis=1) / total

    @cached_property
    def _plan(self) -> CcpPlan:
        return CcpPlan(self.rules, self.grid, self.axis, self.longest_offset, _AzimuthSectors())

    def _sum(self, flow: Flow) -> tuple[np.ndarray, np.ndarray]:
        outcome = execute(flow, self._plan, self.machine)
        fold = to_host(outcome.fold).astype(np.float32).reshape(-1, self.axis.samples)
        return to_host(outcome.data).reshape(fold.shape) * fold, fold
