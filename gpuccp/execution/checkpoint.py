"""A folder from which a job can carry on.

``state.npz`` is replaced whole. It has the format's version, the job's fingerprint and schedule, the units
done for each window, the totals of unfinished windows, and the account of the traces. Finished windows
are in ``layer0.raw`` and ``layer1.raw``, which are on the disk before the state says so. The state has a
checksum of each of those windows, and of each of its own arrays.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..io.output import PathLike
from ..wording import listing
from .job_folder import JobFolder, differences

CHECKPOINT_FORMAT = 3
_STATE_KEYS = {"fingerprint", "schedule", "backends", "finished", "done", "layers"}  # that every format has
_BLOCK_VALUES = 1 << 18  # copied at once


@dataclass(frozen=True)
class SavedState:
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
        with Checkpoint(folder).record.open("rb") as file, np.load(file) as archive:
            return int(SavedState(_read_state(archive), {}).began_in)
    except Exception:  # zipfile, zlib and NumPy each have their own
        return None


def remove_checkpoint(folder: PathLike | None) -> None:
    """Only our own files go."""
    if folder is not None:
        Checkpoint(folder).remove()


class Checkpoint(JobFolder):
    """The folder is made only when there is something to keep."""

    record_name = "state.npz"
    other_names = r"layer[01]\.raw"

    @classmethod
    def taken(cls, folder: PathLike) -> "Checkpoint":
        """Locked, if the folder is there. One that is in use, or is no checkpoint, is refused."""
        checkpoint = cls(folder)
        checkpoint.require_usable()
        if checkpoint.folder.exists():
            checkpoint.open()
        return checkpoint

    def close(self) -> None:
        """Layers that no state speaks of go. They last as long as they are mapped."""
        if self._lock is not None and not self.record.exists():
            self.remove()
        super().close()

    def _layer_sizes(self) -> dict[str, int]:
        return {path.name: path.stat().st_size for path in self.folder.glob("layer?.raw")}

    def load(self) -> SavedState | None:
        if not self.record.exists():
            for layer in self.folder.glob("layer?.raw"):
                layer.unlink()
            return None
        try:
            with self.record.open("rb") as file, np.load(file) as archive:
                state = _read_state(archive)
                arrays = {name: archive[name] for name in archive if name != "state"}
            version = state["version"]
        except Exception as error:  # zipfile, zlib and NumPy each have their own
            raise self.refusal("is damaged") from error
        if version not in range(1, CHECKPOINT_FORMAT + 1):
            raise self.refusal(f"has format {version}, which needs a newer gpuccp")
        if not state.keys() >= _STATE_KEYS:
            raise self.refusal("is damaged")
        if "array_checksums" in state and state["array_checksums"] != _checksums(arrays):
            raise self.refusal("is damaged")
        return SavedState(state, arrays)

    def require_one_of(self, saved: SavedState, accepted: list[dict[str, str]]) -> None:
        """``accepted`` are the fingerprints that this job could have been saved with."""
        found = saved.state["fingerprint"]
        differing = [] if found in accepted else differences(found, accepted[0])
        if "input" in differing:
            raise self.refusal("is of a job with different input")
        if differing:
            which = "" if saved.version == 1 else f" ({listing(differing)})"
            raise self.refusal(f"is of a job with different parameters{which}")
        if saved.state["layers"] and saved.state["layers"] != self._layer_sizes():
            raise self.refusal("has lost some of its files")

    def save(self, state: dict[str, Any], arrays: dict[str, Any]) -> None:
        import json

        self.open()
        state = state | {
            "version": CHECKPOINT_FORMAT,
            "layers": self._layer_sizes(),
            "array_checksums": _checksums(arrays),
        }
        with self.saving() as file:
            _write_archive(file, {"state": np.array([json.dumps(state)]), **arrays})
