"""How far apart the images of two reciprocal tiles lie."""

import numpy as np
from scipy import fft, ndimage

_BACKGROUND = 6  # times the smoothing: anything broader cannot be placed
_FAINTEST = 0.05  # lateral variation over amplitude: under this it is the acquisition's, not the earth's


def _smooth(values: np.ndarray, width: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(values, (*width, 0)[: values.ndim], mode="constant", truncate=3)


def _total(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sum of products at each time."""
    return np.einsum("ijk,ijk->k", a, b)


def _without_footprint(data: np.ndarray, live: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """A flat layer changes with offset, and so repeats from cell to cell of a tile. Fit that, and remove it."""
    offset = offset - offset.sum(axis=(0, 1)) / np.maximum(live.sum(axis=(0, 1)), 1)
    offset /= np.abs(offset).max() + 1e-9
    rest, basis = data.copy(), [live / np.sqrt(_total(live, live) + 1e-6)]
    for _ in range(3):
        term = basis[-1] * offset
        for earlier in basis:
            term -= earlier * _total(term, earlier)
        basis.append(term / np.sqrt(_total(term, term) + 1e-6))
    for term in basis:
        rest -= term * _total(rest, term)
    return rest


class Features:
    """What varies sideways in one tile's image. Arrays are (rows, columns, samples), and ``width`` is in bins."""

    def __init__(self, data: np.ndarray, fold: np.ndarray, offset: np.ndarray, width: np.ndarray) -> None:
        live = (fold > 0).astype(np.float32)
        count, scale = np.maximum(live.sum(axis=(0, 1)), 1), np.abs(data).max() or 1
        data = data / scale
        self.mean, self._data, self._width = scale * data.sum(axis=(0, 1)) / count, data, width
        rest = _without_footprint(data, live, offset)
        self._near = near = _smooth(live, width) + 1e-6
        self._trust = trust = np.minimum(near / (0.7 * np.median(near[live > 0])), 1) ** 2
        fine = _smooth(rest, width) / near

        # Noise differs from bin to bin, so smoothing leaves a known share of it. Whatever else is left is signal.
        noise = _total(live, 1 / near) / count / np.prod(np.maximum(2 * np.sqrt(np.pi) * width, 1))
        kept, varying, whole = (ndimage.gaussian_filter1d(_total(v, v), 2) + 1e-20 for v in (fine * live, rest, data))
        signal = np.clip((kept / varying - noise) / np.maximum(1 - noise, 0.1), 0, 1)
        earthly = signal * varying / (signal * varying + _FAINTEST**2 * whole + 1e-6 * whole.max())
        weight = signal * earthly**2 * count / count.max()
        self.strength = float(np.average(earthly, weights=weight**2 * varying + 1e-300))

        some = weight * np.sqrt(varying) >= 0.03 * (weight * np.sqrt(varying)).max()
        broad, cover = (_smooth(values[..., some], _BACKGROUND * width) for values in (rest, live))
        self.values = np.zeros_like(data)
        self.values[..., some] = trust[..., some] * (fine[..., some] - broad / (cover + 1e-6)) * weight[some]
        self.power = _total(self.values, self.values).astype(float)
        self.area = trust @ self.power / (self.power.sum() + 1e-300)

    def picture(self) -> np.ndarray:
        return np.ma.masked_where(self._trust < 0.2, _smooth(self._data, self._width) / self._near)


class Match:
    """The likeness of two images, as the second is moved by rows and columns."""

    def __init__(self, first: Features, second: Features) -> None:
        self._shape = shape = [fft.next_fast_len(3 * size // 2) for size in first.area.shape]
        product, variance = np.zeros(shape, complex), 0.0
        telling = first.power * second.power
        telling = ndimage.maximum_filter1d(telling >= 1e-3 * telling.max(), 3)
        ones, others = (fft.rfft(image.values[..., telling], axis=2, norm="ortho") for image in (first, second))
        for n in range(ones.shape[2]):
            term = fft.fft2(ones[..., n], shape) * fft.fft2(others[..., n], shape).conj()
            product, variance = product + term, variance + float((np.abs(term).astype(float) ** 2).sum())
        covariance = fft.ifft2(product).real
        # Under random phases it would scatter by this much.
        scatter = np.sqrt(variance / 2 / (max(min(first.area.sum(), second.area.sum()), 1) * np.prod(shape)))
        self._significance = min(first.strength, second.strength) * covariance / (scatter + 1e-300)

        def correlate(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.maximum(fft.irfft2(fft.rfft2(a, shape) * fft.rfft2(b, shape).conj(), shape), 0)

        energies = [(image.values.astype(float) ** 2).sum(axis=2) for image in (first, second)]
        shared = np.sqrt(correlate(energies[0], second.area) * correlate(first.area, energies[1]))
        self._likeness = 2 * covariance / (shared + 0.1 * shared.max() + 1e-300)

    def at(self, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Significance in standard deviations, and normalised correlation, at (n, 2) shifts."""
        inside = (np.abs(shifts) <= np.array(self._shape) / 3).all(axis=1)
        significance, likeness = (
            ndimage.map_coordinates(values, shifts.T, mode="grid-wrap") * inside
            for values in (self._significance, self._likeness)
        )
        return significance, likeness
