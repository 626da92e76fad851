"""What acts on plain arrays, against SciPy or against signals whose answer is known."""

import numpy as np
import pytest
from physics import ricker
from scipy import ndimage, signal, stats
from scipy.interpolate import RegularGridInterpolator

from gpuccp.signal import correlation, first_breaks, gain, interpolation, robust, smoothing, spectrum

DT = 0.002
TIMES = DT * np.arange(500)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_transform_lengths_are_quick_and_waste_little():
    for least in range(8, 3000):
        length = spectrum.fft_length(least)
        assert least <= length <= 1.25 * least
        assert length // (length & -length) in (1, 3, 5, 7)


def test_the_analytic_trace_is_half_of_hilberts():
    trace = ricker(TIMES - 0.5)
    found = spectrum.analytic_traces(trace, np.ones(251), 500)
    np.testing.assert_allclose(2 * found, signal.hilbert(trace), atol=1e-6)


def test_the_dominant_frequency_of_a_ricker_wavelet(random):
    traces = ricker(TIMES - random.uniform(0.2, 0.8, (20, 1)), 25)
    assert spectrum.band_edges(traces, DT).peak == pytest.approx(25, rel=0.06)
    assert spectrum.rms_period(traces) * DT == pytest.approx(1 / (25 * np.sqrt(5 / 4)), rel=0.02)
    assert spectrum.dominant_period(traces + 0.05 * random.normal(size=traces.shape)) * DT == pytest.approx(
        0.036, abs=0.004
    )
    assert spectrum.dominant_period(0 * traces) is None


def test_a_shift_between_samples_is_made_and_measured():
    trace = ricker(TIMES - 0.5)
    earlier = correlation.advanced(trace, 7.3)
    np.testing.assert_allclose(earlier, ricker(TIMES - 0.5 + 7.3 * DT), atol=1e-5)
    lags = np.arange(-20, 21)
    correlate = correlation.Correlator(2 * np.pi * np.fft.rfftfreq(500), lags)
    peak = correlation.peak_index(correlate(np.fft.rfft(trace)[None], np.fft.rfft(earlier)[None]))
    assert lags[0] + peak == pytest.approx(7.3, abs=0.02)


def test_a_parabola_has_its_own_peak():
    values = -((np.arange(-1, 2) - 0.3) ** 2)
    assert correlation.parabolic_peak(*values) == pytest.approx(0.3)
    assert correlation.parabolic_peak(*-values) == 0


def test_balancing_keeps_the_mute_and_takes_out_decay():
    trace = np.sin(0.4 * np.arange(500)) * np.exp(-2 * TIMES) * (TIMES > 0.1)
    even = gain.balanced(trace[None].astype("f4"), 50)[0]
    assert not even[:50].any()
    assert even[400:450].std() == pytest.approx(even[100:150].std(), rel=0.2)


def test_a_weak_first_arrival_is_picked_before_a_strong_one(random):
    onsets = random.uniform(0.2, 0.4, (30, 1))
    traces = ricker(TIMES - onsets) + 10 * ricker(TIMES - onsets - 0.3) + 0.02 * random.normal(size=(30, 500))
    picks = first_breaks.pick_first_breaks(traces**2, period=20).sample
    np.testing.assert_allclose(picks * DT, onsets[:, 0], atol=2 * DT)


def test_the_robust_line_is_theil_and_sens(random):
    x = random.uniform(0, 10, 31)
    y = 2 - 3 * x + random.normal(size=31) + 100 * (random.random(31) < 0.2)
    expected = stats.theilslopes(y, x, method="joint")
    assert robust.RobustLine.through(x, y) == pytest.approx((expected.intercept, expected.slope))


@pytest.mark.parametrize("reach", [0, 1, 6, 40])
def test_the_running_maximum_is_scipys(random, reach):
    values = random.normal(size=(3, 50))
    expected = ndimage.maximum_filter1d(values, 2 * reach + 1, mode="nearest")
    np.testing.assert_array_equal(smoothing.running_maximum(values, reach), expected)


def test_smoothing_on_a_lattice_fills_a_hole_in_a_plane():
    rows, columns = np.indices((6, 7)).reshape(2, -1)
    plane = (1 + 0.5 * rows - 0.2 * columns)[:, None]
    weights = ((rows != 3) | (columns != 2)).astype(float)
    smooth = smoothing.lattice_smoother((6, 7), weights)
    np.testing.assert_allclose(smooth(plane * weights[:, None]), plane, atol=0.01)


def test_corners_on_a_lattice_interpolate_as_scipy_does(random):
    values, points = random.normal(size=(4, 5, 3)), random.uniform(0, (3, 4, 2), (50, 3))
    corners = interpolation.lattice_corners(points.T, values.shape)
    found = sum(values.ravel()[corner.nodes] * corner.weights for corner in corners)
    np.testing.assert_allclose(found, RegularGridInterpolator([np.arange(n) for n in values.shape], values)(points))


def test_scattered_places_give_back_a_plane(random):
    places = np.vstack([[(0, 0), (0, 100), (100, 0), (100, 100)], random.uniform(0, 100, (10, 2))])
    points = random.uniform(0, 100, (50, 2))
    blend = interpolation.lateral_weights(places, points)
    np.testing.assert_allclose((places[blend.places] * blend.weights[..., None]).sum(axis=1), points)
