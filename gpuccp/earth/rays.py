"""Rays through flat layers, in float64. A ray has a leg down and a leg up, and each has a segment in each layer.

A ray is named by the tangent of its angle at the fastest horizontal velocity on its path. Unlike the ray
parameter, that stays well conditioned at grazing incidence. ``rays.h`` and ``anisotropy.h`` do the same.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

#: Newton's method stops when a ray lands within this part of its offset: far below what float32 can show.
_OFFSET_TOLERANCE = 1e-11
#: A bound on the loop, and no more. Even grazing rays need far fewer steps.
_MOST_STEPS = 100


class VtiCoefficients(NamedTuple):
    """How one wave's vertical slowness q changes with the horizontal one, p, in a VTI layer.

    With u = (p v)^2 for its vertical velocity v, (q v)^2 = Q = 1 + slope u + gap (R - 1), where
    R = sqrt(1 + linear u + square u^2). ``flat_r`` and ``flat_q`` are R and Q where p is 1 / ``horizontal``.
    """

    horizontal: Any  # m/s
    slope: Any
    gap: Any
    linear: Any
    square: Any
    flat_r: Any
    flat_q: Any


class Segment(NamedTuple):
    """One crossing of one layer, as numbers or arrays."""

    thickness: Any  # m
    velocity: Any  # vertical, m/s
    vti: VtiCoefficients | None = None  # None where the layer is isotropic

    @property
    def horizontal(self) -> Any:
        return self.velocity if self.vti is None else self.vti.horizontal


class Crossing(NamedTuple):
    """What one segment does to a ray."""

    reach: np.ndarray  # the distance that it covers, over the tangent
    growth: np.ndarray  # of that distance with the tangent
    cosine_ratio: np.ndarray  # the fastest segment's cosine over this one's q v


class Ray(NamedTuple):
    """The path that obeys Snell's law over some segments."""

    shares: list[np.ndarray]  # each segment's share of the offset
    delay: np.ndarray  # the traveltime minus the vertical time, s
    slowness: np.ndarray  # horizontal, s/m


class Conversion(NamedTuple):
    """Where and when a P-S ray converts."""

    fraction: np.ndarray  # of the way from source to receiver
    moveout: np.ndarray  # s


def fastest_crossed(segments: Sequence[Segment]) -> Any:
    """The highest horizontal velocity of the segments that have any thickness."""
    fastest: Any = 0.0
    for segment in segments:
        fastest = np.maximum(fastest, np.where(segment.thickness > 0, segment.horizontal, 0.0))
    return fastest


def cross_layer(segment: Segment, fastest: Any, tangent: Any) -> Crossing:
    """A segment that is faster than ``fastest`` must have no thickness."""
    sine_ratio = np.minimum(segment.horizontal / fastest, 1.0)  # Snell's law
    steepness = 1 + (1 - sine_ratio**2) * tangent**2
    if segment.vti is None:
        cosine_ratio = 1 / np.sqrt(steepness)
        reach = segment.thickness * sine_ratio * cosine_ratio
        return Crossing(reach, reach * cosine_ratio**2, cosine_ratio)

    vti, secant2 = segment.vti, 1 + tangent**2
    flat_u = (segment.velocity / vti.horizontal) ** 2
    u = flat_u * sine_ratio**2 * tangent**2 / secant2
    r = np.sqrt(1 + vti.linear * u + vti.square * u**2)
    r_rate = (vti.linear / 2 + vti.square * u) / r
    q_rate = vti.slope + vti.gap * r_rate  # dQ/du
    q_bend = vti.gap * (vti.square - r_rate**2) / r
    # Q is taken from its value for a horizontal ray, so that nothing cancels at grazing incidence.
    chord = vti.slope + vti.gap * (vti.linear + vti.square * (u + flat_u)) / (r + vti.flat_r)
    cosine_ratio = 1 / np.sqrt(vti.flat_q * secant2 - flat_u * chord * steepness)
    width = segment.thickness * np.sqrt(flat_u) * sine_ratio * cosine_ratio
    growth = width * (u * (q_rate * cosine_ratio) ** 2 - (q_rate + 2 * u * q_bend) / secant2)
    return Crossing(-q_rate * width, growth, cosine_ratio)


def intercept_delay(segment: Segment, crossing: Crossing, tangent: Any) -> np.ndarray:
    """q times the thickness, minus the vertical time. A ray's delay is these summed, plus p times the offset."""
    return segment.thickness / segment.velocity * (1 / (crossing.cosine_ratio * np.sqrt(1 + tangent**2)) - 1)


def vertical_slowness(segment: Segment, p: Any) -> np.ndarray:
    """In s/m; 0 where the wave cannot travel with the horizontal slowness ``p``."""
    u = (np.minimum(np.abs(p), 1 / segment.horizontal) * segment.velocity) ** 2
    if segment.vti is None:
        return np.sqrt(np.maximum(1 - u, 0)) / segment.velocity
    r = np.sqrt(1 + segment.vti.linear * u + segment.vti.square * u**2)
    return np.sqrt(np.maximum(1 + segment.vti.slope * u + segment.vti.gap * (r - 1), 0)) / segment.velocity


def solve_ray(segments: Sequence[Segment], offset: Any) -> Ray:
    """Find the ray that covers ``offset`` (m) over all the segments, by Newton's method.

    Among isotropic layers offset is concave in the tangent, so the steps climb from zero and cannot overshoot.
    Among others they may, and are kept within a bracket.
    """
    fastest = fastest_crossed(segments)
    tangent = np.zeros(np.broadcast_shapes(np.shape(offset), fastest.shape))
    low, high = np.zeros(tangent.shape), np.full(tangent.shape, np.inf)
    is_isotropic = all(segment.vti is None for segment in segments)
    for _ in range(_MOST_STEPS):
        crossings = [cross_layer(segment, fastest, tangent) for segment in segments]
        total_reach = sum(crossing.reach for crossing in crossings)
        shortfall = offset - tangent * total_reach
        unfinished = np.abs(shortfall) > _OFFSET_TOLERANCE * offset
        if not unfinished.any():
            break
        newton = tangent + shortfall / sum(crossing.growth for crossing in crossings)
        if is_isotropic:
            tangent = newton
            continue
        low, high = np.where(shortfall > 0, tangent, low), np.where(shortfall < 0, tangent, high)
        fallback = np.minimum((low + high) / 2, 2 * low + 1)
        tangent = np.where(unfinished, np.where((newton > low) & (newton < high), newton, fallback), tangent)

    slowness = tangent / np.sqrt(1 + tangent**2) / fastest
    intercepts = (
        intercept_delay(segment, crossing, tangent) for segment, crossing in zip(segments, crossings, strict=True)
    )
    return Ray(
        shares=[crossing.reach / total_reach for crossing in crossings],
        delay=np.asarray(slowness * offset + sum(intercepts)),
        slowness=slowness,
    )


def convert(down: Sequence[Segment], up: Sequence[Segment], offset: Any) -> Conversion:
    ray = solve_ray([*down, *up], np.asarray(offset, float))
    return Conversion(fraction=np.sum(ray.shares[: len(down)], axis=0), moveout=ray.delay)


def segment_of(records: Any, is_anisotropic: bool) -> Segment:
    """From one SEGMENT record, or an array of them."""

    def field(name: str) -> np.ndarray:
        return records[name].astype(float)

    vti = VtiCoefficients(*map(field, VtiCoefficients._fields)) if is_anisotropic else None
    return Segment(field("thickness"), field("velocity"), vti)


def segments_to_levels(layers: np.ndarray, levels: np.ndarray, leg: str) -> list[Segment]:
    """Those of one ``leg``, "down" or "up". The last crosses only part of the layer that each level is in."""
    above, is_anisotropic = levels["layers_above"], bool(levels["anisotropic"].any())
    segments = []
    for index in range(above.max(initial=0)):
        segment = segment_of(layers[index][leg], is_anisotropic)
        segments.append(segment._replace(thickness=np.where(index < above, segment.thickness, 0.0)))
    return [*segments, segment_of(levels["last"][leg], is_anisotropic)]


def trace_to_levels(layers: np.ndarray, levels: np.ndarray, offset: Any) -> Conversion:
    """Rays that go down as P to each level, and come up as S. ``levels`` and ``offset`` (m) broadcast."""
    return convert(segments_to_levels(layers, levels, "down"), segments_to_levels(layers, levels, "up"), offset)
