"""Detecting a seismic file's format, layout and sample interval, and saying what had to be guessed."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import GpuccpError
from ..input_file import InputFile
from ..read_options import ReadOptions
from .layouts import MAJORITY, TIME_WORDS, fit_of, suggested_layouts
from .sample_format import true_float_format
from .trace_file import FILE_HEADER, TRACE_HEADER, TraceFile

_PACKED = {
    rb"\x1f\x8b\x08": ("compressed with gzip", "gunzip"),
    rb"\x1f\x9d": ("compressed with Unix compress", "uncompress"),
    rb"BZh[1-9]": ("compressed with bzip2", "bunzip2"),
    rb"\xfd7zXZ\x00": ("compressed with xz", "unxz"),
    rb"\x5d\x00\x00..\x00?\xff{4}": ("compressed with lzma", "unlzma"),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", "unzstd"),
    rb"\x04\x22\x4d\x18": ("compressed with lz4", "unlz4"),
    rb"LZIP\x01": ("compressed with lzip", "lzip -d"),
    rb"PK\x03\x04": ("a compressed zip archive", "unzip"),
    rb"7z\xbc\xaf\x27\x1c": ("a compressed 7-Zip archive", "7z x"),
    rb"Rar!\x1a\x07": ("a compressed RAR archive", "unrar x"),
    rb".{257}ustar": ("a tar archive", "tar xf"),
}
_SEG_2 = rb"\x55\x3a|\x3a\x55"  # the file descriptor's mark, in either byte order
_SEG_D_LABEL = rb"[ \d]{4}SD\d\.\d"  # a storage unit label, which files on disk may lack
# SEG-D's general header is in binary-coded decimal, so its hexadecimal reads as numbers: the file's, then the format's.
_SEG_D_HEADER = r"(\d{4}|ffff)[089]0(15|22|24|36|38|42|44|48|58|80)"
_SEG_D_DAY = slice(23, 26)  # of the year, among those digits

MOST_FILE_SAMPLES = 1 << 22  # a longer trace is taken for a misread header
_HEADERS_CHECKED = 64
_COUNT_WRAPS_AT = 1 << 16  # two bytes hold only the remainder of a larger sample count
_NEARLY_ALL = 0.9  # the other headers are damaged, or those of auxiliary traces
_SMALLEST_BLOCK = 512  # bytes: tapes and disks pad a file to a multiple of this


def _is_seg_d(head: bytes) -> bool:
    if re.match(_SEG_D_LABEL, head):
        return True
    digits = head[:32].hex()
    could_be_a_trace_number = digits.startswith("000000") and digits[_SEG_D_DAY] == "000"
    return re.match(_SEG_D_HEADER, digits) is not None and not could_be_a_trace_number


def foreign_kind(head: bytes) -> str | None:
    """What a file that starts so is, and what to do with it. SU may start with anything, so rule that out first."""
    for mark, (kind, command) in _PACKED.items():
        if re.match(mark, head, re.DOTALL):
            return f"is {kind}. Unpack it first, with {command}"
    if re.match(_SEG_2, head):
        return "is SEG-2, which is not read. Convert it to SEG-Y or SU first, as with Seismic Unix's seg2segy"
    if _is_seg_d(head):
        return "is SEG-D, which is not read. Convert it to SEG-Y or SU first, as with Seismic Unix's segdread"
    return None


class OpenedTraces(NamedTuple):
    """A file's layout, and remarks on what had to be guessed."""

    file: TraceFile
    remarks: list[str]


def _best_layout(source: InputFile, head: bytes, layouts: list[TraceFile], options: ReadOptions) -> TraceFile:
    path, size = source.name, source.size
    fits = {file: fit_of(file) for file in layouts if file.samples <= MOST_FILE_SAMPLES}
    if not any(fit.exact or fit.proven for fit in fits.values()) and (kind := foreign_kind(head)):
        raise GpuccpError(f"{path}: {kind}.")
    if options.format is None:
        fits = {file: fit for file, fit in fits.items() if fit.credible}
    if fits:
        return max(fits, key=lambda file: fits[file])
    if size < FILE_HEADER + TRACE_HEADER:
        raise GpuccpError(f"{path}: holds no traces ({size} bytes). Copy the file again.")
    raise GpuccpError(
        f"{path}: is neither SEG-Y nor SU with a known sample format (bytes 3225-3226) and 1 to "
        f"{MOST_FILE_SAMPLES:,} samples a trace. If it should be, give `format`, `sample_format` or `samples`."
    )


def _ends_in_padding(file: TraceFile, left_over: int) -> bool:
    """Whether the bytes after the last whole trace are zeros, and not the start of another trace."""
    could_start_a_header = left_over < TRACE_HEADER and file.source.size % _SMALLEST_BLOCK != 0
    if could_start_a_header or not fit_of(file).proven:
        return False
    return not any(file.source.head(left_over, file.first_trace + file.size - left_over))


def _check_length(file: TraceFile, options: ReadOptions, remarks: list[str]) -> None:
    """Refuse a file that ends within a trace, unless the user asked for its whole traces."""
    left_over = file.size % file.trace_bytes
    if left_over == 0:
        return
    if _ends_in_padding(file, left_over):
        remarks.append(f"{file.path}: ends in {left_over:,} bytes of zeros, which are taken for padding.")
        return
    cut_short = (
        f"{file.path}: is cut short: {file.size:,} bytes of traces make {file.traces:,} of {file.trace_bytes:,} bytes "
        f"({file.samples:,} samples), and {left_over:,} over"
    )
    if options.whole_traces and file.traces > 0:
        remarks.append(f"{cut_short}. Only the whole traces are used.")
        return
    offer = "Copy it again, or give `whole_traces=True` to use those" if file.traces > 0 else "Copy it again"
    raise GpuccpError(f"{cut_short}. {offer}. If the sample count is wrong, give `samples`.")


def _stated_sample_counts(file: TraceFile) -> set[int]:
    """What the trace headers give. Traces that seem really to vary in length are refused."""
    counts = file.nonblank_headers(TIME_WORDS, file.sampled_traces(_HEADERS_CHECKED))["count"]
    if counts[0] == 0:  # a writer that leaves the first one out may leave anything in the rest
        return set()
    stated = set(counts.tolist()) - {0}
    steady = counts[-1] == counts[0] and np.mean(counts == counts[0]) >= MAJORITY
    if len(stated) > 1 and not steady:
        raise GpuccpError(
            f"{file.path}: its traces' sample counts vary, from {min(stated)} to {max(stated)} (bytes 115-116). "
            "Pad them to one length; or, if only the headers are wrong, give `samples`."
        )
    return stated


def _check_sample_count(file: TraceFile, layouts: list[TraceFile], remarks: list[str]) -> None:
    """Remark on headers that give another count than the one that fits."""
    suggested = {other.samples for other in layouts if other.format == file.format and other.order == file.order}
    stated = suggested | _stated_sample_counts(file)
    others = {count for count in stated if count % _COUNT_WRAPS_AT != file.samples % _COUNT_WRAPS_AT}
    if others:
        remarks.append(
            f"{file.path}: some headers give {max(others)} samples a trace, but the file fits {file.samples}, which "
            "is used. `samples` overrides this."
        )


def open_traces(path: Path, options: ReadOptions) -> OpenedTraces:
    """The file's layout, and remarks on what had to be guessed."""
    source = InputFile.at(path)
    head = source.head(FILE_HEADER)
    layouts = suggested_layouts(source, head, options)
    file = _best_layout(source, head, layouts, options)
    remarks: list[str] = []
    _check_length(file, options, remarks)
    if options.samples is None:
        _check_sample_count(file, layouts, remarks)
    if options.sample_format is None and file.sample_format in ("ibm", "ieee"):
        file = true_float_format(file, remarks)
    return OpenedTraces(file, remarks)


def _trace_intervals(file: TraceFile) -> set[float]:
    """The intervals in the trace headers that deserve belief, in microseconds."""
    words = file.nonblank_headers(TIME_WORDS, file.sampled_traces(_HEADERS_CHECKED))["interval"]
    if words[0] <= 0 and file.interval > 0:  # the writer used the binary header alone
        return set()
    found = {float(word) for word in words if word > 0}
    median = np.sort(words)[len(words) // 2]
    if len(found) > 1 and np.mean(words == median) > _NEARLY_ALL:
        return found & {float(median)}
    return found


def sample_interval(file: TraceFile, options: ReadOptions) -> float:
    """In seconds. It is never guessed."""
    if options.dt is not None:
        return options.dt
    found = _trace_intervals(file)
    if file.interval > 0:
        # Trace headers round to whole microseconds, so a smaller difference is no conflict.
        conflicting = {interval for interval in found if abs(interval - file.interval) >= 1}
        found = conflicting | {file.interval}
    if len(found) == 1:
        return found.pop() / 1e6
    if found:
        problem = f"its headers give sample intervals of both {min(found):g} and {max(found):g} us"
    else:
        problem = "has no sample interval in its headers"
    raise GpuccpError(f"{file.path}: {problem}. Give it with `dt`, in seconds.")
