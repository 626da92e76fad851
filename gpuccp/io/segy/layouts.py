"""The layouts that a seismic file's headers suggest, and how well each explains the file.

Headers often contradict each other, so each layout is tried against the file. The right one finds the same
sample count and interval at the start of every trace, and leaves no bytes over.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from segyio import BinField, TraceField

from ..input_file import InputFile
from ..read_options import ReadOptions
from .trace_file import FILE_HEADER, SAMPLE_TYPES, TRACE_HEADER, Fields, TraceFile, Word

TIME_WORDS: Fields = {
    "count": Word(TraceField.TRACE_SAMPLE_COUNT, "u2"),
    "interval": Word(TraceField.TRACE_SAMPLE_INTERVAL, "i2"),
}
MAJORITY = 0.6  # of the trace headers must agree; the rest may be damaged

_BYTE_ORDERS = {"big": [">"], "little": ["<"], None: [">", "<"]}
_FEET = 2  # as a measurement system
_NEGATIVE_POLARITY = 1

# A stanza is an extended text header, or a trailer.
_STANZA_BYTES = 3200
_CARD_BYTES = 80
_UNCOUNTED = -1  # the last stanza says that it is the last
_MOST_STANZAS = 10_000  # ends the search if none does
_LAST_STANZA = re.compile(r"\s*\(\(\s*seg\s*:\s*endtext", re.IGNORECASE)

_MAJOR_REVISION = Word(3501, "u1")
_MINOR_REVISION = Word(3502, "u1")
# Revision 2's words of the binary header, which segyio 1.9 does not know.
_LONG_COUNT = Word(3269, "u4")
LONG_INTERVAL = Word(3273, "f8")
_EXTRA_HEADERS = Word(3507, "u2")
_EXTRA_HEADERS_SECOND_HALF = Word(3509, "u2")
_FIRST_TRACE = Word(3521, "u8")
_TRAILERS = Word(3529, "i4")
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 1e-3, 1e6  # microseconds: outside these, the word is unset or junk

_MOST_PADDING = 16 << 20  # bytes that are searched for the first trace of SU
_SEARCH_BYTES = 1 << 16  # at a time
_FIRST_HEADERS = 4  # compared, along with the middle one and the last
_HEADERS_AMONG_PADDING = 32
_ROUND_INTERVAL = 25  # microseconds: usual intervals are multiples of this, and byte-swapped ones seldom are
_TAME_EXPONENT = 50  # real samples lie between 2**-50 and 2**50


@dataclass(frozen=True)
class _BinaryHeader:
    """SEG-Y's binary header, as read in one byte order."""

    head: bytes  # from the start of the file
    order: str

    def word(self, byte: int, kind: str) -> Any:
        return np.frombuffer(self.head, self.order + kind, count=1, offset=byte - 1)[0].item()

    @property
    def revision(self) -> int:
        """The major number. Writers put it in either of the two bytes."""
        return max(self.word(*_MAJOR_REVISION), self.word(*_MINOR_REVISION))

    @property
    def interval(self) -> float:
        """In microseconds."""
        if self.revision == 2:
            interval = self.word(*LONG_INTERVAL)
            if _SHORTEST_INTERVAL < interval < _LONGEST_INTERVAL:
                return interval
        return self.word(BinField.Interval, "i2")

    @property
    def sample_counts(self) -> list[int]:
        """The most trusted comes first. Zero is unset."""
        count = self.word(BinField.Samples, "u2")
        return [self.word(*_LONG_COUNT), count] if self.revision == 2 else [count]

    @property
    def extra_trace_headers(self) -> int:
        """Revision 2.0 counts them in four bytes. Revision 2.1 uses only the first two."""
        if self.revision != 2:
            return 0
        count = self.word(*_EXTRA_HEADERS)
        after_2_0 = self.word(*_MAJOR_REVISION) == 2 and self.word(*_MINOR_REVISION) > 0
        if count > 0 or after_2_0:
            return count
        return self.word(*_EXTRA_HEADERS_SECOND_HALF)

    @property
    def trailer_bytes(self) -> int:
        if self.revision != 2:
            return 0
        return _STANZA_BYTES * max(self.word(*_TRAILERS), 0)


def _after_stanzas(source: InputFile, count: int) -> int:
    """The byte offset at which the extended text headers end."""
    if count != _UNCOUNTED:
        return FILE_HEADER + _STANZA_BYTES * max(count, 0)
    last = min(source.size, FILE_HEADER + _MOST_STANZAS * _STANZA_BYTES)
    for start in range(FILE_HEADER, last, _STANZA_BYTES):
        first_card = source.head(_CARD_BYTES, start)
        if any(_LAST_STANZA.match(first_card.decode(code)) for code in ("latin-1", "cp037")):  # ASCII or EBCDIC
            return start + _STANZA_BYTES
    return FILE_HEADER


def _first_trace_offsets(source: InputFile, binary: _BinaryHeader) -> list[int]:
    """Where the traces may start."""
    if binary.revision == 2 and binary.word(*_FIRST_TRACE) > 0:
        return [binary.word(*_FIRST_TRACE)]
    after_stanzas = _after_stanzas(source, binary.word(BinField.ExtendedHeaders, "i2"))
    # Before revision 1 the word for extended headers was free for any use.
    if binary.revision == 0 and after_stanzas != FILE_HEADER:
        return [after_stanzas, FILE_HEADER]
    return [after_stanzas]


def _with_each_sample_count(file: TraceFile, other_counts: list[int], options: ReadOptions) -> list[TraceFile]:
    """The layout with the user's count, or else with each of these and that which the first trace states."""
    if options.samples is not None:
        return [replace(file, samples=options.samples)]
    first_trace_count = int(file.headers_of(TIME_WORDS, [0])["count"][0])
    is_blank = len(set(file.source.head(TRACE_HEADER, file.first_trace))) == 1
    if is_blank:
        first_trace_count = 0
    distinct = dict.fromkeys([*other_counts, first_trace_count])
    return [replace(file, samples=count) for count in distinct if count > 0]


def _segy_layouts(source: InputFile, binary: _BinaryHeader, size: int, options: ReadOptions) -> Iterator[TraceFile]:
    sample_format: str | None = options.sample_format
    if sample_format is None:
        sample_format = SAMPLE_TYPES.get(binary.word(BinField.Format, "u2"))
    if sample_format is None:
        return
    end = size - binary.trailer_bytes
    for start in _first_trace_offsets(source, binary):
        if start + TRACE_HEADER > end:
            continue
        file = TraceFile(
            source,
            "segy",
            binary.order,
            sample_format,
            first_trace=start,
            size=end - start,
            samples=1,  # until the first trace's header has been read
            header_bytes=TRACE_HEADER * (1 + binary.extra_trace_headers),
            interval=binary.interval,
            feet=binary.word(BinField.MeasurementSystem, "i2") == _FEET,
            has_time_scalar=binary.revision > 0,
            is_compression_negative=binary.word(BinField.ImpulseSignalPolarity, "i2") == _NEGATIVE_POLARITY,
        )
        yield from _with_each_sample_count(file, binary.sample_counts, options)


def _su_layouts(source: InputFile, order: str, size: int, options: ReadOptions) -> list[TraceFile]:
    sample_format = "ieee" if options.sample_format is None else options.sample_format
    file = TraceFile(source, "su", order, sample_format, first_trace=0, size=size, samples=1)
    return _with_each_sample_count(file, _counts_after_padding(file), options)


def _leading_zeros(source: InputFile) -> int:
    for start in range(0, min(source.size, _MOST_PADDING), _SEARCH_BYTES):
        filled = source.copied([start], _SEARCH_BYTES)[0] != 0
        if filled.any():
            return start + int(filled.argmax())
    return 0


def _counts_after_padding(file: TraceFile) -> list[int]:
    """For SU that starts with traces of zeros: the counts in whatever could be the first header after them."""
    zeros = _leading_zeros(file.source)
    if zeros < TRACE_HEADER:
        return []
    starts = np.arange(zeros - zeros % 4, zeros - TRACE_HEADER, -4)
    count_offsets = starts + TraceField.TRACE_SAMPLE_COUNT - 1
    counts = file.source.copied(count_offsets.tolist(), 2).view(file.order + "u2")[:, 0].astype(int)
    return counts[starts % (TRACE_HEADER + 4 * counts) == 0].tolist()


def suggested_layouts(source: InputFile, head: bytes, options: ReadOptions) -> list[TraceFile]:
    """Every layout that the options allow, for a file that starts with ``head``."""
    size = source.size
    layouts: list[TraceFile] = []
    for order in _BYTE_ORDERS[options.endian]:
        if options.format != "su" and size > FILE_HEADER:
            layouts += _segy_layouts(source, _BinaryHeader(head, order), size, options)
        if options.format != "segy" and size > TRACE_HEADER:
            layouts += _su_layouts(source, order, size, options)
    return layouts


@dataclass(frozen=True, order=True)
class LayoutFit:
    """How well a layout explains a file. Fits compare field by field from the top, and the greater is better."""

    exact: bool  # the headers are in step, and no bytes are over
    proven: bool  # several trace headers give the same sample count
    has_file_header: bool
    # Between layouts of SEG-Y:
    in_step: bool = False  # the trace headers agree on the count or the interval, if only on zero
    whole: bool = False  # no bytes are over
    shortness: int = 0  # minus the proven count, since a trace of twice the length is in step too
    # Between layouts of SU:
    tame_share: float = 0.0  # of the samples are of ordinary size
    round_interval: bool = False

    @property
    def credible(self) -> bool:
        return self.exact or self.proven or self.has_file_header


def most_match_first(words: np.ndarray) -> bool:
    return bool(np.mean(words == words[0]) > MAJORITY)


def _plausible_share(file: TraceFile) -> float:
    """The share of the middle trace's IEEE floats that are zero or of ordinary size, to a tenth."""
    middle = file.traces // 2
    words = file.scattered_samples([middle])[0].view(file.order + "u4")
    exponents = (words >> 23) & 0xFF  # stored with 127 added
    tame = (exponents == 0) | (np.abs(exponents - 127.0) < _TAME_EXPONENT)
    return round(float(np.mean(tame)), 1)


def fit_of(file: TraceFile) -> LayoutFit:
    """Try a layout against a few of the trace headers that it predicts."""
    headers = (file.size - TRACE_HEADER) // file.trace_bytes + 1  # the last may lack some of its samples
    tried = {*range(min(headers, _FIRST_HEADERS)), headers // 2, headers - 1}
    words = file.nonblank_headers(TIME_WORDS, sorted(tried))
    if len(words) < len(tried):  # some are padding
        words = file.nonblank_headers(TIME_WORDS, sorted({*tried, *file.sampled_traces(_HEADERS_AMONG_PADDING)}))
    counts, intervals = words["count"], words["interval"]
    proven = len(words) > 1 and most_match_first(counts) and int(counts[0]) > 0
    whole = file.size % file.trace_bytes == 0
    if file.format == "segy":
        in_step = most_match_first(counts) or most_match_first(intervals)
        return LayoutFit(
            exact=whole and in_step,
            proven=proven,
            has_file_header=True,
            in_step=in_step,
            whole=whole,
            shortness=-file.samples if proven else 0,
        )
    # SU has no file header to vouch for it. In the wrong byte order, its samples are of wild sizes.
    has_floats = file.traces > 0 and (whole or proven) and file.sample_format == "ieee"
    interval = int(intervals[0])
    return LayoutFit(
        exact=whole and (proven or headers == 1),
        proven=proven,
        has_file_header=False,
        tame_share=_plausible_share(file) if has_floats else 0.0,
        round_interval=interval > 0 and interval % _ROUND_INTERVAL == 0,
    )
