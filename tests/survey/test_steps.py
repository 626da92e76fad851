"""Selecting traces, a user's own processing, and the geometry that is measured on the way."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from physics import LAYERS, UNIFORM, UTM, assert_same_image, scattered

import gpuccp
from gpuccp import GpuccpError, Survey
from gpuccp.io.segy.trace_file import TraceFile
from gpuccp.survey.flow import Flow
from gpuccp.survey.geometry.summary import Chunk, Geometry

KEYS = {
    "slice": np.s_[10:20],
    "across the files": np.s_[25:50:2],
    "backward": np.s_[::-7],
    "mask": np.arange(60) % 3 == 1,
    "list": [41, 2, -1, 30],
    "repeats": np.array([7, 7, 8, 10, 33, 7]),
}


@pytest.fixture
def files(tmp_path):
    for n in range(2):
        scattered(30, 120, size=500, seed=n).write(tmp_path / f"{n}.sgy")
    return gpuccp.read([tmp_path / "0.sgy", tmp_path / "1.sgy"])


def by_numpy(survey, key):
    return Survey(survey.load()[key], survey.sources[key], survey.receivers[key], dt=survey.dt)


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
def test_a_selection_is_what_numpy_would_take(files, key, tmp_path):
    expected = by_numpy(files, key)
    files[key].write(tmp_path / "chosen.sgy")
    for chosen in (files[key], gpuccp.read(tmp_path / "chosen.sgy"), pickle.loads(pickle.dumps(files[key]))):
        assert len(chosen) == chosen.traces == len(expected)
        np.testing.assert_array_equal(chosen.load(), expected.load())
        np.testing.assert_allclose(chosen.sources, expected.sources, atol=0.01)
        np.testing.assert_allclose(chosen.receivers, expected.receivers, atol=0.01)
    np.testing.assert_array_equal(files[key][1:3].load(), expected.load()[1:3])


@pytest.mark.parametrize("key", ["mask", "repeats"])
def test_a_selection_images_as_its_own_traces(files, backend, key):
    chosen, expected = files[KEYS[key]], by_numpy(files, KEYS[key])
    image = gpuccp.stack(chosen, LAYERS, bin=100, backend=backend)
    assert_same_image(image, gpuccp.stack(expected, LAYERS, bin=100))
    assert image.report.traces_used + image.report.traces_skipped.total() == len(chosen)


def test_a_selection_migrates_as_its_own_traces(files):
    one, other = (gpuccp.migrate(traces, UNIFORM, bin=100).data for traces in (files[::2], by_numpy(files, np.s_[::2])))
    np.testing.assert_allclose(one, other, atol=1e-5 * np.abs(other).max())


def test_nothing_is_read_until_it_is_needed(files, monkeypatch):
    monkeypatch.setattr(TraceFile, "read", lambda *_: pytest.fail("samples were read"))
    chosen = files.map(np.negative)[5:45][::2]
    assert (len(chosen), chosen.sources.shape) == (20, (20, 2))


@pytest.mark.parametrize("key", [[60], [-61], np.ones(59, bool), [0.5], (1, 2), "a", np.zeros((2, 2), int)])
def test_what_is_no_selection(files, key):
    with pytest.raises(GpuccpError):
        files[key]


def test_an_empty_selection(files):
    assert files[:0].load().shape == (0, 120)
    with pytest.raises(GpuccpError, match="no traces"):
        gpuccp.stack(files[[]], UNIFORM)


def test_a_tile_has_only_its_own_traces():
    layout = gpuccp.Layout.line(shots=12, shot_interval=50, channels=40, receiver_interval=25, split=True)
    survey = Survey(np.arange(480.0)[:, None] * np.ones(9), layout.sources, layout.receivers, dt=0.004)
    tiling = gpuccp.tiles(survey, ratio=2)
    inside = (layout.receivers - layout.sources)[:, 0] // 75 == 1
    tile = tiling.select(survey, (2, 0))
    assert len(tile) == 36
    np.testing.assert_array_equal(tile.load()[:, 0], np.flatnonzero(inside))
    np.testing.assert_array_equal(tile.sources, layout.sources[inside])


def test_a_function_is_applied_in_order_and_spares_the_input(backend):
    survey = scattered(20, 80, size=300)
    before = survey.load()

    def double_in_place(data):
        data *= 2
        return data

    mapped = survey.map(double_in_place).map(lambda data: data + 1.0)
    expected = Survey(2 * before + 1, survey.sources, survey.receivers, dt=survey.dt)
    image = gpuccp.stack(mapped, UNIFORM, bin=100, backend=backend)
    assert_same_image(image, gpuccp.stack(expected, UNIFORM, bin=100))
    assert image.notes["processed by"] == "double_in_place, then <lambda>"
    np.testing.assert_array_equal(survey.load(), before)


def test_a_function_can_have_the_positions(files):
    def by_offset(data, sources, receivers):
        return data * np.hypot(*(receivers - sources).T)[:, None]

    expected = by_offset(files.load(), files.sources, files.receivers)
    np.testing.assert_allclose(files.map(by_offset, with_positions=True)[::-1].load(), expected[::-1], rtol=1e-6)


def test_a_function_keeps_device_arrays_on_the_device(cupy):
    survey, kinds = scattered(20, 80, size=300), set()
    on_device = Survey(cupy.asarray(survey.load()), survey.sources, survey.receivers, dt=survey.dt)
    image = gpuccp.stack(on_device[::2].map(lambda data: kinds.add(type(data)) or data), UNIFORM, bin=100)
    assert kinds == {cupy.ndarray}
    np.testing.assert_allclose(image.data.get(), gpuccp.stack(survey[::2], UNIFORM, bin=100).data, atol=2e-4)


@pytest.mark.parametrize("function", [lambda data: None, lambda data: data[:, ::2], lambda data: data * 1j])
def test_a_function_that_returns_the_wrong_thing(files, function):
    with pytest.raises(GpuccpError, match="same kind and shape"):
        files.map(function).load()


@given(st.lists(st.integers(1, 299), max_size=5, unique=True))
def test_geometry_merges_from_any_parts(cuts):
    sources, receivers = np.random.default_rng(1).uniform(0, 900, (2, 300, 2)) + UTM
    parts = [Chunk("", rows, sources[rows], receivers[rows]) for rows in np.split(np.arange(300), sorted(cuts))]
    merged = Geometry.of(parts[0], 300)
    for part in parts[1:]:
        merged = Geometry.of(part, 300).merged(merged)
    stations, offsets = np.vstack([sources, receivers]), np.hypot(*(receivers - sources).T)
    np.testing.assert_allclose(merged.stations.mean, stations.mean(axis=0), rtol=1e-13)
    np.testing.assert_allclose(merged.midpoints.covariance, np.cov((sources + receivers).T / 2, bias=True), rtol=1e-8)
    np.testing.assert_array_equal(merged.outline.max(axis=0), stations.max(axis=0))
    assert merged.offsets == pytest.approx((offsets.min(), offsets.max()))
    assert merged.rms_offset == pytest.approx(np.sqrt(np.mean(offsets**2)))


def test_geometry_is_measured_once(files, monkeypatch):
    measured, measure = [], Flow.measure
    monkeypatch.setattr(
        Flow, "measure", lambda flow, chunk: measured.append(len(chunk.numbers)) or measure(flow, chunk)
    )
    gpuccp.stack(files, UNIFORM, bin=100, share_radius="auto", receiver_interval=200)
    gpuccp.migrate(files, UNIFORM, bin=100)
    gpuccp.info(files)
    assert sum(measured) == len(files)
