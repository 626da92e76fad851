"""Files, and working folders, that change while a survey has them open."""

import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from spoiled_line import VP, VS, Line

import gpuccp
from cpu_fallback import mapping
from cpu_fallback.compiled import decode
from gpuccp import GpuccpError
from gpuccp.survey.survey import flow_of

pytestmark = pytest.mark.usefixtures("command")  # for its empty folder
LINE = Line()
MODEL = gpuccp.VelocityModel.constant(VP, VS)
DOUBLED = (2 * LINE.data).astype(">f4")


def rewrite():
    before = Path("in.sgy").stat()
    LINE.write(samples=DOUBLED)
    os.utime("in.sgy", ns=(before.st_atime_ns, before.st_mtime_ns))


def replace():
    LINE.write(samples=DOUBLED, path="new.sgy")
    Path("new.sgy").replace("in.sgy")


def cut():
    os.truncate("in.sgy", 5000)


CHANGES = pytest.mark.parametrize(
    ("change", "words"), [(rewrite, "been rewritten"), (replace, "been replaced"), (cut, "shrunk")]
)


@pytest.fixture(params=["mapped", "copied"])
def survey(request, monkeypatch):
    if request.param == "copied":
        monkeypatch.setattr(mapping, "_guard", lambda: None)
    LINE.write()
    return gpuccp.read("in.sgy")


@CHANGES
def test_a_change_after_read_is_refused(survey, change, words):
    assert (survey[3::5].load() == LINE.data[3::5]).all()
    on_a_worker = pickle.loads(pickle.dumps(flow_of(survey).parts[0]))
    change()
    uses = [
        survey.load,
        lambda: survey.write("out.sgy"),
        lambda: gpuccp.info(survey),
        lambda: gpuccp.stack(survey, MODEL),
        lambda: on_a_worker.headers(0, 10),
        lambda: on_a_worker.read(0, 10),
    ]
    for use in uses:
        with pytest.raises(GpuccpError, match=f"^in.sgy: has {words} since"):
            use()
    assert not Path("out.sgy").exists()


@CHANGES
def test_a_change_while_a_kernel_has_the_samples(survey, change, words):
    flow = flow_of(survey)
    samples = flow.first_part().samples()
    change()
    decode(samples)  # unguarded, the pages that were cut off would end the process
    with pytest.raises(GpuccpError, match=words):
        flow.require_unchanged()


def test_a_change_during_a_run(survey, cut_up):
    cut_up(10**6, piece_traces=30)
    with pytest.raises(GpuccpError, match="shrunk"):
        gpuccp.stack(survey, MODEL, progress=lambda done, _: done and cut())


def test_lost_pages_are_remembered():
    LINE.write()
    with Path("in.sgy").open("rb") as file:
        pages = mapping.map_file(file.fileno(), 3600, 80_000, reader=7)
    assert pages[-10_000:].any()
    assert not mapping.has_lost_pages(7)
    cut()
    assert not pages[-10_000:].any()
    assert mapping.has_lost_pages(7)


def test_the_guard_leaves_other_mappings_alone():
    LINE.write()
    script = (
        "import os, resource, numpy, gpuccp; resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
        "gpuccp.read('in.sgy'); own = numpy.memmap('in.sgy'); os.truncate('in.sgy', 0); own.sum()"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False, timeout=60).returncode == -signal.SIGBUS


def test_a_link_or_a_new_mode_is_no_change(survey):
    os.link("in.sgy", "also.sgy")
    Path("in.sgy").chmod(0o400)
    assert (survey.load() == LINE.data).all()


def test_another_working_folder(tmp_path, monkeypatch):
    LINE.write()
    stations = [("source", x) for x in np.unique(LINE.sources)] + [("receiver", x) for x in np.unique(LINE.receivers)]
    Path("statics.csv").write_text("type,x,y,static\n" + "".join(f"{kind},{x},2000,0.004\n" for kind, x in stations))
    survey = gpuccp.read("in.sgy", statics="statics.csv")
    Path("other").mkdir()
    monkeypatch.chdir("other")
    LINE.write(samples=DOUBLED)
    assert (survey.load() == LINE.data).all()
    assert survey.name == "in.sgy"
    for name in ("in.sgy", "statics.csv"):
        with pytest.raises(GpuccpError, match="is also an input"):
            survey[:10].write(tmp_path / name)
    survey.write("in.sgy")
    assert (gpuccp.read("in.sgy").load() == LINE.data).all()
