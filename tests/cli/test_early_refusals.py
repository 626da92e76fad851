"""What cannot end well is refused before the work, and trouble with the terminal or a name gives no traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from physics import ones

from gpuccp import Layout
from gpuccp.execution import executor as run
from gpuccp.plots import figures

JOB = "in.sgy --vp 2750 --vs 1375 -o out.sgy"
LINE = Layout.line(shots=4, shot_interval=25, channels=8, receiver_interval=25)


@pytest.fixture
def survey(command):
    ones(LINE.sources, LINE.receivers).write("in.sgy")


@pytest.fixture
def no_work(survey, monkeypatch):
    monkeypatch.setattr(run, "Ledger", lambda *_: pytest.fail("the work was started"))


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("stack", "--checkpoint .", "within the checkpoint"),
        ("stack", "--checkpoint out.sgy", "within the checkpoint"),
        ("stack", "--checkpoint saved --fold saved/state.npz", "within the checkpoint"),
        ("stack", "--fold out.sgy.checkpoint", "within the checkpoint"),
        ("stack", "--plot p.png --plot-inline 2", "no inline 2"),
        ("migrate", "--plot p.png --plot-crossline 900", "no crossline 900"),
        ("migrate", "--plot p.png --plot-time 400", "no time 400"),
        ("stack", "--plot p.png --plot-time nan --tile each", "no time nan"),
        ("stack", "--dt 0.04", "Use --resample"),
        ("gathers", "--dt 0.05", "1 to 32767 microseconds"),
        ("migrate", "--delay 0.51234", "start time"),
        ("stack", "--bin 5e9", "does not fit"),
        ("gathers", "--at 5e9,0", "does not fit"),
        ("migrate", "--offset-bin 1e9", "--offset-bin"),
        ("gathers", "--offset-bin 1e9 --kind ccp", "--offset-bin"),
        ("gathers", "--offset-bin 1e-320", "--offset-bin"),
        ("migrate", "--max-frequency 1e-9", "--max-frequency"),
        ("migrate", "--max-frequency 1e300", "--max-frequency"),
        ("migrate", "--antialias 1e9", "--antialias"),
        ("stack", "--origin 1e300,0", "--origin"),
        ("stack", "--bin 1e300", "--bin"),
        ("stack", "--bin 1e-300", "--bin"),
        ("stack", "--azimuth 1e300", "azimuth"),
        ("stack", "--share-radius 1e300", "--share-radius"),
        ("stack", "--share-radius auto --receiver-interval 1e300", "--receiver-interval"),
        ("stack", "--tile 1 --tile-ratio 1e-9", "Vp/Vs"),
        ("migrate", "--max-dip 1e-9", "--max-dip"),
        ("migrate", "--aperture 1e300", "--aperture"),
        ("gathers", "--at 1e300,0", "place"),
    ],
)
def test_refused_before_any_work(no_work, refused, name, flags, words):
    refused(f"{name} {JOB} {flags}", words)


def test_a_picture_that_needs_tex(no_work, refused, monkeypatch):
    monkeypatch.setenv("PATH", "")
    refused(f"stack {JOB} --plot p.pgf", "p.pgf", ".png")
    figures.check_picture("p.jpg")


@pytest.mark.parametrize("name", ["loop", "loop/a.sgy", "n" * 300, "n" * 300 + "/a.sgy"], ids=lambda name: name[-9:])
def test_names_that_lead_nowhere(survey, command, name):
    Path("loop").symlink_to("loop")
    lines = [f"stack {JOB} {flag} {name}" for flag in ("", "-o", "--fold", "--like", "--geometry")]
    for line in (*lines, f"stack {JOB} --tile each --checkpoint {name}", f"fold {name} --ratio 2"):
        assert command(line, 1).err.splitlines()[-1].startswith(f"gpuccp: error: {name}")


@pytest.mark.parametrize("name", ["é" * 124 + ".sgy", "a." + "b" * 250], ids=["stem", "suffix"])
def test_the_longest_names_are_written(survey, command, name):
    command(f"stack {JOB} -o {name}")
    assert {path.name for path in Path().iterdir()} == {"in.sgy", name}


def in_a_shell(line, **environment):
    words = ["sh", "-c", f'"$0" -m gpuccp {line}', sys.executable]
    return subprocess.run(words, env=os.environ | environment, capture_output=True, text=True, check=False)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_standard_output(unbuffered):
    done = in_a_shell("--help > /dev/full", PYTHONUNBUFFERED=unbuffered)
    assert done.returncode == 1
    assert done.stderr.startswith("gpuccp: error: Standard output")
    assert done.stderr.count("\n") == 1


def test_closed_streams_and_an_ascii_terminal(survey):
    assert in_a_shell(f"stack {JOB} >&- 2>&-").returncode == 0
    assert Path("out.sgy").exists()
    done = in_a_shell(f"stack {JOB} -o é.sgy", PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert r"\xe9.sgy" in done.stdout
