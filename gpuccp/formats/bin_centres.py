"""Where a stacked file's bins are, and their CDP numbers."""

from pathlib import Path

import numpy as np
from segyio import TraceField

from .coordinates import scaled
from .detection import open_traces
from .options import ReadOptions
from .table import LENGTH
from .trace_file import Fields, TraceFile

BIN_FIELDS: Fields = {
    "cdp": (TraceField.CDP, "i4"),
    "scalar": (TraceField.SourceGroupScalar, "i2"),
    "x": (TraceField.CDP_X, "i4"),
    "y": (TraceField.CDP_Y, "i4"),
    "source_x": (TraceField.SourceX, "i4"),
    "source_y": (TraceField.SourceY, "i4"),
}


def bin_centres(file: TraceFile, words: np.ndarray) -> np.ndarray:
    """Each trace's (x, y) in metres, from its BIN_FIELDS. Some stacks have them in the source's words."""
    has_cdp_coordinates = words["x"].any() or words["y"].any()
    names = ("x", "y") if has_cdp_coordinates else ("source_x", "source_y")
    return (
        np.column_stack([scaled(words[name], words["scalar"]) for name in names]) * LENGTH["ft" if file.feet else "m"]
    )


def read_cdps(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's number from byte 21, and its (x, y) in metres."""
    file, _ = open_traces(path, ReadOptions())
    words = file.headers(BIN_FIELDS, 0, file.traces)
    return words["cdp"], bin_centres(file, words)
