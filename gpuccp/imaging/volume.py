"""An image on a grid."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compute.arrays import to_host
from ..defaults import Domain
from ..earth.model import ModelLike, as_earth
from ..errors import GpuccpError
from ..execution.report import Report
from ..io.output import PathLike, together
from ..io.vertical_axis import AXIS_NOTE, DOMAIN_NAMES, VerticalAxis
from ..plots.subjects import axis_of
from ..survey.grid.bins import Grid
from .domain_conversion import DomainConversion
from .provenance import Provenance
from .writing import write_image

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
        is the number of traces that reach each bin, the same all along the record.
    grid
        Where the bins are.
    dt, delay
        The sample interval and the first sample's time, in seconds. NaN for an image in depth.
    report
        What became of the input.
    domain
        The vertical axis: ``"ps"`` for vertical P-S time, ``"pp"`` for two-way P-P time, or ``"depth"``.
    dz, first_depth
        The depth step and the first sample's depth below the datum, in metres. NaN for an image in time.
    """

    data: Any
    fold: Any
    grid: Grid
    dt: float
    delay: float
    report: Report
    _origin: Provenance
    domain: Domain = field(default="ps", kw_only=True)
    dz: float = field(default=math.nan, kw_only=True)
    first_depth: float = field(default=math.nan, kw_only=True)

    @property
    def times(self) -> np.ndarray:
        """The time of each sample in seconds: P-S or P-P, as ``domain`` says."""
        if self.domain == "depth":
            raise GpuccpError("This image is in depth, so it has no times. Use .depths.")
        return axis_of(self).values

    @property
    def depths(self) -> np.ndarray:
        """The depth of each sample below the datum, in metres."""
        if self.domain != "depth":
            raise GpuccpError(
                f'This image is in {DOMAIN_NAMES[self.domain]}. Use .times, or .to_domain("depth").depths.'
            )
        return axis_of(self).values

    @property
    def notes(self) -> dict[str, str]:
        """How it was made: the input, the velocities and the settings, in words."""
        return dict(self._origin.notes)

    def __repr__(self) -> str:
        return f"<{self._origin.kind}: {self.grid}; {axis_of(self)}>"

    def to_domain(self, domain: Domain, model: ModelLike | None = None, *, dz: float | None = None) -> "Volume":
        """The image and its fold on another vertical axis, through the model's vertical velocities at each bin.

        Amplitudes are kept. Frequencies that the new step cannot hold are filtered out, and do not alias.

        Parameters
        ----------
        domain
            ``"ps"`` for vertical P-S time, ``"pp"`` for two-way P-P time, or ``"depth"``. All count from the datum.
        model
            The velocities, or the path of a table of them. By default those that the image was made with.
        dz
            The depth step, in metres. By default a round one that keeps the image's frequencies.
        """
        earth = self._origin.earth if model is None else as_earth(model)
        target, old = DomainConversion(domain, dz, earth), axis_of(self)
        if not target.changes(old):
            return self
        new = target.axis_for(self.grid, old, self._origin.units)
        data, fold = target.converted(self.data, self.fold, self.grid, old, new, self._origin.storage)
        origin = self._origin
        if model is not None and earth is not None:
            inputs = (*origin.inputs, *(path.absolute() for path in earth.paths))
            origin = replace(origin, notes=origin.notes | {"converted with": str(earth)}, inputs=inputs, earth=earth)
        return volume_on(new, data, fold, self.grid, self.report, origin)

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
        self._origin.check(path, fold, plot)
        with together():
            self._write(path, self._origin.kind, self.data)
            if fold is not None:
                self._write(fold, f"fold of a {self._origin.kind}", self.fold)
            if plot is not None:
                self.plot(plot)
        self._origin.units.warn_if_changed(path)

    def _write(self, path: PathLike, kind: str, values: Any) -> None:
        with self._origin.staged(path) as draft:
            write_image(draft, kind, self._origin, values, self.fold, self.grid, axis_of(self))

    def to_xarray(self) -> "xarray.Dataset":
        """The image and fold over ``inline``, ``crossline`` and ``time`` (s) or ``depth`` (m), with ``x`` and ``y``."""
        try:
            import xarray
        except ImportError as error:
            raise GpuccpError("to_xarray needs xarray. Install it with pip install xarray.") from error
        axis, centres = axis_of(self), self.grid.centres()
        dimensions = ("inline", "crossline", axis.quantity)
        about_axis = {"units": axis.unit}
        if self.domain != "ps":
            about_axis["long_name"] = DOMAIN_NAMES[self.domain]
        return xarray.Dataset(
            {"data": (dimensions, to_host(self.data)), "fold": (dimensions, to_host(self.fold))},
            coords={
                "inline": np.array(self.grid.inlines),
                "crossline": np.array(self.grid.crosslines),
                axis.quantity: (axis.quantity, axis.values, about_axis),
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
            At most one: a line's number, or a slice's time in seconds (its depth in metres, in a depth image).
        """
        from ..plots.figures import save
        from ..plots.sections import image_figure

        return save(image_figure(self, self._origin.kind, inline, crossline, time), path, self._origin.inputs)


def volume_on(axis: VerticalAxis, data: Any, fold: Any, grid: Grid, report: Report, origin: Provenance) -> Volume:
    """Its first note says what the axis is, so that a text header always has room for that."""
    others = {name: text for name, text in origin.notes.items() if name != AXIS_NOTE}
    origin = replace(origin, notes={AXIS_NOTE: axis.described(origin.units.unit), **others})
    if axis.domain != "depth":
        return Volume(data, fold, grid, axis.step, axis.start, report, origin, domain=axis.domain)
    return Volume(
        data, fold, grid, math.nan, math.nan, report, origin, domain="depth", dz=axis.step, first_depth=axis.start
    )


def as_recorded(axis: VerticalAxis, data: Any, fold: Any, grid: Grid, report: Report, origin: Provenance) -> Volume:
    """As :func:`volume_on`, but P-S time goes without saying."""
    if axis.domain == "ps":
        return Volume(data, fold, grid, axis.step, axis.start, report, origin)
    return volume_on(axis, data, fold, grid, report, origin)


def provenance_of(image: Volume) -> Provenance:
    """For results that are made from an image, and must spare its inputs too."""
    return vars(image)["_origin"]
