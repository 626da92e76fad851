"""The generator against geometry worked out by other means."""

import numpy as np
import pytest
from physics import LAYERS, UNIFORM, ricker, snell
from scipy.optimize import minimize
from scipy.signal import hilbert

from gpuccp import Layout, VelocityModel
from gpuccp.synthetic import Reflector, Scatterer, record

LAYOUT = Layout(*np.random.default_rng(0).uniform(-600, 600, (2, 8, 2)))
TIMES = 0.004 * np.arange(600)


def assert_arrivals(model, event, expected):
    data = record(LAYOUT, model, [event], samples=600, noise=0).load()
    np.testing.assert_allclose(data, event.amplitude * ricker(TIMES - np.array(expected)[:, None]), atol=1e-3)


def one_way(model, velocity, station, point):
    both_ways = VelocityModel(model.depth, velocity, velocity)
    return snell(both_ways, 2 * np.hypot(*(station - point[:2])), point[2])[1] / 2


def through(model, source, receiver, point):
    return one_way(model, model.vp, source, np.array(point)) + one_way(model, model.vs, receiver, np.array(point))


@pytest.mark.parametrize("depth", [400, 950])
def test_flat_reflector(depth):
    offsets = np.hypot(*(LAYOUT.receivers - LAYOUT.sources).T)
    assert_arrivals(LAYERS, Reflector(depth, -2), snell(LAYERS, offsets, depth)[1])


def test_scatterer():
    pairs = zip(LAYOUT.sources, LAYOUT.receivers, strict=True)
    assert_arrivals(LAYERS, Scatterer(50, -80, 700), [through(LAYERS, *pair, (50, -80, 700)) for pair in pairs])


@pytest.mark.parametrize("model", [UNIFORM, LAYERS])
def test_dipping_reflector(model):
    def least_time(source, receiver):
        def time(xy):
            return through(model, source, receiver, (*xy, 1500 + np.tan(np.radians(20)) * xy[1]))

        return minimize(time, receiver, method="Nelder-Mead", options={"xatol": 0.5, "fatol": 1e-7}).fun

    expected = list(map(least_time, LAYOUT.sources, LAYOUT.receivers))
    assert_arrivals(model, Reflector(1500, dip=20, dip_azimuth=0), expected)


def test_a_finite_reflector_ends_at_its_conversion_point():
    layout, box = Layout([0, 2], [1000, 1002]), (0, 770, -1, 1)  # they convert at 769.1 and 771.1 m
    for extent, heard in (({"within": box}, [True, False]), ({"outside": box}, [False, True])):
        assert record(layout, UNIFORM, [Reflector(500, **extent)], noise=0).load().any(axis=1).tolist() == heard


def test_an_edge_diffracts_as_a_half_plane_does():
    """At zero offset the reflection halves at the edge. The diffraction changes its sign there, and is hyperbolic."""
    x = np.array([-700.0, -400, -0.01, 400])
    survey = record(Layout(x, x), UNIFORM, [Reflector(550, within=(-4000, 0, -4000, 4000), diffracts=True)], noise=0)
    far, inside, at_edge, outside = survey.load()
    assert (far[150], at_edge[150], outside[150]) == pytest.approx((1, 0.5, 0), abs=0.02)
    assert inside[170:220] == pytest.approx(-outside[170:220], abs=1e-3)
    assert 0.004 * np.abs(hilbert(outside)).argmax() == pytest.approx(0.6 * np.hypot(1, 400 / 550), abs=0.004)


def test_noise_is_seeded_and_has_its_level():
    first, second = (record(LAYOUT, UNIFORM, [], noise=0.3, seed=5).load() for _ in range(2))
    assert (first == second).all()
    assert first.std() == pytest.approx(0.3, rel=0.05)
