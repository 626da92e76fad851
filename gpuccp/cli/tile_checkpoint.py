"""The checkpoint of ``--tile each``: a list of the finished tiles, and a folder for the one that is under way."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..errors import BadSamples, EmptyOutput
from ..execution.checkpoint import Checkpoint, remove_checkpoint
from ..execution.job_folder import JobFolder

if TYPE_CHECKING:
    from ..planning.tiles import Tile


def stamps(paths: Iterable[Path | None]) -> list[str]:
    """Files are known by their size and time."""
    found = []
    for path in paths:
        if path is not None:
            status = path.stat() if path.exists() else None
            found.append("missing" if status is None else f"{status.st_size} {status.st_mtime_ns}")
    return found


class TileCheckpoint(JobFolder):
    """``job`` names everything that the outputs depend on."""

    record_name = "tiles.json"
    other_names = r"tile_-?\d+_-?\d+"

    def __init__(self, folder: Path, job: dict[str, Any]) -> None:
        super().__init__(folder)
        self._job = {name: repr(value) for name, value in job.items()} | {"version": __version__}
        self._finished: dict[str, list[str]] = {}  # the stamps of each tile's outputs

    def folder_for(self, tile: "Tile") -> Path:
        return self.folder / _name(tile)

    def is_finished(self, tile: "Tile", outputs: list[Path | None]) -> bool:
        """One whose files have since been changed or removed is not."""
        return self._finished.get(_name(tile)) == stamps(outputs)

    def finish(self, tile: "Tile", outputs: list[Path | None]) -> None:
        self._finished[_name(tile)] = stamps(outputs)
        with self.saving() as file:
            file.write(json.dumps({"job": self._job, "finished": self._finished}).encode())

    @contextmanager
    def opened(self, *, restart: bool) -> Iterator[None]:
        """The folder stays only if the run stops with something in it to carry on from."""
        if self.exists() and not self.is_of_this_kind():
            Checkpoint.taken(self._name).close()  # refuses what is no checkpoint at all, or is in use
            if self.exists() and not restart:
                raise self.refusal("is of a job without --tile each")
            remove_checkpoint(self.folder)
        self.require_usable()
        self.open()
        try:
            if restart:
                self.clear()
            self._load()
            yield
            self.clear()
        except (BadSamples, EmptyOutput):
            self.clear()  # the input or the flags must change, so it is of no more use
            raise
        finally:
            self.close()

    def _remove_entry(self, entry: Path) -> None:
        if re.fullmatch(self.other_names, entry.name):
            remove_checkpoint(entry)
        else:
            super()._remove_entry(entry)

    def _load(self) -> None:
        if not self.record.exists():
            return
        try:
            saved = json.loads(self.record.read_text())
            job, self._finished = dict(saved["job"]), dict(saved["finished"])
        except (ValueError, KeyError, TypeError) as error:
            raise self.refusal("is damaged") from error
        unset = {name: value for name, value in self._job.items() if value == repr(None)}
        self.require_same_job(unset | job, self._job)  # an earlier release had fewer flags


def make_way_for_one_job(folder: Path, *, restart: bool) -> None:
    """A job without ``--tile each`` may find the checkpoint of one with it."""
    tiles = TileCheckpoint(folder, {})
    if not tiles.is_of_this_kind() or tiles.is_empty():
        return
    if not restart:
        raise tiles.refusal("is of a job with --tile each")
    tiles.open()
    tiles.clear()
    tiles.close()


def _name(tile: "Tile") -> str:
    return f"tile_{tile[0]}_{tile[1]}"
