"""Trace editing: finding wild traces and bad stations, from what is usual at each offset.

Sizes are natural logarithms of amplitudes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..io.headers import is_live, offsets_of
from ..signal.interpolation import nearest_others
from ..signal.robust import MEDIAN_OF_NOISE, group_medians
from ..wording import listing, plural
from .flow import Flow
from .geometry.positions import HEADER_CHUNK
from .geometry.stations import NO_STATION, STATION_KINDS, StationKind, Stations
from .pieces import Piece, as_array

#: The columns of a table of sizes: a trace's median size, its RMS, and its largest sample.
BACKGROUND, RMS, PEAK = 0, 1, 2
_BACKGROUND_SAMPLES = 128  # of each trace: enough for a median to a tenth
_PIECE_SAMPLES = 1 << 20
_USUAL_TRACES = 20_000  # enough to say what is usual
_FEWEST_IN_CLASS, _MOST_CLASSES = 15, 100
#: Toward the shot, surface waves grow no faster than this power of the offset, and converted waves fade no faster.
_STEEPEST_POWER = 2
_COMMON = 0.9  # a quantile: fewer than a tenth of the traces are wild
_TINY_OFFSET = 1e-3  # of the longest

_FEWEST_TRACES = 24  # with fewer, nothing is usual
_FEWEST_IN_SHOT, _FEWEST_AT_STATION = 8, 4
_ALWAYS_ROOM = 20_000  # stations
#: A wild trace is this many times the usual background, RMS or peak, and this many of the survey's own deviations.
_LEAST_EXCESS, _DEVIATIONS = np.log([3.0, 4.0, 4.0]), 5.0
_HARMLESS = np.log(10)  # a background this far under the usual RMS does no harm, however unusual
#: A burst stands this far over the traces beside it, and over the strong ones at its offset. A reflection does not.
_ALONE = np.log(2)
_QUIET = np.log(10)  # poor coupling costs less than this
_BEYOND_ANY_SHOT = np.log(100)  # shots differ in strength by less than this
_LOUD_GROUND = np.log(1.5)
_LOUD_SHOT = np.log(5)  # for a shot that also looks like noise
#: Peak over background, as multiples of that of Gaussian noise: at most this is noise; at least that is signal.
_LIKE_NOISE, _LIKE_SIGNAL = np.log(1.3), np.log(1.8)
_MOSTLY, _NEARLY_ALL, _SELDOM = 0.5, 0.75, 0.15  # shares of a station's traces
_NEIGHBOURS = 4


class _Batch(NamedTuple):
    """Some of the traces that were measured."""

    piece: Piece
    headers: np.ndarray
    sizes: np.ndarray  # (traces, 3)
    beside: np.ndarray  # (traces, 3): the larger of the sizes of the traces before and after it in the survey


class TraceAmplitudes:
    """Six bytes for each trace of a survey. One that is skipped, damaged or all zeros has NaN."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self._sizes = np.full((len(flow), 3), np.nan, np.float16)

    @classmethod
    def of(cls, flow: Flow) -> "TraceAmplitudes":
        amplitudes = cls(flow)
        for piece in sample_pieces(flow):
            amplitudes.add(piece, is_live(piece.headers()), np.abs(piece.decoded()))
        return amplitudes

    def add(self, piece: Piece, live: np.ndarray, magnitudes: np.ndarray) -> None:
        """``magnitudes`` are the absolute values of the piece's samples."""
        peak = magnitudes.max(axis=1)
        usable = live & (peak > 0) & (peak <= self.flow.largest_sample)
        peak = peak[usable]
        scaled = magnitudes[usable]
        scaled /= peak[:, None]
        rms = np.sqrt(np.einsum("ij,ij->i", scaled, scaled) / scaled.shape[1])
        background = _median_unmuted(scaled[:, :: max(scaled.shape[1] // _BACKGROUND_SAMPLES, 1)])
        shares = np.column_stack([np.where(background > 0, background, rms), rms, np.ones(len(peak))])
        self._sizes[as_array(piece.places)[usable]] = np.log(shares) + np.log(peak)[:, None]

    def batches(self) -> Iterator[_Batch]:
        """This reads only headers."""
        last = len(self._sizes) - 1
        for whole in self.flow.pieces(HEADER_CHUNK):
            piece = whole.only(np.flatnonzero(np.isfinite(self._sizes[as_array(whole.places), RMS])))
            if len(piece):
                places = as_array(piece.places)
                beside = np.fmax(self._sizes[np.abs(places - 1)], self._sizes[last - np.abs(last - places - 1)])
                yield _Batch(piece, piece.headers(), self._sizes[places].astype(float), beside.astype(float))

    def thinned(self) -> tuple[np.ndarray, np.ndarray]:
        """The headers and sizes of a bounded sample of the traces, which must not be none."""
        random, share = np.random.default_rng(0), _USUAL_TRACES / len(self._sizes)
        headers, sizes = [], []
        for batch in self.batches():
            count = len(batch.sizes)
            rows = random.permutation(count)[: int(np.ceil(share * count))]
            headers.append(batch.headers[rows])
            sizes.append(batch.sizes[rows])
        return np.concatenate(headers), np.concatenate(sizes)

    @property
    def measured(self) -> int:
        return int(np.count_nonzero(np.isfinite(self._sizes[:, RMS])))


def sample_pieces(flow: Flow) -> Iterator[Piece]:
    """Every trace, in pieces whose samples take a few megabytes."""
    return flow.pieces(min(_PIECE_SAMPLES // flow.samples, HEADER_CHUNK))


def _median_unmuted(magnitudes: np.ndarray) -> np.ndarray:
    ordered = np.sort(magnitudes, axis=1)
    zeros = np.count_nonzero(ordered == 0, axis=1)
    return ordered[np.arange(len(ordered)), (zeros + ordered.shape[1] - 1) // 2]


class _Expected(NamedTuple):
    """Sizes for each trace, (traces, 3). The usual one may be anywhere from ``least`` to ``most``."""

    usual: np.ndarray
    least: np.ndarray
    most: np.ndarray
    common: np.ndarray  # many traces at its offset are this strong


@dataclass(frozen=True, eq=False)
class _OffsetCurve:
    """Median sizes in classes of offset."""

    offsets: np.ndarray
    sizes: np.ndarray
    common: np.ndarray

    @classmethod
    def of(cls, offsets: np.ndarray, sizes: np.ndarray) -> "_OffsetCurve":
        count = int(np.clip(len(offsets) // _FEWEST_IN_CLASS, 1, _MOST_CLASSES))
        classes = np.array_split(np.argsort(offsets), count)
        return cls(
            np.array([np.median(offsets[rows]) for rows in classes]),
            np.array([np.median(sizes[rows], axis=0) for rows in classes]),
            np.array([np.quantile(sizes[rows], _COMMON, axis=0, method="lower") for rows in classes]),
        )

    def at(self, offsets: np.ndarray) -> _Expected:
        usual = np.column_stack([np.interp(offsets, self.offsets, column) for column in self.sizes.T])
        after = np.minimum(np.searchsorted(self.offsets, offsets), len(self.offsets) - 1)
        before = np.maximum(np.searchsorted(self.offsets, offsets, "right") - 1, 0)
        tiny = _TINY_OFFSET * self.offsets[-1] + 1e-30
        nearness = np.maximum(np.log((self.offsets[0] + tiny) / (offsets + tiny)), 0)
        allowance = _STEEPEST_POWER * nearness[:, None]
        around = self.sizes[before], self.sizes[after]
        common = np.maximum(self.common[before], self.common[after])
        return _Expected(usual, np.minimum(*around) - allowance, np.maximum(*around) + allowance, common)


class _UsualAmplitudes:
    """What is usual at each offset. Components differ in strength, so each has its own curve."""

    def __init__(self, headers: np.ndarray, sizes: np.ndarray) -> None:
        offsets, codes = offsets_of(headers), headers["code"]
        self._curves = {
            code: _OffsetCurve.of(offsets[codes == code], sizes[codes == code]) for code in np.unique(codes)
        }

    def expected(self, headers: np.ndarray, sizes: np.ndarray) -> _Expected:
        """A trace of a component that the sample missed is its own measure."""
        tables, offsets = np.array([sizes] * len(_Expected._fields)), offsets_of(headers)
        for code, curve in self._curves.items():
            rows = np.flatnonzero(headers["code"] == code)
            tables[:, rows] = curve.at(offsets[rows])
        return _Expected(*tables)


class BadStation(NamedTuple):
    """``kind`` is source or receiver, and ``fault`` is wild, quiet or noise. The position is in metres."""

    kind: str
    x: float
    y: float
    fault: str

    def __str__(self) -> str:
        state = {"wild": "wild", "quiet": "dead quiet", "noise": "only noise"}[self.fault]
        return f"{self.kind} at ({self.x:.1f}, {self.y:.1f}) is {state}"


@dataclass(frozen=True, eq=False)
class TraceEdits:
    """Trace numbers count from 0 within each part, and are listed by the part's number."""

    wild: dict[int, np.ndarray] = field(default_factory=dict)  # but not those at bad stations
    at_bad_stations: dict[int, np.ndarray] = field(default_factory=dict)
    stations: tuple[BadStation, ...] = ()

    @property
    def wild_count(self) -> int:
        return sum(map(len, self.wild.values()))

    @property
    def were_found(self) -> bool:
        return bool(self.wild or self.stations)

    @property
    def summary(self) -> str:
        wild, bad = self.wild_count, len(self.stations)
        return f"{wild:,} wild {plural('trace', wild)} and {bad:,} bad {plural('station', bad)}"

    def lists(self, flow: Flow, most: int) -> list[str]:
        """A sentence for each file, and one for the stations. Each names at most so many."""
        sentences = [
            f"{flow.parts[part].name}: {len(numbers):,} wild {plural('trace', len(numbers))}: "
            f"{listing((numbers + 1).tolist(), most)}."
            for part, numbers in self.wild.items()
        ]
        if self.stations:
            count = len(self.stations)
            sentences.append(f"{flow.name}: {count:,} bad {plural('station', count)}: {listing(self.stations, most)}.")
        return sentences


class _TraceFlags(NamedTuple):
    """A value for each trace; or, summed, for each station."""

    traces: np.ndarray
    wild: np.ndarray
    quiet: np.ndarray
    with_signal: np.ndarray  # where signal is usually plain to see
    noise: np.ndarray  # and this has none
    in_wild_shot: np.ndarray
    in_quiet_shot: np.ndarray


class _StationSums:
    """Sums over the traces of each station, gathered a batch at a time and in any trace order."""

    def __init__(self, stations: Stations, kind: StationKind, columns: int) -> None:
        self.stations = stations
        self.kind = kind
        self._sums = np.zeros((len(stations) + 1, columns))  # the last row is NO_STATION's, and stays zero

    def numbers(self, headers: np.ndarray) -> np.ndarray:
        return self.stations.numbers(headers[self.kind])

    def add(self, headers: np.ndarray, values: np.ndarray) -> None:
        numbers, groups = np.unique(self.numbers(headers), return_inverse=True)
        self._sums[numbers] += np.column_stack([np.bincount(groups, column) for column in values.T])
        self._sums[NO_STATION] = 0

    def at(self, headers: np.ndarray) -> np.ndarray:
        return self._sums[self.numbers(headers)]

    @property
    def sums(self) -> np.ndarray:
        return self._sums[:NO_STATION]


class _TraceEditor:
    """Compares traces with what is usual at their offset and in their shot."""

    def __init__(self, amplitudes: TraceAmplitudes, sources: Stations, receivers: Stations) -> None:
        headers, sizes = amplitudes.thinned()
        self._usual = _UsualAmplitudes(headers, sizes)
        self._shots = _StationSums(sources, "source", columns=4)
        for batch in amplitudes.batches():
            excess = batch.sizes - self._usual.expected(batch.headers, batch.sizes).usual
            medians = group_medians(np.unique(self._shots.numbers(batch.headers), return_inverse=True)[1], excess)
            self._shots.add(batch.headers, np.column_stack([np.ones(len(medians)), medians]))

        self._receivers, self._ground = receivers, self._ground_gains(amplitudes, receivers)

        # Those strengths blur the curves, so they are drawn again without them.
        sizes = sizes - self._strength(headers) - self._ground_gain(headers)
        self._usual = _UsualAmplitudes(headers, sizes)
        deviation = np.median(np.abs(sizes - self._usual.expected(headers, sizes).usual), axis=0) / MEDIAN_OF_NOISE
        self._limit = np.maximum(_LEAST_EXCESS, _DEVIATIONS * deviation)
        self._crest_of_noise = np.log(np.sqrt(2 * np.log(amplitudes.flow.samples + 1)) / MEDIAN_OF_NOISE)

    def _ground_gains(self, amplitudes: TraceAmplitudes, receivers: Stations) -> np.ndarray:
        """Soft ground makes a stretch of receivers louder in every way alike. The last is for NO_STATION."""
        sums = _StationSums(receivers, "receiver", columns=4)
        for batch in amplitudes.batches():
            excess = (
                batch.sizes - self._strength(batch.headers) - self._usual.expected(batch.headers, batch.sizes).usual
            )
            sums.add(batch.headers, np.column_stack([np.ones(len(excess)), excess]))
        gains = np.maximum(sums.sums[:, 1:].min(axis=1), 0) / np.maximum(sums.sums[:, 0], 1)
        gains[sums.sums[:, 0] < _FEWEST_AT_STATION] = 0
        is_loud = gains > _LOUD_GROUND
        if len(receivers) <= _NEIGHBOURS or not is_loud.any():
            return np.zeros(len(receivers) + 1)
        in_a_stretch = is_loud[nearest_others(receivers.positions, _NEIGHBOURS)].mean(axis=1) >= _MOSTLY
        return np.append(np.where(is_loud & in_a_stretch, gains, 0), 0)

    def _ground_gain(self, headers: np.ndarray) -> np.ndarray:
        return self._ground[self._receivers.numbers(headers["receiver"]), None]

    def _strength(self, headers: np.ndarray) -> np.ndarray:
        """Of each trace's shot, beside the usual shot."""
        sums = self._shots.at(headers)
        traces = sums[:, :1]
        return np.where(traces >= _FEWEST_IN_SHOT, sums[:, 1:] / np.maximum(traces, 1), 0)

    def marks(self, batch: _Batch) -> _TraceFlags:
        strength = self._strength(batch.headers)
        sizes = batch.sizes - strength - self._ground_gain(batch.headers)
        usual, least, most, common = self._usual.expected(batch.headers, sizes)

        is_over = sizes - most > self._limit
        is_noisy = is_over[:, BACKGROUND] & (sizes[:, BACKGROUND] > usual[:, RMS] - _HARMLESS)
        stands_alone = sizes - np.fmax(batch.beside - strength, common) > _ALONE
        has_burst = (is_over & stands_alone)[:, [RMS, PEAK]].any(axis=1)
        is_under = least - sizes > np.maximum(self._limit, _QUIET)

        crest = batch.sizes[:, PEAK] - batch.sizes[:, BACKGROUND]
        is_like_noise = crest < (self._crest_of_noise + _LIKE_NOISE)
        expects_signal = usual[:, PEAK] - usual[:, BACKGROUND] > self._crest_of_noise + _LIKE_SIGNAL
        return _TraceFlags(
            traces=np.ones(len(sizes)),
            wild=is_noisy | has_burst,
            quiet=is_under.all(axis=1),
            with_signal=expects_signal,
            noise=expects_signal & is_like_noise,
            in_wild_shot=is_like_noise & (strength[:, RMS] > _LOUD_SHOT) & (strength[:, BACKGROUND] > _LOUD_SHOT),
            in_quiet_shot=(strength < -_BEYOND_ANY_SHOT).all(axis=1),
        )


def _only_noise(positions: np.ndarray, sums: _TraceFlags) -> np.ndarray:
    """Where the stations around hear nothing either, it is the earth that is silent."""
    share = sums.noise / np.maximum(sums.with_signal, 1)
    is_bad = (sums.with_signal >= _FEWEST_AT_STATION) & (share > _NEARLY_ALL)
    if len(positions) <= _NEIGHBOURS:
        return np.zeros(len(positions), bool)
    if is_bad.any():
        around = nearest_others(positions, _NEIGHBOURS)[is_bad]
        is_bad[is_bad] = np.median(share[around], axis=1) < _SELDOM
    return is_bad


def _bad_stations(tally: _StationSums) -> dict[int, BadStation]:
    """By their numbers."""
    kind, positions, sums = tally.kind, tally.stations.positions, _TraceFlags(*tally.sums.T)
    wild, quiet = sums.wild, sums.quiet
    if kind == "source":
        wild, quiet = np.maximum(wild, sums.in_wild_shot), np.maximum(quiet, sums.in_quiet_shot)
    most = np.where(sums.traces >= _FEWEST_AT_STATION, _MOSTLY * sums.traces, np.inf)
    faults = np.select([wild > most, quiet > most, _only_noise(positions, sums)], ["wild", "quiet", "noise"], "")
    numbers = np.flatnonzero(faults != "").tolist()
    return {n: BadStation(kind, float(positions[n, 0]), float(positions[n, 1]), str(faults[n])) for n in numbers}


def _joined(lists: dict[int, list[np.ndarray]]) -> dict[int, np.ndarray]:
    joined = {part: np.unique(np.concatenate(numbers)) for part, numbers in lists.items()}
    return {part: numbers for part, numbers in joined.items() if len(numbers)}


def find_trace_edits(amplitudes: TraceAmplitudes) -> TraceEdits:
    """This reads only headers. A stacked section has no offsets to go by, and so no faults."""
    if amplitudes.measured < _FEWEST_TRACES or amplitudes.flow.geometry.offsets.high == 0:
        return TraceEdits()
    most = max(
        _ALWAYS_ROOM, len(amplitudes.flow) // (4 * _FEWEST_IN_SHOT)
    )  # a streamer has a new position for every trace
    tallies = [
        _StationSums(Stations.of(amplitudes.flow, kind, most=most), kind, len(_TraceFlags._fields))
        for kind in STATION_KINDS
    ]
    editor = _TraceEditor(amplitudes, *(tally.stations for tally in tallies))
    wild: dict[int, list[np.ndarray]] = {}
    for batch in amplitudes.batches():
        marks = editor.marks(batch)
        wild.setdefault(batch.piece.part_number, []).append(as_array(batch.piece.numbers)[marks.wild])
        for tally in tallies:
            tally.add(batch.headers, np.column_stack(marks))
    bad = {tally: _bad_stations(tally) for tally in tallies}
    stations = [station for found in bad.values() for station in sorted(found.values())]
    lost: dict[int, list[np.ndarray]] = {}
    if stations:
        for batch in amplitudes.batches():
            is_lost = np.any([np.isin(tally.numbers(batch.headers), list(bad[tally])) for tally in tallies], axis=0)
            numbers = as_array(batch.piece.numbers)[is_lost]
            lost.setdefault(batch.piece.part_number, []).append(numbers)
    at_bad_stations = _joined(lost)
    for part, numbers in at_bad_stations.items():
        wild[part] = [np.setdiff1d(np.concatenate(wild[part]), numbers)]
    return TraceEdits(_joined(wild), at_bad_stations, tuple(stations))
