"""Common conversion point stacking."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...defaults import Binning, Domain, Method, Nmo, Polarity, ShareBy, Wave
from ...doctor.gpu_trial import checked_machine
from ...earth.model import ModelLike, VelocityModel, as_earth_if_any, as_model, earth_of
from ...execution.executor import execute
from ...execution.machine import ClusterKeywords, Machine, machine_keywords
from ...io.units import Units
from ...survey.flow import Flow
from ...survey.grid.bins import Grid
from ...survey.grid.fitting import GridRequest, Like
from ...survey.pieces import Arrays, Presence, Step
from ...survey.reading import SurveyLike, as_flow
from ..domain_conversion import DomainConversion
from ..elevations import survey_model_for
from ..polarity_check import warn_of_wrong_polarity
from ..provenance import Provenance
from ..time_axis import TimeAxis
from ..volume import Volume, as_recorded
from ..waves import binning_ratio, recorded_domain, wanted_domain, warn_of_wrong_component, wave_notes, with_sea_level
from ..writing import Preview, in_ps_time, show_preview
from .bin_sharing import BinShape, ShareRadius, footprint_in_scale
from .empty_bins import warn_of_gaps
from .plan import CcpPlan
from .rules import CcpRules

_AS_STACKED = DomainConversion()


@machine_keywords
def stack(
    survey: SurveyLike,
    model: ModelLike | None = None,
    *,
    wave: Wave = defaults.WAVE,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    like_bytes: ArrayLike | None = None,
    output_units: Units | None = None,
    binning: Binning = defaults.BINNING,
    ratio: ArrayLike | None = None,
    share_radius: ShareRadius = None,
    share_by: ShareBy = defaults.SHARE_BY,
    receiver_interval: float | None = None,
    bin_width: ArrayLike | None = None,
    nmo: Nmo = defaults.NMO,
    stretch_mute: float = defaults.STRETCH_MUTE,
    polarity: Polarity = defaults.POLARITY,
    method: Method = defaults.METHOD,
    domain: Domain = defaults.DOMAIN,
    dz: float | None = None,
    **machine: Unpack[ClusterKeywords],
) -> Volume:
    """Correct for moveout, and average every sample into the bin of its conversion point.

    Parameters
    ----------
    survey
        The traces, in any order; or the path of a file of them, or several.
    model
        The velocities, or the path of a table of them. Only asymptotic binning with a ``ratio`` and no
        moveout does without.
    wave
        ``"ps"`` is P down and S up, and ``"sp"`` the reverse. ``"pp"`` needs no Vs, and keeps the model's water and
        datum.
    bin
        Bin size in metres: one number, or two for along and across the inline direction. By
        default half the receiver interval.
    origin
        (x, y) of the centre of any one bin, in metres. By default bins are centred on midpoints.
    azimuth
        The inline direction in degrees clockwise from north. By default that of the receiver lines.
    like
        A whole grid to use instead: a :class:`Grid`, a result that has one, or a stacked SEG-Y file.
    like_bytes
        The first bytes of that file's inline and crossline numbers. By default they are looked for
        in 189 and 193, 221 and 225, 9 and 21, and 17 and 21.
    output_units
        ``"m"`` or ``"ft"``, for the coordinates and offsets that are written. By default those of a
        ``like`` file, or else metres. Arguments and results are in metres all the same.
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
    domain
        The vertical axis: ``"ps"`` for vertical P-S time, ``"pp"`` for two-way P-P time, or ``"depth"``.
        A P-P image is by default in P-P time. See :meth:`Volume.to_domain`.
    dz
        The depth step, in metres. By default a round one that keeps the image's frequencies.

    Returns
    -------
    Volume
        The mean of the live samples, and their number. CuPy arrays in give CuPy arrays out.
    """
    flow, runner = as_flow(survey), checked_machine(**machine)
    model = None if model is None else as_model(model, wave)
    earth = as_earth_if_any(model, wave)
    flow, ratio = with_sea_level(flow, earth, wave), binning_ratio(ratio, wave, earth)
    target = target_for(model, wave, domain, dz)
    survey_model = None if earth is None else survey_model_for(flow, earth, block=not runner.resumes_format_1)
    footprint = footprint_in_scale(BinShape(share_radius, share_by, receiver_interval, bin_width)).fitted(flow)
    rules = CcpRules(survey_model, binning, ratio, nmo, stretch_mute, polarity, method, footprint)
    request = GridRequest(like, bin, origin, azimuth, like_bytes)
    warn_of_wrong_component(flow, earth, wave, rules.fraction_range(TimeAxis.of(flow).times)[1])
    image = run_stack(flow, rules, request, runner, output_units, target, wave)
    if flow.frame is None:  # one tile alone is expected to be patchy
        warn_of_gaps(image, flow.name)
    warn_of_wrong_polarity(flow, polarity, image.grid.azimuth)
    return image.to_domain(target.domain, dz=dz)


def target_for(model: VelocityModel | None, wave: Wave, domain: Domain, dz: float | None) -> DomainConversion:
    """Whatever the wave, the true earth leads from one axis to another."""
    earth = None if model is None else earth_of(model)
    return DomainConversion(wanted_domain(domain, wave, earth), dz, earth)


def run_stack(
    flow: Flow,
    rules: CcpRules,
    request: GridRequest,
    machine: Machine,
    output_units: Units | None = None,
    target: DomainConversion = _AS_STACKED,
    wave: Wave = defaults.WAVE,
) -> Volume:
    """In the time of its wave. ``target`` is the axis that it is bound for, which is checked before the work."""
    grid, axis = stack_grid(flow, rules, request), TimeAxis.of(flow, rules.moveout_model)
    units = request.output_units(output_units, flow)
    recorded = in_ps_time(axis)._replace(domain=recorded_domain(wave))
    show_preview(Preview(grid, axis, units, converted=target.axis_for(grid, recorded, units)))
    data, fold, report, _ = execute(flow, CcpPlan(rules, grid, axis, flow.geometry.offsets.high), machine)
    presence = presence_of(flow)
    if presence is not None:
        plan = CcpPlan(replace(rules, polarity="radial"), grid, axis, flow.geometry.offsets.high)
        share = execute(presence, plan, replace(machine, checkpoint=None, progress=None)).data
        data, fold = without_masked(data, fold, share)
        report.samples_used = min(report.samples_used, int(fold.sum()))
    notes = wave_notes(wave) | rules.notes(axis.times) | request.notes
    origin = Provenance.of("CCP stack", flow, rules.survey_model, notes, request.paths, machine.checkpoint, units)
    origin = replace(origin, earth=target.earth, memory=machine.memory)
    shape = (*grid.shape, axis.samples)
    return as_recorded(recorded, data.reshape(shape), fold.reshape(shape), grid, report, origin)


def stack_grid(flow: Flow, rules: CcpRules, request: GridRequest) -> Grid:
    return request.resolve(flow, rules.fraction_range(TimeAxis.of(flow, rules.moveout_model).times))


def presence_of(flow: Flow) -> Flow | None:
    """The same traces, with 1 for each sample that is data. None if zeros already say all that the mask does."""
    part = flow.parts[0]
    if not isinstance(part, Arrays) or not part.has_masked_gaps:
        return None
    selections = tuple(step for step in flow.steps if type(step).samples is Step.samples)  # they change no sample
    return replace(flow, parts=(Presence(part),), steps=selections, sample_limit=None)


def without_masked(data: Any, fold: Any, share: Any) -> tuple[np.ndarray, np.ndarray]:
    """Masked samples were stacked as zeros. ``share`` is the stack of the presence: how much of each mean is data."""
    fold = np.rint(fold * share).clip(0, fold).astype(np.int32)
    return np.divide(data, share, out=np.zeros(data.shape, np.float32), where=fold > 0), fold
