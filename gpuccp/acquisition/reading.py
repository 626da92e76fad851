"""Opening files as a survey."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

from kernels_cuda.records import LARGEST_SAMPLE

from ..errors import GpuccpError, require_positive, warn
from ..formats.headers import HeaderStore
from ..formats.options import Component, Endian, FileFormat, ReadOptions, SampleFormat, Units
from ..formats.output import PathLike, as_paths
from ..formats.prestack import PrestackFile
from .components import choose_component
from .survey import Survey

Files = PathLike | Iterable[PathLike]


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
    crossline: Files | None = None,
    sensor_azimuth: float | None = None,
    sensor_azimuth_word: Sequence[float] | None = None,
    crossline_left: bool = False,
    statics: Literal["headers", "sps"] | PathLike | None = None,
    statics_sign: int = 1,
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
        SPS files to take the positions from, by field record (byte 9) and channel (13).
    ignore_trace_codes
        Take every trace as live and of one component, whatever byte 29 says.
    skip_traces
        Trace numbers to leave out, counted from 1 in the one file.
    skip_bad, largest_sample
        Leave out and count, instead of refusing, traces with a NaN or a sample beyond this size. By
        default it is ten million times the usual trace's peak, and from 1e9 to 1e30.
    component
        The one to use. ``"radial"`` and ``"transverse"`` are made by rotation if need be.
    crossline
        A file of the crossline component for each of ``files``, which then hold the inline one.
    sensor_azimuth, sensor_azimuth_word
        The inline sensor's direction, in degrees clockwise from north: one for all, or each trace's
        from a header word given as (first byte, size, degrees a unit). The last two default to 4 and 1.
    crossline_left
        The crossline sensor points 90 degrees to the left of the inline one, not to the right.
    statics
        Shift each trace by its source's and its receiver's static: from ``"headers"`` (bytes 99 and
        101), from the ``"sps"`` files, or from a table of ``type,x,y,static``.
    statics_sign
        With 1 a positive static makes events later; with -1, earlier.
    """
    given: dict[str, Any] = locals() | {"header_statics": statics == "headers", "skip_traces": tuple(skip_traces)}
    options = ReadOptions(**{field.name: given[field.name] for field in fields(ReadOptions)})
    paths, partners = as_paths(files), [] if crossline is None else as_paths(crossline)
    as_paths([*paths, *partners])
    if partners and len(partners) != len(paths):
        raise GpuccpError(
            f"There are {len(paths)} inline and {len(partners)} crossline files. Give one of each, in the same order."
        )
    if options.skip_traces and paths[1:]:
        raise GpuccpError(
            "--skip-traces numbers the traces of one file. With several, mark them dead (code 2 in byte 29)."
        )
    shared = HeaderStore(), *_stations(geometry, statics)
    opened = [PrestackFile(path, options, *shared) for path in (*paths, *partners)]
    remarks = [remark for file in opened for remark in file.remarks]
    pairs = zip_longest(opened[: len(paths)], opened[len(paths) :])
    survey = Survey._of([choose_component(a, b, options, crossline_left, remarks) for a, b in pairs])
    labels = {name: file for file in opened for name in file.components if name != "unlabelled"}
    if len(labels) > 1 and survey._parts == opened and not any(file.problems for file in opened):
        found = " and ".join(f"{file.name} is {name}" for name, file in labels.items())
        opened[0].problems.append(f"The files mix components: {found}. Give one, or rotate with --crossline.")
    survey._skip_bad, survey._remarks, survey._files = skip_bad, tuple(remarks), tuple(opened)
    notes = {"component": component or ("radial" if survey._parts != opened else None), "statics": statics}
    notes["crossline sensor"] = "to the left" if crossline_left else None
    survey._notes = tuple((name, str(value)) for name, value in notes.items() if value)
    if largest_sample is not None:
        require_positive("largest_sample", largest_sample)
        survey._largest = min(largest_sample, LARGEST_SAMPLE)
    for remark in remarks:
        warn(remark)
    return survey


def _stations(geometry: Files | None, statics: Any) -> tuple[Any, Any]:
    if geometry is None and statics in (None, "headers"):
        return None, None
    from ..formats.sps import read_sps
    from ..formats.statics import StationStatics
    from ..formats.stations import read_station_table

    stations = None if geometry is None else read_sps(as_paths(geometry))
    if statics in (None, "headers"):
        return stations, None
    if statics == "sps" and not stations:
        raise GpuccpError("--statics sps needs the SPS files. Give them with --geometry.")
    return stations, StationStatics(stations if stations and statics == "sps" else read_station_table(Path(statics)))
