"""Noticing traces that share a source and a receiver: they are components, or else a shot was repeated."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from segyio import TraceField

from ...io.headers import is_live
from ...io.segy.reader import PrestackFile
from ...io.segy.trace_file import Fields
from ..geometry.positions import HEADER_CHUNK
from ..geometry.spread import position_hash
from ..pieces import Piece, equal_runs

RECORD_FIELDS: Fields = {"record": (TraceField.FieldRecord, "i4"), "channel": (TraceField.TraceNumber, "i4")}
SCRAMBLE = np.uint64(0xBF58476D1CE4E5B9)  # odd, with bits that look random
_PROBES = 16  # traces whose repeats are looked for
_GOLDEN = (5**0.5 - 1) / 2  # its multiples are evenly spread, and fall in step with no spread or triplet
_MOST_REPEATS = 64  # of a probe, on average. Any more, and the coordinates are not real.
_PROBED_RUN = 32  # traces among which a probe is the first live one
#: Of two traces' energy. Their difference has less if they are repeats with a signal-to-noise ratio above about 2.
_DIFFERENCE_OF_REPEATS = 0.2
_ENERGY_TOLERANCE = 0.2  # two horizontal sensors record one wavelet, but at different strengths


def position_keys(headers: np.ndarray) -> np.ndarray:
    """Equal for traces with the same source and receiver, to the millimetre."""
    source = position_hash(headers["source"].round(3))
    receiver = position_hash(headers["receiver"].round(3))
    return ((source ^ source >> 29) * SCRAMBLE + (receiver ^ receiver >> 31)) * SCRAMBLE


@dataclass(frozen=True)
class Repeat:
    """The traces of one file at one source and receiver, with one of them as the probe."""

    probe: int  # its row in the arrays
    numbers: np.ndarray
    headers: np.ndarray  # HEADER
    words: np.ndarray  # RECORD_FIELDS

    @property
    def in_record(self) -> np.ndarray:
        """Which of them are of the probe's field record."""
        return self.words["record"] == self.words["record"][self.probe]

    @property
    def twins(self) -> np.ndarray:
        """Which of them would be stacked with the probe as if they were the same trace."""
        same_code = self.headers["code"] == self.headers["code"][self.probe]
        return self.in_record & same_code & is_live(self.headers)


def probes_of(file: PrestackFile) -> dict[int, np.ndarray]:
    """The headers of a few live traces from all over the file, by trace number."""
    probes = {}
    for start in (np.arange(_PROBES) * _GOLDEN % 1 * file.traces).astype(int).tolist():
        headers = file.headers(start, min(start + _PROBED_RUN, file.traces))
        live = is_live(headers)
        if live.any():
            probes[start + int(live.argmax())] = headers[live][:1]
    return probes


def _quick_keys(headers: np.ndarray) -> np.ndarray:
    """Equal at equal positions, and seldom otherwise. This is all that is done to every trace of every file."""
    source, receiver = headers["source"], headers["receiver"]
    return ((source[:, 0] * _GOLDEN + source[:, 1]) * _GOLDEN + receiver[:, 0]) * np.pi + receiver[:, 1]


def find_repeats(file: PrestackFile) -> list[Repeat]:
    """One for each probe, even if it is alone at its position. There are none if the positions mean nothing."""
    probes = probes_of(file)
    if not probes:
        return []
    wanted = _quick_keys(np.concatenate(list(probes.values())))
    found_numbers, found_headers = [], []
    count = 0
    for run in equal_runs(file.traces, HEADER_CHUNK):
        headers = file.headers(run.start, run.stop)
        (rows,) = np.nonzero(np.isin(_quick_keys(headers), wanted))
        count += len(rows)
        if count > _MOST_REPEATS * _PROBES:
            return []
        if len(rows):
            found_numbers.append(run.start + rows)
            found_headers.append(headers[rows])
    numbers, headers = np.concatenate(found_numbers), np.concatenate(found_headers)
    words = file.file.headers_of(RECORD_FIELDS, numbers.tolist())
    keys = position_keys(headers)
    repeats = []
    for number in probes:
        here = keys == keys[numbers == number]
        repeats.append(Repeat(int(np.searchsorted(numbers[here], number)), numbers[here], headers[here], words[here]))
    return repeats


def has_record_numbers(repeats: list[Repeat]) -> bool:
    """Whether byte 9 tells one shot from another."""
    records = {int(repeat.words["record"][repeat.probe]) for repeat in repeats}
    sources = {tuple(repeat.headers["source"][repeat.probe]) for repeat in repeats}
    return records != {0} and (len(records) > 1 or len(sources) == 1)


def commonest(sizes: list[int]) -> int:
    return Counter(sizes).most_common(1)[0][0]


def trace_of(file: PrestackFile, number: int) -> np.ndarray:
    run = range(number, number + 1)
    return Piece(file, 0, run, run, ()).decoded()[0].astype(float)


def are_alike(pairs: list[tuple[np.ndarray, np.ndarray]]) -> bool:
    """Whether the two traces of each pair record the same motion, taken over all the pairs."""
    first, second = np.nan_to_num(np.array(pairs), posinf=0, neginf=0).transpose(1, 0, 2)
    first_energy, second_energy = np.sum(first**2), np.sum(second**2)
    is_as_strong = math.isclose(first_energy, second_energy, rel_tol=_ENERGY_TOLERANCE)
    return is_as_strong and bool(
        np.sum((first - second) ** 2) <= _DIFFERENCE_OF_REPEATS * (first_energy + second_energy)
    )
