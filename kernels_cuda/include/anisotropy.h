// Two-point rays where some layers are transversely isotropic about the vertical.
//
// With u = (horizontal slowness x vertical velocity)^2, a segment's squared vertical slowness over its value at u = 0 is
//
//     Q = 1 + slope u + gap (R - 1),   R = sqrt(1 + linear u + square u^2).
//
// That is the exact root of the Christoffel equation, for P or for SV by the sign of `gap`. A layer adds
// -thickness dq/dp to the offset, and p times that plus q thickness to the time.
#pragma once
#include "records.h"

template <class Real> struct Ray {
  Real fraction;  // of the way from source to receiver at which the wave converts
  Real delay;     // traveltime minus vertical time, s
};

template <class Visit> KERNEL void for_each_layer(const Layer* layers, const Level& level, Visit visit) {
  ROLLED
  for (int i = 0; i < level.layers_above; ++i) visit(layers[i]);
  visit(level.last);
}

template <class Real> struct Bent {
  Real reach;     // the distance that the segment covers, over the tangent
  Real growth;    // of that distance with the tangent
  Real vertical;  // q thickness, minus the vertical time
};

// The tangent is that of the angle at the fastest horizontal velocity, as in rays.h.
template <class Real> KERNEL Bent<Real> bend(const Segment& segment, float fastest, Real tangent2, Real cosine2, Real cosine) {
  const float sine = segment.velocity / fastest, flat_u = segment.velocity * segment.velocity / (segment.horizontal * segment.horizontal);
  const Real u = sine * sine * tangent2 * cosine2;
  const Real r2 = 1.0f + u * (segment.linear + u * segment.square), per_r = inverse_root(r2);
  const Real r_rate = (0.5f * segment.linear + segment.square * u) * per_r;
  const Real q_rate = segment.slope + segment.gap * r_rate, q_bend = segment.gap * (segment.square - r_rate * r_rate) * per_r;
  // Q is taken from its value for a horizontal ray, so that nothing cancels at grazing incidence.
  const Real chord = segment.slope + segment.gap * (segment.linear + segment.square * (u + flat_u)) * inverse(r2 * per_r + segment.flat_r);
  const Real steepness = 1.0f + (fastest - segment.horizontal) * (fastest + segment.horizontal) / (fastest * fastest) * tangent2;
  const Real q_secant2 = segment.flat_q * (1.0f + tangent2) - flat_u * chord * steepness;
  const Real ratio = inverse_root(q_secant2), width = segment.thickness * sine * ratio;
  return {-q_rate * width, width * (u * q_rate * q_rate * ratio * ratio - (q_rate + 2.0f * u * q_bend) * cosine2),
          segment.thickness / segment.velocity * (q_secant2 * ratio * cosine - 1.0f)};
}

// Offset need not be concave in the tangent here, so Newton's steps are kept within a bracket.
template <class Real> KERNEL Ray<Real> trace_anisotropic_ray(const Layer* layers, const Level& level, Real offset) {
  Real tangent{}, low{}, high = Real{} + kFar, down{}, up{}, intercept{}, cosine{};
  for (int step = 0; step < 64; ++step) {
    const Real tangent2 = tangent * tangent;
    cosine = inverse_root(1.0f + tangent2);
    Real growth{};
    down = up = intercept = Real{};
    for_each_layer(layers, level, [&](const Layer& layer) {
      const Bent<Real> p = bend(layer.down, level.fastest, tangent2, cosine * cosine, cosine);
      const Bent<Real> s = bend(layer.up, level.fastest, tangent2, cosine * cosine, cosine);
      down += p.reach;
      up += s.reach;
      growth += p.growth + s.growth;
      intercept += p.vertical + s.vertical;
    });
    const Real shortfall = offset - tangent * (down + up);
    const auto unfinished = greater(shortfall, -shortfall) > 2e-5f * offset;
    if (!any_of(unfinished)) break;
    low = shortfall > 0.0f ? tangent : low;
    high = shortfall < 0.0f ? tangent : high;
    const Real newton = tangent + shortfall / growth, fallback = lesser(0.5f * (low + high), 2.0f * low + 1.0f);
    tangent = unfinished ? (((newton > low) & (newton < high)) ? newton : fallback) : tangent;
  }
  // The time is stationary in the ray parameter, so what error is left in that hardly shows.
  return {down / (down + up), tangent * cosine / level.fastest * offset + intercept};
}
