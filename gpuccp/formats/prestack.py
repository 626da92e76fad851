"""A prestack file's trace headers, in metres and seconds."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from segyio import TraceField

from kernels_cuda.records import Samples

from ..errors import GpuccpError
from .coordinates import SCALARS, coordinate_fields, judge_coordinates, other_bytes, scaled
from .detection import open_traces, sample_interval
from .headers import COMPONENTS, HEADER, HeaderStore, Skip
from .options import ReadOptions

if TYPE_CHECKING:
    from .statics import StationStatics
    from .stations import Stations

_CHUNK = 1 << 14
_FIELDS = {
    "record": (TraceField.FieldRecord, "i4"),
    "channel": (TraceField.TraceNumber, "i4"),
    "code": (TraceField.TraceIdentificationCode, "i2"),
    "source_static": (TraceField.SourceStaticCorrection, "i2"),
    "receiver_static": (TraceField.GroupStaticCorrection, "i2"),
    "applied": (TraceField.TotalStaticApplied, "i2"),
    "delay": (TraceField.DelayRecordingTime, "i2"),
    "time_scalar": (TraceField.ScalarTraceHeader, "i2"),
}
_SKIPS = np.zeros(1 << 16, np.int8)  # by trace identification code
_SKIPS[[2, 3]], _SKIPS[[-1, *range(4, 11), *range(18, 42)]] = Skip.DEAD, Skip.AUXILIARY
_IS_SCALAR = np.zeros(1 << 16, bool)
_IS_SCALAR[SCALARS] = True
_NAMES = {code: name for name, code in COMPONENTS.items()}


class PrestackFile:
    """One file of a survey. ``remarks`` are guesses that were made, and ``problems`` stop it from being imaged."""

    on_device = False

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        store: HeaderStore,
        geometry: "Stations | None",
        statics: "StationStatics | None",
    ) -> None:
        self.file, self.remarks = open_traces(path, options)
        self.name, self.traces, self.samples = str(path), self.file.traces, self.file.samples
        self.paths = (path, *(geometry.paths if geometry else ()), *(statics.paths if statics else ()))
        self.dt = sample_interval(self.file, options)
        self._options, self._geometry, self._statics = options, geometry, statics
        self._fields = _FIELDS | coordinate_fields(options)
        if options.sensor_azimuth_word is not None:
            self._fields["sensor"] = int(options.azimuth_word[0]), f"i{options.azimuth_word[1]:g}"
        self.problems: list[str] = []
        if not geometry:
            self._coordinates = found = judge_coordinates(self.file, options, self.dt * self.samples)
            self.remarks += filter(None, [found.remark])
            self.problems += filter(None, [found.problem])
        if max(options.skip_traces, default=0) > self.traces:
            raise GpuccpError(f"{path}: has no trace {max(options.skip_traces):.0f} to skip. It has {self.traces:,}.")
        self._store: HeaderStore | None = store
        self._first = store.count
        self._scan(store)

    def __getstate__(self) -> dict[str, Any]:
        """A worker takes the headers from the file, along with the traces."""
        return vars(self) | {"_store": None, "file": replace(self.file, path=self.file.path.resolve())}

    def headers(self, start: int, stop: int) -> np.ndarray:
        if self._store:
            return self._store.get(self._first + start, self._first + stop)
        return self._translate(self.file.headers(self._fields, start, stop), start)

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        return self.file.read(start, stop, rows)

    def _translate(self, words: np.ndarray, first: int) -> np.ndarray:
        options, headers = self._options, np.zeros(len(words), HEADER)
        if not options.ignore_trace_codes:
            headers["code"], headers["skip"] = words["code"], _SKIPS[words["code"]]
        headers["skip"][[int(n) - first - 1 for n in options.skip_traces if 0 < n - first <= len(words)]] = (
            Skip.ON_REQUEST
        )
        # SU, and SEG-Y before revision 1, keep other things in the time scalar's place.
        scalar: Any = options.time_scalar
        if scalar is None:
            scalar = words["time_scalar"] * (self.file.format == "segy")
            scalar = scalar * _IS_SCALAR[scalar] if scalar.any() else 0
        headers["delay"] = scaled(words["delay"], scalar) / 1000 if options.delay is None else options.delay
        if self._geometry:
            sources, receivers, found = self._geometry.of_traces(words["record"], words["channel"])
            headers["source"], headers["receiver"] = (s["position"] * found[:, None] for s in (sources, receivers))
            lost = ~found & (headers["skip"] == 0)
            headers["skip"][lost] = np.where(words["channel"][lost] < 0, Skip.AUXILIARY, Skip.WITHOUT_GEOMETRY)
        else:
            positions = self._coordinates.positions(words)
            headers["source"], headers["receiver"] = positions[:2].T, positions[2:].T
        if options.header_statics:
            headers["static"] = scaled(words["source_static"].astype(float) + words["receiver_static"], scalar) / 1000
        elif self._statics and not self.problems:
            headers["static"] = self._statics.of(headers, self.name, first)
        headers["static"] *= options.statics_sign
        headers["sensor"] = (
            words["sensor"] * options.azimuth_word[2] if "sensor" in self._fields else options.sensor_azimuth or 0
        )
        return headers

    def _scan(self, store: HeaderStore) -> None:
        """Read every header once, and take stock."""
        codes, skips = np.zeros(18, int), np.zeros(len(Skip) + 1, int)
        seen: dict[str, Any] = dict.fromkeys(("position", "static", "applied", "odd scalar"), False)
        for start in range(0, self.traces, _CHUNK):
            words = self.file.headers(self._fields, start, min(start + _CHUNK, self.traces))
            store.append(headers := self._translate(words, start))
            live = headers["skip"] == 0
            skips += np.bincount(headers["skip"], minlength=len(skips))
            codes += np.bincount(
                np.where((headers["code"] > 10) & (headers["code"] < 18), headers["code"], 1)[live], minlength=18
            )
            seen["position"] = seen["position"] or headers["source"].any() or headers["receiver"].any()
            seen["static"] |= headers["static"].any()
            seen["applied"] |= words["applied"].any()
            seen["odd scalar"] |= not _IS_SCALAR[words["time_scalar"][words["delay"] != 0]].all()
            if (wild := live & (np.abs(headers["sensor"]) > 360) & ("sensor" in self._fields)).any():
                raise GpuccpError(
                    f"{self.name}: trace {start + wild.argmax() + 1} has a sensor azimuth of "
                    f"{headers['sensor'][wild][0]:g} "
                    "degrees. Check the byte, size and scale in --sensor-azimuth-word."
                )
        #: Live traces, by component.
        self.components = {_NAMES.get(code, "unlabelled"): int(count) for code, count in enumerate(codes) if count}

        options, lost = self._options, int(skips[Skip.WITHOUT_GEOMETRY])
        if lost:
            message = (
                f"{self.name}: the field records and channels (bytes 9 and 13) of {lost:,} traces are not "
                f"in {self.paths[1]}."
            )
            (self.remarks if skips[0] else self.problems).append(
                f"{message} They are skipped. Check that the files belong together."
            )
        elif not seen["position"]:
            places = other_bytes(self.file)
            self.problems.append(
                f"{self.name}: has no source or receiver coordinates in its headers. Give SPS files with --geometry, "
                + (
                    f"or --coordinate-bytes {places}, which seem to hold them."
                    if places
                    else "or other bytes with --coordinate-bytes."
                )
            )
        if (options.header_statics or self._statics) and not self.problems:
            if not seen["static"]:
                self.remarks.append(f"{self.name}: its statics are all zero. Check --statics.")
            elif seen["applied"]:
                self.remarks.append(
                    f"{self.name}: says that statics were applied already (bytes 103-104). They may now count twice."
                )
        if seen["odd scalar"] and self.file.format == "segy" and options.time_scalar is None and options.delay is None:
            self.remarks.append(
                f"{self.name}: its time scalar (bytes 215-216) is no power of ten, and is ignored. "
                "--time-scalar overrides this."
            )
