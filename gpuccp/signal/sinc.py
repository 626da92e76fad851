"""The design of the eight-point interpolator that ``interpolate.h`` applies.

At a fraction ``part`` of the way between two samples, with ``u = part - 1/2``, it gives

    linear interpolation + part (1 - part) (even + u odd + u^2 quadratic).

The samples are taken in pairs, one on each side. ``even`` and ``quadratic`` are weighted totals of the pairs' sums,
and ``odd`` of their differences. Those weights are found here.
"""

from functools import cache

import numpy as np

from kernels_cuda.records import SINC

SINC_BAND = 0.6  # of the Nyquist frequency

_PAIRS = 4
# The error is smooth in both, so a coarse grid is enough to fit on.
_FITTED_FREQUENCIES = 20
_FITTED_PARTS = 11


@cache
def sinc_coefficients() -> np.ndarray:
    """Least squares against an exact delay, for sinusoids within the band. Constants pass unchanged."""
    omega = np.linspace(0, SINC_BAND * np.pi, _FITTED_FREQUENCIES)[:, None, None]  # radians a sample
    part = np.linspace(0, 1, _FITTED_PARTS)[:, None]
    terms = _correction_terms(omega, part)
    linear_error = (np.exp(1j * omega * part) - (1 - part) - part * np.exp(1j * omega)).ravel()
    weights = np.linalg.solve((terms.conj().T @ terms).real, (terms.conj().T @ linear_error).real)
    even, odd, quadratic = np.split(weights, [_PAIRS - 1, 2 * _PAIRS - 1])
    return np.array((_with_innermost(even), odd, _with_innermost(quadratic)), SINC)


def _correction_terms(omega: np.ndarray, part: np.ndarray) -> np.ndarray:
    """What each free weight adds to a sinusoid: a column for each, and a row for each frequency and part."""
    before = np.exp(-1j * omega * np.arange(_PAIRS))
    after = np.exp(1j * omega * np.arange(1, _PAIRS + 1))
    sums = after + before
    outer_sums = sums[..., 1:] - sums[..., :1]  # the innermost pair's weight is not free: it cancels the others
    u = part - 0.5
    bulge = part * (1 - part)
    even = bulge * outer_sums
    odd = bulge * u * (after - before)
    quadratic = bulge * u**2 * outer_sums
    terms = np.concatenate([even, odd, quadratic], axis=-1)
    return terms.reshape(-1, terms.shape[-1])


def _with_innermost(outer_weights: np.ndarray) -> list[float]:
    """The weights of all the pairs. They add up to zero, so that a constant gets no correction."""
    return [-outer_weights.sum(), *outer_weights]
