"""Clusters that fail, or whose workers are small. All are on the loopback interface, and most in this process."""

import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from physics import UNIFORM, assert_same_image, scattered

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Grid, stack
from gpuccp.execution.dask import cluster, worker
from gpuccp.execution.dask import tasks as running
from gpuccp.execution.streaming import StreamFeed

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scattered(60, 100, size=600).write("in.sgy")
    return gpuccp.read("in.sgy")


@pytest.fixture
def start():
    """Start a cluster of threads."""
    clusters = []

    def started(n_workers=1, threads_per_worker=1, memory_limit=0):
        sizes = {"n_workers": n_workers, "threads_per_worker": threads_per_worker, "memory_limit": memory_limit}
        place = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
        quiet = {"silence_logs": logging.CRITICAL, "scheduler_kwargs": {"dashboard": False}}
        clusters.append(distributed.LocalCluster(processes=False, **sizes, **place, **quiet))
        return clusters[-1]

    yield started
    for one in clusters:
        one.close()
    worker._prepare.cache_clear()


def once(action):
    """A progress function that does something the first time."""
    waiting = [action]
    return lambda *_: waiting.pop()() if waiting else None


def test_no_worker_is_not_a_full_disk(start, survey, monkeypatch):
    monkeypatch.setattr(cluster, "_QUIET_WAIT", 0)
    monkeypatch.setattr(cluster, "_WORKER_PATIENCE", 0.2)
    with pytest.warns(GpuccpWarning, match="has no worker"), pytest.raises(GpuccpError, match="No worker joined"):
        stack(survey, UNIFORM, bin=100, scheduler=start(0).scheduler_address)


def test_a_lost_scheduler_is_not_a_full_disk(start, survey, cut_up):
    threads = start()
    cut_up(10, 10)
    with pytest.raises(GpuccpError, match="scheduler was lost"):
        stack(survey, UNIFORM, bin=100, scheduler=threads.scheduler_address, progress=once(threads.close))


def test_the_wait_ends_when_every_worker_has_gone(start, survey, cut_up, monkeypatch):
    monkeypatch.setattr(running, "_RESTART_PATIENCE", 0.1)
    threads = start()
    cut_up(10, 10)
    with distributed.Client(threads, set_as_default=False) as client:
        with pytest.raises(GpuccpError, match="every worker has died"):
            stack(survey, UNIFORM, bin=100, scheduler=client, progress=once(lambda: threads.scale(0)))
        deadline = time.monotonic() + 5
        while threads.scheduler.tasks and time.monotonic() < deadline:
            time.sleep(0.01)
        assert not threads.scheduler.tasks


def test_a_worker_that_cannot_do_the_work_is_named(start, survey, monkeypatch):
    job = {"bin": 100, "scheduler": start().scheduler_address}
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "gpuccp.execution.dask.worker", None)
        with pytest.raises(GpuccpError, match=r"127\.0\.0\.1:\d+ cannot import gpuccp"):
            stack(survey, UNIFORM, **job)
    with monkeypatch.context() as patch:
        patch.setattr(gpuccp, "__version__", "0.0.1")
        with pytest.raises(GpuccpError, match=r"has gpuccp 0\.0\.1"):
            stack(survey, UNIFORM, **job)
    monkeypatch.setattr(StreamFeed, "run", lambda *_: __import__("not_installed"))
    with pytest.raises(GpuccpError, match="a worker lacks a module"):
        stack(survey, UNIFORM, **job)
    monkeypatch.setattr(StreamFeed, "run", lambda *_: Path("unseen.sgy").read_bytes())
    with pytest.raises(GpuccpError, match=r"unseen\.sgy: a worker could not use it"):
        stack(survey, UNIFORM, **job)


@pytest.fixture
def tasks(monkeypatch):
    """The budget and the bins of all that a back end is given."""
    seen, start = [], StreamFeed.__init__

    def noted(feed, plan, job, backend, window, *others):
        seen.append((job.budget.size, window.bins))
        start(feed, plan, job, backend, window, *others)

    monkeypatch.setattr(StreamFeed, "__init__", noted)
    return seen


@pytest.mark.parametrize("memory", [None, "64GB"])
def test_a_worker_keeps_to_its_own_limit(start, survey, tasks, memory):
    threads, grid = start(threads_per_worker=8), Grid((0, 0), 4, (120, 120))
    for one in threads.workers.values():  # set afterwards, or Dask would hold this whole process to it
        one.memory_manager.memory_limit = 240_000_000
    image = stack(survey, UNIFORM, like=grid, scheduler=threads.scheduler_address, memory=memory)
    assert image.report.tiles > 1
    assert all(2 * (8 * 100 * bins) < budget < 240e6 / 8 for budget, bins in tasks)
    assert_same_image(image, stack(survey, UNIFORM, like=grid))
    for one in threads.workers.values():
        one.memory_manager.memory_limit = 50_000_000
    with pytest.raises(GpuccpError, match="--memory-limit"):
        stack(survey, UNIFORM, like=grid, scheduler=threads.scheduler_address, memory=memory)


def test_a_worker_keeps_to_its_own_gpu(start, survey, tasks, cupy, monkeypatch):
    free = 4_800_000  # half for the tables, and half of the rest for a window: less than the whole output
    grid = Grid((0, 0), 15, (40, 40))
    monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (free, free))
    image = stack(survey[:2], UNIFORM, like=grid, scheduler=start().scheduler_address, backend="cuda")
    assert max(8 * 100 * bins for _, bins in tasks) <= free / 4 < 8 * 100 * 40 * 40
    assert_same_image(image, stack(survey[:2], UNIFORM, like=grid, backend="cpu"))


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("moment", ["starting", "working"])
def test_ctrl_c_at_a_terminal_gives_one_line(tmp_path, moment):
    import psutil

    scattered(3000, 500, size=600).write(tmp_path / "in.sgy")
    line = "migrate in.sgy -o out.sgy --vp 2750 --vs 1375 --bin 10 --backend numpy --workers 1"
    command = [sys.executable, "-m", "gpuccp", *line.split()]

    def has_come(child):
        with suppress(psutil.Error):
            is_worker = "spawn_main" in " ".join(child.cmdline())
            return is_worker and (
                moment == "starting" or any("cpu_fallback" in part.path for part in child.memory_maps())
            )
        return False

    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            while process.poll() is None and not any(map(has_come, psutil.Process(process.pid).children())):
                time.sleep(0.05)
            time.sleep(0.1)
            os.killpg(process.pid, signal.SIGINT)
            _, printed = process.communicate(timeout=60)  # ends only when every worker has let go of the pipe
        finally:
            process.kill()
    assert process.returncode == 130
    assert [row[:26] for row in printed.splitlines()] == ["gpuccp: error: Interrupted"]
