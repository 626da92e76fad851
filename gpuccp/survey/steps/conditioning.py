"""Band-pass, gain, mute and AGC, and the checks of their values. The kernels apply them as they decode."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kernels_cuda.conditioning import condition_tables, transform_length
from kernels_cuda.records import ONSET, Conditioning, ConditionTables, Samples

from ...compute.arrays import as_numbers
from ...errors import BadSamples, GpuccpError, require_positive, wrong_type
from ...io.headers import is_live, offsets_of
from ...signal.spectrum import rms_period
from ...wording import listing, plural
from ..flow import Flow
from ..geometry.positions import HEADER_CHUNK
from ..pieces import Piece, ProcessingStep, as_samples, take

#: The filter reaches at least this many periods of its narrower ramp's width. It has then died down by 60 dB.
_RINGING_PERIODS = 2
#: In samples. A sample at the mute's very time is live, though statics are held in float32.
_ROUNDING = 1e-3
#: In samples. A power of time has no meaning at time 0 or before it.
_EARLIEST_GAINED = 0.01

_LEAST_POWER, _GREATEST_POWER = -2, 6  # far beyond any use, and the gain stays within float32
_LONGEST_AGC = 10  # records: a longer window was surely meant in milliseconds
_PROBES = 24  # traces whose period is measured


class Corners(NamedTuple):
    """A band-pass's, in Hz: it rises as a squared sine from the first to the second, and falls between the others."""

    low_cut: float
    low_pass: float
    high_pass: float
    high_cut: float

    def response(self, samples: int, dt: float) -> np.ndarray:
        """At each frequency of a transform in which the impulse response cannot wrap round the trace."""
        length = transform_length(samples, self._ringing(samples, dt))
        lags = np.abs(np.fft.fftfreq(length, 1 / length))
        upper = _low_pass(self.high_pass * dt, self.high_cut * dt, lags)
        lower = _low_pass(self.low_cut * dt, self.low_pass * dt, lags)
        return np.fft.rfft(np.where(lags <= length - samples, upper - lower, 0)).real

    def _ringing(self, samples: int, dt: float) -> int:
        """In samples to either side. No more of it than a trace's length can matter."""
        ramps = [self.high_cut - self.high_pass]
        if self.low_pass > 0:
            ramps.append(self.low_pass - self.low_cut)
        cycles_a_sample = min(ramps) * dt
        if cycles_a_sample * samples <= _RINGING_PERIODS:
            return samples
        return math.ceil(_RINGING_PERIODS / cycles_a_sample)


def _low_pass(start: float, end: float, lags: np.ndarray) -> np.ndarray:
    """The impulse response of a raised cosine that falls from ``start`` to ``end``, in cycles a sample."""
    width = end - start
    taper = np.pi / 4 * (np.sinc(width * lags + 0.5) + np.sinc(width * lags - 0.5))
    return (start + end) * np.sinc((start + end) * lags) * taper


class Mute(NamedTuple):
    """Times in seconds at rising offsets in metres: linear between them, and held beyond the ends."""

    offsets: tuple[float, ...]
    times: tuple[float, ...]

    @classmethod
    def of(cls, mute: Any) -> "Mute":
        pairs = as_numbers("mute", mute)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or not np.isfinite(pairs).all():
            raise GpuccpError(
                "`mute` takes pairs of an offset in metres and a time in seconds, as in "
                "`mute=[(0, 0.15), (1000, 0.7)]`."
            )
        offsets, times = pairs.T
        if offsets[0] < 0 or (np.diff(offsets) <= 0).any():
            raise GpuccpError(
                "`mute` needs offsets that rise, from 0 up. They are distances, for both sides of the shot."
            )
        return cls(tuple(offsets.tolist()), tuple(times.tolist()))

    def at(self, headers: np.ndarray) -> np.ndarray:
        return np.interp(offsets_of(headers), self.offsets, self.times)

    def __str__(self) -> str:
        return ", ".join(f"{time:g} s at {offset:g} m" for offset, time in zip(self.offsets, self.times, strict=True))


@dataclass(frozen=True, eq=False)
class Conditioner(ProcessingStep):
    """For traces of ``length`` samples, of which any beyond ``largest`` is damage."""

    length: int
    dt: float
    largest: float
    bandpass: Corners | None = None
    gain_power: float = 0.0
    agc: float | None = None
    mute: Mute | None = None

    @property
    def largest_raw_sample(self) -> float:
        return self.largest

    @property
    def notes(self) -> dict[str, str]:
        notes = {}
        if self.bandpass is not None:
            notes["band-pass"] = "-".join(f"{corner:g}" for corner in self.bandpass) + " Hz, zero phase"
        if self.gain_power:
            notes["gain"] = f"time to the power of {self.gain_power:g}"
        if self.agc is not None:
            notes["AGC"] = f"mean magnitude in {self.agc:g} s"
        if self.mute is not None:
            notes["mute"] = str(self.mute)
        return notes

    @property
    def parameters(self) -> Any:
        return {
            "bandpass": self.bandpass,
            "gain_power": self.gain_power,
            "agc": self.agc,
            "mute": self.mute,
            "largest_sample": self.largest,
        }

    def samples(self, piece: Piece) -> Samples:
        samples = piece.samples()
        if samples.conditioning is not None:  # a kernel takes one at a time
            samples = as_samples(piece.values())
        headers = piece.headers()
        onsets = np.empty(len(headers), ONSET)
        onsets["start"] = _start_times(headers) / self._duration
        onsets["muted"] = self.muted_samples(headers)
        return replace(samples, conditioning=Conditioning(self._tables, onsets))

    def muted_samples(self, headers: np.ndarray) -> np.ndarray:
        """How many there are at the start of each trace."""
        earliest = np.full(len(headers), -np.inf) if self.mute is None else self.mute.at(headers)
        if self.gain_power:
            earliest = np.maximum(earliest, _EARLIEST_GAINED * self.dt)
        return np.clip(np.ceil((earliest - _start_times(headers)) / self.dt - _ROUNDING), 0, self.length)

    @property
    def _duration(self) -> float:
        return self.length * self.dt

    @cached_property
    def _tables(self) -> ConditionTables:
        return condition_tables(
            self.length,
            response=None if self.bandpass is None else self.bandpass.response(self.length, self.dt),
            power=self.gain_power,
            scale=self._duration**self.gain_power,
            reach=0 if self.agc is None else int(np.clip(round(self.agc / 2 / self.dt), 1, self.length)),
            largest=self.largest,
        )


def _start_times(headers: np.ndarray) -> np.ndarray:
    return headers["delay"] + headers["static"]


def conditioner_for(flow: Flow, bandpass: Any, gain_power: Any, agc: Any, mute: Any) -> Conditioner | None:
    """From those keywords of :func:`gpuccp.condition`. It is None if they ask for nothing."""
    corners = None if bandpass is None else _corners(flow, bandpass)
    power = 0.0 if gain_power is None else _power(gain_power)
    window = None if agc is None else _window(flow, agc)
    mute_line = None if mute is None else Mute.of(mute)
    if mute_line is not None:
        flow.require_sound()
    if corners is None and not power and window is None and mute_line is None:
        return None
    return Conditioner(flow.samples, flow.dt, flow.largest_sample, corners, power, window, mute_line)


def require_worthwhile(flow: Flow, step: Conditioner) -> None:
    """Refuse one that would leave nothing of the traces, or of their wavelet."""
    _require_live_samples(flow, step)
    _require_whole_period(flow, step)


def _corners(flow: Flow, bandpass: Any) -> Corners:
    values = as_numbers("bandpass", bandpass)
    if values.shape != (4,) or not np.isfinite(values).all():
        raise GpuccpError("`bandpass` takes four corners in Hz, as in `bandpass=(6, 10, 30, 40)`.")
    corners = Corners(*values.tolist())
    if corners.low_cut < 0 or (np.diff(values) < 0).any() or corners.low_cut == corners.high_cut:
        shown = ", ".join(f"{corner:g}" for corner in corners)
        raise GpuccpError(f"`bandpass=({shown})`: its corners are out of order. Give them rising, from 0 Hz up.")
    nyquist = 0.5 / flow.dt
    if corners.high_cut > nyquist and not np.isclose(corners.high_cut, nyquist):
        raise GpuccpError(
            f"{flow.name}: `bandpass` reaches {corners.high_cut:g} Hz, over the Nyquist frequency of {nyquist:g} Hz "
            f"for samples at {flow.dt * 1e3:g} ms. Lower its corners."
        )
    return corners


def _power(gain_power: Any) -> float:
    power = as_numbers("gain_power", gain_power)
    if power.shape != () or not _LEAST_POWER <= power <= _GREATEST_POWER:
        raise GpuccpError(f"`gain_power` takes one number from {_LEAST_POWER} to {_GREATEST_POWER}. 1 or 2 is usual.")
    return float(power)


def _window(flow: Flow, agc: Any) -> float:
    if isinstance(agc, bool):
        raise wrong_type("agc", "a window in seconds", agc)
    require_positive("agc", agc)
    duration = flow.samples * flow.dt
    if agc > _LONGEST_AGC * duration:
        raise GpuccpError(
            f"{flow.name}: `agc={agc:g}` s is far longer than its {duration:g} s traces. Give it in seconds, not ms."
        )
    return float(agc)


def leaves_nothing(flow: Flow, is_left: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Whether it has live traces, of whose headers none passes the test. It stops at the first that does."""
    has_live = False
    for piece in flow.pieces(HEADER_CHUNK):
        headers = piece.headers()
        live = headers[is_live(headers)]
        if is_left(live).any():
            return False
        has_live |= len(live) > 0
    return has_live


def _require_live_samples(flow: Flow, step: Conditioner) -> None:
    if not leaves_nothing(flow, lambda headers: step.muted_samples(headers) < flow.samples):
        return
    end = flow.delay + flow.dt * (flow.samples - 1)
    if step.mute is None:
        raise GpuccpError(f"{flow.name}: its traces end at {end:g} s, so `gain_power` leaves nothing. Check `delay`.")
    raise GpuccpError(
        f"{flow.name}: `mute` leaves no sample, for its traces end at {end:g} s. Give earlier times, in seconds."
    )


def _require_whole_period(flow: Flow, step: Conditioner) -> None:
    """In a shorter window the AGC turns every wavelet into a square wave."""
    if step.agc is None:
        return
    filtered = flow.then(replace(step, agc=None, gain_power=0.0, mute=None))
    probes = filtered.probes(_PROBES) if len(flow) else []
    traces = [piece.decoded() for piece in probes if is_live(piece.headers())[0]]
    period = flow.dt * rms_period(np.reshape(traces, (-1, flow.samples)))
    if step.agc < period:
        raise GpuccpError(
            f"{flow.name}: `agc={step.agc:g}` s is under one period of its traces, which is about {period:.2g} s. "
            "Give a window of ten periods or more."
        )


def bad_samples_in(piece: Piece, rows: np.ndarray, largest: float) -> BadSamples:
    """The refusal of these rows of it. Where the traces are conditioned, the limit that counts is the raw one."""
    raw_limits = (step.largest_raw_sample for step in piece.steps if isinstance(step, ProcessingStep))
    return BadSamples(
        f"{piece.part.name}: NaN, infinite or huge (over {next(raw_limits, largest):.0e}) samples in "
        f"{plural('trace', len(rows))} {listing(take(piece.numbers, rows) + 1)}. Give `skip_bad=True` to leave such "
        "traces out, or raise `largest_sample`."
    )
