"""``gpuccp process``: its choices, its files, and carrying on after a kill. The tutorial's test runs the full flow."""

import shutil
import signal
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import segyio
from matplotlib.figure import Figure

import gpuccp
from gpuccp.earth.writing import model_table
from gpuccp.survey.survey import flow_of
from gpuccp.synthetic import Reflector, field_records, misoriented_records, split_records
from gpuccp.workflow import rounds
from gpuccp.workflow.conditioning import elevations_for, receiver_grid
from gpuccp.workflow.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::gpuccp.GpuccpWarning")

EARTH = gpuccp.VelocityModel.constant(2000, 900)
SPEEDS = ["--vp", "2000", "--vs", "900"]
QUICK = "process line.sgy --vp 2000 --vs 900 -o out --no-picks --no-statics"
KILLED_IN_THE_GRID_STAGE = """
import os, signal
from gpuccp import cli
from gpuccp.workflow import stages
stages.choose_grid = lambda run: os.kill(os.getpid(), signal.SIGKILL)
cli.main()
"""


@pytest.fixture(scope="module")
def records():
    spread = gpuccp.Layout.line(shots=12, shot_interval=50, channels=32, receiver_interval=25, split=True)
    return field_records(spread, EARTH, [Reflector(250), Reflector(400)], samples=220, receiver_statics=0.015)


@pytest.fixture(autouse=True)
def line(records, tmp_path, monkeypatch):
    """Rendering would take most of the time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: Path(path).write_bytes(b"picture"))
    records.survey.write("line.sgy")


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_flags_repeat_both_images_and_names_stay_text(command, monkeypatch):
    name, folder = "<script>'é\" #1.sgy", "a 'b' #é"
    shutil.copy("line.sgy", name)
    given = ["--skip-traces", "40,41", "--agc", "none", "--gain-power", "1", "--max-dip", "40", "--no-picks"]
    printed = command(["process", name, *SPEEDS, "-o", folder, *given])
    flags = Path(folder, "flags.txt").read_text()
    assert "--skip-traces 40,41" in flags and "--polarity inline" in flags and "--statics" in flags
    assert "--agc" not in flags

    page = Page(Path(folder, "report.html"))
    assert name in page.text and "script" not in dict(page.tags)
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 5 and all(source.startswith("data:image/png") for source in sources)
    warnings = [line.removeprefix("gpuccp: warning: ") for line in printed.err.splitlines()]
    assert warnings and len(set(warnings)) == len(warnings) and all(one in page.text for one in warnings)

    Path("statics.csv").write_text("a file of the same name in the working folder")
    for verb, file, image in (("stack", "flags.txt", "stack.sgy"), ("migrate", "migrate_flags.txt", "migrated.sgy")):
        command([verb, name, f"@{folder}/{file}", "-o", "again.sgy"])
        np.testing.assert_array_equal(segyio.tools.cube("again.sgy"), segyio.tools.cube(f"{folder}/{image}"))

    # A second result replaces the first, but spares its own input and the user's files.
    Path(folder, "picks.csv").write_text("the user's own")
    table = Path(folder, "statics.csv").read_bytes()
    monkeypatch.setattr(rounds, "statics", None)
    command(["process", name, *SPEEDS, "-o", folder, "--no-picks", "--statics", f"{folder}/statics.csv"])
    assert Path(folder, "statics.csv").read_bytes() == table
    assert names_in(folder) == {
        *("stack.sgy", "migrated.sgy", "statics.csv", "picks.csv", "unpicked.csv", "flags.txt", "report.html")
    }


def test_it_carries_on_after_a_kill(command, refused):
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_THE_GRID_STAGE, *QUICK.split()], capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    assert names_in("out") == {"process.checkpoint"}
    shutil.copytree("out", "damaged")
    refused(f"{QUICK} --agc 0.3", "different input or parameters (agc)", "--restart")
    refused(QUICK.replace("900", "950"), "(velocities)")

    printed = command(f"{QUICK} --threads 1")
    assert "from the checkpoint, after conditioning" in printed.out
    assert "wild traces" in printed.err and "wild traces" in Page("out/report.html").text
    assert names_in("out") == {"stack.sgy", "migrated.sgy", "unpicked.csv", "flags.txt", "report.html"}

    record = Path("damaged/process.checkpoint/process.json")
    record.write_text(record.read_text().replace('"inline"', '"radial"'))
    refused(f"{QUICK} -o damaged", "is damaged")
    assert "resumed" not in command(f"{QUICK} -o damaged --restart").out
    np.testing.assert_array_equal(segyio.tools.cube("damaged/stack.sgy"), segyio.tools.cube("out/stack.sgy"))


def test_noise_is_imaged_without_statics_or_picks(records):
    survey = records.survey
    noise = np.random.default_rng(0).standard_normal((len(survey), 128)).astype(np.float32)
    with pytest.warns(gpuccp.GpuccpWarning, match="without statics"):
        result = gpuccp.process(gpuccp.Survey(noise, survey.sources, survey.receivers, dt=0.004), EARTH, "out")
    assert set(result.files) == {"stack.sgy", "migrated.sgy", "unpicked.csv", "flags.txt", "report.html"}
    assert any("starting velocities" in warning for warning in result.warnings)


def test_picks_that_spoil_the_stack_are_not_kept(records, monkeypatch):
    class WrongPicks:
        def __init__(self, *_, **__):
            self.picks = [SimpleNamespace(x=0, y=0, t0=0.4, vs=500, uncertainty=10)]
            self.dropped = []

        def write(self, path):
            path.write_text("depth,vp,vs\n0,2000,500\n")

        def plot(self):
            return Figure()

    monkeypatch.setattr(rounds, "velocity", WrongPicks)
    result = gpuccp.process("line.sgy", EARTH, "out", statics=None)
    assert "Not kept" in result.rounds["velocities 1"] and "picks.csv" not in result.files


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--bandpass 30,20,10,5", "out of order"),
        ("--agc soon", "one number"),
        ("--mute 0:9", "leaves no sample"),
        ("--rounds 0", "--rounds"),
        ("--max-static 40", "milliseconds"),
        ("--spacing -1", "spacing"),
        ("--max-dip 100", "--max-dip"),
        ("--bin 0", "bin"),
        ("--memory 120MB", "200 MB"),
        ("--despike --no-despike", "not both"),
        ("-o line.sgy", "cannot be made a folder"),
        ("-o no/such", "cannot be made a folder"),
        ("--checkpoint .", "within the checkpoint"),
    ],
)
def test_bad_values_are_refused_before_any_work(refused, monkeypatch, flags, words):
    monkeypatch.setattr("gpuccp.workflow.process.run_stages", None)
    refused(f"{QUICK} {flags}", words)
    assert names_in(".") == {"line.sgy"}


def test_an_input_is_never_replaced(refused):
    Path("picks.csv").write_text("depth,vp,vs\n0,2000,900\n")
    refused("process line.sgy --velocity picks.csv -o .", "picks.csv", "also an input")


def test_bins_are_centred_on_the_receivers_of_a_turned_patch():
    patch = gpuccp.Layout.orthogonal(
        shot_lines=3,
        shot_line_interval=100,
        shots=6,
        shot_interval=50,
        receiver_lines=4,
        receiver_line_interval=100,
        channels=12,
        receiver_interval=25,
    )
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    sources, receivers = (points @ turn + (500_003, 6_000_007) for points in (patch.sources, patch.receivers))
    survey = gpuccp.Survey(np.ones((len(patch), 50), np.float32), sources, receivers, dt=0.01)
    grid = gpuccp.stack(survey, EARTH, **receiver_grid(flow_of(survey))).grid
    assert grid.bin == pytest.approx((25, 25))
    np.testing.assert_allclose(grid.locate(receivers), grid.locate(receivers).round(), atol=1e-3)


@pytest.mark.parametrize(("elevation", "is_used"), [(-305, True), (0, False), (-984, False), (300, False)])
def test_header_depths_are_used_if_they_agree_with_the_water(elevation, is_used):
    traces = np.ones((2, 9), np.float32)
    survey = gpuccp.Survey(traces, [0, 0], [50, 100], dt=0.01, source_elevations=-6, receiver_elevations=elevation)
    survey.write("seabed.sgy")
    water = gpuccp.VelocityModel([0, 300], [1500, 1800], [0, 500])
    request = Request([Path("seabed.sgy")], {}, water, Path("out"), {}, wants_picks=True, rounds=1)
    assert bool(elevations_for(request)) == is_used


def test_the_starting_model_survives_its_table():
    layers = {x: gpuccp.VelocityModel([0, 90], [1500, 2000 + x], [0, 700], epsilon=0.1) for x in (0, 400)}
    Path("model.csv").write_text(model_table(gpuccp.VelocityModel.from_places({(x, 0): m for x, m in layers.items()})))
    found = gpuccp.VelocityModel.read("model.csv").at(400)
    for name in ("vp", "vs", "epsilon"):
        assert getattr(found, name)[[0, -1]] == pytest.approx(getattr(layers[400], name))


def write_horizontals(delay):
    """Shots all round three sensors that point north, over one layer whose fast direction is 30 degrees."""
    bearings = np.radians(np.arange(7, 360, 15))
    shots = np.concatenate([radius * np.c_[np.sin(bearings), np.cos(bearings)] for radius in (150, 220)]).round()
    layout = gpuccp.Layout(shots.repeat(3, axis=0), np.tile([(-40, 0), (0, 0), (40, 0)], (len(shots), 1)))
    pair = split_records(layout, EARTH, [Reflector(300)], [(0, 30, delay)], samples=170)
    radial, transverse = (survey.load() for survey in pair)
    direct = misoriented_records(layout, EARTH, [], azimuths=0, samples=170, noise=0.05)
    turn = np.arctan2(*(layout.receivers - layout.sources).T)[:, None]
    inline = direct.inline.load() + radial * np.cos(turn) - transverse * np.sin(turn)
    crossline = direct.crossline.load() + radial * np.sin(turn) + transverse * np.cos(turn)
    for name, data in (("x.sgy", inline), ("y.sgy", crossline)):
        gpuccp.Survey(data.astype(np.float32), layout.sources, layout.receivers, dt=0.004).write(name)


def process_horizontals(**keywords):
    return gpuccp.process("x.sgy", EARTH, "out", crossline="y.sgy", no_picks=True, statics=None, **keywords)


def test_unsplit_waves_and_a_failed_tie_do_not_stop_it(monkeypatch):
    write_horizontals(delay=0)
    noise = gpuccp.stack(gpuccp.read("x.sgy"), EARTH, bin=40)
    noise.data[:] = np.random.default_rng(0).standard_normal(noise.data.shape)
    noise.write("pp.sgy")
    with monkeypatch.context() as patch:
        patch.setattr("gpuccp.workflow.stages.make_stack", None)
        with pytest.raises(TypeError):
            process_horizontals(pp="pp.sgy")

    result = process_horizontals(pp="pp.sgy")
    assert {"sensors", "splitting 1"} <= set(result.resumed)
    assert "no splitting" in result.choices["splitting"].reason
    assert "--splitting" not in Path("out/flags.txt").read_text()
    assert any("not tied" in warning for warning in result.warnings)
    assert "tied.sgy" not in names_in("out")
    with pytest.raises(gpuccp.GpuccpError, match="also an input"):
        process_horizontals(pp="out/stack.sgy")


def test_statics_do_not_take_up_the_splitting():
    write_horizontals(delay=0.02)  # each shot has one azimuth, so its static could
    result = gpuccp.process("x.sgy", EARTH, "out", crossline="y.sgy", sensor_azimuth=0, no_picks=True, rounds=1)
    assert result.choices["splitting"].value == "split.csv"
    statics = np.genfromtxt("out/statics.csv", delimiter=",", names=True, skip_header=1)
    assert np.abs(statics["static"]).max() < 0.003


def test_splitting_that_is_given_or_left_out_is_not_measured(command):
    write_horizontals(delay=0.02)
    Path("out").mkdir()
    Path("out/split.csv").write_text("azimuth,delay\n30,0.02\n")
    peaks = {}
    for table in ("out/split.csv", "none"):
        command(f"{QUICK.replace('line', 'x')} --crossline y.sgy --sensor-azimuth 0 --agc none --splitting {table}")
        peaks[table] = segyio.tools.cube("out/stack.sgy").mean(axis=(0, 1)).max()
    assert peaks["none"] < 0.6 * peaks["out/split.csv"]
    assert Path("out/split.csv").read_text() == "azimuth,delay\n30,0.02\n"
    assert "sensors.csv" not in names_in("out")


def test_bins_follow_the_shots_where_nodes_are_sparse():
    sources, receivers = np.meshgrid(np.arange(0, 2000, 25.0), np.arange(100, 2000, 300.0))
    survey = gpuccp.Survey(np.ones((sources.size, 50), np.float32), sources.ravel(), receivers.ravel(), dt=0.01)
    assert receiver_grid(flow_of(survey))["bin"] == 25


def test_structure_that_the_model_explains_is_left_alone(data):
    """The line has no statics."""
    folder = data / "marmousi"
    model = gpuccp.VelocityModel.read(folder / "vp.sgy", folder / "vs.sgy")
    result = gpuccp.process(folder / "inline.sgy", model, "out", delay=-0.14, no_picks=True, max_dip=20, bin=120)
    statics = np.genfromtxt(result.files["statics.csv"], delimiter=",", names=True, skip_header=1)
    assert np.abs(statics["static"]).max() < 0.02
