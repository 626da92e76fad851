"""Moveout, its stretch mute, and the rays that it cannot resolve."""

import numpy as np

from ..compute.arrays import evenly_spaced
from ..errors import GpuccpError
from .anisotropy import Rock
from .layers import Column
from .rays import Segment, cross_layer, fastest_crossed, segment_of, vertical_slowness
from .reflectors import FAN, Reflectors

_HALVINGS = 40
_CHECKED_LEVELS = 96


def require_stretch(percent: float) -> None:
    if not percent >= 2:
        raise GpuccpError(f"stretch_mute is a percentage of at least 2, such as 50; not {percent:g}.")


def shifted_moveout(column: Column, t0: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Slotboom's shifted hyperbola: the traveltime minus the vertical time, in seconds."""
    half = np.maximum(t0 - column.datum_shift, 0) / 2
    return np.sqrt(half**2 + offset**2 / (2 * column.vps_moveout(t0) ** 2)) - half


def shifted_mute(column: Column, t0: np.ndarray, slope: float) -> np.ndarray:
    """The offset at which the shifted hyperbola's dT/dt0 falls to ``slope``."""
    time = np.maximum(t0 - column.datum_shift, 1e-9)
    velocity, down, up = column.vps_moveout(time + column.datum_shift), column.down, column.up
    layer = down.layer_at(column.depth_at(time + column.datum_shift))
    interval_squared = (down.velocity * down.nmo_factor + up.velocity * up.nmo_factor) / (
        1 / down.velocity + 1 / up.velocity
    )
    growth = (interval_squared[layer] / velocity**2 - 1) / (2 * time)  # dV/dt0 / V
    # With s the hyperbola's square root: growth s^2 + (slope - 1/2) s = constant.
    constant = time * (1 + growth * time) / 4
    linear = slope - 0.5
    with np.errstate(all="ignore"):
        root = 2 * constant / (linear + np.sqrt(linear**2 + 4 * growth * constant))
        return np.where(root > 0, velocity * np.sqrt(np.maximum(2 * root**2 - time**2 / 2, 0)), np.inf)


def offset_at_angle(column: Column, depths: np.ndarray, angle: float) -> np.ndarray:
    """The offset of the reflection from each depth whose ray has this angle, in radians, in its fastest layer."""
    legs = []
    for leg in (column.down, column.up):
        thicknesses = leg.thicknesses(depths)
        legs.append(leg.segment_in(np.arange(len(thicknesses))[:, None], thicknesses))
    fastest = np.max([np.where(leg.thickness > 0, leg.horizontal, 0).max(axis=0) for leg in legs], axis=0)
    return np.tan(angle) * sum(cross_layer(leg, fastest, np.tan(angle)).reach.sum(axis=0) for leg in legs)


def exact_mute(reflectors: Reflectors, slope: float) -> np.ndarray:
    """The offset at which the ray-traced dT/dt0 falls to ``slope``.

    dT/dt0 is the sum of the two vertical slownesses at the reflector over its value at zero offset,
    so it fixes the ray parameter, and one ray gives the offset.
    """
    last, fastest = reflectors.levels["last"], reflectors.levels["fastest"].astype(float)
    down, up = (segment_of(last[leg], reflectors.is_anisotropic) for leg in ("down", "up"))
    total = slope * (1 / down.velocity + 1 / up.velocity)
    p = _search_slowness(down, up, total) if reflectors.is_anisotropic else _isotropic_slowness(down, up, total)
    sine = p * fastest
    reached = sine < 1
    tangent = np.where(reached, sine, 0) / np.sqrt(1 - np.where(reached, sine, 0) ** 2)
    return np.where(reached, np.sum(reflectors.distances(tangent), axis=0), np.inf)


def _isotropic_slowness(down: Segment, up: Segment, total: np.ndarray) -> np.ndarray:
    """The horizontal slowness at which the two vertical ones add up to ``total``, or infinity."""
    q = (total - (1 / up.velocity**2 - 1 / down.velocity**2) / total) / 2
    return np.where((q > 0) & (q < total), np.sqrt(np.maximum(1 / down.velocity**2 - q**2, 0)), np.inf)


def _search_slowness(down: Segment, up: Segment, total: np.ndarray) -> np.ndarray:
    def is_steeper(p: np.ndarray) -> np.ndarray:
        return vertical_slowness(down, p) + vertical_slowness(up, p) > total

    low, high = np.zeros(total.shape), 1 / np.maximum(down.horizontal, up.horizontal)
    is_never_reached = is_steeper(high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        steeper = is_steeper(middle)
        low, high = np.where(steeper, middle, low), np.where(steeper, high, middle)
    return np.where(is_never_reached, np.inf, low)


def require_single_rays(column: Column, depths: np.ndarray, offsets: np.ndarray | float) -> None:
    """Refuse anisotropy that gives a reflector several rays for one offset, up to the longest in use at each depth."""
    if column.thomsen is None:
        return
    some = evenly_spaced(depths.size, _CHECKED_LEVELS)
    depths, offsets = (np.broadcast_to(values, depths.shape).ravel()[some] for values in (depths, offsets))
    segments = [*column.down.segments(depths), *column.up.segments(depths)]
    fastest = fastest_crossed(segments)
    reached = FAN[:, None] * np.sum([cross_layer(segment, fastest, FAN[:, None]).reach for segment in segments], axis=0)
    turns_back = np.diff(reached, axis=0) <= 0
    first_doubled = np.where(turns_back, np.abs(reached[1:]), np.inf).min(axis=0)
    folded = (first_doubled <= offsets) & (depths > column.shallowest_conversion)
    if folded.any():
        level = int(folded.argmax())
        sigma = Rock.of(column.vp, column.vs, column.epsilon, column.delta).sigma[
            : column.down.layer_at(depths[level]) + 1
        ]
        layer = int(np.abs(sigma).argmax())
        raise GpuccpError(
            f"The model's layer {layer + 1} has sigma = (Vp/Vs)^2 (epsilon - delta) = {sigma[layer]:.2f}, which folds "
            f"the SV wavefront: a reflector at {depths[level]:.0f} m then has several rays for one offset, near "
            f"{first_doubled[level]:.0f} m. Bring epsilon and delta closer together, or leave such offsets out."
        )
