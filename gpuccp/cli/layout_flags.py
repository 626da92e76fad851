"""Geometry without traces: from files, or from the flags that describe a survey."""

from pathlib import Path
from typing import Any

import numpy as np

import gpuccp

from ..errors import GpuccpError
from ..io.tables.table import is_text
from ..survey.geometry.layout import layout_for
from ..survey.reading import as_positions
from ..survey.steps.selection import OffsetRange
from ..wording import flag, listing
from .flags import numbers
from .input_flags import InputFlags
from .parsing import Flags
from .tile_flags import LineFlags


class LayoutFlags(Flags):
    """Geometry from parameters, with --receiver-interval."""

    shots: int | None = None
    """Shots on the line, or on each shot line."""
    shot_interval: float | None = None
    """The distance between them, m."""
    channels: int | None = None
    """Receivers that record a shot, on the line or on each receiver line."""
    near_offset: float | None = None
    """To the first receiver, m. Default: one receiver interval on a line; in 3-D, a fixed and centred spread."""
    split: bool = False
    """Half of a line's channels on each side of the shot. Default: end-on."""
    shot_lines: int | None = None
    """With the next, and both line intervals, an orthogonal 3-D survey whose receiver lines run along x."""
    receiver_lines: int | None = None
    """Every one is live for every shot."""

    def geometry(
        self, files: list[Path] | None, receiver_interval: float | None, lines: LineFlags, source: InputFlags
    ) -> Any:
        found = self._geometry(files, receiver_interval, lines, source)
        if isinstance(found, gpuccp.Layout) and source.offsets is not None:
            return _within(found, OffsetRange.of(numbers("--offsets", source.offsets)))
        return found

    def _geometry(
        self, files: list[Path] | None, receiver_interval: float | None, lines: LineFlags, source: InputFlags
    ) -> Any:
        if files:
            if vars(self) != vars(LayoutFlags()):
                raise GpuccpError("Give the geometry as files or as parameters, not both.")
            if is_text(files[0]):
                return gpuccp.Layout.read(files, elevations=source.elevations, datum=source.datum)
            return source.read(files, [])
        if source.elevations is not None or source.datum is not None:
            raise GpuccpError("--elevations and --datum are for stations that come from files. Leave them out.")
        given = vars(self) | vars(lines) | {"receiver_interval": receiver_interval}
        needed = ["shots", "shot_interval", "channels", "receiver_interval"]
        orthogonal = self.shot_lines is not None or self.receiver_lines is not None
        if orthogonal:
            needed += ["shot_lines", "shot_line_interval", "receiver_lines", "receiver_line_interval"]
        if missing := [flag(name) for name in needed if given[name] is None]:
            raise GpuccpError(f"Name SEG-Y, SPS or CSV files, or describe the survey: give {listing(missing)}.")
        values: dict[str, Any] = {name: given[name] for name in (*needed, "near_offset")}
        if orthogonal:
            if self.split and self.near_offset is not None:
                raise GpuccpError("In 3-D, --near-offset makes the spread end-on. Leave it or --split out.")
            return gpuccp.Layout.orthogonal(**values)
        return gpuccp.Layout.line(**values, split=self.split)


def _within(layout: gpuccp.Layout, wanted: OffsetRange) -> gpuccp.Layout:
    positions = as_positions(layout)

    def is_kept(sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        return wanted.holds(np.hypot(*(receivers - sources).T))

    if not any(is_kept(chunk.sources, chunk.receivers).any() for chunk in positions.chunks()):
        raise wanted.leaves_nothing_of(positions)
    return layout_for(positions.subset(is_kept, f"offsets {wanted}"))
