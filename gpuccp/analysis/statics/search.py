"""The order in which statics are found: neighbours first, for the right cycle, and then the power of the stack."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...earth.lateral import ColumnSet
from ...signal.interpolation import filled_in
from ...survey.geometry.stations import STATION_KINDS, StationKind
from .gates import GatedSpectra, Gates, NmoCorrected, WhiteningFilter
from .long_wavelengths import Dips, Octaves
from .p_p_check import is_only_p_p
from .refinement import StationScan, SurfaceConsistentFit, scan_moveout, scan_stations
from .stacks import SpectralStacker
from .station_correlations import AlignedStations, StationCorrelations, align_stations, skipped_cycles
from .stations import StaticsGeometry, StationStatics

#: A station with fewer traces is not tried on its own. A marine shot may have only one.
_FEWEST_TRACES: dict[StationKind, int] = {"source": 3, "receiver": 1}
_LEAST_FOLD, _BIN_GROWTH, _MOST_GROWTHS = 8, 1.25, 6  # the default bin grows until the usual trace has this company
#: Neighbours have few traces, so they are compared in bins this many times as wide. The wider, which let in some
#: structure but less noise, are tried only if the narrower fail.
_NEIGHBOUR_BINS = (2, 12)
_ROUNDS, _STEPS = 3, 3  # of correcting the traces anew, and of least squares in each
_SETTLED = 0.04  # periods: a round that moves no station by this much is the last
_GATE_REACH = 0.4  # of a gate: the longest lag at which it is correlated
_LEAST_CYCLE_SKIP = 1.5  # periods: a station that is nearer than this to its place is left to the gates
_DOUBTFUL_WEIGHT = 0.2  # of a doubtful receiver's traces
_LEAST_SIZE = 0.02  # periods: the RMS static that is allowed for, however small they seem
#: Neighbours must agree this many times better than scrambled traces do, and by this many times chance more.
_OVER_SCRAMBLED, _MARGIN = 1.3, 0.4
_LEAST_SURE = 0.3  # of the receivers
#: Statics are nil if their RMS is within this many periods or standard errors, or they raise the power by no more.
_NIL_PERIODS, _NIL_ERRORS, _NIL_GAIN = 0.02, 1.5, 1.02
#: Even so, one station counts if its static is over this many periods and standard errors.
_LARGE_PERIODS, _LARGE_ERRORS = 0.25, 6.0
#: Of a wave in the statics, a stack must see this share of the power for it to be told from structure.
_SEEN = 0.1
_MODEL_LEVELS = 4  # depths at which the model's structure is measured
_FLAT = 1 / 16  # periods: noise and the ends of the survey give a flat earth nearly so much relief
_COMPLEX = 0.1  # periods of relief within a few stations
STAGES = 2 + _ROUNDS


class StaticsVerdict(Enum):
    FOUND = auto()
    NIL = auto()
    NO_SIGNAL = auto()
    NOTHING_LIVE = auto()
    NOT_CONVERTED = auto()


class Solution(NamedTuple):
    verdict: StaticsVerdict
    statics: StationStatics
    quality: dict[StationKind, np.ndarray]
    sure: dict[StationKind, np.ndarray]
    gain: float
    wavelength: float
    bin: float


class StaticsSearch:
    """``advance`` is called after each of the STAGES."""

    def __init__(
        self,
        traces: NmoCorrected,
        geometry: StaticsGeometry,
        max_static: float,
        bin: float | None,
        advance: Callable[[], None],
    ) -> None:
        self._traces, self._geometry, self._max_static, self._advance = traces, geometry, max_static, advance
        self._whole = Gates.whole(traces.axis, 2 * max_static)
        self._band = WhiteningFilter.flat(traces.axis)
        self._statics, self._errors, self._quality = geometry.no_statics(), geometry.no_statics(), geometry.no_statics()
        self._sure = {kind: np.zeros(len(geometry.stations[kind]), bool) for kind in STATION_KINDS}

        with self._spectra(self._whole) as spectra:
            self._is_live = spectra.energy[:, 0] > 0
            self._fractions = spectra.fractions
            if self._is_live.any():
                self._band = WhiteningFilter.favouring(spectra.omega, spectra.power, spectra.power)
        self._recorded_band = self._band
        self._dips: list[Dips] = []  # of the latest stack
        self._bin = self._default_bin() if bin is None else bin

    def run(self) -> Solution:
        if not self._is_live.any():
            return self._nothing(StaticsVerdict.NOTHING_LIVE)
        is_aligned = any(self._align_from_zero(bins) for bins in _NEIGHBOUR_BINS)
        self._advance()
        if not is_aligned:
            return self._nothing(StaticsVerdict.NO_SIGNAL)
        has_settled = False
        for _ in range(_ROUNDS):
            if not has_settled:
                has_settled = self._refine()
            self._advance()
        if self._sure["receiver"].sum() < _LEAST_SURE * len(self._with_traces("receiver")):
            return self._nothing(StaticsVerdict.NO_SIGNAL)

        if is_only_p_p(self._traces, self._geometry, self._statics, self._band, self._bin):
            return self._nothing(StaticsVerdict.NOT_CONVERTED)
        self._leave_structure()
        for kind in STATION_KINDS:
            self._sure[kind] &= np.abs(self._statics[kind]) <= 2 * self._max_static
        self._level()
        self._fill_in()
        gain = self._power(self._statics) / self._power(self._geometry.no_statics())
        self._advance()
        is_slight = gain < _NIL_GAIN or all(map(self._is_nil, STATION_KINDS))
        if gain <= 1 or (is_slight and not any(map(self._has_large_one, STATION_KINDS))):
            return self._nothing(StaticsVerdict.NIL)
        return Solution(
            StaticsVerdict.FOUND, self._statics, self._quality, self._sure, gain, self._wavelength(), self._bin
        )

    def _leave_structure(self) -> None:
        places = self._geometry.places
        octaves = Octaves.over(np.concatenate(list(places.values())), self._bin)
        structure = np.sum([octaves.structure(dips) for dips in (*self._dips, *self._model_dips(octaves))], axis=0)
        if np.sqrt(structure[1:].sum(axis=0).mean()) < _FLAT * self._band.period:
            return
        self._close_steps(octaves.fine_relief(places["receiver"], structure) > _COMPLEX * self._band.period)
        self._level()
        for kind in STATION_KINDS:
            if self._sure[kind].any():
                self._statics[kind] -= octaves.leak(places[kind], self._statics[kind], self._sure[kind], structure)

    def _close_steps(self, is_complex: np.ndarray) -> None:
        """Among conflicting dips, the stacks may leave a step between two receivers that are next to each other.

        If those are under a wavelength apart, their traces from one shot are alike whatever the geology. Elsewhere
        the stacks are the better guide, since noise that has no shear static is alike too.
        """
        geometry = self._geometry
        along = geometry.places["receiver"][:, 0]
        order = np.argsort(along)
        order = order[np.isin(order, self._with_traces("receiver"))]
        is_close = np.diff(along[order]) < self._traces.usual_velocity * self._band.period
        pairs = np.column_stack([order[:-1], order[1:]])[is_close & is_complex[order[1:]]]
        if not (geometry.is_line and len(pairs)):
            return
        with self._spectra(self._whole) as spectra:
            at_sources = geometry.points(np.zeros_like(spectra.fractions))
            stacker = SpectralStacker(spectra, at_sources, self._bin, self._traces.budget)
            lags = self._band.lags(2 * self._max_static)
            adjacent = StationCorrelations.of(stacker, geometry.stations["receiver"], pairs, lags, self._traces.budget)
        self._statics["receiver"] += skipped_cycles(adjacent, geometry.places["receiver"])

    def _model_dips(self, octaves: Octaves) -> list[Dips]:
        """Those that a few flat reflectors would have in time, under the model's sideways changes."""
        survey_model, axis = self._traces.rules.survey_model, self._traces.axis
        if survey_model is None or not isinstance(survey_model.earth, ColumnSet):
            return []
        earth = survey_model.earth
        depths = earth.middle.depth_at(np.linspace(axis.start, axis.last, _MODEL_LEVELS + 2)[1:-1])
        blend = earth.blend_at(self._geometry.centre + octaves.nodes @ self._geometry.axes)
        of_columns = np.array([column.time_at(depths) for column in earth.columns])
        times = np.einsum("nc,ncl->ln", blend.weights, of_columns[blend.places]).reshape(-1, *octaves.shape)
        places, levels = np.tile(octaves.nodes, (len(depths), 1)), np.repeat(range(len(depths)), len(octaves.nodes))
        slopes = (np.gradient(times, octaves.cell, axis=along).ravel() for along in range(1, times.ndim))
        return [Dips(places, one, np.ones(len(one)), levels) for one in slopes]

    def _nothing(self, verdict: StaticsVerdict) -> Solution:
        sure = {kind: self._sure[kind] & (verdict is StaticsVerdict.NIL) for kind in STATION_KINDS}
        return Solution(verdict, self._geometry.no_statics(), self._quality, sure, 1.0, self._wavelength(), self._bin)

    def _spectra(self, gates: Gates, statics: StationStatics | None = None) -> GatedSpectra:
        applied = self._geometry.of_traces(self._statics if statics is None else statics)
        return GatedSpectra(self._traces, applied, gates, self._band)

    def _stacker(self, spectra: GatedSpectra, bins: int = 1) -> SpectralStacker:
        return SpectralStacker(spectra, self._geometry.points(spectra.fractions), bins * self._bin, self._traces.budget)

    def _power(self, statics: StationStatics) -> float:
        with self._spectra(self._whole, statics) as spectra:
            return float(self._stacker(spectra).power().sum())

    def _default_bin(self) -> float:
        points, bin = self._geometry.points(self._fractions)[self._is_live, 0], self._geometry.interval
        for _ in range(_MOST_GROWTHS):
            counts = np.unique(np.floor(points / bin), axis=0, return_counts=True)[1]
            if counts @ counts >= _LEAST_FOLD * len(points):
                break
            bin *= _BIN_GROWTH
        return bin

    def _with_traces(self, kind: StationKind) -> np.ndarray:
        stations = self._geometry.stations[kind]
        return np.flatnonzero(np.bincount(stations.of_trace, self._is_live, len(stations)) >= _FEWEST_TRACES[kind])

    def _level(self) -> None:
        fraction = float(np.median(self._fractions[self._is_live]))
        self._statics = self._geometry.levelled(self._statics, self._sure, fraction)

    def _fill_in(self) -> None:
        for kind, stations in self._geometry.stations.items():
            self._statics[kind] = filled_in(stations.positions, self._statics[kind], self._sure[kind])

    def _correlated(self, stacker: SpectralStacker, kind: StationKind, longest_lag: float) -> StationCorrelations:
        stations = self._geometry.stations[kind]
        pairs = stations.neighbours(self._with_traces(kind), across_lines=not self._geometry.is_line)
        return StationCorrelations.of(stacker, stations, pairs, self._band.lags(longest_lag), self._traces.budget)

    def _aligned(self, stacker: SpectralStacker, kind: StationKind) -> AlignedStations:
        return align_stations(self._correlated(stacker, kind, 2 * self._max_static), self._geometry.places[kind])

    def _align_neighbours(self, stacker: SpectralStacker) -> float:
        """Returns how well the receivers then agree."""
        agreement = {}
        for kind in reversed(STATION_KINDS):
            found = self._aligned(stacker, kind)
            moved = self._statics[kind] + found.statics
            self._statics[kind] = filled_in(self._geometry.stations[kind].positions, moved, found.is_aligned)
            self._sure[kind], agreement[kind] = found.is_aligned, found.agreement
            stacker.shifts[:, 0] = self._geometry.of_traces(self._statics) - stacker.spectra.applied
        self._level()
        return agreement["receiver"]

    def _align_from_zero(self, bins: int) -> bool:
        """Whether there is any signal."""
        self._statics, self._band = self._geometry.no_statics(), self._recorded_band
        self._begin(bins)
        return self._confirm(bins)

    def _begin(self, bins: int) -> None:
        """Find rough statics, and with them the signal's band."""
        with self._spectra(self._whole) as spectra:
            stacker = self._stacker(spectra, bins)
            self._align_neighbours(stacker)
            filtered = np.interp(spectra.omega, self._band.omega, self._band.gain) ** 2
            self._band = WhiteningFilter.favouring(
                spectra.omega, stacker.signal_power() / filtered, spectra.power / filtered
            )

    def _confirm(self, bins: int) -> bool:
        """Tie them again, now that each kind's statics no longer blur the other's stacks. False if there is no signal.

        Statics can be fitted to noise too. Random signs on the traces show how well.
        """
        with self._spectra(self._whole) as spectra:
            stacker = self._stacker(spectra, bins)
            stacker.weights[:] = np.random.default_rng(0).choice([-1, 1], len(stacker.weights))
            scrambled = self._aligned(stacker, "receiver").agreement
            stacker.weights[:] = 1
            if self._align_neighbours(stacker) < _OVER_SCRAMBLED * scrambled + _MARGIN:
                return False
            # In noise a few stations stray beyond the gates' reach. The whole stack is a surer guide than their pairs.
            moves = self._scanned(stacker, "receiver", 2 * self._max_static).moves
            self._statics["receiver"] += np.where(np.abs(moves) > _LEAST_CYCLE_SKIP * self._band.period, moves, 0)
            return True

    def _scanned(self, stacker: SpectralStacker, kind: StationKind, reach: float) -> StationScan:
        return scan_stations(stacker, self._geometry, kind, self._with_traces(kind), self._statics[kind], reach)

    def _refine(self) -> bool:
        """One round. Returns whether the statics have settled."""
        self._fill_in()  # a doubtful station may have strayed, and so gets a fresh start
        before = dict(self._statics)
        with self._spectra(Gates.overlapping(self._traces.axis, self._band.period)) as spectra:
            stacker = self._stacker(spectra)
            self._weigh(stacker)
            scan_moveout(stacker, self._geometry.offsets)
            stacker.favour_coherent_gates()
            fit = SurfaceConsistentFit(stacker, self._geometry)
            for step in range(_STEPS):
                self._statics, self._errors = fit.step(
                    self._statics, {kind: self._size(kind) for kind in STATION_KINDS}
                )
                if step == 1:
                    self._fix_receiver_skips(stacker)
                    for kind in reversed(STATION_KINDS):
                        self._accept(kind, self._scanned(stacker, kind, _GATE_REACH * spectra.gate_length))
                    self._weigh(stacker)
            self._dips = stacker.dips()
        self._level()
        changes = np.concatenate([(self._statics[kind] - before[kind])[self._sure[kind]] for kind in STATION_KINDS])
        return bool(np.abs(changes).max(initial=0) < _SETTLED * self._band.period)

    def _fix_receiver_skips(self, stacker: SpectralStacker) -> None:
        correlated = self._correlated(stacker, "receiver", _GATE_REACH * stacker.spectra.gate_length)
        moves = skipped_cycles(correlated, self._geometry.places["receiver"])
        self._statics["receiver"] = self._statics["receiver"] + moves
        stacker.shifts += moves[self._geometry.stations["receiver"].of_trace, None]

    def _weigh(self, stacker: SpectralStacker) -> None:
        is_sure = self._sure["receiver"][self._geometry.stations["receiver"].of_trace]
        stacker.weights[:] = np.where(is_sure, 1, _DOUBTFUL_WEIGHT)

    def _accept(self, kind: StationKind, judged: StationScan) -> None:
        self._statics[kind] = self._statics[kind] + judged.moves
        self._quality[kind], self._sure[kind] = judged.quality, judged.sure

    def _size(self, kind: StationKind) -> float:
        return float(np.hypot(_rms(self._statics[kind][self._sure[kind]]), _LEAST_SIZE * self._band.period))

    def _is_nil(self, kind: StationKind) -> bool:
        sure = self._sure[kind]
        negligible = max(_NIL_PERIODS * self._band.period, _NIL_ERRORS * _rms(self._errors[kind][sure]))
        return _rms(self._statics[kind][sure]) <= negligible

    def _has_large_one(self, kind: StationKind) -> bool:
        large = np.maximum(_LARGE_PERIODS * self._band.period, _LARGE_ERRORS * self._errors[kind])
        return bool((self._sure[kind] & (np.abs(self._statics[kind]) > large)).any())

    def _wavelength(self) -> float:
        """A gather sees a wave in the receivers' statics only as it varies over the gather's own receivers.

        If they scatter by s about the conversion point, that is the share (2 pi s / wavelength)^2 of its power.
        """
        live = np.flatnonzero(self._is_live)
        if not len(live):
            return 0.0
        to_receiver = (self._geometry.points(np.ones_like(self._fractions)) - self._geometry.points(self._fractions))[
            live, 0
        ]
        scatter = np.sqrt(np.linalg.eigvalsh(np.atleast_2d(np.cov(to_receiver.T, bias=True)))[0].clip(0))
        return float(2 * np.pi * scatter / np.sqrt(_SEEN))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0
