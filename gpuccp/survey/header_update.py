"""Bringing a file's own trace headers up to date, so that a plain reading of them gives the survey's traces."""

import numpy as np
from segyio import TraceField

from ..io.headers import COMPONENTS, DEAD_CODE, HEADER, LIVE_CODE, Skip, is_live, offsets_of
from ..io.segy.headers import ELEVATION_FIELDS, IS_SCALAR, TraceHeaders, scaled, state_elevations
from ..io.segy.reader import PrestackFile
from ..io.segy.trace_file import WEIGHT
from ..io.segy.writer import coordinate_scalar, time_words
from ..io.units import LENGTH
from .flow import Flow
from .pieces import Piece, as_array
from .steps.conditioning import Conditioner

_COORDINATES = (TraceField.SourceX, TraceField.SourceY, TraceField.GroupX, TraceField.GroupY)
_BIN_CENTRE = (TraceField.CDP_X, TraceField.CDP_Y)  # these share the coordinates' scalar
_HEIGHTS = range(TraceField.ReceiverGroupElevation, TraceField.ElevationScalar, 4)  # those that share a scalar
_TIMES = range(TraceField.SourceUpholeTime, TraceField.TRACE_SAMPLE_COUNT, 2)  # likewise
_LENGTH_CODES = (0, 1)  # of the coordinates' units; the others are geographic
_SAME_PLACE, _SAME_HEIGHT = 1e-6, 0.005  # m
_SAME_TIME = 1e-3  # samples
_HUNDREDTHS = 100
_MILLISECONDS = 1000


def start_times(headers: np.ndarray) -> np.ndarray:
    """With the statics, to the tenth of a millisecond that a header can hold."""
    return headers["delay"] + headers["static"].astype(float).round(4)


def updated_headers(flow: Flow, piece: Piece, file: PrestackFile, *, in_feet: bool) -> np.ndarray:
    """(traces, 240 bytes), in which only the words that are no longer true are changed. ``in_feet`` is the output."""
    words, headers = TraceHeaders(file.file, as_array(piece.numbers)), piece.headers()
    _update_positions(words, headers, LENGTH["ft" if in_feet else "m"])
    _update_elevations(words, headers, in_feet=in_feet)
    _update_times(words, headers, flow, file)
    _update_codes(words, headers, flow.notes.get("component"))
    if file.file.weighted:
        words.put(*WEIGHT, 0)
    return words.bytes


def _update_positions(words: TraceHeaders, headers: np.ndarray, metres: float) -> None:
    scalar = words.word(TraceField.SourceGroupScalar, "i2").copy()
    stated = np.array([scaled(words.word(byte, "i4"), scalar) for byte in _COORDINATES])
    true = np.concatenate([headers["source"], headers["receiver"]], axis=1).T / metres
    placed = ~np.isin(headers["skip"], [Skip.WITHOUT_GEOMETRY, Skip.PADDING]) & np.isfinite(true).all(axis=0)
    units = words.word(TraceField.CoordinateUnits, "i2")
    words.put(TraceField.CoordinateUnits, "i2", 1, placed & ~np.isin(units, _LENGTH_CODES))
    moved = placed & ((np.abs(stated - true) > _SAME_PLACE).any(axis=0) | ~IS_SCALAR[scalar])
    if not moved.any():
        return

    divisor = coordinate_scalar(true[:, moved])
    words.put(TraceField.SourceGroupScalar, "i2", -divisor, moved)
    for byte, values in zip(_COORDINATES, true, strict=True):
        words.put(byte, "i4", values * divisor, moved)
    for byte in _BIN_CENTRE:
        words.put(byte, "i4", scaled(words.word(byte, "i4"), scalar) * divisor, moved)
    offsets, distances = words.word(TraceField.offset, "i4").astype(float), offsets_of(headers) / metres
    is_wrong = np.abs(np.abs(offsets) - distances) > 1
    words.put(TraceField.offset, "i4", np.copysign(distances, offsets), moved & is_wrong)


def _wrong_elevations(words: TraceHeaders, headers: np.ndarray, *, in_feet: bool) -> np.ndarray:
    stated = np.zeros(len(headers), HEADER)
    record = np.empty(len(headers), [(name, kind) for name, (_, kind) in ELEVATION_FIELDS.items()])
    for name, (byte, kind) in ELEVATION_FIELDS.items():
        record[name] = words.word(byte, kind)
    state_elevations(stated, record, in_feet=in_feet)
    errors = [np.abs(stated[name] - headers[name]) for name in ("source_elevation", "receiver_elevation")]
    return (np.maximum(*errors) > _SAME_HEIGHT) & is_live(headers)


def _update_elevations(words: TraceHeaders, headers: np.ndarray, *, in_feet: bool) -> None:
    wrong = _wrong_elevations(words, headers, in_feet=in_feet)
    if not wrong.any():
        return
    scalar = words.word(TraceField.ElevationScalar, "i2").copy()
    for byte in _HEIGHTS:
        words.put(byte, "i4", scaled(words.word(byte, "i4"), scalar) * _HUNDREDTHS, wrong)
    words.put(TraceField.ElevationScalar, "i2", -_HUNDREDTHS, wrong)

    per_metre = _HUNDREDTHS / LENGTH["ft" if in_feet else "m"]
    surface = headers["source_elevation"].astype(float) * per_metre + words.word(TraceField.SourceDepth, "i4")
    words.put(TraceField.SourceSurfaceElevation, "i4", surface, wrong)
    words.put(TraceField.ReceiverGroupElevation, "i4", headers["receiver_elevation"].astype(float) * per_metre, wrong)
    # A water depth can overrule an elevation, as when that is 0.
    overruled = _wrong_elevations(words, headers, in_feet=in_feet) & wrong
    for byte in (TraceField.SourceWaterDepth, TraceField.GroupWaterDepth):
        words.put(byte, "i4", 0, overruled)


def _update_times(words: TraceHeaders, headers: np.ndarray, flow: Flow, file: PrestackFile) -> None:
    stated_scalar = words.word(TraceField.ScalarTraceHeader, "i2").astype(np.int16)
    scalar = file.time_scalar(stated_scalar)
    times = {byte: scaled(words.word(byte, "i2"), scalar) for byte in _TIMES}  # ms
    starts = start_times(headers)
    axis = time_words(flow.dt, starts, flow.samples)

    errors = np.abs(times[TraceField.DelayRecordingTime] / _MILLISECONDS - starts)
    if (errors > _SAME_TIME * flow.dt).any():
        scalar = axis[TraceField.ScalarTraceHeader]
    times[TraceField.DelayRecordingTime] = starts * _MILLISECONDS
    times[TraceField.TotalStaticApplied] += (starts - headers["delay"]) * _MILLISECONDS
    for step in flow.steps:
        if isinstance(step, Conditioner) and step.mute is not None:
            end = step.mute.at(headers) * _MILLISECONDS
            times[TraceField.MuteTimeEND] = np.maximum(times[TraceField.MuteTimeEND], end)
            times[TraceField.MuteTimeStart] = np.minimum(starts * _MILLISECONDS, 0)

    unit = scaled(np.ones(len(headers)), scalar)
    for byte, values in times.items():
        words.put(byte, "i2", values / unit)
    words.put(TraceField.ScalarTraceHeader, "i2", scalar)
    words.put(TraceField.TRACE_SAMPLE_COUNT, "u2", flow.samples)
    words.put(TraceField.TRACE_SAMPLE_INTERVAL, "i2", axis[TraceField.TRACE_SAMPLE_INTERVAL])


def _update_codes(words: TraceHeaders, headers: np.ndarray, component: str | None) -> None:
    byte = TraceField.TraceIdentificationCode
    live = is_live(headers)
    if component in COMPONENTS:
        words.put(byte, "i2", COMPONENTS[component], live)
    else:
        differs = words.word(byte, "i2") != headers["code"]
        words.put(byte, "i2", np.where(headers["code"] == 0, LIVE_CODE, headers["code"]), live & differs)
    says_so_already = np.isin(headers["skip"], [Skip.DEAD, Skip.AUXILIARY])
    words.put(byte, "i2", DEAD_CODE, ~live & ~says_so_already)
