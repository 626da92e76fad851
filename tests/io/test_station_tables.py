"""Tables of stations, and geometry by record and channel."""

from pathlib import Path

import numpy as np
import pytest
from physics import UNIFORM, assert_same_image
from segy_files import write_with_segyio
from segyio import TraceField

import gpuccp
from gpuccp import GpuccpError, GpuccpWarning
from gpuccp.io.tables.rows import Body
from gpuccp.io.tables.stations import read_geometry, read_station_table

RECORDS = np.repeat([7, 8, 12], 5)
CHANNELS = np.tile([1, 2, 3, 5, 9], 3)
SOURCES = np.column_stack([100.0 * RECORDS, 3000.5 + RECORDS])
RECEIVERS = np.column_stack([500.0 + 50 * CHANNELS, 3100.0 + 10 * CHANNELS])
POSITIONS = np.hstack([SOURCES, RECEIVERS])
PLAIN = "ffid,chan,sx,sy,gx,gy"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(header, *columns, name="g.csv", delimiter=",", mark="."):
    """The rows go last first, since their order must not matter."""
    rows = [delimiter.join(map(str, row)).replace(".", mark) for row in zip(*columns, strict=True)]
    Path(name).write_text("\n".join([header.replace(",", delimiter), *rows[::-1]]))
    return Path(name)


def assert_geometry(*paths, units=None):
    sources, receivers, found, _ = read_geometry(list(paths), units).of_traces(RECORDS, CHANNELS)
    assert found.all()
    assert np.hstack([sources["position"], receivers["position"]]) == pytest.approx(POSITIONS)


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), ("   ", ".")])
@pytest.mark.parametrize(
    "header",
    [
        "FFID,CHAN,SOU_X,SOU_Y,REC_X,REC_Y",
        "fldr,tracf,sx,sy,gx,gy",
        "FieldRecord,Channel#,SourceEasting,SourceNorthing,GroupX,GroupY",
        "record_no,ch,X_shot_UTM,Y_shot_UTM,xr(m),yr(m)",
    ],
)
def test_headings_of_a_geometry_table(header, delimiter, mark):
    assert_geometry(write(header, RECORDS, CHANNELS, *POSITIONS.T, delimiter=delimiter, mark=mark))


def test_a_table_gives_the_image_that_the_headers_would():
    data = np.random.default_rng(0).normal(size=(15, 200)).astype(np.float32)
    numbers = {TraceField.FieldRecord: RECORDS, TraceField.TraceNumber: CHANNELS}
    write_with_segyio("placed.sgy", data, SOURCES[:, 0], RECEIVERS[:, 0], words=numbers)
    write_with_segyio("bare.sgy", data, 0 * RECORDS, 0 * RECORDS, words=numbers)
    table = write("ffid,chan,sx,gx", RECORDS, CHANNELS, SOURCES[:, 0], RECEIVERS[:, 0])
    images = [
        gpuccp.stack(survey, UNIFORM, bin=100)
        for survey in (gpuccp.read("placed.sgy"), gpuccp.read("bare.sgy", geometry=table))
    ]
    assert images[0].data.any()
    assert_same_image(*images)


def test_channels_that_the_table_lacks_are_not_found():
    path = write(PLAIN, RECORDS, CHANNELS, *POSITIONS.T)
    path.write_text(path.read_text() + "\n7,4,700,3007.5,,")  # an auxiliary channel
    assert_geometry(path)
    assert not read_geometry([path]).of_traces(np.array([7, 7, 9, 12]), np.array([4, 6, 1, 10])).found.any()


def test_several_tables_may_overlap():
    columns = np.column_stack([RECORDS, CHANNELS, POSITIONS])
    assert_geometry(write(PLAIN, *columns[:9].T, name="a.csv"), write(PLAIN, *columns[6:].T, name="b.csv"))


def test_units_scalars_and_statics():
    assert_geometry(write(PLAIN, RECORDS, CHANNELS, *POSITIONS.T / 0.3048), units="ft")
    path = write(
        f"{PLAIN},scalco,sstat_ms,REC_STAT", RECORDS, CHANNELS, *POSITIONS.T * 100, [-100] * 15, RECORDS, CHANNELS / 100
    )
    assert_geometry(path)
    sources, receivers, *_ = read_geometry([path]).of_traces(RECORDS, CHANNELS)
    assert sources["static"] == pytest.approx(RECORDS / 1000)
    assert receivers["static"] == pytest.approx(CHANNELS / 100)


def test_guesses_and_ignored_columns_are_told():
    with pytest.warns(GpuccpWarning, match="Shot is taken to be the field record"):
        assert_geometry(write("Shot,chan,sx,sy,gx,gy", RECORDS, CHANNELS, *POSITIONS.T))
    with pytest.warns(GpuccpWarning, match="ignored the columns Shot, crew"):
        assert_geometry(write(f"Shot,{PLAIN},crew", RECORDS + 1, RECORDS, CHANNELS, *POSITIONS.T, ["A"] * 15))


@pytest.mark.parametrize(
    ("header", "unit", "advice", "mended"),
    [
        ("sx,sy,gx,gy", 1000, "sx (km), sy (km), gx (km), gy (km)", "sx (km),sy (km),gx (km),gy (km)"),
        ("sx (ft),sy,gx,gy", 0.3048, "sy (ft), gx (ft), gy (ft)", "sx (ft),sy (ft),gx (ft),gy (ft)"),
        ("sx,S_Y_WGS,gx,R_Y_WGS", 1, "source_y and receiver_y", "sx,source_y,gx,receiver_y"),
        ("sx,sy,gx,Hoch", 1, "Give both", "sx,sy,gx,receiver_y"),
        ("sx,sy,a,b", 1, "receiver_x,receiver_y", "sx,sy,receiver_x,receiver_y"),
    ],
)
def test_mending_the_header_as_advised_gives_the_geometry(header, unit, advice, mended):
    columns = (RECORDS, CHANNELS, *POSITIONS.T / unit)
    with pytest.raises(GpuccpError) as refusal:
        read_geometry([write(f"ffid,chan,{header}", *columns)])
    assert advice in str(refusal.value)
    assert_geometry(write(f"ffid,chan,{mended}", *columns))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("8,2,1,2,3,4", "line 10 and g.csv, line 17: give channel 2 of record 8.*Keep one"),
        ("8,2.5,1,2,3,4", "line 17: chan is 2.5"),
        ("8,4,1,2,3,", "line 17: no value for gy"),
        ("8,4,1,2,3,inf", "line 17.*not a number"),
    ],
)
def test_a_bad_row_is_named_and_can_be_left_out(row, words):
    path = write(PLAIN, RECORDS, CHANNELS, *POSITIONS.T)
    good = path.read_text()
    path.write_text(f"{good}\n{row}")
    with pytest.raises(GpuccpError, match=words):
        read_geometry([path])
    path.write_text(f"{good}\n#{row}")
    assert_geometry(path)


def test_a_long_plain_table_is_not_read_cell_by_cell(monkeypatch):
    records, channels = np.indices((100, 200)).reshape(2, -1)
    path = write(PLAIN, records, channels, 50.0 * records, records, 25.0 * channels, channels)
    cells = Body.cells
    seen = []
    monkeypatch.setattr(Body, "cells", lambda body: (seen.append(row) or row for row in cells(body)))
    stations = read_geometry([path])
    assert (len(stations), len(stations.relations)) == (20_000, 100)
    assert len(seen) < 10


@pytest.mark.parametrize("names", ["X_UTM,Y_UTM", "East,North", "UTM_E,UTM_N", "Station X,Y coord (m)"])
def test_a_design_keeps_its_northings(names):
    stations = read_station_table(write(f"type,{names}", "SRR", [0, 10, 20], [5, 100, 200]))
    assert stations.receivers["position"].tolist() == [[20, 200], [10, 100]]


@pytest.mark.parametrize(
    ("heading", "advice"),
    [("Y_NAD83", "Head the northings y"), ("N", "Head the northings y"), ("Status", "Remove those rows")],
)
def test_a_column_that_could_change_a_design_is_refused(heading, advice):
    with pytest.raises(GpuccpError, match=f"{heading}.*{advice}"):
        read_station_table(write(f"type,x,{heading}", "SRR", [0, 10, 20], [5, 100, 200]))


def test_statics_in_milliseconds_as_advised():
    with pytest.raises(GpuccpError, match=r"Shift \(ms\)"):
        read_station_table(write("type,x,Shift", "R", [0], [12]))
    assert read_station_table(write("type,x,Shift (ms)", "R", [0], [12])).receivers["static"] == pytest.approx([0.012])
