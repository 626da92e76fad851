"""Imaging a tile beside its reciprocal, with the stacking kernels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...compute.arrays import to_host
from ...execution.executor import execute
from ...execution.machine import Machine
from ...imaging.ccp.classes import TraceClasses
from ...imaging.ccp.plan import CcpPlan, stack_attribute
from ...imaging.ccp.rules import CcpRules
from ...imaging.time_axis import TimeAxis
from ...io.headers import offsets_of
from ...planning.tiles import Tile, Tiling, tile_numbers
from ...survey.flow import Flow
from ...survey.grid.bins import Grid

_MOST_PAIRS = 16
#: A tile is too thin to use with less than this share of the fullest one's traces, or fewer than so many.
_LEAST_SHARE, _FEWEST_TRACES = 0.15, 8


@dataclass(frozen=True)
class TilePair:
    """A tile and its reciprocal, with the mean offset vector of each."""

    tiling: Tiling
    tile: Tile
    offsets: np.ndarray
    traces: float  # in the emptier of the two

    def holds(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        found = tile_numbers(self.tiling, sources, receivers)
        return (found == self.tile).all(axis=1) | (-found == self.tile).all(axis=1)

    @property
    def worth(self) -> float:
        """Those tell most that are well filled on both sides, and far apart."""
        return self.traces * np.hypot(*self.offsets[0]) ** 0.5


def _tile_sums(flow: Flow, tiling: Tiling) -> dict[complex, np.ndarray]:
    """For each tile i + ij: the number of its traces, and the sums of their offsets east and north."""
    totals: dict[complex, np.ndarray] = {}
    for chunk in flow.chunks():
        keys, index = np.unique(tile_numbers(tiling, chunk.sources, chunk.receivers) @ [1, 1j], return_inverse=True)
        east, north = (chunk.receivers - chunk.sources).T
        sums = np.column_stack([np.bincount(index), np.bincount(index, east), np.bincount(index, north)])
        for key, values in zip(keys, sums, strict=True):
            totals[key] = totals.get(key, 0) + values
    return totals


def reciprocal_pairs(flow: Flow, tiling: Tiling) -> list[TilePair]:
    """The best first."""
    totals = _tile_sums(flow, tiling)
    enough = max(_LEAST_SHARE * max(count for count, _, _ in totals.values()), _FEWEST_TRACES)
    pairs = []
    for key in totals:
        if key.real > 0 and -key in totals:
            both = np.array([totals[key], totals[-key]])
            counts, sums = both[:, :1], both[:, 1:]
            pairs.append(TilePair(tiling, (int(key.real), int(key.imag)), sums / counts, counts.min()))
    useful = [pair for pair in pairs if pair.traces >= enough and pair.worth > 0]
    return sorted(useful, key=lambda pair: -pair.worth)[:_MOST_PAIRS]


@dataclass(frozen=True)
class _ReciprocalClasses(TraceClasses):
    """A tile, and then its reciprocal."""

    tiling: Tiling
    count = 2

    def numbers(self, headers: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        along_the_lines = tile_numbers(self.tiling, headers["source"], headers["receiver"])[:, 0]
        return np.where(along_the_lines < 0, 1, 0)


class TileImage(NamedTuple):
    stack: np.ndarray
    fold: np.ndarray
    mean_offset: np.ndarray


def image_pair(
    flow: Flow, pair: TilePair, rules: CcpRules, grid: Grid, axis: TimeAxis, machine: Machine
) -> list[TileImage]:
    chosen = flow.subset(pair.holds, "tiles")
    plan = CcpPlan(rules, grid, axis, flow.geometry.offsets.high, _ReciprocalClasses(pair.tiling))
    stack, fold = map(to_host, execute(chosen, plan, machine)[:2])
    mean_offset = np.where(fold > 0, to_host(stack_attribute(chosen, plan, offsets_of, machine).data), 0)
    return [TileImage(stack[:, :, plane], fold[:, :, plane], mean_offset[:, :, plane]) for plane in range(2)]
