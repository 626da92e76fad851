"""A summary of all of a file's headers, the contradictions that it shows, and their likely causes."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ...signal.robust import quantile
from ...wording import plural
from ..headers import COMPONENTS, Skip, count_skips, is_live, offsets_of
from ..read_options import ReadOptions
from .coordinates import Coordinates, OffsetCheck, other_bytes
from .headers import IS_SCALAR
from .trace_file import TraceFile

UNLABELLED = "unlabelled"
COMPONENT_NAMES = (UNLABELLED, *COMPONENTS)
# Indexed by a 16-bit word.
_COMPONENT_OF_CODE = np.zeros(1 << 16, np.int8)  # its place in COMPONENT_NAMES
_COMPONENT_OF_CODE[list(COMPONENTS.values())] = range(1, len(COMPONENTS) + 1)


_TRACES_KEPT = 1024  # of each chunk, until there are _ENOUGH_KEPT
_ENOUGH_KEPT = 4096
_RUNS_NAMED = 3

_LONGEST_IN_MILLISECONDS = 32  # an interval word up to this may be meant so
_FASTEST_WAVE = 9000  # m/s
_SHORTEST_RECORD = 0.2  # s: a shorter one is a laboratory's, or is kept only for its headers
# Offsets over the record's length, in m/s:
_MOSTLY_MUTED = 4000  # for the median offset
_USUAL_REACH = 2500  # for the longest: most surveys are between a tenth of this and all of it
_LEAST_REACH = 15
_SHORTEST_OFFSET = 5  # a smaller word may be a mere flag
_LONGEST_OFFSET = 50_000  # and a larger one, something else
_MOST_COMPONENTS = 4
_FEWEST_FOR_A_SPREAD = 12  # traces


@dataclass
class TraceList:
    """Some traces that a message is to name."""

    count: int = 0
    runs: list[range] = field(default_factory=list)  # the first few, counted from 1
    record: int = 0  # the first one's

    def add(self, chosen: np.ndarray, words: np.ndarray, first: int) -> None:
        """``chosen`` is a mask of the traces from number ``first`` on."""
        rows = np.flatnonzero(chosen)
        if len(rows) and not self.count:
            self.record = int(words["record"][rows[0]])
        self.count += len(rows)
        for number in (first + 1 + rows).tolist():
            if self.runs and self.runs[-1].stop == number:
                self.runs[-1] = range(self.runs[-1].start, number + 1)
            elif len(self.runs) < _RUNS_NAMED:
                self.runs.append(range(number, number + 1))
            else:
                break

    def __str__(self) -> str:
        names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in self.runs]
        others = self.count - sum(map(len, self.runs))
        more = f" and {others:,} more" if others else ""
        return f"{plural('trace', self.count)} {', '.join(names)}{more} (from field record {self.record})"


@dataclass
class HeaderSummary:
    """``offset_check`` is there if the offset words can be held against single traces."""

    offset_check: OffsetCheck | None
    components: Counter[str] = field(default_factory=Counter)  # live traces
    skipped: Counter[str] = field(default_factory=Counter)
    has_sources: bool = False
    has_receivers: bool = False
    has_applied_statics: bool = False
    has_odd_time_scalar: bool = False
    time_scalar: int = 0  # a legal one that would change some trace's times
    weights: set[int] = field(default_factory=set)  # the live traces' least and greatest are among these
    lost: TraceList = field(default_factory=TraceList)
    contradicted: TraceList = field(default_factory=TraceList)
    _words: list[np.ndarray] = field(default_factory=list)
    _headers: list[np.ndarray] = field(default_factory=list)

    def add(self, words: np.ndarray, headers: np.ndarray, first: int) -> None:
        """Take in the traces from number ``first`` on."""
        live = is_live(headers)
        counts = np.bincount(_COMPONENT_OF_CODE[headers["code"]][live])
        self.components += Counter(dict(zip(COMPONENT_NAMES, counts.tolist(), strict=False)))
        self.skipped += count_skips(headers)
        self.has_sources = self.has_sources or bool(headers["source"].any())
        self.has_receivers = self.has_receivers or bool(headers["receiver"].any())
        self.has_applied_statics |= bool(words["applied"].any())
        if words["time_scalar"].any():
            self._add_time_scalars(words)
        weights = words["weight"][live]
        if len(weights):
            self.weights |= {int(weights.min()), int(weights.max())}
        if self.offset_check is not None:
            self.lost.add(headers["skip"] == Skip.WITHOUT_GEOMETRY, words, first)
            self.contradicted.add(live & self.offset_check.contradicted(words, headers), words, first)
        if sum(map(len, self._words)) < _ENOUGH_KEPT:
            rows = np.flatnonzero(live)[:_TRACES_KEPT]
            self._words.append(words.take(rows))
            self._headers.append(headers.take(rows))

    def _add_time_scalars(self, words: np.ndarray) -> None:
        scalars, delayed = words["time_scalar"], words["delay"] != 0
        self.has_odd_time_scalar |= not IS_SCALAR[scalars[delayed]].all()
        has_times = delayed | (words["source_static"] != 0) | (words["receiver_static"] != 0)
        informative = scalars[has_times & IS_SCALAR[scalars] & (np.abs(scalars) > 1)]
        if len(informative):
            self.time_scalar = int(informative[0])

    def examples(self) -> tuple[np.ndarray, np.ndarray]:
        """The words and the HEADER records of some runs of live traces."""
        return np.concatenate(self._words), np.concatenate(self._headers)


@dataclass
class HeaderChecks:
    """Adds what it finds to ``remarks`` and ``problems``."""

    file: TraceFile
    options: ReadOptions
    summary: HeaderSummary
    dt: float
    remarks: list[str]
    problems: list[str]

    def __post_init__(self) -> None:
        self._words, self._headers = self.summary.examples()
        self._offsets = offsets_of(self._headers)
        self._duration = self.dt * self.file.samples + float(self._headers["delay"].max(initial=0))

    def _offset(self, share: float) -> float:
        """That which this share of the traces are within, in metres."""
        return quantile(self._offsets, share) if len(self._offsets) else 0.0

    def _remark(self, text: str) -> None:
        self.remarks.append(f"{self.file.path}: {text}")

    def _problem(self, text: str) -> None:
        self.problems.append(f"{self.file.path}: {text}")

    def _geometry_remedy(self) -> str:
        places = other_bytes(self.file)
        others = "other bytes with `coordinate_bytes`"
        if places:
            others = f"`coordinate_bytes=({places})`, which seem to hold them"
        return f"Give SPS files or a table with `geometry`, or {others}."

    def check_time_scalar(self) -> None:
        if self.file.format != "segy" or self.options.time_scalar is not None or self.options.delay is not None:
            return
        if self.summary.has_odd_time_scalar:
            self._remark(
                "its time scalar (bytes 215-216) is no power of ten, and is ignored. `time_scalar` overrides this."
            )
        elif self.summary.time_scalar and not self.file.has_time_scalar:
            self._remark(
                f"is of revision 0, which has no time scalar, so the {self.summary.time_scalar} in bytes 215-216 is "
                f"ignored. If it is one, give `time_scalar={self.summary.time_scalar}`."
            )

    def check_interval(self) -> None:
        word, length = self.dt * 1e6, self.dt * self.file.samples
        if self.options.dt is not None or word > _LONGEST_IN_MILLISECONDS:
            return
        if self._offset(0.9) > _FASTEST_WAVE * length:
            self._problem(
                f"its sample interval is {word:g} us, so its traces last {length * 1e3:.3g} ms: too short for offsets "
                f"of {self._offset(0.9):,.0f} m. If the interval was written in milliseconds, give `dt={word / 1e3:g}`."
            )

    def check_positions(self, coordinates: Coordinates) -> None:
        """For coordinates from the trace headers."""
        summary = self.summary
        if not summary.has_sources and not summary.has_receivers:
            self._problem(f"has no source or receiver coordinates in its headers. {self._geometry_remedy()}")
        elif coordinates.problem is not None or not len(self._offsets):
            return
        elif summary.offset_check is not None:
            self._check_single_traces()
        elif self._offset(0.9) == 0:
            self._check_midpoints()
        elif not self._check_missing_end() and not coordinates.is_confirmed:
            self._check_scale()

    def _check_single_traces(self) -> None:
        if self.summary.lost.count:
            self._remark(
                f"a source or receiver is at (0, 0), against the offset words (bytes 37-40), in {self.summary.lost}. "
                "Its coordinates were probably lost, so these are skipped. To use them, give `geometry`."
            )
        if self.summary.contradicted.count:
            self._remark(
                f"the coordinates are far from the offset words (bytes 37-40) in {self.summary.contradicted}, and are "
                "used. If a station is misplaced, give `geometry`, or leave these out with `skip_traces`."
            )

    def _check_midpoints(self) -> None:
        sizes = np.abs(self._words["offset"].astype(float))
        if np.mean((sizes >= _SHORTEST_OFFSET) & (sizes < _LONGEST_OFFSET)) > 0.5:
            self._problem(
                f"each trace's source and receiver are at one place, but its offset words (bytes 37-40) reach "
                f"{sizes.max():,.0f}. Both probably hold the midpoint. {self._geometry_remedy()}"
            )

    def _check_missing_end(self) -> bool:
        """Whether one end's coordinates seem to be missing. One shot or one receiver may really be at (0, 0)."""
        if self.summary.has_sources and self.summary.has_receivers:
            return False
        missing, present = ("receiver", "source") if self.summary.has_sources else ("source", "receiver")
        finding = f"its {missing} coordinates are all zero"
        traces_a_station = len(self._headers) / len(np.unique(self._headers[present], axis=0))
        offset_words = np.abs(self._words["offset"].astype(float))
        if missing == "receiver":
            if traces_a_station == 1 and offset_words.max() < _SHORTEST_OFFSET:
                return True  # a stack, with its bins' positions in the source's words
            needs_many = traces_a_station > _MOST_COMPONENTS
        else:
            needs_many = traces_a_station > 1 and np.ptp(self._words["record"]) > 0
        is_far = self._offset(0) > _FASTEST_WAVE * max(self._duration, _SHORTEST_RECORD)
        if is_far or (needs_many and np.ptp(offset_words) > _SHORTEST_OFFSET):
            self._problem(f"{finding}: only the {present}s have positions. {self._geometry_remedy()}")
        elif needs_many:
            self._remark(f"{finding}, and are used. Unless the {missing} was at (0, 0), give `geometry`.")
        return bool(is_far or needs_many)

    def _check_scale(self) -> None:
        """With no offset word to go by, the record's length is the only check."""
        says_too_little = self._duration < _SHORTEST_RECORD or len(self._offsets) < _FEWEST_FOR_A_SPREAD
        if self.options.coordinate_scalar is not None or says_too_little:
            return
        scalar = int(self._words["scalar"][0])
        reach = self._offset(0.9) / self._duration
        if self._offset(0.5) > _MOSTLY_MUTED * self._duration:
            finding = f"half of its offsets are over {self._offset(0.5):,.0f} m, so nearly everything will be muted"
        elif reach < _LEAST_REACH and scalar < -1:
            finding = f"its offsets reach only {self._offset(0.9):.3g} m"
        else:
            return
        stated_power = math.copysign(math.log10(max(abs(scalar), 1)), scalar)
        power = round(stated_power) - math.ceil(math.log10(reach / _USUAL_REACH))
        likely = 10**power if power >= 0 else -(10**-power)
        self._remark(
            f"{finding} in {self._duration:.3g} s of record. Its coordinate scalar (bytes 71-72), {scalar}, is the "
            f"likely cause. Give the right one, perhaps `coordinate_scalar={likely}`."
        )
