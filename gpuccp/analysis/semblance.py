"""Velocity spectra of a gather, and their peaks."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

#: Stack power over summed trace power. Noise gives 1 on average, and its highest peaks about 6.
_SIGNIFICANT = 9.0
_STEP = 0.01  # between trial velocities
_TOP = 0.7  # of a peak's height
_LONGEST = 1.4  # arrival over vertical time. At wider angles, layers bend events away from the RMS hyperbola.


@dataclass(frozen=True)
class Peak:
    t0: float
    velocity: float
    semblance: float
    strength: float


class Spectrum:
    """Semblance along T^2 = t0^2 + (offset / V)^2. Analytic traces make it blind to the wavelet's phase.

    ``spread_over`` is the number of horizontal dimensions that the gather was summed over.
    """

    def __init__(
        self,
        gather: np.ndarray,
        offsets: np.ndarray,
        times: np.ndarray,
        highest: float,
        limits: tuple[float, float],
        spread_over: int,
    ) -> None:
        self.gather, self.offsets, self.gather_times = gather, offsets, times
        self._spread_over = spread_over
        dt, live = times[1] - times[0], gather.any(axis=1)
        self._offsets, self._highest = offsets[live].astype(np.float32), highest
        # Resampled so finely that the nearest sample will do.
        factor = max(int(np.ceil(24 * highest * dt)), 1)
        size = fft.next_fast_len(len(times) + 64)
        low_pass = (1 / (1 + (fft.rfftfreq(size, dt) / highest) ** 8)).astype(np.float32)
        scaled = gather[live] / (np.abs(gather).max() or 1)
        self._analytic = fft.ifft(fft.rfft(scaled, size) * low_pass, size * factor)[:, : len(times) * factor].copy()
        self._analytic[np.repeat(scaled == 0, factor, axis=1)] = 0
        self._analytic[:, -1] = 0
        self._dt = dt / factor
        self.times = np.arange(max(times[0], 1 / highest), times[-1], 0.5 / highest)
        self.velocities = np.exp(np.arange(np.log(limits[0]), np.log(limits[1]), _STEP))
        self._power, total, count = self._scan(self.times, self.velocities, 3)
        self._significance = self._power / (total + 1e-30)
        self.semblance = self._power / (count * (total + 1e-4 * total.max(initial=0)) + 1e-30)

    def _scan(self, times: np.ndarray, velocities: np.ndarray, window: int) -> np.ndarray:
        """Stack power, summed power and the number of live traces, each of shape (times, velocities)."""
        sums = np.zeros((3, len(times), len(velocities)))
        t0, length = (times / self._dt).astype(np.float32), self._analytic.shape[1]
        start = np.float32(self.gather_times[0] / self._dt - 0.5)
        for n, velocity in enumerate(velocities.tolist()):
            across = self._offsets / np.float32(velocity * self._dt)
            across = across[across < min(t0[-1] * (_LONGEST**2 - 1) ** 0.5, length + start), None]
            arrival = np.sqrt(t0 * t0 + across * across)
            index = np.minimum(arrival - start, length - 1).astype(np.intp) + length * np.arange(len(across))[:, None]
            values = self._analytic.take(index)
            values *= np.clip(5 * _LONGEST - arrival * (5 / t0), 0, 1)
            parts = values.view(np.float32)
            power = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)
            sums[:, :, n] = np.abs(values.sum(axis=0)) ** 2, power, np.count_nonzero(values.real, axis=0)
        return np.maximum(ndimage.uniform_filter1d(sums, window, axis=1), 0)

    def peaks(self, allowed: np.ndarray) -> list[Peak]:
        """Events, strongest first. ``allowed`` masks the (times, velocities) that may be picked."""
        score = np.where(allowed, self._power * self._significance, 0)
        best = score.argmax(axis=1)
        rows = np.arange(len(best))
        ridge, power = score[rows, best], self._power[rows, best]
        # Semblance is blind to amplitude, and faint artefacts of a strong event are coherent too.
        chosen = (ridge == ndimage.maximum_filter1d(ridge, 17)) & (self._significance[rows, best] > _SIGNIFICANT)
        chosen &= (power > 0.1 * ndimage.maximum_filter1d(power, 61)) & (power > 2e-3 * power.max(initial=0))
        inside = np.pad(allowed, ((0, 0), (1, 1)))
        chosen &= inside[rows, best] & inside[rows, best + 2]
        return sorted((self._refine(int(n), best[n]) for n in np.flatnonzero(chosen)), key=lambda peak: -peak.strength)

    def _refine(self, row: int, column: int) -> Peak:
        times = self.times[row] + np.arange(-32, 33) / (16 * self._highest)
        times = times[times > max(self.gather_times[0], 0)]
        velocities = self.velocities[column] * np.exp(_STEP * np.linspace(-12, 12, 97))
        power, total, count = self._scan(times, velocities, 9)
        # By stack power alone: semblance leans late and fast, away from the clutter above a flat event.
        # A reflector sums over its Fresnel zone, which grows with the velocity. That must not count.
        score = ndimage.gaussian_filter(power / velocities ** (2 * self._spread_over), 1, mode="nearest")
        # The middle of the peak's top, not its summit: short offsets make it broad, and noise ripples it.
        ridge = score.max(axis=0)
        height = ridge - _TOP * ridge.max()
        parts, _ = ndimage.label(height > 0)
        centre = np.average(np.arange(len(ridge)), weights=height * (parts == parts[ridge.argmax()]))
        at = score[:, round(centre)].argmax(), round(centre)
        velocity = np.interp(centre, np.arange(len(ridge)), velocities)
        return Peak(
            float(times[at[0]]), float(velocity), float(power[at] / (count[at] * total[at])), power[at] ** 2 / total[at]
        )
