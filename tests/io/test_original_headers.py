"""Conditioned traces are written with their own headers, and read back as they were."""

from pathlib import Path

import numpy as np
import pytest
import segyio

import gpuccp

TRACES, SAMPLES = 24, 200
MODEL = gpuccp.VelocityModel.constant(2400, 1200)
RECEIVERS = 1020 + 20 * np.arange(TRACES)
#: Words that no reader here looks at, of both sizes and all through the header.
OWN_WORDS = {1: 70001, 17: 80002, 21: 90003, 31: 3, 91: 1800, 95: 12, 157: 1999, 181: 123456, 197: 654321, 209: 7}


def write_field_file(path, *, endian="big", format=3, feet=False, words=()):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format, spec.endian = 4.0 * np.arange(SAMPLES), TRACES, format, endian
    data = np.random.default_rng(0).integers(1, 999, (TRACES, SAMPLES)) - 500
    with segyio.create(path, spec) as file:
        file.text[0] = segyio.tools.create_text_header({1: "CREW 12"})
        file.bin.update({3201: 100777, 3217: 4000, 3255: 2 if feet else 1})
        for n in range(TRACES):
            geometry = {9: 5, 13: n + 1, 29: 1, 37: int(RECEIVERS[n] - 1000), 71: 1, 73: 1000, 81: int(RECEIVERS[n])}
            statics = {99: 4, 101: 4 * (n % 5) - 12}
            file.header[n] = OWN_WORDS | geometry | statics | {115: SAMPLES, 117: 4000} | dict(words)
            file.trace[n] = data[n].astype(file.dtype)


def headers_of(path, **keywords):
    with segyio.open(path, ignore_geometry=True, **keywords) as file:
        return {int(byte): file.attributes(int(byte))[:] for byte in file.header[0]}


def changed_words(before, after, rows=slice(None)):
    return {byte for byte in before if not np.array_equal(before[byte][rows], after[byte])}


@pytest.mark.parametrize(("endian", "format", "feet"), [("big", 3, False), ("little", 5, False), ("big", 1, True)])
def test_a_filter_changes_no_header(command, endian, format, feet):
    write_field_file("in.sgy", endian=endian, format=format, feet=feet)
    command("condition in.sgy -o out.sgy --bandpass 5,10,40,60")
    assert not changed_words(headers_of("in.sgy", endian=endian), headers_of("out.sgy"))
    assert Path("out.sgy").read_bytes()[:3200] == Path("in.sgy").read_bytes()[:3200]
    expected = gpuccp.read("in.sgy", bandpass=(5, 10, 40, 60))
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert (file.bin[3201], file.bin[3225]) == (100777, 5)
        np.testing.assert_array_equal(file.trace.raw[:], expected.load())
    np.testing.assert_array_equal(gpuccp.read("out.sgy").receivers, expected.receivers)


def test_su_headers_are_turned_round(command):
    write_field_file("in.sgy", endian="little", format=5)
    Path("in.su").write_bytes(Path("in.sgy").read_bytes()[3600:])
    command("condition in.su -o out.sgy --agc 0.2")
    assert not changed_words(headers_of("in.sgy", endian="little"), headers_of("out.sgy"))


def test_the_output_stacks_as_the_input_does_on_the_fly(command):
    write_field_file("in.sgy")
    flags = "--statics headers --offsets 100,400 --bandpass 5,10,40,60 --gain-power 1 --agc 0.2 --mute 0:0.1,500:0.35"
    assert "16 written, 8 left out (8 outside the offsets)" in command(f"condition in.sgy -o out.sgy {flags}").out
    after = headers_of("out.sgy")
    assert changed_words(headers_of("in.sgy"), after, slice(4, 20)) <= {103, 109, 111, 113, 215}
    np.testing.assert_array_equal(after[103], 4 * (np.arange(4, 20) % 5) - 8)
    np.testing.assert_array_equal(after[109], after[103])
    np.testing.assert_array_equal(after[113], 100 + after[37] / 2)

    stack = "--vp 2400 --vs 1200 --bin 20"
    command(f"stack in.sgy -o fly.sgy {stack} {flags}")
    command(f"stack out.sgy -o back.sgy {stack}")
    fly, back = segyio.tools.cube("fly.sgy"), segyio.tools.cube("back.sgy")
    assert fly.std() > 0.1
    np.testing.assert_allclose(back[..., 2:-2], fly, atol=1e-4)  # its time axis takes in the statics of 8 ms


def test_a_survey_keeps_its_order_and_marks_skipped_traces(tmp_path):
    write_field_file(tmp_path / "in.sgy")
    order = [9, 2, 2, 20, 0]
    survey = gpuccp.read(tmp_path / "in.sgy", offsets=(50, 300))[order]
    survey.write(tmp_path / "out.sgy")
    after = headers_of(tmp_path / "out.sgy")
    assert changed_words(headers_of(tmp_path / "in.sgy"), after, order) == {29}
    assert after[29].tolist() == [1, 1, 1, 2, 2]
    np.testing.assert_array_equal(gpuccp.read(tmp_path / "out.sgy").load(), survey.load())


@pytest.mark.filterwarnings("ignore:.*ignored the column")
def test_what_tables_and_flags_said_is_written_in(command):
    write_field_file("in.sgy", words={49: 7, 69: 1})
    rows = "".join(f"5,{n + 1},5000.25,70,{5030 + 30 * n},70\n" for n in range(TRACES))
    Path("geometry.csv").write_text("record,channel,source_x,source_y,receiver_x,receiver_y\n" + rows)
    rows = "".join(f"receiver,{5030 + 30 * n},70,{100 + n / 4},{n / 10}\n" for n in range(TRACES))
    Path("stations.csv").write_text("type,x,y,elevation,static (ms)\nsource,5000.25,70,90,0\n" + rows)
    tables = {"geometry": "geometry.csv", "elevations": "stations.csv", "statics": "stations.csv"}
    command("condition in.sgy -o out.sgy --dt 0.002 " + " ".join(f"--{flag} {name}" for flag, name in tables.items()))
    expected, back = gpuccp.read("in.sgy", dt=0.002, **tables), gpuccp.read("out.sgy", elevations="headers")
    for name in ("sources", "receivers", "source_elevations", "receiver_elevations", "dt"):
        np.testing.assert_allclose(getattr(back, name), getattr(expected, name))
    after = headers_of("out.sgy")
    assert [after[byte][3] for byte in (215, 109, 103, 95, 37)] == [-10, 3, 3, 120, 120]
    assert [after[byte][3] for byte in (69, 49, 71, 181)] == [-100, 700, -100, 12345600]


def test_rotated_traces_are_labelled(command):
    write_field_file("x.sgy", words={29: 14})
    write_field_file("y.sgy", words={29: 13})
    command("condition x.sgy --crossline y.sgy --sensor-azimuth 60 --component radial -o out.sgy")
    assert set(headers_of("out.sgy")[29]) == {17}


def test_bad_traces_are_refused_or_left_out(command, refused):
    data = np.random.default_rng(0).standard_normal((TRACES, SAMPLES))
    data[6, 9] = 1e20
    gpuccp.Survey(data, 0 * RECEIVERS, RECEIVERS - 1000, dt=0.004).write("in.sgy")
    refused("condition in.sgy -o out.sgy --agc 0.2", "trace 7", "--skip-bad")
    refused("condition in.sgy -o in.sgy --agc 0.2", "also an input")
    assert "1 with bad samples" in command("condition in.sgy -o out.sgy --agc 0.2 --skip-bad --ibm").out
    assert 7 not in headers_of("out.sgy")[13]
