"""Migration under layers, against exact rays that are traced another way."""

import numpy as np
import pytest
from exact_rays import FOUR_LAYERS, SEABED, SHALE, Earth, line, peak, traces
from physics import envelope

import gpuccp
from gpuccp import Grid, Survey, VelocityModel, migrate
from gpuccp.earth.model import earth_of
from gpuccp.earth.traveltimes import curved_rays, straight_rays


@pytest.mark.parametrize(
    ("way", "distances", "times", "late"),
    [
        ("down", [0, 1000, 2000], [0.47965, 0.59617, 0.83906], [0, 2.7, 23.8]),
        ("up", [0, 500, 1000], [1.15181, 1.21785, 1.38648], [0, 1.2, 15.2]),
    ],
)
def test_each_leg_takes_its_true_time(way, distances, times, late):
    way, depth, distances = getattr(earth_of(FOUR_LAYERS.model), way), np.array([1300.0]), np.array(distances, float)
    curved = curved_rays(way, depth, way.layer_at(depth), distances).delay[:, 0]
    assert way.time(depth) + curved == pytest.approx(times, abs=1e-5)
    assert 1e3 * (straight_rays(way, depth, distances).delay[:, 0] - curved) == pytest.approx(late, abs=0.06)


def wide_angle_errors(depth, **options):
    sources, receivers = line(np.arange(1.4 * depth, 2 * depth + 1, 25), shots=120)
    offsets, index = np.unique(receivers - sources, return_inverse=True)
    survey = Survey(traces(FOUR_LAYERS.reflection(offsets, depth)[1][index], 600), sources, receivers, dt=0.004)
    image = migrate(survey, FOUR_LAYERS.model, like=Grid((3600, 0), 37, (1, 4)), **options)
    t0 = FOUR_LAYERS.t0(depth)
    return np.array([peak(trace, image.times, t0)[0] for trace in image.data[0]]) - t0


@pytest.mark.parametrize("depth", [400, 600, 780, 800, 1000, 1300])
def test_wide_offsets_land_on_time(depth):
    assert np.abs(wide_angle_errors(depth)).max() < 0.003


def test_straight_rays_put_them_early():
    assert wide_angle_errors(1300, rays="straight").max() < -0.012


@pytest.mark.parametrize(("earth", "depth"), [(FOUR_LAYERS, 1300), (FOUR_LAYERS, 700), (SEABED, 1400), (SHALE, 900)])
def test_a_diffraction_focuses_as_in_a_sum_over_exact_times(earth, depth):
    """At the scatterer, that sum has every wavelet in phase: it is the wavelet times the sum of the weights."""
    sources, receivers = line(np.arange(-2 * depth, 2 * depth + 1, 50.0), shots=41)
    seabed, t0 = earth.tops[earth.vs.count(0)], earth.t0(depth)
    down = earth.one_way("P", np.abs(sources - 1000), depth)
    times = down + earth.one_way("S", np.abs(receivers - 1000), depth, seabed)
    survey = Survey(traces(times, 1000), sources, receivers, dt=0.004)
    unlimited = {"max_dip": 90, "stretch_mute": np.inf, "antialias": 0, "normalise": "none"}
    image = migrate(survey, earth.model, like=Grid((1000, 0), 10, (1, 1)), **unlimited)

    vp, vs = earth.model.rms_velocities(t0)
    times += t0 - earth.one_way("P", 0, depth) - earth.one_way("S", 0, depth, seabed)  # as from the datum
    weights = (t0 / times * np.sqrt((1 / vp + 1 / vs) ** 2 / (2 * np.pi * times)))[times < image.times[-1]]
    length = np.sqrt(12) * np.std((sources + receivers) / 2)
    wavelet = np.fft.rfft(traces(np.array([2.0]), 1000)[0])
    filtered = np.fft.irfft(wavelet * np.sqrt(-2j * np.pi * np.fft.rfftfreq(1000, 0.004)))
    expected = envelope(filtered).max() * length * weights.sum() / len(survey)
    time, height = peak(envelope(image.data[0, 0]), image.times, t0)
    assert time == pytest.approx(t0, abs=0.002)
    assert height == pytest.approx(expected, rel=0.1)


def test_a_model_of_rms_picks_migrates_its_own_hyperbolas_as_well_as_before():
    model = VelocityModel.from_migration_picks([0.5, 1.0, 1.5], [2000, 2300, 2600], [800, 1000, 1200])
    earth = Earth(model.depth.tolist(), model.vp.tolist(), model.vs.tolist())
    sources, receivers = line(np.arange(-800, 801, 25.0), shots=60)
    depths = model.depth_at([0.5, 1.0, 1.5])
    data = sum(traces(earth.reflection(receivers - sources, depth)[1], 500) for depth in depths)
    survey, grid = Survey(data, sources, receivers, dt=0.004), Grid((1500, 0), 10, (1, 1))
    curved, straight = (migrate(survey, model, like=grid, rays=rays) for rays in ("curved", "straight"))
    for t0 in (0.5, 1.0, 1.5):
        (time, height), (_, before) = (peak(image.data[0, 0], image.times, t0) for image in (curved, straight))
        assert time == pytest.approx(t0, abs=0.001)
        assert height == pytest.approx(1, abs=0.15)
        assert height > min(before, 1) - 0.02


def test_gathers_keep_their_hyperbolas():
    sources, receivers = line(np.arange(-2000, 2001, 50.0), shots=60)
    times = FOUR_LAYERS.one_way("P", np.abs(sources - 1500), 1300) + FOUR_LAYERS.one_way(
        "S", np.abs(receivers - 1500), 1300
    )
    survey = Survey(traces(times, 700), sources, receivers, dt=0.004)
    found = gpuccp.gathers(survey, FOUR_LAYERS.model, at=[1500], unfiltered=True, antialias=0, offset_bin=10)
    vp, vs = FOUR_LAYERS.model.rms_velocities(1.63147)
    for row in (40, 100, 160):
        expected = np.hypot(1.63147, found.offsets[row] * (vp + vs) / (2 * vp * vs))
        assert peak(found.data[0, row], found.times, expected)[0] == pytest.approx(expected, abs=0.003)
