"""Velocity tables under the headings that people write, and the advice given when one is refused."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from physics import LAYERS, UTM, ones
from test_velocity import CONVERTED, DZ, T_PP, T_PS, VP, VP_RMS, VS, assert_layers

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Grid, VelocityModel
from gpuccp.earth.lateral import require_near
from gpuccp.earth.model import earth_of, model_for, read_earth
from gpuccp.earth.readers.table_places import Numbering

FOOT = 0.3048
TOPS = LAYERS.depth
PS_TOPS = np.append(0, T_PS[:-1])
PP_TOPS = np.append(0, T_PP[:-1])
VS_RMS = np.sqrt(np.cumsum(DZ * VS) / np.cumsum(DZ / VS))
MOVEOUT = CONVERTED["vps_moveout"]
LOG_DEPTHS = np.append(40, TOPS[1:])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(header, *columns, like=None):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    Path("v.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return VelocityModel.read("v.csv", like=like)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("TVD,Vp_int,Vs_int", (TOPS, VP, VS)),
        ("DEPT,P velocity,S-wave velocity", (TOPS, VP, VS)),
        ("Depth in ft,Interval Vp [ft/sec],Vint_S (fps)", (TOPS / FOOT, VP / FOOT, VS / FOOT)),
        ("Base (km),Vp (interval),Vs (interval)", (np.cumsum(DZ) / 1000, VP, VS)),
        ("Thickness,Vp,Vp/Vs", (DZ, VP, VP / VS)),
        ("Depth,DTCO (us/ft),DTS (µs/m)", (TOPS, 1e6 * FOOT / VP, 1e6 / VS)),
        ("depth,vp,vs,epsilon,delta", (TOPS, VP, VS, 0 * VP, 0 * VP)),
        ("depth,vp,vs,cdp_x,cdp_y", (TOPS, VP, VS, 0 * VP + 7, 0 * VP + 9)),
        ("t0,vp_interval,vs_interval", (PS_TOPS, VP, VS)),
        ("Vs_int,Time (ms),Vp_int", (VS, 1000 * PS_TOPS, VP)),
        ("PP time,Vint,Vs_int", (PP_TOPS, VP, VS)),
        ("t_pp_base,Vp_int,Vs_int", (T_PP, VP, VS)),
        ("Time (ms),Vp,Vs", (1000 * T_PS, VP_RMS, VS_RMS)),
        ("PS time,Vp_rms,Vs RMS", (T_PS, VP_RMS, VS_RMS)),
        ("TWT_PP_ms,Vrms,Vs_rms", (1000 * T_PP, VP_RMS, VS_RMS)),
        ("TWT (ms),Vrms,t_ps,Vps_nmo", (1000 * T_PP, VP_RMS, T_PS, MOVEOUT)),
        ("t0,vp,vs,ratio,v_semblance,semblance", (T_PS, VP_RMS, VS_RMS, VP, VP, VP)),
    ],
)
def test_headings_that_people_write(header, columns):
    assert_layers(read(header, *columns))


@pytest.mark.parametrize(
    ("header", "columns", "words"),
    [
        ("TVD,Vp,Vs", (LOG_DEPTHS, VP, VS), "starts at 40 m"),
        ("MD,Vp,Vs", (TOPS, VP, VS), "vertical depth"),
        ("MD,TVD,Vp,Vs", (2 * TOPS, TOPS, VP, VS), "ignored the column MD"),
        ("TWT,Vp_int,Vs_int", (PS_TOPS, VP, VS), "read as P-S time"),
        ("depth,TWT,vp,vs", (TOPS, PP_TOPS, VP, VS), "ignored the column TWT"),
        ("depth,Porosity (%),vp,rock,vs", (TOPS, DZ, VP, "abcd", VS), r"columns Porosity \(\), rock"),
        ("CDP#,depth,vp,vs", ([5] * 4, TOPS, VP, VS), "ignored the column CDP"),
        ("depth,vp,vs", ([*TOPS, 900], [*VP, 3000], [*VS, -999.25]), "left out 1 row"),
        ("# Depths in feet\ndepth,vp,vs", (TOPS, VP, VS), "speaks of feet"),
        ("# Interval velocities\nt0,vp,vs", (T_PS, VP_RMS, VS_RMS), "read as rms"),
    ],
)
def test_guesses_and_ignored_columns_are_told(header, columns, words):
    with pytest.warns(GpuccpWarning, match=words):
        assert_layers(read(header, *columns))


@pytest.mark.parametrize(
    ("header", "columns", "advice", "mended"),
    [
        ("Z (ft),Vp,Vs", (TOPS / FOOT, VP / FOOT, VS / FOOT), "Vp (ft/s), Vs (ft/s)", "Z (ft),Vp (ft/s),Vs (ft/s)"),
        ("Z (ft),Vp,Vs", (TOPS / FOOT, VP, VS), "Vp (m/s), Vs (m/s)", "Z (ft),Vp (m/s),Vs (m/s)"),
        ("Z,Vp (ft/s),Vs", (TOPS / FOOT, VP / FOOT, VS / FOOT), "Z (ft), Vs (ft/s)", "Z (ft),Vp (ft/s),Vs (ft/s)"),
        ("base,vp,vs", (np.cumsum(DZ) / 1000, VP, VS), "base (km)", "base (km),vp,vs"),
        ("t0,Vp_int,Vs_int", (PS_TOPS, VP / 1000, VS), "Vp_int (km/s)", "t0,Vp_int (km/s),Vs_int"),
        ("t0,Vp_int,Vs_int", (1000 * PS_TOPS, VP, VS), "(ms) after", "t0 (ms),Vp_int,Vs_int"),
        ("t0,Vp_int,Vs_int", (T_PS, VP, VS), "t0_base", "t0_base,Vp_int,Vs_int"),
        ("t_pp (ms),Vint,Vs_int", (1000 * T_PP, VP, VS), "t_pp_base (ms)", "t_pp_base (ms),Vint,Vs_int"),
        ("t0,Vp_int,Vs_int", (np.append(0.01, T_PS[:-1]), VP, VS), "t0_top", "t0_top,Vp_int,Vs_int"),
        ("t0,Vp_int,vs", (PS_TOPS, VP, VS), "vp_interval,vs_interval", "t0,vp_interval,vs_interval"),
        ("t_pp,vp,vs", (T_PP, VP_RMS, VS_RMS), "vp_rms,vs_rms", "t_pp,vp_rms,vs_rms"),
        ("depth,DT,vs", (TOPS, 1e6 * FOOT / VP, VS), "DT (us/ft)", "depth,DT (us/ft),vs"),
        ("depth,,vs", (TOPS, VP, VS), "needs depth,vp,vs", "depth,vp,vs"),
    ],
)
def test_mending_the_header_as_advised_gives_the_layers(header, columns, advice, mended):
    with pytest.raises(GpuccpError) as refusal:
        read(header, *columns)
    assert advice in str(refusal.value)
    assert_layers(read(mended, *columns))


@pytest.mark.parametrize(
    ("heading", "cells", "advice"),
    [
        ("tilt", [0, 20, 0, 0], "Remove that column"),
        ("eta_eff", [0, 0.1, 0, 0], "Remove that column"),
        ("Units", ["m"] * 4, "Remove it"),
        ("z", TOPS, "Remove one"),
        ("Well name", "AABB", "remove that column"),
        ("Latitude", [54, 54, 55, 55], "remove that column"),
    ],
)
def test_a_column_that_could_change_the_meaning_is_refused(heading, cells, advice):
    with pytest.raises(GpuccpError, match=f"{heading}.*{advice}"):
        read(f"depth,vp,vs,{heading}", TOPS, VP, VS, cells)
    assert_layers(read("depth,vp,vs", TOPS, VP, VS))


def test_a_column_may_say_that_velocities_are_interval_ones():
    columns = (PS_TOPS, VP, VS, ["Interval"] * 4)
    with pytest.raises(GpuccpError, match="vp_interval,vs_interval"):
        read("t0,vp,vs,kind", *columns)
    with pytest.warns(GpuccpWarning, match="ignored"):
        assert_layers(read("t0,vp_interval,vs_interval,kind", *columns))


@pytest.mark.parametrize(
    ("rows", "advice", "mended"),
    [
        ("250,2500,1200\n0,2000,800", "start at 0", "0,2000,800\n250,2500,1200"),
        ("0,2000,800\n250,2500,1200\n250,2500,1200", "once", "0,2000,800\n250,2500,1200"),
        ("0,2000,800\n250,2500,", "Fill it in", "0,2000,800\n250,2500,1200"),
        ("0,2000,800\n9,?,?\n250,2500,1200", "start the line with #", "0,2000,800\n#9,?,?\n250,2500,1200"),
        ('0,"2,000",800\n250,2500,1200', "no separators", "0,2000,800\n250,2500,1200"),
        ("0,2000,800\n250,2500,-1200", "positive", "0,2000,800\n250,2500,1200"),
        ("", "Add the values", "0,2000,800\n250,2500,1200"),
    ],
)
def test_mending_the_rows_as_advised_gives_the_layers(rows, advice, mended):
    with pytest.raises(GpuccpError, match=advice):
        read(f"depth,vp,vs\n{rows}")
    assert_layers(read(f"depth,vp,vs\n{mended}"), VelocityModel([0, 250], [2000, 2500], [800, 1200]))


def test_removing_an_impossible_pick_gives_the_layers():
    times = np.insert(T_PS, 2, T_PS[1] + 0.01)
    with pytest.raises(GpuccpError, match=r"line 3 and line 4.*remove one"):
        read("t0,vp,vs", times, np.insert(VP_RMS, 2, 900), np.insert(VS_RMS, 2, 300))
    assert_layers(read("t0,vp,vs", np.delete(times, 2), VP_RMS, VS_RMS))


TWO_FUNCTIONS = ([0.6, 1.2], [3000, 3600], [1500, 1800])  # as one function, these would be believable too
GRID = Grid(UTM, (25, 50), (6, 9), 30, mirrored=True, inlines=range(110, 98, -2), crosslines=range(501, 510))


def assert_placed(model, places):
    assert earth_of(model).places == pytest.approx(np.array(places), abs=0.02)
    assert [model.at(*place).vp[0] for place in places] == pytest.approx([3000, 3600], abs=0.5)


@pytest.mark.parametrize("names", ["East,North", "CDP_X,CDP_Y", "X_UTM,UTM Y", "Easting (m),Y-coord", "XCDP,YCDP"])
def test_places_under_other_headings(names):
    assert_placed(read(f"{names},t0,vp,vs", [100, 900], [50, 70], *TWO_FUNCTIONS), [(100, 50), (900, 70)])


@pytest.mark.parametrize(
    ("names", "advice", "mended"),
    [("x (km),y", r"y \(km\)", "x (km),y (km)"), ("x_km,Y_NAD27", "Head it y", "x_km,y_km")],
)
def test_half_understood_places_are_refused(names, advice, mended):
    with pytest.raises(GpuccpError, match=advice):
        read(f"{names},t0,vp,vs", [1, 2], [5, 7], *TWO_FUNCTIONS)
    assert_placed(read(f"{mended},t0,vp,vs", [1, 2], [5, 7], *TWO_FUNCTIONS), [(1000, 5000), (2000, 7000)])


@pytest.mark.parametrize("names", ["Inline,Xline", "IL,XL", "INLINE_3D,Crossline no."])
def test_line_numbers_are_placed_on_a_grid(names):
    table = (f"{names},t0,vp,vs", [108, 100], [503, 509], *TWO_FUNCTIONS)
    with pytest.raises(GpuccpError, match=r"line numbers.*`like`"):
        read(*table)
    assert_placed(read(*table, like=GRID), GRID.centres()[[1, 5], [2, 8]])


def test_line_numbers_that_the_grid_cannot_place():
    with pytest.raises(GpuccpError, match="no crossline column"):
        read("inline,t0,vp,vs", [108, 100], *TWO_FUNCTIONS, like=GRID)
    with pytest.raises(GpuccpError, match=r"line 3: xl 9 is not on.*501 to 509"):
        read("il,xl,t0,vp,vs", [108, 100], [503, 9], *TWO_FUNCTIONS, like=GRID)
    with pytest.raises(GpuccpError, match="Grid or a Volume"):
        read("t0,vp,vs", *TWO_FUNCTIONS, like=3)


def test_cdps_are_found_on_an_image_and_in_its_file():
    image = gpuccp.stack(ones([0] * 8, 50 * np.arange(1, 9)), VelocityModel.constant(2000, 2000), bin=25)
    places = image.grid.centres()[0, [1, 6]]
    assert_placed(read("CMP,t0,vp,vs", [2, 7], *TWO_FUNCTIONS, like=image), places)

    image.write("stack.sgy")
    with segyio.open("stack.sgy", "r+", ignore_geometry=True) as file:
        for number, header in enumerate(file.header):
            header[segyio.TraceField.CDP] = 1000 - 2 * number
    numbering = Numbering(image.grid, Path("stack.sgy"))
    with pytest.raises(GpuccpError, match="CMP 2 is not on"):
        read_earth(Path("v.csv"), numbering, None, None, "ps")
    Path("v.csv").write_text("CDP,t0,vp,vs\n998,0.6,3000,1500\n988,1.2,3600,1800")
    assert_placed(model_for(read_earth(Path("v.csv"), numbering, None, None, "ps")), places)


def test_cdps_count_the_bins_of_a_3d_grid():
    with pytest.warns(GpuccpWarning, match="count the grid's bins"):
        assert_placed(read("cdp,t0,vp,vs", [12, 54], *TWO_FUNCTIONS, like=GRID), GRID.centres()[[1, 5], [2, 8]])


OUTLINE = np.array([[500e3, 6000e3], [502e3, 6001e3]] * 4)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([500, 502], [6000, 6001]),  # km
        ([500e3 / FOOT, 502e3 / FOOT], [6000e3 / FOOT] * 2),
        ([6000e3, 6001e3], [500e3, 502e3]),  # swapped
        ([0, 2000], [0, 0]),  # along the line
        ([0, 501e3], [0, 6000e3]),  # one has no coordinates
        ([540e3, 542e3], [6000e3, 6000e3]),
    ],
)
def test_places_far_from_the_survey_are_refused(x, y):
    with pytest.raises(GpuccpError, match=r"v\.csv.* km away.*x \(km\)"):
        require_near(earth_of(read("x,y,t0,vp,vs", x, y, *TWO_FUNCTIONS)), OUTLINE)


@pytest.mark.parametrize(
    ("names", "places"),
    [
        ("x (km),y (km)", ([500, 502], [6000, 6001])),
        ("x,y", ([503e3, 504e3], [6002e3, 6002e3])),  # just outside
        ("x,y", ([450e3, 550e3], [5950e3, 6050e3])),  # on either side
        ("x", ([500e3, 502e3],)),
        ("x,y", ([7, 7], [9, 9])),  # one place
    ],
)
def test_places_near_the_survey_pass(names, places):
    model = read(f"{names},t0,vp,vs", *places, *TWO_FUNCTIONS)
    require_near(earth_of(model), OUTLINE)
    assert 3000 <= model.at(501e3, 6000e3).vp[0] <= 3600


def test_places_in_km_inside_a_local_survey_are_noticed():
    model = read("x,t0,vp,vs", [0.5, 1.5], *TWO_FUNCTIONS)
    with pytest.warns(GpuccpWarning, match="in km"):
        require_near(earth_of(model), OUTLINE - OUTLINE[0])


def test_a_model_knows_its_file_from_any_folder(tmp_path):
    assert earth_of(read("depth,vp,vs", TOPS, VP, VS)).paths == (tmp_path / "v.csv",)
