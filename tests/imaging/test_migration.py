"""Equivalent-offset migration against a direct Kirchhoff sum, and against known earths."""

import numpy as np
import pytest
from physics import LAYERS, SLOW_LAYER, UNIFORM, UTM, depths, envelope, peak_time, scattered, trace_at
from scipy.signal import hilbert, resample

import gpuccp
from cpu_fallback.compiled import CpuBackend, instruction_sets
from gpuccp import Grid, Layout, Survey, VelocityModel, migrate
from gpuccp.earth.model import earth_of
from gpuccp.earth.station_depths import SurveyModel
from gpuccp.execution.executor import execute
from gpuccp.execution.machine import Machine
from gpuccp.imaging.time_migration.image_points import ImagePoints
from gpuccp.imaging.time_migration.plan import CcspPlan
from gpuccp.imaging.time_migration.rules import CcspRules
from gpuccp.survey.survey import flow_of
from gpuccp.synthetic import Reflector, Scatterer, record

LINE = Layout.line(shots=40, shot_interval=25, channels=48, receiver_interval=20, near_offset=10, split=True)
PATCH = Layout.orthogonal(
    shot_lines=5,
    shot_line_interval=130,
    shots=14,
    shot_interval=40,
    receiver_lines=6,
    receiver_line_interval=110,
    channels=18,
    receiver_interval=35,
)


def kirchhoff(survey, model, points, dimensions):
    """The double-square-root sum, with obliquity, spreading and rho, and a dip limit of 60 degrees."""
    t0 = survey.dt * np.arange(1, survey.samples)
    dz = np.clip(depths(model, t0)[:, None], model.depth, [*model.depth[1:], np.inf]) - model.depth
    tp, ts = dz @ (1 / model.vp), dz @ (1 / model.vs)
    vp, vs = np.sqrt(dz @ model.vp / tp), np.sqrt(dz @ model.vs / ts)
    size, power = 2 * survey.samples, (dimensions - 1) / 2
    rho = (-2j * np.pi * np.fft.rfftfreq(size, survey.dt)) ** power
    fine = np.fft.irfft(np.fft.rfft(survey.load(), size) * rho, 8 * size).astype("f4")
    image = np.zeros((len(points), survey.samples))
    for trace, point in zip(image, points, strict=True):
        to_source, to_receiver = (
            ((stations - point) @ [1, 1j])[:, None] for stations in (survey.sources, survey.receivers)
        )
        down, up = np.hypot(tp, np.abs(to_source) / vp), np.hypot(ts, np.abs(to_receiver) / vs)
        dip = np.arctan2(np.abs(to_source / vp**2 / down + to_receiver / vs**2 / up), tp / vp / down + ts / vs / up)
        time, taper = down + up, np.interp(np.degrees(dip), [48, 60], [1, 0])
        values = np.take_along_axis(fine, np.minimum(np.round(8 * time / survey.dt).astype(int), 8 * size - 1), 1)
        trace[1:] = (values * taper * (time <= t0[-1]) * t0 / time * ((1 / vp + 1 / vs) ** 2 / time) ** power).sum(
            axis=0
        )
    return image


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def assert_alike(a, b):
    """Equal, but where an input sample within rounding of an offset bin's edge went to the next bin."""
    assert np.mean(np.abs(a - b) > 1e-4 * np.abs(b).max()) < 0.02
    assert correlation(a, b) > 0.9999


@pytest.mark.parametrize(
    "model", [UNIFORM, SLOW_LAYER, LAYERS, VelocityModel.constant(2000, 2000), VelocityModel.constant(1400, 2600)]
)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_against_a_direct_kirchhoff_sum(model, dimensions):
    y = 0 if dimensions == 2 else 260
    events = [Reflector(300), Reflector(620, dip=15, at=(300, 0)), Scatterer(300, y, 480, 0.3)]
    survey = record(LINE if dimensions == 2 else PATCH, model, events, samples=350)
    grid = Grid((100, y), 50, (1, 9))
    expected = kirchhoff(survey, model, grid.centres()[0], dimensions)
    as_in_the_paper = {"like": grid, "rays": "straight", "normalise": "none"}
    image = migrate(survey, model, **as_in_the_paper, stretch_mute=np.inf, antialias=0)
    # Under LAYERS' doubling of Vs the operator folds back, and a gather cannot hold one sample for two
    # image times. On the sparse patch that zone is full of aliasing noise, which then differs.
    first = 150 if (model, dimensions) == (LAYERS, 3) else 0
    assert correlation(image.data[..., first:], expected[..., first:]) >= 0.98
    if dimensions == 2:  # on the sparse patch the defaults remove aliasing noise that the plain sum keeps
        assert correlation(migrate(survey, model, **as_in_the_paper).data, expected) >= 0.98


def test_a_3d_scatterer_collapses_to_its_bin():
    layout = PATCH.placed(UTM, 40)
    x, y = Layout([(275, 225)], [(0, 0)]).placed(UTM, 40).sources[0]
    survey = record(layout, LAYERS, [Scatterer(x, y, 450)], samples=300)
    image = migrate(survey, LAYERS, bin=25, origin=(x, y))
    strength = envelope(image.data)
    row, column, sample = np.unravel_index(strength.argmax(), strength.shape)
    assert image.grid.centres()[row, column] == pytest.approx((x, y), abs=0.01, rel=0)
    assert image.times[sample] == pytest.approx(LAYERS.time_at(450), abs=0.004)
    far = np.hypot(*np.moveaxis(image.grid.centres() - (x, y), -1, 0)) > 80
    assert strength[far].max() < 0.2 * strength.max()


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_flat_reflector_keeps_its_amplitude_and_phase(dimensions):
    axis = np.arange(-600, 601, 20.0)
    midpoints = np.stack(np.meshgrid(axis, axis if dimensions == 3 else [0]), axis=-1).reshape(-1, 2)
    survey = record(Layout(midpoints, midpoints), UNIFORM, [Reflector(366.667)], samples=200)
    image = migrate(survey, UNIFORM, like=Grid((0, 0), 20, (1, 1)), antialias=0, offset_bin=4)
    assert hilbert(image.data[0, 0])[100] == pytest.approx(1, abs=0.05)


def impulse(**options):
    """The response to one zero-offset trace: a half circle of radius 500 m."""
    survey = record(Layout([0], [0]), UNIFORM, [Reflector(500)], samples=200)
    image = migrate(survey, UNIFORM, like=Grid((0, 0), 10, (1, 51)), **{"antialias": 0} | options)
    return image.data[0]


def test_aperture_and_dip_limit_taper_to_nothing():
    whole = envelope(impulse(max_dip=90)).max(axis=1)
    for options in ({"aperture": 250}, {"max_dip": 30}):
        share = envelope(impulse(**{"max_dip": 90} | options)).max(axis=1)[:45] / whole[:45]
        assert share[:18] == pytest.approx(1, abs=0.02)
        assert 0.2 < share[23] < 0.8
        assert share[29:].max() < 0.01


def test_steep_parts_of_the_operator_lose_the_frequencies_that_would_alias():
    plain, protected = (np.abs(np.fft.rfft(impulse(antialias=spacing), 250)) for spacing in (0, 30))  # 1 Hz steps
    assert protected[0, 10:50] == pytest.approx(plain[0, 10:50], rel=0.02)
    # Where the sine of the dip is 0.7, so is its cosine, by which migration lowers the frequencies.
    limit = 0.71 / (2 * 30 * 0.7 * (1 / 2750 + 1 / 1375))
    assert protected[35, round(1.8 * limit)] < 0.1 * plain[35, round(1.8 * limit)]
    # There are four bands, so the nearest one's corner can be as low as 0.7 of the limit.
    assert protected[35, round(0.7 * limit / 2)] > 0.9 * plain[35, round(0.7 * limit / 2)]


@pytest.mark.parametrize("options", [{}, {"aperture": 150, "antialias": 30, "dimensions": 2, "polarity": "inline"}])
@pytest.mark.parametrize("model", [UNIFORM, LAYERS])
def test_back_ends_agree(backend, model, options):
    survey = scattered(70, 300, size=500, delay=np.linspace(0.05, 0.08, 70), at=UTM)
    grid = Grid(np.add(UTM, 100), 70, (2, 3), 75)
    image, expected = (migrate(survey, model, like=grid, backend=name, **options) for name in (backend, "numpy"))
    assert_alike(image.data, expected.data)
    assert (image.fold == expected.fold).all()
    assert image.report.traces_used == expected.report.traces_used


@pytest.mark.parametrize("instructions", instruction_sets())
def test_instruction_set_threads_pieces_and_order_do_not_matter(instructions):
    survey, points = scattered(150, 203, size=500), np.random.default_rng(0).uniform(0, 500, (11, 2))
    reverse = Survey(survey.load()[::-1], survey.sources[::-1], survey.receivers[::-1], dt=0.004)
    small = CpuBackend(3, instructions)
    small.piece_bytes, small.held_bytes = 20_000, 100_000
    one, other = (
        execute(
            flow,
            CcspPlan(
                flow, CcspRules(antialias=25), ImagePoints(places=points), SurveyModel.of_column(earth_of(LAYERS))
            ),
            Machine(engine),
        ).data
        for flow, engine in ((flow_of(survey), CpuBackend(1)), (flow_of(reverse), small))
    )
    assert_alike(other, one)


def test_oversampled_data_give_the_same_image(backend):
    layout = Layout.line(shots=6, shot_interval=50, channels=10, receiver_interval=40, near_offset=20, split=True)
    coarse, fine = (
        migrate(
            record(layout, UNIFORM, [Reflector(300)], dt=dt, samples=count),
            UNIFORM,
            like=Grid((0, 0), 80, (1, 3)),
            offset_bin=8,
            antialias=0,
            backend=backend,
        )
        for dt, count in ((0.004, 130), (0.001, 517))
    )
    assert "gathers at 4 ms" in fine.notes["sampling"]
    np.testing.assert_allclose(fine.data[..., ::4], coarse.data, atol=0.01 * np.abs(coarse.data).max())


def test_a_start_time_changes_nothing_else():
    early, late = (
        migrate(record(LINE, UNIFORM, [Reflector(500, dip=10)], samples=count, delay=delay), UNIFORM, bin=50)
        for count, delay in ((275, -0.1), (175, 0.3))
    )
    assert correlation(early.data[..., 100:], late.data) > 0.999


def test_dip_line(data):
    image = migrate(gpuccp.read(data / "ps/dip.sgy"), VelocityModel.constant(3000, 1500))
    x = image.grid.centres()[0, :, 0]
    for place in x[(x > 1700) & (x < 2566)]:
        true = 0.7 + (place - 1700) * np.tan(np.radians(30)) / 1000
        assert peak_time(image, trace_at(image, place), true) == pytest.approx(true, abs=0.008)
    deep = image.data[0, :, 350]
    assert x[deep > 0.5 * deep[(x > 1800) & (x < 2100)].mean()].max() == pytest.approx(2250, abs=40)
    for sample in (125, 350):
        analytic = resample(hilbert(trace_at(image, 1500)), 8 * 551)[8 * sample - 40 : 8 * sample + 40]
        assert abs(np.degrees(np.angle(analytic[np.abs(analytic).argmax()]))) < 15


def test_elastic_fault(data):
    model = VelocityModel.read(data / "ps/elastic_fault_velocity.csv")
    image = migrate(gpuccp.read(data / "ps/elastic_fault.sgy"), model, polarity="inline")
    for x in (1300, 1500, 1560, 1640, 1700, 1900):
        true = 1.150 if x < 1600 else 1.218
        assert peak_time(image, envelope(trace_at(image, x)), 1.184, 0.1) == pytest.approx(true, abs=0.012)
    left = [envelope(trace_at(image, x))[round(1.146 / 0.004)] for x in (1540, 1660)]
    assert left[1] < 0.2 * left[0]


def test_a_highest_frequency_keeps_what_is_under_it():
    survey = record(LINE, UNIFORM, [Reflector(500)], dt=0.001, samples=800, noise=0.3)
    whole, limited = (migrate(survey, UNIFORM, bin=100, max_frequency=f) for f in (None, 70))
    assert "gathers at 4 ms" in limited.notes["sampling"]
    assert correlation(*(np.fft.rfft(image.data)[..., 8:48].view("f4") for image in (whole, limited))) > 0.99
