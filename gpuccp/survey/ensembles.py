"""Ensembles: the gather of each source or receiver, in any trace order; and steps that act on whole gathers."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kernels_cuda.records import FLOAT_BYTES, Samples

from ..compute.arrays import joined, namespace, to_host
from ..errors import require_choice
from ..io.disk_sort import Packed, entries, sorted_batches
from ..io.headers import is_live
from ..io.scratch import ScratchArray
from .flow import Flow
from .geometry.positions import HEADER_CHUNK
from .geometry.stations import NO_STATION, StationKind, Stations
from .pieces import Piece, Step, as_array, as_samples, take
from .steps.selection import Selection

_NEARLY_WHOLE = 1.1  # a piece's gathers, or the run of a file that they lie in, over its own traces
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

    def places(self, station: int, stations: int = 1) -> np.ndarray:
        """Those of its traces in the survey, in the order of the files; and then those of any next ``stations``."""
        return self._places.at(np.arange(self._ends[station] - self.fold[station], self._ends[station + stations - 1]))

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
    """Keeps the last batch. With ``keeps_all`` it keeps every gather in scratch space, so none is processed twice."""

    def __init__(self, samples: int, *, keeps_all: bool) -> None:
        row = np.dtype((np.float32, (samples,)))
        self._all = ScratchArray(row, "the processed gathers", _KEPT_IN_MEMORY // row.itemsize) if keeps_all else None
        self._first_rows: dict[int, int] = {}
        self._batch: Any = None
        self._rows_in_batch: dict[int, np.ndarray] = {}

    def __contains__(self, station: int) -> bool:
        return station in self._first_rows or station in self._rows_in_batch

    def add(self, batch: Any, rows: dict[int, np.ndarray]) -> None:
        """``rows`` are those of each station's gather."""
        if self._all is None:
            self._batch, self._rows_in_batch = batch, rows
            return
        batch = to_host(batch)
        for station, own in rows.items():
            self._first_rows[station] = len(self._all)
            self._all.append(batch[own])

    def traces(self, wanted: dict[int, np.ndarray]) -> Any:
        """These rows of each station's gather, one after another."""
        if self._all is not None:
            return self._all.take(np.concatenate([self._first_rows[station] + own for station, own in wanted.items()]))
        return _rows_of(self._batch, np.concatenate([self._rows_in_batch[one][own] for one, own in wanted.items()]))


def _rows_of(traces: Any, rows: np.ndarray) -> Any:
    """Not a copy, if they are a run."""
    if len(rows) and (np.diff(rows) == 1).all():
        return traces[int(rows[0]) : int(rows[-1]) + 1]
    return traces[namespace(traces).asarray(rows)]


class GatherStep(Step, ABC):
    """A step that is given whole gathers, whatever pieces the survey is read in. Override ``process``.

    Traces that are skipped belong to no gather, and pass unchanged.
    """

    copies = 2
    #: Gathers are given to it together until they are this large. With 0, each comes alone.
    batch_bytes = 0

    def __init__(self, ensembles: Ensembles) -> None:
        self.ensembles = ensembles
        largest = int(ensembles.fold.max()) * ensembles.flow.samples * FLOAT_BYTES
        self.held_bytes = _GATHER_COPIES * max(largest, self.batch_bytes) + _KEPT_IN_MEMORY
        self._forget()

    @abstractmethod
    def process(self, pieces: list[Piece]) -> Any:
        """float32 of (traces, samples), from the pieces that hold a batch of gathers, in the order of the files."""

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._processed: dict[tuple[Any, ...], _ProcessedGathers] = {}  # by the back end and the earlier steps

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
        with self._lock:
            processed = self._processed_like(piece)
            for batch in self._batches(_rows_by_station(stations), processed):
                block, rows = self._processed_traces(piece, batch, processed)
                if len(rows):
                    blocks.append(block)
                    filled.append(rows)
        is_other = np.ones(len(piece), bool)
        is_other[np.concatenate([np.zeros(0, int), *filled])] = False
        if is_other.all():
            return piece.samples()
        others = np.flatnonzero(is_other)
        if len(others):
            blocks.append(piece.only(others).values())
        return as_samples(_rows_of(joined(blocks), np.argsort(np.concatenate([*filled, others]))))

    def _batches(self, rows: dict[int, np.ndarray], processed: _ProcessedGathers) -> Iterator[dict[int, np.ndarray]]:
        """A piece's rows by station. First come the gathers that are at hand, and then new ones, a batch at a time."""
        gathered = sum(self.ensembles.fold[station] for station in rows)
        if rows and self.batch_bytes and gathered <= _NEARLY_WHOLE * sum(map(len, rows.values())):
            yield rows  # redoing the gathers at its ends costs less than joining batches does
            return
        at_hand = {station: own for station, own in rows.items() if station in processed}
        if at_hand:
            yield at_hand
        batch: dict[int, np.ndarray] = {}
        room = most = self.batch_bytes // (FLOAT_BYTES * self.ensembles.flow.samples)
        for station in (station for station in rows if station not in at_hand):
            if batch and self.ensembles.fold[station] > room:
                yield batch
                batch, room = {}, most
            batch[station] = rows[station]
            room -= self.ensembles.fold[station]
        if batch:
            yield batch

    def _processed_traces(
        self, piece: Piece, batch: dict[int, np.ndarray], processed: _ProcessedGathers
    ) -> tuple[Any, np.ndarray]:
        """For those of these rows that are in their station's gather. In a tile's whole survey, some are not."""
        flow = self.ensembles.flow
        places = {station: self.ensembles.places(station) for station in batch}
        if any(station not in processed for station in batch):
            self._process(piece, places, processed)
        first_number = sum(part.traces for part in flow.parts[: piece.part_number])
        wanted, filled = {}, []
        for station, rows in batch.items():
            members, numbers = take(flow.numbers, places[station]), first_number + take(piece.numbers, rows)
            found = np.minimum(np.searchsorted(members, numbers), len(members) - 1)
            is_member = members[found] == numbers
            wanted[station] = found[is_member]
            filled.append(rows[is_member])
        return processed.traces(wanted), np.concatenate(filled)

    def _process(self, like: Piece, places: dict[int, np.ndarray], processed: _ProcessedGathers) -> None:
        flow = self.ensembles.flow
        wanted = np.concatenate(list(places.values()))
        is_run = np.ptp(wanted) < _NEARLY_WHOLE * len(wanted)
        own = flow.pieces_at(wanted, len(flow) if is_run else _SPAN_BYTES // (FLOAT_BYTES * flow.samples))
        pieces = [replace(piece, steps=like.steps, job_processor=like.job_processor) for piece in own]
        rows = np.argsort(np.concatenate([as_array(piece.places) for piece in pieces]))
        ends = np.cumsum([len(one) for one in places.values()])
        processed.add(self.process(pieces), dict(zip(places, np.split(rows, ends[:-1]), strict=True)))

    def _processed_like(self, piece: Piece) -> _ProcessedGathers:
        key = type(piece.job_processor), *piece.steps
        if key not in self._processed:
            if len(self._processed) == _COMPONENTS_KEPT:
                del self._processed[next(iter(self._processed))]
            flow = self.ensembles.flow
            keeps_all = self.ensembles.are_scattered and not flow.on_device  # a device's traces never leave it
            self._processed[key] = _ProcessedGathers(flow.samples, keeps_all=keeps_all)
        return self._processed[key]


def _rows_by_station(stations: np.ndarray) -> dict[int, np.ndarray]:
    """In the order in which they first come, so that a gather that goes on into the next piece is the last."""
    order = np.argsort(stations, kind="stable")
    order = order[stations[order] != NO_STATION]
    groups = np.split(order, np.flatnonzero(np.diff(stations[order])) + 1) if len(order) else []
    return {int(stations[rows[0]]): rows for rows in sorted(groups, key=lambda rows: rows[0])}
