"""Components with no labels, the index of partners, and where each message's advice leads."""

import pickle
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import segyio
from physics import UNIFORM
from segy_files import write_with_segyio

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Layout, VelocityModel, stack
from gpuccp.earth.model import earth_of
from gpuccp.imaging.waves import warn_of_wrong_component
from gpuccp.io import disk_sort
from gpuccp.survey.components import pairing
from gpuccp.survey.geometry.layout import listed_positions
from gpuccp.survey.pieces import Arrays, Piece
from gpuccp.survey.survey import flow_of
from gpuccp.synthetic import Reflector, record

SHOTS, CHANNELS = 4, 6
LINE = Layout.line(shots=SHOTS, shot_interval=50, channels=CHANNELS, receiver_interval=50, near_offset=50)
RADIAL = record(LINE, UNIFORM, [Reflector(200)], samples=90)
AZIMUTH = 60  # of the inline sensor: the line runs east, 30 degrees to its right
MOTION = {
    "pressure": -RADIAL.load()[:, ::-1],
    "vertical": RADIAL.load()[:, ::-1],
    "inline": RADIAL.load() * np.cos(np.radians(30)),
    "crossline": RADIAL.load() * np.sin(np.radians(30)),
    "radial": RADIAL.load(),
}
THREE = ("vertical", "inline", "crossline")
ORDERS = [("crossline", "inline"), THREE, ("inline", "pressure", "crossline", "vertical")]
#: How the axes of (component, shot, receiver) are nested in the file.
ARRANGEMENTS = {"interleaved": (1, 2, 0), "record blocks": (1, 0, 2), "file blocks": (0, 1, 2), "receivers": (2, 0, 1)}

pytestmark = pytest.mark.filterwarnings("error::gpuccp.GpuccpWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(order, arrangement="interleaved", *, name="in.sgy", shots=range(SHOTS), keep=slice(None), words=()):
    """Each of ``shots`` is a field record. A word may be a function of each trace's component and record."""
    axes = np.indices((len(order), len(shots), CHANNELS))
    component, shot, receiver = (axis.transpose(ARRANGEMENTS[arrangement]).ravel()[keep] for axis in axes)
    trace = np.array(shots)[shot] * CHANNELS + receiver
    data = np.array([MOTION[one] for one in order])[component, trace]
    channel = receiver + (0 if arrangement == "file blocks" else CHANNELS * component)
    given = {byte: word(component, shot) if callable(word) else word for byte, word in dict(words).items()}
    words = {9: shot + 1, 13: channel + 1} | given
    write_with_segyio(name, data, LINE.sources[trace, 0], LINE.receivers[trace, 0], words=words)
    return name


def assert_images(survey, component):
    expected = stack(gpuccp.Survey(MOTION[component], LINE.sources, LINE.receivers, dt=0.004), UNIFORM)
    assert expected.data.max() > 0.4
    np.testing.assert_allclose(stack(survey, UNIFORM, like=expected.grid).data, expected.data, atol=1e-5)


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("numbered", [True, False])
def test_unlabelled_components_are_noticed_and_can_be_named(order, arrangement, numbered):
    write(order, arrangement, words={} if numbered else {9: 0, 13: 0})
    said = GpuccpError if numbered and arrangement != "file blocks" else GpuccpWarning
    with pytest.raises(said, match=f"has {len(order)} .*unlabelled components.*`component_order"):
        stack(gpuccp.read("in.sgy"), UNIFORM)
    assert_images(gpuccp.read("in.sgy", component_order=order, component="inline"), "inline")
    rotated = gpuccp.read("in.sgy", component_order=",".join(order), sensor_azimuth=AZIMUTH)
    assert_images(pickle.loads(pickle.dumps(rotated)), "radial")


@pytest.mark.parametrize("shots", [[0, 1, 1, 2, 3], [0, 0, 1, 1, 2, 2, 3, 3], [0, 1, 2, 3] * 3])
@pytest.mark.parametrize("words", [{}, {9: 0, 13: 0}, {9: 1, 13: lambda _, shot: np.arange(len(shot))}])
def test_a_repeated_shot_is_not_a_component(shots, words):
    assert len(gpuccp.read(write(["radial"], shots=shots, words=words)).sources) == len(shots) * CHANNELS


@pytest.mark.parametrize("arrangement", ["interleaved", "record blocks", "file blocks"])
@pytest.mark.parametrize("words", [{}, {9: 0}, {9: lambda component, shot: 1 + shot + 100 * component}])
def test_components_of_a_repeated_shot(arrangement, words):
    write(THREE, arrangement, shots=[0, 1, 1, 2, 3], words=words)
    survey = gpuccp.read("in.sgy", component_order="ZXY", component="inline")
    inline = MOTION["inline"].reshape(SHOTS, CHANNELS, -1)[[0, 1, 1, 2, 3]]
    live = flow_of(survey).column("skip") == 0
    np.testing.assert_allclose(survey.load()[live], inline.reshape(live.sum(), -1), atol=1e-6)


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_a_dead_trace_keeps_its_turn_and_a_missing_one_spoils_only_its_station(arrangement):
    write(THREE, arrangement, words={29: lambda component, shot: np.where((component == 0) & (shot == 1), 2, 1)})
    assert_images(gpuccp.read("in.sgy", component_order=THREE, component="inline"), "inline")
    write(THREE, arrangement, keep=slice(1, None))
    with pytest.warns(GpuccpWarning, match="2 traces are at stations that lack one of the 3"):
        survey = gpuccp.read("in.sgy", component_order=THREE, component="inline")
    live = flow_of(survey).column("skip") == 0
    assert live.sum() == len(LINE) - 1
    np.testing.assert_allclose(survey.load()[live].sum(axis=0), MOTION["inline"][1:].sum(axis=0), atol=1e-5)


def test_the_command_line_follows_its_own_advice(command, refused):
    write(THREE)
    line = "stack in.sgy -o out.sgy --vp 2750 --vs 1375"
    (advice,) = re.findall(r"--component-order \w+,[\w,]+\w", command(line, status=1).err)
    refused(f"{line} --component inline", advice)
    refused(f"{line} {advice}", "24 vertical, 24 inline, 24 crossline", "--component")
    refused(f"{line} {advice} --component radial", "--sensor-azimuth")
    refused(f"{line} --component-order x,y", "has 3 traces", "names 2")
    refused(f"{line} --component-order x,x,y", "each component once")
    refused(f"{line} --component-order up,x,y", "each component once")
    assert "48 of other components" in command(f"{line} {advice} --sensor-azimuth {AZIMUTH}").out
    with segyio.open("out.sgy", ignore_geometry=True) as image:
        np.testing.assert_allclose(image.trace.raw[:].ravel(), stack(RADIAL, UNIFORM).data.ravel(), atol=1e-5)


def test_two_sensors_of_one_component_at_each_receiver():
    with pytest.warns(GpuccpWarning, match="2 traces for each source and receiver"):
        gpuccp.read(write(["radial", "radial"]))  # exact copies do no harm
    data = np.concatenate([0.9 * MOTION["radial"], 1.1 * MOTION["radial"]])
    sources, receivers = (np.tile(points[:, 0], 2) for points in (LINE.sources, LINE.receivers))
    write_with_segyio("in.sgy", data, sources, receivers, words={9: sources + 1, 13: np.arange(len(data))})
    with pytest.raises(GpuccpError, match="name just that in `component_order"):
        stack(gpuccp.read("in.sgy"), UNIFORM)
    assert_images(gpuccp.read("in.sgy", component_order="radial"), "radial")


def test_labels_that_go_against_the_order():
    write(THREE, words={29: lambda component, _: np.array([12, 13, 14])[component]})
    with pytest.raises(GpuccpError, match=r"trace 2 is labelled crossline.*`ignore_trace_codes=True`"):
        gpuccp.read("in.sgy", component_order=THREE)
    assert_images(gpuccp.read("in.sgy", component_order=THREE, ignore_trace_codes=True, component="inline"), "inline")


def test_a_file_for_each_component():
    x, y = write(["inline"], name="x.sgy"), write(["vertical"], name="z.sgy")
    with pytest.warns(GpuccpWarning, match="same field records and positions.*`crossline`"):
        gpuccp.read([x, y])
    with pytest.raises(GpuccpError, match=r"has 1 trace .*Leave it out"):
        gpuccp.read([x, y], component_order="x,z")
    x, y = write(["inline"], name="x.sgy", words={29: 13}), write(["crossline"], name="y.sgy", words={29: 14})
    with pytest.raises(GpuccpError, match="`ignore_trace_codes=True`"):
        gpuccp.read(x, crossline=y, sensor_azimuth=AZIMUTH)
    assert_images(gpuccp.read(x, crossline=y, sensor_azimuth=AZIMUTH, ignore_trace_codes=True), "radial")
    write(["inline"], name=x, words={29: 14})
    write(["crossline"], name=y, words={29: 13})
    with pytest.raises(GpuccpError, match="Swap the files"):
        gpuccp.read(y, crossline=x, sensor_azimuth=AZIMUTH)
    assert_images(gpuccp.read(x, crossline=y, sensor_azimuth=AZIMUTH), "radial")


@pytest.mark.parametrize(("code", "name"), [(11, "pressure"), (12, "vertical"), (15, "rotated-vertical")])
def test_a_p_wave_component_imaged_as_converted_waves(code, name):
    flow = flow_of(gpuccp.read(write(["vertical"], words={29: code})))
    with pytest.warns(GpuccpWarning, match=f"its {name} component"):
        warn_of_wrong_component(flow, earth_of(UNIFORM), "ps")
    with pytest.warns(GpuccpWarning, match="imaged as P-S"):
        warn_of_wrong_component(flow, None, "ps", fraction=2 / 3)
    warn_of_wrong_component(flow, None, "ps")
    warn_of_wrong_component(flow, earth_of(VelocityModel.constant(2750, 2750)), "ps")


def test_only_the_chosen_component_is_judged():
    write(THREE)
    earth = earth_of(UNIFORM)
    warn_of_wrong_component(flow_of(gpuccp.read("in.sgy", component_order=THREE, sensor_azimuth=0)), earth, "ps")
    with pytest.warns(GpuccpWarning, match="its vertical component"):
        warn_of_wrong_component(
            flow_of(gpuccp.read("in.sgy", component_order=THREE, component="vertical")), earth, "ps"
        )


def test_header_statics_written_for_sustatic(command):
    """sustatic takes its output at time t from its input at t + static, here two samples."""
    late = np.roll(MOTION["radial"], 2, axis=1)
    write_with_segyio("in.sgy", late, LINE.sources[:, 0], LINE.receivers[:, 0], words={99: 3, 101: 5})
    assert "opposite of SU's sustatic" in command("stack in.sgy -o o.sgy --vp 2750 --vs 1375 --statics headers").out
    image = stack(gpuccp.read("in.sgy", statics="headers", statics_sign=-1), UNIFORM)
    np.testing.assert_allclose(image.data, stack(RADIAL, UNIFORM).data, atol=1e-4)


def test_statics_that_were_applied_already():
    write(["radial"], words={99: 3, 101: 5, 103: 8})
    with pytest.warns(GpuccpWarning, match="applied already.*leave out `statics`"):
        gpuccp.read("in.sgy", statics="headers")
    assert_images(gpuccp.read("in.sgy"), "radial")


def test_a_table_of_statics_is_still_known_from_another_folder(tmp_path, monkeypatch):
    Path("s.csv").write_text("type,x,static\n" + "".join(f"S,{x},0.01\n" for x in np.unique(LINE.sources[:, 0])))
    flow = flow_of(gpuccp.read(write(["radial"]), statics="s.csv"))
    monkeypatch.chdir(tmp_path.parent)
    assert tmp_path / "s.csv" in flow.paths


def test_the_advice_on_files_of_two_components():
    x, y = write(["inline"], name="x.sgy", words={29: 14}), write(["crossline"], name="y.sgy", words={29: 13})
    for files, options, advice in [
        ([x, y], {}, "Give one, or rotate with `crossline`"),
        (x, {"component": "radial"}, "second file named with `crossline`"),
        (x, {"crossline": y}, "Give `sensor_azimuth`"),
        (x, {"crossline": [y, write(["crossline"])]}, "Give one of each"),
        (x, {"crossline": y, "component_order": "x,y"}, "not both"),
        (x, {"crossline": write(["crossline"], words={73: 7}, name="moved.sgy"), "sensor_azimuth": 0}, "same geometry"),
        (x, {"crossline": write(["crossline"], name="fine.sgy"), "sensor_azimuth": 0, "statics": "sps"}, "`geometry`"),
    ]:
        with pytest.raises(GpuccpError, match=advice):
            stack(gpuccp.read(files, **options), UNIFORM)
    assert_images(gpuccp.read(x), "inline")
    assert_images(gpuccp.read(x, crossline=y, sensor_azimuth=AZIMUTH), "radial")


def test_the_advice_on_a_table_of_statics():
    early = np.roll(MOTION["radial"], -2, axis=1)
    write_with_segyio("in.sgy", early, LINE.sources[:, 0], LINE.receivers[:, 0])
    rows = [f"S,{x},0.008" for x in np.unique(LINE.sources[:, 0])]
    for wrong, advice in [(rows[1:], "Add it"), ([*rows, rows[0] + "1"], "Keep one")]:
        Path("s.csv").write_text("\n".join(["type,x,static", *wrong]))
        with pytest.raises(GpuccpError, match=advice):
            gpuccp.read("in.sgy", statics="s.csv")
    Path("s.csv").write_text("\n".join(["type,x,static", *rows]))
    image = stack(gpuccp.read("in.sgy", statics="s.csv"), UNIFORM)
    np.testing.assert_allclose(image.data, stack(RADIAL, UNIFORM).data, atol=1e-4)


def whole_part(receivers):
    count = len(receivers)
    part = Arrays(np.zeros((count, 1)), listed_positions(Layout(np.zeros(count), receivers)), 0.004, 0)
    return Piece(part, 0, range(count), range(count), ())


def test_partners_in_any_order_are_found_through_files(monkeypatch):
    monkeypatch.setattr(disk_sort, "_SORTED_IN_MEMORY", 300)  # so that the files are themselves dealt into files
    monkeypatch.setattr(disk_sort, "_PACKED_IN_MEMORY", 100)
    order = np.random.default_rng(0).permutation(20_000)[:-7]
    found = pairing.Pairing.of(whole_part(np.arange(20_000.0)), whole_part(order.astype(float)))
    expected = np.full(20_000, pairing.NO_PARTNER)
    expected[order] = np.arange(len(order))
    shifts = pickle.loads(pickle.dumps(found.shifts))
    found = pairing.Pairing(found.crossline, shifts, found.paired, found.unpaired)
    assert found.partners(np.arange(20_000), np.True_).tolist() == expected.tolist()
    assert found.unpaired == 7


@pytest.mark.parametrize(("shuffled", "most_sent"), [(False, 200), (True, 4 * 500_000)])
def test_the_index_of_partners_takes_little_memory(shuffled, most_sent):
    receivers = np.arange(500_000.0)
    inline = whole_part(receivers)
    crossline = whole_part(np.random.default_rng(0).permutation(receivers) if shuffled else receivers)
    tracemalloc.start()
    found = pairing.Pairing.of(inline, crossline)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found.paired == len(receivers)
    assert peak < 16e6
    assert kept < 1e6
    assert len(pickle.dumps(found.shifts)) < most_sent
