"""An image on a grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from segyio import TraceField

from ..acquisition.grid import Grid
from ..compute.arrays import in_blocks, to_host
from ..errors import GpuccpError
from ..execution.report import Report
from ..formats.output import PathLike
from ..formats.segy_writer import SegyWriter, coordinate_scalar
from .origin import Origin

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """An image, as the imaging functions return it.

    Attributes
    ----------
    data
        float32 of shape (inlines, crosslines, samples). A 2-D line is one inline.
    fold
        int32 of the same shape: how many live samples each value is made of. In a migrated image it
        is the number of traces that reach each bin, the same at all times.
    grid
        Where the bins are.
    dt, delay
        The sample interval and the first sample's vertical P-S time, in seconds.
    report
        What became of the input.
    """

    data: Any
    fold: Any
    grid: Grid
    dt: float
    delay: float
    report: Report
    _origin: Origin

    @property
    def times(self) -> np.ndarray:
        """The vertical P-S time of each sample, in seconds."""
        return self.delay + self.dt * np.arange(self.data.shape[-1])

    def __repr__(self) -> str:
        return f"<{self._origin.kind}: {self.grid}; {self.data.shape[-1]} samples at {self.dt * 1e3:g} ms>"

    def write(self, path: PathLike, *, fold: PathLike | None = None, plot: PathLike | None = None) -> None:
        """Write the image as SEG-Y. All of the files appear, or none.

        Parameters
        ----------
        path
            For the image.
        fold
            For the fold, as SEG-Y with the same shape and headers.
        plot
            For the default picture of :meth:`plot`.
        """
        with self._origin.staged(path, fold, plot) as (image_draft, fold_draft, plot_draft):
            self._write(image_draft, fold_draft)
            if plot_draft:
                self.plot(plot_draft)

    def _write(self, image: Path | None, fold: Path | None) -> None:
        grid, samples, kind = self.grid, self.data.shape[-1], self._origin.kind
        divisor = coordinate_scalar(
            grid._position([(row, column) for row in (0, grid.shape[0]) for column in (0, grid.shape[1])])
        )
        notes = [
            "Inline in byte 189, crossline 193, CDP X and Y 181 and 185, their scalar 71. Empty bins are dead.",
            f"grid: {grid}",
            *self._origin.lines,
        ]
        writers = [
            SegyWriter(path, name, notes, self.dt, samples) if path else None
            for path, name in ((image, kind), (fold, f"fold of a {kind}"))
        ]
        for (start, data), (_, counts) in zip(
            *(in_blocks(a.reshape(-1, samples)) for a in (self.data, self.fold)), strict=True
        ):
            numbers, peak = start + np.arange(len(data)), counts.max(axis=1)
            rows, columns = np.divmod(numbers, grid.shape[1])
            x, y = divisor * grid._position(np.column_stack([rows, columns])).T
            words = {
                TraceField.CDP: numbers + 1,
                TraceField.TraceIdentificationCode: np.where(peak > 0, 1, 2),
                TraceField.NStackedTraces: np.minimum(peak, 32767),
                TraceField.SourceGroupScalar: -divisor,
                **dict.fromkeys((TraceField.CDP_X, TraceField.SourceX, TraceField.GroupX), x),
                **dict.fromkeys((TraceField.CDP_Y, TraceField.SourceY, TraceField.GroupY), y),
                **dict(zip((TraceField.INLINE_3D, TraceField.CROSSLINE_3D), grid._numbers(rows, columns), strict=True)),
            }
            for writer, values in zip(writers, (data, counts), strict=True):
                if writer:
                    writer.put(start, values, self.delay, words)

    def to_xarray(self) -> "xarray.Dataset":
        """The image and fold over ``inline``, ``crossline`` and ``time`` (s), with ``x`` and ``y`` (m)."""
        try:
            import xarray
        except ImportError as error:
            raise GpuccpError("to_xarray needs xarray. Install it with pip install xarray.") from error
        dimensions, centres = ("inline", "crossline", "time"), self.grid.centres()
        return xarray.Dataset(
            {"data": (dimensions, to_host(self.data)), "fold": (dimensions, to_host(self.fold))},
            coords={
                "inline": np.array(self.grid.inlines),
                "crossline": np.array(self.grid.crosslines),
                "time": ("time", self.times, {"units": "s"}),
                "x": (dimensions[:2], centres[..., 0], {"units": "m"}),
                "y": (dimensions[:2], centres[..., 1], {"units": "m"}),
            },
            attrs={"title": self._origin.kind, **self._origin.notes},
        )

    def plot(
        self,
        path: PathLike | None = None,
        *,
        inline: int | None = None,
        crossline: int | None = None,
        time: float | None = None,
    ) -> "Figure":
        """Draw a section or time slice beside its fold. By default, the inline with the most fold.

        Parameters
        ----------
        path
            Where to save the picture, if anywhere.
        inline, crossline, time
            At most one: a line's number, or a slice's time in seconds.
        """
        from ..plots.figures import save
        from ..plots.sections import image_figure

        return save(image_figure(self, inline, crossline, time), path, self._origin.inputs)
