"""Files whose headers are wrong about their own layout."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from physics import UNIFORM
from segy_files import patch, write_with_segyio

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning

DATA = np.random.default_rng(0).normal(size=(12, 257)).astype("f4")  # 257 reads the same in both byte orders
MANIFEST = Path(os.environ.get("GPUCCP_TEST_DATA", Path(__file__).parents[3] / "shared/data")) / "formats/manifest.json"
PUBLIC = json.loads(MANIFEST.read_text())["files"] if MANIFEST.exists() else [{"file": "absent"}]


@pytest.fixture
def file(tmp_path):
    def make(data=DATA, **options):
        write_with_segyio(tmp_path / "in.sgy", data, 100, 150 + 25 * np.arange(len(data)), **options)
        return tmp_path / "in.sgy"

    return make


@pytest.mark.parametrize("entry", PUBLIC, ids=lambda entry: entry["file"])
def test_public_files(data, command, refused, entry):
    line, expected = ["info", data / "formats" / entry["file"], "--json"], entry["expected"]
    if not expected["traces"]:
        refused(line, "no traces")
        return
    if "dt" not in expected:
        refused(line, "no sample interval", "--dt")
        line += ["--dt", 0.004]
    found = json.loads(command(line).out)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert "rms" in expected or any("NaN" in problem for problem in found["problems"])


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("su", [False, True])
def test_kind_and_byte_order_are_told_by_content(file, endian, su):
    path = file(endian=endian)
    path.write_bytes(path.read_bytes()[3600 * su :])
    survey = gpuccp.read(path)
    assert (survey.load() == DATA).all()
    assert (survey.dt, survey.receivers[1, 0]) == (0.004, 175)


def test_ieee_labelled_ibm_and_the_reverse(file):
    patch(path := file(), 3225, 1)
    with pytest.warns(GpuccpWarning, match="labelled IBM.*`sample_format=.ibm.`"):
        assert (gpuccp.read(path).load() == DATA).all()
    assert (gpuccp.read(path, sample_format="ibm").load() != DATA).any()
    patch(path := file(code=1), 3225, 5)
    with pytest.warns(GpuccpWarning, match="look like IBM"):
        assert gpuccp.read(path).load() == pytest.approx(DATA, rel=1e-5)
    assert gpuccp.read(path, sample_format="ibm").load() == pytest.approx(DATA, rel=1e-5)


@pytest.mark.parametrize(("binary", "trace"), [(257, 1500), (1500, 257), (574, 257), (257, 574)])
def test_sample_counts_that_disagree(file, binary, trace):
    patch(path := file(words={115: trace}), 3221, binary)  # traces of 574 samples would fill the file too
    with pytest.warns(GpuccpWarning, match="the file fits 257"):
        assert (gpuccp.read(path).load() == DATA).all()


def test_more_samples_than_a_signed_word_holds(tmp_path):
    data = np.random.default_rng(0).normal(size=(2, 40000)).astype("f4")
    gpuccp.Survey(data, [0, 0], [10, 20], dt=1e-4).write(tmp_path / "long.sgy")
    survey = gpuccp.read(tmp_path / "long.sgy")
    assert gpuccp.stack(survey, UNIFORM, bin=100, nmo="none").data[0, 0] == pytest.approx(data.mean(axis=0), abs=1e-6)


def test_traces_of_varying_length_are_refused(file):
    short = file(DATA[:, :197]).read_bytes()[3600:]
    long = file(np.tile(DATA, 2)[:, :317]).read_bytes()[3600:]
    path = file()
    path.write_bytes(path.read_bytes() + short + long)
    with pytest.raises(GpuccpError, match="sample counts vary"):
        gpuccp.read(path)


@pytest.mark.parametrize(
    ("binary", "trace", "words"), [(0, 0, "no sample interval"), (2000, 4000, "both 2000 and 4000")]
)
def test_an_interval_is_never_guessed(file, binary, trace, words):
    patch(path := file(words={117: trace}), 3217, binary)
    with pytest.raises(GpuccpError, match=f"{words}.*`dt`"):
        gpuccp.read(path)
    assert gpuccp.read(path, dt=0.001).dt == 0.001


def test_the_time_scalar(file):
    path = file(words={109: 1005, 215: -10})
    with pytest.warns(GpuccpWarning, match="revision 0.*`time_scalar=-10`"):
        assert gpuccp.read(path).delay == 1.005
    assert gpuccp.read(path, time_scalar=-10).delay == 0.1005
    patch(path, 3501, 0x0100)
    assert gpuccp.read(path).delay == 0.1005
    assert (gpuccp.read(path, time_scalar=1).delay, gpuccp.read(path, delay=-0.5).delay) == (1.005, -0.5)
    with pytest.warns(GpuccpWarning, match="`time_scalar`"):
        assert gpuccp.read(file(words={109: 20, 215: 77})).delay == 0.02


@pytest.mark.parametrize("su", [False, True])
def test_a_file_cut_short(file, command, refused, su):
    path = file()
    path.write_bytes(path.read_bytes()[3600 * su : -500])
    refused("info in.sgy", "cut short", "14,716 bytes", "11 of 1,268 bytes", "768 over", "--whole-traces")
    assert json.loads(command("info in.sgy --whole-traces --json").out)["traces"] == 11


@pytest.mark.parametrize("value", [np.nan, 3e15])
def test_bad_traces_can_be_skipped(file, command, refused, backend, value):
    data = DATA.copy()
    data[[2, 7], 100] = value
    file(data)
    line = f"stack in.sgy -o out.sgy --vp 2750 --vs 1375 --backend {backend}"
    refused(line, "traces 3, 8", "--skip-bad")
    assert "10 used, 2 skipped (2 with bad samples)" in command(f"{line} --skip-bad").out
    skipped = gpuccp.read("out.sgy").load()
    command(f"{line} --skip-traces 3,8")
    assert gpuccp.read("out.sgy").load() == pytest.approx(skipped, abs=1e-6)
    assert "3, 8" in command("info in.sgy").out


def test_dead_and_auxiliary_traces_are_counted(file, command):
    file(words={29: [2, 1, 1, 6, 1, 1, 1, 21, 1, 1, 0, 1]})
    line = "stack in.sgy -o out.sgy --vp 2750 --vs 1375"
    assert "9 used, 3 skipped (1 dead, 2 auxiliary)" in command(line).out
    assert "12 used" in command(f"{line} --ignore-trace-codes").out
