"""A survey, as the package works with it: parts that hold traces, and the steps that are applied to them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from kernels_cuda.records import LARGEST_SAMPLE

from ..compute.arrays import evenly_spaced
from ..compute.threads import in_order
from ..errors import GpuccpError
from ..io.headers import HEADER, Skip, count_skips, is_live, skipping
from ..io.output import real_path
from ..io.segy.reader import PrestackFile
from .geometry.positions import HEADER_CHUNK, ChunkResult, Datum, Positions, Selector, merged_geometry
from .geometry.summary import Chunk, Geometry
from .pieces import Numbers, Part, Piece, Step, as_array, axis_after, equal_runs, run_length, take
from .steps.selection import Selection

_PROBES = 15  # traces whose peaks say what is usual
#: No real sample is this many times the usual trace's peak, nor does any recorder count this high.
_DAMAGE_FACTOR, _LEAST_DAMAGE = 1e7, 1e9

_PIECE_BYTES = 64 << 20  # of the run of a file that a piece's traces lie in


def _live_traces(piece: Piece) -> Iterator[Chunk]:
    """One chunk, or none."""
    headers, numbers = piece.headers(), as_array(piece.numbers)
    if headers["skip"].any():
        live = is_live(headers)
        headers, numbers = headers[live], numbers[live]
    if len(headers):
        elevations = np.array([headers["source_elevation"], headers["receiver_elevation"]])
        yield Chunk(piece.part.name, numbers, headers["source"], headers["receiver"], headers["delay"], elevations)


@dataclass(eq=False, repr=False)
class Flow(Positions):
    """Nothing is read until a piece is asked for. A flow is never changed: :meth:`then` gives a new one."""

    parts: tuple[Part, ...]
    name: str
    steps: tuple[Step, ...] = ()
    frame: "Flow | None" = None
    datum: Datum | None = None
    skip_bad: bool = False
    sample_limit: float | None = None  # the user's own, in place of largest_sample
    files: tuple[PrestackFile, ...] = ()  # all that were opened, crossline components too
    remarks: tuple[str, ...] = ()  # guesses that were made
    problems: tuple[str, ...] = ()  # what keeps it from being imaged
    left_out: Counter[str] = field(default_factory=Counter)  # of the frame's traces, by reason
    step_paths: tuple[Path, ...] = ()  # the steps' files, made absolute as each step was added

    @classmethod
    def of(cls, parts: list[Any], **settings: Any) -> "Flow":
        first, *others = parts
        for part in others:
            if (part.samples, part.dt) != (first.samples, first.dt):
                raise GpuccpError(
                    f"{part.name}: has {part.samples} samples at {part.dt * 1e3:g} ms, but {first.name} has "
                    f"{first.samples} at {first.dt * 1e3:g} ms. Resample the files of one survey alike."
                )
        name = f"{first.name} and {len(others)} more" if others else first.name
        return cls(tuple(parts), name, **settings)

    def __getstate__(self) -> dict[str, Any]:
        """What was measured stays behind: a worker has no use for it."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def then(self, step: Step) -> "Flow":
        """With one more step at the end."""
        frame = self.frame
        if frame is not None and not isinstance(step, Selection):
            frame = frame.then(step)
        step_paths = (*self.step_paths, *map(real_path, step.paths))
        longer = replace(self, steps=(*self.steps, step), frame=frame, left_out=Counter(), step_paths=step_paths)
        longer.numbers = step.select(self.numbers)  # or each selection would go through all the earlier ones again
        return longer

    def subset(self, wanted: Selector, label: str) -> "Flow":
        self.require_sound()
        places, left_out = [], Counter(self.left_out)
        for piece in self.pieces(HEADER_CHUNK):
            headers = piece.headers()
            headers = skipping(headers, ~wanted(headers["source"], headers["receiver"]), Skip.IN_OTHER_TILES)
            places.append(as_array(piece.places)[is_live(headers)])
            left_out += count_skips(headers)
        chosen = self.then(Selection(np.sort(np.concatenate(places))))
        return replace(chosen, name=f"{self.name}, {label}", frame=self.whole, left_out=left_out)

    @property
    def whole(self) -> "Flow":
        return self if self.frame is None else self.frame

    @property
    def samples(self) -> int:
        return axis_after(self.parts[0], self.steps).samples

    @property
    def dt(self) -> float:
        return axis_after(self.parts[0], self.steps).dt

    @property
    def on_device(self) -> bool:
        return self.parts[0].on_device

    @property
    def is_on_disk(self) -> bool:
        return bool(self.parts[0].paths)

    @property
    def paths(self) -> tuple[Path, ...]:
        """All that it reads. They are absolute, so they stay right if the working folder changes."""
        of_parts = [path for part in self.parts for path in part.paths]
        return tuple(dict.fromkeys([*of_parts, *self.step_paths]))

    @property
    def notes(self) -> dict[str, str]:
        notes: dict[str, str] = {}
        for step in self.steps:
            for subject, text in step.notes.items():
                notes[subject] = f"{notes[subject]}, then {text}" if subject in notes else text
        return notes

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def numbers(self) -> Numbers:
        """Which traces it has, counted through all of the parts."""
        numbers: Numbers = range(sum(part.traces for part in self.parts))
        for step in self.steps:
            numbers = step.select(numbers)
        return numbers

    @cached_property
    def _in_file_order(self) -> tuple[Numbers, Numbers]:
        """The numbers, sorted; and their places in the survey."""
        if isinstance(self.numbers, range) or np.all(np.diff(self.numbers) >= 0):
            return self.numbers, range(len(self))
        places = np.argsort(self.numbers, kind="stable")
        return self.numbers[places], places

    def spans(self, most: int) -> Iterator[Piece]:
        """A piece for each run of at most ``most`` of a part's traces. In a selection, some may be empty."""
        numbers, places = self._in_file_order
        first = 0
        for part_number, part in enumerate(self.parts):
            for run in equal_runs(part.traces, most):
                low, high = first + run.start, first + run.stop
                own: Numbers = run
                if not isinstance(numbers, range):
                    low, high = np.searchsorted(numbers, [low, high])
                    own = numbers[low:high] - first
                yield Piece(part, part_number, own, places[low:high], self.steps)
            first += part.traces

    def pieces(self, most: int) -> Iterator[Piece]:
        """Every trace, in the order of the files, at most so many at a time."""
        numbers, places = self._in_file_order
        if isinstance(numbers, range):
            return self.spans(most)
        return self._pieces_of(numbers, places, most)

    def pieces_at(self, places: np.ndarray, most: int) -> Iterator[Piece]:
        """Likewise, of the traces at these places in the survey. Each piece's own places count among those."""
        numbers = take(self.numbers, places)
        order = np.argsort(numbers, kind="stable")
        return self._pieces_of(numbers[order], order, most)

    def _pieces_of(self, numbers: np.ndarray, places: Numbers, most: int) -> Iterator[Piece]:
        """It goes straight to the spans that hold any, so that one gather of a large survey costs little."""
        first = low = 0
        for part_number, part in enumerate(self.parts):
            size, end = run_length(part.traces, most), first + part.traces
            while low < len(numbers) and numbers[low] < end:
                span_end = first + size * ((numbers[low] - first) // size + 1)
                high = int(np.searchsorted(numbers, min(span_end, end)))
                yield from Piece(part, part_number, numbers[low:high] - first, places[low:high], self.steps).split(most)
                low = high
            first = end

    def require_sound(self) -> None:
        if self.problems:
            raise GpuccpError(self.problems[0])

    def require_unchanged(self) -> None:
        """Refuse files that have changed since they were opened. Call it after the last samples have been used."""
        for file in self.files:
            file.require_unchanged()

    def chunks(self) -> Iterator[Chunk]:
        self.require_sound()
        return (chunk for piece in self.pieces(HEADER_CHUNK) for chunk in _live_traces(piece))

    def map_chunks(self, function: Callable[[Chunk], ChunkResult]) -> Iterator[ChunkResult]:
        self.require_sound()
        return self._map_live(function)

    def _map_live(self, function: Callable[[Chunk], ChunkResult]) -> Iterator[ChunkResult]:
        """The headers are fetched on the threads too."""
        results = in_order(lambda piece: list(map(function, _live_traces(piece))), self.pieces(HEADER_CHUNK))
        return chain.from_iterable(results)

    @cached_property
    def _measured(self) -> Geometry | None:
        """Even a file with no usable positions has start times."""
        return merged_geometry(self._map_live(self.measure))

    @cached_property
    def geometry(self) -> Geometry:
        self.require_sound()
        if not len(self):
            raise GpuccpError(f"{self.name}: the selection holds no traces. Select at least one.")
        return super().geometry if self._measured is None else self._measured

    @property
    def delay(self) -> float:
        """The time of the earliest first sample."""
        if self.frame is not None:
            return self.frame.delay
        if self._measured is None:
            return float(self.parts[0].headers(0, 1)["delay"][0])
        return self._measured.delays.low

    def column(self, name: str) -> np.ndarray:
        """One field of every trace's header."""
        self.require_sound()
        values = np.empty(len(self), HEADER[name])
        for piece in self.pieces(HEADER_CHUNK):
            values[as_array(piece.places)] = piece.headers()[name]
        return values

    def elevations_in_use(self, kind: str) -> np.ndarray | None:
        return None if self.datum is None else self.column(f"{kind}_elevation").astype(float)

    def every_pair(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        _, places = self._in_file_order
        if not isinstance(places, range):
            yield self.column("source"), self.column("receiver")
            return
        for piece in self.pieces(HEADER_CHUNK):
            headers = piece.headers()
            yield headers["source"], headers["receiver"]

    def first_part(self) -> Piece:
        """All of its traces in the first part that has any."""
        whole_parts = self.spans(max(part.traces for part in self.parts))
        return next(piece for piece in whole_parts if len(piece))

    def probes(self, count: int) -> list[Piece]:
        """Single traces, evenly spread over the first part."""
        first = self.first_part()
        rows = evenly_spaced(len(first), count)
        return [first.only(row) for row in rows[:, None]]

    @cached_property
    def largest_sample(self) -> float:
        """Samples beyond this are damage."""
        if self.sample_limit is not None:
            return min(self.sample_limit, LARGEST_SAMPLE)
        if self.frame is not None:
            return self.frame.largest_sample
        if not len(self):
            return LARGEST_SAMPLE
        peaks = np.array([np.abs(piece.decoded()).max() for piece in self.probes(_PROBES)], float)
        peaks = np.sort(peaks[peaks > 0])
        if not len(peaks):
            return LARGEST_SAMPLE
        usual = peaks[(len(peaks) - 1) // 2]
        return float(np.clip(_DAMAGE_FACTOR * usual, _LEAST_DAMAGE, LARGEST_SAMPLE))


def headers_at(flow: Flow, places: np.ndarray) -> np.ndarray:
    """``places`` count from 0 in the survey, and may come in any order."""
    headers = np.empty(len(places), HEADER)
    for piece in flow.pieces_at(places, HEADER_CHUNK):
        headers[as_array(piece.places)] = piece.headers()
    return headers


def read_traces(flow: Flow, places: np.ndarray) -> np.ndarray:
    """float32 of shape (places, samples). A damaged trace is all zeros."""
    data = np.empty((len(places), flow.samples), np.float32)
    for piece in flow.pieces_at(places, min(_PIECE_BYTES // (4 * flow.samples), HEADER_CHUNK)):
        data[as_array(piece.places)] = piece.decoded()
    data[~(np.abs(data) <= flow.largest_sample).all(axis=1)] = 0
    return data
