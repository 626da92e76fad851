"""``read`` and ``condition``; and taking paths, where a public function asks for a survey."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from os import PathLike as OsPath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

import numpy as np

from .. import defaults
from ..errors import GpuccpError, require_positive, warn, wrong_type
from ..io.output import PathLike, as_paths
from ..io.read_options import Component, Endian, FileFormat, ReadOptions, SampleFormat
from ..io.segy.reader import PrestackFile, header_store
from ..io.tables.table import is_text
from ..io.units import Units
from .components.choice import choose_component
from .flow import Flow
from .geometry.layout import Layout, RegularLayout
from .geometry.positions import HEADER_CHUNK, Datum, Positions
from .steps.processing import ProcessingRequest
from .survey import Survey, flow_of, positions_of, survey_for

if TYPE_CHECKING:
    from ..io.stations import StationTable
    from ..io.tables.sensors import SensorTable
    from .steps.signature import EstimatedWavelet

Files = PathLike | Iterable[PathLike]

SurveyLike = Survey | Files
#: Where positions are enough. The files may then be SPS files, or a table of stations.
GeometryLike = Survey | Layout | Files


@runtime_checkable
class Sensors(Protocol):
    """A :class:`gpuccp.Orientation`."""

    @property
    def positions(self) -> np.ndarray: ...
    @property
    def azimuths(self) -> np.ndarray: ...
    @property
    def crossline_left(self) -> np.ndarray: ...


def number_and_table(given: Any) -> "tuple[float | None, SensorTable | None]":
    """With a table the number is 0, which stands in the headers until the table's step replaces it."""
    if given is None:
        return None, None
    if isinstance(given, Sensors):
        return 0.0, table_of(given)
    try:
        return float(given), None
    except (TypeError, ValueError):
        if not isinstance(given, str | OsPath):
            raise wrong_type("sensor_azimuth", "a number, a path or the result of orient", given) from None
    from ..io.tables.sensors import read_sensor_table

    return 0.0, read_sensor_table(Path(given))


def table_of(sensors: Sensors) -> "SensorTable":
    from ..io.tables.sensors import LEFT, RIGHT, SensorTable

    sides = np.where(sensors.crossline_left, LEFT, RIGHT)
    return SensorTable("the result of orient", (), sensors.positions, sensors.azimuths, sides)


@runtime_checkable
class Correction(Protocol):
    """The result of an analysis."""

    def apply(self, survey: Survey) -> Survey: ...


def read(
    files: Files,
    *,
    format: FileFormat | None = None,
    endian: Endian | None = None,
    sample_format: SampleFormat | None = None,
    samples: int | None = None,
    dt: float | None = None,
    delay: float | None = None,
    time_scalar: int | None = None,
    whole_traces: bool = False,
    coordinate_bytes: Sequence[int] | None = None,
    coordinate_scalar: float | None = None,
    units: Units | None = None,
    geometry: Files | None = None,
    ignore_trace_codes: bool = False,
    skip_traces: Sequence[int] = (),
    skip_bad: bool = False,
    largest_sample: float | None = None,
    component: Component | None = None,
    component_order: str | Sequence[str] | None = None,
    crossline: Files | None = None,
    sensor_azimuth: float | PathLike | Sensors | None = None,
    sensor_azimuth_word: Sequence[float] | None = None,
    crossline_left: bool = False,
    statics: Literal["headers", "sps"] | PathLike | None = None,
    statics_sign: int = defaults.STATICS_SIGN,
    splitting: PathLike | Correction | None = None,
    elevations: Literal["headers", "sps"] | PathLike | None = None,
    datum: float | None = None,
    offsets: Sequence[float] | None = None,
    bandpass: Sequence[float] | None = None,
    gain_power: float | None = None,
    agc: float | None = None,
    mute: Sequence[Sequence[float]] | None = None,
    despike: bool = False,
    resample: float | None = None,
    signature: "PathLike | EstimatedWavelet | None" = None,
    fk: Sequence[float] | None = None,
    decon: Sequence[float] | None = None,
) -> Survey:
    """Open prestack SEG-Y or SU files as one survey. Only the headers are read until traces are needed.

    What is not given is found from the files. A guess that goes against a header is a :class:`GpuccpWarning`.

    Parameters
    ----------
    files
        One path or several. All must have the same sample interval and count.
    format, endian, sample_format, samples
        The files' layout.
    dt, delay
        The sample interval, and the time of every trace's first sample, in seconds.
    time_scalar, coordinate_scalar
        In place of bytes 215 and 71. A positive one multiplies, and a negative one divides.
    whole_traces
        Use the whole traces of a file that is cut short.
    coordinate_bytes
        The first bytes of source x and y and of receiver x and y, as 4-byte integers.
    units
        Of the coordinates. This also says that they are not geographic.
    geometry
        SPS files, or a table by record and channel, to take the positions from. Traces are matched by
        field record (byte 9) and channel (13).
    ignore_trace_codes
        Take every trace as live and of one component, whatever byte 29 says.
    skip_traces
        Trace numbers to leave out, counted from 1 in the one file.
    skip_bad, largest_sample
        Leave out and count, instead of refusing, traces with a NaN or a sample beyond this size. By
        default it is ten million times the usual trace's peak, and from 1e9 to 1e30.
    component
        The one to use. ``"radial"`` and ``"transverse"`` are made by rotation if need be. ``"upgoing"`` is the P-Z
        sum of pressure and vertical traces, which may be in one file or in several.
    component_order
        The components of a file that does not label them, in the order in which they come at each
        receiver, such as ``("vertical", "inline", "crossline")``. They may be interleaved or in blocks.
        One name says that every trace is of that component.
    crossline
        A file of the crossline component for each of ``files``, which then hold the inline one.
    sensor_azimuth, sensor_azimuth_word
        The inline sensor's direction, in degrees clockwise from north: one for all, or each trace's
        from a header word given as (first byte, size, degrees a unit). The last two default to 4 and 1.
        ``sensor_azimuth`` may also be each receiver's: a table of ``x,y,azimuth``, or the result of :func:`orient`.
    crossline_left
        The crossline sensor points 90 degrees to the left of the inline one, not to the right.
    statics
        Shift each trace by its source's and its receiver's static: from ``"headers"`` (bytes 99 and
        101), from the ``"sps"`` files, or from a table of ``type,x,y,static``.
    statics_sign
        With 1 a positive static makes events later; with -1, earlier. Seismic Unix's ``sustatic`` has
        the opposite sign to ours, so statics that were written for it need -1.
    splitting
        Undo shear-wave splitting, by a result of :func:`splitting` or its table. It needs both horizontals.
    elevations
        Start and end each ray at its own station's depth: from ``"headers"`` (bytes 41, 45, 49, 61, 65 and
        69), from the ``"sps"`` files, or from a table of ``type,x,y,elevation``. Without this, sources are
        at the model's top, and receivers there too or on its seabed.
    datum
        The elevation in metres at which the model's depths and the image's times start. By default it is 0
        if the model has water, and otherwise that of the highest station.
    offsets, bandpass, gain_power, agc, mute, despike, resample, signature, fk, decon
        As for :func:`condition`. They follow rotation and statics.
    """
    if splitting is not None and component is None:
        component = "radial"
    given: dict[str, Any] = locals() | {"skip_traces": tuple(skip_traces)}
    given["sensor_azimuth"], sensors = number_and_table(sensor_azimuth)
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    if largest_sample is not None:
        require_positive("largest_sample", largest_sample)
    paths, crossline_paths = _input_paths(files, crossline, options)
    stations = _stations(geometry, units)

    store = header_store()
    parts = [PrestackFile(path, options, store, stations) for path in paths]
    partners = [PrestackFile(path, options, store, stations) for path in crossline_paths]
    opened = (*parts, *partners)
    flow = Flow.of(
        parts,
        datum=Datum.choose(datum, has_elevations=elevations is not None),
        skip_bad=skip_bad,
        sample_limit=largest_sample,
        files=opened,
        remarks=tuple(remark for file in opened for remark in file.remarks),
        problems=tuple(problem for file in opened for problem in file.problems),
    )
    flow = choose_component(flow, parts, partners, options, sensors)
    if elevations is not None and elevations != "headers":
        from .steps.elevations import StationElevations

        flow = flow.then(StationElevations.named(elevations, stations))
    if statics is not None:
        flow = _with_statics(flow, statics, statics_sign, stations)
    for remark in flow.remarks:
        warn(remark)
    if splitting is not None:
        flow = _without_splitting(flow, splitting)
    return survey_for(_request(given).applied(flow))


def _input_paths(files: Files, crossline: Files | None, options: ReadOptions) -> tuple[list[Path], list[Path]]:
    paths = as_paths(files)
    partners = [] if crossline is None else as_paths(crossline)
    as_paths([*paths, *partners])  # no file may be in both lists
    if partners and len(partners) != len(paths):
        raise GpuccpError(
            f"There are {len(paths)} inline and {len(partners)} crossline files. Give one of each, in the same order."
        )
    if options.skip_traces and len(paths) > 1:
        raise GpuccpError(
            "`skip_traces` numbers the traces of one file. With several, mark them dead (code 2 in byte 29)."
        )
    return paths, partners


def _stations(geometry: Files | None, units: Units | None) -> "StationTable | None":
    if geometry is None:
        return None
    from ..io.tables.stations import read_geometry

    return read_geometry(as_paths(geometry), units)


def _without_splitting(flow: Flow, origin: PathLike | Correction) -> Flow:
    from .components.horizontals import unsplit_by_table

    if isinstance(origin, Correction):
        return flow_of(origin.apply(survey_for(flow)))
    if not isinstance(origin, str | os.PathLike):
        raise wrong_type("splitting", "the path of a table, or a SplittingAnalysis", origin)
    return unsplit_by_table(flow, Path(origin))


def _with_statics(flow: Flow, origin: PathLike, sign: int, sps: "StationTable | None") -> Flow:
    from ..io.tables.stations import read_station_table
    from .steps.statics import Statics

    if origin == "headers":
        step = Statics("headers", sign)
    elif origin != "sps":
        step = Statics.of_stations(str(origin), sign, read_station_table(Path(origin)))
    elif sps is not None:
        step = Statics.of_stations("sps", sign, sps)
    else:
        raise GpuccpError('`statics="sps"` needs the SPS files. Give them with `geometry`.')
    if flow.problems:
        return flow  # its stations cannot be looked up, and it will not be imaged
    flow = flow.then(step)

    # This pass also finds a station that the table lacks, before any work is done.
    shifted = {piece.part_number for piece in flow.pieces(HEADER_CHUNK) if piece.headers()["static"].any()}
    remarks = []
    for number, file in enumerate(flow.files[: len(flow.parts)]):
        if number not in shifted and origin in ("headers", "sps"):  # a table of zeros is meant
            remarks.append(f"{file.name}: its statics are all zero. Check `statics`.")
    for file in flow.files:
        if file.has_applied_statics and shifted:
            remarks.append(
                f"{file.name}: says that statics were applied already (bytes 103-104). They may now count twice. "
                "If these are the same statics, leave out `statics`."
            )
    return replace(flow, remarks=(*flow.remarks, *remarks))


def as_survey(survey: SurveyLike) -> Survey:
    if isinstance(survey, Survey):
        return survey
    if isinstance(survey, Layout):
        raise GpuccpError("A Layout has positions but no traces. Give a Survey, or the path of a SEG-Y file.")
    return read(_paths(survey, "a Survey"))


def as_flow(survey: SurveyLike) -> Flow:
    return flow_of(as_survey(survey))


def as_survey_or_layout(survey: GeometryLike) -> Survey | Layout:
    if isinstance(survey, Survey | Layout):
        return survey
    paths = _paths(survey, "a Survey, a Layout")
    return Layout.read(paths) if is_text(paths[0]) else read(paths)


def as_positions(survey: GeometryLike) -> Positions:
    traces = as_survey_or_layout(survey)
    if isinstance(traces, RegularLayout) and not traces.is_listed:
        return traces.pattern
    return positions_of(traces)


def _paths(files: Files, alternatives: str) -> list[Path]:
    return as_paths(files, name="survey", wanted=f"{alternatives}, a path or a list of paths")


def condition(
    survey: SurveyLike,
    *,
    offsets: Sequence[float] | None = None,
    bandpass: Sequence[float] | None = None,
    gain_power: float | None = None,
    agc: float | None = None,
    mute: Sequence[Sequence[float]] | None = None,
    despike: bool = False,
    resample: float | None = None,
    signature: "PathLike | EstimatedWavelet | None" = None,
    fk: Sequence[float] | None = None,
    decon: Sequence[float] | None = None,
) -> Survey:
    """A survey whose traces are selected, filtered, gained and muted whenever they are read.

    The order is ``offsets``, ``despike``, ``resample``, ``signature``, ``fk``, ``decon``, ``bandpass``,
    ``gain_power``, ``agc`` and ``mute``. Times are a trace's own, with its delay and its static. Leading zeros stay
    zero, and a trace with a NaN or huge sample becomes all NaN.

    Parameters
    ----------
    survey
        A :class:`Survey`, or files to :func:`read`.
    offsets
        The least and greatest distance from source to receiver, in metres. Other traces are skipped and counted.
    bandpass
        Four corners in Hz. The filter has zero phase, and its ramps are squared sines. Start with 0, 0 for no low cut.
    gain_power
        Multiply each sample by its time in seconds to this power. Samples up to time 0 are muted.
    agc
        Divide each sample by the mean magnitude of the live samples in a window of this many seconds around it.
    mute
        (offset in metres, time in seconds) pairs. Earlier samples are zero and not live, and stay out of the AGC's
        windows. The time is linear between the pairs, and held before the first and beyond the last.
    despike
        Skip and list wild traces and bad stations.
    resample
        A new sample interval, in seconds. Frequencies that it cannot hold are filtered out, and do not alias.
    signature
        Shape the source's wavelet to zero phase. Give the result of :func:`signature`, a table of ``time,amplitude``
        or a SEG-Y file of one trace, at any interval. Its time 0 is the shot.
    fk
        Two apparent velocities in m/s. Along each shot's receiver lines, waves that are slower than the first are
        rejected, and those that are faster than the second pass.
    decon
        The gap and the operator's length for surface-consistent deconvolution, in seconds. A gap of 0 spikes. The
        operators are designed below the ``mute``, and on both horizontal components if the survey has them.
    """
    return survey_for(_request(locals()).applied(as_flow(survey)))


def _request(arguments: dict[str, Any]) -> ProcessingRequest:
    return ProcessingRequest(**{field.name: arguments[field.name] for field in fields(ProcessingRequest)})
