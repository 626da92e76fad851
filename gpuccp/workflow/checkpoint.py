"""What the finished stages found, and the folder that keeps it through a kill."""

import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import BadSamples, EmptyOutput
from ..execution.job_folder import JobFolder

_FORMAT = 2


@dataclass
class ProcessState:
    """JSON holds all of it. Files are named within the checkpoint."""

    finished: list[str] = field(default_factory=list)  # stages
    reading: dict[str, Any] = field(default_factory=dict)  # chosen keywords of read
    chosen: dict[str, Any] = field(default_factory=dict)  # chosen keywords of condition, stack and migrate
    reasons: dict[str, str] = field(default_factory=dict)  # by keyword
    statics: str | None = None  # the tables in use
    picks: str | None = None
    splitting: str | None = None
    statics_are_due: bool = True  # nothing has been tried yet, or the other of the two has changed since
    picks_are_due: bool = True
    focusing: list[float] | None = None  # of the best image so far, at each point that is judged
    trials: dict[str, str] = field(default_factory=dict)  # what came of each stage of the rounds
    outputs: dict[str, str] = field(default_factory=dict)  # the file for each name in the result
    pictures: dict[str, str] = field(default_factory=dict)  # the file for each subject
    summary: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def files(self) -> list[str]:
        return [*self.outputs.values(), *self.pictures.values()]


class ProcessCheckpoint(JobFolder):
    """``job`` names everything that the result depends on."""

    record_name = "process.json"
    other_names = r"(?s).+"  # its stages name their own files
    description = "a checkpoint of process"

    def __init__(self, folder: Path, job: dict[str, str]) -> None:
        super().__init__(folder)
        self.state = ProcessState()
        self._job = job | {"version": __version__}

    def is_of_this_kind(self) -> bool:
        """Any name may be its own, so only the record shows that a folder is."""
        return self.record.exists() or (self.folder.is_dir() and self.is_empty())

    @contextmanager
    def opened(self, *, restart: bool) -> Iterator[None]:
        """The folder stays only if the run stops with something in it to carry on from."""
        self.require_usable()
        self.open()
        try:
            if self.record.exists() and not restart:
                self._load()
            else:
                self.clear()
                self.save()
            try:
                yield
            except BaseException as error:
                if isinstance(error, BadSamples | EmptyOutput) or not self.state.finished:
                    self.clear()  # the input or the flags must change, or there is nothing to keep
                raise
            self.clear()
        finally:
            self.close()

    def save(self) -> None:
        """The files that it names are on the disk before it says so."""
        for name in self.state.files:
            with (self.folder / name).open("rb+") as kept:
                os.fsync(kept.fileno())
        state = asdict(self.state)
        saved = {"format": _FORMAT, "job": self._job, "state": state, "checksum": _checksum(state)}
        with self.saving() as file:
            file.write(json.dumps(saved | {"sizes": self._sizes()}).encode())

    def _sizes(self) -> dict[str, int]:
        paths = [self.folder / name for name in self.state.files]
        return {path.name: path.stat().st_size for path in paths if path.exists()}

    def _load(self) -> None:
        try:
            saved = json.loads(self.record.read_text())
            version = saved["format"]
            if version in (1, _FORMAT):
                job, sizes = dict(saved["job"]), saved["sizes"]
                is_whole = saved["checksum"] == _checksum(saved["state"])
                self.state = _state_from(saved["state"], version)
        except (ValueError, KeyError, TypeError) as error:
            raise self.refusal("is damaged") from error
        if version not in (1, _FORMAT):
            raise self.refusal(f"has format {version}, which needs a newer gpuccp")
        self.require_same_job(job, self._job)
        if not is_whole or sizes != self._sizes():
            raise self.refusal("is damaged")

    def clear(self) -> None:
        """After a kill at any point, the folder is still known as ours, and claims no stage that it has lost."""
        if self.record.exists():
            kept, self.state = self.state, ProcessState()
            self.save()
            self.state = kept
        super().clear()
        self.record.unlink(missing_ok=True)

    def _remove_entry(self, entry: Path) -> None:
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        elif entry != self.record:
            entry.unlink()


def _state_from(saved: dict[str, Any], version: int) -> ProcessState:
    """Format 1 kept the power of its best stack. Its tables are judged again instead, if they need to be."""
    return ProcessState(**{name: value for name, value in saved.items() if (name, version) != ("power", 1)})


def _checksum(state: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(state).encode())
