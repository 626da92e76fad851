"""The Kirchhoff operator's scale, tapers, rho filter and anti-alias filters, as the kernels take them.

The weights of obliquity and spreading are worked out for each sample, by ``kirchhoff_weights`` in
``kernels_cuda/include/kirchhoff.h``.
"""

import numpy as np

from kernels_cuda.records import MIGRATION_JOB, ceil_div, padded_rows

from ...signal.sinc import sinc_coefficients
from ..time_axis import TimeAxis
from .rules import TAPER, Bands, CcspRules, Sampling

_UNLIMITED = 1e30
#: A record fades out over so many periods, or this share of its length if that is less.
_END_PERIODS, _MOST_END = 2.0, 0.08
_MOST_TAPS = 2000  # that look back
_ROLL_OFF = 0.25  # of the gathers' Nyquist frequency
_LOW_PASS_ORDER = 8


def kirchhoff_scale(cell: float, dimensions: int, sampling: Sampling) -> float:
    """By stationary phase, this brings a flat reflector out at its recorded amplitude.

    ``cell`` is the length or area that each trace stands for.
    """
    return cell * (2 / np.pi * sampling.dt / sampling.offset_bin**2) ** ((dimensions - 1) / 2)


def migration_job(rules: CcspRules, axis: TimeAxis, sampling: Sampling, bands: Bands) -> np.ndarray:
    """With its sampling, its bands and its limits filled in."""
    job, samples = np.zeros(1, MIGRATION_JOB), ceil_div(axis.samples, sampling.step)
    job["step"], job["start"] = sampling.step, axis.start / sampling.dt
    job["samples"], job["pitch"] = samples, padded_rows(samples).size
    job["image_samples"], job["image_pitch"] = axis.samples, padded_rows(axis.samples).size
    job["input_samples"] = axis.input_samples
    fading = min(_END_PERIODS / (sampling.peak * axis.dt), _MOST_END * axis.input_samples)  # samples
    job["end_ramp"] = 1 / max(fading, 1) if rules.tapers_end else 1
    job["sinc"] = sinc_coefficients()
    job["bands"], job["band_slopes"] = bands.count, _band_slopes(bands, sampling.dt)
    _set_tapers(job, rules)
    return job


def _band_slopes(bands: Bands, dt: float) -> np.ndarray | float:
    """The squared operator slopes at which the next band takes over, so that each gets the nearest corner."""
    if bands.count == 1:
        return _UNLIMITED
    handovers = bands.corners / np.sqrt(bands.ratio)
    return (2 * handovers * bands.spacing * dt) ** -2


def _set_tapers(job: np.ndarray, rules: CcspRules) -> None:
    """Each is 0 at its limit, and 1 from where its fade begins."""
    limit_and_start = np.array([1, 1 - TAPER])

    def rate(ends: np.ndarray) -> float:
        return 1 / max(ends[1] - ends[0], 1e-6)

    cosines = np.cos(np.radians(rules.max_dip * limit_and_start))
    job["dip_cosine"], job["dip_ramp"] = cosines[0], rate(cosines)
    slopes = rules.stretch_slopes
    job["least_slope"], job["stretch_ramp"] = slopes[0], rate(slopes)
    if rules.aperture is None:
        job["aperture"], job["aperture_ramp"] = _UNLIMITED, 1 / TAPER
    else:
        job["aperture"], job["aperture_ramp"] = rules.aperture, 1 / (TAPER * rules.aperture)


def band_filters(dt: float, step: int, corners: np.ndarray, order: float) -> tuple[np.ndarray, int]:
    """(taps, bands) of the rho filter with and without each low-pass, and how many taps look back.

    Summing along a hyperbola integrates backward in time, by half an order on a line and a whole one
    on an area. The rho filter, (-i omega) to the ``order``, undoes that.
    """
    two_periods = 2 / (corners[-1] * dt)
    before = int(np.clip(two_periods, 16 * step, _MOST_TAPS))
    after = max(3 * before // 2, 48) if order == 0.5 else before  # the half derivative has a long tail
    frequency = np.fft.rfftfreq(16 * after, dt)
    spectrum = (-2j * np.pi * frequency) ** order
    if order:  # it must come down to zero at the gathers' Nyquist frequency, or it would ring
        spectrum *= np.sin(np.pi / 2 * np.clip((1 - 2 * dt * step * frequency) / _ROLL_OFF, 0, 1)) ** 2
    attenuation = 1 + (frequency[:, None] / np.append(np.inf, corners)) ** _LOW_PASS_ORDER
    lags = np.arange(-before, after + 1)
    taps = np.fft.irfft(spectrum[:, None] / attenuation, axis=0)[-lags]

    toward_the_ends = np.maximum(-lags / before, lags / after)
    window = np.cos(np.pi / 2 * np.clip(2 * toward_the_ends - 1, 0, 1))[:, None] ** 2
    taps *= window
    gain_at_zero = 0 if order else 1
    taps -= window / window.sum() * (taps.sum(axis=0) - gain_at_zero)  # cutting the tail must not let a bias in
    return np.ascontiguousarray(taps, np.float32), before
