"""Whole gathers, against groups that are found here from the station numbers that the traces were made with."""

import subprocess
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from physics import UNIFORM, UTM, assert_same_image

import gpuccp
from gpuccp import GpuccpError, Survey
from gpuccp.io.segy.trace_file import TraceFile
from gpuccp.survey.survey import flow_of

SHOTS, RECEIVERS, SAMPLES = 9, 14, 100
KINDS = ["source", "receiver"]


class Recorded(NamedTuple):
    data: np.ndarray
    positions: dict
    numbers: dict

    def survey(self, data=None, rows=slice(None)):
        data = self.data if data is None else data
        return Survey(data[rows], *(self.positions[kind][rows] for kind in KINDS), dt=0.004)

    def in_files(self, folder):
        """Cut where no gather ends."""
        paths = [folder / f"{n}.sgy" for n in range(3)]
        for path, rows in zip(paths, (np.s_[:31], np.s_[31:100], np.s_[100:]), strict=True):
            self.survey(rows=rows).write(path)
        return gpuccp.read(paths)

    def by_gather(self, function, kind):
        result = np.empty_like(self.data)
        for number in np.unique(self.numbers[kind]):
            rows = self.numbers[kind] == number
            result[rows] = function(self.data[rows])
        return result


def recorded(order="shuffled", jitter=0.0):
    random = np.random.default_rng(0)
    shots, receivers = np.indices((SHOTS, RECEIVERS)).reshape(2, -1)
    rows = {
        "shots": np.arange(len(shots)),
        "receivers": np.argsort(receivers, kind="stable"),
        "shuffled": random.permutation(len(shots)),
    }[order]
    numbers = {"source": shots[rows], "receiver": receivers[rows]}
    along = {"source": 12 + 40.0 * numbers["source"], "receiver": 25.0 * numbers["receiver"]}
    positions = {kind: np.column_stack([x, x / 4]) + np.round(UTM) for kind, x in along.items()}
    positions["receiver"] += random.uniform(-jitter, jitter, (len(rows), 2))
    return Recorded(random.normal(size=(len(rows), SAMPLES)).astype("f4"), positions, numbers)


def mixed(data):
    """Each trace depends on every other of its gather, and on their order."""
    return data - data.mean(axis=0) + 0.5 * np.roll(data, 1, axis=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", ["shots", "receivers", "shuffled"])
def test_gathers_are_whole_in_any_order_and_across_files(tmp_path, kind, order):
    line = recorded(order)
    found = list(line.in_files(tmp_path).ensembles(kind))
    assert len(found) == line.numbers[kind].max() + 1
    for number, gather in enumerate(found):
        rows = line.numbers[kind] == number
        np.testing.assert_array_equal(gather.load(), line.data[rows])
        np.testing.assert_allclose(gather.sources, line.positions["source"][rows], rtol=0, atol=0.01)
        np.testing.assert_allclose(gather.receivers, line.positions["receiver"][rows], rtol=0, atol=0.01)


def test_a_receiver_whose_position_was_read_for_each_shot_is_one_gather():
    line = recorded(jitter=1.5)
    assert [len(gather) for gather in line.survey().ensembles("receiver")] == [SHOTS] * RECEIVERS


def test_only_the_headers_are_read_until_a_gather_is_used(tmp_path, monkeypatch):
    survey = recorded().in_files(tmp_path)
    monkeypatch.setattr(TraceFile, "read", lambda *_: pytest.fail("samples were read"))
    assert sum(map(len, survey.map(mixed, by="source").ensembles("receiver"))) == len(survey)


def test_dead_traces_are_in_no_gather():
    line = recorded()
    data = np.ma.masked_array(line.data, np.zeros(line.data.shape, bool))
    data[::5] = np.ma.masked
    survey = line.survey(data)
    assert sum(map(len, survey.ensembles("source"))) == len(data) - len(data[::5])
    live = np.arange(len(data)) % 5 > 0
    expected = line.survey(rows=live).map(mixed, by="source").load()
    np.testing.assert_array_equal(survey.map(mixed, by="source").load()[live], expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", ["shots", "shuffled"])
@pytest.mark.parametrize("function", [gpuccp.stack, gpuccp.migrate])
def test_a_function_of_gathers_goes_before_imaging_however_it_is_cut_up(tmp_path, cut_up, kind, order, function):
    line = recorded(order)
    expected = function(line.survey(line.by_gather(mixed, kind)), UNIFORM, bin=50)
    cut_up(3, 10, 2)
    image = function(line.in_files(tmp_path).map(mixed, by=kind), UNIFORM, bin=50)
    assert image.report.tiles > 1
    np.testing.assert_allclose(image.data, expected.data, atol=1e-5 * np.abs(expected.data).max())
    assert image.notes["processed by"] == f"mixed, by {kind}"


def test_every_back_end_takes_them(backend):
    line = recorded()
    expected = gpuccp.stack(line.survey(line.by_gather(mixed, "receiver")), UNIFORM, bin=50)
    image = gpuccp.stack(line.survey().map(mixed, by="receiver"), UNIFORM, bin=50, backend=backend)
    assert_same_image(image, expected)


def test_steps_go_in_the_order_given():
    line = recorded()
    survey = line.survey().map(np.abs).map(mixed, by="source").map(mixed, by="receiver")[::-2]
    once = line._replace(data=np.abs(line.data)).by_gather(mixed, "source")
    np.testing.assert_allclose(survey.load(), line._replace(data=once).by_gather(mixed, "receiver")[::-2], atol=1e-6)


def test_a_selection_has_gathers_of_its_own_traces():
    line, rows = recorded(), np.s_[100:20:-3]
    kept = np.sort(np.arange(len(line.data))[rows])
    expected = line.survey(rows=kept).map(mixed, by="receiver").load()[::-1]
    np.testing.assert_array_equal(line.survey()[rows].map(mixed, by="receiver").load(), expected)


def test_the_function_is_given_its_gathers_positions():
    line = recorded()

    def by_offset(data, sources, receivers):
        assert len(np.unique(receivers, axis=0)) == 1
        return data * np.hypot(*(receivers - sources).T)[:, None]

    offsets = np.hypot(*(line.positions["receiver"] - line.positions["source"]).T)
    mapped = line.survey().map(by_offset, with_positions=True, by="receiver")
    np.testing.assert_allclose(mapped.load(), line.data * offsets[:, None], rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_each_gather_is_processed_once_in_a_pass(tmp_path, kind):
    """In a file of shots, every piece has a trace of every receiver."""
    calls = Counter()

    def counted(data, sources, receivers):
        calls[*sources[0], *receivers[0]] += 1
        return data

    survey = recorded("shots").in_files(tmp_path).map(counted, with_positions=True, by=kind)
    for piece in flow_of(survey).pieces(10):
        piece.decoded()
    assert len(calls) == {"source": SHOTS, "receiver": RECEIVERS}[kind]
    assert max(calls.values()) == 1


def test_device_arrays_stay_on_the_device(cupy):
    line, kinds = recorded(), set()

    def reversed_gather(data):
        kinds.add(type(data))
        return data[cupy.asarray(np.arange(len(data))[::-1].copy())]

    survey = Survey(cupy.asarray(line.data), *line.positions.values(), dt=0.004)
    image = gpuccp.stack(survey.map(reversed_gather, by="receiver"), UNIFORM, bin=50)
    expected = gpuccp.stack(line.survey(line.by_gather(np.flipud, "receiver")), UNIFORM, bin=50)
    assert kinds == {cupy.ndarray}
    np.testing.assert_allclose(image.data.get(), expected.data, atol=2e-4)


def test_refusals():
    survey = recorded().survey()
    with pytest.raises(GpuccpError, match=r"by must be .*source.*receiver"):
        survey.ensembles("cdp")
    with pytest.raises(GpuccpError, match="same kind and shape"):
        survey.map(lambda data: data[1:], by="source").load()


def test_a_gather_that_is_too_large_for_the_memory_is_refused():
    data = np.broadcast_to(np.ones(2000, "f4"), (1000, 2000))
    survey = Survey(data, np.zeros(1000), np.arange(1000.0), dt=0.002).map(mixed, by="source")
    with pytest.raises(GpuccpError, match=r"largest gather.*`memory`"):
        gpuccp.stack(survey, UNIFORM, bin=100, memory="100MB")


PEAK = """
from pathlib import Path
import gpuccp
survey = gpuccp.read("in.sgy")
assert sum(len(gather.load()) for gather in survey.ensembles("receiver")) == len(survey)
mapped = survey.map(lambda data: data - data.mean(axis=0), by="receiver")
image = gpuccp.stack(mapped, gpuccp.VelocityModel.constant(2750, 1375), bin=100, memory="150MB", backend="cpu")
print(abs(image.data).max(), Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak resident size from /proc")
def test_receivers_gathers_from_a_file_of_shots_twice_the_size_of_the_memory(tmp_path):
    shots, receivers = np.indices((300, 200)).reshape(2, -1)
    data = np.broadcast_to(np.sin(0.3 * np.arange(1250, dtype="f4")), (len(shots), 1250))
    Survey(data, 3 + 10.0 * shots, 15.0 * receivers, dt=0.002).write(tmp_path / "in.sgy")
    printed = subprocess.run([sys.executable, "-c", PEAK], cwd=tmp_path, capture_output=True, text=True, check=True)
    (tmp_path / "in.sgy").unlink()
    largest, kilobytes = map(float, printed.stdout.split())
    assert largest < 1e-4
    assert 1024 * kilobytes < 150e6
