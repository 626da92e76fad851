"""Vp/Vs from reciprocal tiles."""

import json

import numpy as np
import pytest
from matplotlib.image import imread
from physics import LAYERS, UNIFORM, UTM

from gpuccp import GpuccpError, GpuccpWarning, Layout, Survey, Tiling, VelocityModel, vpvs
from gpuccp.synthetic import Reflector, record, target

AREA = Layout.orthogonal(
    shot_lines=7,
    shot_line_interval=480,
    shots=48,
    shot_interval=60,
    receiver_lines=8,
    receiver_line_interval=360,
    channels=48,
    receiver_interval=60,
)
LINE = Layout.line(shots=50, shot_interval=50, channels=80, receiver_interval=25, near_offset=12.5, split=True)


def fault(depth, x):
    left = (-1e9, x, -1e9, 1e9)
    return [Reflector(depth, within=left), Reflector(depth + 50, outside=left)]


@pytest.mark.parametrize(("ratio", "azimuth"), [(4.2, 90), (4.2, 37), (1.5, 90), (2.8, -12)])
def test_ring_and_cross(ratio, azimuth):
    (found,) = vpvs(target(AREA.placed(UTM, azimuth), ratio), ratio=2, nmo="none").windows
    assert found.ratio == pytest.approx(ratio, rel=0.05)
    assert abs(found.ratio - ratio) < 3 * found.uncertainty < 0.15 * ratio


@pytest.mark.parametrize(("vs", "start"), [(1375, 3.2), (850, 2), (1700, 2.5)])
def test_a_ray_traced_line_with_a_fault(vs, start):
    model = VelocityModel.constant(2750, vs)
    survey = record(LINE, model, [Reflector(500), *fault(900, 1230)], samples=450, noise=0.2)
    assert vpvs(survey, model, ratio=start).ratio == pytest.approx(2750 / vs, rel=0.05)


def test_an_s_p_line_gives_the_rock_s_ratio():
    ps = record(LINE, UNIFORM, [Reflector(500), *fault(900, 1230)], samples=450, noise=0.2)
    reciprocal = Survey(ps.load(), ps.receivers, ps.sources, dt=ps.dt)
    assert vpvs(reciprocal, UNIFORM, ratio=3.2, wave="sp").ratio == pytest.approx(2, rel=0.05)


def test_on_every_back_end(backend):
    sources, receivers = LINE.sources[LINE.sources[:, 0] < 1500], LINE.receivers[LINE.sources[:, 0] < 1500]
    near = np.abs(receivers - sources)[:, 0] < 600
    tiling = Tiling(ratio=2, shot_line_interval=250, receiver_line_interval=None)
    survey = target(Layout(sources[near], receivers[near]), 3, radius=200)
    assert vpvs(survey, nmo="none", window=[(0.08, 0.12)], tiling=tiling, backend=backend).ratio == pytest.approx(
        3, rel=0.05
    )


def test_a_ratio_that_varies_with_time_goes_into_the_stack(command):
    parts = [target(LINE, ratio, seed=n).load() for n, ratio in enumerate((3.5, 2.2))]
    Survey(np.hstack([*parts, parts[0][:, :10]]), LINE.sources, LINE.receivers, dt=0.004).write("in.sgy")
    printed = command("vpvs in.sgy --nmo none --window 0,0.2 --window 0.2,0.4 --window 0.41,0.44 --json --plot v.png")
    found = json.loads(printed.out)
    assert np.array(found["ratio"]) == pytest.approx(np.array([(0.1, 3.5), (0.304, 2.2)]), rel=0.05)
    assert "gives no Vp/Vs from 0.412" in printed.err
    assert imread("v.png").std() > 0.1
    command(f"stack in.sgy -o out.sgy --nmo none {found['flags']}")


@pytest.mark.parametrize("noise", [1e-6, 0.2])
@pytest.mark.parametrize("binning", ["exact", "asymptotic"])
@pytest.mark.parametrize("error", [1, 1.04])
def test_flat_layers_give_no_number(noise, binning, error):
    survey = record(LINE, LAYERS, [Reflector(400), Reflector(800)], samples=400, noise=noise)
    with pytest.raises(GpuccpError, match="no lateral feature"):
        vpvs(survey, VelocityModel(LAYERS.depth, LAYERS.vp, error * LAYERS.vs), binning=binning)


def test_flat_layers_in_three_dimensions_give_no_number():
    with pytest.raises(GpuccpError, match="no lateral feature"):
        vpvs(record(AREA, UNIFORM, [Reflector(900)], samples=400), UNIFORM, window=[(0.9, 1.06)])


def test_a_one_sided_spread_gives_no_number(refused):
    target(Layout.line(shots=30, shot_interval=50, channels=40, receiver_interval=25), 3).write("in.sgy")
    refused("vpvs in.sgy --nmo none --json", "in.sgy", "one-sided")


def test_raw_inline_data_are_noticed():
    with pytest.raises(GpuccpError, match="polarity"):
        vpvs(record(LINE, UNIFORM, fault(600, 1230), samples=300, polarity="inline"), UNIFORM)


def test_running_out_of_rounds_is_said():
    with pytest.warns(GpuccpWarning, match="not settled"):
        vpvs(target(LINE, 4), nmo="none", rounds=1)
