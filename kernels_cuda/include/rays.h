// Two-point ray tracing through flat layers: P down, S up.
#pragma once
#include "records.h"

template <class Real> struct Ray {
  Real fraction;  // of the way from source to receiver at which the wave converts
  Real delay;     // traveltime minus vertical time, s
};

template <class Visit> KERNEL void for_each_layer(const Layer* layers, const Level& level, Visit visit) {
  for (int i = 0; i < level.layers_above; ++i) visit(layers[i]);
  visit(Layer{level.thickness, level.vp, level.vs});
}

// cos(angle at the fastest velocity) / cos(angle at velocity v), for the fastest's squared tangent.
template <class Real> KERNEL Real cosine_ratio(float v, float fastest, Real tangent2) {
  return 1.0f / root(1.0f + (fastest - v) * (fastest + v) / (fastest * fastest) * tangent2);
}

// The unknown is the tangent of the angle at the fastest velocity. Offset is concave in it, so
// Newton's method climbs from zero to the root and cannot overshoot, even at grazing incidence.
template <class Real> KERNEL Ray<Real> trace_ray(const Layer* layers, const Level& level, Real offset) {
  const float slowness = 1.0f / level.fastest;
  Real tangent{}, down{}, up{};
  for (int step = 0; step < 64; ++step) {
    const Real tangent2 = tangent * tangent;
    Real slope{};
    down = up = Real{};
    for_each_layer(layers, level, [&](const Layer& layer) {
      const Real p = cosine_ratio(layer.vp, level.fastest, tangent2);
      const Real s = cosine_ratio(layer.vs, level.fastest, tangent2);
      const Real p_reach = layer.thickness * layer.vp * slowness * p;
      const Real s_reach = layer.thickness * layer.vs * slowness * s;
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
  Real delay{};
  for_each_layer(layers, level, [&](const Layer& layer) {
    delay += layer.thickness / layer.vp * (secant * cosine_ratio(layer.vp, level.fastest, tangent2) - 1.0f);
    delay += layer.thickness / layer.vs * (secant * cosine_ratio(layer.vs, level.fastest, tangent2) - 1.0f);
  });
  return {down / (down + up), delay};
}

// In one layer, the depth that converts at `fraction` of the offset (Wang, Lane and Lawton, eq. 5).
// kFar where there is none: past the asymptote, and always when the ratio is 1.
KERNEL float conversion_depth(float fraction, float offset, float ratio) {
  const float rest = 1.0f - fraction, gap = fraction - ratio * rest;
  if (!(gap * (ratio - 1.0f) > 0.0f)) return kFar;
  return offset * fraction * rest * root((ratio - 1.0f) * (ratio + 1.0f) / (gap * (fraction + ratio * rest)));
}
