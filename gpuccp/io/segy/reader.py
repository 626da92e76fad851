"""Reading a prestack SEG-Y or SU file: its samples, and its trace headers in metres and seconds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from segyio import TraceField

from kernels_cuda.records import Samples

from ...compute.threads import in_order
from ...errors import GpuccpError
from ..headers import HEADER, Skip, is_live
from ..output import real_path
from ..read_options import ReadOptions
from ..scratch import ScratchArray
from .coordinates import coordinate_fields, is_in_feet, judge_coordinates
from .detect import open_traces, sample_interval
from .header_checks import COMPONENT_NAMES, HeaderChecks, HeaderSummary
from .headers import ELEVATION_FIELDS, IS_SCALAR, scaled, state_elevations
from .sample_format import with_weights
from .trace_file import WEIGHT

if TYPE_CHECKING:
    from ..stations import StationTable


_CHUNK = 1 << 14
_HEADERS_IN_MEMORY = 1 << 17  # a few megabytes
_FIELDS = {
    "record": (TraceField.FieldRecord, "i4"),
    "channel": (TraceField.TraceNumber, "i4"),
    "code": (TraceField.TraceIdentificationCode, "i2"),
    "source_static": (TraceField.SourceStaticCorrection, "i2"),
    "receiver_static": (TraceField.GroupStaticCorrection, "i2"),
    "applied": (TraceField.TotalStaticApplied, "i2"),
    "delay": (TraceField.DelayRecordingTime, "i2"),
    "time_scalar": (TraceField.ScalarTraceHeader, "i2"),
    "weight": WEIGHT,
}
_SKIP_OF_CODE = np.zeros(1 << 16, np.int8)  # indexed by a 16-bit word
_SKIP_OF_CODE[[2, 3]] = Skip.DEAD
_SKIP_OF_CODE[[-1, *range(4, 11), *range(18, 42)]] = Skip.AUXILIARY


def header_store() -> ScratchArray:
    """For the headers of all of a survey's files, so that those are scanned only once."""
    return ScratchArray(HEADER, "the headers", _HEADERS_IN_MEMORY)


class PrestackFile:
    """One file of a survey. ``remarks`` are guesses that were made, and ``problems`` stop it from being imaged."""

    on_device = False

    def __init__(self, path: Path, options: ReadOptions, store: ScratchArray, geometry: "StationTable | None") -> None:
        self.file, self.remarks = open_traces(path, options)
        self.problems: list[str] = []
        self.name = str(path)
        tables = () if geometry is None else geometry.paths
        #: Absolute, unlike ``name``.
        self.paths = (self.file.source.path, *map(real_path, tables))
        #: Whether its coordinates were converted from feet.
        self.in_feet = geometry is None and is_in_feet(self.file, options)
        self.traces, self.samples = self.file.traces, self.file.samples
        self.dt = sample_interval(self.file, options)
        self._options, self._geometry = options, geometry
        self._fields = _FIELDS | ELEVATION_FIELDS | coordinate_fields(options)
        if options.sensor_azimuth_word is not None:
            self._fields["sensor"] = int(options.azimuth_word.byte), f"i{options.azimuth_word.size:g}"
        if geometry is None:
            self._judge_coordinates()
        if max(options.skip_traces, default=0) > self.traces:
            raise GpuccpError(f"{path}: has no trace {max(options.skip_traces):.0f} to skip. It has {self.traces:,}.")

        self._store: ScratchArray | None = store
        self._first_in_store = len(store)
        summary = self._scan(store)
        self._judge(summary)
        if summary.weights:
            self.file = with_weights(self.file, min(summary.weights), max(summary.weights), self.remarks)
        self.require_unchanged()
        #: Live traces, by component.
        self.components = {name: summary.components[name] for name in COMPONENT_NAMES if summary.components[name]}
        self.has_applied_statics = summary.has_applied_statics

    def __getstate__(self) -> dict[str, Any]:
        """A worker takes the headers from the file, along with the traces."""
        return vars(self) | {"_store": None}

    def headers(self, start: int, stop: int) -> np.ndarray:
        if self._store is not None:
            return self._store.read(self._first_in_store + start, self._first_in_store + stop)
        headers = self._translate(self.file.headers(self._fields, start, stop), start)
        self.require_unchanged()
        return headers

    def require_unchanged(self) -> None:
        """Refuse the file if it is no longer as it was opened."""
        self.file.source.require_unchanged()

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        return self.file.read(start, stop, rows)

    def _translate(self, words: np.ndarray, first: int) -> np.ndarray:
        """HEADER records from the words of the traces from number ``first`` on. Padding's words are zeroed."""
        options, headers = self._options, np.zeros(len(words), HEADER)
        padding = self._padding(words, first)
        words[padding] = 0
        if not options.ignore_trace_codes:
            headers["code"] = words["code"]
            headers["skip"] = _SKIP_OF_CODE[words["code"]]
        unwanted = [int(number) - 1 - first for number in options.skip_traces if 0 < number - first <= len(words)]
        headers["skip"][unwanted] = Skip.ON_REQUEST

        scalar = self.time_scalar(words["time_scalar"])
        headers["delay"] = scaled(words["delay"], scalar) / 1000 if options.delay is None else options.delay
        both_ends = words["source_static"].astype(float) + words["receiver_static"]
        headers["stated_static"] = scaled(both_ends, scalar) / 1000
        if "sensor" in self._fields:
            headers["sensor"] = words["sensor"] * options.azimuth_word.degrees
        elif options.sensor_azimuth is not None:
            headers["sensor"] = options.sensor_azimuth
        self._place(headers, words)
        headers["skip"][padding] = Skip.PADDING
        state_elevations(headers, words, in_feet=is_in_feet(self.file, options))
        return headers

    def _padding(self, words: np.ndarray, first: int) -> np.ndarray:
        """The rows whose numbers, coordinates and samples are all one byte over and over, which is usually zero."""
        fill = words["record"]
        rows = np.flatnonzero(words["receiver_x"] == fill)
        for name in ("channel", "offset", "source_x", "source_y", "receiver_y"):
            rows = rows[words[name][rows] == fill[rows]]
        fill_bytes = fill[rows].view(np.uint8).reshape(-1, 4)
        is_one_byte = (fill_bytes == fill_bytes[:, :1]).all(axis=1)
        is_marked = (_SKIP_OF_CODE[words["code"][rows]] != 0) & (fill[rows] == 0)  # as dead or auxiliary
        blank = is_one_byte & ~is_marked
        return rows[blank][self.file.are_filled(first + rows[blank], fill_bytes[blank, 0])]

    def time_scalar(self, stated: np.ndarray) -> np.ndarray | int:
        """That which applies to the traces that state these."""
        if self._options.time_scalar is not None:
            return self._options.time_scalar
        if not self.file.has_time_scalar or not stated.any():
            return 0
        return np.where(IS_SCALAR[stated], stated, 0)

    def _place(self, headers: np.ndarray, words: np.ndarray) -> None:
        if self._geometry is None:
            positions = self._coordinates.positions(words)
            headers["source"], headers["receiver"] = positions[:2].T, positions[2:].T
            if self._coordinates.offset_check is not None:
                lost = self._coordinates.offset_check.lost(words, headers)
                headers["skip"][lost[is_live(headers[lost])]] = Skip.WITHOUT_GEOMETRY
        else:
            self._geometry.place(headers, words["record"], words["channel"])

    def _scan(self, store: ScratchArray) -> HeaderSummary:
        """Read every header once."""
        summary = HeaderSummary(self._coordinates.offset_check if self._geometry is None else None)
        starts = range(0, self.traces, _CHUNK)
        for start, (words, headers) in zip(starts, in_order(self._read_chunk, starts), strict=True):
            store.append(headers)
            summary.add(words, headers, start)
            if "sensor" in self._fields:
                self._require_azimuths(headers, start)
        return summary

    def _read_chunk(self, start: int) -> tuple[np.ndarray, np.ndarray]:
        words = self.file.headers(self._fields, start, min(start + _CHUNK, self.traces))
        return words, self._translate(words, start)

    def _require_azimuths(self, headers: np.ndarray, first: int) -> None:
        wild = is_live(headers) & (np.abs(headers["sensor"]) > 360)
        if wild.any():
            raise GpuccpError(
                f"{self.name}: trace {first + wild.argmax() + 1} has a sensor azimuth of "
                f"{headers['sensor'][wild][0]:g} degrees. Check the byte, size and scale in `sensor_azimuth_word`."
            )

    def _judge_coordinates(self) -> None:
        self._coordinates = judge_coordinates(self.file, self._options, self.dt * self.samples)
        if self._coordinates.floats:
            self.remarks.append(
                f"{self.name}: its coordinate words hold {self._coordinates.floats} floats, not integers, and are "
                "read so. Check them with `info(...).plot()`."
            )
        if self._coordinates.remark:
            self.remarks.append(f"{self.name}: {self._coordinates.remark}")
        if self._coordinates.problem:
            self.problems.append(f"{self.name}: {self._coordinates.problem}")

    @property
    def has_doubtful_scale(self) -> bool:
        """Whether nothing but its coordinate scalar vouches for the size of its coordinates."""
        if self._geometry is not None or self._options.coordinate_scalar is not None:
            return False
        return not self._coordinates.is_confirmed

    def _judge(self, summary: HeaderSummary) -> None:
        """Note what the scan has shown to be doubtful or wrong."""
        checks = HeaderChecks(self.file, self._options, summary, self.dt, self.remarks, self.problems)
        lost = summary.skipped[Skip.WITHOUT_GEOMETRY.reason]
        if self._geometry is None:
            checks.check_positions(self._coordinates)
        elif lost:
            messages = self.remarks if summary.components else self.problems
            messages.append(
                f"{self.name}: the field records and channels (bytes 9 and 13) of {lost:,} traces are not in "
                f"{self._geometry.paths[0]}. They are skipped. Check that the files belong together."
            )
        if not self.problems:
            checks.check_interval()
        checks.check_time_scalar()
