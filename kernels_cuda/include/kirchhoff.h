// Kirchhoff time migration by equivalent offset (Wang, Bancroft, Lawton and Foltinek). Times are in gather samples.
//
// For one trace and one image point, the traveltime, equivalent offset, taper and operator slope are
// worked out at kKnots image times. They are resampled to every kChunk-th recorded sample, and taken
// as linear in between. A chunk moves as one block, or is cut where it crosses an offset bin's edge.
#pragma once
#include "legs.h"

template <class Real> struct Knot {
  Real time;  // at which the trace holds this image time
  Real row;   // equivalent offset in gather rows, with the rows' edges at whole numbers
  Real gain;
  Real band;  // which of the filtered copies is free of operator aliasing
};

template <class Real> KERNEL Real unit_ramp(Real x) { return clamp(x, Real{}, Real{} + 1.0f); }

// A trace that is damaged, or all zeros, counts in no fold.
KERNEL bool has_data(const MigrationJob& job, const Outcome& outcome) {
  return outcome.first_live != kUnusable && outcome.first_live < job.input_samples;
}

KERNEL bool is_within(const Bounds& bounds, const Point& point) {
  return (bounds.west <= point.x) & (point.x <= bounds.east) & (bounds.south <= point.y) & (point.y <= bounds.north);
}

// False only if no image time can have this trace: it would arrive too late, or the point is out of the aperture of
// every place on the line from source to receiver.
KERNEL bool may_reach(const MigrationJob& job, const Pair& pair, const Point& point) {
  const float sx = pair.source_x - point.x, sy = pair.source_y - point.y;
  const float rx = pair.receiver_x - point.x, ry = pair.receiver_y - point.y;
  const float middle = (sx + rx) * (sx + rx) + (sy + ry) * (sy + ry);
  const float dx = rx - sx, dy = ry - sy;
  const float along = clamp(-(sx * dx + sy * dy) * inverse(dx * dx + dy * dy + 1e-12f), 0.0f, 1.0f);
  const float x = sx + along * dx, y = sy + along * dy;
  return (middle <= 4.0f * pair.reach * pair.reach) & (x * x + y * y <= 1.001f * job.aperture * job.aperture);
}

template <class At>
KERNEL auto knot_at(const MigrationJob& job, const float* profile, const float* legs, const Pair& pair,
                    const Point& point, At at) {
  const float sx = pair.source_x - point.x, sy = pair.source_y - point.y;
  const float rx = pair.receiver_x - point.x, ry = pair.receiver_y - point.y;
  const auto row = [&](ProfileRow which) { return at.of(profile + which * kKnots); };
  using Real = decltype(row(kDownTime));
  const Real tp = row(kDownTime), ts = row(kUpTime), up = row(kDownSlowness), us = row(kUpSlowness);
  const Real t0 = tp + ts;

  const float to_source2 = sx * sx + sy * sy, to_receiver2 = rx * rx + ry * ry;
  const auto leg = [&](float depth, float scale, float distance2) {
    return tabled_leg(job, legs, point, depth, scale, distance2, at);
  };
  const Route<Real> route = job.depths ? tabled_route(t0, leg(pair.source_depth, job.down_scale, to_source2),
                                                      leg(pair.receiver_depth, job.up_scale, to_receiver2))
                                       : straight_route(tp, up, to_source2, ts, us, to_receiver2);
  const Real time = route.time;
  // The equivalent offset is the one at which a single hyperbola has the same time.
  const Real excess = greater((time - t0) * (time + t0), Real{} + 1e-12f);

  // The gradient of the traveltime at the image point. Its tilt is the dip that this trace images.
  const Real wp = route.down_curvature, ws = route.up_curvature;
  const Real px = wp * sx + ws * rx, py = wp * sy + ws * ry, pz = route.downward;
  const Real slope2 = px * px + py * py + 1e-30f, size2 = slope2 + pz * pz, per_size = quick_inverse_root(size2);
  Real gain = unit_ramp((pz * per_size - job.dip_cosine) * job.dip_ramp);
  gain *= unit_ramp((size2 * per_size * quick_inverse(up + us) - job.least_slope) * job.stretch_ramp);
  // The slope over the curvature is the distance to the trace's conversion point.
  if (job.aperture < kFar) {
    const Real distance = slope2 * quick_inverse_root(slope2) * quick_inverse(wp + ws);
    gain *= unit_ramp((job.aperture - distance) * job.aperture_ramp);
  }

  Real band{};
  for (int b = 0; b < kMostBands - 1; ++b) band += slope2 > job.band_slopes[b] ? Real{} + 1.0f : Real{};
  // Regular surveys put offsets exactly on the rows' edges. They go up, whatever the rounding.
  return Knot<Real>{time - job.start, excess * inverse_root(excess) * row(kRowsPerSample) + 0.502f, gain, band};
}

// Just under a faster layer a wide ray arrives sooner than just above it, so one recorded time can belong to several
// image times. Each run of knots whose times rise is a branch, and is added on its own.
struct Branch {
  int first = 0, last = -1;

  // `ends` has a bit for each knot that is later than the next, and `live` for each that has a gain.
  KERNEL bool advance(unsigned ends, unsigned live) {
    while (last < kKnots - 1) {
      first = last + 1;
      last = first + lowest_bit((ends | 1u << (kKnots - 1)) >> first);
      if (among(live)) return true;
    }
    return false;
  }
  KERNEL unsigned among(unsigned knots) const { return knots & ~0u << first & ~0u >> (kKnots - 1 - last); }
  // Its gain is held this far beyond an inner end, so that it reaches the nearest edge of a chunk.
  KERNEL float hold_before() const { return first ? kChunk / 2 : 0; }
  KERNEL float hold_after() const { return last < kKnots - 1 ? kChunk / 2 : kFar; }
};

// The values at a recorded time, which is at or after that of knot n. look_up(knots.x, n) is x at knot n.
template <class Real, class Whole, class Knots, class LookUp>
KERNEL Knot<Real> after_knot(const MigrationJob& job, const Knots& knots, Branch branch, LookUp look_up, Whole n,
                             Real time) {
  const Whole next = lesser(n + 1, Whole{} + branch.last);
  const Real before = look_up(knots.time, n), after = look_up(knots.time, next);
  const Real part = unit_ramp((time - before) * inverse(greater(after - before, Real{} + 1e-3f)));
  const auto between = [&](const auto& values) {
    const Real first = look_up(values, n);
    return first + part * (look_up(values, next) - first);
  };
  const Real row = between(knots.row), gain = between(knots.gain), top = Real{} + (job.rows - 0.01f);
  const auto on_branch = (before <= time + branch.hold_before()) & (time <= after + branch.hold_after());
  return {time, lesser(row, top), (on_branch & (row < top)) ? gain : Real{}, between(knots.band)};
}

// Straight rays have one branch: if a sharp rise in velocity turns some of its knots back, bisection ends on a part
// that runs forward.
template <class Real, class Knots, class LookUp>
KERNEL Knot<Real> at_recorded_time(const MigrationJob& job, const Knots& knots, Branch branch, LookUp look_up,
                                   Real time) {
  using Whole = decltype(to_whole(time));
  Whole n = Whole{} + branch.first;
  for (int step = kKnots / 2; step; step /= 2) {
    const Whole later = lesser(n + step, Whole{} + branch.last);
    n = look_up(knots.time, later) <= time ? later : n;
  }
  return after_knot(job, knots, branch, look_up, n, time);
}

// A chunk takes the band that is nearest at its middle. The bias breaks the common tie safely.
template <class Real> KERNEL auto band_between(Real start, Real end) { return to_whole(0.5f * (start + end) + 0.501f); }

template <class Real> struct KirchhoffWeights {
  Real shift;   // gather sample minus image sample
  Real weight;  // the Kirchhoff weight, of obliquity and spreading; 0 outside the record
};

// Where the Kirchhoff sum reads a gather's row, and with what weight. The moveout is hyperbolic.
// `per_row` is the offset step over the semblance velocity.
template <class At> KERNEL auto kirchhoff_weights(const MigrationJob& job, const float* per_row, int row, At at) {
  using Real = decltype(at.number());
  const Real vertical = at.number() * (1.0f / job.step), t0 = vertical + job.start, slowness = at.of(per_row),
             across = (float)row * slowness;
  const Real time2 = t0 * t0 + across * across + 1e-6f, per_time = inverse_root(time2);
  const Real shift = across * across * inverse(time2 * per_time + greater(t0, Real{}));
  const Real spreading = job.dimensions == 2 ? inverse_root(time2 * per_time) : slowness * per_time;
  const auto recorded = (t0 > 0.0f) & (vertical + shift <= job.samples - 1.0f);
  return KirchhoffWeights<Real>{(recorded ? vertical + shift : vertical) - at.number(),
                         recorded ? job.scale * t0 * per_time * slowness * spreading : Real{}};
}
