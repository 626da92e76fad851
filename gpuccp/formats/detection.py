"""Telling a seismic file's layout from its content.

Headers often contradict each other, so each layout that they suggest is tried against the file. The right
one finds the same sample count and interval at the start of every trace, and leaves no bytes over.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from segyio import BinField, TraceField

from kernels_cuda.records import Encoding

from ..errors import GpuccpError, unreadable
from .options import ReadOptions
from .trace_file import FILE_HEADER, SAMPLE_TYPES, TRACE_HEADER, TraceFile

MOST_FILE_SAMPLES = 1 << 22
TIME_WORDS = {"count": (TraceField.TRACE_SAMPLE_COUNT, "u2"), "interval": (TraceField.TRACE_SAMPLE_INTERVAL, "i2")}
_STANZA, _MOST_STANZAS = 3200, 10_000
# Revision 2's words of the binary header, which segyio 1.9 does not know.
_LONG_COUNT, _LONG_INTERVAL, _EXTRA_HEADERS, _FIRST_TRACE, _TRAILERS = 3269, 3273, 3507, 3521, 3529


def _after_stanzas(path: Path, count: int) -> int:
    """Where the traces start. A count of -1 means that the last extended text header says so itself."""
    if count != -1:
        return FILE_HEADER + _STANZA * max(count, 0)
    with path.open("rb") as file:
        file.seek(FILE_HEADER)
        for _ in range(_MOST_STANZAS):
            start = file.read(_STANZA)[:80]
            if any(
                re.match(r"\s*\(\(\s*seg\s*:\s*endtext", start.decode(code), re.IGNORECASE)
                for code in ("latin-1", "cp037")
            ):
                return file.tell()
    return FILE_HEADER


def _segy_layouts(path: Path, head: bytes, size: int, order: str, options: ReadOptions) -> Iterator[TraceFile]:
    def word(byte: int, kind: str) -> Any:
        return np.frombuffer(head, order + kind, 1, byte - 1)[0].item()

    if not (sample_format := options.sample_format or SAMPLE_TYPES.get(word(BinField.Format, "u2"))):
        return
    first, end, extra = _after_stanzas(path, word(BinField.ExtendedHeaders, "i2")), size, 0
    interval, counts = word(BinField.Interval, "i2"), [word(BinField.Samples, "u2")]
    if 2 in head[3500:3502] and max(head[3500:3502]) == 2:
        first, end = word(_FIRST_TRACE, "u8") or first, size - _STANZA * max(word(_TRAILERS, "i4"), 0)
        extra = word(_EXTRA_HEADERS, "u2") or word(_EXTRA_HEADERS + 2, "u2") * (
            2 not in head[3500:3501] or not head[3501]
        )
        interval = word(_LONG_INTERVAL, "f8") if 1e-3 < word(_LONG_INTERVAL, "f8") < 1e6 else interval
        counts.insert(0, word(_LONG_COUNT, "u4"))
    # Before revision 1 the word for extended headers was free for any use.
    for start in dict.fromkeys((first, FILE_HEADER) if not any(head[3500:3502]) else (first,)):
        if start + TRACE_HEADER <= end:
            feet = word(BinField.MeasurementSystem, "i2") == 2
            file = TraceFile(
                path, "segy", order, sample_format, start, end - start, 1, TRACE_HEADER * (1 + extra), interval, feet
            )
            stated = [*counts, int(file.headers_of(TIME_WORDS, [0])["count"][0])]
            yield from (
                replace(file, samples=n) for n in dict.fromkeys([options.samples] if options.samples else stated) if n
            )


def _su_layouts(path: Path, size: int, order: str, options: ReadOptions) -> Iterator[TraceFile]:
    file = TraceFile(path, "su", order, options.sample_format or "ieee", 0, size, 1)
    if samples := options.samples or int(file.headers_of(TIME_WORDS, [0])["count"][0]):
        yield replace(file, samples=samples)


def _fit(file: TraceFile) -> tuple[Any, ...]:
    """How well a layout explains the file. The higher the better."""
    starts = (file.size - TRACE_HEADER) // file.trace_bytes + 1
    words = file.headers_of(TIME_WORDS, sorted({*range(min(starts, 4)), starts // 2, starts - 1}))
    in_step = bool(np.mean([words[name] == words[name][0] for name in TIME_WORDS], axis=1).max() > 0.6)
    proven = starts > 1 and np.mean(words["count"] == words["count"][0]) > 0.6 and words["count"][0] > 0
    whole = file.size % file.trace_bytes == 0
    if file.format == "segy":
        return (
            whole and in_step,
            bool(proven),
            True,
            in_step,
            whole,
            -file.samples * bool(proven),
        )  # twice the length is in step too
    # SU has no file header to vouch for it. In the wrong byte order, its samples are of wild sizes.
    tame = 0.0
    if file.traces and (whole or proven) and file.sample_format == "ieee":
        exponents = (
            file._map(file.traces // 2, file.traces // 2 + 1)[0, TRACE_HEADER:].view(file.order + "u4") >> 23 & 255
        )
        tame = round(float(np.mean((exponents == 0) | (np.abs(exponents - 127.0) < 50))), 1)
    round_interval = words["interval"][0] > 0 and words["interval"][0] % 25 == 0
    return whole and bool(proven or starts == 1), bool(proven), False, tame, round_interval


def _true_sample_format(file: TraceFile, remarks: list[str]) -> TraceFile:
    """A normalised IBM float never starts with a zero digit. One IEEE float in sixteen seems to."""
    pieces = [file.read(n, n + 1) for n in file.spread_out(12)]
    words = np.concatenate([piece.words[0, :: file.samples // 2048 + 1] for piece in pieces])
    words = np.sort((words.byteswap() if pieces[0].encoding & Encoding.SWAPPED else words) & 0x7FFFFFFF)
    words = words[(np.diff(words, prepend=0) > 0) & (words & 0xFFFFFF > 0) & (words >> 24 > 0) & (words >> 24 < 127)]
    unnormalised, exponents = np.count_nonzero(words & 0xF00000 == 0), np.sort(np.bincount(words >> 24, minlength=2))
    # Integers stored as IBM floats with one fixed exponent are unnormalised too.
    if file.sample_format == "ibm" and unnormalised >= max(0.01 * len(words), 4) and exponents[-2] > 0:
        remarks.append(
            f"{file.path}: is labelled IBM, but {unnormalised / len(words):.0%} of its samples are not valid as that. "
            "They are read as IEEE floats. --sample-format ibm overrides this."
        )
        return replace(file, sample_format="ieee")
    if file.sample_format == "ieee" and file.format == "segy" and not unnormalised and exponents[-2] > 400:
        remarks.append(
            f"{file.path}: is labelled IEEE, but its samples look like IBM floats. If so, give --sample-format ibm."
        )
    return file


def open_traces(path: Path, options: ReadOptions) -> tuple[TraceFile, list[str]]:
    """The file's layout, and remarks on what had to be guessed."""
    try:
        with path.open("rb") as stream:
            head, size = stream.read(FILE_HEADER), path.stat().st_size
    except OSError as error:
        raise unreadable(path, error) from error
    layouts: list[TraceFile] = []
    for order in {"big": ">", "little": "<", None: "><"}[options.endian]:
        if options.format != "su" and size > FILE_HEADER:
            layouts += _segy_layouts(path, head, size, order, options)
        if options.format != "segy" and size > TRACE_HEADER:
            layouts += _su_layouts(path, size, order, options)
    fits = {file: _fit(file) for file in layouts if file.samples <= MOST_FILE_SAMPLES}
    fits = {file: fit for file, fit in fits.items() if any(fit[:3]) or options.format}
    if not fits:
        if size < FILE_HEADER + TRACE_HEADER:
            raise GpuccpError(f"{path}: holds no traces ({size} bytes). Copy the file again.")
        raise GpuccpError(
            f"{path}: is neither SEG-Y nor SU with a known sample format (bytes 3225-3226) and 1 to "
            f"{MOST_FILE_SAMPLES:,} samples a trace. If it should be, give --format, --sample-format or --samples."
        )
    file, remarks = max(fits, key=lambda file: fits[file]), []
    if left := file.size % file.trace_bytes:
        arithmetic = (
            f"{file.size:,} bytes of traces make {file.traces:,} of {file.trace_bytes:,} bytes "
            f"({file.samples:,} samples), and {left:,} over"
        )
        if not (options.whole_traces and file.traces):
            offer = "Copy it again, or give --whole-traces to use those" if file.traces else "Copy it again"
            raise GpuccpError(
                f"{path}: is cut short: {arithmetic}. {offer}. If the sample count is wrong, give --samples."
            )
        remarks.append(f"{path}: is cut short: {arithmetic}. Only the whole traces are used.")
    counts = file.headers_of(TIME_WORDS, file.spread_out(64))["count"]
    counts = counts * (counts[0] > 0)  # a writer that leaves the first one out may leave anything in the rest
    if not options.samples:
        if len(stated := set(counts.tolist()) - {0}) > 1 and (
            counts[-1] != counts[0] or np.mean(counts == counts[0]) < 0.6
        ):
            raise GpuccpError(
                f"{path}: its traces' sample counts vary, from {min(stated)} to {max(stated)} (bytes "
                "115-116). Pad them "
                "to one length; or, if only the headers are wrong, give --samples."
            )
        binary = {other.samples for other in layouts if (other.format, other.order) == (file.format, file.order)}
        if others := {n for n in binary | stated if n % 65536 != file.samples % 65536}:
            remarks.append(
                f"{path}: some headers give {max(others)} samples a trace, but the file fits {file.samples}, which "
                "is used. --samples overrides this."
            )
    if file.sample_format in ("ibm", "ieee") and not options.sample_format:
        file = _true_sample_format(file, remarks)
    return file, remarks


def sample_interval(file: TraceFile, options: ReadOptions) -> float:
    """In seconds. It is never guessed."""
    if options.dt:
        return options.dt
    words = file.headers_of(TIME_WORDS, file.spread_out(64))["interval"]
    found = {float(word) for word in words if word > 0 and (words[0] > 0 or file.interval <= 0)}
    if len(found) > 1 and np.mean(words == np.sort(words)[len(words) // 2]) > 0.9:  # a few damaged or auxiliary headers
        found &= {float(np.sort(words)[len(words) // 2])}
    if file.interval > 0:
        found = {word for word in found if abs(word - file.interval) >= 1} | {file.interval}
    if len(found) != 1:
        problem = (
            f"its headers give sample intervals of both {min(found):g} and {max(found):g} us"
            if found
            else "has no sample interval in its headers"
        )
        raise GpuccpError(f"{file.path}: {problem}. Give it with --dt, in seconds.")
    return found.pop() / 1e6
