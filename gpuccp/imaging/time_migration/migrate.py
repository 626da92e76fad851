"""Prestack time migration by equivalent offset."""

from dataclasses import replace
from typing import Literal, Unpack

from numpy.typing import ArrayLike

from ... import defaults
from ...compute.arrays import namespace
from ...defaults import Domain, Normalise, Polarity, Rays, Wave
from ...doctor.gpu_trial import checked_machine
from ...earth.model import ModelLike, as_earth, as_model
from ...errors import require_choice
from ...execution.executor import execute
from ...execution.machine import ClusterKeywords, machine_keywords
from ...io.units import Units
from ...survey.grid.fitting import GridRequest, Like
from ...survey.reading import SurveyLike, as_flow
from ..ccp.rules import CcpRules
from ..ccp.stack import stack_grid, target_for
from ..elevations import survey_model_for
from ..polarity_check import warn_of_wrong_polarity
from ..provenance import Provenance
from ..time_axis import TimeAxis
from ..volume import Volume, as_recorded
from ..waves import recorded_domain, warn_of_wrong_component, wave_notes, with_sea_level
from ..writing import Preview, in_ps_time, show_preview
from .illumination import Illumination, normalised
from .image_points import ImagePoints
from .plan import CcspPlan
from .rules import CcspRules, require_in_scale


@machine_keywords
def migrate(
    survey: SurveyLike,
    model: ModelLike,
    *,
    wave: Wave = defaults.WAVE,
    bin: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    azimuth: float | None = None,
    like: Like = None,
    like_bytes: ArrayLike | None = None,
    output_units: Units | None = None,
    aperture: float | None = None,
    max_dip: float = defaults.MAX_DIP,
    max_frequency: float | None = None,
    stretch_mute: float = defaults.STRETCH_MUTE,
    offset_bin: float | None = None,
    antialias: float | None = None,
    dimensions: Literal[2, 3] | None = None,
    polarity: Polarity = defaults.POLARITY,
    rays: Rays = defaults.RAYS,
    normalise: Normalise = defaults.NORMALISE,
    domain: Domain = defaults.DOMAIN,
    dz: float | None = None,
    **machine: Unpack[ClusterKeywords],
) -> Volume:
    """Form a CCSP gather at every bin centre, correct its hyperbolic moveout, and stack it.

    The method is that of Wang, Bancroft, Lawton and Foltinek.

    Parameters
    ----------
    survey
        The traces, in any order, without moveout correction.
    model
        The velocities.
    wave
        As for :func:`stack`.
    bin, origin, azimuth, like, like_bytes, output_units
        The grid and the units that it is written in, as for :func:`stack`.
    aperture
        How far a sample may move from its conversion point, in metres. By default, any distance.
    max_dip
        The steepest dip to image, in degrees.
    max_frequency
        The highest frequency that must be kept, in Hz. The cost follows it. By default, all that the data hold.
    stretch_mute
        Angles so wide that they stretch the wavelet by more than this percentage are left out.
        This, the aperture and the dip limit each taper over their last fifth.
    offset_bin
        The gathers' offset interval, in metres. By default it is chosen from the data's bandwidth.
    antialias
        The trace spacing to protect the operator for, in metres; 0 for no protection. By default
        half the receiver interval.
    dimensions
        2 for a line or 3 for an area: it sets the rho filter and the weights. By default it is
        found from the midpoints.
    polarity
        As for :func:`stack`.
    rays
        ``"curved"`` takes each leg's time from rays traced through the layers. ``"straight"`` is the paper's
        form, in which each leg follows the hyperbola of its RMS velocity: wide angles then image early.
    normalise
        ``"coverage"`` divides the image by what a flat unit reflector would give under this survey's traces.
        ``"none"`` leaves the plain sum, which follows the fold, and which adds up over parts of a survey.
    domain
        The vertical axis: ``"ps"`` for vertical P-S time, ``"pp"`` for two-way P-P time, or ``"depth"``.
        A P-P image is by default in P-P time. See :meth:`Volume.to_domain`.
    dz
        The depth step, in metres. By default a round one that keeps the image's frequencies.

    Returns
    -------
    Volume
        The image. A flat reflector keeps its recorded amplitude.
    """
    require_choice("normalise", normalise, Normalise)
    flow, model, runner = as_flow(survey), as_model(model, wave), checked_machine(**machine)
    earth, target = as_earth(model, wave), target_for(model, wave, domain, dz)
    flow = with_sea_level(flow, earth, wave)
    if runner.resumes_format_1:
        rays, normalise = "straight", "none"
    survey_model = survey_model_for(flow, earth, block=not runner.resumes_format_1)
    rules = CcspRules(
        aperture=aperture,
        max_dip=max_dip,
        max_frequency=max_frequency,
        stretch_mute=stretch_mute,
        offset_bin=offset_bin,
        antialias=antialias,
        dimensions=dimensions,
        polarity=polarity,
        rays=rays,
        tapers_end=not runner.resumes_untapered,
    )
    request = GridRequest(like, bin, origin, azimuth, like_bytes)
    grid = stack_grid(flow, CcpRules(survey_model), request)
    units = request.output_units(output_units, flow)
    require_in_scale(rules, flow, earth)
    warn_of_wrong_component(flow, earth, wave)
    axis = TimeAxis.of(flow, survey_model)
    recorded = in_ps_time(axis)._replace(domain=recorded_domain(wave))
    show_preview(Preview(grid, axis, units, converted=target.axis_for(grid, recorded, units)))
    plan = CcspPlan(flow, rules, ImagePoints(grid), survey_model, azimuth=grid.azimuth)
    data, fold, report, statuses = execute(flow, plan, runner)
    if normalise == "coverage":
        illumination = Illumination.of(flow, plan, statuses, runner.budget)
        data = normalised(data, illumination, grid, plan.axis.times, runner.checkpoint)
    fold = namespace(fold).broadcast_to(fold.reshape(*grid.shape, 1), data.shape)
    warn_of_wrong_polarity(flow, polarity, grid.azimuth)
    notes = wave_notes(wave) | plan.notes | {"normalised by": normalise} | request.notes
    made = Provenance.of("migrated image", flow, survey_model, notes, request.paths, runner.checkpoint, units)
    made = replace(made, earth=target.earth, memory=runner.memory)
    return as_recorded(recorded, data, fold, grid, report, made).to_domain(target.domain, dz=dz)
