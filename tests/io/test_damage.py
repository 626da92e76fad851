"""Damaged input gives a clean error or a valid reading."""

import warnings
from contextlib import contextmanager, suppress

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import SLOW_LAYER, scattered
from segy_files import write_sps

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning

BINARY = [3216, 3220, 3224, 3254, 3268, 3272, 3500, 3504, 3506, 3520, 3528]
TRACE = [28, 36, 70, 72, 76, 80, 84, 88, 98, 100, 108, 114, 116, 214, 240]
PLACES = st.sampled_from(BINARY) | st.builds(
    lambda n, byte: 3600 + 480 * n + byte, st.integers(0, 9), st.sampled_from(TRACE)
)
WORDS = st.sampled_from(
    [b"\0\0", b"\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\1", b"\2\0", b"\x7f\xc0"]
) | st.binary(min_size=1, max_size=4)
DAMAGE = st.lists(st.tuples(PLACES, WORDS), min_size=1, max_size=4)
TABLES = {
    "velocity": "x,y,depth,vp,vs\n0,0,0,2000,900\n0,0,200,2500,1200\n500,0,0,2100,950\n",
    "picks": "t_pp,vp_rms,t_ps,vps_moveout\n0.3,2000,0.5,1400\n0.6,2300,1.0,1600\n",
    "stations": "type,x,y\nS,0,0\nS,50,0\nR,100,0\nR,125,0\nR,150,0\n",
}
SCRAPS = st.sampled_from(
    ["", ",", "\n", "-", "1e29", "1e-30", "nan", "0", '"', "\0", ";", ".", " ", "\u0663", "9" * 12]
) | st.text(max_size=2)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), SCRAPS), min_size=1, max_size=3)


@contextmanager
def clean_or_valid():
    with warnings.catch_warnings(action="ignore", category=GpuccpWarning), suppress(GpuccpError):
        yield


def damaged(path, damage):
    scattered(10, 60, size=200).write(path)
    raw = bytearray(path.read_bytes())
    for place, word in damage:
        raw[place : place + len(word)] = word
    path.write_bytes(raw)
    return gpuccp.read(path, statics="headers")


def edited(text, edits):
    for where, length, scrap in edits:
        at = int(where * len(text))
        text = text[:at] + scrap + text[at + length :]
    return text.encode(errors="replace")


def assert_sound(image, survey):
    assert np.isfinite(image.data).all()
    assert image.report.traces_used + image.report.traces_skipped.total() == survey.traces


@settings(max_examples=150)
@given(damage=DAMAGE)
def test_damaged_headers(tmp_path, damage):
    with clean_or_valid():
        survey = damaged(tmp_path / "in.sgy", damage)
        assert gpuccp.info(survey).traces == survey.traces
        assert_sound(gpuccp.stack(survey, SLOW_LAYER, bin=100), survey)


@settings(max_examples=12)
@given(damage=DAMAGE, function=st.sampled_from([gpuccp.stack, gpuccp.migrate]))
def test_damaged_headers_that_reach_the_kernels(tmp_path, backend, damage, function):
    with clean_or_valid():
        survey = damaged(
            tmp_path / "in.sgy", [(place, word) for place, word in damage if place > 3600 and place % 480 != 348]
        )
        assert_sound(function(survey, SLOW_LAYER, like=gpuccp.Grid((50, 50), 100, (1, 2)), backend=backend), survey)


@settings(max_examples=100)
@pytest.mark.parametrize("kind", TABLES)
@given(edits=EDITS)
def test_damaged_tables(tmp_path, kind, edits):
    (path := tmp_path / "table.csv").write_bytes(edited(TABLES[kind], edits))
    with clean_or_valid():
        if kind == "stations":
            layout = gpuccp.Layout.read(path)
            assert gpuccp.fold(layout, ratio=2, bin=20).fold.sum() == len(layout)
        else:
            survey = scattered(4, 60, size=200)
            assert_sound(gpuccp.stack(survey, gpuccp.VelocityModel.read(path), bin=100), survey)


@settings(max_examples=100)
@given(edits=EDITS, which=st.integers(0, 2), revised=st.booleans())
def test_damaged_sps(tmp_path, edits, which, revised):
    paths = write_sps(tmp_path, revised)
    paths[which].write_bytes(edited(paths[which].read_text(), edits))
    with clean_or_valid():
        layout = gpuccp.Layout.read(paths)
        assert np.isfinite(layout.receivers).sum() == 2 * len(layout)


def test_names_stay_plain_text(command):
    name = "=$\\frac{$ \x1b[31m[bold]\n\u4e09%s.sgy"
    scattered().write(name)
    printed = command(["stack", name, "-o", "out.sgy", "--vp", 2750, "--vs", 1375, "--bin", 100]).out
    printed += command(["info", name, "--plot", "info.png"]).out
    command(["fold", name, "--ratio", 2, "--bin", 100, "-o", "fold.csv"])
    with segyio.open("out.sgy") as file:
        assert "=$\\frac{$ ?" in file.text[0].decode("ascii")
        assert file.text[0].decode("ascii").isprintable()
    assert "\x1b" not in printed
    assert np.genfromtxt("fold.csv", delimiter=",", names=True)["fold"].sum() == 60
