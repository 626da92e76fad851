"""Traces that are corrected for moveout, cut into time gates and kept as spectra, in which a shift is a product."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ...compute.arrays import to_host
from ...compute.budget import Budget
from ...execution.backends import Backend
from ...execution.plan import Window
from ...execution.report import TraceStatus, trace_statuses
from ...execution.schedule import largest_window, piece_traces
from ...imaging.ccp.plan import CcpPlan
from ...imaging.ccp.rules import CcpRules
from ...imaging.time_axis import TimeAxis
from ...imaging.time_migration.image_points import semblance_velocity
from ...io.scratch import ScratchArray
from ...signal.gain import balanced
from ...survey.flow import Flow
from ...survey.grid.bins import Grid
from ...survey.pieces import Piece, as_array
from ...survey.steps.conditioning import bad_samples_in

_MOST_TRACES = 1024  # in a block
_SAMPLE_BYTES = 400  # of the budget, for each sample of a block: its spectra take many copies, in a small share of it
_BALANCE_SHARE = 0.2  # of the window: the length over which amplitudes are evened out

_BLOCK_BYTES = 1 << 20  # at most, of the spectra that are worked on at a time
_GATE_PERIODS = 8  # in a gate: it holds an event or two, so one conversion point and one moveout error will do
MOST_GATES = 12
_SMOOTHING = 0.06  # of the middle frequency
_LEFT_OUT = 0.005  # of the power, at the high end of the band
_WHITENING_FLOOR = 0.05  # of the highest power
_GOOD_SHARE = 0.3  # of the best share of signal: all above this pass alike, since a narrow band skips cycles
LAGS_A_PERIOD = 24


class Block(NamedTuple):
    rows: slice  # among the traces in use
    samples: np.ndarray
    records: np.ndarray  # the kernels'


def _each_in_its_own_bin(records: np.ndarray) -> np.ndarray:
    """The kernels then correct the traces, and stack nothing."""
    for axis in ("row", "column"):
        records[axis]["bin"], records[axis]["start"], records[axis]["span"] = 0, 0.5, 0
    records["column"]["bin"] = np.arange(len(records))
    return records


@dataclass(frozen=True, eq=False)
class NmoCorrected:
    """``in_use`` marks traces by their place in the survey. They come in the order of the files."""

    flow: Flow
    in_use: np.ndarray
    rules: CcpRules
    axis: TimeAxis
    azimuth: float
    backend: Backend
    budget: Budget
    known_delays: np.ndarray  # of each trace, in seconds: those that the model explains

    @cached_property
    def _plan(self) -> CcpPlan:
        east, north = self.flow.geometry.stations.mean
        grid = Grid((east, north), (1.0, 1.0), (1, _MOST_TRACES), self.azimuth)
        return CcpPlan(self.rules, grid, self.axis, self.flow.geometry.offsets.high)

    @property
    def usual_velocity(self) -> float:
        """Depth over half the vertical time, at the middle of the window. In m/s."""
        assert self.rules.survey_model is not None
        middle = (self.axis.start + self.axis.last) / 2
        return float(semblance_velocity(*self.rules.survey_model.middle.rms_velocities(middle)))

    def blocks(self, statics: np.ndarray) -> Iterator[Block]:
        """Balanced traces, with these further statics applied before moveout."""
        flow, plan = self.flow, self._plan
        most = min(
            largest_window(flow.name, plan, self.backend, self.budget),
            piece_traces(flow.first_part(), self.backend, self.budget.traces),
            self.budget.size // (_SAMPLE_BYTES * self.axis.samples) + 1,
        )
        window = max(int(_BALANCE_SHARE * self.axis.samples), 1)  # so that no loud trace or part outvotes the rest
        done = 0
        for whole in flow.pieces(most):
            piece = whole.only(np.flatnonzero(self.in_use[as_array(whole.places)]))
            if len(piece):
                rows = slice(done, done + len(piece))
                headers = piece.headers().copy()
                headers["static"] += statics[rows] - self.known_delays[rows]
                records = _each_in_its_own_bin(plan.traces(headers))
                yield Block(rows, balanced(self._corrected(piece, records), window), records)
                done = rows.stop
        flow.require_unchanged()

    def _corrected(self, piece: Piece, records: np.ndarray) -> np.ndarray:
        flow = self.flow
        samples = replace(piece, job_processor=self.backend.processor).samples()
        stacker = self._plan.stacker(self.backend, Window(0, 0, 1, len(piece)))
        try:
            outcomes = stacker.add(replace(samples, largest=flow.largest_sample), records)
        finally:
            last_outcomes = stacker.drain()
        bad = np.flatnonzero(
            trace_statuses(np.concatenate([*outcomes, *last_outcomes]), flow.samples) & TraceStatus.BAD
        )
        if len(bad) and not flow.skip_bad:
            raise bad_samples_in(piece, bad, flow.largest_sample)
        return to_host(stacker.finish()[0]).reshape(len(piece), -1)

    def fraction_table(self, times: np.ndarray) -> np.ndarray:
        """How far toward the receiver rays convert, as (the plan's nodes, times)."""
        offsets = self._plan.rays.offsets.astype(np.float32)
        places = [rules.reflectors(times) for rules in self.rules.for_each_table]
        return np.concatenate([self.backend.trace_rays(one.layers, one.levels, offsets)[0] for one in places])


def fractions_of(records: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each trace's row of a fraction table, blended as the kernels do."""

    def at(node: np.ndarray) -> np.ndarray:
        return table[node] + records["weight"][:, None] * (table[node + 1] - table[node])

    main = at(records["node"])
    others = (one["weight"][:, None] * (at(records["node"] + one["nodes_away"]) - main) for one in records["blends"].T)
    return main + sum(others)


@dataclass(frozen=True)
class WhiteningFilter:
    """A filter, and the signal's period in seconds. Frequencies are in radians a second."""

    omega: np.ndarray
    gain: np.ndarray
    period: float

    @classmethod
    def flat(cls, axis: TimeAxis) -> "WhiteningFilter":
        return cls(np.array([0, np.pi / axis.dt]), np.ones(2), 4 * axis.dt)

    @classmethod
    def favouring(cls, omega: np.ndarray, signal: np.ndarray, total: np.ndarray) -> "WhiteningFilter":
        """From power spectra: whiten the total, and turn down the frequencies that hold little signal."""
        width = _SMOOTHING * np.average(np.arange(len(total)), weights=total) + 1
        signal = np.maximum(gaussian_filter1d(signal, width), 1e-9 * total.max())
        total = np.maximum(gaussian_filter1d(total, width), total)  # a spike, such as hum, is not smoothed away
        total += _WHITENING_FLOOR * total[signal.argmax()]
        share = signal / total
        gain = np.sqrt(np.minimum(share, _GOOD_SHARE * share.max()) / total)
        passed = signal * gain**2
        kept = np.searchsorted(np.cumsum(passed), (1 - _LEFT_OUT) * passed.sum()) + 2
        period = 2 * np.pi / np.sqrt(np.average(omega**2, weights=passed))
        return cls(omega[:kept], gain[:kept] / gain.max(), float(period))

    def lags(self, longest: float) -> np.ndarray:
        """Trial shifts, with zero in the middle."""
        steps = int(np.ceil(longest / self.period * LAGS_A_PERIOD))
        return np.linspace(-longest, longest, 2 * steps + 1)


class Gates(NamedTuple):
    """In samples. ``padded`` leaves room for shifts."""

    starts: np.ndarray
    taper: np.ndarray
    padded: int

    @classmethod
    def whole(cls, axis: TimeAxis, longest_lag: float) -> "Gates":
        padded = fft.next_fast_len(axis.samples + int(longest_lag / axis.dt), real=True)
        return cls(np.zeros(1, int), np.ones(axis.samples, np.float32), padded)

    @classmethod
    def overlapping(cls, axis: TimeAxis, period: float) -> "Gates":
        """By half, with tapers whose squares add up to one."""
        count = int(np.clip(2 * axis.samples * axis.dt / (_GATE_PERIODS * period) - 1, 1, MOST_GATES))
        length = 2 * axis.samples // (count + 1)
        starts = np.linspace(0, axis.samples - length, count).astype(int)
        taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** min(count - 1, 1)
        return cls(starts, taper.astype(np.float32), fft.next_fast_len(3 * length // 2, real=True))


class GatedSpectra:
    """Of (traces, gates, frequencies), made with the statics ``applied``. Use it in a ``with``, which frees them."""

    def __init__(self, traces: NmoCorrected, applied: np.ndarray, gates: Gates, band: WhiteningFilter) -> None:

        axis, length = traces.axis, len(gates.taper)
        every = 2 * np.pi * fft.rfftfreq(gates.padded, axis.dt)
        kept = slice(1, max(int(np.searchsorted(every, band.omega[-1])), 3))
        self.omega = every[kept]
        self.applied = applied
        self.band = band
        self.gates = len(gates.starts)
        self.gate_length = length * axis.dt
        self.fractions = np.empty((len(applied), self.gates), np.float32)
        self.energy = np.empty((len(applied), self.gates), np.float32)
        self.power = np.zeros(len(self.omega))

        row = np.dtype((np.complex64, (self.gates, len(self.omega))))
        self._block = int(min(traces.budget.block, _BLOCK_BYTES)) // row.itemsize + 1
        fits = len(applied) * row.itemsize <= traces.budget.spectra
        self._values = ScratchArray(row, "the traces' spectra", len(applied) if fits else 0)

        table = traces.fraction_table(axis.times[gates.starts + length // 2])
        gain = np.interp(self.omega, band.omega, band.gain).astype(np.float32)
        for block in traces.blocks(applied):
            cut = block.samples[:, gates.starts[:, None] + np.arange(length)] * gates.taper
            values = np.ascontiguousarray(fft.rfft(cut, gates.padded)[..., kept] * gain, np.complex64)
            power = np.abs(values) ** 2
            self.power += power.sum(axis=(0, 1))
            self.energy[block.rows] = power.sum(axis=2)
            self.fractions[block.rows] = fractions_of(block.records, table)
            self._values.append(values)

    def __enter__(self) -> "GatedSpectra":
        return self

    def __exit__(self, *_: object) -> None:
        self._values.close()

    def read(self, traces: np.ndarray) -> np.ndarray:
        return self._values.take(traces)

    def in_blocks(self, traces: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """The numbers of these traces, or of all, as many at a time as may be read."""
        if traces is None:
            traces = np.arange(len(self.applied))
        return (traces[first : first + self._block] for first in range(0, len(traces), self._block))
