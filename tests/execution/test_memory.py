"""Outputs made in tiles, and the bound on memory."""

import shutil
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from physics import LAYERS, UNIFORM, UTM, assert_same_image, scattered

import gpuccp
from gpuccp import GpuccpError, Grid, Layout, VelocityModel, fold, gathers, migrate, stack
from gpuccp.execution.plan import Window
from gpuccp.survey.pieces import Arrays

GRID = Grid(np.add(UTM, (150, 40)), (45, 60), (5, 7), 71)
LATERAL = VelocityModel.from_places({UTM: UNIFORM, (UTM[0] + 500, UTM[1]): LAYERS})


def account(report):
    return replace(report, backend="", tiles=0, seconds=0, resumed=0)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 300))
def test_windows_cover_the_output_once(rows, columns, most):
    covered = np.zeros((rows, columns), int)
    for window in Window(0, 0, rows, columns).split(most):
        assert 0 < window.bins <= most
        covered[window.cut] += 1
    assert (covered == 1).all()


@pytest.mark.parametrize(
    "options", [{}, {"share_radius": 70}, {"bin_width": 130, "method": "samples"}, {"binning": "asymptotic"}]
)
def test_a_stack_in_tiles_is_the_same_and_counts_the_same(backend, cut_up, options):
    survey = scattered(30, 110, size=600, at=UTM)
    whole = stack(survey, LAYERS, like=GRID, backend=backend, **options)
    cut_up(12, 16)
    tiled = stack(survey, LAYERS, like=GRID, backend=backend, **options)
    assert_same_image(tiled, whole, moved=0)
    assert account(tiled.report) == account(whole.report)
    assert tiled.report.tiles == 4
    assert whole.report.samples_off_grid > 0


@pytest.mark.parametrize(
    ("function", "options"),
    [(migrate, {"aperture": 90}), (gathers, {"offset_bin": 60}), (gathers, {"kind": "ccp", "offset_bin": 99})],
)
def test_migration_and_gathers_in_tiles_and_shares(backend, cut_up, function, options):
    survey, options = (
        scattered(12, 110, size=600, at=UTM),
        {"like": replace(GRID, bin=150, shape=(2, 4), inlines=(), crosslines=()), **options},
    )
    whole = function(survey, LATERAL, backend=backend, **options)
    cut_up(4, 12, 2)
    tiled = function(survey, LATERAL, backend=backend, **options)
    np.testing.assert_allclose(tiled.data, whole.data, atol=1e-5 * np.abs(whole.data).max())
    assert account(tiled.report) == account(whole.report)


@pytest.mark.parametrize("function", [stack, migrate])
def test_a_tile_reads_only_the_traces_that_can_reach_it(cut_up, monkeypatch, function):
    layout = Layout.line(shots=200, shot_interval=50, channels=4, receiver_interval=25)
    order = np.random.default_rng(0).permutation(800)
    survey, read, rows_read = (
        gpuccp.Survey(np.ones((800, 50)), layout.sources[order], layout.receivers[order], dt=0.004),
        Arrays.read,
        [],
    )

    def counted(self, start, stop, rows=None):
        rows_read.append(stop - start if rows is None else len(rows))
        return read(self, start, stop, rows)

    monkeypatch.setattr(Arrays, "read", counted)
    cut_up(41)
    assert function(survey, UNIFORM, bin=25).report.tiles == 10
    assert sum(rows_read) < 1.7 * 800


@pytest.mark.parametrize("function", [stack, migrate])
def test_a_device_that_runs_out_of_memory_shrinks_the_tile(cupy, monkeypatch, function):
    survey, options = scattered(4, 40, size=100), {"like": Grid((0, 0), 3, (32, 32)), "polarity": "radial"}
    options |= {"offset_bin": 200} if function is migrate else {}
    expected = function(survey, UNIFORM, backend="cuda", **options)
    cupy.log.clear()
    monkeypatch.setattr(cupy.memory, "limit", cupy.memory.used + (580_000 if function is stack else 500_000))
    image = function(survey, UNIFORM, backend="cuda", **options)
    assert sum(entry[:2] == ("launch", "normalise" if function is stack else "count_visits") for entry in cupy.log) > 1
    np.testing.assert_allclose(image.data, expected.data, atol=1e-3 * np.abs(expected.data).max())
    assert account(image.report) == account(expected.report)
    monkeypatch.setattr(cupy.memory, "limit", 1000)
    with pytest.raises(GpuccpError, match="out of memory"):
        function(survey, UNIFORM, backend="cuda", **options)


def test_fold_in_tiles():
    survey, options = scattered(500, 1), {"times": [0.2, 0.5, 0.9], "bin": 1.2, "share_radius": 2}
    whole, tiled = (fold(survey, UNIFORM, memory=memory, **options) for memory in (None, "100MB"))
    assert not tiled.fold.flags.writeable
    for name in ("fold", "nearest", "farthest", "azimuths", "traces_lost"):
        np.testing.assert_array_equal(getattr(tiled, name), getattr(whole, name))


PEAK = """
import sys
from pathlib import Path
from gpuccp import cli
assert cli.run(sys.argv[1:]) == 0
print(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak resident size from /proc")
@pytest.mark.parametrize(
    ("traces", "line", "least_output"),
    [
        (60_000, "stack --bin 100", 0),
        (200, "stack --bin 4 --fold fold.sgy", 2e8),
        (40_000, "migrate --bin 300 --aperture 100", 0),
        (20, "migrate --bin 4 --aperture 10", 1.5e8),
        (20, "gathers --bin 50 --offset-bin 10", 2e8),
    ],
)
def test_the_peak_resident_size_stays_under_the_bound(tmp_path, traces, line, least_output):
    random = np.random.default_rng(0)
    data = np.broadcast_to(random.normal(size=1250).astype("f4"), (traces, 1250))
    gpuccp.Survey(data, *random.uniform(0, 900, (2, traces, 2)), dt=0.002).write(tmp_path / "in.sgy")
    words = f"{line} in.sgy -o out.sgy --vp 2750 --vs 1375 --backend cpu --threads 2 --memory 150MB".split()
    printed = subprocess.run(
        [sys.executable, "-c", PEAK, *words], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert 1024 * int(printed.stdout.split()[-1]) < 150e6
    assert (tmp_path / "out.sgy").stat().st_size > least_output
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert np.abs(file.trace.raw[::7]).max() > 0
    assert {path.name for path in tmp_path.iterdir()} <= {"in.sgy", "out.sgy", "fold.sgy"}
    for path in tmp_path.iterdir():
        path.unlink()


@pytest.mark.parametrize(("memory", "words"), [("plenty", "such as 256MB"), ("256", "at least 100 MB")])
def test_bad_sizes(memory, words):
    with pytest.raises(GpuccpError, match=words):
        stack(scattered(), UNIFORM, memory=memory)


def test_an_output_too_large_for_the_disk_leaves_nothing(refused, monkeypatch, tmp_path):
    scattered().write("in.sgy")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    refused("stack in.sgy -o out.sgy --vp 2750 --vs 1375 --bin 2 --memory 100MB", "do not fit", "--bin")
    assert [path.name for path in tmp_path.iterdir()] == ["in.sgy"]
