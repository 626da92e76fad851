"""Reading a stacked SEG-Y file as an image."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from segyio import TraceField

from cpu_fallback.reference.traces import decode
from kernels_cuda.records import LARGEST_SAMPLE

from ..defaults import Domain
from ..errors import GpuccpError, warn
from ..execution.report import Report
from ..io.headers import DEAD_CODE
from ..io.segy.headers import scaled
from ..io.segy.trace_file import Fields, TraceFile
from ..io.segy.velocity_volume import VelocityVolume
from ..io.segy.writer import MOST_SAMPLES
from ..io.vertical_axis import AXIS_NOTE, DOMAIN_NAMES, VerticalAxis
from ..signal.resampling import resampled
from ..survey.grid.bins import Grid
from ..survey.grid.fitting import OutputUnits
from ..survey.grid.from_stack import LikeFile, LineBytes, read_like
from .blockwise import ImageStorage, images_by_blocks
from .provenance import Provenance
from .volume import Volume, volume_on

_FIELDS: Fields = {
    "cdp": (TraceField.CDP, "i4"),
    "code": (TraceField.TraceIdentificationCode, "i2"),
    "fold": (TraceField.NStackedTraces, "i2"),
    "delay": (TraceField.DelayRecordingTime, "i2"),
    "time_scalar": (TraceField.ScalarTraceHeader, "i2"),
    "interval": (TraceField.TRACE_SAMPLE_INTERVAL, "u2"),
}
_PLACE_BYTES = (TraceField.CDP_X, TraceField.CDP_Y, TraceField.SourceX, TraceField.SourceY)
_STANDARD_LINES: LineBytes = (TraceField.INLINE_3D, TraceField.CROSSLINE_3D)
_TIME_SCALARS = (-10000, -1000, -100, -10, 10, 100)
_TRACES_JUDGED = 200
_NO_TRACE = -1
_DATUM_NOTES = re.compile(r"\d (datum|stations): (elevation \S+ m|sources at the surface)")


class StackedFile(NamedTuple):
    """Nothing is held but its layout."""

    file: TraceFile
    domain: Domain
    is_ours: bool
    notes: dict[str, str]  # those of gpuccp's own that say where its datum is

    @classmethod
    def open(cls, path: Path, domain: Domain) -> "StackedFile":
        """It is taken to be in this time, unless gpuccp's own note in its text header says otherwise."""
        opened = VelocityVolume.open(path)
        for stated, name in DOMAIN_NAMES.items():
            if stated != domain and f"{AXIS_NOTE}: {name.lower()}" in opened.text:
                raise wrong_domain(str(path), stated, domain)
        is_ours = "gpuccp seg-y layout" in opened.text
        notes = dict(_DATUM_NOTES.findall(opened.text)) if is_ours else {}
        return cls(opened.file, domain, is_ours, notes)

    @property
    def has_coordinates(self) -> bool:
        fields: Fields = {str(byte): (byte, "i4") for byte in _PLACE_BYTES}
        words = self.file.headers_of(fields, self.file.sampled_traces(_TRACES_JUDGED))
        return any(words[name].any() for name in fields)

    def like(self, line_bytes: LineBytes | None) -> LikeFile:
        try:
            return read_like(self.file.path, line_bytes)
        except GpuccpError as error:
            raise GpuccpError(
                str(error).replace(", or give the grid with `bin`, `origin` and `azimuth` instead", "")
            ) from None

    def read(self, line_bytes: LineBytes | None, storage: ImageStorage) -> Volume:
        return self._read_on(self.like(line_bytes), storage)

    def read_by_numbers(self, grid: Grid, line_bytes: LineBytes | None, storage: ImageStorage) -> Volume:
        """For a file with no coordinates. Its traces go to the bins of another's grid that have their numbers."""
        warn(f"{self.file.path}: has no coordinates, so its line or CDP numbers are taken to be the other stack's.")
        return self._read_on(LikeFile(grid, "m", _STANDARD_LINES if line_bytes is None else line_bytes), storage)

    def _read_on(self, like: LikeFile, storage: ImageStorage) -> Volume:
        file, grid = self.file, like.grid
        lines: Fields = {"inline": (like.line_bytes[0], "i4"), "crossline": (like.line_bytes[1], "i4")}
        words = file.headers(_FIELDS | lines, 0, file.traces)
        trace_in_bin = self._trace_in_each_bin(words, grid)
        used = trace_in_bin[trace_in_bin != _NO_TRACE]
        delays = self._delays(words)
        axis = self._axis(words, delays[used])

        def make(start: int, stop: int) -> list[np.ndarray]:
            traces = trace_in_bin[start:stop]
            present = traces != _NO_TRACE
            block = np.zeros((len(traces), axis.samples), np.float32)
            if present.any():
                block[present] = self._samples(traces[present], delays[traces[present]], axis)
            fold[start:stop] = block.any(axis=1) * np.maximum(words["fold"][traces], 1)
            return [block]

        fold = np.zeros(len(trace_in_bin), np.int32)
        (data,) = images_by_blocks(make, (*grid.shape, axis.samples), [np.float32], storage)
        file.source.require_unchanged()
        report = Report("numpy", int(np.count_nonzero(fold)))
        if file.traces > report.traces_used:
            report.traces_skipped["dead, all zeros or off the grid"] = file.traces - report.traces_used
        notes = {"input": str(file.path)} | self.notes
        origin = Provenance("stack", notes, (file.path.absolute(),), units=OutputUnits(like.units))
        return volume_on(axis, data, np.broadcast_to(fold.reshape(*grid.shape, 1), data.shape), grid, report, origin)

    def _trace_in_each_bin(self, words: np.ndarray, grid: Grid) -> np.ndarray:
        inline, crossline = (words[name].astype(np.int64) for name in ("inline", "crossline"))
        if not np.ptp(inline) and not np.ptp(crossline):  # a 2-D stack, numbered by CDP or not at all
            crossline = words["cdp"].astype(np.int64) if np.ptp(words["cdp"]) else np.arange(len(words)) + 1
        if grid.shape[0] == 1 and not np.ptp(inline):
            inline = np.full(len(words), grid.inlines[0])
        rows, columns = _index_among(inline, grid.inlines), _index_among(crossline, grid.crosslines)
        usable = np.flatnonzero((rows >= 0) & (columns >= 0) & (words["code"] != DEAD_CODE))
        bins = rows[usable] * grid.shape[1] + columns[usable]
        if not len(bins):
            raise GpuccpError(
                f"{self.file.path}: has no live trace on the grid. Check its trace codes and line numbers."
            )
        if len(np.unique(bins)) < len(bins):
            raise GpuccpError(f"{self.file.path}: is not a stack: several traces share a bin. Stack it first.")
        trace_in_bin = np.full(grid.shape[0] * grid.shape[1], _NO_TRACE)
        trace_in_bin[bins] = usable
        return trace_in_bin

    def _delays(self, words: np.ndarray) -> np.ndarray:
        is_scalar = np.isin(words["time_scalar"], _TIME_SCALARS) & self.file.has_time_scalar
        return scaled(words["delay"], np.where(is_scalar, words["time_scalar"], 1)) / 1000

    def _axis(self, words: np.ndarray, delays: np.ndarray) -> VerticalAxis:
        microseconds = self.file.interval if self.file.interval > 0 else float(np.median(words["interval"]))
        if microseconds <= 0:
            raise GpuccpError(f"{self.file.path}: has no sample interval. Put it in bytes 3217-3218, in microseconds.")
        dt = microseconds / 1e6
        samples = self.file.samples + round(float(np.ptp(delays)) / dt)
        if not 1 < samples <= MOST_SAMPLES:
            raise GpuccpError(
                f"{self.file.path}: spans {samples:,} samples. Give 2 to {MOST_SAMPLES:,}, and check byte 109."
            )
        return VerticalAxis(self.domain, float(delays.min()), dt, samples)

    def _samples(self, traces: np.ndarray, delays: np.ndarray, axis: VerticalAxis) -> np.ndarray:
        if (np.diff(traces) == 1).all():
            values = decode(self.file.read(int(traces[0]), int(traces[-1]) + 1))
        else:
            values = np.concatenate([np.array(decode(self.file.read(trace, trace + 1))) for trace in traces.tolist()])
        is_sound = (np.abs(values) < LARGEST_SAMPLE).all(axis=1)
        if not is_sound.all():
            raise GpuccpError(
                f"{self.file.path}: trace {traces[~is_sound][0] + 1:,} has NaN or huge samples. Zero them."
            )
        if axis.samples == self.file.samples:
            return values
        return resampled(values, (axis.values - delays[:, None]) / axis.step)


def _index_among(numbers: np.ndarray, lines: range) -> np.ndarray:
    """Negative for a number that is not among them."""
    index, remainder = np.divmod(numbers - lines.start, lines.step)
    return np.where((remainder == 0) & (index < len(lines)), index, -1)


def wrong_domain(name: str, found: Domain, wanted: Domain) -> GpuccpError:
    return GpuccpError(
        f"{name}: is in {DOMAIN_NAMES[found]}, not {DOMAIN_NAMES[wanted]}. Give the P-S image in P-S time first, "
        "and then the P-P one in P-P time."
    )
