"""The frequencies of the reflections, of the noise, and of hum."""

from dataclasses import dataclass

import numpy as np

from ...signal.smoothing import running_maximum
from ...signal.spectrum import equalised, fft_length, power_of
from .coherent_noise import FirstArrivals
from .surface_waves import SlowWave, SurfaceWaves
from .trace_sample import Spectrogram, TraceSample

_FRAME_PERIODS = 6  # long enough to tell the low cut from zero, and short enough to fit between waves
_FEWEST_FRAMES = 5  # side by side
_DYNAMIC_RANGE = 0.02  # of the signal's strongest power: noise under this counts as this
_EDGE = 0.25  # of the best ratio of signal to noise
_CHANCE = 12.0  # over the root of the number of traces: the best ratio that noise alone seems to have
_STRONGEST = 1 / 3  # the share of the window's frames that the signal is measured in
_BEFORE = 1.5  # half frames, from a frame's middle to the first arrivals' peak
_LOW_FLANK = 4  # a power of frequency: that at which a Ricker wavelet's power rises
_LINE_OVER_FLOOR = 4.0  # in power, in both halves of the record
_FAINTEST_LINE = 1e-3  # of the strongest power: anything less does no harm
_LINE_WIDTH, _LINE_FLANK = 3, 6  # in steps of the frequency resolution
_STEADY = 0.4  # a line's power in the weaker half of a trace, over that in the stronger
_HUM_TRACES = 500
_FINER = 4  # the frequencies at which a line is sought, in each such step


@dataclass(frozen=True, eq=False)
class SignalAndNoise:
    """Powers in the window of the reflections, but for ``roll``, which is in that of the ground roll."""

    frequencies: np.ndarray
    signal: np.ndarray
    noise: np.ndarray
    roll: np.ndarray
    by_class: np.ndarray  # the signal in each class of offset, weighted by its usual spectrum

    @property
    def ratio(self) -> np.ndarray:
        return self.signal / (self.noise + _DYNAMIC_RANGE * self.signal.max() + 1e-300)

    @property
    def peak(self) -> float:
        """The frequency at which the signal stands highest over the noise."""
        return float(np.average(self.frequencies, weights=self.ratio**2 + 1e-300))

    def edges(self) -> tuple[float, float]:
        """Where the ratio first falls to a quarter of its best, on each side of it."""
        ratio = self.ratio
        best = int(ratio.argmax())
        low, high = (
            _crossing(self.frequencies[side], ratio[side], _EDGE * ratio[best])
            for side in (slice(best, None, -1), slice(best, None))
        )
        return low, high

    def noise_outside(self, low: float, high: float) -> float:
        """What a filter would remove, over the signal's power."""
        is_outside = (self.frequencies < low) | (self.frequencies > high)
        return float(self.noise[is_outside].sum() / self.signal.sum())

    @property
    def roll_top(self) -> float:
        """The frequency at which the ground roll has fallen to half its power."""
        best = int(self.roll.argmax())
        return _crossing(self.frequencies[best:], self.roll[best:], self.roll[best] / 2)


def _crossing(frequencies: np.ndarray, values: np.ndarray, level: float) -> float:
    under = np.flatnonzero(values < level)
    if not len(under):
        return float(frequencies[-1])
    pair = [under[0], under[0] - 1]
    return float(np.interp(level, values[pair], frequencies[pair]))


def measure_spectra(
    records: TraceSample, frequency: float, first: FirstArrivals | None, waves: SurfaceWaves
) -> SignalAndNoise | None:
    """None if nothing stands over the noise. ``frequency`` is roughly that of the reflections."""
    length = min(round(_FRAME_PERIODS / (frequency * records.dt)), records.data.shape[1] // _FEWEST_FRAMES)
    frames = records.spectrogram(length)
    offsets, half = records.class_offsets[:, None], length * records.dt / 2
    window, in_roll = frames.is_live.copy(), np.zeros_like(frames.is_live)
    if first is not None:
        window &= frames.times > first.at(offsets) + half
    if waves.roll is not None:
        in_roll = window & waves.roll.holds(offsets, frames.times, 0)
    for wave in (wave for wave in waves if wave is not None):
        clear = window & ~wave.holds(offsets, frames.times, half / 2)
        window = clear if clear.any() else window
    window = _strongest(frames, window)
    if not window.any():
        return None

    # Every class counts alike, however strong it is.
    measured = np.asarray(window.any(axis=1))
    totals, noise = _mean_power(frames, window), _noise(frames, first, offsets, half) * measured[:, None]
    signal = np.maximum(totals - noise * _noise_bias(totals[measured], noise[measured]), 0)
    rolls = np.maximum(_mean_power(frames, in_roll) - totals, 0)
    weights = 1 / ((signal + noise).sum(axis=1, keepdims=True) + 1e-300)
    usual_signal = np.median((signal * weights)[measured], axis=0)
    if waves.roll is not None:
        usual_signal = _without_coda(frames.frequencies, usual_signal, waves.roll)
    spectra = SignalAndNoise(
        frames.frequencies,
        signal=usual_signal,
        noise=np.median((noise * weights)[measured], axis=0),
        roll=equalised(rolls).sum(axis=0),
        by_class=signal @ usual_signal,
    )
    return spectra if spectra.ratio.max() > _CHANCE / np.sqrt(len(records.data)) else None


def _noise(frames: Spectrogram, first: FirstArrivals | None, offsets: np.ndarray, half: float) -> np.ndarray:
    """(classes, frequencies). Dense reflections leave no frame quiet, but for those before the first arrivals."""
    if first is None:
        return frames.noise
    is_before = frames.is_live & (frames.times < first.at(offsets) - _BEFORE * half)
    return np.minimum(frames.noise, np.median(frames.power[is_before], axis=0)) if is_before.any() else frames.noise


def _without_coda(frequencies: np.ndarray, signal: np.ndarray, roll: SlowWave) -> np.ndarray:
    """Ground roll is scattered far beyond its cone. In its band, signal is at most the flank of what lies above."""
    top = np.clip(roll.highest, np.sqrt(2) * roll.frequency, 2 * roll.frequency)
    above = signal[frequencies >= top]
    return np.minimum(signal, above.max() * (frequencies / top) ** _LOW_FLANK) if above.any() else signal


def _strongest(frames: Spectrogram, window: np.ndarray) -> np.ndarray:
    """Those of each class's frames that stand highest over the noise, since reflections may be few."""
    floor = frames.noise + 1e-6 * frames.power.max(axis=(1, 2))[:, None] + 1e-300
    score = np.where(window, (frames.power / floor[:, None]).sum(axis=2), 0)
    rank = np.argsort(np.argsort(-score, axis=1), axis=1)
    return window & (rank < _STRONGEST * window.sum(axis=1, keepdims=True))


def _mean_power(frames: Spectrogram, window: np.ndarray) -> np.ndarray:
    """(classes, frequencies)."""
    return (frames.power * window[:, :, None]).sum(axis=1) / np.maximum(window.sum(axis=1, keepdims=True), 1)


def _noise_bias(totals: np.ndarray, noise: np.ndarray) -> float:
    """The quiet frames are quiet partly by chance. The frequencies with the least signal show by how much."""
    ratios = np.median((totals + 1e-300) / (noise + 1e-300), axis=0)
    return float(np.clip(np.quantile(ratios, 0.25), 1, 2))


def find_hum(records: TraceSample) -> list[float]:
    """The frequencies of narrow lines that last through the record, in Hz."""
    length = records.data.shape[1] // 2
    some = records.data[:: len(records.data) // _HUM_TRACES + 1]
    halves = some[:, : 2 * length].reshape(-1, 2, length) * np.hanning(length).astype(np.float32)
    spectra = np.fft.rfft(halves, fft_length(_FINER * length))
    by_half = equalised(power_of(spectra).astype(float), axis=(1, 2))
    power = by_half.min(axis=1).mean(axis=0)  # a passing wave is in only one half
    is_steady = power > _STEADY * by_half.max(axis=1).mean(axis=0)

    width, reach = _FINER * _LINE_WIDTH, _FINER * (_LINE_WIDTH + _LINE_FLANK)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(power, reach, "reflect"), 2 * reach + 1)
    flanks = np.median([around[:, : reach - width], around[:, reach + width + 1 :]], axis=2)
    floor = np.maximum(flanks.max(axis=0), _FAINTEST_LINE * power.max())
    is_top = power == running_maximum(power, width)
    is_line = is_top & is_steady & (power > _LINE_OVER_FLOOR * floor)
    is_line[:reach] = False  # so few cycles cannot be told from swell
    return [round(float(line), 1) for line in np.fft.rfftfreq(fft_length(_FINER * length), records.dt)[is_line]]
