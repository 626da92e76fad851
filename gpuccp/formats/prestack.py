"""A prestack file's trace headers, in metres and seconds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from segyio import TraceField

from kernels_cuda.records import Samples

from ..errors import GpuccpError
from .headers import HEADER, Skip
from .trace_file import open_segy

FOOT = 0.3048
_FIELDS = {
    "kind": (TraceField.TraceIdentificationCode, "i2"),
    "scalar": (TraceField.SourceGroupScalar, "i2"),
    "source_x": (TraceField.SourceX, "i4"),
    "source_y": (TraceField.SourceY, "i4"),
    "receiver_x": (TraceField.GroupX, "i4"),
    "receiver_y": (TraceField.GroupY, "i4"),
    "delay": (TraceField.DelayRecordingTime, "i2"),
    "interval": (TraceField.TRACE_SAMPLE_INTERVAL, "i2"),
    "time_scalar": (TraceField.ScalarTraceHeader, "i2"),
}


def scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero does nothing."""
    scalar = scalar.astype(float)
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


class PrestackFile:
    """One file of a survey."""

    on_device = False

    def __init__(self, path: Path) -> None:
        self._file = file = open_segy(path)
        self.name = str(path)
        self.paths: tuple[Path, ...] = (path,)
        self.traces, self.samples = file.traces, file.samples
        words = file.headers(_FIELDS, 0, file.traces)
        interval = file.interval if file.interval > 0 else int(words["interval"][0])
        if interval <= 0:
            raise GpuccpError(f"{path}: has no sample interval in its headers. Set bytes 3217-3218.")
        self.dt = interval / 1e6
        self._headers = headers = np.zeros(file.traces, HEADER)
        for station in ("source", "receiver"):
            for axis, name in enumerate("xy"):
                headers[station][:, axis] = scaled(words[f"{station}_{name}"], words["scalar"])
            headers[station] *= FOOT if file.feet else 1.0
        headers["delay"] = scaled(words["delay"], words["time_scalar"]) / 1000
        headers["skip"][(words["kind"] >= 4) & (words["kind"] <= 10)] = Skip.AUXILIARY
        headers["skip"][np.isin(words["kind"], (2, 3))] = Skip.DEAD

    def headers(self, start: int, stop: int) -> np.ndarray:
        return self._headers[start:stop]

    def read(self, start: int, stop: int, rows: np.ndarray | None = None) -> Samples:
        return replace(self._file.read(start, stop), rows=rows)
