"""Tying a P-S stack to a P-P one."""

import json

import numpy as np
import pytest
import segyio
from two_stacks import BIN, TwoStacks

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, VelocityModel

TIE = 0.008  # s


def misfit(model, earth, t_pp):
    """In P-S time, at each bin. With one Vp in the rock, P-P time gives the depth."""
    depths = earth.seabed + (t_pp - 2 * earth.seabed / 1500) * 1200
    places = zip(BIN * earth.columns[:, 0], BIN * earth.rows[:, 0], depths, strict=True)
    return np.array([model.at(x, y).time_at(depth) for x, y, depth in places]) - earth.t_ps(t_pp)


def test_a_marine_line_from_the_command(command, tmp_path):
    earth = TwoStacks((1, 25), water=150, seed=3)
    earth.write(tmp_path)
    earth.table(tmp_path / "v.csv", -0.12)
    found = json.loads(command("register ps.sgy pp.sgy -o tied.sgy --velocity v.csv --json --plot tie.png").out)

    t_pp, t_ps, quality = (np.array(found[name]) for name in ("t_pp", "t_ps", "quality"))
    among_events = (t_pp > 0.4) & (t_pp < 1.6)
    assert np.abs(t_ps - earth.t_ps(t_pp).mean(axis=0))[among_events].max() < TIE
    assert np.median(quality[among_events]) > 0.55 > quality[-1]
    assert found["uncertainty"][-1] > 2 * np.median(found["uncertainty"])
    assert np.abs(misfit(VelocityModel.read("tied_velocity.csv"), earth, t_pp[among_events])).max() < TIE
    with segyio.open("tied_vpvs.sgy") as file:
        ratios, times = file.trace.raw[:], file.samples / 1000
        assert list(file.xlines[[0, -1]]) == [101, 125]
    assert not ratios[:, times < 0.19].any()
    np.testing.assert_allclose(ratios[:, (times > 0.9) & (times < 1.5)].mean(axis=1), 2 * earth.scale[:, 0], rtol=0.01)


def test_a_cube_of_few_events_with_a_hole_and_a_smaller_pp_stack(tmp_path):
    earth = TwoStacks((7, 14), events=9, phase=60)
    ps, pp = earth.traces()
    ps[40:44] = 0
    shared = np.flatnonzero(earth.columns > 0)
    files = (
        earth.write_one(tmp_path / "ps.sgy", ps, 4000, 0),
        earth.write_one(tmp_path / "pp.sgy", pp, 2000, 100, order=shared[::-1]),
    )
    with pytest.warns(GpuccpWarning, match="share 91 of"), pytest.warns(GpuccpWarning, match="than unrelated images"):
        tie = gpuccp.register(*files, earth.table(tmp_path / "v.csv", 0.12))
    assert np.abs(misfit(tie.model, earth, np.linspace(0.15, 1.4, 20))[shared]).max() < TIE
    assert tie.image.grid.crosslines == range(102, 115)
    assert not tie.image.fold[2, -1].any()
    expected = np.interp(earth.t_ps(tie.image.times)[20], 0.004 * np.arange(800), ps[20])
    assert np.corrcoef(tie.image.data[1, 5], expected)[0, 1] > 0.95


def test_bounds_hold_and_a_stack_without_coordinates_goes_by_cdp(tmp_path):
    earth = TwoStacks((1, 17), events=20)
    ps, pp = earth.traces()
    files = (
        earth.write_one(tmp_path / "ps.sgy", ps, 4000, 0),
        earth.write_one(tmp_path / "pp.sgy", pp, 2000, 100, placed=False),
    )
    with pytest.warns(GpuccpWarning, match="no coordinates"):
        tie = gpuccp.register(*files, VelocityModel.constant(2400, 1050), ratio_bounds=(1.9, 2.66))
    assert tie.ratio_volume.data.min() > 1.899
    assert tie.ratio_volume.data.max() == pytest.approx(2.66, abs=1e-3)  # the earth reaches 2.7
    with pytest.raises(GpuccpError, match="is in P-P time, not P-S"):
        gpuccp.register(tie.image, files[1])


def test_bounds_that_shut_out_the_truth_are_told(tmp_path):
    earth = TwoStacks((1, 9), events=20)
    earth.write(tmp_path)
    with pytest.warns(GpuccpWarning, match="held at its bounds"):
        gpuccp.register(
            tmp_path / "ps.sgy", tmp_path / "pp.sgy", earth.table(tmp_path / "v.csv", 0), ratio_bounds=(2.2, 2.8)
        )


@pytest.mark.parametrize("kind", ["other reflectors", "noise"])
def test_unrelated_images_give_no_number(refused, tmp_path, kind):
    earth = TwoStacks((1, 5))
    ps, _ = earth.write(tmp_path)
    noise = np.random.default_rng(0).normal(size=(5, 800)).astype(np.float32)
    earth.write_one(ps, noise if kind == "noise" else TwoStacks((1, 5), seed=9).traces()[0], 4000, 0)
    refused("register ps.sgy pp.sgy -o tied.sgy --vp 2400 --vs 1100 --json", "unrelated")


def test_bad_input_is_refused(refused, tmp_path):
    earth = TwoStacks((1, 5), events=9)
    earth.write(tmp_path)
    pp = earth.traces()[1]
    earth.write_one(tmp_path / "between.sgy", pp, 2000, 0, shift=BIN / 2)
    earth.write_one(tmp_path / "far.sgy", pp, 2000, 0, shift=5000)
    earth.write_one(tmp_path / "late.sgy", pp, 2000, 9000)
    flags = "--vp 2400 --vs 1100 -o tied.sgy"
    refused(f"register ps.sgy between.sgy {flags}", "do not coincide", "--like")
    refused(f"register ps.sgy far.sgy {flags}", "do not overlap")
    refused(f"register ps.sgy late.sgy {flags}", "same depths")
    refused(f"register ps.sgy pp.sgy {flags} --ratio-volume pp.sgy", "also an input")
    refused(f"register ps.sgy pp.sgy {flags} --ratio-bounds 3,2", "must rise")
    refused(f"register ps.sgy pp.sgy {flags} --like-bytes 189,191", "two 4-byte words")
    refused(f"register ps.sgy {flags}", "two files", status=2)


def test_a_quick_sideways_change_is_told(tmp_path):
    earth = TwoStacks((1, 33))
    earth.scale = np.where(earth.columns < 20, 0.96, 1.04)
    with pytest.warns(GpuccpWarning, match="change sideways within a few bins"):
        gpuccp.register(*earth.write(tmp_path), earth.table(tmp_path / "v.csv", 0))
