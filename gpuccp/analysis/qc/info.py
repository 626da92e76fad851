"""What a survey holds, and what looks wrong with it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import GpuccpError
from ...execution.machine import Progress
from ...io.headers import count_skips, is_live
from ...io.output import PathLike
from ...io.segy.reader import PrestackFile
from ...survey.flow import Flow
from ...survey.geometry.outliers import refuse_coordinate_outliers
from ...survey.pieces import Piece, as_array
from ...survey.reading import SurveyLike, as_survey
from ...survey.survey import Survey, flow_of
from ...survey.trace_editing import TraceAmplitudes, TraceEdits, find_trace_edits, sample_pieces
from ...wording import listing
from .advice import advice_from
from .diagnosis import diagnose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Info:
    """What :func:`info` found.

    Attributes
    ----------
    files
        Each file's name, format, byte order, sample format and live traces by component.
    traces, samples, dt, delay
        The numbers of traces and of samples in each, the interval, and the earliest start, in seconds.
    rms, peak
        Over all finite samples of all traces.
    skipped
        Traces that imaging would leave out, by reason.
    geometry
        The ranges of x, y and offset and the receiver interval, in metres; the lines' azimuth in
        degrees; and whether it is a 2-D line. None if there are no usable positions.
    problems
        What looks wrong or was guessed, each with its remedy.
    wild_traces
        Their numbers from 1, by file. This and all that follows needs usable positions.
    bad_stations
        Each one's ``kind`` (source or receiver), ``x`` and ``y`` in metres, and ``fault`` (wild, quiet or noise).
    hum
        The frequencies of steady narrow lines, in Hz.
    band
        The lowest and highest frequencies at which reflections stand over the noise, in Hz; or None.
    decay
        The n with which reflections fall as time to the power -n; or None.
    first_arrivals, ground_roll
        The speeds of these waves, in m/s; None if they are not seen.
    polarity
        ``"inline"`` if the two sides of the spread have opposite signs, ``"radial"`` if they have the same,
        and None if the data cannot tell.
    flags
        Suggested flags for the commands that image, or an empty string.
    reasons
        Why each is suggested, by keyword.
    """

    files: list[dict[str, Any]]
    traces: int
    samples: int
    dt: float
    delay: float
    rms: float
    peak: float
    skipped: dict[str, int]
    geometry: dict[str, Any] | None
    problems: list[str]
    _survey: Survey = field(repr=False)
    wild_traces: dict[str, list[int]] = field(default_factory=dict)
    bad_stations: list[dict[str, Any]] = field(default_factory=list)
    hum: list[float] = field(default_factory=list)
    band: list[float] | None = None
    decay: float | None = None
    first_arrivals: float | None = None
    ground_roll: float | None = None
    polarity: str | None = None
    flags: str = ""
    reasons: dict[str, str] = field(default_factory=dict)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the survey's map and a shot gather, and save them to ``path`` if given."""
        from ...plots.figures import save
        from ...plots.survey import survey_figure

        flow = flow_of(self._survey)
        return save(survey_figure(flow, placed=self.geometry is not None), path, flow.paths)


@dataclass
class _Amplitudes:
    """What a pass over the samples has seen so far."""

    largest: float  # anything larger is damage
    squares: float = 0.0
    finite: int = 0
    peak: float = 0.0
    skipped: Counter[str] = field(default_factory=Counter)
    silent: int = 0
    bad: dict[str, list[int]] = field(default_factory=dict)  # trace numbers, by file

    def add(self, piece: Piece, headers: np.ndarray, sizes: np.ndarray) -> None:
        live, peaks = is_live(headers), sizes.max(axis=1)
        bad = as_array(piece.numbers)[live & ~(peaks <= self.largest)]
        if len(bad):
            self.bad.setdefault(piece.part.name, []).extend((bad + 1).tolist())
        values = (sizes if np.isfinite(peaks).all() else sizes[np.isfinite(sizes)]).ravel().astype(float)
        self.squares += values @ values
        self.finite += values.size
        self.peak = max(self.peak, float(values.max(initial=0)))
        self.silent += int(np.count_nonzero(live & (peaks == 0)))
        self.skipped += count_skips(headers)

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.squares / max(self.finite, 1)))

    @property
    def problems(self) -> list[str]:
        return [
            f"{name}: NaN, infinite or huge samples in {len(numbers):,} traces: {listing(numbers)}. Give "
            "`skip_bad=True` to leave them out."
            for name, numbers in self.bad.items()
        ]


def _describe_geometry(flow: Flow) -> dict[str, Any]:
    geometry = flow.geometry
    spread, (x, y) = flow.whole.geometry.spread, geometry.outline.T
    return {
        "x": [float(x.min()), float(x.max())],
        "y": [float(y.min()), float(y.max())],
        "offset": list(geometry.offsets),
        "receiver_interval": spread.receiver_interval,
        "azimuth": spread.long_axis if spread.is_2d else spread.receiver_azimuth,
        "line": spread.is_2d,
    }


def _describe_file(opened: PrestackFile) -> dict[str, Any]:
    return {
        "name": opened.name,
        "format": opened.file.format,
        "endian": "big" if opened.file.order == ">" else "little",
        "sample_format": opened.file.sample_format,
        "components": opened.components,
    }


def _describe_waves(flow: Flow, edits: TraceEdits) -> dict[str, Any]:
    """A stacked section has no offsets to tell one wave from another."""
    if flow.geometry.offsets.high == 0:
        return {}
    found = diagnose(flow, edits, None)
    advice = advice_from(found, flow)
    flags = advice.flags
    flags.pop("stretch_mute", None)  # not every command has it
    return {
        "wild_traces": {flow.parts[part].name: (numbers + 1).tolist() for part, numbers in edits.wild.items()},
        "bad_stations": [station._asdict() for station in edits.stations],
        "hum": list(found.hum),
        "band": None if found.spectra is None else list(found.spectra.edges()),
        "decay": found.decay,
        "first_arrivals": None if found.first is None else found.first.velocity,
        "ground_roll": None if found.roll is None else found.roll.speed,
        "polarity": found.polarity_check.polarity,
        "flags": " ".join(flags.values()),
        "reasons": {name: advice.choices[name].reason for name in flags},
    }


def info(survey: SurveyLike, *, progress: Progress | None = None) -> Info:
    """Read a whole survey, and describe it. ``progress`` is as for :func:`stack`."""
    survey = as_survey(survey)
    flow = flow_of(survey)
    amplitudes, done = _Amplitudes(flow.largest_sample), 0
    trace_amplitudes = TraceAmplitudes(flow)
    for piece in sample_pieces(flow):
        headers, sizes = piece.headers(), np.abs(piece.decoded())
        amplitudes.add(piece, headers, sizes)
        trace_amplitudes.add(piece, is_live(headers), sizes)
        done += len(piece)
        if progress:
            progress(done, len(flow))
    problems, geometry = [*flow.remarks, *flow.problems, *amplitudes.problems], None
    diagnosis: dict[str, Any] = {}
    try:
        geometry = _describe_geometry(flow)
        refuse_coordinate_outliers(flow)
    except GpuccpError as error:
        if str(error) not in problems:
            problems.append(str(error))
    else:
        edits = find_trace_edits(trace_amplitudes)
        problems += [
            f"{sentence} Give `despike=True` to leave them out." for sentence in edits.lists(flow, _MOST_LISTED)
        ]
        diagnosis = _describe_waves(flow, edits)
    return Info(
        files=[_describe_file(opened) for opened in flow.files],
        traces=len(flow),
        samples=flow.samples,
        dt=flow.dt,
        delay=flow.delay,
        rms=amplitudes.rms,
        peak=amplitudes.peak,
        skipped=dict(amplitudes.skipped + Counter({"all zeros": amplitudes.silent})),
        geometry=geometry,
        problems=problems,
        _survey=survey,
        **diagnosis,
    )
