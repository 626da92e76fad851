"""Imaging a tile beside its reciprocal, with the stacking kernels."""

from dataclasses import dataclass

import numpy as np

from kernels_cuda.records import Samples

from ..acquisition.grid import Grid
from ..acquisition.parts import Part, Wrapped
from ..acquisition.survey import Survey
from ..compute.arrays import to_host
from ..execution.machine import Machine
from ..execution.run import execute
from ..imaging.axis import TimeAxis
from ..imaging.ccp import CcpPlan, CcpRules
from ..planning.tiles import Tile, Tiling

_MOST_PAIRS = 16


@dataclass(frozen=True)
class Pair:
    """A tile and its reciprocal, with the mean offset vector of each."""

    tiling: Tiling
    tile: Tile
    offsets: np.ndarray

    def holds(self, sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        found = self.tiling._of(sources, receivers)
        return (found == self.tile).all(axis=1) | (-found == self.tile).all(axis=1)


def reciprocal_pairs(survey: Survey, tiling: Tiling) -> list[Pair]:
    """Those that can tell most: well filled on both sides, and far apart."""
    totals: dict[complex, np.ndarray] = {}
    for sources, receivers in survey._pairs():
        keys, index = np.unique(tiling._of(sources, receivers) @ [1, 1j], return_inverse=True)
        sums = np.array([np.bincount(index, values) for values in (np.ones(len(index)), *(receivers - sources).T)])
        totals |= {key: totals.get(key, 0) + values for key, values in zip(keys, sums.T, strict=True)}
    scored, fullest = [], max(values[0] for values in totals.values())
    for key in (key for key in totals if key.real > 0 and -key in totals):
        both = np.array([totals[key], totals[-key]])
        offsets, fewest = both[:, 1:] / both[:, :1], both[:, 0].min()
        if fewest >= max(0.15 * fullest, 8) and offsets[0].any():
            scored.append(
                (-fewest * np.hypot(*offsets[0]) ** 0.5, Pair(tiling, (int(key.real), int(key.imag)), offsets))
            )
    return [pair for _, pair in sorted(scored, key=lambda entry: entry[0])[:_MOST_PAIRS]]


class _PairPlan(CcpPlan):
    planes = 2
    pair: Pair
    signed = True

    def traces(self, headers: np.ndarray) -> np.ndarray:
        traces = super().traces(headers)
        traces["plane"] = self.pair.tiling._of(headers["source"], headers["receiver"])[:, 0] < 0
        if not self.signed:
            traces["gain"] = traces["offset"]
        return traces


class _Ones(Wrapped):
    """Stacking these with the offset as the gain gives each sample's mean offset."""

    def __init__(self, part: Part) -> None:
        super().__init__(part)
        self.on_device = False

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        ones = np.ones((1, self.samples), np.float32).view(np.uint32)
        return Samples(ones, rows=np.zeros(stop - start if rows is None else len(rows), int))


def image_pair(
    survey: Survey, pair: Pair, rules: CcpRules, grid: Grid, axis: TimeAxis, longest: float, machine: Machine
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each of the two tiles: its stack, fold and mean offset."""
    chosen, plan = survey._select(pair.holds, "tiles"), _PairPlan(rules, grid, axis, longest)
    plan.pair = pair
    data, fold, _ = execute(chosen, plan, machine)
    plan.signed = False
    offset = execute(Survey._of([_Ones(part) for part in chosen._parts]), plan, machine)[0]
    data, fold = to_host(data), to_host(fold)
    return [(data[:, :, n], fold[:, :, n], offset[:, :, n] * (fold[:, :, n] > 0)) for n in range(2)]
