"""Transverse isotropy about the vertical, from Thomsen's epsilon and delta.

With a33 = Vp^2, a55 = Vs^2, a11 = a33 (1 + 2 epsilon) and c = (a33 - a55)(a33 (1 + 2 delta) - a55), the vertical
slowness q for a horizontal slowness p solves (a11 p^2 + a55 q^2 - 1)(a55 p^2 + a33 q^2 - 1) = c p^2 q^2. The
smaller q^2 is P, and the larger SV.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import GpuccpError
from .rays import VtiCoefficients

#: Measured rocks stay well inside these. Thomsen's own table reaches 1.2 only for pure mica crystals.
_LOWEST, _HIGHEST = -0.45, 1.0
_UNKNOWN_RATIO = 2.0  # Vp/Vs for P-P data, whose P waves hardly depend on it


@dataclass(frozen=True, eq=False)
class Rock:
    """Each layer's true P and S velocities, whichever way they travel."""

    vp: np.ndarray
    vs: np.ndarray
    epsilon: np.ndarray
    delta: np.ndarray

    @classmethod
    def of(cls, down: np.ndarray, up: np.ndarray, epsilon: np.ndarray, delta: np.ndarray) -> "Rock":
        faster, slower = np.maximum(down, up), np.minimum(down, up)
        is_known = (slower > 0) & (slower < faster)
        return cls(faster, np.where(is_known, slower, faster / _UNKNOWN_RATIO), epsilon, delta)

    @property
    def sigma(self) -> np.ndarray:
        return (self.vp / self.vs) ** 2 * (self.epsilon - self.delta)

    def nmo_factor(self, velocity: np.ndarray) -> np.ndarray:
        """How much farther sideways than in isotropic rock a steep ray goes, for the wave of this velocity."""
        return 1 + 2 * np.where(velocity == self.vp, self.delta, self.sigma)

    def vti(self, velocity: np.ndarray) -> VtiCoefficients:
        """The root of the quadratic for the wave of this vertical velocity, in the form that the ray tracers take."""
        is_p = velocity == self.vp
        a33, a55 = (self.vp / velocity) ** 2, (self.vs / velocity) ** 2
        a11 = a33 * (1 + 2 * self.epsilon)
        coupling = (a33 - a55) * (a33 * (1 + 2 * self.delta) - a55)
        leading, mixed = a33 * a55, a33 * a11 + a55**2 - coupling
        slope = -mixed / (2 * leading)
        gap = np.where(is_p, -1, 1) * (a33 - a55) / (2 * leading)
        linear = (4 * leading * (a11 + a55) - 2 * (a33 + a55) * mixed) / (a33 - a55) ** 2
        square = (mixed**2 - 4 * leading * a11 * a55) / (a33 - a55) ** 2

        flat_u = np.where(is_p, 1 / a11, 1.0)
        flat_r = np.sqrt(np.maximum(1 + linear * flat_u + square * flat_u**2, 0))
        flat_q = 1 + slope * flat_u + gap * (flat_r - 1)  # zero, unless SV folds about the horizontal
        flat_q = np.where(flat_q > 1e-9, flat_q, 0.0)
        return VtiCoefficients(velocity / np.sqrt(flat_u), slope, gap, linear, square, flat_r, flat_q)


def check_thomsen(
    source: str, rows: Sequence[str], vp: np.ndarray, vs: np.ndarray, epsilon: np.ndarray, delta: np.ndarray
) -> None:
    def refuse_any(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            n = int(wrong.argmax())
            raise GpuccpError(f"{source}, {rows[n]}: epsilon is {epsilon[n]:g} and delta {delta[n]:g}. {problem}.")

    is_anisotropic = (epsilon != 0) | (delta != 0)
    in_range = np.all([(values >= _LOWEST) & (values <= _HIGHEST) for values in (epsilon, delta)], axis=0)
    refuse_any(~in_range, f"No rock has either outside {_LOWEST:g} to {_HIGHEST:g}. Give fractions, not percentages")
    refuse_any(is_anisotropic & (vs == 0), "Water is isotropic. Give 0 for both")

    rock = Rock.of(vp, vs, epsilon, delta)
    a55, a11 = (rock.vs / rock.vp) ** 2, 1 + 2 * epsilon  # over a33
    coupling = (1 - a55) * (1 + 2 * delta - a55)
    a13 = np.sqrt(np.maximum(coupling, 0)) - a55
    is_stable = (coupling > 0) & (a11 > a55) & (a13**2 < a11)
    refuse_any(is_anisotropic & ~is_stable, "With that Vp/Vs no stable rock has them. Check that they are not swapped")
