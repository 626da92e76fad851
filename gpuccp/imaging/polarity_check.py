"""Whether the two sides of a split spread have the same sign, and a warning if they would cancel.

Two traces at equal offsets on opposite sides hold the same arrivals, so they need no velocities. Statics and dip
shift one against the other, and half a period looks like a reversal. So each pair votes with the phase of its
correlation at the peak of the correlation's envelope, which no shift changes. Noise makes votes random, not wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from ..defaults import Polarity
from ..errors import SHORTEST, warn
from ..io.headers import is_live, offsets_of
from ..signal.correlation import parabolic_peak
from ..signal.gain import scaled_to_peak
from ..signal.spectrum import equalised, fft_length, power_of
from ..survey.flow import Flow, headers_at, read_traces
from ..survey.geometry.spread import position_hash
from ..survey.geometry.stations import STATION_KINDS, Stations
from ..survey.grid.bins import unit_vectors

_QUICK_PAIRS, _SECOND_PAIRS, _FEWEST_PAIRS = 64, 256, 12
_WORTH_A_LOOK = 2.0  # a margin that more pairs may settle
_CANDIDATES_A_PAIR = 64  # traces whose headers are searched
_RUNS = 4  # of neighbouring traces, spread through the survey
_MOST_SAMPLES = 1024  # of each trace, for a quick look
_LEAST_INLINE = 0.5  # of the offset: across the line, an inline sensor records little
#: Of the receiver interval. Ground roll changes its phase with distance, so offsets should be nearly the same.
_SAME_OFFSET, _NEXT_OFFSET = 0.25, 0.51
_LONGEST_SHIFT = 0.125  # of the trace
_USUAL_SHIFT = 3.0  # periods: a peak this far out must be twice as high, since noise has many
_DYNAMIC_RANGE = 1e-3  # of the strongest frequency's power: weaker ones are not trusted
#: The mean vote must reach this, and so many standard deviations of random votes: one chance in 30,000.
_LEAST_AGREEMENT, _LEAST_MARGIN = 0.25, 4.0


class PolarityCheck(NamedTuple):
    """What some pairs of traces say. ``agreement`` runs from 1, for the same sign, to -1."""

    pairs: int
    agreement: float

    @property
    def margin(self) -> float:
        """In standard deviations of chance. The cosine of a random phase has a variance of a half."""
        return float(abs(self.agreement) * np.sqrt(2 * self.pairs))

    @property
    def polarity(self) -> Polarity | None:
        """None if they cannot tell."""
        if self.pairs < _FEWEST_PAIRS or abs(self.agreement) < _LEAST_AGREEMENT or self.margin < _LEAST_MARGIN:
            return None
        return "radial" if self.agreement > 0 else "inline"


def _candidates(traces: int, most: int) -> np.ndarray:
    if traces <= most:
        return np.arange(traces)
    length = most // _RUNS
    starts = (2 * np.arange(_RUNS) + 1) * traces // (2 * _RUNS) - length // 2
    return (starts[:, None] + np.arange(length)).ravel()


def _matches(groups: np.ndarray, offsets: np.ndarray, is_ahead: np.ndarray, tolerance: float) -> np.ndarray:
    """(pairs, 2) rows of one group, on opposite sides and at the same offset. No row comes twice."""
    order = np.lexsort((offsets, groups))
    one, other = order[:-1], order[1:]
    fits = (groups[one] == groups[other]) & (is_ahead[one] != is_ahead[other])
    fits &= offsets[other] - offsets[one] <= tolerance
    index = np.arange(len(fits))
    since_misfit = index - np.maximum.accumulate(np.where(fits, -1, index))
    fits &= since_misfit % 2 == 1
    return np.column_stack([one[fits], other[fits]])


def _opposite_pairs(flow: Flow, azimuth: float, wanted: int) -> np.ndarray:
    """(pairs, 2) places. Those that share a receiver, and so its static, come first."""
    places = _candidates(len(flow), wanted * _CANDIDATES_A_PAIR)
    headers = headers_at(flow, places)
    offsets = offsets_of(headers)
    along = (headers["receiver"] - headers["source"]) @ unit_vectors(azimuth)[0]
    is_free = is_live(headers) & (np.abs(along) > _LEAST_INLINE * offsets)
    interval = flow.whole.geometry.spread.interval_or(0.01 * flow.whole.geometry.offsets.high)
    sources, receivers = (
        Stations.among(kind, headers[kind], max(interval, SHORTEST)).numbers(headers[kind]) for kind in STATION_KINDS
    )
    anywhere = np.zeros(len(places), int)

    pairs = np.empty((0, 2), int)
    for groups, tolerance in (
        (receivers, _SAME_OFFSET),
        (sources, _SAME_OFFSET),
        (anywhere, _SAME_OFFSET),
        (sources, _NEXT_OFFSET),
    ):
        rows = np.flatnonzero(is_free)
        found = rows[_matches(groups[rows], offsets[rows], along[rows] > 0, tolerance * interval)]
        scrambled = np.argsort(position_hash(headers["source"][found[:, 0]] + np.pi * headers["receiver"][found[:, 0]]))
        found = found[scrambled[: wanted - len(pairs)]]
        is_free[found] = False
        pairs = np.concatenate([pairs, found])
        if len(pairs) == wanted:
            break
    return places[pairs]


def _votes(traces: np.ndarray) -> np.ndarray:
    """``traces`` is (pairs, 2, samples). Each vote is the cosine of a pair's difference in phase."""
    length = fft_length(math.ceil(traces.shape[2] * (1 + _LONGEST_SHIFT)))
    spectra = np.fft.rfft(traces - traces.mean(axis=2, keepdims=True), length)
    power = equalised(power_of(spectra)).mean(axis=(0, 1))

    # Whiten what stands over the noise: that sharpens the envelope, and takes hum's weight away.
    floor = max(np.sort(power)[len(power) // 2], _DYNAMIC_RANGE * power.max(), 1e-15)
    weight = np.maximum(power - floor, 0) / (power + floor) ** 2
    correlations = np.fft.ifft(spectra[:, 0] * spectra[:, 1].conj() * weight, length)
    reach = max(int(_LONGEST_SHIFT * traces.shape[2]), 1)
    lags = np.arange(-reach, reach + 1)
    correlations = correlations[:, lags % length]
    periods = lags * np.average(np.fft.rfftfreq(length), weights=weight * power + 1e-30)

    # The phase turns quickly with the lag, so the peak is placed between samples.
    envelopes, rows = np.abs(correlations), np.arange(len(traces))
    inner = envelopes[:, 1:-1]
    heights = np.where((inner > envelopes[:, :-2]) & (inner >= envelopes[:, 2:]), inner, 0)
    peak = (heights / (1 + np.abs(periods[1:-1]) / _USUAL_SHIFT)).argmax(axis=1) + 1
    before, top, after = (envelopes[rows, peak + step] for step in (-1, 0, 1))
    is_peak = (top > before) & (top >= after)
    fraction = parabolic_peak(before, top, after)
    at_peak = correlations[rows, peak]
    turn = np.angle(correlations[rows, peak + 1] * at_peak.conj() + at_peak * correlations[rows, peak - 1].conj())
    return np.where(is_peak, np.cos(np.angle(at_peak) + fraction * turn), 0)


def check_polarity(flow: Flow, azimuth: float, pairs: int, samples: int | None = None) -> PolarityCheck:
    """The sides are ahead of the shot and behind it, along ``azimuth``. It reads so many pairs and samples."""
    places = _opposite_pairs(flow, azimuth, pairs)
    if len(places) < _FEWEST_PAIRS:
        return PolarityCheck(len(places), 0.0)
    traces = read_traces(flow, places.ravel()).reshape(len(places), 2, -1)
    if samples is not None:
        traces = _shortened(traces, samples)
    has_data = (np.count_nonzero(traces, axis=2) > 0).all(axis=1)
    if not has_data.any():
        return PolarityCheck(0, 0.0)
    votes = _votes(scaled_to_peak(traces[has_data]))
    return PolarityCheck(len(votes), float(votes.mean()))


def _shortened(traces: np.ndarray, samples: int) -> np.ndarray:
    """The run of so many samples in which the traces are strongest."""
    if traces.shape[2] <= samples:
        return traces
    total = np.cumsum(np.abs(scaled_to_peak(traces)).sum(axis=(0, 1)))
    start = int(np.argmax(total[samples:] - total[:-samples]))
    return traces[:, :, start : start + samples]


def warn_of_wrong_polarity(flow: Flow, polarity: Polarity, azimuth: float) -> None:
    """``polarity`` is what the image took the traces to have."""
    check = check_polarity(flow, azimuth, _QUICK_PAIRS, _MOST_SAMPLES)
    if check.polarity is None and check.margin > _WORTH_A_LOOK:
        check = check_polarity(flow, azimuth, _SECOND_PAIRS, _MOST_SAMPLES)
    if check.polarity in (None, polarity):
        return
    remedy = 'Give `polarity="inline"` on a 2-D line, or rotate to radial.'
    if polarity == "inline":
        remedy = 'Leave out `polarity="inline"`.'
    warn(f"{flow.name}: the two sides of the spread have opposite polarity, and cancel in the image. {remedy}")
