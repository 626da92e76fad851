"""Putting a survey's stations into the model, and checking that their elevations agree with it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..earth.blocking import ANGLE, MOST_LAYERS, PLACE_BOUND, TIME_BOUND, blocked
from ..earth.lateral import ColumnSet, Earth, require_near
from ..earth.layers import Column, could_be_water
from ..earth.station_depths import StationDepths, SurveyModel
from ..errors import GpuccpError, warn
from ..io.units import LENGTH
from ..survey.flow import Flow
from ..survey.geometry.positions import Positions
from ..survey.geometry.summary import Chunk, Range
from .time_axis import TimeAxis

#: Rays are tabulated for depths this far apart, in metres: the error in between is a few tenths of a millisecond.
#: An S leg is steep, so receivers need fewer.
_SOURCE_SPACING, _RECEIVER_SPACING = 50.0, 100.0
_SMALL_MODEL = 1000.0  # m: for a record that sees less deep than this, the spacings shrink in proportion
_NEGLIGIBLE = 1 / 25  # of the spacing: such a range of depths needs only one table
_MOST_NODES = 12

_ON_EARTH = Range(-11_500.0, 9_000.0)  # m
_NOTICEABLE = 20.0  # m of relief, or between sources and receivers: it moves a P-S event by about a period
_AIR_GUN = 12.0  # m: a source no deeper than this counts as at the surface
_SAME_SEABED = 2.0  # m, and half a percent of the depth
_OTHER_UNITS = {1 / LENGTH["ft"]: "feet", LENGTH["ft"]: "metres, beside feet", 10: "decimetres", 100: "centimetres"}
_UNITS_REMEDY = "Mend their scalar (bytes 69-70), or give a table with the unit in its heading: elevation (ft)."


def survey_model_of(positions: Positions, earth: Earth, end: float, *, block: bool = True) -> SurveyModel:
    """``end`` is the latest recorded time in use, in seconds."""
    whole = positions.whole
    require_near(earth, whole.geometry.outline)
    seabeds = Range.of(np.array([column.seabed for column in earth.columns]))
    datum = datum_of(whole, earth)
    notes = {}
    if datum is None:
        warn_of_unused_elevations(whole, seabeds)
        sources, receivers = Range(0.0, 0.0), seabeds
        if seabeds.high > 0:
            notes["stations"] = f"sources at the surface, receivers on the model's seabed, {seabeds} m down"
    else:
        check_elevations(whole, earth.middle, seabeds, datum)
        geometry = whole.geometry
        sources, receivers = (Range(datum - high, datum - low) for low, high in geometry.elevations)
        require_within_record(whole, earth.middle, datum, end)
        notes["datum"] = f"elevation {datum:g} m"
        notes["stations"] = f"sources {sources} m and receivers {receivers} m below the datum"

    scale = min(float(earth.middle.depth_at(end)) / _SMALL_MODEL, 1.0)
    survey_model = SurveyModel(
        earth, _nodes(sources, scale * _SOURCE_SPACING), _nodes(receivers, scale * _RECEIVER_SPACING), datum, notes
    )
    if block and any(len(column.depth) > MOST_LAYERS for column in earth.columns):
        return _blocked(survey_model, end + max(survey_model.largest_datum_shift, 0))
    return survey_model


def survey_model_for(flow: Flow, earth: Earth, *, block: bool = True) -> SurveyModel:
    """For the whole of a survey's record."""
    return survey_model_of(flow, earth, TimeAxis.of(flow).last, block=block)


def datum_of(positions: Positions, earth: Earth) -> float | None:
    """None if elevations are not in use. By default it is sea level, or else the highest station's."""
    if positions.datum is None:
        return None
    if positions.datum.elevation is not None:
        return positions.datum.elevation
    if any(column.water_layers for column in earth.columns):
        return 0.0
    return round(max(one.high for one in positions.geometry.elevations), 4)


def _nodes(depths: Range, spacing: float) -> StationDepths:
    low, high = (round(depth, 4) for depth in depths)
    if high - low <= _NEGLIGIBLE * spacing:
        return StationDepths(low, high, ((low + high) / 2,))
    intervals = min(int(np.ceil((high - low) / spacing)), _MOST_NODES - 1)
    return StationDepths(low, high, tuple(np.linspace(low, high, intervals + 1).tolist()))


def _blocked(survey_model: SurveyModel, latest: float) -> SurveyModel:
    results = [blocked(column, float(column.depth_at(latest))) for column in survey_model.earth.columns]
    columns = tuple(result.column for result in results)
    earth = replace(survey_model.earth, columns=columns) if isinstance(survey_model.earth, ColumnSet) else columns[0]
    time_error = max(result.time_error for result in results)
    place_error = max(result.place_error for result in results)
    before, after = (max(len(column.depth) for column in one.columns) for one in (survey_model.earth, earth))
    words = (
        f"{before:,} layers into {after}, which moves arrivals by up to {time_error * 1e3:.1f} ms and conversion "
        f"points by {place_error:.1f} m for rays within {ANGLE} degrees of the vertical"
    )
    if time_error > TIME_BOUND or place_error > PLACE_BOUND:
        warn(f"The model is blocked from {words}. That is more than usual: smooth it, or remove its spikes.")
    return replace(survey_model, earth=earth, notes=survey_model.notes | {"blocked": words}, is_blocked=True)


def _worst_trace(positions: Positions, badness: Callable[[Chunk], np.ndarray]) -> str:
    worst, words = -np.inf, ""
    for chunk in positions.chunks():
        values = badness(chunk)
        row = int(values.argmax())
        if values[row] > worst:
            worst = values[row]
            words = (
                f"{chunk.name}, trace {chunk.numbers[row] + 1}: its source is at an elevation of "
                f"{chunk.source_elevations[row]:g} m and its receiver at {chunk.receiver_elevations[row]:g} m"
            )
    return words


def _depth_of_lower_station(chunk: Chunk) -> np.ndarray:
    return -np.minimum(chunk.source_elevations, chunk.receiver_elevations)


def warn_of_unused_elevations(positions: Positions, seabeds: Range) -> None:
    """For a survey whose stations are taken to be at the surface, or on the model's seabed."""
    sources, receivers = positions.geometry.elevations
    stated = f"{positions.name}: its headers give elevations of {sources} m to sources, and {receivers} m to receivers"
    relief = max(sources.high, receivers.high) - min(sources.low, receivers.low)
    use_them = 'Give `elevations="headers"`'
    if seabeds.high > 0:
        slack = _SAME_SEABED + 0.005 * seabeds.high
        is_on_seabed = seabeds.low - slack <= -receivers.high and -receivers.low <= seabeds.high + slack
        if (any(receivers) and not is_on_seabed) or sources.low < -_AIR_GUN:
            warn(
                f"{stated}. They are taken to be at the surface, and on the model's seabed, {seabeds} m down. "
                f"{use_them}, or mend the model's water depth."
            )
    elif sources.middle - receivers.middle > _NOTICEABLE:
        warn(f"{stated}. All are taken to be at depth 0. {use_them}; and on the seabed, put water (Vs 0) in the model.")
    elif relief > _NOTICEABLE and "statics" not in positions.notes:  # they may well allow for the relief
        warn(f"{stated}. All are taken to be at depth 0. {use_them}, unless statics have allowed for them.")


def check_elevations(positions: Positions, column: Column, seabeds: Range, datum: float) -> None:
    """For a survey whose elevations are in use."""
    geometry = positions.geometry
    sources, receivers = geometry.elevations
    is_off_the_earth = (
        min(sources.low, receivers.low) < _ON_EARTH.low or max(sources.high, receivers.high) > _ON_EARTH.high
    )
    is_a_cliff = max(one.high - one.low for one in geometry.elevations) > max(2 * geometry.radius, _NOTICEABLE)
    if is_off_the_earth or is_a_cliff:
        usual = np.median([*sources, *receivers])
        trace = _worst_trace(
            positions, lambda c: np.abs(np.array([c.source_elevations, c.receiver_elevations]) - usual).max(axis=0)
        )
        raise GpuccpError(
            f"{trace}, in a survey {2 * geometry.radius:,.0f} m across. Are the elevations in other units than the "
            f"coordinates? {_UNITS_REMEDY}"
        )
    depths = Range(datum - receivers.high, datum - receivers.low)
    is_above_seabed = seabeds.high == 0 or depths.high < seabeds.low / 2
    if column.is_p_p and could_be_water(column.vp[0]) and depths.low > 0 and is_above_seabed:
        return  # P waves reach a receiver anywhere in the water, as a streamer's are
    if seabeds.high > 0:
        _check_against_seabed(positions, seabeds, depths)
    elif not any((*sources, *receivers)):
        warn(f"{positions.name}: its elevations are all zero. Check `elevations`.")
    elif abs(sources.middle - receivers.middle) > _NOTICEABLE and not (any(sources) and any(receivers)):
        warn(
            f"{positions.name}: its sources are at elevations of {sources} m, and its receivers at {receivers} m. On "
            "land, give both kinds their elevations. On the seabed, put water (Vs 0) in the model."
        )


def _check_against_seabed(positions: Positions, seabeds: Range, depths: Range) -> None:
    if depths.high <= 0:
        trace = _worst_trace(positions, _depth_of_lower_station)
        raise GpuccpError(
            f"{trace}, and no receiver is under water. Elevations below the sea are negative. Mend them, or leave "
            "out `elevations` to put the receivers on the model's seabed."
        )
    slack = 0.1 * seabeds.high
    if depths.low - slack <= seabeds.high and seabeds.low <= depths.high + slack:
        return
    disagreement = f"the receivers are {depths} m down, but the model's seabed is at {seabeds} m"
    for factor, unit in _OTHER_UNITS.items():
        if (
            abs(depths.middle / factor - seabeds.middle)
            <= 0.03 * seabeds.middle + (depths.high - depths.low) / factor / 2
        ):
            trace = _worst_trace(positions, _depth_of_lower_station)
            raise GpuccpError(f"{trace}: {disagreement}. Are the elevations in {unit}? {_UNITS_REMEDY}")
    warn(f"{positions.name}: {disagreement}. Check the model's water depth.")


def require_within_record(positions: Positions, column: Column, datum: float, end: float) -> None:
    """A station may not lie deeper in the rock than the record could see from the ground's surface."""
    deepest = datum - min(one.low for one in positions.geometry.elevations)
    reach = float(column.depth_at(column.time_at(column.seabed) + end))
    if deepest >= reach:
        raise GpuccpError(
            f"{_worst_trace(positions, _depth_of_lower_station)}. That is {deepest:,.0f} m below the datum of "
            f"{datum:g} m, and below the reach of the reflectors, {reach:,.0f} m. Check `datum`, and the "
            "elevations' units."
        )
