"""The commands, and what they do with bad input."""

import errno
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio
from matplotlib.image import imread
from physics import UNIFORM, scattered
from segy_files import write_with_segyio

import gpuccp
from gpuccp.io.segy.writer import SegyWriter

STACK = "stack in.sgy -o out.sgy --vp 2750 --vs 1375 --bin 50"


@pytest.fixture(autouse=True)
def survey(tmp_path):
    scattered().write(tmp_path / "in.sgy")


def test_the_command_is_the_function(command):
    printed = command(f"{STACK},40 --origin -10,-20 --azimuth -15 --fold fold.sgy --nmo shifted --backend numpy")
    options = {"bin": (50, 40), "origin": (-10, -20), "azimuth": -15, "nmo": "shifted", "backend": "numpy"}
    image = gpuccp.stack(gpuccp.read("in.sgy"), UNIFORM, **options)
    assert (segyio.tools.cube("out.sgy") == image.data).all()
    assert (segyio.tools.cube("fold.sgy") == image.fold).all()
    for words in ("numpy", str(image.grid), f"{image.report.traces_used} used", "time"):
        assert words in printed.out


@pytest.mark.parametrize("view", ["", "--plot-time 0.5", "--plot-crossline 4", "--plot-inline 3"])
def test_plots(command, view):
    command(f"{STACK} --plot out.png {view}")
    assert imread("out.png")[..., :3].std() > 0.1


def test_progress_is_shown_on_a_terminal(command, monkeypatch):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "stack" in command(STACK).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (STACK.replace("in.sgy", "gone.sgy"), ["gone.sgy", "No such file"]),
        (STACK.replace("in.sgy", "."), ["directory"]),
        (STACK.replace("in.sgy", "in.sgy ./in.sgy"), ["twice"]),
        (STACK.replace("out.sgy", "in.sgy"), ["in.sgy", "also an input"]),
        (STACK.replace("out.sgy", "no/out.sgy"), ["folder does not exist"]),
        (STACK.replace("1375", "0"), ["vs is 0", "positive"]),
        (STACK.replace("2750", "-1"), ["vp is -1", "positive"]),
        (STACK.replace("2750", "nan"), ["vp is nan"]),
        (STACK.replace("--vs 1375", ""), ["both --vp and --vs"]),
        (STACK.replace("--bin 50", "--bin 0"), ["bin must be a positive"]),
        (STACK.replace("--bin 50", "--bin 5x5"), ["--bin takes numbers"]),
        (STACK.replace("--bin 50", "--bin 0.05"), ["in.sgy", "memory", "--bin"]),
        (STACK.replace("--bin 50", "--bin 1e-9"), ["in.sgy", "limit", "--bin"]),
        (f"{STACK} --fold out.sgy", ["two outputs"]),
        (f"{STACK} --like in.sgy", ["one way only"]),
        (f"{STACK} --ratio -2", ["ratio must be a positive"]),
        (f"{STACK} --ratio 1e30", ["between 0.01 and 100"]),
        (f"{STACK} --dt 4", ["milliseconds"]),
        (f"{STACK} --dt 1e-30", ["in seconds"]),
        (f"{STACK} --tile 1,1 --receiver-azimuth inf --shot-line-interval 9 --receiver-line-interval 9", ["finite"]),
        (f"{STACK} --threads 0", ["threads"]),
        (f"{STACK} --plot out.xyz", ["out.xyz", ".png"]),
        (f"{STACK} --plot out.png --plot-time 99", ["no time 99"]),
        ("stack in.sgy -o out.sgy", ["needs velocities"]),
    ],
)
def test_bad_arguments(refused, line, words):
    refused(line, *words)


def test_unknown_choice(refused):
    refused(f"{STACK} --binning best", "exact", status=2)


@pytest.mark.parametrize(("size", "words"), [(0, "no traces"), (3600, "no traces"), (9000, "cut short")])
def test_cut_files(refused, size, words):
    Path("in.sgy").write_bytes(Path("in.sgy").read_bytes()[:size])
    refused(STACK, "in.sgy", words)


def test_no_coordinates(refused):
    write_with_segyio("blank.sgy", np.ones((4, 200)), 0, 0)
    refused(STACK.replace("in.sgy", "in.sgy blank.sgy"), "blank.sgy", "no source or receiver coordinates")


@pytest.mark.parametrize("value", [np.nan, np.inf, -3e38])
def test_bad_samples_are_named(refused, backend, value):
    data = np.ones((9, 45))
    data[6, 44] = value
    write_with_segyio("in.sgy", data, 5, 50 * np.arange(9))
    refused(f"{STACK} --backend {backend}", "in.sgy", "NaN", "trace 7")


def test_an_input_behind_a_link_is_not_overwritten(refused):
    Path("out.sgy").symlink_to("in.sgy")
    refused(STACK, "also an input")


def test_a_full_disk_leaves_the_earlier_outputs(refused, monkeypatch):
    put = SegyWriter.put

    def fail_on_the_fold(self, *arguments):
        if "fold" in self._path.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        put(self, *arguments)

    Path("out.sgy").write_text("earlier")
    monkeypatch.setattr(SegyWriter, "put", fail_on_the_fold)
    refused(f"{STACK} --fold fold.sgy", "No space left")
