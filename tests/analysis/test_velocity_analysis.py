"""Semblance, picks, and models that vary sideways."""

import json

import numpy as np
import pytest
from matplotlib.image import imread
from physics import LAYERS, UNIFORM, assert_same_image, peak_time, scattered, trace_at
from scipy.ndimage import gaussian_filter1d

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Grid, Layout, Survey, VelocityModel, velocity
from gpuccp.analysis.velocity.semblance import VelocitySpectrum
from gpuccp.analysis.velocity.supergather import ImageGather
from gpuccp.earth.model import earth_of
from gpuccp.synthetic import Reflector, record

COLUMN = earth_of(UNIFORM)
LINE = Layout.line(shots=40, shot_interval=50, channels=64, receiver_interval=35, near_offset=17.5, split=True)


@pytest.mark.parametrize("start", [0.9, 0.8, 0.6, 1.2])
def test_dip_line_from_a_wrong_start(data, start):
    found = velocity(gpuccp.read(data / "ps/dip.sgy"), VelocityModel.constant(3000, 1500 * start), at=1500)
    assert found.settled
    assert [pick.t0 for pick in found.picks] == pytest.approx([0.5, 1.4], abs=0.008)
    assert [pick.vs for pick in found.picks] == pytest.approx([1500, 1500], rel=0.02)


def test_layers_from_a_constant_ratio():
    depths = [400, 800, 1300]
    survey = record(LINE, LAYERS, map(Reflector, depths), samples=560, noise=0.2)
    with pytest.warns(GpuccpWarning, match="may be over 4 % out"):  # the RMS Vs leaps just under each reflector
        found = velocity(survey, VelocityModel(LAYERS.depth, LAYERS.vp, LAYERS.vp / 2.2), at=1000)
    vp, vs = LAYERS.rms_velocities(LAYERS.time_at(depths))
    assert [pick.t0 for pick in found.picks] == pytest.approx(LAYERS.time_at(depths), abs=0.008)
    assert [pick.vp for pick in found.picks] == pytest.approx(vp, rel=0.04)
    assert [pick.vs for pick in found.picks] == pytest.approx(vs, rel=0.04)


def test_p_p_data_on_every_back_end(backend):
    layout = Layout.line(shots=16, shot_interval=40, channels=24, receiver_interval=40, near_offset=20, split=True)
    survey = record(layout, VelocityModel.constant(2000, 2000), [Reflector(300)], samples=130)
    (pick,) = velocity(survey, VelocityModel.constant(1850, 1850), at=300, backend=backend).picks
    assert pick.vp == pick.vs == pytest.approx(2000, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*may be over 4 % out")
def test_ccp_gathers_give_a_velocity_that_is_too_high_at_long_offsets():
    survey = record(LINE, UNIFORM, [Reflector(500)], samples=260)
    (ccsp,), (ccp,) = (velocity(survey, UNIFORM, at=1000, kind=kind).picks for kind in ("ccsp", "ccp"))
    assert ccsp.vs == pytest.approx(1375, rel=0.02)
    assert ccp.vs > 1.04 * 1375


@pytest.mark.parametrize("smoothing", [0.5, 2])
def test_noise_gives_no_picks(command, refused, smoothing):
    noise = gaussian_filter1d(np.random.default_rng(0).normal(size=(len(LINE), 300)), smoothing, order=2)
    Survey(noise, LINE.sources, LINE.receivers, dt=0.004).write("in.sgy")
    printed = command("velocity in.sgy --vp 2750 --vs 1375 --at 1000 --json")
    assert json.loads(printed.out)["picks"] == []
    assert "no picks" in printed.err
    refused("velocity in.sgy --vp 2750 --vs 1375 --at 1000 -o picks.csv", "no picks")


def test_the_semblance_of_a_flat_event_is_near_one_and_its_timing_is_blind_to_amplitude():
    times, offsets = 0.004 * np.arange(200), 40.0 * np.arange(1, 13)
    wavelet = np.exp(2j * np.pi * 20 * (times - 0.5) - (30 * (times - 0.5)) ** 2)
    jitter = np.exp(2j * np.pi * 0.05 * (-1) ** np.arange(12))  # of a twentieth of a period
    spectra = [
        VelocitySpectrum(ImageGather(np.outer(sizes, wavelet), offsets, np.ones(12), times, 0.05), COLUMN, True)
        for sizes in (np.sqrt(offsets), 1 / offsets, np.sqrt(offsets) * jitter)
    ]
    assert 0.9 < spectra[0].semblance.max() <= 1
    scatters = [spectrum.timing_scatter(int(np.abs(spectrum.times - 0.5).argmin()), 0.0) for spectrum in spectra]
    assert scatters == pytest.approx([0, 0, 0.05 / np.sqrt(12 - 2)], abs=0.004)


def test_running_out_of_rounds_is_said():
    with pytest.warns(GpuccpWarning, match="not settled"):
        velocity(
            record(LINE, UNIFORM, [Reflector(500)], samples=220), VelocityModel.constant(2750, 1000), at=900, rounds=1
        )


def test_picks_go_straight_back_in(command):
    record(LINE, UNIFORM, [Reflector(500), Reflector(800)], samples=300).write("in.sgy")
    line = "velocity in.sgy --vp 2750 --vs 1200 --at 700 --at 1300,0 -o picks.csv --plot v.png --distance 500 --json"
    found = json.loads(command(line).out)
    assert len(found["history"]) > 1
    assert [pick["depth"] for pick in found["picks"]] == pytest.approx([500, 800] * 2, rel=0.02)
    assert imread("v.png").std() > 0.1
    model = VelocityModel.read("picks.csv")
    for pick in found["picks"]:
        assert model.at(pick["x"]).rms_velocities(pick["t0"]) == pytest.approx((pick["vp"], pick["vs"]), rel=1e-4)
    for name in ("stack", "migrate"):
        command(f"{name} in.sgy -o {name}.sgy --velocity picks.csv --plot {name}.png")


@pytest.mark.filterwarnings("ignore:.*may be over 4 % out")
def test_picks_change_only_vs_and_keep_every_layer_and_place(tmp_path):
    depth, vp, vs = [0, 150, 400, 700], np.array([1500, 2200, 4500, 2800]), np.array([500, 950, 2300, 1400])
    survey = record(LINE, VelocityModel(depth, vp, vs), [Reflector(400), Reflector(1100)], samples=400)
    speeds = {-9000: 1.2, 0: 1.0, 2000: 1.0, 9000: 0.8}
    start = VelocityModel.from_places({(x, 0): VelocityModel(depth, k * vp, 0.85 * k * vs) for x, k in speeds.items()})
    velocity(survey, start, at=1000).write(tmp_path / "picks.csv")
    found, inside = VelocityModel.read(tmp_path / "picks.csv"), np.array([100, 300, 600, 900])
    for x, factor in speeds.items():
        column = found.at(x)
        assert column.vp[np.searchsorted(column.depth, inside) - 1] == pytest.approx(factor * vp, rel=1e-6)
    true_times = VelocityModel(depth, vp, vs).time_at([400, 1100])
    assert found.at(1000).depth_at(true_times) == pytest.approx([400, 1100], rel=0.025)


@pytest.mark.filterwarnings("ignore:.*may be over 4 % out")
def test_dipping_beds_do_not_run_away():
    beds = [Reflector(depth, dip=20, at=(1000, 0)) for depth in (550, 800)]
    picks = velocity(record(LINE, UNIFORM, beds, samples=380, noise=0.2), UNIFORM, spacing=700).picks
    assert len({pick.x for pick in picks}) >= 2
    assert [pick.vs for pick in picks] == pytest.approx([1375] * len(picks), rel=0.04)


def test_the_wrong_polarity_is_told():
    survey = record(LINE, UNIFORM, [Reflector(500)], samples=220, noise=0.1)
    signs = np.sign(survey.receivers - survey.sources)[:, :1]
    with pytest.warns(GpuccpWarning) as caught:
        velocity(Survey(signs * survey.load(), survey.sources, survey.receivers, dt=survey.dt), UNIFORM, at=1000)
    assert any("opposite polarity" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::gpuccp.GpuccpWarning")
def test_the_trend_through_dense_reflectivity_is_followed(data):
    folder, mute = data / "marmousi", [(0, 0.5), (600, 0.7), (1800, 1.44)]
    survey = gpuccp.read(folder / "inline.sgy", delay=-0.14, elevations="headers", gain_power=1, mute=mute)
    true = VelocityModel.read(folder / "vp.sgy", folder / "vs.sgy").at(5800)
    picks = velocity(survey, VelocityModel(true.depth, true.vp, 1.1 * true.vs), at=5800, polarity="inline").picks
    shallow = [pick for pick in picks if pick.t0 < 3.6]
    assert len(shallow) >= 3
    assert [pick.vs for pick in shallow] == pytest.approx([true.rms_velocities(p.t0)[1] for p in shallow], rel=0.04)


def test_rms_picks_give_back_the_layers():
    t0 = LAYERS.time_at([100, 400, 800, 1300])
    model = VelocityModel.from_migration_picks(t0, *LAYERS.rms_velocities(t0))
    assert np.array([model.depth, model.vp, model.vs]) == pytest.approx(np.array([LAYERS.depth, LAYERS.vp, LAYERS.vs]))
    with pytest.raises(GpuccpError, match=r"row 1 and row 2.*impossible"):
        VelocityModel.from_migration_picks([1, 1.1], [2500, 2500], [1200, 900])


@pytest.mark.parametrize(
    ("depth", "average", "rms", "expected"),
    [(500, 3059.21, 3059.93, 3059.79), (1000, 3175.05, 3177.49, 3176.27), (2500, 3331.27, 3340.09, 3332.48)],
)
def test_migration_velocity_gives_the_papers_table(depth, average, rms, expected):
    assert gpuccp.migration_velocity(average, rms, depth, 1000) == pytest.approx(expected, abs=0.01)


def test_places_are_interpolated_linearly_and_held_outside():
    corners = {(0, 0): 1000, (100, 0): 1100, (0, 100): 1300}
    model = VelocityModel.from_places({place: VelocityModel.constant(3000, vs) for place, vs in corners.items()})
    points = [(20, 30), (50, -40), (500, -1), (100, 100)]
    assert [model.at(*point).vs[0] for point in points] == pytest.approx([1110, 1050, 1100, 1200])


def test_equal_places_are_one_model(backend):
    model = VelocityModel.from_places(dict.fromkeys([(0, 0), (900, 0), (400, 900)], LAYERS))
    varying, flat = (gpuccp.stack(scattered(), one, bin=100, backend=backend) for one in (model, LAYERS))
    assert_same_image(varying, flat, atol=2e-3)


@pytest.mark.parametrize("function", [gpuccp.stack, gpuccp.migrate])
def test_each_part_of_a_line_takes_the_velocities_there(backend, function):
    """Three short lines far apart, over different earths. The middle one's velocities are interpolated."""
    earths = {x: VelocityModel.constant(2750, vs) for x, vs in ((0, 1100), (9000, 1200), (18000, 1300))}
    spread = Layout.line(shots=10, shot_interval=40, channels=16, receiver_interval=80, near_offset=40, split=True)
    parts = [record(spread.placed((x - 180, 0)), earth, [Reflector(400)], samples=200) for x, earth in earths.items()]
    survey = Survey(
        *map(np.concatenate, zip(*((p.load(), p.sources, p.receivers) for p in parts), strict=True)), dt=0.004
    )
    model = VelocityModel.from_places({(x, 0): earths[x] for x in (0, 18000)})
    image = function(survey, model, like=Grid((0, 0), 9000, (1, 3)), backend=backend)
    for (x, earth), part in zip(earths.items(), parts, strict=True):
        alone = function(part, earth, like=Grid((x, 0), 9000, (1, 1)))
        assert peak_time(image, trace_at(image, x), earth.time_at(400)) == pytest.approx(earth.time_at(400), abs=0.004)
        assert np.corrcoef(trace_at(image, x), alone.data[0, 0])[0, 1] > 0.995
