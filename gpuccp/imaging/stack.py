"""Common conversion point stacking."""

from typing import Any

from numpy.typing import ArrayLike

from ..acquisition.grid import Grid
from ..acquisition.gridding import GridRequest, Like
from ..acquisition.layout import longest_offset
from ..acquisition.survey import Survey
from ..compute.backends import BackendName
from ..earth.conversion import Binning
from ..earth.velocity import VelocityModel
from ..execution.machine import Machine, Memory, Progress
from ..execution.run import execute
from ..formats.output import PathLike
from .axis import Polarity, TimeAxis
from .ccp import CcpPlan, CcpRules, Method, Nmo
from .footprint import Footprint, ShareBy, ShareRadius
from .gaps import warn_of_gaps
from .origin import Origin
from .selfcheck import quick_fault
from .sides import warn_if_sides_cancel
from .volume import Volume


def stack(
    survey: Survey,
    model: VelocityModel | None = None,
    *,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    binning: Binning = "exact",
    ratio: ArrayLike | None = None,
    share_radius: ShareRadius = None,
    share_by: ShareBy = "time",
    receiver_interval: float | None = None,
    bin_width: ArrayLike | None = None,
    nmo: Nmo = "exact",
    stretch_mute: float = 50.0,
    polarity: Polarity = "radial",
    method: Method = "blocks",
    backend: BackendName = "auto",
    threads: int | None = None,
    memory: Memory = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Volume:
    """Correct for moveout, and average every sample into the bin of its conversion point.

    Parameters
    ----------
    survey
        The traces, in any order.
    model
        The velocities. Only asymptotic binning with a ``ratio`` and no moveout does without.
    bin
        Bin size in metres: one number, or two for along and across the inline direction. By
        default half the receiver interval.
    origin
        (x, y) of the centre of any one bin, in metres. By default bins are centred on midpoints.
    azimuth
        The inline direction in degrees clockwise from north. By default that of the receiver lines.
    like
        A whole grid to use instead: a :class:`Grid`, such as another image's, or a stacked SEG-Y file.
    binning
        ``"exact"`` follows the ray. ``"average"`` takes one layer with the average Vp/Vs down to
        each sample. ``"asymptotic"`` sends a whole trace to one bin.
    ratio
        Vp/Vs for binning alone: a number, or (time in seconds, ratio) pairs.
    share_radius
        Send each sample to every bin whose centre is within this many metres of its conversion
        point: a number, or (time, radius) pairs. ``"auto"`` follows the best bin size down.
    share_by
        ``"depth"`` makes the pairs (depth in metres, radius).
    receiver_interval
        For ``"auto"``, in metres. By default it is found from the survey.
    bin_width
        Make bins this wide, in metres, so that they overlap: one number, or along and across.
    nmo
        ``"exact"`` is ray-traced, ``"shifted"`` is the shifted hyperbola, and ``"none"`` means that
        the traces are already corrected.
    stretch_mute
        Samples that moveout stretches by more than this percentage are left out. ``inf`` keeps all.
    polarity
        ``"inline"`` reverses traces whose receiver is behind the source in the inline direction.
    method
        ``"samples"`` solves for each sample's conversion point: slow, and there as a check.
    backend
        ``"auto"`` takes the first of ``"cuda"``, ``"cpu"`` and ``"numpy"`` that works.
    threads
        For the ``cpu`` back end. By default one for each core.
    memory
        The most that each process may take, as bytes or such as ``"8GB"``. By default most of what
        is free. A larger output is made in tiles, and comes back mapped from a file, read-only.
    workers
        Start this many Dask worker processes on this machine, each on its own GPU if there are any.
    scheduler
        Use this Dask cluster instead: an address or a ``Client``. Its workers must see the files.
    checkpoint
        A folder to save progress in, and to carry on from. Writing the result removes it.
    progress
        Called now and then with the work done and the work in all.

    Returns
    -------
    Volume
        The mean of the live samples, and their number. CuPy arrays in give CuPy arrays out.
    """
    footprint = Footprint(share_radius, share_by, receiver_interval, bin_width).fitted(survey)
    rules = CcpRules(model, binning, ratio, nmo, stretch_mute, polarity, method, footprint)
    machine = Machine(backend, threads, memory, workers, scheduler, checkpoint, progress, quick_fault)
    image = run_stack(survey, rules, GridRequest(like, bin, origin, azimuth), machine)
    if not survey._parent:  # one tile alone is expected to be patchy
        warn_of_gaps(image, survey.name)
    warn_if_sides_cancel(survey, None if nmo == "none" else model, polarity, image.grid.azimuth)
    return image


def run_stack(survey: Survey, rules: CcpRules, request: GridRequest, machine: Machine) -> Volume:
    plan = CcpPlan(rules, stack_grid(survey, rules, request), TimeAxis.of(survey), longest_offset(survey))
    data, fold, report = execute(survey, plan, machine)
    data, fold = (values.reshape(*plan.grid.shape, -1) for values in (data, fold))
    origin = Origin.of("CCP stack", survey, rules.model, request.like, rules.notes(plan.axis.times), machine.checkpoint)
    return Volume(data, fold, plan.grid, plan.axis.dt, plan.axis.start, report, origin)


def stack_grid(survey: Survey, rules: CcpRules, request: GridRequest) -> Grid:
    return request.resolve(survey, rules.fraction_range(TimeAxis.of(survey).times))
