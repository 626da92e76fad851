"""Sorting an entry for every trace in a few megabytes, however many there are."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from ..errors import GpuccpError

ENTRY = np.dtype([("key", "u8"), ("value", "i8")])
_IN_MEMORY = 1 << 16  # entries
_BITS_A_PASS = 5  # of the keys: 32 files are open at each level, well within any limit on open files
_FILE_BUFFER = 8192  # bytes. Python's own is 128 kB from 3.14 on, which would add up.


class Groups(NamedTuple):
    """For each of some sorted entries: where those with its key start, how many they are, and its place among them."""

    start: np.ndarray
    size: np.ndarray
    rank: np.ndarray

    @classmethod
    def of(cls, batch: np.ndarray) -> "Groups":
        _, starts, sizes = np.unique(batch["key"], return_index=True, return_counts=True)
        start = starts.repeat(sizes)
        return cls(start, sizes.repeat(sizes), np.arange(len(batch)) - start)


def entries(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    joined = np.empty(len(keys), ENTRY)
    joined["key"] = keys
    joined["value"] = values
    return joined


@contextmanager
def temporary_space() -> Iterator[None]:
    """Explains a failure to write a temporary file."""
    import tempfile

    try:
        yield
    except OSError as error:
        raise GpuccpError(
            f"{tempfile.gettempdir()}: cannot hold the index of components ({error.strerror}). Set TMPDIR."
        ) from error


def sorted_batches(chunks: Iterable[np.ndarray], bits: int = 64) -> Iterator[np.ndarray]:
    """ENTRY records in order of their keys, which differ only in their lowest ``bits``.

    Those with one key are in one batch, in the order in which they came.
    """
    chunks = iter(chunks)
    held: list[np.ndarray] = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        if count > _IN_MEMORY and bits > 0:
            yield from _sorted_through_files(chain(held, chunks), bits)
            return
    if count:
        batch = np.concatenate(held)
        yield batch.take(np.argsort(batch["key"], kind="stable"))


def _sorted_through_files(chunks: Iterable[np.ndarray], bits: int) -> Iterator[np.ndarray]:
    """Deal the entries into files by the top bits of their keys, and sort each file in turn."""
    import tempfile

    lower_bits = max(bits - _BITS_A_PASS, 0)
    with temporary_space(), ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile(buffering=_FILE_BUFFER)) for _ in range(1 << _BITS_A_PASS)]
        for chunk in chunks:
            piles = ((chunk["key"] >> lower_bits) % len(files)).astype(np.uint8)
            ends = np.bincount(piles, minlength=len(files)).cumsum()
            dealt = np.split(chunk.take(np.argsort(piles, kind="stable")), ends[:-1])
            for file, pile in zip(files, dealt, strict=True):
                file.write(pile.tobytes())
        for file in files:
            yield from sorted_batches(_read_back(file), lower_bits)
            file.close()


def _read_back(file: IO[bytes]) -> Iterator[np.ndarray]:
    file.seek(0)
    for stored in iter(partial(file.read, _IN_MEMORY // 2 * ENTRY.itemsize), b""):
        yield np.frombuffer(stored, ENTRY)
