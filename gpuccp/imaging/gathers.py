"""CCSP gathers, and CCP gathers by offset class."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .. import defaults
from ..compute.arrays import namespace
from ..defaults import Binning, GatherKind, Polarity, Rays, Wave
from ..doctor.gpu_trial import checked_machine
from ..earth.model import ModelLike, as_earth
from ..errors import GpuccpError, require_choice
from ..execution.executor import execute
from ..execution.machine import ClusterKeywords, Machine, machine_keywords
from ..execution.report import Report
from ..io.output import PathLike
from ..io.units import Units
from ..survey.flow import Flow
from ..survey.grid.bins import Grid
from ..survey.grid.fitting import GridRequest, Like
from ..survey.reading import SurveyLike, as_flow
from .ccp.classes import OffsetClasses
from .ccp.plan import CcpPlan
from .ccp.rules import CcpRules
from .ccp.stack import stack_grid
from .elevations import survey_model_for
from .places import At, bin_at, places_at
from .provenance import Provenance
from .time_axis import TimeAxis
from .time_migration.image_points import ImagePoints
from .time_migration.plan import CcspPlan
from .time_migration.rules import CcspRules, require_in_scale
from .waves import binning_ratio, wave_notes, with_sea_level
from .writing import Preview, show_preview, write_gathers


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
    _origin: Provenance
    _azimuth: float

    @property
    def times(self) -> np.ndarray:
        """The time of each sample, in seconds."""
        return self.delay + self.dt * np.arange(self.data.shape[-1])

    @property
    def notes(self) -> dict[str, str]:
        """How it was made: the input, the velocities and the settings, in words."""
        return dict(self._origin.notes)

    def __repr__(self) -> str:
        return f"<{len(self.positions)} {self._origin.kind} of {len(self.offsets)} offsets>"

    def write(self, path: PathLike) -> None:
        """Write SEG-Y sorted by CDP and offset, with a source and receiver either side of each gather."""
        with self._origin.staged(path) as draft:
            write_gathers(draft, self._origin, self, self._azimuth)
        self._origin.units.warn_if_changed(path)


@machine_keywords
def gathers(
    survey: SurveyLike,
    model: ModelLike,
    *,
    wave: Wave = defaults.WAVE,
    kind: GatherKind = defaults.GATHER_KIND,
    at: At | None = None,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    like_bytes: ArrayLike | None = None,
    output_units: Units | None = None,
    offset_bin: float | None = None,
    max_offset: float | None = None,
    aperture: float | None = None,
    max_dip: float = defaults.MAX_DIP,
    stretch_mute: float = defaults.STRETCH_MUTE,
    antialias: float | None = None,
    dimensions: Literal[2, 3] | None = None,
    unfiltered: bool = False,
    binning: Binning = defaults.BINNING,
    ratio: ArrayLike | None = None,
    flatten: bool = False,
    polarity: Polarity = defaults.POLARITY,
    rays: Rays = defaults.RAYS,
    **machine: Unpack[ClusterKeywords],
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
    like_bytes, output_units
        As for :func:`stack`.
    offset_bin, max_offset
        The offset interval and the longest offset, in metres. The interval's default comes from the
        bandwidth for CCSP gathers, and is the receiver interval for CCP gathers.
    aperture, max_dip, stretch_mute, antialias, dimensions, rays
        For CCSP gathers, as for :func:`migrate`.
    unfiltered
        Leave the rho filter out of CCSP gathers.
    binning, ratio
        For CCP gathers, as for :func:`stack`.
    flatten
        Correct CCP gathers for moveout, with the stretch mute.
    wave, polarity
        As for :func:`stack`.
    """
    require_choice("kind", kind, GatherKind)
    if kind == "ccsp" and (flatten or ratio is not None or binning != defaults.BINNING):
        raise GpuccpError('`flatten`, `binning` and `ratio` are for CCP gathers. Add `kind="ccp"`, or leave them out.')
    if kind == "ccp" and (unfiltered or any(value is not None for value in (aperture, antialias, dimensions))):
        raise GpuccpError(
            "`aperture`, `antialias`, `dimensions` and `unfiltered` are for CCSP gathers. Leave them out."
        )
    if at is not None and any(value is not None for value in (origin, like)):
        raise GpuccpError("Give places with `at`, or a grid, but not both.")
    flow, earth, runner = as_flow(survey), as_earth(model, wave), checked_machine(**machine)
    flow, ratio = with_sea_level(flow, earth, wave), binning_ratio(ratio, wave, earth)
    survey_model = survey_model_for(flow, earth, block=not runner.resumes_format_1)
    stacking = CcpRules(survey_model, binning, ratio, stretch_mute=stretch_mute, polarity=polarity)
    migration = CcspRules(
        aperture=aperture,
        max_dip=max_dip,
        stretch_mute=stretch_mute,
        offset_bin=offset_bin,
        antialias=antialias,
        dimensions=dimensions,
        polarity=polarity,
        rays="straight" if runner.resumes_format_1 else rays,
        rho=not unfiltered,
        max_offset=max_offset,
    )
    request = GridRequest(like, bin, origin, azimuth, like_bytes)
    if kind == "ccsp" and at is not None:  # of the grid, only its direction matters
        grid = Grid((0, 0), (1, 1), (1, 1), flow.whole.geometry.spread.long_axis if azimuth is None else azimuth)
    else:
        grid = stack_grid(flow, stacking, request)
    points = ImagePoints(grid) if at is None else ImagePoints(places=places_at(flow, at))
    positions = grid.centres().reshape(-1, 2) if points.places is None else points.places
    require_in_scale(migration, flow, earth, by_offset_class=kind == "ccp")
    units = request.output_units(output_units, flow)
    preview = Preview(points.grid, TimeAxis.of(flow, survey_model), units, positions)

    if kind == "ccsp":
        plan = CcspPlan(flow, migration, points, survey_model, keep=True, azimuth=grid.azimuth)
        show_preview(preview._replace(offsets=plan.offsets))
        data, _, report, _ = execute(flow, plan, runner)
        data, offsets = data.reshape(-1, plan.rows, plan.axis.samples), plan.offsets
        notes = plan.notes
    else:
        classes = OffsetClasses.of(flow, grid, offset_bin, max_offset, flatten)
        show_preview(preview._replace(offsets=classes.offsets))
        grids = [grid] if at is None else [bin_at(grid, position) for position in positions]
        data, report = ccp_gathers(flow, stacking, grids, classes, runner)
        offsets, notes = classes.offsets, stacking.notes(preview.axis.times) | classes.notes
    notes = wave_notes(wave) | notes | request.notes
    made = Provenance.of(f"{kind.upper()} gathers", flow, survey_model, notes, request.paths, runner.checkpoint, units)
    return Gathers(data, offsets, positions, points.grid, flow.dt, flow.delay, report, made, grid.azimuth)


def ccp_gathers(
    flow: Flow, rules: CcpRules, grids: Sequence[Grid], classes: OffsetClasses, machine: Machine
) -> tuple[Any, Report]:
    """One pass over the survey for each grid. The report is the last one's."""
    if len(grids) > 1:
        machine = replace(machine, checkpoint=None)  # a folder holds one job
    axis, parts = TimeAxis.of(flow, rules.survey_model), []
    for grid in grids:
        data, _, report, _ = execute(flow, CcpPlan(rules, grid, axis, flow.geometry.offsets.high, classes), machine)
        parts.append(data.reshape(-1, classes.count, axis.samples))
    return (parts[0] if len(parts) == 1 else namespace(data).concatenate(parts)), report
