"""CCSP gathers, and CCP gathers by offset class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from segyio import TraceField

from ..acquisition.grid import Grid, unit_vectors
from ..acquisition.gridding import GridRequest, Like
from ..acquisition.layout import longest_offset
from ..acquisition.spread import survey_spread
from ..acquisition.survey import Survey
from ..compute.arrays import in_blocks, namespace
from ..compute.backends import BackendName
from ..earth.conversion import Binning
from ..earth.velocity import VelocityModel
from ..errors import GpuccpError, require_choice, require_positive
from ..execution.machine import Machine, Memory, Progress
from ..execution.report import Report
from ..execution.run import execute
from ..formats.output import PathLike
from ..formats.segy_writer import SegyWriter, coordinate_scalar
from .axis import Polarity, TimeAxis
from .ccp import CcpRules
from .ccsp import MOST_OFFSETS, CcspPlan, CcspRules
from .offset_classes import OffsetClassPlan
from .origin import Origin
from .selfcheck import quick_fault
from .stack import stack_grid

Kind = Literal["ccsp", "ccp"]


@dataclass(frozen=True, eq=False, repr=False)
class Gathers:
    """Gathers, as :func:`gathers` returns them.

    Attributes
    ----------
    data
        float32 of shape (gathers, offsets, samples). On a grid, gathers run along each inline in turn.
    offsets
        Source-receiver offsets in metres. In a CCSP gather that is twice the equivalent offset.
    positions
        (x, y) of each gather, in metres.
    grid
        The grid that they are on, or None for gathers at chosen places.
    dt, delay
        The sample interval and the first sample's time, in seconds.
    report
        What became of the input.
    """

    data: Any
    offsets: np.ndarray
    positions: np.ndarray
    grid: Grid | None
    dt: float
    delay: float
    report: Report
    _origin: Origin
    _azimuth: float

    @property
    def times(self) -> np.ndarray:
        """The time of each sample, in seconds."""
        return self.delay + self.dt * np.arange(self.data.shape[-1])

    def __repr__(self) -> str:
        return f"<{len(self.positions)} {self._origin.kind} of {len(self.offsets)} offsets>"

    def write(self, path: PathLike) -> None:
        """Write SEG-Y sorted by CDP and offset, with a source and receiver either side of each gather."""
        with self._origin.staged(path) as (draft,):
            self._write(draft)

    def _write(self, path: Path | None) -> None:
        assert path
        count, offsets, samples = self.data.shape
        grid = self.grid or Grid((0, 0), (1, 1), (1, count))
        half = self.offsets[:, None] / 2 * unit_vectors(self._azimuth)[0]
        divisor = coordinate_scalar(np.abs(self.positions) + self.offsets[-1])
        notes = ["CDP in byte 21, offset 37, inline 189, crossline 193, CDP X and Y 181 and 185.", *self._origin.lines]
        writer = SegyWriter(path, self._origin.kind, notes, self.dt, samples)
        every = (gather for _, block in in_blocks(self.data) for gather in block)
        for n, (position, data) in enumerate(zip(self.positions, every, strict=True)):
            row, column = divmod(n, grid.shape[1])
            words = {
                TraceField.CDP: n + 1,
                TraceField.CDP_TRACE: np.arange(1, offsets + 1),
                TraceField.TraceIdentificationCode: np.where(data.any(axis=1), 1, 2),
                TraceField.offset: self.offsets,
                TraceField.SourceGroupScalar: -divisor,
                TraceField.INLINE_3D: grid.inlines[row],
                TraceField.CROSSLINE_3D: grid.crosslines[column],
            }
            for byte, points in (
                (TraceField.CDP_X, position),
                (TraceField.SourceX, position - half),
                (TraceField.GroupX, position + half),
            ):
                words[byte], words[byte + 4] = divisor * points.T
            writer.put(n * offsets, data, self.delay, words)


def places(survey: Survey, at: Sequence[ArrayLike] | float) -> np.ndarray:
    """(n, 2). A lone x stands for the point of a 2-D line that has it."""
    spread, points = survey_spread(survey), []
    for place in [at] if isinstance(at, int | float) else at:
        values = np.ravel(np.asarray(place, dtype=float))
        if values.size not in (1, 2) or not np.isfinite(values).all():
            raise GpuccpError(f"A place is X or X,Y in metres, not {values.tolist()}.")
        if values.size == 1:
            direction = unit_vectors(spread.long_axis)[0]
            if not spread.is_line(spread.long_axis) or abs(direction[0]) < 0.1:
                raise GpuccpError(f"{survey.name}: is not a straight line across x, so X alone is no place. Give X,Y.")
            values = np.array(
                [values[0], spread.centre[1] + (values[0] - spread.centre[0]) * direction[1] / direction[0]]
            )
        points.append(values)
    if not points:
        raise GpuccpError("No place was given. Give at least one X or X,Y.")
    return np.array(points)


def gathers(
    survey: Survey,
    model: VelocityModel,
    *,
    kind: Kind = "ccsp",
    at: Sequence[ArrayLike] | float | None = None,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    offset_bin: float | None = None,
    max_offset: float | None = None,
    aperture: float | None = None,
    max_dip: float = 60.0,
    stretch_mute: float = 50.0,
    antialias: float | None = None,
    dimensions: Literal[2, 3] | None = None,
    unfiltered: bool = False,
    binning: Binning = "exact",
    ratio: ArrayLike | None = None,
    flatten: bool = False,
    polarity: Polarity = "radial",
    backend: BackendName = "auto",
    threads: int | None = None,
    memory: Memory = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Gathers:
    """Sort the samples into gathers, in recorded time.

    In a CCSP gather an event follows T^2 = t0^2 + (offset / V)^2 with V = 2 Vp Vs / (Vp + Vs), so
    any P-P velocity tool can analyse it.

    Parameters
    ----------
    survey, model
        The traces and the velocities.
    kind
        ``"ccsp"`` sums every trace in reach by equivalent offset. ``"ccp"`` averages the samples
        that convert in a bin by offset class, each moved to the offset at its class's centre.
    at
        Places to form gathers at, each (x, y) in metres or, on a line, x. By default every bin.
    bin, origin, azimuth, like
        The grid, as for :func:`stack`. With ``at``, ``bin`` is the size of a CCP gather's bin.
    offset_bin, max_offset
        The offset interval and the longest offset, in metres. The interval's default comes from the
        bandwidth for CCSP gathers, and is the receiver interval for CCP gathers.
    aperture, max_dip, stretch_mute, antialias, dimensions
        For CCSP gathers, as for :func:`migrate`.
    unfiltered
        Leave the rho filter out of CCSP gathers.
    binning, ratio
        For CCP gathers, as for :func:`stack`.
    flatten
        Correct CCP gathers for moveout, with the stretch mute.
    polarity, backend, threads, memory, workers, scheduler, checkpoint, progress
        As for :func:`stack`.
    """
    require_choice("kind", kind, Kind)
    if kind == "ccsp" and (flatten or ratio is not None or binning != "exact"):
        raise GpuccpError("flatten, binning and ratio are for CCP gathers. Add --kind ccp, or leave them out.")
    if kind == "ccp" and (unfiltered or any(value is not None for value in (aperture, antialias, dimensions))):
        raise GpuccpError("aperture, antialias, dimensions and unfiltered are for CCSP gathers. Leave them out.")
    if at is not None and any(value is not None for value in (origin, like)):
        raise GpuccpError("Give places with --at, or a grid, but not both.")
    ccp = CcpRules(model, binning, ratio, stretch_mute=stretch_mute, polarity=polarity)
    ccsp = CcspRules(
        aperture, max_dip, stretch_mute, offset_bin, antialias, dimensions, polarity, not unfiltered, max_offset
    )
    machine = Machine(backend, threads, memory, workers, scheduler, checkpoint, progress, quick_fault)
    needs_grid = at is None or kind == "ccp"
    bins = stack_grid(survey, ccp, GridRequest(like, bin, origin, azimuth)) if needs_grid else None
    bins = bins or Grid((0, 0), (1, 1), (1, 1), survey_spread(survey).long_axis if azimuth is None else azimuth)
    points = bins.centres().reshape(-1, 2) if at is None else places(survey, at)
    if kind == "ccsp":
        plan = CcspPlan(survey, ccsp, bins if at is None else points, [model], keep=True, azimuth=bins.azimuth)
        data, _, report = execute(survey, plan, machine)
        data, offsets, notes = data.reshape(-1, *plan.tails[0]), plan.offsets, plan.notes
    else:
        grids = [bins] if at is None else [bin_at(bins, point) for point in points]
        data, offsets, report, notes = ccp_gathers(survey, [(ccp, one) for one in grids], ccsp, flatten, machine)
    made = Origin.of(f"{kind.upper()} gathers", survey, model, like, notes, checkpoint)
    return Gathers(
        data, offsets, points, bins if at is None else None, survey.dt, survey.delay, report, made, bins.azimuth
    )


def bin_at(grid: Grid, point: Any) -> Grid:
    return Grid(tuple(point), grid.bin, (1, 1), grid.azimuth)


def ccp_gathers(
    survey: Survey,
    jobs: Sequence[tuple[CcpRules, Grid]],
    sizes: CcspRules,
    flatten: bool,
    machine: Machine,
) -> tuple[Any, np.ndarray, Report, dict[str, str]]:
    """One pass over the survey for each job. The report is the last one's."""
    axis, longest = TimeAxis.of(survey), longest_offset(survey)
    step = sizes.offset_bin or survey_spread(survey).receiver_interval or 2 * jobs[0][1].bin[0]
    require_positive("offset_bin", step)
    classes = int(min(longest / step + 0.5 + 1e-6, (sizes.max_offset or np.inf) / step)) + 1
    if classes > MOST_OFFSETS:
        raise GpuccpError(f"{survey.name}: has {classes:,} offset classes of {step:g} m. Use a larger --offset-bin.")
    parts = []
    for rules, grid in jobs:
        plan = OffsetClassPlan(rules, grid, axis, longest, step, classes, flatten)
        data, _, report = execute(survey, plan, replace(machine, checkpoint=None) if jobs[1:] else machine)
        parts.append(data.reshape(-1, classes, axis.samples))
    notes = rules.notes(axis.times) | {"offset classes": f"{step:g} m"}
    if not flatten:
        notes["moveout"] = "to the centre of each offset class"
    return namespace(data).concatenate(parts) if parts[1:] else parts[0], step * np.arange(classes), report, notes
