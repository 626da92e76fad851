"""Labelling components by the order in which they come at each source and receiver."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import GpuccpError
from ...io.disk_sort import Cycle, Groups, Packed, PerTrace, entries, sorted_batches
from ...io.headers import COMPONENTS, Skip, is_live
from ...io.segy.reader import PrestackFile
from ...wording import listing, plural
from ..flow import Flow
from ..geometry.positions import HEADER_CHUNK
from ..pieces import as_array, equal_runs
from ..steps.selection import UNKNOWN, ComponentOrder
from .repeats import RECORD_FIELDS, SCRAMBLE, Repeat, commonest, find_repeats, has_record_numbers, position_keys

#: A trace that is left out for these reasons still has its turn among the components.
_KEEP_THEIR_TURN = [Skip.DEAD, Skip.ON_REQUEST]
_BLOCK_TOLERANCE = 0.1  # of a block's length: dead and auxiliary traces make blocks unequal


def with_component_order(flow: Flow, files: list[PrestackFile], order: tuple[str, ...]) -> Flow:
    """Also counts each file's ``components`` afresh."""
    codes = tuple(_codes(file, order) for file in files)
    remarks = list(flow.remarks)
    for file, own in zip(files, codes, strict=True):
        counts = _count_codes(file, own, order)
        file.components = {name: counts[COMPONENTS[name]] for name in order if counts[COMPONENTS[name]]}
        if counts[UNKNOWN]:
            remarks.append(
                f"{file.name}: {counts[UNKNOWN]:,} traces are at stations that lack one of the {len(order)} "
                "components, so their order cannot name them. They are skipped."
            )
    return replace(flow.then(ComponentOrder(order, codes)), remarks=tuple(remarks))


def _codes(file: PrestackFile, order: tuple[str, ...]) -> PerTrace:
    """Each trace's identification code."""
    codes = tuple(COMPONENTS[name] for name in order)
    if len(order) == 1 or file.problems:  # with no positions it will not be imaged
        return Cycle(codes)
    repeats = find_repeats(file)
    if not repeats:
        raise GpuccpError(f"{file.name}: has no live traces at distinct positions, which `component_order` needs.")
    at_position = [_has_a_turn(repeat.headers) for repeat in repeats]
    in_record = commonest([int(np.sum(own & one.in_record)) for own, one in zip(at_position, repeats, strict=True)])
    by_record = has_record_numbers(repeats) and in_record > 1  # or else each component may be a record of its own
    count = in_record if by_record else commonest([int(own.sum()) for own in at_position])
    if count % len(order) or (by_record and count != len(order)):
        remedy = "Name each of them." if count > 1 else "Leave it out; two files are rotated with `crossline`."
        raise GpuccpError(
            f"{file.name}: has {count} {plural('trace', count)} for each source and receiver, but `component_order` "
            f"names {len(order)}. {remedy}"
        )
    if count == len(order) and _is_interleaved(file, count, by_record=by_record):
        return Cycle(codes)
    in_blocks = not by_record and _is_in_blocks(file, repeats, len(order))
    return Packed.of(_codes_by_turn(file, codes, by_record=by_record, in_blocks=in_blocks), file.traces, UNKNOWN)


def _has_a_turn(headers: np.ndarray) -> np.ndarray:
    return is_live(headers) | np.isin(headers["skip"], _KEEP_THEIR_TURN)


def _station_keys(file: PrestackFile, run: range, headers: np.ndarray, *, by_record: bool) -> np.ndarray:
    """Equal for the components of one recording."""
    keys = position_keys(headers)
    if by_record:
        keys += file.file.headers(RECORD_FIELDS, run.start, run.stop)["record"].astype(np.uint64) * SCRAMBLE
    return keys


def _is_interleaved(file: PrestackFile, count: int, *, by_record: bool) -> bool:
    """Whether the whole file is sets of ``count`` neighbours, each at one position."""
    if file.traces % count:
        return False
    for sets in equal_runs(file.traces // count, HEADER_CHUNK // count):
        run = range(sets.start * count, sets.stop * count)
        keys = _station_keys(file, run, file.headers(run.start, run.stop), by_record=by_record).reshape(-1, count)
        if np.any(keys != keys[:, :1]):
            return False
    return True


def _is_in_blocks(file: PrestackFile, repeats: list[Repeat], count: int) -> bool:
    """Whether each component fills its own share of the file, judging by shots that were not repeated."""
    gaps = [np.diff(repeat.numbers) for repeat in repeats if len(repeat.numbers) == count]
    return bool(gaps) and np.allclose(gaps, file.traces / count, rtol=_BLOCK_TOLERANCE)


def _stations(file: PrestackFile, *, by_record: bool) -> Iterator[np.ndarray]:
    for run in equal_runs(file.traces, HEADER_CHUNK):
        headers = file.headers(run.start, run.stop)
        keys = _station_keys(file, run, headers, by_record=by_record)
        yield entries(keys, as_array(run))[_has_a_turn(headers)]


def _codes_by_turn(
    file: PrestackFile, codes: tuple[int, ...], *, by_record: bool, in_blocks: bool
) -> Iterator[np.ndarray]:
    """Entries of trace number and code. A repeated shot's turns go ZXYZXY, or ZZXXYY in a file of blocks."""
    for batch in sorted_batches(_stations(file, by_record=by_record)):
        groups = Groups.of(batch)
        turns = groups.rank * len(codes) // groups.size if in_blocks else groups.rank % len(codes)
        is_complete = groups.size % len(codes) == 0
        yield entries(batch["value"], np.array(codes)[turns])[is_complete]


def _count_codes(file: PrestackFile, codes: PerTrace, order: tuple[str, ...]) -> Counter[int]:
    """Of the live traces. Those that the file labels itself must agree."""
    names = {code: name for name, code in COMPONENTS.items()}
    counts: Counter[int] = Counter()
    for run in equal_runs(file.traces, HEADER_CHUNK):
        headers = file.headers(run.start, run.stop)
        live, given = is_live(headers), codes.at(as_array(run))
        differs = live & np.isin(headers["code"], list(names)) & (given != headers["code"]) & (given != UNKNOWN)
        if differs.any():
            row = int(differs.argmax())
            raise GpuccpError(
                f"{file.name}: trace {run.start + row + 1} is labelled {names[headers['code'][row]]} (byte 29), but "
                f"is {names[given[row]]} in the order {listing(order)}. Leave out `component_order` or, if the labels "
                "are wrong, add `ignore_trace_codes=True`."
            )
        counts.update(dict(enumerate(np.bincount(given[live]).tolist())))
    return counts
