"""Real Dask worker processes, on the loopback interface."""

import os
import signal

import numpy as np
import pytest
import segyio
from physics import LAYERS, assert_same_image, scattered

import gpuccp
from gpuccp import GpuccpError, gathers, migrate, stack
from gpuccp.execution.dask import cluster
from gpuccp.execution.machine import Machine

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    with cluster.connected(Machine(workers=2)) as connection:
        yield connection


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for n in range(2):
        scattered(150, 200, size=600, seed=n).write(f"{n}.sgy")
    return gpuccp.read(["0.sgy", "1.sgy"])


def test_a_local_cluster_listens_on_loopback_alone(client):
    servers = client.run(
        lambda dask_worker: [
            dask_worker.address,
            *(s.getsockname()[0] for s in dask_worker.http_server._sockets.values()),
        ]
    )
    scheduler = client.cluster.scheduler
    addresses = [scheduler.address, *(s.getsockname()[0] for s in scheduler.http_server._sockets.values())]
    assert all("127.0.0.1" in address for group in (addresses, *servers.values()) for address in group)


@pytest.mark.parametrize("function", [stack, migrate, gathers])
def test_the_result_is_the_single_process_one(client, survey, function):
    expected, result = (function(survey, LAYERS, bin=100, scheduler=scheduler) for scheduler in (None, client))
    np.testing.assert_allclose(result.data, expected.data, atol=1e-5 * np.abs(expected.data).max())
    assert (result.report.traces_used, result.report.samples_used) == (
        expected.report.traces_used,
        expected.report.samples_used,
    )
    assert "2 workers" in result.report.backend


def test_only_plans_travel(client, survey, monkeypatch):
    sent, pack = [], cluster._pack
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "_pack", lambda *job: sent.append(pack(*job)) or sent[-1])
        stack(survey, LAYERS, bin=100, scheduler=client)
    assert 0 < sum(map(len, sent)) < 10_000 < os.path.getsize("0.sgy")  # noqa: PTH202
    with pytest.raises(GpuccpError, match="from files"):
        stack(scattered(), LAYERS, bin=100, scheduler=client)


def test_selections_and_lambdas_reach_the_workers(client, survey):
    chosen = survey[::-3].map(lambda data: -data)
    assert_same_image(*(stack(chosen, LAYERS, bin=100, scheduler=one) for one in (None, client)), moved=0)


@pytest.mark.parametrize("function", [stack, migrate])
def test_workers_process_whole_gathers(client, tmp_path, function):
    shots, receivers = np.indices((10, 20)).reshape(2, -1)
    data, places = scattered(200, 200).load(), (7 + 50.0 * shots, 25.0 * receivers)
    gpuccp.Survey(data, *places, dt=0.004).write(tmp_path / "shots.sgy")
    mapped = gpuccp.read(tmp_path / "shots.sgy").map(lambda gather: gather - gather.mean(axis=0), by="receiver")
    means = data.reshape(10, 20, -1).mean(axis=0)
    expected = function(gpuccp.Survey(data - means[receivers], *places, dt=0.004), LAYERS, bin=100).data
    result = function(mapped, LAYERS, bin=100, scheduler=client).data
    np.testing.assert_allclose(result, expected, atol=1e-5 * np.abs(expected).max())


def test_a_worker_killed_in_the_middle(client, survey, cut_up):
    expected, victims = stack(survey, LAYERS, bin=60), list(client.run(os.getpid).values())[:1]
    before = set(client.nthreads())

    def progress(done, total):
        if victims and done < total:
            os.kill(victims.pop(), signal.SIGKILL)

    cut_up(50, 2)
    assert_same_image(stack(survey, LAYERS, bin=60, scheduler=client, progress=progress), expected, moved=0)
    client.wait_for_workers(2)
    assert not victims
    assert set(client.nthreads()) != before


def test_a_workers_error_comes_back_clean(client, refused):
    data = np.ones((20, 50))
    data[13, 5] = np.nan
    gpuccp.Survey(data, np.zeros(20), np.arange(20), dt=0.004).write("in.sgy")
    refused(f"stack in.sgy -o out.sgy --vp 2750 --vs 1375 --scheduler {client.scheduler.address}", "in.sgy", "trace 14")


def test_the_command_starts_its_own_workers(survey, command):
    line = "stack 0.sgy 1.sgy --vp 2750 --vs 1375 --bin 100 -o"
    command(f"{line} one.sgy")
    assert "2 workers" in command(f"{line} two.sgy --workers 2").out
    np.testing.assert_allclose(segyio.tools.cube("two.sgy"), segyio.tools.cube("one.sgy"), atol=1e-5)


def test_each_worker_takes_its_own_device(cupy, monkeypatch):
    monkeypatch.setattr(cupy.devices, "count", 4)
    monkeypatch.setattr(cupy.devices, "current", 0)
    taken = [Machine("cuda").engine(device=worker) and cupy.cuda.runtime.getDevice() for worker in range(6)]
    assert taken == [0, 1, 2, 3, 0, 1]
