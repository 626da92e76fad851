"""The folder that every kind of checkpoint is kept in."""

import pytest

from gpuccp import GpuccpError
from gpuccp.cli.tile_checkpoint import TileCheckpoint
from gpuccp.execution.checkpoint import Checkpoint
from gpuccp.workflow.checkpoint import ProcessCheckpoint


@pytest.fixture(params=[Checkpoint, lambda path: TileCheckpoint(path, {}), lambda path: ProcessCheckpoint(path, {})])
def make(request, tmp_path):
    return lambda: request.param(tmp_path / "job")


def test_one_run_at_a_time(make):
    first = make()
    first.open()
    with pytest.raises(GpuccpError, match="another run"):
        make().open()
    first.close()
    assert not first.folder.exists()


def test_a_save_that_fails_leaves_the_last_record(make):
    job = make()
    with job.saving() as file:
        file.write(b"first")
    with pytest.raises(KeyboardInterrupt), job.saving() as file:
        file.write(b"sec")
        raise KeyboardInterrupt
    job.close()
    assert job.record.read_bytes() == b"first"


def test_only_its_own_entries_are_removed(tmp_path):
    job = Checkpoint(tmp_path / "job")
    (job.open() / "running").mkdir()  # the lock of an earlier release
    (job.folder / "running/lock").touch()
    assert job.is_empty()
    (job.folder / "notes.txt").touch()
    job.remove()
    job.close()
    assert [entry.name for entry in job.folder.iterdir()] == ["notes.txt"]
    with pytest.raises(GpuccpError, match="is there already"):
        job.require_usable()
