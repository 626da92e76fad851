"""Models with water and anisotropy."""

import numpy as np
import pytest

from gpuccp import GpuccpError, GpuccpWarning, VelocityModel

TOPS, DZ = np.array([0.0, 300, 500, 900]), np.array([300.0, 200, 400, 500])
VP, VS = np.array([1500.0, 1800, 2400, 3000]), np.array([0.0, 400, 1000, 1500])
EPSILON, DELTA = np.array([0, 0.05, 0.18, 0.1]), np.array([0, 0.02, 0.08, -0.03])
P_TIMES, S_TIMES = np.cumsum(DZ / VP), np.append(0, np.cumsum(DZ[1:] / VS[1:]))
T0 = P_TIMES + S_TIMES + 0.2  # the water again
VP_RMS = np.sqrt(np.cumsum(DZ * VP) / P_TIMES)
VS_RMS = np.append(0, np.sqrt(np.cumsum(DZ * VS)[1:] / S_TIMES[1:]))


def read(folder, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    (folder / "v.csv").write_text("\n".join([header, *rows]))
    return VelocityModel.read(folder / "v.csv")


def assert_earth(model):
    found = [model.depth, model.vp, model.vs, model.epsilon, model.delta]
    np.testing.assert_allclose(found, [TOPS, VP, VS, EPSILON, DELTA], rtol=1e-9)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("depth,vp,vs", (TOPS, VP, VS)),
        ("thickness,vp,vp/vs", (DZ, VP, [0, *VP[1:] / VS[1:]])),
        ("t0_base,vp_int,vs_int", (T0, VP, VS)),
        ("t0,vp,vs", (T0, VP_RMS, VS_RMS)),
        ("t_pp,vp_rms,vs_rms", (2 * P_TIMES, VP_RMS, VS_RMS)),
    ],
)
def test_every_form_holds_water_and_anisotropy(tmp_path, header, columns):
    assert_earth(read(tmp_path, f"{header},eps,Thomsen delta", *columns, EPSILON, DELTA))


def test_picks_round_trip():
    model = VelocityModel.from_migration_picks(T0, VP_RMS, VS_RMS, epsilon=EPSILON, delta=DELTA)
    assert_earth(model)
    np.testing.assert_allclose(model.rms_velocities(T0[1:]), [VP_RMS[1:], VS_RMS[1:]])


def test_one_value_is_for_all_the_rock():
    assert VelocityModel(TOPS, VP, VS, epsilon=0.1).epsilon.tolist() == [0, 0.1, 0.1, 0.1]


def test_anisotropy_beside_two_functions_follows_the_converted_picks(tmp_path):
    columns = [0.3, 2], [2000, 2000], [0.75, 1.5], [2e6**0.5] * 2, [0.1, 0.2], [0, 0]
    with pytest.warns(GpuccpWarning, match="vertical"):
        model = read(tmp_path, "t_pp,vp_rms,t_ps,vps_moveout,epsilon,delta", *columns)
    np.testing.assert_allclose([model.depth, model.epsilon], [[0, 300, 500], [0.1, 0.1, 0.2]])


def test_epsilon_alone_is_told(tmp_path):
    with pytest.warns(GpuccpWarning, match="no delta"):
        assert not read(tmp_path, "depth,vp,vs,epsilon,delta", TOPS, VP, VS, EPSILON, [""] * 4).delta.any()


@pytest.mark.parametrize("axis", ["depth", "t0"])
@pytest.mark.parametrize(
    ("vp", "vs", "epsilon", "words"),
    [
        ([1500, 1800], [400, 0], [0, 0], "line 3.*water under rock"),
        ([1500, 1500], [0, 0], [0, 0], "line 3.*all is water"),
        ([2000, 2100], [0, 900], [0, 0], "line 2.*means water"),
        ([1500, 1800], [0, 900], [0.1, 0], "line 2.*Water is isotropic"),
        ([1500, 1800], [0, 900], [0, 18], "line 3.*percentages"),
        ([1500, 1800], [0, 900], [0, ""], "line 3.*no value"),
    ],
)
def test_an_impossible_earth_names_its_row(tmp_path, axis, vp, vs, epsilon, words):
    levels = [0, 300] if axis == "depth" else [0.4, 1.0]
    with pytest.raises(GpuccpError, match=words):
        read(tmp_path, f"{axis},vp,vs,epsilon,delta", levels, vp, vs, epsilon, [0, 0])
