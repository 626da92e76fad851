"""Water, station depths and shale, against rays that are traced another way."""

from dataclasses import dataclass

import numpy as np
import pytest
from exact_rays import FOUR_LAYERS, SEABED, SHALE, Earth, line, peak, traces
from segy_files import write_with_segyio

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Grid, Layout, Survey, VelocityModel, conversion_point, migrate, stack
from gpuccp.synthetic import Reflector, Scatterer, record

pytestmark = pytest.mark.filterwarnings("ignore:.*empty")
SHALLOW_SEA = Earth([0, 200, 400], [1500, 1800, 2300], [0, 500, 1000])


@pytest.mark.parametrize(
    ("earth", "stations", "depth", "offset", "point", "time", "t0"),
    [
        (FOUR_LAYERS, (20, 90), 1300, 1300, 930.31, 1.53466, 1.63147),
        (SEABED, (6, 300), 500, 600, 566.43, 1.05541, 1.08908),
        (SEABED, (6, 300), 1000, 1500, 1304.15, 2.10898, 1.94135),
        (SEABED, (6, 300), 1600, 2400, 1950.12, 2.81751, 2.56204),
        (SHALE, (0, 0), 1000, 1000, 665.43, 1.50263, 1.4),
        (SHALE, (0, 0), 1000, 2000, 1503.08, 1.75066, 1.4),
    ],
)
def test_known_rays(earth, stations, depth, offset, point, time, t0):
    ends = {"source_depth": stations[0], "receiver_depth": stations[1]}
    assert earth.reflection(offset, depth, *stations) == pytest.approx((point, time), rel=1e-5)
    assert conversion_point(offset, depth, earth.model, **ends) == pytest.approx(point, abs=0.006)
    found = gpuccp.conversion_depth(offset, point, earth.model, **ends)
    assert conversion_point(offset, found, earth.model, **ends) == pytest.approx(point, abs=0.006)
    assert earth.model.time_at(depth) == pytest.approx(t0, abs=1e-5)
    layout = Layout([0], [offset], source_elevations=-stations[0], receiver_elevations=-stations[1], datum=0)
    (trace,) = record(layout, earth.model, [Reflector(depth)], samples=800).load()
    assert peak(trace, 0.004 * np.arange(800), time)[0] == pytest.approx(time, abs=1e-4)


@dataclass
class Case:
    earth: Earth
    source_depth: object = None  # functions of x. With none, elevations are not given.
    receiver_depth: object = None

    def survey(self, depth=600, within=(-np.inf, np.inf), shots=60, offsets=None):
        sources, receivers = line(np.arange(20, 901, 20.0) if offsets is None else offsets, shots, 40)
        ends, depths = {}, (0, self.earth.tops[self.earth.vs.count(0)])
        if self.source_depth:
            depths = self.source_depth(sources) + 0 * sources, self.receiver_depth(receivers)
            ends = {"source_elevations": -depths[0], "receiver_elevations": -depths[1], "datum": 0}
        distances, times = self.earth.reflection(receivers - sources, depth, *depths)
        self.points = sources + distances
        seen = (self.points >= within[0]) & (self.points < within[1])
        return Survey(traces(times, 400, amplitude=seen), sources, receivers, dt=0.004, **ends)


def hills(x):
    return 50 + 50 * np.sin(x / 250)


CASES = {
    "seabed": Case(SHALLOW_SEA),
    "sloping seabed": Case(SHALLOW_SEA, lambda x: 6, lambda x: 80 + 0.08 * x),
    "hills and buried shots": Case(FOUR_LAYERS, lambda x: hills(x) + 15, hills),
    "above the datum": Case(FOUR_LAYERS, lambda x: hills(x) - 70, lambda x: hills(x) - 70),
    "shale": Case(Earth([0], [2500], [1100], [0.18], [0.08])),
    "shale under the sea": Case(
        Earth([0, 150, 350], [1500, 1900, 2500], [0, 700, 1200], [0, 0.1, 0.2], [0, 0.06, 0.1])
    ),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_reflector_is_imaged_in_its_place(case):
    survey, t0 = case.survey(within=(1200, 2000)), case.earth.t0(600)
    stacked, migrated = (image(survey, case.earth.model, bin=10) for image in (stack, migrate))
    x = stacked.grid.centres()[0, :, 0]
    inside = np.abs(x - 1600) < 200
    for image, least, late in ((stacked, 0.95, 0.002), (migrated, 0.85, 0.004)):
        times, heights = np.transpose([peak(trace, image.times, t0) for trace in image.data[0, inside]])
        assert heights.min() > least
        assert np.abs(times - t0).max() < late
    weights = stacked.data[0, :, np.abs(stacked.times - t0).argmin()]
    assert weights @ x / weights.sum() == pytest.approx(1600, abs=3)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_fold_counts_the_true_points(case):
    survey = case.survey(shots=12)
    grid = Grid((0.3, 0), 50, (1, 30))
    expected, _ = np.histogram(case.points, -24.7 + 50 * np.arange(31))
    found = gpuccp.fold(survey, case.earth.model, times=case.earth.t0(600), like=grid).fold.ravel()
    assert np.abs(np.cumsum(found - expected)).max() <= 3  # of 540, which lie within a metre of an edge


@pytest.mark.parametrize("name", ["sloping seabed", "shale under the sea", "hills and buried shots"])
@pytest.mark.filterwarnings("ignore:.*water depth")
def test_back_ends_agree(backend, name):
    case = CASES[name]
    survey, grid = case.survey(shots=6, offsets=np.arange(33, 900, 111.0)), Grid((150, 0), 130, (1, 5))
    for image in (stack, migrate, gpuccp.gathers):
        found, expected = (image(survey, case.earth.model, like=grid, backend=one).data for one in (backend, "numpy"))
        assert np.mean(np.abs(found - expected) > 2e-3 * np.abs(expected).max()) < 0.005


def test_a_seabed_that_the_model_alone_describes():
    """The water's depth changes from place to place, and no elevations are given."""
    earths = [Earth([0, seabed], [1500, 2000], [0, 800]) for seabed in (150, 350)]
    model = VelocityModel.from_places({(0, 0): earths[0].model, (4000, 0): earths[1].model})
    sources, receivers = line(np.arange(20, 601, 20.0), 40, 40)
    sources, receivers, local = sources + 1000, receivers + 1000, Earth([0, 250], [1500, 2000], [0, 800])
    survey = Survey(
        traces(local.reflection(receivers - sources, 800, 0, 150 + receivers / 20)[1], 400),
        sources,
        receivers,
        dt=0.004,
    )
    image = stack(survey, model, like=Grid((2000, 0), 20, (1, 1)))
    assert peak(image.data[0, 0], image.times, local.t0(800)) == pytest.approx((local.t0(800), 1), abs=0.02)
    assert peak(image.data[0, 0], image.times, local.t0(800))[0] == pytest.approx(local.t0(800), abs=0.002)


def test_a_synthetic_scatterer_under_shale_and_sea():
    earth, (sources, receivers) = CASES["shale under the sea"].earth, line(np.arange(-600, 601, 300.0), 3, 200)
    expected = earth.one_way("P", np.abs(sources - 130), 700) + earth.one_way("S", np.abs(receivers - 130), 700, 150)
    survey = record(Layout(sources, receivers), earth.model, [Scatterer(130, 0, 700), Reflector(100)], noise=0)
    np.testing.assert_allclose(survey.load(), traces(expected, 501), atol=1e-3)


def test_tiles_are_sized_for_the_rays_between_the_stations():
    layout = Layout.line(shots=10, shot_interval=50, channels=20, receiver_interval=50)
    assert gpuccp.tiles(layout, SHALE.model).ratio == pytest.approx(1.6)
    fraction = SEABED.reflection(1.0, 1300, 0, 300)[0]
    assert gpuccp.tiles(layout, SEABED.model).ratio == pytest.approx(fraction / (1 - fraction), rel=1e-3)


def seabed_file(path, words):
    survey = CASES["seabed"].survey(shots=10)
    count = len(survey)
    words = {byte: np.broadcast_to(values, count) for byte, values in words.items()}
    write_with_segyio(path, survey.load(), survey.sources[:, 0], survey.receivers[:, 0], words=words)
    return path


@pytest.mark.parametrize(
    ("words", "source", "receiver"),
    [
        ({41: -200, 49: 6}, -6, -200),
        ({65: 2000, 61: 1950, 49: 60, 69: -10}, -6, -200),
        ({41: -20, 65: 19, 45: -21, 61: 21, 49: 1, 69: 10}, -10, -200),
        ({41: 31200, 45: 33000, 49: 1500, 69: -100}, 315, 312),
    ],
)
def test_elevations_in_headers(tmp_path, words, source, receiver):
    survey = gpuccp.read(seabed_file(tmp_path / "a.sgy", words), elevations="headers")
    survey.write(tmp_path / "b.sgy")
    for one in (survey, gpuccp.read(tmp_path / "b.sgy", elevations="headers")):
        assert (set(one.source_elevations), set(one.receiver_elevations)) == ({source}, {receiver})


def test_headers_that_disagree_with_the_models_seabed_are_told(tmp_path):
    stack(seabed_file(tmp_path / "a.sgy", {65: 200, 49: 6}), SHALLOW_SEA.model)
    with pytest.warns(GpuccpWarning, match="-260 m to receivers.*200 m down.*`elevations=.headers.`"):
        stack(seabed_file(tmp_path / "b.sgy", {65: 260}), SHALLOW_SEA.model)
    with pytest.warns(GpuccpWarning, match="put water"):
        stack(tmp_path / "a.sgy", FOUR_LAYERS.model)


def test_elevations_from_a_table_and_the_datum(command, tmp_path):
    case = CASES["hills and buried shots"]
    survey = case.survey(shots=30)
    Survey(survey.load(), survey.sources, survey.receivers, dt=0.004).write("a.sgy")
    rows = [f"S,{x},0,{(500 - hills(x)) / 0.3048},{15 / 0.3048}" for x in np.unique(survey.sources[:, 0])]
    rows += [f"R,{x},0,{(500 - hills(x)) / 0.3048}," for x in np.unique(survey.receivers[:, 0])]
    (tmp_path / "z.csv").write_text("\n".join(["type,x (m),y (m),elevation (ft),depth (ft)", *rows]))
    (tmp_path / "v.csv").write_text("depth,vp,vs\n0,1600,400\n100,2200,850\n400,2900,1400\n800,3500,1900\n")
    printed = command("stack a.sgy -o s.sgy --velocity v.csv --elevations z.csv --bin 20").out
    assert "elevation 499.9" in printed
    command("fold z.csv --velocity v.csv --elevations z.csv --datum 500 --times 1")
    image = stack(gpuccp.read("a.sgy", elevations="z.csv", datum=500), "v.csv", like=Grid((900, 0), 20, (1, 1)))
    assert peak(image.data[0, 0], image.times, case.earth.t0(600)) == pytest.approx(
        (case.earth.t0(600), 1), abs=0.002, rel=0.002
    )


def test_elevations_from_sps_files(data):
    """The first records of the files, as they stand in columns 66-71 and 33-36."""
    files = sorted(path for path in (data / "field" / "poland").iterdir() if path.suffix.lower() != ".sgy")
    layout = Layout.read(files, elevations="sps")
    for kind, elevations in (("S", layout.source_elevations), ("R", layout.receiver_elevations)):
        records = [text for path in files for text in path.read_text().splitlines() if text.startswith(kind)]
        stated = {round(float(text[65:71]) - float(text[32:36].strip() or 0), 2) for text in records}
        assert set(elevations.round(2)) <= stated
        assert np.ptp(elevations) > 1


@pytest.mark.parametrize(
    ("words", "flags", "says"),
    [
        ({41: -656}, "--elevations headers", ["trace 1", "in feet"]),
        ({41: 200}, "--elevations headers", ["no receiver is under water"]),
        ({41: np.where(np.arange(450) == 16, -20000, -200)}, "--elevations headers", ["trace 17", "other units"]),
        ({41: -200}, "--elevations headers --datum 3000", ["trace 1", "below the reach"]),
        ({}, "--datum 10", ["--elevations"]),
        ({}, "--elevations sps", ["--geometry"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*water depth")
def test_stations_that_cannot_be_right_are_refused(refused, tmp_path, words, flags, says):
    seabed_file(tmp_path / "a.sgy", words)
    (tmp_path / "v.csv").write_text("depth,vp,vs\n0,1500,0\n200,1800,500\n")
    refused(f"stack a.sgy -o s.sgy --velocity v.csv {flags}", *says)


def test_only_folds_among_the_rays_in_use_are_refused():
    """With sigma = -0.6 the SV wavefront folds about the vertical, but the P leg outweighs that in a reflection."""
    gentle, sharp = Earth([0], [2500], [1000], [0.0], [0.096]), Earth([0], [2500], [700], [0.0], [0.3])
    expected = gentle.reflection(800, 1000)[0]
    assert conversion_point(800, 1000, gentle.model) == pytest.approx(expected, abs=0.01)
    survey = CASES["shale"].survey(shots=2)
    with pytest.raises(GpuccpError, match=r"layer 1.*folds"):
        migrate(survey, gentle.model)
    with pytest.raises(GpuccpError, match="layer 1"):
        stack(survey, sharp.model)


def test_nothing_converts_in_water():
    with pytest.raises(GpuccpError, match="300 m"):
        conversion_point(500, 200, SEABED.model)
    image = stack(CASES["seabed"].survey(shots=3), SHALLOW_SEA.model)
    assert not image.fold[..., image.times < SHALLOW_SEA.t0(200) - 0.004].any()


@pytest.mark.parametrize("roughness", [0.02, 0.12])
def test_thin_layers_are_blocked_within_the_stated_bound(roughness):
    random, tops = np.random.default_rng(1), np.linspace(0, 1500, 3000, endpoint=False)
    vp = (1800 + tops) * np.exp(roughness * np.clip(random.standard_normal(3000), -2, 2))
    earth = Earth(tops.tolist(), vp.tolist(), (vp / (2.6 - tops / 2000)).tolist())
    distance, time = earth.reflection(900.0, 1100)
    image = stack(Survey(traces(np.array([time]), 500), [0], [900], dt=0.004), earth.model, bin=1)
    t0 = earth.t0(1100)
    assert "3,000 layers into" in image.notes["blocked"]
    assert image.grid.centres()[0, image.fold[0, :, round(t0 / 0.004)].argmax(), 0] == pytest.approx(distance, abs=2.5)
    assert peak(image.data[0].sum(axis=0), image.times, t0)[0] == pytest.approx(t0, abs=0.001)
