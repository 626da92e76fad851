"""The design of the eight-point interpolator that ``interpolate.h`` applies."""

from functools import cache

import numpy as np

from kernels_cuda.records import SINC

BAND = 0.6  # of the Nyquist frequency


@cache
def sinc_coefficients() -> np.ndarray:
    """Least squares against an exact delay, for sinusoids within the band. Constants pass unchanged."""
    omega = np.linspace(0, BAND * np.pi, 20)[:, None, None]
    part = np.linspace(0, 1, 11)[:, None]
    before, after = np.exp(-1j * omega * np.arange(4)), np.exp(1j * omega * np.arange(1, 5))
    sums = (after + before)[..., 1:] - (after + before)[..., :1]  # so that their weights add up to zero
    u, bulge = part - 0.5, part * (1 - part)
    terms = np.concatenate([bulge * sums, bulge * u * (after - before), bulge * u**2 * sums], axis=-1).reshape(-1, 10)
    wanted = (np.exp(1j * omega * part) - (1 - part) - part * np.exp(1j * omega)).ravel()
    fit = np.linalg.solve((terms.conj().T @ terms).real, (terms.conj().T @ wanted).real)
    even, odd, quadratic = fit[:3], fit[3:7], fit[7:]
    return np.array(([-even.sum(), *even], odd, [-quadratic.sum(), *quadratic]), SINC)
