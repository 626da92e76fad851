"""Velocity analysis: pick, convert to Vs, gather again, and repeat until it settles."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ... import defaults
from ...compute.threads import cores
from ...defaults import GatherKind, Polarity, Rays
from ...doctor.gpu_trial import checked_machine
from ...earth.model import ModelLike, as_earth
from ...earth.station_depths import SurveyModel
from ...errors import GpuccpError, require_choice, require_positive, warn
from ...execution.machine import Machine, Progress, WorkerKeywords, machine_keywords
from ...imaging.ccp.rules import CcpRules
from ...imaging.ccp.stack import stack_grid
from ...imaging.elevations import survey_model_for
from ...imaging.places import At, default_spacing, places_at, spaced_places
from ...imaging.provenance import Provenance
from ...imaging.time_axis import TimeAxis
from ...imaging.time_migration.image_points import semblance_velocity
from ...imaging.time_migration.rules import CcspRules, recorded_band, require_in_scale
from ...survey.flow import Flow
from ...survey.grid.bins import Grid
from ...survey.grid.fitting import GridRequest
from ...survey.reading import SurveyLike, as_flow
from ...wording import listing
from .events import FASTEST_TRIAL, SLOWEST_TRIAL, PlaceGathers
from .gathers import Gatherer
from .lateral_smoothing import SmoothedPicks, smooth_laterally
from .picker import PlacePicker
from .picks import Pick, Point
from .result import PlottedSpectrum, VelocityAnalysis

_MOST_CYCLES = 160  # in the record: higher frequencies are mostly noise, and the spectrum's cost goes as their square
_FEWEST_CYCLES, _FEWEST_SAMPLES = 4, 16
_SUPERGATHER = 5  # ordinary bins along each side of a CCP gather's
_HALF_WIDTH = 4.5  # of a CCSP supergather, in the shortest wavelengths: about a Fresnel zone
_MOST_GIVEN_SHOWN, _MOST_SPACED_SHOWN = 24, 6  # places whose gathers are kept for the plot


@machine_keywords
def velocity(
    survey: SurveyLike,
    model: ModelLike,
    *,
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

    A CCSP event has the velocity V = 2 Vp Vs / (Vp + Vs), so Vs = Vp V / (2 Vp - V). The gather
    itself depends on Vs, so it is formed again until the picks settle.

    Parameters
    ----------
    survey
        The traces, without moveout correction.
    model
        The true Vp and a first guess at Vs. If the two are equal, the data are P-P and both change.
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
    flow, earth, runner = as_flow(survey), as_earth(model), checked_machine(**machine)
    survey_model = survey_model_for(flow, earth)
    times = TimeAxis.of(flow, survey_model).times
    highest = _highest_frequency(flow, times)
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

    midway = (float(survey_model.middle.time_at(survey_model.middle.shallowest_conversion)) + times[-1]) / 2
    half_width = _HALF_WIDTH * float(semblance_velocity(*survey_model.middle.rms_velocities(midway))) / highest
    if at is None:
        spacing = default_spacing(flow, 2 * half_width) if spacing is None else spacing
        points = spaced_places(flow, spacing, survey_model.middle.asymptotic_ratio(midway))
    else:
        points = places_at(flow, at)
    pickers = [_picker(survey_model, (x, y), kind) for x, y in np.unique(points, axis=0).tolist()]

    with _for_all_rounds(runner, flow) as each_pass:
        gatherer = Gatherer(flow, survey_model, rules, highest, half_width, ccp_bin, each_pass)
        most_shown = _MOST_GIVEN_SHOWN if spacing is None else _MOST_SPACED_SHOWN
        history, shown = _pick(gatherer, pickers, rounds, most_shown, runner.progress)

    if spacing is None:
        final = SmoothedPicks(history[-1], {picker.point: picker.column for picker in pickers if picker.picks}, [], [])
    else:
        final = smooth_laterally(pickers, spacing, 1 / highest)
    if silent := [picker for picker in pickers if picker.point not in final.columns]:
        warn(f"{flow.name}: no picks at {_where(silent)}: no event there stands out from the noise.")
    if moving := [picker for picker in pickers if not picker.settled]:
        warn(f"The picks at {_where(moving)} had not settled after {rounds} rounds. Look at the plot and history.")
    dropped = [event for picker in pickers for event in picker.dropped] + final.dropped
    return VelocityAnalysis(
        history=history,
        settled=not moving,
        _smoothed=final.picks,
        dropped=sorted(dropped, key=lambda event: (event.x, event.y, event.t0)),
        filled=final.filled,
        spacing=spacing,
        _models=final.columns,
        _spectra=shown,
        _origin=Provenance.of(kind.upper(), flow, survey_model, {}),
        _is_at_datum=survey_model.is_at_datum,
    )


def _picker(survey_model: SurveyModel, point: Point, kind: GatherKind) -> PlacePicker:
    start = survey_model.earth.at(*point)
    receivers = survey_model.receivers.middle if survey_model.datum is not None else start.seabed
    return PlacePicker(point, kind, (survey_model.sources.middle, receivers), start, start)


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


def _pick(
    gatherer: Gatherer, pickers: list[PlacePicker], rounds: int, most_shown: int, progress: Progress | None
) -> tuple[list[list[Pick]], dict[Point, PlottedSpectrum]]:
    """Each round's picks, and the last gathers of a few evenly spread places."""
    to_show = {pickers[n].point for n in np.linspace(0, len(pickers) - 1, most_shown).round().astype(int)}
    history, shown = [], {}
    for done in range(rounds):
        if all(picker.settled for picker in pickers):
            break
        for picker, gathers in gatherer.unsettled(pickers):
            picker.update(gathers)
            if picker.point in to_show:
                shown[picker.point] = _shown(picker, gathers)
        history.append([pick for picker in pickers for pick in picker.picks])
        if progress:
            progress(done + 1, rounds)
    return history, shown


def _shown(picker: PlacePicker, gathers: PlaceGathers) -> PlottedSpectrum:
    spectrum = gathers.spectrum(picker.on_supergather)
    expected = picker.velocity(np.append(spectrum.times[spectrum.times > picker.top], spectrum.times[-1]))
    lean_copy = replace(spectrum)  # without the resampled traces
    return PlottedSpectrum(lean_copy, SLOWEST_TRIAL * expected.min(), FASTEST_TRIAL * expected.max())


def _highest_frequency(flow: Flow, times: np.ndarray) -> float:
    highest = min(recorded_band(flow).highest, _MOST_CYCLES / (len(times) * flow.dt))
    if len(times) < _FEWEST_SAMPLES or times[-1] * highest < _FEWEST_CYCLES:
        raise GpuccpError(f"{flow.name}: the record is too short for a velocity analysis. Use longer traces.")
    return highest


def _supergather_bin(flow: Flow, survey_model: SurveyModel, bin: ArrayLike | None) -> Grid:
    grid = stack_grid(flow, CcpRules(survey_model), GridRequest(bin=bin))
    if bin is not None:
        return grid
    return replace(grid, bin=(_SUPERGATHER * grid.bin[0], _SUPERGATHER * grid.bin[1]))


def _where(pickers: list[PlacePicker]) -> str:
    return listing("({:.0f}, {:.0f})".format(*picker.point) for picker in pickers)
