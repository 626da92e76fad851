"""The folder from which a job carries on: its lock, its record, and the refusal of one that is not this job's."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, ClassVar

from ..errors import GpuccpError
from ..io.output import PathLike
from ..wording import listing

_LOCK = "lock"
_OLD_LOCK = "running"  # a folder, which earlier releases leave when they are killed


class JobFolder:
    """A subclass names its record, which is replaced whole, and the other entries that belong to it."""

    record_name: ClassVar[str]
    other_names: ClassVar[str]  # a regular expression
    description: ClassVar[str] = "a checkpoint"

    def __init__(self, folder: PathLike) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise GpuccpError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self.folder = Path(folder).absolute()
        self._name = folder  # as the user gave it
        self._lock: IO[str] | None = None

    @property
    def record(self) -> Path:
        return self.folder / self.record_name

    @property
    def _draft(self) -> Path:
        return self.record.with_suffix(".part")

    def is_own(self, name: str) -> bool:
        is_basic = name in (self.record_name, self._draft.name, _LOCK, _OLD_LOCK)
        return is_basic or re.fullmatch(self.other_names, name) is not None

    def exists(self) -> bool:
        return os.path.exists(self.folder)  # noqa: PTH110 (Path.exists raises at a name that is too long)

    def is_of_this_kind(self) -> bool:
        is_a_folder = self.exists() and self.folder.is_dir()
        return is_a_folder and all(self.is_own(entry.name) for entry in self.folder.iterdir())

    def is_empty(self) -> bool:
        return all(entry.name in (_LOCK, _OLD_LOCK, self._draft.name) for entry in self.folder.iterdir())

    def require_usable(self) -> None:
        """It must be of this kind already, or be possible to make. Nothing is changed."""
        try:
            if not self.folder.exists():
                self.folder.mkdir()
                self.folder.rmdir()
                return
            is_of_this_kind = self.is_of_this_kind()
        except (OSError, ValueError) as error:  # a null character gives the second
            cause = error.strerror if isinstance(error, OSError) else error
            raise self._unusable(f"the checkpoint folder cannot be made ({cause})") from error
        if not is_of_this_kind:
            raise self._unusable(f"is there already, and is not {self.description}")
        if not os.access(self.folder, os.W_OK | os.X_OK):
            raise self._unusable("the checkpoint folder cannot be written to")

    def open(self) -> Path:
        """Make the folder, and keep other runs out of it."""
        if self._lock is None:
            self.folder.mkdir(exist_ok=True)
            lock = (self.folder / _LOCK).open("a")
            try:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.close()
                raise GpuccpError(
                    f"{self._name}: another run is using this checkpoint. Wait for it, or stop it."
                ) from None
            except (ImportError, OSError):  # some systems have no locks
                pass
            self._lock = lock
        return self.folder

    def close(self) -> None:
        """A folder with nothing to carry on from goes."""
        if self._lock is not None:
            with suppress(OSError):
                if self.is_empty():
                    self.remove()
            self._lock.close()
            self._lock = None

    @contextmanager
    def saving(self) -> Iterator[IO[bytes]]:
        """Yield a file to write. It replaces the record once it is on the disk."""
        self.open()
        try:
            with self._draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            self._draft.replace(self.record)
        finally:
            self._draft.unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove its own entries, but for the lock."""
        for entry in list(self.folder.iterdir()):
            if entry.name != _LOCK and self.is_own(entry.name):
                self._remove_entry(entry)

    def remove(self) -> None:
        """The folder stays if it holds anything else."""
        with suppress(OSError):
            self.clear()
            (self.folder / _LOCK).unlink(missing_ok=True)
            self.folder.rmdir()

    def _remove_entry(self, entry: Path) -> None:
        if entry.name == _OLD_LOCK:
            (entry / _LOCK).unlink(missing_ok=True)
            entry.rmdir()
        else:
            entry.unlink()

    def refusal(self, problem: str) -> GpuccpError:
        return GpuccpError(f"{self._name}: this checkpoint {problem}. Delete it to start afresh.")

    def require_same_job(self, saved: Mapping[str, str], wanted: Mapping[str, str]) -> None:
        if differing := differences(saved, wanted):
            raise self.refusal(f"is of a job with different input or parameters ({listing(differing)})")

    def _unusable(self, problem: str) -> GpuccpError:
        return GpuccpError(f"{self._name}: {problem}. Name another with `checkpoint`.")


def differences(saved: Mapping[str, str], wanted: Mapping[str, str]) -> list[str]:
    """The names under which two jobs' fingerprints differ."""
    return [name for name in {**wanted, **saved} if wanted.get(name) != saved.get(name)]
