"""The f-k fan filter, which rejects ground roll by its apparent velocity. ``fan_filter.h`` has the method.

It works on panels: the traces of one shot along one receiver line, on one side of the shot. Within a panel they are
placed by their offset, so that ground roll is straight even on a line that passes the shot at a distance.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels_cuda.conditioning import trace_filter, transform_length
from kernels_cuda.records import FAN_JOB, PANEL, PANEL_TRACE, TURN, Fan, FilterKind

from ...compute.arrays import as_numbers, evenly_spaced, joined
from ...errors import GpuccpError, warn
from ...io.headers import offsets_of
from ...signal.aliasing import ShotSide, strongest_slow_wave
from ...wording import significant
from ..ensembles import Ensembles, GatherStep
from ..flow import Flow, headers_at, read_traces
from ..geometry.positions import HEADER_CHUNK
from ..geometry.stations import Stations
from ..grid.bins import unit_vectors
from ..pieces import Piece, ProcessingStep, equal_runs

_FEWEST_TRACES = 6  # in a panel, and the station intervals that it must span
_MOST_TRACES = 160  # longer panels are cut, as the work for each trace grows with their length
_WIDEST_GAP = 12  # station intervals: a wider one ends a panel
_LINES_APART = 0.6  # station intervals
_NEAR_FIELD = 4  # station intervals: a gain that changed faster near the shot would turn reflections into slow waves
_PADDING = 1 / 8  # of the record
_SLOWEST, _FASTEST = 20.0, 20_000.0  # m/s: beyond these the unit is wrong
_BATCH_BYTES = 8 << 20  # of traces: enough shots to keep threads or a GPU busy
_SAME_PLACE = 3  # decimals of a metre: panels whose stations agree so far share a table
_SHOTS_EXAMINED = 8
_NOTABLY_ALIASED = 0.1  # of the ground roll's energy


@dataclass(frozen=True, eq=False)
class ReceiverLines:
    """How a survey's shots are cut into panels."""

    sources: Stations
    interval: float  # between receivers, m
    azimuth: float
    is_one_line: bool

    @classmethod
    def of(cls, flow: Flow, sources: Stations) -> "ReceiverLines":
        spread = flow.whole.geometry.spread
        if spread.receiver_interval is None or not (spread.is_2d or spread.receiver_azimuth is not None):
            raise GpuccpError(
                f"{flow.name}: its shots have no lines of receivers for `fk` to work along. Leave it out."
            )
        azimuth = spread.long_axis if spread.is_2d else spread.inline_azimuth
        return cls(sources, spread.receiver_interval, azimuth, spread.is_2d)

    def panels(self, headers: np.ndarray) -> list[np.ndarray]:
        """The rows of each that is long enough to filter, in order of offset."""
        along, across = unit_vectors(self.azimuth) @ (headers["receiver"] - headers["source"]).T
        lines = self.sources.numbers(headers["source"])
        if not self.is_one_line:
            order = np.lexsort((across, lines))
            is_new = (np.diff(lines[order]) != 0) | (np.diff(across[order]) > _LINES_APART * self.interval)
            lines[order] = np.append(0, np.cumsum(is_new))
        sides, offsets = 2 * lines + (along >= 0), offsets_of(headers)
        order = np.lexsort((offsets, sides))
        is_new = (np.diff(sides[order]) != 0) | (np.diff(offsets[order]) > _WIDEST_GAP * self.interval)
        whole = np.split(order, np.flatnonzero(is_new) + 1)
        panels = (rows[run.start : run.stop] for rows in whole for run in equal_runs(len(rows), _MOST_TRACES))
        least_span = (_FEWEST_TRACES - 1.5) * self.interval
        return [rows for rows in panels if len(rows) >= _FEWEST_TRACES and np.ptp(offsets[rows]) > least_span]


def fan_velocities(fk: Any) -> tuple[float, float]:
    values = as_numbers("fk", fk)
    if values.shape != (2,) or not ((values >= _SLOWEST) & (values <= _FASTEST)).all():
        raise GpuccpError(f"`fk` takes two velocities of {_SLOWEST:g} to {_FASTEST:g} m/s, as in `fk=(600, 1200)`.")
    rejected, passed = values.tolist()
    if rejected >= passed:
        raise GpuccpError(
            f"`fk=({rejected:g}, {passed:g})`: the first must be under the second. Waves slower than the first are "
            "rejected, and those faster than the second pass."
        )
    return rejected, passed


class FanFilter(GatherStep, ProcessingStep):
    batch_bytes = _BATCH_BYTES

    def __init__(self, flow: Flow, rejected: float, passed: float) -> None:
        super().__init__(Ensembles(flow, "source"))
        self._lines = ReceiverLines.of(flow, self.ensembles.stations)
        self._velocities = rejected, passed
        length = transform_length(flow.samples, math.ceil(_PADDING * flow.samples))
        self._duration = length * flow.dt
        highest = passed / (2 * self._lines.interval)  # from here on, every wavenumber that the stations hold passes
        frequencies = min(math.ceil(highest * self._duration) + 1, length // 2)
        self._job = np.array([(frequencies, 1 / passed, 1 / (1 / rejected - 1 / passed))], FAN_JOB)
        sizes: dict[str, Any] = {"samples": flow.samples, "largest": flow.largest_sample, "points": length // 2}
        self._to_spectrum = trace_filter(FilterKind.TO_SPECTRUM, outputs=2 * frequencies, stretch=0, **sizes)
        self._subtract = trace_filter(FilterKind.SUBTRACT_SPECTRUM, own=2 * frequencies, **sizes)
        self._report_short_panels(flow)
        self._warn_of_aliasing(flow)

    @property
    def largest_raw_sample(self) -> float:
        return float(self._subtract.job["largest"][0])

    @property
    def notes(self) -> dict[str, str]:
        return {"f-k filter": "rejects under {:g} m/s, and passes over {:g} m/s".format(*self._velocities)}

    def process(self, pieces: list[Piece]) -> Any:
        processor, inputs = pieces[0].processor, [piece.samples() for piece in pieces]
        slow = joined([processor.filtered(samples, self._to_spectrum) for samples in inputs])
        slow = processor.slow_waves(slow, self._fan(np.concatenate([piece.headers() for piece in pieces])))
        ends = np.cumsum([len(piece) for piece in pieces]).tolist()
        filtered = [
            processor.filtered(samples, self._subtract, slow[end - len(piece) : end])
            for piece, samples, end in zip(pieces, inputs, ends, strict=True)
        ]
        for piece in pieces:
            piece.require_unchanged()
        return joined(filtered)

    def _fan(self, headers: np.ndarray) -> Fan:
        panel_rows, interval = self._lines.panels(headers), self._lines.interval
        rows = np.concatenate([np.zeros(0, int), *panel_rows])
        offsets, starts = offsets_of(headers)[rows], (headers["delay"] + headers["static"])[rows]
        traces, panels = np.zeros(len(rows), PANEL_TRACE), np.zeros(len(panel_rows), PANEL)
        traces["row"] = rows
        traces["gain"] = np.sqrt(_NEAR_FIELD + offsets / interval)  # which undoes a surface wave's spreading
        traces["delay"] = (starts - self.ensembles.flow.delay) / self._duration

        tables, first_turns, first_trace, turns = [np.zeros(1, TURN)], {}, 0, 1
        for number, size in enumerate(map(len, panel_rows)):
            own = slice(first_trace, first_trace + size)
            places = (offsets[own] - offsets[first_trace]).round(_SAME_PLACE) / interval
            wavenumbers = 2 * math.ceil((places[-1] + 1) / 2)  # a transform of twice the panel's length
            if (key := places.tobytes()) not in first_turns:
                first_turns[key] = turns, _cell_widths(places)
                tables.append(_plane_waves(places, wavenumbers))
                turns += len(tables[-1])
            first_turn, traces["weight"][own] = first_turns[key]
            panels[number] = first_trace, size, first_turn, wavenumbers, self._duration / (2 * wavenumbers * interval)
            first_trace += size
        return Fan(self._job, panels, traces, np.concatenate(tables))

    def _shots_together(self) -> Iterator[np.ndarray]:
        """The places of the traces of all shots, some shots at a time."""
        shots_at_once = max(HEADER_CHUNK // int(self.ensembles.fold.max()), 1)
        for shots in equal_runs(len(self.ensembles.fold), shots_at_once):
            yield self.ensembles.places(shots.start, len(shots))

    def _report_short_panels(self, flow: Flow) -> None:
        panels = (rows for places in self._shots_together() for rows in self._lines.panels(headers_at(flow, places)))
        filtered, live = sum(map(len, panels)), int(self.ensembles.fold.sum())
        too_short = f"lie among fewer than {_FEWEST_TRACES} stations of a receiver line on one side of their shot"
        if not filtered:
            raise GpuccpError(f"{flow.name}: its gathers are too short for `fk`: all traces {too_short}. Leave it out.")
        if filtered < live:
            warn(f"{flow.name}: `fk` leaves {live - filtered:,} of {live:,} traces as they are. They {too_short}.")

    def _warn_of_aliasing(self, flow: Flow) -> None:
        """By the longest panel of a few shots."""
        sections = []
        for shot in evenly_spaced(len(self.ensembles.fold), _SHOTS_EXAMINED):
            places = self.ensembles.places(shot)
            headers = headers_at(flow, places)
            if panels := self._lines.panels(headers):
                rows = max(panels, key=len)
                starts = headers["delay"][rows] + headers["static"][rows]
                sections.append(ShotSide(read_traces(flow, places[rows]), offsets_of(headers)[rows], starts))
        wave = strongest_slow_wave(sections, flow.dt, self._lines.interval, fastest=self._velocities[1])
        if wave is not None and wave.aliased_share > _NOTABLY_ALIASED:
            speed = significant(wave.speed, 1)  # so that the warning is the same before and after statics
            warn(
                f"{flow.name}: ground roll of about {speed:g} m/s is aliased above about "
                f"{speed / (2 * self._lines.interval):.2g} Hz by receivers {self._lines.interval:g} m apart. That part "
                "of it will pass `fk`, and a `bandpass` may cut it."
            )


def _cell_widths(places: np.ndarray) -> np.ndarray:
    """The share of a station interval that each trace stands for. None stands for a gap."""
    gaps = np.pad(np.diff(places), 1, constant_values=1)
    return np.minimum((gaps[1:] + gaps[:-1]) / 2, 1)


def _plane_waves(places: np.ndarray, wavenumbers: int) -> np.ndarray:
    """TURN of (wavenumbers, traces), up to the Nyquist wavenumber. ``places`` are in station intervals."""
    angles = np.outer((np.arange(wavenumbers) + 0.5) * np.pi / wavenumbers, places).astype(np.float32).ravel()
    turns = np.empty(len(angles), TURN)
    turns["cosine"], turns["sine"] = np.cos(angles), np.sin(angles)
    return turns
