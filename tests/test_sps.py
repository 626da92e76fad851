"""SPS files, in both column layouts."""

import numpy as np
import pytest
from segy_files import write_sps

from gpuccp import GpuccpError, Layout, fold


@pytest.mark.parametrize("revised", [False, True])
def test_spreads_forward_backward_and_on_every_other_station(tmp_path, revised):
    paths = write_sps(tmp_path, revised)
    for files in (paths, paths[::-1], paths[1]):
        layout = Layout.read(files)
        assert (layout.sources - (500000, 6000000)).tolist() == [[10, 5]] * 8 + [[60, 5]] * 3
        assert ((layout.receivers[:, 0] - 500000) / 25).tolist() == [1, 2, 3, 4, 8, 7, 6, 5, 2, 4, 6]


def test_feet(tmp_path):
    paths = write_sps(tmp_path, True)
    paths[0].write_text(f"{'H20 Description of grid units':<32}US FEET\n" + paths[0].read_text())
    assert Layout.read(paths).sources[0, 0] == pytest.approx(500010 * 0.3048)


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
