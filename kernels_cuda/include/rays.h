// Two-point ray tracing through flat layers: P down, S up.
#pragma once
#include "anisotropy.h"

// cos(angle at the fastest velocity) / cos(angle at velocity v), for the fastest's squared tangent.
template <class Real> KERNEL Real cosine_ratio(float v, float fastest, Real tangent2) {
  return 1.0f / root(1.0f + (fastest - v) * (fastest + v) / (fastest * fastest) * tangent2);
}

// The unknown is the tangent of the angle at the fastest velocity. Offset is concave in it, so
// Newton's method climbs from zero to the root and cannot overshoot, even at grazing incidence.
template <class Real> KERNEL Ray<Real> trace_isotropic_ray(const Layer* layers, const Level& level, Real offset) {
  const float slowness = 1.0f / level.fastest;
  Real tangent{}, down{}, up{};
  for (int step = 0; step < 64; ++step) {
    const Real tangent2 = tangent * tangent;
    Real slope{};
    down = up = Real{};
    for_each_layer(layers, level, [&](const Layer& layer) {
      const Real p = cosine_ratio(layer.down.velocity, level.fastest, tangent2);
      const Real s = cosine_ratio(layer.up.velocity, level.fastest, tangent2);
      const Real p_reach = layer.down.thickness * layer.down.velocity * slowness * p;
      const Real s_reach = layer.up.thickness * layer.up.velocity * slowness * s;
      down += p_reach;
      up += s_reach;
      slope += p_reach * p * p + s_reach * s * s;
    });
    const Real shortfall = offset - tangent * (down + up);
    const auto unfinished = shortfall > 4e-7f * offset;
    if (!any_of(unfinished)) break;
    tangent += unfinished ? shortfall / slope : Real{};
  }
  const Real tangent2 = tangent * tangent, secant = root(1.0f + tangent2);
  const auto delay_in = [&](const Segment& segment) {
    return segment.thickness / segment.velocity * (secant * cosine_ratio(segment.velocity, level.fastest, tangent2) - 1.0f);
  };
  Real delay{};
  for_each_layer(layers, level, [&](const Layer& layer) {
    delay += delay_in(layer.down);
    delay += delay_in(layer.up);
  });
  return {down / (down + up), delay};
}

template <class Real> KERNEL Ray<Real> trace_ray(const Layer* layers, const Level& level, Real offset) {
  return level.anisotropic ? trace_anisotropic_ray(layers, level, offset) : trace_isotropic_ray(layers, level, offset);
}

// In one layer, the depth that converts at `fraction` of the offset (Wang, Lane and Lawton, eq. 5).
// kFar where there is none: past the asymptote, and always when the ratio is 1.
KERNEL float conversion_depth(float fraction, float offset, float ratio) {
  const float rest = 1.0f - fraction, gap = fraction - ratio * rest;
  if (!(gap * (ratio - 1.0f) > 0.0f)) return kFar;
  return offset * fraction * rest * root((ratio - 1.0f) * (ratio + 1.0f) / (gap * (fraction + ratio * rest)));
}
