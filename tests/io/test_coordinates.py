"""Coordinates that do not mean what their headers say."""

import numpy as np
import pytest
from matplotlib.image import imread
from physics import UNIFORM, UTM, scattered
from segy_files import write_sps, write_with_segyio

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning
from gpuccp.survey.survey import flow_of

OFFSETS = 50 * np.arange(1, 21)


@pytest.fixture
def file(tmp_path):
    def make(unit, words, source=7000, **options):
        words = {37: OFFSETS} | words
        write_with_segyio(
            tmp_path / "in.sgy", np.ones((20, 500)), source * unit, (source + OFFSETS) * unit, words=words, **options
        )
        return tmp_path / "in.sgy"

    return make


def offsets(survey):
    return np.hypot(*(survey.receivers - survey.sources).T)


@pytest.mark.parametrize(
    ("unit", "words", "remark"),
    [
        (100, {71: 0}, "-100 fits"),
        (1, {71: 32}, "1 fits"),
        (100, {71: 100}, "-100 fits"),
        (1, {71: -100}, "1 fits"),
        (100, {71: -100, 37: 100 * OFFSETS}, "ignored"),
        (1, {89: 3}, "are lengths"),
        (1, {89: 2}, "are lengths"),
        (1, {37: 1000 - OFFSETS}, "disagree"),
    ],
)
def test_the_offset_word_settles_it(file, unit, words, remark):
    with pytest.warns(GpuccpWarning, match=remark):
        assert offsets(gpuccp.read(file(unit, words))) == pytest.approx(OFFSETS)


@pytest.mark.parametrize(
    ("unit", "words", "problem", "cure"),
    [
        (10, {71: -10, 37: 10 * OFFSETS}, "`coordinate_scalar=-10` if", {"coordinate_scalar": -10}),
        (1, {71: 7, 37: 0}, "no power of ten", {"coordinate_scalar": 1}),
        (100 / 0.3048, {71: -100}, "3.28 times.*`units`", {"units": "ft"}),
        (1, {89: 2, 37: 0}, "geographic", {"units": "m"}),
    ],
)
def test_what_it_cannot_settle_is_refused_with_its_cure(file, unit, words, problem, cure):
    with pytest.raises(GpuccpError, match=problem):
        gpuccp.stack(gpuccp.read(file(unit, words)), UNIFORM)
    assert offsets(gpuccp.read(file(unit, words), **cure)) == pytest.approx(OFFSETS, abs=0.01)


@pytest.mark.parametrize("code", [0, 3])
def test_degrees_are_refused(file, refused, code):
    file(0.14, {71: -10000, 77: 512000, 85: 512000, 89: code}, source=800_000)
    refused("stack in.sgy -o out.sgy --vp 2750 --vs 1375", "in.sgy", "geographic", "--geometry")


def test_feet(file):
    assert offsets(gpuccp.read(file(1, {}, binary={3255: 2}))) == pytest.approx(0.3048 * OFFSETS)


def test_coordinates_in_other_bytes(file, command, refused):
    file(0, {181: 7000, 185: 40, 189: 7000 + OFFSETS, 193: 40})
    refused("fold in.sgy --ratio 2", "--coordinate-bytes 181,185,189,193")
    assert "50.0 to 1000.0 m" in command("info in.sgy --coordinate-bytes 181,185,189,193").out


@pytest.mark.parametrize("stray", [(0, 0), (UTM[0], UTM[1] + 30_000)])
@pytest.mark.parametrize("name", ["stack", "migrate", "gathers", "fold"])
def test_a_stray_coordinate_is_named(command, refused, name, stray):
    survey = scattered(30, 100, size=300, at=UTM)
    receivers = survey.receivers
    receivers[16] = stray
    gpuccp.Survey(survey.load(), survey.sources, receivers, dt=0.004).write("in.sgy")
    line = f"{name} in.sgy -o out --vp 2750 --vs 1375 --bin 100"
    refused(line, "trace 17 of in.sgy", "--skip-traces")
    command(f"{line} --skip-traces 17")


def test_geometry_and_statics_from_sps(tmp_path):
    paths, words = write_sps(tmp_path, True), {9: [12, 11, 11, 11, 13], 13: [3, 5, -1, 2, 1]}
    write_with_segyio(tmp_path / "in.sgy", np.ones((5, 9)), 0, 0, words=words)
    with pytest.warns(GpuccpWarning, match="of 1 traces are not in"):
        survey = gpuccp.read(tmp_path / "in.sgy", geometry=paths, statics="sps")
    assert survey.receivers[[0, 1, 3], 0].tolist() == [500150, 500200, 500050]
    assert flow_of(survey).column("static")[[0, 1, 3]] == pytest.approx([0.004 - 0.024, -0.008 - 0.032, -0.008 - 0.008])
    assert gpuccp.info(survey).skipped == {"auxiliary": 1, "without geometry": 1}


def test_poland(data, command, refused):
    line = ["stack", data / "field/poland/ffid_231.sgy", "-o", "out.sgy", "--vp", 2200, "--vs", 2200]
    refused(line, "no source or receiver coordinates", "--geometry")
    assert "2 auxiliary" in command([*line, "--statics", "sps", "--geometry", *(data / "field/poland").glob("*PS")]).out


def test_the_crooked_shot(data, command):
    printed = command(["info", data / "field/crooked_shot.su", "--plot", "info.png"]).out
    assert "su, big-endian" in printed
    assert "A scalar of 1 fits" in printed
    assert imread("info.png").std() > 0.1


def test_a_stray_cannot_turn_a_line_into_an_area():
    receivers = np.column_stack([OFFSETS, 50_000 * (OFFSETS == 500)])
    survey = gpuccp.Survey(np.ones((20, 200)), np.zeros(20), receivers, dt=0.004)
    with pytest.raises(GpuccpError, match="trace 10 "):
        gpuccp.migrate(survey, UNIFORM, like=gpuccp.Grid((0, 0), 25, (1, 9)))
