"""Indexes with an entry for every trace, which are sorted and kept in a few megabytes however long they are."""

import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .scratch import ScratchArray

_SORTED_IN_MEMORY = 1 << 16  # entries
_BITS_A_PASS = 5  # of the keys: 32 files are open at each level, well within any limit on open files


_BLOCK = 1 << 13  # traces that are packed together
_PACKED_IN_MEMORY = 1 << 18  # bytes: the rest goes to a temporary file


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
    """Records of a ``key`` to sort by, which is a whole number from 0 up, and a ``value`` of any type."""
    joined = np.empty(len(keys), [("key", "u8"), ("value", values.dtype)])
    joined["key"] = keys
    joined["value"] = values
    return joined


def sorted_batches(chunks: Iterable[np.ndarray], bits: int = 64) -> Iterator[np.ndarray]:
    """Entries in order of their keys, which differ only in their lowest ``bits``.

    Those with one key are in one batch, in the order in which they came.
    """
    chunks = iter(chunks)
    held: list[np.ndarray] = []
    count = 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        if count > _SORTED_IN_MEMORY and bits > 0:
            yield from _sorted_through_files(chain(held, chunks), chunk.dtype, bits)
            return
    if count:
        batch = np.concatenate(held)
        yield batch.take(np.argsort(batch["key"], kind="stable"))


def _sorted_through_files(chunks: Iterable[np.ndarray], entry: np.dtype, bits: int) -> Iterator[np.ndarray]:
    """Deal the entries into files by the top bits of their keys, and sort each file in turn."""
    lower_bits = max(bits - _BITS_A_PASS, 0)
    files = [ScratchArray(entry, "an index of the traces") for _ in range(1 << _BITS_A_PASS)]
    for chunk in chunks:
        piles = ((chunk["key"] >> lower_bits) % len(files)).astype(np.uint8)
        ends = np.bincount(piles, minlength=len(files)).cumsum()
        dealt = np.split(chunk.take(np.argsort(piles, kind="stable")), ends[:-1])
        for file, pile in zip(files, dealt, strict=True):
            file.append(pile)
    step = _SORTED_IN_MEMORY // 2
    for file in files:
        yield from sorted_batches((file.read(start, start + step) for start in range(0, len(file), step)), lower_bits)
        file.close()


@dataclass(frozen=True)
class Cycle:
    """The same few values, over and over."""

    values: tuple[int, ...]

    def at(self, numbers: np.ndarray) -> np.ndarray:
        return np.array(self.values)[numbers % len(self.values)]


class Packed:
    """Any values, compressed. A pattern takes a small part of a byte for each trace, and a shuffle about four."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._starts = array("q", [0])
        self._bytes = ScratchArray(np.uint8, "an index of the traces", _PACKED_IN_MEMORY)
        for block in blocks:
            self._bytes.append(np.frombuffer(block, np.uint8))
            self._starts.append(len(self._bytes))

    @classmethod
    def of(cls, chunks: Iterable[np.ndarray], traces: int, missing: int) -> "Packed":
        """From entries in any order, whose keys are trace numbers. Other traces have the value ``missing``."""
        return cls.of_sorted(sorted_batches(chunks, traces.bit_length()), traces, missing)

    @classmethod
    def of_sorted(cls, batches: Iterator[np.ndarray], traces: int, missing: int) -> "Packed":
        """Likewise, from entries that are in order."""
        return cls(zlib.compress(values.tobytes(), level=1) for values in _blocks(batches, traces, missing))

    def __reduce__(self) -> tuple[Callable[..., "Packed"], tuple[Any, ...]]:
        """A worker may be on another machine, out of the temporary file's reach."""
        return Packed, ([self._stored(block) for block in range(len(self._starts) - 1)],)

    def at(self, numbers: np.ndarray) -> np.ndarray:
        """The values of these traces, whose numbers never fall."""
        values = np.empty(len(numbers), np.int64)
        blocks = numbers // _BLOCK
        for block in np.unique(blocks).tolist():
            rows = slice(*np.searchsorted(blocks, [block, block + 1]))
            values[rows] = np.frombuffer(zlib.decompress(self._stored(block)), np.int64)[numbers[rows] % _BLOCK]
        return values

    def _stored(self, block: int) -> bytes:
        return self._bytes.read(self._starts[block], self._starts[block + 1]).tobytes()


def _blocks(batches: Iterator[np.ndarray], traces: int, missing: int) -> Iterator[np.ndarray]:
    """The values of each block of traces in turn, from entries in order of trace number."""
    batch = next(batches, None)
    for first in range(0, traces, _BLOCK):
        values = np.full(_BLOCK, missing, np.int64)
        while batch is not None:
            inside = np.searchsorted(batch["key"], np.uint64(first + _BLOCK))
            values[batch["key"][:inside] - first] = batch["value"][:inside]
            if inside < len(batch):
                batch = batch[inside:]
                break
            batch = next(batches, None)
        yield values


PerTrace = Cycle | Packed
