"""A folder from which a job can carry on.

``state.npz`` is replaced whole. It has the format's version, the job's fingerprint and schedule, the units
done for each window, the totals of unfinished windows, and the account of the traces. Finished windows
are in ``layer0.raw`` and ``layer1.raw``, which are on the disk before the state says so. The state has a
checksum of each of those windows, and of each of its own arrays.
"""

import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GpuccpError
from ..formats.output import PathLike
from ..wording import listing

FORMAT_VERSION = 2
_FILES = ("state.npz", "state.part", "layer0.raw", "layer1.raw", "lock")
_STATE_KEYS = {"fingerprint", "schedule", "backends", "finished", "done", "layers"}  # that every format has
_BLOCK_VALUES = 1 << 18  # copied at once


@dataclass(frozen=True)
class Saved:
    """What ``state.npz`` holds."""

    state: dict[str, Any]
    arrays: dict[str, np.ndarray]

    @property
    def version(self) -> int:
        return self.state["version"]

    @property
    def began_in(self) -> int:
        """The format in which the job was first saved. It finishes under the rules of that release."""
        return self.state.get("began_in", self.version)


def _blocks(array: np.ndarray) -> Iterator[bytes]:
    """An array's bytes in C order, without a copy of it all."""
    for block in np.nditer(array, ["external_loop", "buffered"], order="C", buffersize=_BLOCK_VALUES):
        yield np.asarray(block).tobytes()


def checksum(array: np.ndarray) -> int:
    """The CRC-32 of an array's bytes in C order."""
    total = 0
    for block in _blocks(array):
        total = zlib.crc32(block, total)
    return total


def _checksums(arrays: dict[str, np.ndarray]) -> dict[str, int]:
    return {name: checksum(array) for name, array in arrays.items()}


def _write_archive(file: Any, arrays: dict[str, np.ndarray]) -> None:
    """As ``numpy.savez`` does, but that takes 32 MB more while it works."""
    import zipfile

    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
                )
                for block in _blocks(array):
                    member.write(block)


def _read_state(archive: Any) -> dict[str, Any]:
    import json

    return json.loads(archive["state"].item())


def began_in(folder: PathLike | None) -> int | None:
    """The format in which the job saved in a folder began, or None if it has no readable checkpoint.

    Only the JSON state is read, and nothing is locked or changed.
    """
    if folder is None:
        return None
    try:
        with Path(folder, "state.npz").open("rb") as file, np.load(file) as archive:
            return int(Saved(_read_state(archive), {}).began_in)
    except Exception:  # zipfile, zlib and NumPy each have their own
        return None


def usable_folder(folder: PathLike) -> Path:
    """The absolute path of a folder that is a checkpoint, or can be made one. Any other is refused."""
    if not isinstance(folder, str | os.PathLike):
        raise GpuccpError(f"checkpoint must be the path of a folder, not {folder!r}.")
    try:
        path = Path(folder).absolute()
        if not path.exists():
            path.mkdir()
            path.rmdir()
            return path
        is_ours = path.is_dir() and all(entry.name in _FILES for entry in path.iterdir())
    except (OSError, ValueError) as error:  # a null character gives the second
        cause = error.strerror if isinstance(error, OSError) else error
        raise GpuccpError(
            f"{folder}: the checkpoint folder cannot be made ({cause}). Name another with --checkpoint."
        ) from error
    if not is_ours:
        raise GpuccpError(f"{folder}: is there already, and is not a checkpoint. Name another with --checkpoint.")
    if not os.access(path, os.W_OK | os.X_OK):
        raise GpuccpError(f"{folder}: the checkpoint folder cannot be written to. Name another with --checkpoint.")
    return path


def remove_checkpoint(folder: PathLike | None) -> None:
    """Only our own files go."""
    if folder is not None and Path(folder).is_dir():
        with suppress(OSError):
            for name in _FILES:
                Path(folder, name).unlink(missing_ok=True)
            Path(folder).rmdir()


class Checkpoint:
    """The folder is made only when there is something to keep."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = usable_folder(folder)
        self._lock: Any = None
        if self.folder.exists():
            self.open()

    def open(self) -> Path:
        """Make the folder ours."""
        if self._lock is None:
            self.folder.mkdir(exist_ok=True)
            lock = (self.folder / "lock").open("a")
            try:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.close()
                raise GpuccpError(
                    f"{self.folder}: another run is using this checkpoint. Wait for it, or stop it."
                ) from None
            except (ImportError, OSError):  # some systems have no locks
                pass
            self._lock = lock
        return self.folder

    def close(self) -> None:
        """A folder that nothing was saved in goes. Its mapped layers last as long as they are used."""
        if self._lock:
            if not (self.folder / "state.npz").exists():
                remove_checkpoint(self.folder)
            self._lock.close()

    def _refusal(self, problem: str) -> GpuccpError:
        return GpuccpError(f"{self.folder}: {problem}. Delete it, or give --restart, to start afresh.")

    def _layer_sizes(self) -> dict[str, int]:
        return {path.name: path.stat().st_size for path in self.folder.glob("layer?.raw")}

    def load(self) -> Saved | None:
        if not (self.folder / "state.npz").exists():
            for layer in self.folder.glob("layer?.raw"):
                layer.unlink()
            return None
        try:
            with (self.folder / "state.npz").open("rb") as file, np.load(file) as archive:
                state = _read_state(archive)
                arrays = {name: archive[name] for name in archive if name != "state"}
            version = state["version"]
        except Exception as error:  # zipfile, zlib and NumPy each have their own
            raise self._refusal("this checkpoint is damaged") from error
        if version not in range(1, FORMAT_VERSION + 1):
            raise self._refusal(f"this checkpoint has format {version}, which needs a newer gpuccp")
        if not state.keys() >= _STATE_KEYS:
            raise self._refusal("this checkpoint is damaged")
        if "array_checksums" in state and state["array_checksums"] != _checksums(arrays):
            raise self._refusal("this checkpoint is damaged")
        return Saved(state, arrays)

    def require_same_job(self, saved: Saved, accepted: list[dict[str, str]]) -> None:
        found = saved.state["fingerprint"]
        expected = found if found in accepted else accepted[0]
        differing = [name for name in expected | found if expected.get(name) != found.get(name)]
        if "input" in differing:
            raise self._refusal("this checkpoint is of a job with different input")
        if differing:
            which = "" if saved.version == 1 else f" ({listing(differing)})"
            raise self._refusal(f"this checkpoint is of a job with different parameters{which}")
        if saved.state["layers"] and saved.state["layers"] != self._layer_sizes():
            raise self._refusal("this checkpoint has lost some of its files")

    def save(self, state: dict[str, Any], arrays: dict[str, Any]) -> None:
        import json

        draft = self.open() / "state.part"
        state = state | {
            "version": FORMAT_VERSION,
            "layers": self._layer_sizes(),
            "array_checksums": _checksums(arrays),
        }
        try:
            with draft.open("wb") as file:
                _write_archive(file, {"state": np.array([json.dumps(state)]), **arrays})
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / "state.npz")
        finally:
            draft.unlink(missing_ok=True)
