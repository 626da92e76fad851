"""Rotation, mixed components, polarity and statics."""

from pathlib import Path

import numpy as np
import pytest
from physics import UNIFORM
from segy_files import write_with_segyio

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning, Layout, migrate, stack
from gpuccp.synthetic import Reflector, record

AREA = Layout.orthogonal(
    shot_lines=2,
    shot_line_interval=200,
    shots=4,
    shot_interval=100,
    receiver_lines=3,
    receiver_line_interval=150,
    channels=8,
    receiver_interval=70,
)
LINE = Layout.line(shots=12, shot_interval=50, channels=24, receiver_interval=50, near_offset=25, split=True)
RADIAL = record(AREA, UNIFORM, [Reflector(400)], samples=160)
STACK = "stack in.sgy -o out.sgy --vp 2750 --vs 1375"


def write(path, data, layout=AREA, rows=slice(None), words=()):
    (sx, sy), (rx, ry) = (np.resize(points, (len(data), 2))[rows].T for points in (layout.sources, layout.receivers))
    words = {byte: np.broadcast_to(values, len(data))[rows] for byte, values in dict(words).items()}
    write_with_segyio(path, data[rows], sx, rx, words={77: sy, 85: ry} | words)


def sensor(azimuth):
    """What a geophone that points this way records of radial motion."""
    x, y = (AREA.receivers - AREA.sources).T
    return (
        RADIAL.load() * ((x * np.sin(np.radians(azimuth)) + y * np.cos(np.radians(azimuth))) / np.hypot(x, y))[:, None]
    )


def assert_radial_and_no_transverse(files, **options):
    radial, transverse = (stack(gpuccp.read(files, component=c, **options), UNIFORM) for c in ("radial", "transverse"))
    np.testing.assert_allclose(radial.data, stack(RADIAL, UNIFORM).data, atol=1e-5)
    assert np.abs(transverse.data).max() < 1e-5


@pytest.mark.parametrize("left", [False, True])
def test_rotation_from_two_files_in_different_orders(tmp_path, left):
    write(tmp_path / "x.sgy", sensor(25))
    write(tmp_path / "y.sgy", sensor(25 + (-90 if left else 90)), rows=np.random.default_rng(0).permutation(len(AREA)))
    assert_radial_and_no_transverse(
        tmp_path / "x.sgy", crossline=tmp_path / "y.sgy", sensor_azimuth=25, crossline_left=left
    )


@pytest.fixture
def three_components(tmp_path):
    azimuths = np.random.default_rng(0).integers(0, 3600, len(AREA))
    data = np.concatenate([RADIAL.load()[:, ::-1], sensor(azimuths / 10), sensor(azimuths / 10 + 90)])
    words = {29: np.repeat([12, 14, 13], len(AREA)), 233: np.tile(azimuths, 3)}
    write(tmp_path / "in.sgy", data, rows=np.arange(len(data)).reshape(3, -1).T.ravel(), words=words)
    return tmp_path / "in.sgy"


def test_rotation_from_trace_codes_with_each_sensors_azimuth(three_components):
    assert_radial_and_no_transverse(three_components, sensor_azimuth_word=(233, 4, 0.1))


def test_transverse_is_to_the_right_of_radial(tmp_path):
    east = Layout([0], [100])
    for name, value in (("north", -1), ("east", 0)):
        write(tmp_path / name, np.full((1, 5), value), east)
    assert gpuccp.read(
        tmp_path / "north", crossline=tmp_path / "east", sensor_azimuth=0, component="transverse"
    ).load() == pytest.approx(1)


def test_mixed_components_are_never_stacked_blindly(three_components, command, refused):
    refused(STACK, "192 vertical, 192 crossline, 192 inline", "--component")
    refused(f"{STACK} --component radial", "--sensor-azimuth")
    refused(f"{STACK} --sensor-azimuth-word 233", "degrees", "scale")
    refused(f"{STACK} --component pressure", "cannot give the pressure")
    assert "384 of other components" in command(f"{STACK} --component vertical --nmo none").out
    assert "mixes components" in command("info in.sgy").out
    write("x.sgy", sensor(0), words={29: 14})
    write("y.sgy", sensor(90), words={29: 13})
    refused(STACK.replace("in.sgy", "x.sgy y.sgy"), "mix components", "--crossline")
    refused(STACK.replace("in.sgy", "y.sgy") + " --sensor-azimuth 0 --crossline x.sgy", "Swap the files")
    refused(
        STACK.replace("in.sgy", "x.sgy").replace("out.sgy", "y.sgy") + " --sensor-azimuth 0 --crossline y.sgy",
        "also an input",
    )


def test_a_trace_whose_partner_is_dead_is_skipped(tmp_path):
    write(tmp_path / "x.sgy", sensor(0))
    write(tmp_path / "y.sgy", sensor(90), words={29: 1 + (np.arange(len(AREA)) == 5)})
    with pytest.warns(GpuccpWarning, match="1 horizontal traces have no live partner"):
        survey = gpuccp.read(tmp_path / "x.sgy", crossline=tmp_path / "y.sgy", sensor_azimuth=0)
    assert stack(survey, UNIFORM).report.traces_skipped == {"unpaired": 1}


@pytest.mark.parametrize("function", [stack, migrate])
@pytest.mark.parametrize(("recorded", "used"), [("inline", "radial"), ("radial", "inline")])
def test_sides_that_cancel_are_noticed(function, recorded, used):
    survey = record(LINE, UNIFORM, [Reflector(400), Reflector(700)], samples=250, noise=0.3, polarity=recorded)
    with pytest.warns(GpuccpWarning, match="opposite polarity.*`polarity=.inline.`"):
        function(survey, UNIFORM, polarity=used)
    assert function(survey, UNIFORM, polarity=recorded).data.max() > 0.8


def test_the_raw_elastic_line_cancels(data):
    with pytest.warns(GpuccpWarning, match="opposite polarity"):
        stack(
            gpuccp.read(data / "ps/elastic_fault.sgy"),
            gpuccp.VelocityModel.read(data / "ps/elastic_fault_velocity.csv"),
        )


@pytest.mark.parametrize("source", ["headers", "statics.csv"])
def test_statics_bring_the_stack_back(command, backend, source):
    layout = Layout(LINE.sources[:96], LINE.receivers[:96])
    shot, station = 7 * layout.sources[:, 0] % 13 - 6, 11 * layout.receivers[:, 0] % 61 - 30  # ms
    delayed = [
        record(Layout(s[None], r[None]), UNIFORM, [Reflector(600)], samples=220, delay=ms / 1000).load()[0]
        for s, r, ms in zip(layout.sources, layout.receivers, shot + station, strict=True)
    ]
    write("in.sgy", np.array(delayed), layout, words={99: shot, 101: station})
    rows = {f"S;{x};{ms}" for x, ms in zip(layout.sources[:, 0], shot, strict=True)}
    rows |= {f"R;{x + 0.4};{ms}" for x, ms in zip(layout.receivers[:, 0], station, strict=True)}
    Path("statics.csv").write_text("\n".join(["type;x;static [ms]", *rows]).replace(".", ","))
    clean, options = (
        record(layout, UNIFORM, [Reflector(600)], samples=220),
        {"like": gpuccp.Grid((0, 0), 60, (1, 3)), "backend": backend},
    )
    for function in (stack, migrate):
        expected, raw, mended = (
            function(s, UNIFORM, **options).data
            for s in (clean, gpuccp.read("in.sgy"), gpuccp.read("in.sgy", statics=source))
        )
        np.testing.assert_allclose(mended, expected, atol=0.01 * expected.max())
        assert np.abs(raw - expected).max() > 0.5 * expected.max()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("type,x,static\nR,25,0.01\nR,75,0.02", "no receiver at .*trace 1 "),
        ("type,x,static\nR,25,12", "milliseconds"),
        ("type,x\nR,25", "no static column"),
        ("type,x,static\nQ,25,0.01", "not source or receiver"),
    ],
)
def test_bad_statics_tables(tmp_path, table, words):
    write(tmp_path / "in.sgy", np.ones((len(LINE), 4)), LINE)
    (tmp_path / "statics.csv").write_text(table)
    with pytest.raises(GpuccpError, match=words):
        gpuccp.read(tmp_path / "in.sgy", statics=tmp_path / "statics.csv")
