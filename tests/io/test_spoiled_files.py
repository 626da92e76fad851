"""Files that would give a wrong image. Each gives the right one, at once or by the advice in its message."""

import bz2
import gzip
import json
import lzma
import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from spoiled_line import DT, SAMPLES, STACK, Line, assert_right_image, file_header, ibm_bits, ricker

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning
from gpuccp.execution.report import Report
from gpuccp.execution.streaming import warn_if_mostly_muted
from gpuccp.survey.survey import flow_of

pytestmark = pytest.mark.usefixtures("command")  # for its empty folder
LINE = Line(east=1020)
FILE = Path("in.sgy")
RANDOM = np.random.default_rng(0)


def ieee_bits(values):
    return values.astype("f4").view("u4")


@pytest.mark.parametrize(("code", "kind", "powers"), [(3, ">i2", [10, 13, 11]), (2, ">i4", [30, 20]), (3, ">i2", [14])])
def test_trace_weights_scale_integers(command, code, kind, powers):
    powers = np.resize(powers, len(LINE.data))
    LINE.write({169: powers}, np.round(LINE.data * 2.0 ** powers[:, None]).astype(kind), code=code)
    assert gpuccp.read(FILE)[5::7].load() == pytest.approx(LINE.data[5::7], abs=2**-10)
    assert not command(STACK).err
    assert_right_image()


@pytest.mark.parametrize("rubbish", [16448, LINE.channels, RANDOM.integers(-30000, 30000, 120)])
def test_rubbish_is_no_weight(rubbish):
    stored = np.round(1000 * LINE.data).astype(">i2")
    LINE.write({169: rubbish}, stored, code=3)
    with pytest.warns(GpuccpWarning, match="weights.*ignored"):
        assert (gpuccp.read(FILE).load() == stored).all()


def test_floats_are_not_weighted():
    LINE.write({169: LINE.records})
    with pytest.warns(GpuccpWarning, match="not applied"):
        assert (gpuccp.read(FILE).load() == LINE.data).all()


@pytest.mark.parametrize("scale", [1e-9, 1, 37, 1e6])
@pytest.mark.parametrize("flat", [False, True])
def test_noise_free_ibm_labelled_ieee(scale, flat):
    data = scale * (np.tile(ricker(DT * np.arange(SAMPLES) - 0.4), (120, 1)) if flat else LINE.data)
    LINE.write(samples=ibm_bits(data).astype(">u4"))
    with pytest.warns(GpuccpWarning, match="look like IBM"):
        assert gpuccp.read(FILE).load() == pytest.approx(data, rel=1e-5)
    LINE.write(samples=data.astype(">f4"))
    assert (gpuccp.read(FILE).load() == data.astype("f4")).all()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("data", [LINE.data, np.round(3000 * LINE.data), RANDOM.normal(size=(120, 50))])
def test_su_with_two_byte_orders(order, data):
    FILE.write_bytes(LINE.traces(samples=data.astype(order + "f4").byteswap(), order=order).tobytes())
    with pytest.warns(GpuccpWarning, match="differ in byte order"):
        survey = gpuccp.read(FILE)
    assert (survey.load() == data.astype("f4")).all()
    assert (survey.receivers[:, 0] == LINE.receivers).all()


@pytest.mark.parametrize("places", [[0, 0], [1, 2, 60, 120], [120] * 300])
@pytest.mark.parametrize(("su", "fill"), [(False, 0), (True, 0), (False, 0x40), (False, 0xFF)])
def test_padding_traces_are_counted(command, places, su, fill):
    traces = np.insert(LINE.traces(), places, fill, axis=0)
    FILE.write_bytes((b"" if su else file_header()) + traces.tobytes())
    printed = command(STACK)
    assert f"120 used, {len(places)} skipped ({len(places)} padding)" in printed.out
    assert not printed.err
    assert_right_image()


def test_zeros_after_the_last_trace(command):
    FILE.write_bytes(file_header() + LINE.traces().tobytes() + bytes(1000))
    assert "320 bytes of zeros" in command(STACK).err
    assert_right_image()


@pytest.mark.parametrize(("module", "name"), [(gzip, "gzip"), (bz2, "bzip2"), (lzma, "xz")])
def test_compressed_files_are_named(command, refused, module, name):
    FILE.write_bytes(module.compress(file_header() + LINE.traces().tobytes()))
    refused(STACK, name, "Unpack")
    refused(f"{STACK} --format segy --sample-format ieee", name)
    FILE.write_bytes(module.decompress(FILE.read_bytes()))
    command(STACK)
    assert_right_image()


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_archives_are_named(refused, kind):
    LINE.write()
    refused(["info", shutil.make_archive("packed", kind, base_dir=FILE)], f"{kind} archive")


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"\x55\x3a\x01\x00\x60\x00\x18\x00", "SEG-2"),
        (b"\x3a\x55\x00\x01\x00\x60\x00\x18", "SEG-2"),
        (bytes.fromhex("0231 8058 000000000000 24 2123"), "SEG-D"),
        (bytes.fromhex("ffff 8036"), "SEG-D"),
        (b"   1SD3.0RECORD", "SEG-D"),
    ],
)
def test_field_formats_are_named(command, refused, start, name):
    FILE.write_bytes(start + bytes(400) + RANDOM.bytes(9000))
    refused(STACK, name, "Convert")
    FILE.write_bytes(start[:4] + LINE.traces().tobytes()[4:])  # SU may start with any trace number
    command(STACK)
    assert_right_image()


@pytest.mark.parametrize("bits", [ieee_bits, ibm_bits])
@pytest.mark.parametrize("words", [{}, {71: -100}])
@pytest.mark.parametrize("line", [LINE, Line(east=0, north=0), Line(east=500_000, north=6_000_000)])
def test_float_coordinates(bits, words, line):
    line.write(line.coordinates(bits) | words)
    with pytest.warns(GpuccpWarning, match="floats"):
        assert (gpuccp.read(FILE).receivers[:, 0] == line.receivers).all()


def test_float_coordinates_with_no_offset_words():
    LINE.write(LINE.coordinates(ieee_bits) | {37: 0})
    with pytest.warns(GpuccpWarning, match="IEEE floats"):
        assert (gpuccp.read(FILE).receivers[:, 0] == LINE.receivers).all()


@pytest.mark.parametrize("offsets", [0, LINE.offsets])
def test_large_integers_are_not_floats(offsets):
    line = Line(east=1_150_000, north=1_160_000)
    line.write(line.coordinates(lambda metres: 1000 * metres) | {71: -1000, 37: offsets})
    assert (gpuccp.read(FILE).receivers[:, 0] == line.receivers).all()


MIDPOINTS = dict.fromkeys((73, 81), LINE.sources + LINE.offsets // 2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (MIDPOINTS, "midpoint"),
        ({81: 0, 85: 0}, "receiver coordinates are all zero"),
        ({81: 0, 85: 0, 37: 0, 77: 6_000_000}, "receiver coordinates are all zero"),
        ({73: 0, 77: 0}, "source coordinates are all zero"),
        (dict.fromkeys((73, 77, 81, 85), 0), "no source or receiver"),
        ({71: -10000, 77: 512_000, 85: 512_000, 37: 0, 89: 3}, "geographic"),
    ],
)
def test_geometry_mends_missing_positions(command, refused, words, cause):
    LINE.write(words)
    refused(STACK, cause, "--geometry")
    command(f"{STACK} {LINE.write_sps()}")
    assert_right_image()


@pytest.mark.parametrize(
    ("words", "binary", "advice"),
    [
        ({117: 8}, {"interval": 8}, r"--dt 0.008"),
        ({117: 0}, {"interval": 8}, r"--dt 0.008"),
        (LINE.coordinates(lambda metres: 100 * metres) | {37: 0}, {}, r"--coordinate-scalar -\d+"),
        (LINE.coordinates(lambda metres: 1000 * metres) | {37: 0, 71: -10}, {}, r"--coordinate-scalar -\d\d\d+"),
        (LINE.coordinates(lambda metres: 10 * metres) | {37: 0, 71: 1}, {}, r"--coordinate-scalar -\d+"),
        ({37: 0, 71: -100}, {}, r"--coordinate-scalar \d+"),
        (MIDPOINTS | LINE.coordinates(first=181), {}, r"--coordinate-bytes [\d,]+\d"),
        ({37: 10 * LINE.offsets, 71: 1}, {}, r"--coordinate-scalar \d+"),
    ],
)
def test_the_flag_that_is_named_gives_the_right_image(command, words, binary, advice):
    LINE.write(words, **binary)
    said = " ".join(json.loads(command("info in.sgy --json").out)["problems"])
    flag = re.search(advice, said)
    assert flag, said
    assert not command(f"{STACK} {flag[0]}").err
    assert_right_image()


@pytest.mark.parametrize(
    ("words", "binary", "flag"),
    [
        ({117: 0}, {"interval": 0}, "--dt 0.008"),
        ({}, {"interval": 2000}, "--dt 0.008"),
        ({}, {"code": 0}, "--sample-format ieee"),
        ({115: 0}, {"count": 0}, f"--samples {SAMPLES}"),
        ({115: 0}, {"count": 107}, f"--samples {SAMPLES}"),
        ({115: 100 + LINE.channels}, {}, f"--samples {SAMPLES}"),
        ({71: 7, 37: 0}, {}, "--coordinate-scalar 1"),
        ({89: 2, 37: 0}, {}, "--units m"),
        (LINE.coordinates(lambda metres: metres / 0.003048) | {71: -100}, {}, "--units ft"),
    ],
)
def test_the_true_value_of_the_flag_gives_the_right_image(command, refused, words, binary, flag):
    LINE.write(words, **binary)
    refused(STACK, flag.split()[0])
    command(f"{STACK} {flag}")
    assert_right_image()


def test_whole_traces_give_the_right_image(command, refused):
    FILE.write_bytes(file_header() + LINE.traces().tobytes()[:-100])
    refused(STACK, "--whole-traces")
    command(f"{STACK} --whole-traces")
    assert_right_image()


@pytest.mark.parametrize("ends", [(73, 77), (81, 85), (73, 77, 81, 85)])
def test_a_lost_shot_is_skipped(command, ends):
    true = LINE.coordinates()
    LINE.write({byte: np.where(LINE.records == 2, 0, true[byte]) for byte in ends})
    printed = command(STACK)
    assert "offset words (bytes 37-40), in traces 25 to 48 (from field record 2)" in printed.err
    assert "96 used, 24 skipped (24 without geometry)" in printed.out
    assert_right_image()
    assert "120 used" in command(f"{STACK} {LINE.write_sps()}").out
    assert_right_image()


def test_a_misplaced_shot_is_named(command):
    LINE.write({73: LINE.sources - 300 * (LINE.records == 1)})
    assert re.search("offset words.* traces 1 to 24 .*--skip-traces", command(STACK).err)
    assert not command(f"{STACK} --skip-traces {','.join(map(str, range(1, 25)))}").err
    assert_right_image()


def test_one_lost_shot_in_thousands():
    line = Line(shots=2000, east=-30_000, north=0)  # one shot really is at (0, 0)
    line.write({73: np.where(line.records == 1203, 0, line.sources)}, np.ones((48_000, 1), ">f4"), count=1)
    with pytest.warns(GpuccpWarning, match="traces 28849 to 28872 .from field record 1203"):
        assert gpuccp.info(gpuccp.read(FILE)).skipped == {"without geometry": 24}


def test_a_mostly_muted_stack_names_the_scalar():
    LINE.write(LINE.coordinates(lambda metres: 5 * metres) | {37: 0})
    flow = flow_of(gpuccp.read(FILE))
    warn_if_mostly_muted(flow, Report("cpu", 100, Counter({"muted or out of reach": 20})))
    with pytest.warns(GpuccpWarning, match="75% of the traces.*`coordinate_scalar`"):
        warn_if_mostly_muted(flow, Report("cpu", 30, Counter({"muted or out of reach": 90})))


def test_microseconds_suit_a_laboratory():
    LINE.write({117: 8, 71: -1000, 37: 0}, interval=8)
    assert gpuccp.read(FILE).receivers[0, 0] == pytest.approx(1.05)
    LINE.write({117: 8}, interval=8)
    with pytest.raises(GpuccpError, match="milliseconds"):
        _ = gpuccp.read(FILE).receivers
