"""Velocity analysis under water, hills and shale, on rays that are traced another way."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from exact_rays import FOUR_LAYERS, Earth, line, traces

from gpuccp import Survey, VelocityModel, velocity

pytestmark = pytest.mark.filterwarnings("ignore:.*may be over 4 % out")

DEPTHS = 600, 1000
SEA = Earth([0, 200, 400], [1500, 1800, 2300], [0, 500, 1000])


def hills(x):
    return 50 + 50 * np.sin(x / 250)


CASES = {
    "seabed": (SEA, None),
    "hills": (FOUR_LAYERS, hills),
    "shale": (Earth([0], [2500], [1100], [0.12], [0.06]), None),
    "shale under the sea": (
        Earth(
            [0, 150, 350, 1200], [1500, 1900, 2500, 3000], [0, 700, 1200, 1500], [0, 0.1, 0.15, 0], [0, 0.06, 0.1, 0]
        ),
        None,
    ),
    "P-P under the sea": (Earth([0, 200], [1500, 2300], [0, 2300]), None),
}


def shoot(earth, ground=None, farthest=1200):
    sources, receivers = line(np.arange(-farthest + 15, farthest, 30.0), 36, 50)
    ends, stations = {}, (0, earth.tops[earth.vs.count(0)])
    if ground:
        stations = ground(sources), ground(receivers)
        ends = {"source_elevations": -stations[0], "receiver_elevations": -stations[1], "datum": 0}
    data = 0
    for depth in DEPTHS:
        if earth.vp[-1] == earth.vs[-1]:  # the exact rays know only P-S: slow the way up a little
            earth = replace(earth, vs=list(0.9999 * np.array(earth.vs)))
        data += traces(earth.reflection(receivers - sources, depth, *stations)[1], 560)
    return Survey(data, sources, receivers, dt=0.004, **ends)


def too_slow(earth):
    vs = 0.85 * np.array(earth.vs)
    is_p_p = np.equal(earth.vp, earth.vs)
    return replace(earth, vp=np.where(is_p_p, vs, earth.vp), vs=vs).model


@pytest.mark.parametrize(("earth", "ground"), CASES.values(), ids=CASES)
def test_vs_is_found_and_its_table_reads_back(tmp_path, earth, ground):
    found = velocity(shoot(earth, ground), too_slow(earth), at=875)
    t0 = [earth.t0(depth) for depth in DEPTHS]
    assert found.settled
    assert [pick.t0 for pick in found.picks] == pytest.approx(t0, abs=0.008)
    assert [pick.vs for pick in found.picks] == pytest.approx(earth.model.rms_velocities(t0)[1], rel=0.02)

    found.write(tmp_path / "picks.csv")
    is_plain = earth is FOUR_LAYERS
    assert f"format {1 if is_plain else 2}." in Path(tmp_path / "picks.csv").read_text()
    read, depths = VelocityModel.read(tmp_path / "picks.csv"), np.arange(25, 1500, 50)
    for name in ("vp", "vs", "epsilon", "delta"):
        ours, theirs = (getattr(one, name)[np.searchsorted(one.depth, depths) - 1] for one in (found.model, read))
        assert theirs == pytest.approx(ours, rel=2e-3)
    assert np.array_equal(read.vp == read.vs, np.full(len(read.vp), earth.vp[-1] == earth.vs[-1]) & (read.vs > 0))


@pytest.mark.parametrize("name", ["seabed", "hills", "shale"])
def test_ccp_gathers_of_short_offsets_give_vs_too(name):
    """Only steep rays lie on the hyperbola, and shale leaves moveout less sensitive to Vs."""
    earth, ground = CASES[name]
    found = velocity(shoot(earth, ground, farthest=450), earth.model, at=875, kind="ccp")
    t0 = [earth.t0(depth) for depth in DEPTHS]
    assert [pick.vs for pick in found.picks] == pytest.approx(earth.model.rms_velocities(t0)[1], rel=0.15)
