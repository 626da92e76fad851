"""A third kind of plan, written here alone, gets windows, pieces, checkpoints and workers from the executor."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from physics import scattered

import gpuccp
from gpuccp.execution import ledger
from gpuccp.execution.executor import execute
from gpuccp.execution.machine import Machine
from gpuccp.execution.plan import MemoryNeeds, Plan, Schedule, TaskResult
from gpuccp.execution.report import STATUS_TYPE, TraceStatus
from gpuccp.survey.survey import flow_of

BIN, BINS, SAMPLES = 150.0, (6, 6), 50


@dataclass(frozen=True)
class PowerByReceiver(Plan):
    """The mean of the squared traces, in bins of the receivers' positions. It neither stacks nor migrates."""

    shape = BINS
    bin_shapes = ((SAMPLES,), (SAMPLES,))

    @property
    def parameters(self):
        return {"bin": BIN}

    def memory(self, threads):
        return MemoryNeeds(tables=0, each_bin=8 * SAMPLES)

    def traces(self, headers):
        return (headers["receiver"] // BIN).astype(int)

    def reach(self, headers):
        return np.array([self.traces(headers).T] * 2, float)

    def region(self, window):
        last = window.row + window.rows - 1, window.column + window.columns - 1
        return np.array([(window.row, window.column), last])

    def schedule(self, flow, backend, budget, most_bins):
        return Schedule(window_bins=9, piece_traces=20, shares=1)

    def cluster_schedule(self, flow, workforce, most_bins):
        return Schedule(window_bins=18, piece_traces=10, shares=1)

    def run(self, job, backend, window, units, finish, after_each):
        sums, counts = (np.zeros((window.rows, window.columns, SAMPLES), kind) for kind in ("f4", "i4"))
        result = TaskResult(window, "plain NumPy", arrays=[sums, counts])
        for unit in units:
            piece = job.pieces[unit.piece]
            bins = self.traces(piece.headers()) - (window.row, window.column)
            inside = ((bins >= 0) & (bins < sums.shape[:2])).all(axis=1)
            np.add.at(sums, tuple(bins[inside].T), piece.decoded()[inside] ** 2)
            np.add.at(counts, tuple(bins[inside].T), 1)
            result.units.append(unit)
            result.statuses[unit.piece] = (inside * TraceStatus.LANDED).astype(STATUS_TYPE)
            if after_each is not None:
                after_each(lambda: result)
        if finish:
            self.finish(sums, counts)
        return replace(result, finished=finish)

    def finish(self, sums, counts):
        sums /= np.maximum(counts, 1)


@pytest.fixture
def survey(tmp_path):
    scattered(100, SAMPLES, size=BIN * BINS[0]).write(tmp_path / "in.sgy")
    return gpuccp.read(tmp_path / "in.sgy")


def assert_right(outcome, survey):
    bins, power = survey.receivers // BIN, survey.load() ** 2
    for place in np.ndindex(BINS):
        own = power[(bins == place).all(axis=1)]
        np.testing.assert_allclose(outcome.data[place], own.mean(axis=0) if len(own) else 0, rtol=1e-5)
        assert (outcome.fold[place] == len(own)).all()
    assert outcome.report.traces_used == len(survey)


def test_it_runs_in_its_own_windows_and_pieces(survey):
    outcome = execute(flow_of(survey), PowerByReceiver(), Machine())
    assert_right(outcome, survey)
    assert outcome.report.tiles == 4


def test_it_carries_on_from_a_checkpoint(survey, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done > 0.6 * total:
            raise KeyboardInterrupt

    monkeypatch.setattr(ledger.Ledger, "_wait", lambda self, _: setattr(self, "deadline", 0))
    machine = Machine(checkpoint=tmp_path / "checkpoint")
    with pytest.raises(KeyboardInterrupt):
        execute(flow_of(survey), PowerByReceiver(), replace(machine, progress=interrupt))
    outcome = execute(flow_of(survey), PowerByReceiver(), machine)
    assert_right(outcome, survey)
    assert outcome.report.resumed > 0


def test_it_runs_on_workers(survey):
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **place) as cluster:
        outcome = execute(flow_of(survey), PowerByReceiver(), Machine(scheduler=cluster))
    assert_right(outcome, survey)
    assert outcome.report.tiles == 2
