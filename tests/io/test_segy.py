"""What we read and write, against segyio."""

import numpy as np
import pytest
import segyio
from physics import UNIFORM, UTM, assert_same_image, scattered
from segy_files import write_with_segyio

import gpuccp
from gpuccp import Survey, stack


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 5, 2, 3])
def test_kernels_decode_as_segyio_does(backend, tmp_path, endian, code):
    random = np.random.default_rng(0)
    data = random.normal(size=(5, 77)) * (10.0 ** random.uniform(-30, 25, (5, 77)) if code in (1, 5) else 5000)
    x = 10 * np.arange(1, 6)
    write_with_segyio(tmp_path / "a.sgy", data, x, x, code=code, endian=endian)
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True, endian=endian) as file:
        expected = file.trace.raw[:]
    survey = gpuccp.read(tmp_path / "a.sgy")
    assert (survey.load() == expected).all()
    assert (stack(survey, UNIFORM, bin=10, nmo="none", backend=backend).data[0] == expected).all()


@pytest.mark.parametrize("ibm", [False, True])
def test_a_survey_is_written_as_segyio_reads_it(tmp_path, ibm):
    survey = scattered(delay=-0.0125, at=UTM)
    survey.write(tmp_path / "a.sgy", ibm=ibm)
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:], survey.load(), rtol=5e-7)
        assert file.samples[:2] == pytest.approx([-12.5, -8.5])
        assert file.attributes(85)[:] / 100 == pytest.approx(survey.receivers[:, 1], abs=0.005, rel=0)
    again = gpuccp.read(tmp_path / "a.sgy")
    assert (again.delay, again.dt) == (-0.0125, 0.004)
    np.testing.assert_allclose(again.sources, survey.sources, atol=0.005, rtol=0)


def test_several_files_are_one_survey(tmp_path):
    survey = scattered()
    for name, some in (("a", np.s_[:25]), ("b", np.s_[25:]), ("all", np.s_[:])):
        part = Survey(survey.load()[some], survey.sources[some], survey.receivers[some], dt=0.004)
        part.write(tmp_path / name, ibm=name == "b")
    split, whole = gpuccp.read([tmp_path / "b", tmp_path / "a"]), gpuccp.read(tmp_path / "all")
    assert_same_image(stack(split, UNIFORM, bin=50), stack(whole, UNIFORM, bin=50), moved=0)


def test_stack_and_fold_open_as_cubes(tmp_path):
    image = stack(scattered(delay=0.1, at=UTM), UNIFORM, bin=(40, 60), azimuth=20)
    image.write(tmp_path / "stack.sgy", fold=tmp_path / "fold.sgy")
    for name, expected in (("stack", image.data), ("fold", image.fold)):
        with segyio.open(tmp_path / f"{name}.sgy") as file:
            assert (segyio.tools.cube(file) == expected).all()
            assert file.samples == pytest.approx(1000 * image.times)
            assert ((file.attributes(29)[:] == 2) == ~image.fold.any(axis=2).ravel()).all()
            x, y, scalar = (file.attributes(byte)[:] for byte in (181, 185, 71))
            np.testing.assert_allclose(
                np.c_[x, y] / -scalar[:, None], image.grid.centres().reshape(-1, 2), atol=0.005, rtol=0
            )
            assert b"Vp 2750 m/s" in file.text[0]


def test_xarray():
    image = stack(scattered(delay=0.1), UNIFORM, bin=50, azimuth=90)
    dataset = image.to_xarray()
    assert dataset["fold"].sel(inline=3, crossline=5).values.tolist() == image.fold[2, 4].tolist()
    assert float(dataset.x.sel(inline=1, crossline=2)) == pytest.approx(image.grid.origin[0] + 50)
    assert float(dataset.time[1]) == pytest.approx(0.104)


def test_dead_and_auxiliary_traces_are_skipped_and_counted(backend, tmp_path):
    data = np.array([[1.0], [np.nan], [50], [3]]) * np.ones(10)
    write_with_segyio(tmp_path / "a.sgy", data, [7, 0, 10**9, 7], [7, 0, 0, 7], words={29: [1, 2, 6, 1]})
    with pytest.warns(gpuccp.GpuccpWarning, match="2 traces for each source and receiver"):
        survey = gpuccp.read(tmp_path / "a.sgy")
    image = stack(survey, UNIFORM, bin=10, backend=backend)
    assert image.data.tolist() == [[[2] * 10]]
    assert image.report.traces_skipped == {"dead": 1, "auxiliary": 1}
