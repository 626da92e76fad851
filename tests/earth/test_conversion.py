"""Conversion points and moveout against the published, corrected values."""

import numpy as np
import pytest
from physics import LAYERS, SLOW_LAYER, UNIFORM, snell

from gpuccp import VelocityModel, conversion_depth, conversion_point
from gpuccp.earth.model import earth_of
from gpuccp.earth.nmo import shifted_moveout
from gpuccp.earth.reflectors import Reflectors
from gpuccp.execution.backends import named_backend

LAYERED_VALUES = [  # depth, offset, distance, time, t0, and the average rule's error
    (400, 400, 310.26, 0.86676, 0.80180, 6),
    (800, 1600, 1304.20, 1.55699, 1.22545, 21),
    (1300, 1300, 926.13, 1.77082, 1.63147, 40),
    (1300, 2600, 2063.98, 2.08329, 1.63147, 43),
]


def test_one_layer():
    assert conversion_point(1000, 500, UNIFORM) == pytest.approx(769.132, abs=5e-4)
    assert conversion_point(-1000, 500, UNIFORM) == pytest.approx(-769.132, abs=5e-4)
    assert conversion_depth(1000, 769.132, UNIFORM) == pytest.approx(500, abs=5e-3)
    assert conversion_point(900, 500, UNIFORM, binning="asymptotic") == pytest.approx(600)


def test_one_layer_solves_the_corrected_quartic():
    h, z, k = 500, 500, (4 + 1) / (4 - 1)
    d = conversion_point(2 * h, z, UNIFORM) - h
    assert d**4 + (z**2 - 2 * h**2) * d**2 - 2 * h * k * z**2 * d + h**2 * (h**2 + z**2) == pytest.approx(0, abs=100)


@pytest.mark.parametrize(("depth", "offset", "distance", "time", "t0", "error"), LAYERED_VALUES)
def test_layers(backend, depth, offset, distance, time, t0, error):
    assert LAYERS.time_at(depth) == pytest.approx(t0, abs=5e-6)
    assert conversion_point(offset, depth, LAYERS) == pytest.approx(distance, abs=5e-3)
    assert conversion_point(offset, depth, LAYERS, binning="average") - distance == pytest.approx(error, abs=0.5)
    reflectors = Reflectors.under_layers(earth_of(LAYERS), np.array([depth]))
    fraction, delay = named_backend(backend).trace_rays(reflectors.layers, reflectors.levels, np.float32([offset]))
    assert fraction.item() * offset == pytest.approx(distance, abs=6e-3)
    assert delay.item() + t0 == pytest.approx(time, abs=1e-5)


@pytest.mark.parametrize(("ratio", "error"), [(1, -2.1), (2, -13.4)])
def test_shifted_hyperbola_error(ratio, error):
    t0 = UNIFORM.time_at(980)
    shifted = t0 + shifted_moveout(earth_of(UNIFORM), t0, 980.0 * ratio)
    assert 1000 * (shifted - snell(UNIFORM, 980 * ratio, 980)[1]) == pytest.approx(error, abs=0.05)


def test_ratios_of_one_and_below():
    assert conversion_point(1000, [0, 10, 500], VelocityModel.constant(2000, 2000)) == pytest.approx(500)
    assert np.isnan(conversion_depth(1000, 600, VelocityModel.constant(2000, 2000)))
    swapped = VelocityModel.constant(1375, 2750)
    assert conversion_point(1000, 500, swapped) == pytest.approx(1000 - 769.132, abs=5e-4)
    assert conversion_depth(1000, 1000 - 769.132, swapped) == pytest.approx(500, abs=5e-3)


def test_the_point_jumps_back_under_a_faster_layer():
    above, below = conversion_point(1600, [400, 400.5], LAYERS)
    assert below > above + 5
    assert (above, below) == pytest.approx(snell(LAYERS, 1600, [400, 400.5])[0], abs=1e-3)


def test_depth_inverts_the_point_under_layers():
    depth = np.array([60, 300, 700, 1300])
    found = conversion_depth(500, snell(SLOW_LAYER, 500, depth)[0], SLOW_LAYER)
    assert snell(SLOW_LAYER, 500, found)[0] == pytest.approx(snell(SLOW_LAYER, 500, depth)[0], abs=1e-3)
    assert (found <= depth + 1e-3).all()
    assert np.isnan(conversion_depth(500, 100, SLOW_LAYER))


def test_the_average_rule_is_where_the_papers_steps_lead():
    offset, depth = 1300, 1.0
    for distance in np.arange(1275, 975, -25):
        for _ in range(25):  # the paper stops after two
            ratio = LAYERS.average_ratio(LAYERS.time_at(depth))
            depth = conversion_depth(offset, distance, VelocityModel.constant(1000 * ratio, 1000))
        assert conversion_point(offset, depth, LAYERS, binning="average") == pytest.approx(distance, abs=1e-3)
