"""Finding sensors' azimuths, and rotating by them. The records are built here, from vectors in east, north and up."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from segy_files import patch, write_with_segyio

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Layout, Survey, VelocityModel
from gpuccp.synthetic import Reflector, misoriented_records

pytestmark = pytest.mark.filterwarnings("ignore::gpuccp.GpuccpWarning")
TIMES = 0.004 * np.arange(220)
NODES = np.array([(x, y) for x in (0, 100, 200, 300) for y in (0, 100, 200)], float)
SHOTS = np.random.default_rng(1).integers(-400, 700, (24, 2)).astype(float)
LINE_NODES = np.array([(50 * n, 0) for n in range(12)], float)
LINE_SHOTS = np.array([(x, 0) for x in range(-325, 800, 100)], float)
AZIMUTHS = np.random.default_rng(2).uniform(0, 360, 12)


def wavelet(times, frequency=30):
    squared = (np.pi * frequency * (TIMES - times[:, None])) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


class Records:
    """A first arrival, and then a shear wave of three times its size that is polarised 40 degrees off the radial."""

    def __init__(self, shots=SHOTS, nodes=NODES, *, noise=0.05, water=0, polarity=1, reach=np.inf):
        self.sources = shots.repeat(len(nodes), axis=0)
        self.node = np.tile(np.arange(len(nodes)), len(shots))
        self.receivers = nodes[self.node]
        offsets = np.hypot(*(self.receivers - self.sources).T)
        away = (self.receivers - self.sources) / offsets[:, None]
        right = away[:, ::-1] * [1, -1]
        times, sine, up = 0.05 + offsets / 2200, np.ones(len(offsets)), np.ones(len(offsets))
        if water:
            slant = np.hypot(offsets, water)
            head = 0.8 * water / 1500 + offsets / 2500
            is_direct = (offsets < 0.75 * water) | (slant / 1500 < head + 0.04)
            times = np.where(is_direct, slant / 1500, head)
            sine, up = np.where(is_direct, offsets / slant, 0.6), np.where(is_direct, -water / slant, 0.8)
        first = wavelet(times) * (np.resize(polarity, len(shots)).repeat(len(nodes)) * (offsets < reach))[:, None]
        shear = 3 * wavelet(0.15 + 1.4 * times, 15)
        self.radial = sine[:, None] * first + np.cos(0.7) * shear
        self.transverse = np.sin(0.7) * shear
        ground = away[:, :, None] * self.radial[:, None] + right[:, :, None] * self.transverse[:, None]

        def sensor(azimuths):
            angles = np.radians(azimuths[self.node])
            return np.sin(angles)[:, None] * ground[:, 0] + np.cos(angles)[:, None] * ground[:, 1]

        clean = np.array([sensor(AZIMUTHS), sensor(AZIMUTHS + 90), up[:, None] * first, 1e4 * first])
        noises = noise * np.random.default_rng(3).standard_normal(clean.shape)
        noises[3] *= 1e4
        self.x, self.y, self.z, self.p = clean + noises

    def survey(self, data, **options):
        return Survey(data, self.sources, self.receivers, dt=0.004, **options)

    def orient(self, **options):
        others = {name: self.survey(one) for name, one in options.items() if isinstance(one, np.ndarray)}
        return gpuccp.orient(self.survey(self.x), crossline=self.survey(self.y), **(options | others))

    def write(self, path, *components, codes=1, rows=slice(None)):
        data = np.stack(components, axis=1).reshape(-1, len(TIMES))
        (sx, sy), (rx, ry) = (one.repeat(len(components), axis=0)[rows].T for one in (self.sources, self.receivers))
        write_with_segyio(path, data[rows], sx, rx, words={77: sy, 85: ry, 29: np.resize(codes, len(data))[rows]})


def errors(found, truth=AZIMUTHS):
    return (found.azimuths - truth + 180) % 360 - 180


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(("noise", "limit"), [(0, 0.2), (0.05, 0.6), (0.15, 2)])
def test_random_azimuths_with_an_honest_uncertainty(noise, limit):
    with pytest.warns(GpuccpWarning, match="main lobe is taken to point away"):
        found = Records(noise=noise).orient()
    assert rms(errors(found)) < limit
    assert set(found.settled_by) == {"main lobe"}
    assert not any(found.flags)
    if noise:
        assert 0.4 < rms(errors(found) / found.uncertainties) < 1.8


@pytest.mark.parametrize("polarity", [-1, [1, -1]])
@pytest.mark.parametrize("name", ["vertical", "hydrophone"])
def test_a_reference_settles_the_sign_whatever_the_source(name, polarity):
    records = Records(polarity=polarity)
    reference = records.z if name == "vertical" else records.p
    found = records.orient(**{name: reference})
    assert rms(errors(found)) < 1
    assert set(found.settled_by) == {name}
    assert rms(errors(records.orient(**{name: -reference}, reference_sign=-1))) < 1


def test_signs_that_cannot_be_settled_or_look_wrong():
    found = Records(polarity=[1, -1]).orient()
    assert np.isnan(found.azimuths).all()
    assert set(found.flags) == {("polarity unsettled",)}
    records = Records()
    with pytest.warns(GpuccpWarning, match="`reference_sign=-1`"):
        records.orient(vertical=-records.z)


@pytest.mark.parametrize("has_depths", [False, True])
def test_the_water_wave_comes_from_above(has_depths):
    records = Records(water=400, noise=0.02)
    depths = {"source_elevations": np.zeros(288), "receiver_elevations": np.full(288, -400.0)} if has_depths else {}
    inline, crossline, vertical = (records.survey(one, **depths) for one in (records.x, records.y, records.z))
    found = gpuccp.orient(inline, crossline=crossline, vertical=vertical)
    assert rms(errors(found)) < 1
    assert set(found.settled_by) == {"vertical"}


def test_later_waves_are_not_taken_for_first_arrivals_that_have_faded():
    shots = np.random.default_rng(4).integers(-400, 700, (80, 2)).astype(float)
    assert rms(errors(Records(shots, reach=400).orient())) < 1


def test_ground_roll_does_not_set_the_period():
    records = Records()
    roll = 20 * wavelet(0.2 + np.hypot(*(records.receivers - records.sources).T) / 1500, 7)
    records.x += roll
    records.y += roll
    assert rms(errors(records.orient())) < 1.5


def test_close_nodes_are_kept_apart_and_scattered_readings_of_one_are_joined():
    nodes = NODES.copy()
    nodes[1] = 0, 3
    assert rms(errors(Records(nodes=nodes).orient())) < 1
    records = Records()
    records.receivers = records.receivers + np.random.default_rng(6).uniform(-1, 1, records.receivers.shape)
    found = records.orient()
    nearest = np.linalg.norm(found.positions[:, None] - NODES, axis=2).argmin(axis=1)
    assert len(nearest) == len(NODES)
    assert rms(errors(found, AZIMUTHS[nearest])) < 1


def spoiled():
    records = Records(polarity=-1)
    at = [records.node == node for node in range(12)]
    records.x[at[0]], records.y[at[0]] = records.y[at[0]], records.x[at[0]]
    records.y[at[1]] *= -1
    records.x[at[2]] *= -1
    records.x[at[3]] = 0
    noise = 0.05 * np.random.default_rng(5).standard_normal((3, len(SHOTS), len(TIMES)))
    records.y[at[4]], records.x[at[5]], records.y[at[5]] = noise
    records.z[at[6]] *= -1
    records.z[at[7]] = 0
    return records


def test_faulty_channels_are_flagged():
    records = spoiled()
    records.x[8::36, 5] = np.nan
    records.y[9::48, 10] = 1e6
    found = records.orient(vertical=records.z)
    assert [" ".join(flags) for flags in found.flags] == [
        *["swapped or reversed"] * 3,
        *["dead inline", "dead crossline", "too few first arrivals", "reversed vertical"],
        *[""] * 5,
    ]
    truth = AZIMUTHS + np.array([90, 0, 180, *[np.nan] * 3, *[0] * 6])
    np.testing.assert_array_equal(np.isnan(found.azimuths), np.isnan(truth))
    assert np.nanmax(np.abs(errors(found, truth))) < 2
    assert found.crossline_left.tolist() == [True] * 3 + [False] * 9


@pytest.mark.parametrize("left", [False, True])
def test_a_line_cannot_tell_handedness_but_gives_the_radial(left):
    records = Records(LINE_SHOTS, LINE_NODES)
    records.y *= -1
    found = records.orient(crossline_left=left)
    assert set(found.flags) == {("handedness unknown",)}
    assert rms(errors(found, AZIMUTHS if left else 180 - AZIMUTHS)) < 1.5
    radial = found.apply(records.survey(records.x), crossline=records.survey(records.y)).load()
    assert rms(radial - records.radial) < 0.055


def test_three_shots_are_enough():
    found = Records(SHOTS[:3]).orient()
    assert rms(errors(found)) < 2


def test_the_table_undoes_the_faults_and_skips_what_has_no_answer(command):
    records = spoiled()
    records.write("in.sgy", records.z, records.x, records.y, codes=[12, 14, 13])
    printed = json.loads(command("orient in.sgy -o sensors.csv --plot sensors.png --json").out)
    assert printed["azimuths"][3] is None
    assert Path("sensors.png").stat().st_size > 10_000
    good = ~np.isin(records.node, [3, 4, 5])
    for sensors, left in (("sensors.csv", True), (gpuccp.orient(gpuccp.read("in.sgy")), False)):
        for component in ("radial", "transverse"):
            with pytest.warns(GpuccpWarning, match="receivers of 72 pairs"):
                survey = gpuccp.read("in.sgy", sensor_azimuth=sensors, component=component, crossline_left=left)
            assert rms((survey.load()[1::3] - getattr(records, component))[good]) < 0.055
    stacked = command("stack in.sgy --sensor-azimuth sensors.csv --vp 2200 --vs 1100 -o out.sgy").out
    assert "72 without sensor azimuth" in stacked


def test_every_way_of_giving_the_components(command, refused):
    records = Records(SHOTS[:8], polarity=-1)
    records.write("x.sgy", records.x)
    records.write("y.sgy", records.y, rows=np.random.default_rng(0).permutation(96))
    records.write("z.sgy", records.z, rows=slice(None, None, -1))
    records.write("4c.sgy", records.p, records.z, records.x, records.y)
    for found in (
        gpuccp.orient("x.sgy", crossline="y.sgy", vertical="z.sgy", bandpass=(3, 8, 60, 80), offsets=(0, 900)),
        gpuccp.orient(gpuccp.read("x.sgy", crossline="y.sgy"), vertical="z.sgy"),
        gpuccp.orient(gpuccp.read("4c.sgy", component_order="pzxy", sensor_azimuth=10)),
        gpuccp.orient("4c.sgy", component_order="pzxy"),
    ):
        assert rms(errors(found)) < 1.5
    assert "12 vertical" in command("orient x.sgy --crossline y.sgy --vertical z.sgy -o s.csv").out
    refused("orient x.sgy -o t.csv", "both horizontal components", "--crossline")
    refused("orient x.sgy --crossline x.sgy -o t.csv", "two components")
    refused("orient x.sgy --crossline y.sgy --vertical z.sgy -o z.sgy", "also an input")
    refused("orient x.sgy --crossline y.sgy -o t.csv --agc 0.3", "AGC")
    refused("orient x.sgy --crossline y.sgy -o t.csv --sensor-azimuth 3", "Leave out --sensor-azimuth")
    refused("condition x.sgy --crossline y.sgy -o out.sgy", "--sensor-azimuth")
    refused("condition x.sgy --crossline y.sgy --sensor-azimuth s.csv -o s.csv", "also an input")
    records.write("y.sgy", 0 * records.y)
    refused("orient x.sgy --crossline y.sgy -o t.csv", "no receiver could be oriented", "12 dead crossline")


def test_tables_of_the_users_own(tmp_path):
    records, table = Records(SHOTS[:2], noise=0), tmp_path / "own.csv"
    records.write(tmp_path / "in.sgy", records.x, records.y, codes=[14, 13])

    def radial(header, azimuths=AZIMUTHS):
        rows = [f"{x};{y};{azimuth}" for (x, y), azimuth in zip(NODES, azimuths, strict=False)]
        table.write_text("\n".join([header, *rows]))
        with warnings.catch_warnings(action="error"):
            return gpuccp.read(tmp_path / "in.sgy", sensor_azimuth=table).load()[::2]

    np.testing.assert_allclose(radial("Easting;Northing;Heading (deg)", AZIMUTHS - 360), records.radial, atol=1e-4)
    np.testing.assert_allclose(radial("rec_x;rec_y;azimuth (rad)", np.radians(AZIMUTHS)), records.radial, atol=1e-4)
    for header, azimuths, message in [
        ("x;y;azimuth", np.radians(AZIMUTHS), "radians"),
        ("x;y;azimuth", 10 * AZIMUTHS, "-360 to 360"),
        ("x;y;azimuth", AZIMUTHS[:-1], r"no receiver at \(300.0, 200.0\)"),
        ("x;y;azimuth", [""] * 12, "no azimuth for any receiver"),
        ("x;y;static", AZIMUTHS, "needs x,y,azimuth"),
        ("# gpuccp sensors, format 2\nx;y;azimuth", AZIMUTHS, "Upgrade"),
    ]:
        with pytest.raises(GpuccpError, match=message):
            radial(header, azimuths)


def test_receivers_dealt_into_several_piles_give_the_same_answer(monkeypatch):
    records = Records()
    whole = records.orient()
    monkeypatch.setattr("gpuccp.io.disk_sort._SORTED_IN_MEMORY", 100)
    np.testing.assert_array_equal(records.orient(memory="100MB").azimuths, whole.azimuths)


def test_the_synthetic_records():
    layout = Layout(SHOTS.repeat(len(NODES), axis=0), np.tile(NODES, (len(SHOTS), 1)))
    made = misoriented_records(layout, VelocityModel.constant(2000, 900), [Reflector(400)], samples=250)
    found = gpuccp.orient(made.inline, crossline=made.crossline, vertical=made.vertical)
    np.testing.assert_array_equal(found.positions, made.receivers)
    assert rms(errors(found, made.azimuths)) < 1


def node_under_water(shots, tilt=0.0, transient=0.0):
    """At (0, 0), 900 m down. Its inline sensor points north, and is tilted upward by so many degrees."""
    path = np.column_stack([-shots, np.full(len(shots), -900.0)])
    distances = np.linalg.norm(path, axis=1)
    wave = wavelet(distances / 1500, 20)
    east, north, up = (path / distances[:, None]).T[:, :, None] * wave
    cosine, sine = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    ringing = transient * np.sin(90 * TIMES) * np.exp(-20 * TIMES)
    noises = 0.005 * np.random.default_rng(0).standard_normal((4, *wave.shape))
    channels = np.array([cosine * north + sine * up, east, cosine * up - sine * north, wave]) + ringing + noises
    depths = {"source_elevations": -5, "receiver_elevations": -905}
    x, y, z, p = (Survey(data, shots, 0 * shots, dt=0.004, **depths) for data in channels)
    return gpuccp.orient(x, crossline=y, vertical=z, hydrophone=p)


ONE_SIDE = np.random.default_rng(4).uniform((300, -400), (700, 400), (60, 2))


def test_a_tilt_is_solved_for_and_told():
    with pytest.warns(GpuccpWarning, match="tilted, by up to 1[12] degrees"):
        found = node_under_water(ONE_SIDE, tilt=12)
    assert abs(errors(found, 0)[0]) < 1.5  # taken as level, it would be some 20 degrees out


def test_what_comes_before_any_wave_could_is_not_picked():
    assert abs(errors(node_under_water(ONE_SIDE, transient=0.6), 0)[0]) < 1


def test_first_arrivals_that_noise_hides_are_told():
    with pytest.warns(GpuccpWarning, match="barely clear the noise"):
        Records(noise=0.6).orient()


def test_the_polarity_word_sets_the_sign_unless_one_is_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records = Records()
    records.write("4c.sgy", -records.p, -records.z, records.x, records.y)
    patch(Path("4c.sgy"), 3257, 1)
    assert rms(errors(gpuccp.orient("4c.sgy", component_order="pzxy"))) < 1.5
    assert rms(errors(gpuccp.orient("4c.sgy", component_order="pzxy", reference_sign=1), AZIMUTHS + 180)) < 1.5


def test_a_real_node_is_oriented_by_its_near_shots_and_the_far_ones_do_not_contradict_them(data):
    def orient(offsets):
        node = data / "field/seabed_node"
        return gpuccp.orient(node / "H1.sgy", crossline=node / "H2.sgy", vertical=node / "Z.sgy", offsets=offsets)

    every, near = orient(None).azimuths[0], orient((0, 2500)).azimuths[0]
    assert [every % 180, near % 180] == pytest.approx([104.5, 104.5], abs=4)  # by hodograms
    assert every == pytest.approx(near, abs=8)
    with pytest.warns(GpuccpWarning, match="polarity unsettled"):
        assert np.isnan(orient((3500, 20000)).azimuths[0])
