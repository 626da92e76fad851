"""A folder from which a job can carry on.

``state.npz`` is replaced whole. It has the format's version, the job's fingerprint and schedule, the steps
done for each window, the totals of unfinished windows, and the account of the traces. Finished windows
are in ``layer0.raw`` and ``layer1.raw``, which are on the disk before the state says so.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..acquisition.layout import CHUNK
from ..acquisition.survey import Survey
from ..errors import GpuccpError
from ..formats.output import PathLike
from .plan import Plan

FORMAT_VERSION = 1
_FILES = ("state.npz", "state.part", "layer0.raw", "layer1.raw", "lock")


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray | np.generic):
        digest.update(np.ascontiguousarray(value).tobytes())
    elif isinstance(value, list | tuple):
        for item in value:
            _feed(digest, item)
    elif hasattr(value, "__dict__"):
        _feed(digest, [field for name, field in sorted(vars(value).items()) if name not in ("_paths", "_tables")])
    else:
        digest.update(f"{float(value) if isinstance(value, int) else value!r};".encode())


def fingerprint(survey: Survey, plan: Plan) -> dict[str, str]:
    """Files are known by their size, time and headers: reading all their samples could take hours."""
    import hashlib

    inputs, parameters = hashlib.sha256(), hashlib.sha256()
    _feed(inputs, [(path.stat().st_size, str(path.stat().st_mtime_ns)) for path in survey._paths])
    _feed(inputs, [(file.file.sample_format, file.file.order) for file in survey._files])
    _feed(inputs, (survey._notes, survey._skip_bad, survey._largest))
    for piece in survey._pieces(CHUNK if survey._paths else 1024):
        _feed(inputs, [piece.headers(), None if survey._paths else piece.decoded()])
    _feed(parameters, (type(plan).__name__, plan))
    return {"input": inputs.hexdigest(), "parameters": parameters.hexdigest()}


def _write_archive(file: Any, arrays: dict[str, np.ndarray]) -> None:
    """As ``numpy.savez`` does, but that takes 32 MB more while it works."""
    import zipfile

    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(
                    member, {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
                )
                for block in np.nditer(array, ["external_loop", "buffered"], order="C", buffersize=1 << 18):
                    member.write(np.asarray(block).tobytes())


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
        self.folder = Path(folder)
        self._lock: Any = None
        if self.folder.exists():
            if not self.folder.is_dir() or any(path.name not in _FILES for path in self.folder.iterdir()):
                raise GpuccpError(
                    f"{folder}: is there already, and is not a checkpoint. Name another with --checkpoint."
                )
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

    def load(self, expected: Callable[[], dict[str, str]]) -> tuple[dict[str, Any], dict[str, np.ndarray]] | None:
        def refusal(problem: str) -> GpuccpError:
            return GpuccpError(f"{self.folder}: {problem}. Delete it, or give --restart, to start afresh.")

        if not (self.folder / "state.npz").exists():
            for layer in self.folder.glob("layer?.raw"):
                layer.unlink()
            return None
        import json

        try:
            with np.load(self.folder / "state.npz") as file:
                arrays = dict(file)
            state = json.loads(arrays.pop("state").item())
            version = state["version"]
        except Exception as error:  # zipfile, zlib and NumPy each have their own
            raise refusal("this checkpoint is damaged") from error
        if version != FORMAT_VERSION:
            raise refusal(f"this checkpoint has format {version}, which needs a newer gpuccp")
        if differing := [name for name, value in expected().items() if state["fingerprint"][name] != value]:
            raise refusal(f"this checkpoint is of a job with different {' and '.join(differing)}")
        if state["layers"] != {
            path.name: path.stat().st_size for path in self.folder.glob("layer?.raw") if state["layers"]
        }:
            raise refusal("this checkpoint has lost some of its files")
        return state, arrays

    def save(self, state: dict[str, Any], arrays: dict[str, Any]) -> None:
        import json

        draft = self.open() / "state.part"
        state = state | {
            "version": FORMAT_VERSION,
            "layers": {path.name: path.stat().st_size for path in self.folder.glob("layer?.raw")},
        }
        try:
            with draft.open("wb") as file:
                _write_archive(file, {"state": np.array([json.dumps(state)]), **arrays})
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / "state.npz")
        finally:
            draft.unlink(missing_ok=True)
