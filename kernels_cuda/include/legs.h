// The two legs of a path by way of an image point. Times are in gather samples, and distances in metres.
#pragma once
#include "records.h"

// Rows of a velocity profile, each kKnots long.
enum ProfileRow { kDownTime, kUpTime, kDownSlowness, kUpSlowness, kRowsPerSample, kProfileRows };
// Rows of a leg's table at one distance, each kKnots long.
enum LegRow { kDelay, kCurvature, kDownward, kLegRows };

template <class Real> struct LegTime {
  Real delay;      // the time, less the vertical time
  Real curvature;  // the horizontal slowness over the distance
  Real downward;   // the vertical slowness at the image point
};

template <class Real> struct Route {
  Real time, down_curvature, up_curvature, downward;
};

// The double square root, with each leg's own vertical time and RMS velocity. Which products are fused is not left to
// the compiler: another rounding would move some samples of a resumed job to the next row.
template <class Real>
KERNEL Route<Real> straight_route(Real tp, Real up, float to_source2, Real ts, Real us, float to_receiver2) {
  const Real down2 = tp * tp + opaque(to_source2 * (up * up)), up2 = ts * ts + opaque(to_receiver2 * (us * us));
  const Real per_down = inverse_root(down2), per_up = inverse_root(up2);
  return {down2 * per_down + opaque(up2 * per_up), up * up * per_down, us * us * per_up,
          tp * up * per_down + ts * us * per_up};
}

template <class Real> KERNEL Route<Real> tabled_route(Real t0, const LegTime<Real>& down, const LegTime<Real>& up) {
  return {down.delay + up.delay + t0, down.curvature, up.curvature, down.downward + up.downward};
}

// `legs` is (places, depths, kLegNodes, kLegRows, kKnots). `depth` is the station's place among the depths, and the
// nodes are evenly spaced in the square root of distance.
template <class At>
KERNEL auto tabled_leg(const MigrationJob& job, const float* legs, const Point& point, float depth, float node_scale,
                       float distance2, At at) {
  constexpr int kNode = kLegRows * kKnots, kDepth = kLegNodes * kNode;
  const float position = lesser(root(root(distance2)) * node_scale, kLegNodes - 1.001f);
  const int node = (int)position, above = (int)depth;
  const float further = position - node, deeper = depth - above;
  const auto read = [&](int place, LegRow row) {
    const float* values = legs + ((Index)place * job.depths + above) * kDepth + node * kNode + row * kKnots;
    const auto along = [&](const float* near) { return at.of(near) + further * (at.of(near + kNode) - at.of(near)); };
    const auto value = along(values);
    return deeper == 0.0f ? value : value + deeper * (along(values + kDepth) - value);
  };
  // Only the time is blended sideways: the slopes serve only the tapers.
  const auto nearest = read(point.place, kDelay);
  auto delay = nearest;
  if (point.others[0].weight != 0.0f) delay += point.others[0].weight * (read(point.others[0].place, kDelay) - nearest);
  if (point.others[1].weight != 0.0f) delay += point.others[1].weight * (read(point.others[1].place, kDelay) - nearest);
  return LegTime<decltype(delay)>{delay, read(point.place, kCurvature), read(point.place, kDownward)};
}
