"""SPS files, in both column layouts."""

import numpy as np
import pytest
from segy_files import write_sps, write_with_segyio

import gpuccp
from gpuccp import GpuccpError, Layout, fold
from gpuccp.io.headers import Skip
from gpuccp.io.sps import read_sps
from gpuccp.survey.survey import flow_of


@pytest.mark.parametrize("revised", [False, True])
def test_spreads_forward_backward_and_on_every_other_station(tmp_path, revised):
    paths = write_sps(tmp_path, revised)
    for files in (paths, paths[::-1], paths[1]):
        layout = Layout.read(files)
        assert (layout.sources - (500000, 6000000)).tolist() == [[10, 5]] * 8 + [[60, 5]] * 3
        assert ((layout.receivers[:, 0] - 500000) / 25).tolist() == [1, 2, 3, 4, 8, 7, 6, 5, 2, 4, 6]


def test_feet(tmp_path):
    paths = write_sps(tmp_path, True)
    assert not read_sps(paths).in_feet
    paths[0].write_text(f"{'H20 Description of grid units':<32}US FEET\n" + paths[0].read_text())
    assert Layout.read(paths).sources[0, 0] == pytest.approx(500010 * 0.3048)
    assert read_sps(paths).in_feet


@pytest.mark.parametrize(
    ("which", "old", "new", "words"),
    [
        (1, "    104.00", "    109.00", "a.X, line 1: receiver 104 of line 7 is not in"),
        (1, "    104.00", "    103.00", "a.R, line 4: this station is already"),
        (0, "500060.0", "5OOO60.0", "a.S, line 2: the easting in columns 47-55"),
        (2, "X", "H", "no relation"),
    ],
)
def test_faults_are_named(tmp_path, which, old, new, words):
    paths = write_sps(tmp_path, True)
    paths[which].write_text(paths[which].read_text().replace(old, new))
    with pytest.raises(GpuccpError, match=words):
        Layout.read(paths)


def test_a_full_size_design(data):
    layout = Layout.read(data / "field/orthogonal_sps/TestZipper1.X")
    found = fold(layout, binning="midpoint")
    assert (len(layout), found.fold.sum(), found.grid.bin) == (1600 * 3600, 1600 * 3600, (12.5, 12.5))
    # Six of the twelve live lines across, times all twenty shot lines along.
    assert (found.fold.max(), found.empty[0]) == (120, 0)


def test_the_original_layout(data):
    layout = Layout.read(list((data / "field/poland").glob("*PS")))
    assert len(layout) == 251 * 282
    assert np.hstack([layout.sources[0], layout.receivers[0]]).tolist() == [688081.8, 3838302.1, 684590.2, 3837867.6]


def write_traces(path, records, channels):
    """With no coordinates. Each trace's samples are its channel number."""
    write_with_segyio(path, np.outer(channels, np.ones(4)), 0, 0, words={9: records, 13: channels})
    return path


def relation(first, last, increment):
    """Of field record 11, into stations 101 to 104."""
    return f"X{1:6d}{11:8d}11{7:10.2f}{1:10.2f}1{first:5d}{last:5d}{increment}{7:10.2f}{101:10.2f}{104:10.2f}1\n"


def stations_of(survey):
    return ((survey.receivers[:, 0] - 500000) / 25).tolist()


@pytest.mark.parametrize("order", ["xy", "zxy", "pzxy"])
@pytest.mark.parametrize("style", ["to the last receiver", "to the last channel", "one for each component"])
def test_a_channel_increment_gives_each_receiver_that_many_channels(tmp_path, order, style):
    paths, each = write_sps(tmp_path, True), len(order)
    relations = {
        "to the last receiver": [relation(1, 1 + 3 * each, each)],
        "to the last channel": [relation(1, 4 * each, each)],
        "one for each component": [relation(first, first + 3 * each, each) for first in range(1, each + 1)],
    }
    paths[2].write_text("".join(relations[style]))
    file = write_traces(tmp_path / "in.sgy", 11, np.arange(4 * each) + 1)
    with pytest.raises(GpuccpError, match=f"has {each} channels.*`component_order"):
        stations_of(gpuccp.read(file, geometry=paths))
    survey = gpuccp.read(file, geometry=paths, component_order=order, component="crossline")
    assert stations_of(survey) == np.repeat([1, 2, 3, 4], each).tolist()
    assert survey.load()[flow_of(survey).column("skip") == 0, 0].tolist() == [each, 2 * each, 3 * each, 4 * each]


def test_three_channels_a_receiver_with_no_increment(tmp_path):
    paths = write_sps(tmp_path, True)
    paths[2].write_text(relation(1, 12, 1))
    with pytest.raises(GpuccpError, match=r"12 channels to 4 receivers.*increment 3"):
        Layout.read(paths)


def recode(path, line, code, *, is_bare=False):
    lines = path.read_text().splitlines()
    start, rest = lines[line].split("G1")
    lines[line] = start + code + ("" if is_bare else rest)
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("revised", [False, True])
@pytest.mark.parametrize("is_bare", [False, True])
def test_killed_points_are_left_out_and_counted(tmp_path, revised, is_bare):
    paths = write_sps(tmp_path, revised)
    recode(paths[0], 1, "KL", is_bare=is_bare)
    recode(paths[1], 0, "KL", is_bare=is_bare)
    recode(paths[1], 5, "kl", is_bare=is_bare)
    assert stations_of(Layout.read(paths[1])) == [2, 3, 4, 8, 7, 5]
    file = write_traces(tmp_path / "in.sgy", [11] * 8 + [12] * 3, [*range(1, 9), 1, 2, 3])
    survey = gpuccp.read(file, geometry=paths, statics="sps")
    skips = flow_of(survey).column("skip")
    assert np.flatnonzero(skips == Skip.KILLED).tolist() == [0, 6, 8, 9, 10]
    assert np.array(stations_of(survey))[skips == 0].tolist() == [2, 3, 4, 8, 7, 5]


def test_a_spread_may_pass_over_a_killed_point(tmp_path):
    paths = write_sps(tmp_path, True)
    recode(paths[1], 1, "KL")
    paths[2].write_text(relation(1, 3, 1))
    assert stations_of(Layout.read(paths)) == [1, 3, 4]


@pytest.mark.parametrize("revised", [False, True])
@pytest.mark.parametrize("number", ["   ", "BM1", "103", "2.5"])
def test_a_permanent_marker_is_no_station(tmp_path, revised, number):
    paths = write_sps(tmp_path, revised)
    text = paths[1].read_text()
    marker = text.splitlines()[0].replace("G1", "PM").replace("500025.0", "512345.0")
    marker = marker.replace("101.00" if revised else "101", f"{number:>6}" if revised else number)
    paths[1].write_text(f"{marker}\n{text}")
    assert stations_of(Layout.read(paths)) == [1, 2, 3, 4, 8, 7, 6, 5, 2, 4, 6]
    assert len(read_sps(paths).receivers) == 8


def test_a_receiver_on_a_marker_and_a_marker_between_receivers(tmp_path):
    paths = write_sps(tmp_path, True)
    recode(paths[1], 2, "PM")
    assert stations_of(Layout.read(paths)) == [1, 2, 3, 4, 8, 7, 6, 5, 2, 4, 6]
    paths[2].write_text(relation(1, 3, 1))
    assert stations_of(Layout.read(paths)) == [1, 2, 4]


@pytest.mark.parametrize(
    ("which", "right", "wrong", "advice"),
    [
        (2, "    5    81      7.00    108.00    105.00", "    8    51      7.00    105.00    108.00", "swap the rec"),
        (2, "1211      7.00      2.00", "1111      7.00      2.00", "Number the records"),
        (1, "R      7.00    101.00", "Points\nR      7.00    101.00", "Remove it"),
    ],
)
def test_advice_leads_to_the_right_stations(tmp_path, which, right, wrong, advice):
    paths = write_sps(tmp_path, True)
    file = write_traces(tmp_path / "in.sgy", [11] * 8 + [12] * 3, [*range(1, 9), 1, 2, 3])
    paths[which].write_text(paths[which].read_text().replace(right, wrong))
    with pytest.raises(GpuccpError, match=advice):
        gpuccp.read(file, geometry=paths)
    paths[which].write_text(paths[which].read_text().replace(wrong, right))
    assert stations_of(gpuccp.read(file, geometry=paths)) == [1, 2, 3, 4, 8, 7, 6, 5, 2, 4, 6]
