"""A bounded sample of a survey's traces, in classes of offset: all that the diagnosis of its waves looks at."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...compute.arrays import evenly_spaced
from ...io.headers import is_live, offsets_of, water_depths_of
from ...signal.spectrum import analytic_traces, equalised, fft_length, power_of
from ...survey.flow import Flow, headers_at, read_traces

_MOST_TRACES, _MOST_VALUES = 2000, 1 << 20
_FEWEST_SAMPLES = 64  # shorter traces have no spectrum to speak of
_MOST_CLASSES, _FEWEST_CLASSES, _FEWEST_IN_CLASS = 32, 4, 4
_FEWEST_QUIET = 4  # live frames, to find quiet ones among
_SOUND_BINS = slice(2, -1)  # a bias leaks into the lowest two, and the last has no phase
_FRAMES = 8  # side by side, in a first look at the spectrum
_LOW_CUT_ORDER = 8
QUIET_SHARE = 0.2  # of a record's length, at least, is taken to hold only noise


@dataclass(frozen=True, eq=False)
class TraceSample:
    """Traces in order of offset, on one time axis and with their statics applied. Zeros are muted samples."""

    data: np.ndarray
    offsets: np.ndarray
    start: float
    dt: float
    water_depth: float  # of the usual receiver under its source, in metres; 0 unless the headers show a sea

    @classmethod
    def of(cls, flow: Flow) -> "TraceSample | None":
        """None if there is too little to judge."""
        if flow.samples < _FEWEST_SAMPLES:
            return None
        count = min(len(flow), _MOST_TRACES, _MOST_VALUES // flow.samples)
        places = np.sort(np.random.default_rng(0).choice(len(flow), count, replace=False))
        headers = headers_at(flow, places)
        places, headers = places[is_live(headers)], headers[is_live(headers)]
        data = read_traces(flow, places)
        rows = np.flatnonzero(np.ptp(data, axis=1) > 0)
        if len(rows) < _FEWEST_CLASSES * _FEWEST_IN_CLASS:
            return None
        rows = rows[np.argsort(offsets_of(headers)[rows], kind="stable")]
        data, headers = data[rows], headers[rows]
        data /= np.abs(data).max()

        starts = headers["delay"] + headers["static"]
        start = float(np.median(starts))
        index = np.arange(flow.samples) - np.rint((starts - start) / flow.dt).astype(int)[:, None]
        aligned = np.where((index >= 0) & (index < flow.samples), np.take_along_axis(data, index % flow.samples, 1), 0)
        return cls(aligned, offsets_of(headers), start, flow.dt, float(np.median(water_depths_of(headers))))

    @property
    def times(self) -> np.ndarray:
        return self.start + self.dt * np.arange(self.data.shape[1])

    @cached_property
    def classes(self) -> list[np.ndarray]:
        """The rows of each class."""
        return np.array_split(np.arange(len(self.data)), min(len(self.data) // _FEWEST_IN_CLASS, _MOST_CLASSES))

    @cached_property
    def class_offsets(self) -> np.ndarray:
        return self.by_class(self.offsets)

    def by_class(self, values: np.ndarray) -> np.ndarray:
        """The median over each class's traces, which wild ones do not move."""
        return np.array([np.sort(values[rows], axis=0)[len(rows) // 2] for rows in self.classes])

    def spectrogram(self, length: int) -> "Spectrogram":
        """In frames of so many samples."""
        hop = max(length // 2, 1)
        frames = np.lib.stride_tricks.sliding_window_view(self.data, length, axis=1)[:, ::hop]
        spectra = np.fft.rfft(frames * np.hanning(length).astype(np.float32), fft_length(length))[:, :, _SOUND_BINS]
        return Spectrogram(
            power=self.by_class(power_of(spectra)).astype(float),
            times=self.start + self.dt * (hop * np.arange(frames.shape[1]) + (length - 1) / 2),
            frequencies=np.fft.rfftfreq(fft_length(length), self.dt)[_SOUND_BINS],
            is_live=self.by_class((frames != 0).mean(axis=2)) > 0.5,
        )

    @cached_property
    def frequency(self) -> float:
        """The mean frequency of what comes and goes, which steady noise and hum do not. In Hz."""
        frames = self.spectrogram(self.data.shape[1] // _FRAMES)
        passing = equalised(np.maximum(frames.power - 2 * frames.noise[:, None], 0), axis=(1, 2))
        weights = np.sqrt(passing.sum(axis=(0, 1))) ** 3 + 1e-100
        return float(np.average(frames.frequencies, weights=weights))

    def envelopes(self, frequency: float) -> np.ndarray:
        """(classes, samples): amplitudes in a wide band around this frequency."""
        samples = self.data.shape[1]
        length = fft_length(samples + samples // _FRAMES)
        ratio = np.fft.rfftfreq(length, self.dt) / frequency

        centred = self.data - self.data.mean(axis=1, keepdims=True)
        analytic = analytic_traces(centred, ratio**2 * np.exp(1 - ratio**2), length)
        return self.by_class(np.abs(analytic)).astype(float)

    def narrow_envelopes(self, frequencies: np.ndarray, bandwidth: float) -> Iterator[np.ndarray]:
        """Likewise from a few traces of each class, in narrow bands: Gaussians in the logarithm of frequency."""
        rows = np.array([own[evenly_spaced(len(own), _FEWEST_IN_CLASS + 1)][:_FEWEST_IN_CLASS] for own in self.classes])
        length = fft_length(2 * self.data.shape[1])
        logarithms = np.log(np.maximum(np.fft.rfftfreq(length, self.dt), 1e-9))
        for frequency in frequencies:
            response = np.exp(-0.5 * ((logarithms - np.log(frequency)) / bandwidth) ** 2)
            yield np.sort(np.abs(analytic_traces(self.data[rows], response, length)), axis=1)[:, _FEWEST_IN_CLASS // 2]

    def above(self, frequency: float) -> "TraceSample":
        """Without what is much lower than this, in Hz."""
        length = fft_length(2 * self.data.shape[1])
        ratio = (np.fft.rfftfreq(length, self.dt) / frequency) ** _LOW_CUT_ORDER
        filtered = np.fft.irfft(np.fft.rfft(self.data, length) * (ratio / (1 + ratio)).astype(np.float32), length)
        return replace(self, data=filtered[:, : self.data.shape[1]] * (self.data != 0))


@dataclass(frozen=True, eq=False)
class Spectrogram:
    power: np.ndarray  # (classes, frames, frequencies)
    times: np.ndarray
    frequencies: np.ndarray
    is_live: np.ndarray  # (classes, frames)

    @cached_property
    def noise(self) -> np.ndarray:
        """(classes, frequencies): the power in the quiet frames."""
        floors = np.zeros_like(self.power[:, 0])
        for number in np.flatnonzero(self.is_live.sum(axis=1) >= _FEWEST_QUIET):
            floors[number] = np.quantile(self.power[number, self.is_live[number]], QUIET_SHARE, axis=0)
        return floors
