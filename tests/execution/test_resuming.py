"""Checkpoints."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import segyio
from physics import UNIFORM, scattered

import gpuccp
from gpuccp.execution import checkpoint, ledger
from gpuccp.execution.batching import BatchedPlan, BatchFeed
from gpuccp.execution.feed import Feed
from gpuccp.execution.fingerprint import digest_of
from gpuccp.execution.streaming import StreamFeed
from gpuccp.io.segy.writer import SegyWriter

LINE = "in.sgy -o out.sgy --vp 2750 --vs 1375 --bin 150"


@pytest.fixture(autouse=True)
def survey(tmp_path):
    scattered(40, 150, size=600).write(tmp_path / "in.sgy")


@pytest.fixture
def interrupt(monkeypatch):
    """Save after every step, and press Ctrl-C in the middle of the n-th."""
    monkeypatch.setattr(
        ledger.Ledger, "_wait", lambda self, _: setattr(self, "deadline", 0 if self._checkpoint else np.inf)
    )
    monkeypatch.setattr(BatchedPlan, "batch_traces", lambda *_: 16)  # so that a migration has several batches
    account = Feed._done

    def after(steps):
        left = iter(range(steps, -10_000, -1))

        def counted(*arguments):
            if next(left) == 1:
                raise KeyboardInterrupt
            account(*arguments)

        monkeypatch.setattr(Feed, "_done", counted)

    return after


def samples(path="out.sgy"):
    return np.fromfile(path, ">f4", offset=3600).reshape(-1, 210)[:, 60:]


@pytest.mark.parametrize("name", ["stack", "migrate", "gathers"])
@pytest.mark.parametrize("window", [6, 1000])
def test_the_same_command_carries_on(command, cut_up, interrupt, name, window):
    cut_up(window, 8, 2)
    line = f"{name} {LINE}"
    counts = [row for row in command(line).out.splitlines() if row.startswith(("traces", "samples"))]
    expected, earlier = samples(), Path("out.sgy").read_bytes()
    for steps in (2, 3):
        interrupt(steps)
        assert "Interrupted" in command(line, status=130).err
        assert Path("out.sgy").read_bytes() == earlier
    cut_up(3, 5)  # another machine would cut it differently
    printed = command(f"{line} --backend numpy").out
    assert "from the checkpoint" in printed
    assert all(row in printed for row in counts)
    np.testing.assert_allclose(samples(), expected, atol=1e-3 * np.abs(expected).max())
    assert sorted(path.name for path in Path().iterdir()) == ["in.sgy", "out.sgy"]


@pytest.fixture
def stopped(command, cut_up, interrupt):
    cut_up(6, 8)
    interrupt(8)
    command(f"stack {LINE}", status=130)


@pytest.mark.parametrize("change", ["--vs 1376", "--stretch-mute 40", "--share-radius 200", "--polarity inline"])
def test_other_parameters_are_refused(stopped, command, refused, change):
    line = f"stack {LINE.replace('--vs 1375', '') if '--vs' in change else LINE} {change}"
    refused(line, "out.sgy.checkpoint", "different parameters", "--restart")
    assert "resumed" not in command(f"{line} --restart").out


def test_other_input_is_refused(stopped, refused):
    refused(f"stack {LINE} --skip-traces 3", "different input")
    with Path("in.sgy").open("r+b") as file:
        file.seek(4000)
        file.write(b"?")
    refused(f"stack {LINE}", "different input")


def test_a_checkpoint_that_cannot_be_trusted_is_refused(stopped, refused):
    state = Path("out.sgy.checkpoint/state.npz")
    held = checkpoint.Checkpoint.taken(state.parent)
    refused(f"stack {LINE} --restart", "another run")
    held.close()
    Path("out.sgy.checkpoint/layer0.raw").unlink()
    refused(f"stack {LINE}", "lost some")
    np.savez(state, state=json.dumps({"version": 4}))
    refused(f"stack {LINE}", "format 4")
    state.write_bytes(state.read_bytes()[:100])
    refused(f"stack {LINE}", "damaged")
    refused(f"stack {LINE} --checkpoint . --restart", "not a checkpoint")


@pytest.mark.parametrize(("owner", "method", "calls"), [(os, "fsync", 3), (SegyWriter, "put", 0)])
def test_a_full_disk(command, cut_up, interrupt, monkeypatch, owner, method, calls):
    cut_up(1000, 8)
    expected, real, left = (
        gpuccp.stack(gpuccp.read("in.sgy"), UNIFORM, bin=150),
        getattr(owner, method),
        iter(range(calls, -99, -1)),
    )

    def failing(*arguments):
        if next(left) == 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(owner, method, failing)
    assert "No space left" in command(f"stack {LINE}", status=1).err
    assert f"with {'60' if calls else '100'}% of the work" in command(f"stack {LINE}").out
    np.testing.assert_allclose(segyio.tools.cube("out.sgy"), expected.data, atol=1e-5)


def test_a_killed_process(command):
    scattered(300, 300, size=600).write("in.sgy")
    line = "migrate in.sgy -o out.sgy --vp 2750 --vs 1375 --bin 20"
    command(line)
    expected = segyio.tools.cube("out.sgy")
    with subprocess.Popen([sys.executable, "-m", "gpuccp", *line.split(), "--backend", "numpy"]) as process:
        while process.poll() is None and not Path("out.sgy.checkpoint/state.npz").exists():
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert "resumed" in command(line).out
    assert np.corrcoef(segyio.tools.cube("out.sgy").ravel(), expected.ravel())[0, 1] > 0.9999


def test_the_refusal_names_the_parameter(stopped, refused):
    refused(f"stack {LINE} --stretch-mute 40", "(stretch_mute)")


def test_a_number_is_the_same_parameter_in_any_type():
    assert digest_of({"ratio": [(1, 2)], "new": None}) == digest_of({"ratio": np.array([[1.0, 2 + 1e-14]])})
    assert digest_of([1, 2]) != digest_of([1, 2.00001])


def test_another_function_is_other_input(command, cut_up, interrupt):
    survey, job = gpuccp.read("in.sgy"), {"bin": 150, "checkpoint": "kept"}
    cut_up(1000, 8)
    interrupt(3)
    with pytest.raises(KeyboardInterrupt):
        gpuccp.stack(survey.map(lambda data: 2 * data), UNIFORM, **job)
    with pytest.raises(gpuccp.GpuccpError, match="different input"):
        gpuccp.stack(survey.map(lambda data: 3 * data), UNIFORM, **job)
    assert gpuccp.stack(survey.map(lambda data: 2 * data), UNIFORM, **job).report.resumed > 0


def zero_all(raw):
    raw[:] = 0


def flip_a_bit(raw):
    raw[np.flatnonzero(raw)[0]] ^= 1


def fill_the_gaps(raw):
    raw[raw == 0] = 1


def alter(name, change, folder="out.sgy.checkpoint"):
    raw = np.fromfile(Path(folder, name), np.uint8)
    change(raw)
    raw.tofile(Path(folder, name))


@pytest.mark.parametrize("change", [zero_all, flip_a_bit, fill_the_gaps])
@pytest.mark.parametrize(
    ("name", "layer"), [("stack", "layer0.raw"), ("stack", "layer1.raw"), ("migrate", "layer0.raw")]
)
def test_an_altered_tile_is_made_again(command, cut_up, interrupt, name, layer, change):
    cut_up(6, 20)
    line = f"{name} {LINE}"
    counts = [row for row in command(line).out.splitlines() if row.startswith(("traces", "samples"))]
    expected = samples()
    interrupt(6)
    command(line, status=130)
    alter(layer, change)
    interrupt(2)
    assert "made again" in command(line, status=130).err
    printed = command(line).out
    assert all(row in printed for row in counts)
    np.testing.assert_allclose(samples(), expected, atol=1e-5 * np.abs(expected).max())


def test_a_tile_altered_during_the_run(cut_up, interrupt, tmp_path):
    cut_up(6, 20)
    survey, folder = gpuccp.read(tmp_path / "in.sgy"), tmp_path / "kept"

    def progress(done, total):
        if done == total:
            alter("layer0.raw", zero_all, folder)

    with pytest.raises(gpuccp.GpuccpError, match="during the run"):
        gpuccp.stack(survey, UNIFORM, bin=150, checkpoint=folder, progress=progress)
    with pytest.warns(gpuccp.GpuccpWarning, match="made again"):
        image = gpuccp.stack(survey, UNIFORM, bin=150, checkpoint=folder)
    np.testing.assert_array_equal(image.data, gpuccp.stack(survey, UNIFORM, bin=150).data)


def rewrite_state(change):
    path = "out.sgy.checkpoint/state.npz"
    with np.load(path) as file:
        arrays = dict(file)
    state = json.loads(arrays.pop("state").item())
    change(state, arrays)
    np.savez(path, state=json.dumps(state), **arrays)


def test_altered_sums_are_refused(command, cut_up, interrupt, refused):
    cut_up(1000, 8)
    interrupt(3)
    command(f"stack {LINE}", status=130)
    rewrite_state(lambda _, arrays: arrays["sums0"].fill(0))
    refused(f"stack {LINE}", "damaged", "--restart")


@pytest.mark.parametrize("layers", [["layer0.raw"], ["layer1.raw"], ["layer0.raw", "layer1.raw"]])
def test_a_zeroed_tile_without_a_checksum_is_made_again(stopped, command, layers):
    rewrite_state(lambda state, _: state.pop("tile_checksums"))
    for layer in layers:
        alter(layer, zero_all)
    printed, expected = command(f"stack {LINE}").out, gpuccp.stack(gpuccp.read("in.sgy"), UNIFORM, bin=150)
    assert f"{expected.report.samples_used:,}" in printed
    np.testing.assert_allclose(segyio.tools.cube("out.sgy"), expected.data, atol=1e-5)


def test_the_format_that_a_job_began_in(stopped):
    folder = Path("out.sgy.checkpoint")
    assert checkpoint.began_in(folder) == 3
    rewrite_state(lambda state, _: state.update(began_in=1))
    assert checkpoint.began_in(folder) == 1
    rewrite_state(lambda state, _: state.update(version=state.pop("began_in")))
    assert checkpoint.began_in(folder) == 1
    (folder / "state.npz").write_bytes(b"PK\3\4")
    assert [checkpoint.began_in(other) for other in (folder, "absent", "in.sgy", None)] == [None] * 4


@pytest.mark.parametrize("folder", ["absent/kept", "in.sgy/kept", "loop", "k" * 300], ids=lambda name: name[:11])
@pytest.mark.parametrize("flags", ["", "--restart"])
def test_a_folder_that_cannot_be_made_is_refused_first(refused, monkeypatch, folder, flags):
    Path("loop").symlink_to("loop")
    monkeypatch.delattr(StreamFeed, "run")
    monkeypatch.delattr(BatchFeed, "run")
    refused(f"stack {LINE} --checkpoint {folder} {flags}", "cannot be made", "--checkpoint")


def test_a_relative_folder_stays_put(cut_up, interrupt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    cut_up(6, 20)
    survey = gpuccp.read(tmp_path / "in.sgy")
    image = gpuccp.stack(survey, UNIFORM, bin=150, checkpoint="kept", progress=lambda *_: os.chdir(tmp_path / "other"))
    assert (tmp_path / "kept/state.npz").exists()
    image.write("out.sgy")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["in.sgy", "other", "out.sgy"]
