"""Surface-consistent spiking and predictive deconvolution.

Each trace goes through two prediction-error filters: its source's and its receiver's. Each kind is designed in turn,
from the mean autocorrelation of a station's traces as the other kind leaves them. So both are of minimum phase, and no
single trace's reflectivity shapes its own filter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kernels_cuda.conditioning import trace_filter
from kernels_cuda.records import FLOAT_BYTES, FilterKind, Samples, TraceFilter

from ...compute.arrays import as_numbers, to_host
from ...compute.threads import in_order
from ...errors import GpuccpError
from ...io.headers import is_live
from ...io.scratch import ScratchArray
from ...signal.spectrum import fft_length, power_of
from ...signal.wavelets import prediction_taps
from ..flow import Flow
from ..geometry.positions import HEADER_CHUNK
from ..geometry.spread import position_hash
from ..geometry.stations import STATION_KINDS, Stations
from ..pieces import FilterStep, Piece, as_samples, equal_runs
from .rotation import OTHER, rotation_in, with_component
from .selection import OneComponent

#: White noise, as a share of a trace's power. The usual 0.1 % leaves a wavelet's peak samples late.
_PREWHITENING = 1e-5
_DESIGN_TRACES = 16  # at each station, or about so many
_ROUNDS = 2
_TAPER = 0.02  # of the record, at each end of the design window
_LONGEST = 0.5  # of the record: what the gap and the operator together may span
_BLOCK_BYTES = 1 << 21  # of traces, or of their spectra, at a time
_HELD_BYTES = 16 << 20  # of spectra; the rest wait on disk
_HASH_STEPS = 1 << 16
_OTHER_HORIZONTAL = OTHER | {"inline": "crossline", "crossline": "inline"}

#: From some traces' headers: the time in seconds at which the design window of each begins.
WindowStart = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Prediction:
    """In samples: how far ahead a filter predicts, and from how many."""

    gap: int
    taps: int

    @classmethod
    def of(cls, flow: Flow, decon: Any) -> "Prediction":
        values = as_numbers("decon", decon)
        if values.shape != (2,) or not np.isfinite(values).all() or values[0] < 0 or values[1] <= 0:
            raise GpuccpError(
                "`decon` takes a gap and an operator's length, in seconds, as in `decon=(0.024, 0.2)`. A gap of 0 "
                "is spiking deconvolution."
            )
        gap, length = values.tolist()
        if gap + length > _LONGEST * flow.samples * flow.dt:
            raise GpuccpError(
                f"{flow.name}: `decon=({gap:g}, {length:g})` reaches beyond half of its {flow.samples * flow.dt:g} s "
                "record. Give a shorter gap and length, in seconds and not ms."
            )
        if length < flow.dt:
            raise GpuccpError(f"{flow.name}: the length in `decon` is under a sample. Give the gap first, then that.")
        return cls(max(round(gap / flow.dt), 1), round(length / flow.dt))

    @property
    def lags(self) -> int:
        return self.gap + self.taps

    @property
    def transform(self) -> int:
        """A length in which a filtered autocorrelation does not wrap round onto the lags in use."""
        return 2 * fft_length(2 * self.lags)

    def power_responses(self, taps: np.ndarray) -> np.ndarray:
        filters = np.pad(taps, ((0, 0), (self.gap, 0)))
        filters[:, 0] = 1
        return power_of(np.fft.rfft(filters, self.transform))


@dataclass(frozen=True, eq=False)
class Deconvolution(FilterStep):
    """``taps`` has a row for each station of each kind, and a last one of zeros for traces at no station."""

    stations: tuple[Stations, ...]
    taps: tuple[np.ndarray, ...]
    filter: TraceFilter
    dt: float

    @classmethod
    def designed(cls, flow: Flow, prediction: Prediction, window_start: WindowStart | None) -> "Deconvolution":
        """Both horizontal components count, if the survey has them, so either gets the same filters."""
        flow.require_sound()
        stations = tuple(Stations.of(flow, kind) for kind in STATION_KINDS)
        with _DesignTraces(prediction, stations) as traces:
            for component in _with_other_horizontal(flow):
                traces.add(component, window_start)
            taps = traces.filters()
        fields: dict[str, Any] = {"gap": prediction.gap, "taps": prediction.taps, "own": 2 * prediction.taps}
        kernel = trace_filter(FilterKind.DECONVOLVE, flow.samples, flow.largest_sample, **fields)
        return cls(stations, tuple(np.pad(own, ((0, 1), (0, 0))).astype(np.float32) for own in taps), kernel, flow.dt)

    @property
    def held_bytes(self) -> int:  # type: ignore[override]
        return sum(own.nbytes for own in self.taps)

    @property
    def notes(self) -> dict[str, str]:
        job = self.filter.job[0]
        kind = "spiking" if job["gap"] == 1 else f"predictive, with a gap of {job['gap'] * self.dt:g} s"
        return {"deconvolution": f"surface consistent, {kind}, operators of {job['taps'] * self.dt:g} s"}

    def samples(self, piece: Piece) -> Samples:
        numbers = _station_numbers(self.stations, piece.headers())
        own = np.hstack([taps[rows] for taps, rows in zip(self.taps, numbers, strict=True)])
        return as_samples(piece.processor.filtered(piece.samples(), self.filter, own))


def _station_numbers(stations: tuple[Stations, ...], headers: np.ndarray) -> np.ndarray:
    """(source and receiver, traces)."""
    return np.array([own.numbers(headers[kind]) for own, kind in zip(stations, STATION_KINDS, strict=True)])


def _of_unit_energy(power: np.ndarray) -> np.ndarray:
    """A cut autocorrelation's spectrum swings to both sides of zero, so only its exact sum is the trace's energy."""
    energy = 2 * power.sum(axis=1) - power[:, 0] - power[:, -1]
    return power / np.where(energy > 0, energy, np.inf)[:, None]


def _with_other_horizontal(flow: Flow) -> list[Flow]:
    chooser = rotation_in(flow.steps)
    if chooser is not None:
        return [replace(flow, steps=with_component(component, flow.steps)) for component in OTHER]
    for place, step in enumerate(flow.steps):
        other = _OTHER_HORIZONTAL.get(step.component) if isinstance(step, OneComponent) else None
        if other is not None and any(other in file.components for file in flow.files):
            return [flow, replace(flow, steps=(*flow.steps[:place], OneComponent(other), *flow.steps[place + 1 :]))]
    return [flow]


class _DesignTraces:
    """The power spectra of a few traces of each station, smoothed to the lags that the filters can see."""

    def __init__(self, prediction: Prediction, stations: tuple[Stations, ...]) -> None:
        self._prediction, self._stations = prediction, stations
        self._row = np.dtype([("stations", "i4", 2), ("power", "f8", prediction.transform // 2 + 1)])
        self._rows = ScratchArray(self._row, "the spectra for deconvolution", _HELD_BYTES // self._row.itemsize)

    def __enter__(self) -> "_DesignTraces":
        return self

    def __exit__(self, *_: object) -> None:
        self._rows.close()

    def add(self, flow: Flow, window_start: WindowStart | None) -> None:
        sizes: dict[str, Any] = {"outputs": 2 * self._prediction.lags, "own": 2, "stretch": 0}
        kernel = trace_filter(FilterKind.AUTOCORRELATE, flow.samples, flow.largest_sample, **sizes)
        for rows in in_order(partial(self._rows_of, kernel, window_start), self._chosen(flow)):
            self._rows.append(rows)

    def _rows_of(self, kernel: TraceFilter, window_start: WindowStart | None, piece: Piece) -> np.ndarray:
        headers, windows = piece.headers(), np.zeros((len(piece), 2), np.float32)
        if window_start is not None:
            starts = window_start(headers) - headers["delay"] - headers["static"]
            windows[:, 0] = np.maximum(starts / piece.axis.dt, 0)
        windows[:, 1] = 1 / (_TAPER * piece.axis.samples)
        autocorrelations = to_host(piece.processor.filtered(piece.samples(), kernel, windows)).astype(float)
        piece.require_unchanged()
        autocorrelations[:, 0] *= (1 + _PREWHITENING) / 2  # the real part below counts each lag twice
        is_sound = np.isfinite(autocorrelations[:, 0])
        rows = np.empty(np.count_nonzero(is_sound), self._row)
        rows["stations"] = _station_numbers(self._stations, headers[is_sound]).T
        rows["power"] = np.fft.rfft(autocorrelations[is_sound], self._prediction.transform).real
        return rows

    def _chosen(self, flow: Flow) -> Iterator[Piece]:
        """By their positions, so that they are the same in any order, and for both components."""
        folds = [np.zeros(len(own) + 1) for own in self._stations]
        for piece in flow.pieces(HEADER_CHUNK):
            headers = piece.headers()
            for fold, numbers in zip(folds, _station_numbers(self._stations, headers[is_live(headers)]), strict=True):
                np.add.at(fold, numbers, 1)
        for piece in flow.pieces(HEADER_CHUNK):
            headers = piece.headers()
            numbers = _station_numbers(self._stations, headers)
            least_fold = np.minimum(*(fold[own] for fold, own in zip(folds, numbers, strict=True)))
            draws = position_hash(headers["source"] + np.pi * headers["receiver"]) % _HASH_STEPS / _HASH_STEPS
            is_chosen = is_live(headers) & (numbers >= 0).all(axis=0) & (draws * least_fold < _DESIGN_TRACES)
            yield from piece.only(np.flatnonzero(is_chosen)).split(_BLOCK_BYTES // (FLOAT_BYTES * flow.samples) + 1)

    def filters(self) -> list[np.ndarray]:
        """For each kind, (stations, taps). What all traces have in common goes to the kind with the higher fold."""
        prediction = self._prediction
        taps = [np.zeros((len(own), prediction.taps)) for own in self._stations]
        order = np.argsort([len(own) for own in self._stations], kind="stable").tolist()
        for kind in order * _ROUNDS:
            other = 1 - kind
            sums = np.zeros((len(taps[kind]), prediction.lags))
            for run in equal_runs(len(self._rows), _BLOCK_BYTES // self._row.itemsize + 1):
                rows = self._rows.read(run.start, run.stop)
                others, of_trace = np.unique(rows["stations"][:, other], return_inverse=True)
                power = _of_unit_energy(rows["power"] * prediction.power_responses(taps[other][others])[of_trace])
                by_station = np.argsort(rows["stations"][:, kind], kind="stable")
                own, firsts = np.unique(rows["stations"][by_station, kind], return_index=True)
                sums[own] += np.fft.irfft(np.add.reduceat(power[by_station], firsts))[:, : prediction.lags]
            taps[kind] = prediction_taps(sums, prediction.gap)
        return taps
