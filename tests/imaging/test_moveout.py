"""Amplitudes, mutes and time axes."""

import numpy as np
import pytest
from physics import LAYERS, SLOW_LAYER, UNIFORM, depths, ones, ricker, snell

from gpuccp import Grid, Survey, stack

ONE_BIN = Grid((0, 0), 1e5, (1, 1))


@pytest.mark.parametrize(
    ("model", "depth"), [(LAYERS, 400), (LAYERS, 800), (LAYERS, 1300), (SLOW_LAYER, 350), (SLOW_LAYER, 900)]
)
def test_unit_reflections_stack_to_one(backend, model, depth):
    offsets = np.linspace(-1.5, 1.5, 41) * depth
    t0 = snell(model, 0, depth)[1]
    times = t0 + 0.004 * np.arange(-50, 120)
    data = ricker(times - snell(model, np.abs(offsets), depth)[1][:, None], 35) + 1e-9
    survey = Survey(data, 0 * offsets, offsets, dt=0.004, delay=times[0])
    image = stack(survey, model, bin=10, backend=backend)
    live = image.fold[..., 50] > 0
    assert image.fold[..., 50].sum() == 41
    assert image.data[..., 50][live] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("nyquist", [0.05, 0.28, 0.45, 0.6])
@pytest.mark.parametrize("nmo", ["exact", "shifted"])
def test_interpolation_is_within_one_percent(backend, nyquist, nmo):
    omega, t = nyquist * np.pi / 0.004, 0.004 * np.arange(500)
    if nmo == "exact":
        arrival = snell(UNIFORM, 700, depths(UNIFORM, t[100:450]))[1]
    else:
        arrival = t[100:450] / 2 + np.sqrt(t[100:450] ** 2 / 4 + 700**2 / (2 * 2750 * 1375))
    cosine, sine = (
        stack(Survey([wave(omega * t)], [0], [700], dt=0.004), UNIFORM, like=ONE_BIN, nmo=nmo, backend=backend)
        for wave in (np.cos, np.sin)
    )
    error = (cosine.data + 1j * sine.data)[0, 0, 100:450] - np.exp(1j * omega * arrival)
    assert np.abs(error).max() < 0.01


@pytest.mark.parametrize("percent", [20, 50])
@pytest.mark.parametrize("nmo", ["exact", "shifted"])
@pytest.mark.parametrize("model", [UNIFORM, SLOW_LAYER])
def test_stretch_mute(backend, model, nmo, percent):
    def arrival(t0):
        if nmo == "exact":
            return snell(model, 1100, depths(model, t0))[1]
        return t0 / 2 + np.sqrt(t0**2 / 4 + 1100**2 / (2 * model.vps_moveout(t0) ** 2))

    survey = ones([0], [1100], 500, delay=0.0013)
    image = stack(survey, model, like=ONE_BIN, nmo=nmo, stretch_mute=percent, backend=backend)
    slope = (arrival(image.times + 1e-5) - arrival(image.times - 1e-5)) / 2e-5
    expected = (slope >= 1 / (1 + percent / 100)) & (arrival(image.times) <= image.times[-1])
    assert 0 < expected.sum() < 490
    assert (image.fold[0, 0] == expected).all()
    assert image.data[0, 0] == pytest.approx(expected.astype(float), abs=1e-5)


@pytest.mark.parametrize("nmo", ["exact", "none"])
def test_leading_zeros_are_not_fold_but_later_zeros_are(backend, nmo):
    data = np.array([[0, 0, 0, 2, 0, 2], [4, 4, 4, 4, 4, 4], [0, 0, 0, 0, 0, 0]])
    image = stack(Survey(data, [0] * 3, [0] * 3, dt=0.004), UNIFORM, bin=10, nmo=nmo, backend=backend)
    assert image.fold.ravel().tolist() == [1, 1, 1, 2, 2, 2]
    assert image.data.ravel().tolist() == [4, 4, 4, 3, 2, 3]
    assert image.report.traces_skipped == {"all zeros": 1}


@pytest.mark.parametrize("delay", [0.2, -0.1])
def test_a_start_time_changes_nothing_else(backend, delay):
    def image_from(start):
        times = start + 0.004 * np.arange(round((1.2 - start) / 0.004))
        offsets = np.arange(0, 800, 50)
        data = ricker(times - snell(LAYERS, offsets, 600)[1][:, None]) + 1e-9
        return stack(Survey(data, 0 * offsets, offsets, dt=0.004, delay=start), LAYERS, bin=20, backend=backend)

    late, whole = image_from(delay), image_from(0.0)
    assert late.delay == delay
    assert (late.fold[..., -200:-1] == whole.fold[..., -200:-1]).all()
    np.testing.assert_allclose(late.data[..., -200:-1], whole.data[..., -200:-1], atol=1e-4)


def test_traces_with_different_start_times(backend):
    delays = np.array([0.0, 0.1, 0.0333])
    data = ricker(delays[:, None] + 0.004 * np.arange(100) - 0.3) + 1e-9
    image = stack(Survey(data, [0] * 3, [0] * 3, dt=0.004, delay=delays), UNIFORM, bin=9, nmo="none", backend=backend)
    assert image.times[[0, -1]] == pytest.approx([0, 0.496])
    assert image.data[0, 0] == pytest.approx(ricker(image.times - 0.3), abs=0.003)
    assert image.fold[0, 0, [0, 8, 25, 99, 100, 108]].tolist() == [1, 2, 3, 3, 2, 1]


def test_inline_polarity_reverses_the_far_side(backend):
    offsets = np.array([-300.0, -100, 100, 300])
    survey = Survey(np.sign(offsets)[:, None] * np.ones(50), 0 * offsets, offsets, dt=0.004)
    image = stack(survey, UNIFORM, nmo="none", polarity="inline", backend=backend)
    assert (image.data[image.fold > 0] == 1).all()
