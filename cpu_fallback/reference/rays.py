"""Two-point ray tracing through flat layers, in float64."""

from typing import Any

import numpy as np

#: One crossing of one layer: its thickness (m) and velocity (m/s), as numbers or arrays.
Leg = tuple[Any, Any]


def solve_legs(legs: list[Leg], offset: Any) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Find the ray that covers ``offset`` over all the legs.

    Returns each leg's share of the offset, the traveltime minus the vertical time (s), and the
    horizontal slowness (s/m). The method is that of ``trace_ray`` in ``rays.h``.
    """
    fastest: Any = 0.0
    for thickness, velocity in legs:
        fastest = np.maximum(fastest, np.where(thickness > 0, velocity, 0.0))
    sines = [np.minimum(velocity / fastest, 1.0) for _, velocity in legs]
    tangent = np.zeros(np.broadcast_shapes(np.shape(offset), fastest.shape))
    for _ in range(100):
        cosine_ratios = [1 / np.sqrt(1 + (1 - sine**2) * tangent**2) for sine in sines]
        reaches = [leg[0] * sine * ratio for leg, sine, ratio in zip(legs, sines, cosine_ratios, strict=True)]
        total = sum(reaches)
        shortfall = offset - tangent * total
        if not np.any(shortfall > 1e-11 * offset):
            break
        tangent += shortfall / sum(reach * ratio**2 for reach, ratio in zip(reaches, cosine_ratios, strict=True))
    secant = np.sqrt(1 + tangent**2)
    delay = sum(
        thickness / velocity * (secant * ratio - 1)
        for (thickness, velocity), ratio in zip(legs, cosine_ratios, strict=True)
    )
    return [reach / total for reach in reaches], np.asarray(delay), tangent / secant / fastest


def trace_to_levels(layers: np.ndarray, levels: np.ndarray, offset: Any) -> tuple[np.ndarray, np.ndarray]:
    """Conversion fraction and moveout (s) of P-S rays. ``levels`` and ``offset`` broadcast."""
    above = levels["layers_above"]
    crossed: list[tuple[Any, ...]] = [
        (np.where(index < above, thickness, 0.0), vp, vs)
        for index, (thickness, vp, vs) in enumerate(layers[: above.max(initial=0)].tolist())
    ]
    crossed.append(tuple(levels[name].astype(float) for name in ("thickness", "vp", "vs")))
    legs = [(dz, vp) for dz, vp, _ in crossed] + [(dz, vs) for dz, _, vs in crossed]
    shares, delay, _ = solve_legs(legs, np.asarray(offset, float))
    return np.sum(shares[: len(crossed)], axis=0), delay
