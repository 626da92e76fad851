"""What is written: whose grid it has, in which units, under which binary header, and what it spares."""

import os
from pathlib import Path

import numpy as np
import pytest
import segyio
from physics import UNIFORM, ones
from segy_files import patch, write_with_segyio

from gpuccp import GpuccpError, GpuccpWarning, Grid, Layout, fold, gathers, migrate, read, stack

FOOT = 0.3048
SPEEDS = "--vp 2750 --vs 1375"
ROWS, COLUMNS = np.divmod(np.arange(24), 6)
INLINES, CROSSLINES = 110 + 2 * ROWS, 501 + COLUMNS
X, Y = 1000 + 20 * COLUMNS, 5000 + 30 * ROWS


def write_cube(path, words, *, feet=False, traces=slice(None)):
    """segyio knows no words at 221 and 225, so ``words`` are put in afterwards."""
    data = np.ones((24, 8))[traces]
    write_with_segyio(path, data, 0, 0, binary={3255: 2 if feet else 1})
    for byte, values in ({181: X, 185: Y} | words).items():
        for trace, value in enumerate(np.broadcast_to(values, 24)[traces]):
            patch(Path(path), 3600 + trace * (240 + 4 * 8) + byte, value, ">i4")


def at_bin_9(scale=1.0):
    place = [[X[9] * scale, Y[9] * scale]]
    return ones(place, place)


def words_of(path, *header_bytes):
    with segyio.open(path, ignore_geometry=True) as file:
        return [file.attributes(byte)[:] for byte in header_bytes]


def binary_words(path, *header_bytes):
    with segyio.open(path, ignore_geometry=True) as file:
        return [file.bin[byte] for byte in header_bytes]


def write_survey_in_feet(path):
    """Zero-offset traces every 110 ft, and traces with an offset of 330 ft."""
    sources = np.tile(11000 + 110 * np.arange(12), 2)
    receivers = sources + np.repeat([0, 330], 12)
    write_with_segyio(path, np.ones((24, 200)), sources, receivers, binary={3255: 2})


@pytest.mark.parametrize(
    ("inline", "crossline", "others"),
    [
        (9, 21, {}),
        (17, 21, {9: 1}),
        (17, 21, {9: np.arange(24)}),
        (221, 225, {21: np.arange(24), 9: INLINES}),
        (221, 225, {189: 100 * X, 193: 0}),
    ],
)
def test_like_finds_line_numbers_in_other_bytes(tmp_path, inline, crossline, others):
    write_cube(tmp_path / "pp.sgy", others | {inline: INLINES, crossline: CROSSLINES})
    image = stack(at_bin_9(), UNIFORM, like=tmp_path / "pp.sgy")
    assert f"bytes {inline} and {crossline}" in image.notes["line numbers"]
    image.write(tmp_path / "ps.sgy")
    written = words_of(tmp_path / "ps.sgy", 189, 193, 181, 185, 29)
    np.testing.assert_array_equal(written[:4], [INLINES, CROSSLINES, 100 * X, 100 * Y])
    assert np.flatnonzero(written[4] == 1).tolist() == [9]


def test_like_keeps_the_number_of_one_inline_and_says_when_two_pairs_fit(tmp_path):
    write_cube(tmp_path / "one.sgy", {221: INLINES, 225: CROSSLINES}, traces=slice(6, 12))
    grid = stack(at_bin_9(), UNIFORM, like=tmp_path / "one.sgy").grid
    assert (list(grid.inlines), grid.crosslines) == ([112], range(501, 507))
    write_cube(tmp_path / "two.sgy", {221: INLINES, 225: CROSSLINES, 9: ROWS + 1, 21: COLUMNS + 1})
    with pytest.warns(GpuccpWarning, match="9,21 would fit too"):
        assert stack(at_bin_9(), UNIFORM, like=tmp_path / "two.sgy").grid.inlines[0] == 110


@pytest.mark.parametrize("name", ["stack", "migrate --antialias 0", "gathers --antialias 0", "fold"])
def test_like_bytes_on_every_command(command, refused, name):
    write_cube("pp.sgy", {197: INLINES, 25: CROSSLINES})
    at_bin_9().write("in.sgy")
    line = f"{name} in.sgy -o out {SPEEDS} --like pp.sgy"
    refused(line, "pp.sgy", "--like-bytes")
    refused(f"{line} --like-bytes 197,238", "from 1 to 237")
    refused(f"{name} in.sgy -o out {SPEEDS} --like-bytes 197,25", "--like.")
    command(f"{line} --like-bytes 197,25")
    inlines = np.genfromtxt("out", delimiter=",", names=True)["inline"] if name == "fold" else words_of("out", 189)[0]
    assert set(inlines) == set(INLINES)


def test_a_survey_in_feet_is_announced_and_can_stay_in_feet(command):
    write_survey_in_feet("in.sgy")
    line = f"stack in.sgy {SPEEDS} --bin {110 * FOOT} --origin {11000 * FOOT},0"
    printed = command(f"{line} -o m.sgy")
    assert "--output-units ft" in printed.err
    assert "the survey is in feet" in printed.out
    assert "--output-units" not in command(f"{line} -o m.sgy --output-units m").err
    command(f"{line} -o ft.sgy --fold fold.sgy --output-units ft")
    for name, system, scale in (("m.sgy", 1, FOOT), ("ft.sgy", 2, 1), ("fold.sgy", 2, 1)):
        (x,) = words_of(name, 181)
        assert binary_words(name, 3255) == [system]
        np.testing.assert_allclose(x / 100, scale * (11000 + 110 * np.arange(len(x))), atol=0.005)
    assert "Feet and seconds" in Path("ft.sgy").read_bytes()[:160].decode("cp037")


def test_gathers_and_fold_in_feet(command):
    write_survey_in_feet("in.sgy")
    command(
        f"gathers in.sgy -o g.sgy {SPEEDS} --kind ccp --at {11550 * FOOT} --offset-bin {110 * FOOT} --output-units ft"
    )
    offsets, x, sources, receivers = words_of("g.sgy", 37, 181, 73, 81)
    assert offsets.tolist() == [0, 110, 220, 330]
    assert set(x) == {1155000}
    np.testing.assert_array_equal(abs(receivers - sources), 100 * offsets)
    command(f"fold in.sgy -o f.csv --ratio 2 --bin {110 * FOOT} --origin {11000 * FOOT},0 --output-units ft")
    table = np.genfromtxt("f.csv", delimiter=",", names=True)
    assert (table["x_ft"][0], np.nanmax(table["farthest_ft"])) == (11000, 330)


def test_the_units_of_a_like_file_are_followed(tmp_path):
    write_cube(tmp_path / "pp.sgy", {189: INLINES, 193: CROSSLINES}, feet=True)
    for units, system, scale in ((None, 2, 1), ("m", 1, FOOT)):
        stack(at_bin_9(FOOT), UNIFORM, like=tmp_path / "pp.sgy", output_units=units).write(tmp_path / "ps.sgy")
        assert binary_words(tmp_path / "ps.sgy", 3255) == [system]
        np.testing.assert_allclose(
            words_of(tmp_path / "ps.sgy", 181, 185), [100 * scale * X, 100 * scale * Y], atol=0.5
        )


def test_the_binary_header_says_how_traces_are_grouped(tmp_path):
    line = Layout.line(shots=3, shot_interval=25, channels=7, receiver_interval=25)
    survey = ones(line.sources, line.receivers)
    by_offset = gathers(survey, UNIFORM, kind="ccp", at=100)
    expected = [
        (survey, [7, 7, 1]),
        (stack(survey, UNIFORM, bin=50), [1, 1, 4]),
        (migrate(survey, UNIFORM), [1, 1, 4]),
        (by_offset, [8, 8, 2]),
    ]
    for result, words in expected:
        result.write(tmp_path / "out.sgy")
        assert binary_words(tmp_path / "out.sgy", 3213, 3227, 3229) == words


def test_line_numbers_that_seg_y_cannot_hold_are_not_wrapped(tmp_path):
    grid = Grid((X[9], Y[9]), 25, (1, 1), inlines=range(2**31, 2**31 + 1))
    with pytest.raises(GpuccpError, match="line numbers"):
        stack(at_bin_9(), UNIFORM, like=grid).write(tmp_path / "out.sgy")


def test_a_hard_link_is_the_same_input(command, refused):
    at_bin_9().write("a.sgy")
    os.link("a.sgy", "b.sgy")
    refused(f"stack a.sgy b.sgy -o out.sgy {SPEEDS} --bin 25", "b.sgy", "same file as a.sgy")
    with pytest.raises(GpuccpError, match="twice"):
        read("a.sgy", crossline="b.sgy")


def test_inputs_and_checkpoint_are_found_after_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_cube("pp.sgy", {189: INLINES, 193: CROSSLINES})
    Path("stations.csv").write_text("type,x,y\nS,0,0\nR,25,0\nR,50,0\n")
    layout = Layout.read("stations.csv")
    image = stack(at_bin_9(), UNIFORM, like="pp.sgy", checkpoint="saved")
    for folder in ("saved", "other/saved"):
        Path(folder).mkdir(parents=True, exist_ok=True)
        Path(folder, "state.npz").touch()
    monkeypatch.chdir("other")
    for result, name in ((image, "pp.sgy"), (fold(layout, ratio=2), "stations.csv")):
        with pytest.raises(GpuccpError, match="also an input"):
            result.write(tmp_path / name)
    with pytest.raises(GpuccpError, match="within the checkpoint"):
        image.write("../saved/state.npz")
    image.write("pp.sgy")
    assert not (tmp_path / "saved").exists()
    assert Path("saved/state.npz").exists()
