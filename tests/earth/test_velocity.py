"""Velocity models and their tables."""

import numpy as np
import pytest
from physics import LAYERS

from gpuccp import GpuccpError, VelocityModel

DZ, VP, VS = np.array([100, 300, 400, 500]), LAYERS.vp, LAYERS.vs
T_PP, T_PS = np.cumsum(2 * DZ / VP), np.cumsum(DZ / VP + DZ / VS)
VP_RMS = np.sqrt(np.cumsum(2 * DZ * VP) / T_PP)
CONVERTED = {
    "vps_moveout": np.sqrt(np.cumsum((VP + VS) * DZ) / T_PS),
    "vps_vertical": np.sqrt(np.cumsum((2 * VP * VS / (VP + VS)) ** 2 * (DZ / VP + DZ / VS)) / T_PS),
}


def assert_layers(model, expected=LAYERS):
    for name in ("depth", "vp", "vs"):
        assert getattr(model, name) == pytest.approx(getattr(expected, name), rel=1e-6)


@pytest.mark.parametrize("name", CONVERTED)
def test_time_picks_give_back_the_layers(name):
    assert_layers(VelocityModel.from_time_picks(t_pp=T_PP, vp_rms=VP_RMS, t_ps=T_PS, **{name: CONVERTED[name]}))


def test_functions_of_time():
    assert LAYERS.vps_moveout(T_PS) == pytest.approx(CONVERTED["vps_moveout"])
    assert LAYERS.average_ratio(T_PS) == pytest.approx(np.cumsum(DZ / VS) / np.cumsum(DZ / VP))
    assert LAYERS.depth_at(T_PS) == pytest.approx(np.cumsum(DZ))


def test_the_two_converted_velocities_are_kept_apart():
    picks = {"t_pp": 1.0, "vp_rms": 2750, "t_ps": 1.5}
    right = VelocityModel.from_time_picks(**picks, vps_moveout=np.sqrt(2750 * 1375))
    mixed_up = VelocityModel.from_time_picks(**picks, vps_vertical=np.sqrt(2750 * 1375))
    assert (right.average_ratio(1.0), mixed_up.average_ratio(1.0)) == pytest.approx((2, 1.83), abs=0.002)


def test_picks_on_other_reflectors_are_honoured():
    times, velocities = [0.5, 1.0, 1.7], [1000, 1350, 1750]
    model = VelocityModel.from_time_picks(t_pp=T_PP, vp_rms=VP_RMS, t_ps=times, vps_moveout=velocities)
    assert model.vps_moveout(times) == pytest.approx(velocities)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            "t_pp,vp_rms,t_ps,vps_moveout\n.5,2500,.8,1700\n.6,2000,1,1800",
            "line 2 and line 3: vp_rms.*impossible",
        ),
        (
            "t_pp,vp_rms,t_ps,vps_moveout\n.5,2500,.8,1700\n,,1,1800\n,,1.1,1500",
            "line 3 and line 4: vps_moveout",
        ),
        ("t_pp,vp_rms,t_ps,vps_vertical\n.5,2000,.8,1700\n,,1,2900", "line 2 and line 3.*impossible"),
        ("t_pp,vp_rms,t_ps,vps_moveout\n500,2500,800,1700", "Is it in ms"),
        ("depth,vp,vs\n0,2000,800\n100,2500,0", "line 3: vs is 0"),
        ("depth,vp,vs\n0,-2000,800", "line 2: vp is -2000"),
        ("depth,vp,vs\n0,2.0,0.8", "Is it in km/s"),
        ("depth,vp,vs\n0,14000,8000", "Is it in ft/s"),
        ("depth,vp,vs\n0,2000,800\n0.2,2500,900\n0.9,2600,950", "in km"),
        ("depth,vp,vs\n50,2000,800", "start at 0"),
        ("depth,vp,vs\n0,2000,800\n0,2500,900", "line 2 and line 3"),
        ("depth,vp,vs\n0,2000,", "no value for vs"),
        ("depth,vp,vs\n0,2000,800\n#REF!,2500,900", "line 3.*not a number"),
        ("depth,vp,vs\n0,2000,nan", "not a number"),
        ("depth,vp,vs\n0,2000,5,800,5", "5 values under 3"),
        ("depth;vp;vs\n0;2,000;800", "decimal mark or a thousands"),
        ("depth,vp (mph),vs\n0,2000,800", "unknown unit"),
        ("depth,vp\n0,2000", "It needs depth,vp,vs"),
        ("0,2000,800", "no header"),
        ("depth,vp,vs", "no rows"),
    ],
)
def test_bad_tables_name_the_row(tmp_path, rows, words):
    (tmp_path / "v.csv").write_text(rows)
    with pytest.raises(GpuccpError, match=rf"v\.csv.*{words}"):
        VelocityModel.read(tmp_path / "v.csv")


CLEAN = "depth,vp,vs\n0,2000,800.5\n250,2500,1200\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        f"```csv\n{CLEAN}```\n".encode(),
        CLEAN.replace("800.5", "\uff1800\uff0e5").encode(),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").upper().encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        ("Modèle: vp, vs\n\n" + CLEAN + ",,\n# end\n").encode("cp1252"),
        b"# depth vp vs\n  0   2000  800,5  # soil\n250   2500 1200\n",
        b"Depth (km)  Vp [km/s]  Vs (km/s)\n0 2.0 0.8005\n0.25 2.5 1.2\n",
        b"vs_m/s,z_ft,vp\n800.5,0,2000\n1200,820.2099738,2500\n",
        b'depth,vp,vs\nm,m/s,km/s\n0,"2,000",0.8005\n250,2 500,1.2\n',
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    (tmp_path / "v.csv").write_bytes(content)
    assert_layers(VelocityModel.read(tmp_path / "v.csv"), VelocityModel([0, 250], [2000, 2500], [800.5, 1200]))
