"""Traces corrected for moveout one by one, by the stacking kernels: each trace has a bin of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...acquisition.flow import Flow
from ...acquisition.grid import Grid
from ...acquisition.pieces import Piece, as_array, take
from ...compute.arrays import to_host
from ...compute.backends import Backend
from ...errors import BadSamples
from ...execution.plan import Window
from ...execution.report import Fate, fates
from ...execution.sizes import largest_window, piece_traces
from ...imaging.axis import TimeAxis
from ...imaging.ccp import CcpPlan
from ...imaging.ccp_rules import CcpRules
from ...wording import listing, plural

_MOST_TRACES = 1024  # in a block
_SAMPLE_BYTES = 400  # of the budget, for each sample of a block: its spectra take many copies, in a small share of it
_BALANCE_SHARE = 0.2  # of the window: the length over which amplitudes are evened out
_QUIET = 0.1  # of a trace's mean power: what is quieter than this is not raised to the full level


class Block(NamedTuple):
    rows: slice  # among the traces in use
    samples: np.ndarray
    records: np.ndarray  # the kernels'


class _TracePlan(CcpPlan):
    def traces(self, headers: np.ndarray) -> np.ndarray:
        traces = super().traces(headers)
        for axis in ("row", "column"):
            traces[axis]["bin"], traces[axis]["start"], traces[axis]["span"] = 0, 0.5, 0
        traces["column"]["bin"] = np.arange(len(traces))
        return traces


@dataclass(frozen=True, eq=False)
class MovedOut:
    """``in_use`` marks traces by their place in the survey. They come in the order of the files."""

    flow: Flow
    in_use: np.ndarray
    rules: CcpRules
    axis: TimeAxis
    azimuth: float
    backend: Backend
    budget: int

    @cached_property
    def _plan(self) -> CcpPlan:
        east, north = self.flow.geometry.stations.mean
        grid = Grid((east, north), (1.0, 1.0), (1, _MOST_TRACES), self.azimuth)
        return _TracePlan(self.rules, grid, self.axis, self.flow.geometry.offsets.high)

    def blocks(self, statics: np.ndarray) -> Iterator[Block]:
        """Balanced traces, with these further statics applied before moveout."""
        flow, plan = self.flow, self._plan
        most = min(
            largest_window(flow.name, plan, self.backend, self.budget),
            piece_traces(flow.first_part(), plan, self.backend, self.budget),
            self.budget // (_SAMPLE_BYTES * self.axis.samples) + 1,
        )
        done = 0
        for whole in flow.pieces(most):
            piece = whole.only(np.flatnonzero(self.in_use[as_array(whole.places)]))
            if len(piece):
                rows = slice(done, done + len(piece))
                headers = piece.headers().copy()
                headers["static"] += statics[rows]
                records = plan.traces(headers)
                yield Block(rows, _balanced(self._corrected(piece, records)), records)
                done = rows.stop
        flow.require_unchanged()

    def _corrected(self, piece: Piece, records: np.ndarray) -> np.ndarray:
        flow = self.flow
        stacker = self._plan.accumulator(self.backend, Window(0, 0, 1, len(piece)))
        try:
            outcomes = stacker.add(replace(piece.samples(), largest=flow.largest_sample), records)
        finally:
            last_outcomes = stacker.drain()
        bad = np.flatnonzero(fates(np.concatenate([*outcomes, *last_outcomes]), flow.samples) & Fate.BAD)
        if len(bad) and not flow.skip_bad:
            raise BadSamples(
                f"{piece.part.name}: has samples that are NaN, infinite or huge in {plural('trace', len(bad))} "
                f"{listing(take(piece.numbers, bad) + 1)}. Give --skip-bad to do without them."
            )
        return to_host(stacker.finish()[0]).reshape(len(piece), -1)

    def fraction_table(self, times: np.ndarray) -> np.ndarray:
        """How far toward the receiver rays convert, as (the plan's nodes, times)."""
        offsets = self._plan.offsets.astype(np.float32)
        places = [rules.reflectors(times) for rules in self.rules.for_each_table]
        return np.concatenate([self.backend.trace_rays(one.layers, one.levels, offsets)[0] for one in places])


def fractions_of(records: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each trace's row of a fraction table, blended as the kernels do."""

    def at(node: np.ndarray) -> np.ndarray:
        return table[node] + records["weight"][:, None] * (table[node + 1] - table[node])

    main = at(records["node"])
    others = (one["weight"][:, None] * (at(records["node"] + one["nodes_away"]) - main) for one in records["blends"].T)
    return main + sum(others)


def _balanced(traces: np.ndarray) -> np.ndarray:
    """So that no wild trace, and no loud part of one, outvotes the rest."""
    tiny = np.finfo(np.float32).tiny
    traces = traces / (np.abs(traces).max(axis=1, keepdims=True) + tiny)
    live = (traces != 0).astype(np.float32)
    count = live.sum(axis=1, keepdims=True) + 1
    traces -= live * traces.sum(axis=1, keepdims=True) / count
    power = traces**2
    length = max(int(_BALANCE_SHARE * traces.shape[1]), 1)
    local = np.abs(uniform_filter1d(power, length)) / np.maximum(uniform_filter1d(live, length), 1 / length)
    return traces / np.sqrt(local + _QUIET * power.sum(axis=1, keepdims=True) / count + tiny)
