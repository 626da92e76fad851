"""Ensembles: the gather of each source or receiver, in any trace order; and steps that act on whole gathers."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kernels_cuda.records import FLOAT_BYTES, Samples

from ..compute.arrays import namespace
from ..errors import require_choice
from ..io.disk_sort import Packed, entries, sorted_batches
from ..io.headers import is_live
from ..io.scratch import ScratchArray
from .flow import Flow
from .geometry.positions import HEADER_CHUNK
from .geometry.stations import NO_STATION, StationKind, Stations
from .pieces import Piece, Step, as_array, as_samples, take
from .steps.selection import Selection

_SPAN_BYTES = 8 << 20  # of a file, that are mapped at a time to read a gather's traces from
_FEW_RUNS = 4  # a gather that lies in no more runs of traces than this is cheaper to process again than to keep
_KEPT_IN_MEMORY = 4 << 20  # bytes, of processed gathers
_GATHER_COPIES = 4  # as it is read, joined and processed; and the one before
_COMPONENTS_KEPT = 2  # a splitting correction asks for the radial and the transverse by turns


class Ensembles:
    """An index of the live traces at each station of one kind. It takes about two bytes a trace, mostly on disk."""

    def __init__(self, flow: Flow, kind: StationKind) -> None:
        require_choice("by", kind, StationKind)
        live_traces = flow.geometry.traces
        self.flow = flow
        self.kind = kind
        self.stations = Stations.of(flow, kind)
        self.fold = np.zeros(len(self.stations), np.int64)
        self._runs = 0  # of neighbouring live traces with one station
        batches = sorted_batches(self._counted_entries(), len(self.stations).bit_length())
        self._places = Packed.of_sorted(_numbered(batches), live_traces, missing=0)
        self._ends = np.cumsum(self.fold)

    def _counted_entries(self) -> Iterator[np.ndarray]:
        """Of each live trace's station and place, in the order of the files."""
        for piece in self.flow.pieces(HEADER_CHUNK):
            headers = piece.headers()
            live = is_live(headers)
            stations = self.stations.numbers(headers[self.kind][live])
            np.add.at(self.fold, stations, 1)
            self._runs += int(np.count_nonzero(np.diff(stations, prepend=NO_STATION)))
            yield entries(stations, as_array(piece.places)[live])

    @property
    def are_scattered(self) -> bool:
        """As receivers' gathers are in a file of shots."""
        return self._runs > _FEW_RUNS * len(self.stations) + len(self.flow) / HEADER_CHUNK

    def places(self, station: int) -> np.ndarray:
        """Those of its traces in the survey, in the order of the files."""
        return self._places.at(np.arange(self._ends[station] - self.fold[station], self._ends[station]))

    def __iter__(self) -> Iterator[Flow]:
        for station, (x, y) in enumerate(self.stations.positions):
            gather = self.flow.then(Selection(self.places(station)))
            gather.name = f"{self.flow.name}, the {self.kind} at ({x:.1f}, {y:.1f})"
            yield gather


def _numbered(batches: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """With their places in the whole order as their keys."""
    done = 0
    for batch in batches:
        yield entries(done + np.arange(len(batch)), batch["value"])
        done += len(batch)


class _ProcessedGathers:
    """Keeps the last gather. With ``keeps_all`` it keeps every one in scratch space, so none is processed twice."""

    def __init__(self, samples: int, *, keeps_all: bool) -> None:
        row = np.dtype((np.float32, (samples,)))
        self._all = ScratchArray(row, "the processed gathers", _KEPT_IN_MEMORY // row.itemsize) if keeps_all else None
        self._first_rows: dict[int, int] = {}
        self._last: dict[int, Any] = {}

    def traces(self, station: int, rows: np.ndarray, process: Callable[[], Any]) -> Any:
        if self._all is None:
            if station not in self._last:
                self._last = {station: process()}
            gather = self._last[station]
            return gather[namespace(gather).asarray(rows)]
        if station not in self._first_rows:
            first_row = len(self._all)
            self._all.append(process())
            self._first_rows[station] = first_row
        return self._all.take(self._first_rows[station] + rows)


class GatherStep(Step, ABC):
    """A step that is given whole gathers, whatever pieces the survey is read in. Override ``process``.

    Traces that are skipped belong to no gather, and pass unchanged.
    """

    copies = 2

    def __init__(self, ensembles: Ensembles) -> None:
        self.ensembles = ensembles
        largest = int(ensembles.fold.max()) * ensembles.flow.samples * FLOAT_BYTES
        self.held_bytes = _GATHER_COPIES * largest + _KEPT_IN_MEMORY
        self._forget()

    @abstractmethod
    def process(self, data: Any, headers: Callable[[], np.ndarray]) -> Any:
        """From one gather's (traces, samples) of float32, which it may change, to another such array."""

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._processed: dict[tuple[Step, ...], _ProcessedGathers] = {}  # by the earlier steps

    def __getstate__(self) -> dict[str, Any]:
        """A worker keeps its own gathers."""
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_processed")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def samples(self, piece: Piece) -> Samples:
        headers = piece.headers()
        stations = np.where(is_live(headers), self.ensembles.stations.numbers(headers[self.ensembles.kind]), NO_STATION)
        blocks, filled = [], []
        for rows in _rows_by_station(stations):
            with self._lock:
                block, rows = self._processed_traces(piece, int(stations[rows[0]]), rows)
            if len(rows):
                blocks.append(block)
                filled.append(rows)
        others = np.setdiff1d(np.arange(len(piece)), np.concatenate([np.zeros(0, int), *filled]))
        if len(others) == len(piece):
            return piece.samples()
        if len(others):
            blocks.append(piece.only(others).values())
        xp = namespace(blocks[0])
        return as_samples(xp.concatenate(blocks)[xp.asarray(np.argsort(np.concatenate([*filled, others])))])

    def _processed_traces(self, piece: Piece, station: int, rows: np.ndarray) -> tuple[Any, np.ndarray]:
        """For those of these rows that are in the station's gather. In a tile's whole survey, some are not."""
        flow, places = self.ensembles.flow, self.ensembles.places(station)
        members = take(flow.numbers, places)
        numbers = sum(part.traces for part in flow.parts[: piece.part_number]) + take(piece.numbers, rows)
        found = np.minimum(np.searchsorted(members, numbers), len(members) - 1)
        is_member = members[found] == numbers

        def process() -> Any:
            most = _SPAN_BYTES // (FLOAT_BYTES * flow.samples)
            pieces = [replace(one, steps=piece.steps) for one in flow.pieces_at(places, most)]
            blocks = [one.values() for one in pieces]
            data = namespace(blocks[0]).concatenate(blocks)
            blocks.clear()
            return self.process(data, lambda: np.concatenate([one.headers() for one in pieces]))

        return self._after(piece.steps).traces(station, found[is_member], process), rows[is_member]

    def _after(self, steps: tuple[Step, ...]) -> _ProcessedGathers:
        if steps not in self._processed:
            if len(self._processed) == _COMPONENTS_KEPT:
                del self._processed[next(iter(self._processed))]
            flow = self.ensembles.flow
            keeps_all = self.ensembles.are_scattered and not flow.on_device  # a device's traces never leave it
            self._processed[steps] = _ProcessedGathers(flow.samples, keeps_all=keeps_all)
        return self._processed[steps]


def _rows_by_station(stations: np.ndarray) -> list[np.ndarray]:
    """In the order in which they first come, so that a gather that goes on into the next piece is the last."""
    order = np.argsort(stations, kind="stable")
    order = order[stations[order] != NO_STATION]
    groups = np.split(order, np.flatnonzero(np.diff(stations[order])) + 1) if len(order) else []
    return sorted(groups, key=lambda rows: rows[0])
