"""CCSP and CCP gathers."""

import numpy as np
import pytest
import segyio
from physics import LAYERS, UNIFORM, ones, ricker, scattered, snell

from gpuccp import Grid, Layout, Survey, gathers, stack
from gpuccp.synthetic import Reflector, record

OPEN = {"max_dip": 90, "stretch_mute": np.inf, "antialias": 0, "unfiltered": True}
LINE = Layout.line(shots=15, shot_interval=50, channels=40, receiver_interval=40, near_offset=20, split=True)


def test_the_published_equivalent_offset(backend):
    survey = Survey([ricker(0.002 * np.arange(900) - 1.352384)], [1500], [400], dt=0.002)
    found = gathers(survey, UNIFORM, at=[(0, 0)], offset_bin=2, backend=backend, **OPEN)
    assert found.offsets[found.data[0, :, 676].argmax()] / 2 == pytest.approx(852.538, abs=1)


def test_each_sample_lands_once_at_an_offset_that_grows_between_its_limits(backend):
    found = gathers(ones([600], [100], 1500), UNIFORM, at=[(0, 0)], offset_bin=4, backend=backend, **OPEN)
    live = found.times > 600 / 2750 + 100 / 1375 + 0.02
    steep = found.times < 0.4  # within the taper of the dip limit
    assert found.data[0].sum(axis=0)[~steep] == pytest.approx(1, abs=1e-4)
    half = found.offsets[found.data[0].argmax(axis=0)][live] / 2
    assert (np.diff(half) >= 0).all()
    assert (600 + 2 * 100) / 3 < half[0] < 290
    assert half[-1] == pytest.approx(np.sqrt((600**2 + 2 * 100**2) / 3), abs=1.5)


@pytest.mark.parametrize("model", [UNIFORM, LAYERS])
def test_a_scatterer_is_a_hyperbola(model):
    t0, (vp, vs) = model.time_at(900), model.rms_velocities(model.time_at(900))
    tp = t0 / (1 + model.average_ratio(t0))
    times = np.hypot(tp, (LINE.sources[:, :1] - 300) / vp) + np.hypot(t0 - tp, (LINE.receivers[:, :1] - 300) / vs)
    survey = Survey(ricker(0.004 * np.arange(500) - times), LINE.sources, LINE.receivers, dt=0.004)
    found = gathers(survey, model, at=300, unfiltered=True, rays="straight")
    arrivals = np.hypot(found.times, found.offsets[:, None] * (vp + vs) / (2 * vp * vs))
    flat = np.array(
        [np.interp(arrival, found.times, row) for arrival, row in zip(arrivals, found.data[0], strict=True)]
    )
    for near in range(0, 1000, 200):
        part = flat[(found.offsets >= near) & (found.offsets < near + 200)].sum(axis=0)
        assert found.times[part.argmax()] == pytest.approx(t0, abs=0.004)


def test_ccp_gathers_hold_the_times_of_their_header_offsets(backend):
    survey = record(LINE, LAYERS, [Reflector(700)], samples=400)
    found = gathers(survey, LAYERS, kind="ccp", at=600, bin=300, offset_bin=150, backend=backend)
    assert found.offsets.tolist() == [0, 150, 300, 450, 600, 750]
    expected = ricker(found.times - snell(LAYERS, found.offsets, 700)[1][:, None])
    np.testing.assert_allclose(found.data[0], expected, atol=0.02)


def test_ccp_gathers_are_binned_by_depth(backend):
    found = gathers(ones([0], [1000], 400), UNIFORM, kind="ccp", bin=10, origin=(0, 0), offset_bin=500, backend=backend)
    sample = round(float(snell(UNIFORM, 1000, 500)[1]) / 0.004)
    assert np.argwhere(found.data[..., sample]).tolist() == [[found.positions[:, 0].tolist().index(770), 2]]


def test_flattened_gathers_of_one_class_are_the_stack():
    survey, grid = scattered(), Grid((100, 100), 200, (4, 4))
    found = gathers(survey, LAYERS, kind="ccp", flatten=True, like=grid, offset_bin=5000)
    assert (found.data.reshape(4, 4, -1) == stack(survey, LAYERS, like=grid).data).all()


@pytest.mark.parametrize("kind", ["ccsp", "ccp"])
def test_the_command_writes_gathers_with_true_offsets(command, kind):
    record(LINE, UNIFORM, [Reflector(300)], samples=150).write("in.sgy")
    command(f"gathers in.sgy -o out.sgy --vp 2750 --vs 1375 --kind {kind} --bin 100 --offset-bin 40 --max-offset 400")
    with segyio.open("out.sgy") as file:
        assert file.offsets.tolist() == list(range(0, 401, 40))
        offset, source, receiver, cdp, x = (file.attributes(byte)[:] for byte in (37, 73, 81, 21, 181))
        assert (receiver - source == 100 * offset).all()
        assert (np.diff(x[::11]) == 10000).all()
        assert (cdp == np.arange(file.tracecount) // 11 + 1).all()
        assert np.abs(file.gather[1, 11, :]).max() > 0.5
