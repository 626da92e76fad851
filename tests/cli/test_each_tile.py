"""``--tile each`` carries on where it stopped."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from physics import ones

import gpuccp
from gpuccp import Layout
from gpuccp.execution.ledger import Ledger

EACH = "stack in.sgy -o out.sgy --vp 2750 --vs 1375 --bin 50 --tile each --shot-line-interval 50"
TILES = [f"out_{i}_0.sgy" for i in (-2, -1, 1, 2)]
KILLED_IN_THE_THIRD_TILE = """
import os, signal, sys
from gpuccp import cli
from gpuccp.io.segy.writer import SegyWriter
put = SegyWriter.put
SegyWriter.put = lambda *a: os.kill(os.getpid(), signal.SIGKILL) if os.path.exists("out_-1_0.sgy") else put(*a)
cli.run(sys.argv[1:])
"""


def names():
    return {path.name for path in Path().iterdir()}


def written(printed):
    return [line.split()[1] for line in printed.out.splitlines() if line.startswith("wrote")]


@pytest.fixture
def expected(command):
    """The files of a run that was never stopped."""
    line = Layout.line(shots=6, shot_interval=50, channels=10, receiver_interval=25, split=True)
    ones(line.sources, line.receivers).write("in.sgy")
    command(EACH)
    assert names() == {"in.sgy", *TILES}
    files = {name: Path(name).read_bytes() for name in TILES}
    for name in TILES:
        Path(name).unlink()
    return files


@pytest.fixture
def interrupt(command, monkeypatch):
    """Ctrl-C in the third tile, when its traces have all been added."""

    def run(line):
        def result(ledger):
            if Path(TILES[1]).exists():
                ledger.deadline = 0
                ledger.save_if_due()
                raise KeyboardInterrupt
            return original(ledger)

        original = Ledger.result
        with monkeypatch.context() as patch:
            patch.setattr(Ledger, "result", result)
            command(line, 130)

    return run


@pytest.mark.parametrize("flags", ["", "--checkpoint saved"])
def test_finished_tiles_are_not_made_again(expected, interrupt, command, flags):
    interrupt(f"{EACH} {flags}")
    printed = command(f"{EACH} {flags} --threads 1")
    assert written(printed) == TILES[2:]
    assert "2 of 4 tiles" in printed.out
    assert "100% of the work" in printed.out
    assert {name: Path(name).read_bytes() for name in names() - {"in.sgy"}} == expected


def test_after_a_kill_and_the_loss_of_a_finished_tile(expected, command):
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_IN_THE_THIRD_TILE, *EACH.split()], capture_output=True, check=False
    )
    assert killed.returncode == -signal.SIGKILL
    Path(TILES[0]).unlink()
    assert written(command(EACH)) == [TILES[0], *TILES[2:]]
    assert {name: Path(name).read_bytes() for name in names() - {"in.sgy"}} == expected


def test_another_job_is_refused_until_restarted(expected, interrupt, command, refused):
    interrupt(EACH)
    refused(f"{EACH} --stretch-mute 30", "stretch_mute", "--restart")
    refused(f"{EACH} --vs 1400", "vs", "--restart")
    refused(EACH.replace("stack", "migrate"), "--restart")
    os.utime("in.sgy", (0, 0))
    refused(EACH, "(input)", "--restart")
    assert written(command(f"{EACH} --restart")) == TILES
    assert names() == {"in.sgy", *TILES}


def test_a_job_without_tiles_is_told_what_the_checkpoint_is(expected, interrupt, command, refused):
    interrupt(EACH)
    whole = EACH.replace("--tile each", "")
    refused(whole, "--tile each", "--restart")
    command(f"{whole} --restart")
    assert names() == {"in.sgy", "out.sgy", *TILES[:2]}


def test_no_tile_replaces_an_input(expected, refused):
    gpuccp.stack("in.sgy", gpuccp.VelocityModel.constant(2750, 1375), bin=50).write(TILES[-1])
    refused(EACH.replace("--bin 50", f"--like {TILES[-1]}"), TILES[-1], "also an input")
