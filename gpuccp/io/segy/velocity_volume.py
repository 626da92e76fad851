"""A SEG-Y volume of velocities: its vertical axis, its units, and where its traces are."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from segyio import TraceField

from cpu_fallback.reference.traces import decode

from ...defaults import Domain
from ...errors import GpuccpError, warn
from ..read_options import ReadOptions
from ..units import LENGTH
from .detect import open_traces
from .headers import scaled
from .trace_file import TEXT_HEADER, Fields, TraceFile

_FIELDS: Fields = {
    "scalar": (TraceField.SourceGroupScalar, "i2"),
    "cdp_x": (TraceField.CDP_X, "i4"),
    "cdp_y": (TraceField.CDP_Y, "i4"),
    "source_x": (TraceField.SourceX, "i4"),
    "source_y": (TraceField.SourceY, "i4"),
    "receiver_x": (TraceField.GroupX, "i4"),
    "receiver_y": (TraceField.GroupY, "i4"),
    "lines_x": (TraceField.INLINE_3D, "i4"),
    "lines_y": (TraceField.CROSSLINE_3D, "i4"),
    "delay": (TraceField.DelayRecordingTime, "i2"),
    "interval": (TraceField.TRACE_SAMPLE_INTERVAL, "u2"),
}
_PLACE_WORDS = ("cdp", "source", "receiver", "lines")  # in order of preference
_TRACES_JUDGED = 200
_FINEST_STEP = 250  # thousandths: a smaller word is in whole metres, feet or milliseconds
_WORD_WRAPS_AT = 1 << 16
_FASTEST_IN_KM = 20.0
_FASTEST_ROCK = 9000.0  # m/s

_SAYS_TIME = re.compile(r"\btwt\b|two.way.time|time.domain|(domain|axis|\bin|p-?[ps])\W+time\b|\btime\W+\(?m?s\b")
_SAYS_DEPTH = re.compile(r"depth.domain|(domain|axis|\bin)\W+depth\b|\bdepth\W+(step|interval|sampl)")
_SAYS_PP = re.compile(r"\bp-?p\W+(time|twt|two.way)")


class VolumeAxis(NamedTuple):
    """In metres or seconds."""

    domain: Domain
    first: float
    step: float
    samples: int

    def __str__(self) -> str:
        if self.domain == "depth":
            return f"{self.samples:,} samples, every {self.step:g} m of depth from {self.first:g} m"
        time = "P-S" if self.domain == "ps" else "P-P"
        return f"{self.samples:,} samples, every {1000 * self.step:g} ms of {time} time from {self.first:g} s"


@dataclass(frozen=True)
class VelocityVolume:
    """Nothing is held but its layout."""

    file: TraceFile
    text: str  # its text header, in lower case
    judged: np.ndarray  # the header words of some traces, from the first to the last

    @classmethod
    def open(cls, path: Path) -> "VelocityVolume":
        file, remarks = open_traces(path, ReadOptions())
        for remark in remarks:
            warn(remark)
        raw = file.source.head(TEXT_HEADER) if file.format == "segy" else b""
        text = max((raw.decode(code) for code in ("latin-1", "cp037")), key=lambda text: text.count(" "))
        return cls(file, text.lower(), file.headers_of(_FIELDS, file.sampled_traces(_TRACES_JUDGED)))

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def stated_domain(self) -> Domain | None:
        says_time, says_depth = _SAYS_TIME.search(self.text), _SAYS_DEPTH.search(self.text)
        if says_time and says_depth:
            raise GpuccpError(
                f"{self.path}: its text header speaks of both time and depth. "
                "Say which with the model's `domain`: depth, ps or pp."
            )
        if says_time:
            return "pp" if _SAYS_PP.search(self.text) else "ps"
        return "depth" if "depth" in self.text else None

    def axis(self, domain: Domain) -> VolumeAxis:
        word = self.file.interval % _WORD_WRAPS_AT
        if word == 0:
            word = float(self.judged["interval"].max())
        if word == 0:
            raise GpuccpError(f"{self.path}: has no sample interval. Put it in bytes 3217-3218, in mm or microseconds.")
        if np.ptp(self.judged["delay"].astype(int)) > 0:
            raise GpuccpError(f"{self.path}: its traces start at different levels (byte 109). Export them from one.")
        name, unit = "ms", 1e-3
        if domain == "depth":
            name = "ft" if self.file.feet else "m"
            unit = LENGTH[name]
        if word < _FINEST_STEP:
            warn(f"{self.path}: its sample interval of {word:g} is read as {word:g} {name}, not as thousandths.")
        step = word if word < _FINEST_STEP else word / 1000
        return VolumeAxis(domain, float(self.judged["delay"][0]) * unit, step * unit, self.file.samples)

    def values(self, traces: np.ndarray) -> np.ndarray:
        """(traces, samples), as stored. The traces' numbers must rise."""
        start = int(traces[0])
        with np.errstate(invalid="ignore", over="ignore"):
            values = decode(self.file.read(start, int(traces[-1]) + 1, traces - start)).astype(float)
        self.file.source.require_unchanged()
        return values

    def speed_unit(self, unstated: str) -> str:
        """One of m/s, km/s and ft/s."""
        values = np.concatenate([self.values(np.array([n])) for n in self.file.sampled_traces(_TRACES_JUDGED)])
        values = values[np.isfinite(values) & (values > 0)]
        if len(values) and np.median(values) < _FASTEST_IN_KM:
            return "km/s"
        if re.search(r"\b(ft|feet)\s*(/|per)\s*s", self.text):
            return "ft/s"
        if re.search(r"\b(m|meters|metres)\s*(/|per)\s*s", self.text):
            return "m/s"
        if unstated == "m/s" and len(values) and np.percentile(values, 90) > _FASTEST_ROCK:
            raise GpuccpError(
                f"{self.path}: has velocities of {np.percentile(values, 90):.0f}, which no rock has in m/s. "
                "If they are in ft/s, say so in its text header, or convert them."
            )
        return unstated

    @property
    def placed_by(self) -> str | None:
        """The first pair of header words that tells traces apart."""
        for name in _PLACE_WORDS:
            if any(len(np.unique(self.judged[f"{name}_{axis}"])) > 1 for axis in "xy"):
                return name
        return None

    def places(self, traces: np.ndarray, name: str) -> np.ndarray:
        """(traces, 2): x and y in metres, or inline and crossline for "lines"."""
        is_run = traces[-1] - traces[0] == len(traces) - 1
        if is_run:
            words = self.file.headers(_FIELDS, int(traces[0]), int(traces[-1]) + 1)
        else:
            words = self.file.headers_of(_FIELDS, traces.tolist())
        pairs = np.array([words[f"{name}_x"], words[f"{name}_y"]], dtype=float)
        if name == "lines":
            return pairs.T
        return scaled(pairs, words["scalar"]).T * LENGTH["ft" if self.file.feet else "m"]
