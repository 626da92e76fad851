"""``velocity``: its arguments, its places, and what it says of the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...compute.threads import cores
from ...defaults import GatherKind, Polarity, Rays, Wave
from ...doctor.gpu_trial import checked_machine
from ...earth.model import ModelLike, as_earth, as_model
from ...earth.station_depths import SurveyModel
from ...errors import GpuccpError, require_choice, require_positive, warn
from ...execution.machine import Machine, WorkerKeywords, machine_keywords
from ...imaging.ccp.rules import CcpRules
from ...imaging.ccp.stack import stack_grid
from ...imaging.elevations import survey_model_for
from ...imaging.places import At, default_spacing, places_at, spaced_places
from ...imaging.polarity_check import warn_of_wrong_polarity
from ...imaging.provenance import Provenance
from ...imaging.time_axis import TimeAxis
from ...imaging.time_migration.image_points import semblance_velocity
from ...imaging.time_migration.rules import CcspRules, recorded_band, require_in_scale, signal_frequency
from ...imaging.waves import Reciprocal, with_sea_level
from ...survey.flow import Flow
from ...survey.grid.bins import Grid, unit_vectors
from ...survey.grid.fitting import GridRequest
from ...survey.reading import SurveyLike, as_flow
from ...wording import places_in_words
from .gathers import Gatherer
from .picks import Pick, Point
from .result import VelocityAnalysis
from .rounds import Place, Surroundings, VelocityRounds
from .vs_change import Intervals

_FEWEST_CYCLES, _FEWEST_SAMPLES = 4, 16
_SUPERGATHER = 5  # ordinary bins along each side of a CCP gather's
_HALF_WIDTH = 4.5  # of a supergather, in the shortest wavelengths: about a Fresnel zone
_MOST_GIVEN_SHOWN, _MOST_SPACED_SHOWN = 24, 6  # places whose gathers are kept for the plot
_DOUBTFUL = 0.025  # of Vs: a standard error at which one pick in ten is over 4 % out


@machine_keywords
def velocity(
    survey: SurveyLike,
    model: ModelLike,
    *,
    wave: Wave = defaults.WAVE,
    at: At | None = None,
    spacing: float | None = None,
    kind: GatherKind = defaults.GATHER_KIND,
    rounds: int = defaults.VELOCITY_ROUNDS,
    bin: ArrayLike | None = None,
    offset_bin: float | None = None,
    aperture: float | None = None,
    max_dip: float = defaults.MAX_DIP,
    antialias: float | None = None,
    dimensions: Literal[2, 3] | None = None,
    stretch_mute: float = defaults.STRETCH_MUTE,
    polarity: Polarity = defaults.POLARITY,
    rays: Rays = defaults.RAYS,
    **machine: Unpack[WorkerKeywords],
) -> VelocityAnalysis:
    """Find Vs by semblance, taking Vp as known.

    Each class of offset is migrated through CCSP gathers, and the residual moveout among the classes is picked
    along its trend. A smooth change to Vs alone explains the picks. The images depend on Vs, so they are formed
    again until it settles.

    Parameters
    ----------
    survey
        The traces, without moveout correction.
    model
        The true Vp and a first guess at Vs.
    wave
        As for :func:`stack`. With ``"pp"`` it is Vp that changes, and the result's Vs is equal to it.
    at
        The places, each (x, y) in metres or, on a line, x. Each is picked on its own.
    spacing
        Instead, pick every so many metres wherever there is coverage, and smooth the picks laterally.
        With neither, the spacing is about ten wavelengths, or more on a large survey.
    kind
        ``"ccp"`` fits hyperbolas to CCP gathers instead, for comparison. Their events are not
        hyperbolic, so the spectrum is smeared and Vs comes out high.
    rounds
        The most times to form the gathers.
    bin
        The size of a CCP gather's bin, in metres. By default five ordinary bins.
    offset_bin, aperture, max_dip, antialias, dimensions, stretch_mute, polarity, rays
        As for :func:`gathers`.
    """
    require_choice("kind", kind, GatherKind)
    require_positive("rounds", rounds)
    if spacing is not None:
        require_positive("spacing", spacing)
        if at is not None:
            raise GpuccpError("Give places with `at`, or a `spacing`, but not both.")
    flow, model, runner = as_flow(survey), as_model(model, wave), checked_machine(**machine)
    earth = as_earth(model, wave)
    flow = with_sea_level(flow, earth, wave)
    if wave == "sp":
        antialias = flow.whole.geometry.spread.interval_or(0.0) / 2 if antialias is None else antialias
        flow, earth = flow.then(Reciprocal()), as_earth(model)
    survey_model = survey_model_for(flow, earth)
    axis = TimeAxis.of(flow, survey_model)
    highest = _highest_frequency(flow, axis)
    rules = CcspRules(
        aperture=aperture,
        max_dip=max_dip,
        stretch_mute=stretch_mute,
        offset_bin=offset_bin,
        antialias=antialias,
        dimensions=dimensions,
        polarity=polarity,
        rays=rays,
        max_frequency=highest,
    )
    require_in_scale(replace(rules, max_frequency=None), flow, earth, by_offset_class=kind == "ccp")
    ccp_bin = _supergather_bin(flow, survey_model, bin) if kind == "ccp" else None

    middle = survey_model.middle
    midway = (float(middle.time_at(middle.shallowest_conversion)) + axis.last) / 2
    usual_velocity = float(semblance_velocity(*middle.rms_velocities(midway)))
    half_width = _HALF_WIDTH * usual_velocity / signal_frequency(axis, highest)
    if at is None:
        spacing = default_spacing(flow, 2 * half_width) if spacing is None else spacing
        points = spaced_places(flow, spacing, middle.asymptotic_ratio(midway))
    else:
        points = places_at(flow, at)
    places = [_place(flow, survey_model, (x, y), half_width) for x, y in np.unique(points, axis=0).tolist()]
    most_shown = _MOST_GIVEN_SHOWN if spacing is None else _MOST_SPACED_SHOWN
    to_show = {places[n].point for n in np.linspace(0, len(places) - 1, most_shown).round().astype(int)}
    intervals = Intervals.over(max(axis.last - float(middle.time_at(middle.seabed)), axis.dt))
    starts = [earth.at(*place.point) for place in places]

    history: list[list[Pick]] = []
    with _for_all_rounds(runner, flow) as each_pass:
        gatherer = Gatherer(flow, survey_model, rules, half_width, usual_velocity, ccp_bin, each_pass)
        search = VelocityRounds(gatherer, places, intervals, spacing, to_show)
        while search.unsettled and len(history) < rounds:
            search.advance()
            results = [search.result(number, start) for number, start in enumerate(starts)]
            history.append([pick for result in results for pick in result.picks])
            if runner.progress:
                runner.progress(len(history), rounds)

    warn_of_wrong_polarity(flow, polarity, flow.whole.geometry.spread.inline_azimuth)
    _warn_of_doubts(flow.name, places, history, search.unsettled)
    picked = [place for place, result in zip(places, results, strict=True) if result.picks]
    changes = np.array([place.changes for place in picked])
    return VelocityAnalysis(
        history=history,
        settled=not search.unsettled,
        dropped=[event for result in results for event in result.dropped],
        filled=[pick for pick in history[-1] if pick.semblance == 0],
        spacing=spacing,
        _models=intervals.changed_earth(earth, np.array([place.point for place in picked]), changes) if picked else {},
        _spectra=search.spectra,
        _origin=Provenance.of(kind.upper(), flow, survey_model, {}),
    )


def _place(flow: Flow, survey_model: SurveyModel, point: Point, distance: float) -> Place:
    start = survey_model.earth.at(*point)
    receivers = survey_model.receivers.middle if survey_model.datum is not None else start.seabed
    stations = survey_model.sources.middle, receivers
    spread = flow.whole.geometry.spread
    steps = distance * unit_vectors(spread.long_axis)[: 1 if spread.is_2d else 2]
    around = [survey_model.earth.at(*(point + step)).between(*stations) for step in (*steps, *-steps)]
    return Place(point, start, stations, Surroundings(start.between(*stations), around, distance))


def _warn_of_doubts(name: str, places: list[Place], history: list[list[Pick]], unsettled: list[Place]) -> None:
    with_picks = {(pick.x, pick.y) for pick in history[-1]}
    if silent := [place.point for place in places if place.point not in with_picks]:
        warn(f"{name}: no picks at {places_in_words(silent)}: no event there stands out from the noise.")
    if doubtful := [pick for pick in history[-1] if pick.uncertainty > _DOUBTFUL * pick.vs]:
        points = list(dict.fromkeys((pick.x, pick.y) for pick in doubtful))
        warn(
            f"{name}: Vs may be over 4 % out at {len(doubtful):,} of {len(history[-1]):,} picks, at "
            f"{places_in_words(points)}. Look at their uncertainty, and at the plot."
        )
    if unsettled:
        where = places_in_words([place.point for place in unsettled])
        warn(f"The picks at {where} had not settled after {len(history)} rounds. Look at the plot and history.")


@contextmanager
def _for_all_rounds(machine: Machine, flow: Flow) -> Iterator[Machine]:
    """The back end is chosen once, and workers are started once."""
    machine = machine.for_many_passes(device_input=flow.on_device)
    if not machine.distributed or not flow.is_on_disk:  # the first pass refuses that
        yield machine
        return
    from ...execution.dask.cluster import connected

    with connected(machine) as client:
        if machine.workers is not None:  # they go on sharing this machine's cores and memory
            threads = max(cores() // machine.workers, 1) if machine.threads is None else machine.threads
            machine = replace(machine, threads=threads, memory=machine.process_bytes)
        yield replace(machine, workers=None, scheduler=client, own_workers=machine.workers is not None)


def _highest_frequency(flow: Flow, axis: TimeAxis) -> float:
    highest = recorded_band(flow).highest
    if axis.samples < _FEWEST_SAMPLES or axis.last * highest < _FEWEST_CYCLES:
        raise GpuccpError(f"{flow.name}: the record is too short for a velocity analysis. Use longer traces.")
    return highest


def _supergather_bin(flow: Flow, survey_model: SurveyModel, bin: ArrayLike | None) -> Grid:
    grid = stack_grid(flow, CcpRules(survey_model), GridRequest(bin=bin))
    if bin is not None:
        return grid
    return replace(grid, bin=(_SUPERGATHER * grid.bin[0], _SUPERGATHER * grid.bin[1]))
