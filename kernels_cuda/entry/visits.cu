// A visit is an image point with a bunch of traces that may reach it. A portion is a run of one point's visits.
#include "kirchhoff.h"
#include "warp.h"

// The lanes whose bounds, of the 32 from `first` on, hold the point.
KERNEL unsigned holding(const Bounds* bounds, int first, int count, const Point& point) {
  const float4 sides = __ldg((const float4*)bounds + lesser(first + lane(), count - 1));
  const bool holds = is_within(Bounds{sides.x, sides.y, sides.z, sides.w}, point);
  return __ballot_sync(kAllLanes, holds && first + lane() < count);
}

// Calls take(first, lanes) for the bunches that can reach the point, until it returns false. A district is 32 bunches.
template <class Take>
KERNEL void for_near_bunches(const Bounds* districts, const Bounds* bounds, int bunches, const Point& point,
                             Take take) {
  const int district_count = (bunches + kWarp - 1) / kWarp;
  for (int base = 0; base < district_count; base += kWarp)
    for (unsigned near = holding(districts, base, district_count, point); near; near &= near - 1) {
      const int first = (base + lowest_bit(near)) * kWarp;
      if (!take(first, holding(bounds, first, bunches, point))) return;
    }
}

// A warp per point.
extern "C" __global__ void count_visits(const Bounds* __restrict__ districts, const Bounds* __restrict__ bounds,
                                        int bunches, const Point* __restrict__ points, int point_count,
                                        int* __restrict__ counts) {
  const Index p = warp_number();
  if (p >= point_count) return;
  int count = 0;
  for_near_bunches(districts, bounds, bunches, points[p], [&](int, unsigned lanes) {
    count += __popc(lanes);
    return true;
  });
  if (lane() == 0) counts[p] = count;
}

// A warp per portion. It passes over so many of its point's visits, and lists the next from its start on.
extern "C" __global__ void list_visits(const Bounds* __restrict__ districts, const Bounds* __restrict__ bounds,
                                       int bunches, const Point* __restrict__ points,
                                       const int* __restrict__ portion_points, const int* __restrict__ passed_over,
                                       const int* __restrict__ starts, int portions, int* __restrict__ visit_points,
                                       int* __restrict__ visit_bunches) {
  const Index portion = warp_number();
  if (portion >= portions) return;
  const int p = portion_points[portion], start = starts[portion], end = starts[portion + 1];
  int next = start - passed_over[portion];
  for_near_bunches(districts, bounds, bunches, points[p], [&](int first, unsigned lanes) {
    const int visit = next + __popc(lanes & ((1u << lane()) - 1));
    if ((lanes >> lane() & 1) && visit >= start && visit < end) {
      visit_points[visit] = p;
      visit_bunches[visit] = first + lane();
    }
    next += __popc(lanes);
    return next < end;
  });
}

// A thread per visit. `used` and `landed` have a bit for each trace of a bunch.
extern "C" __global__ void count_traces(const int* __restrict__ visit_points, const int* __restrict__ visit_bunches,
                                        const unsigned* __restrict__ used, int visits, unsigned* __restrict__ landed,
                                        int* __restrict__ fold) {
  const Index visit = thread_number();
  if (visit >= visits || !used[visit]) return;
  atomicAdd(fold + visit_points[visit], __popc(used[visit]));
  atomicOr(landed + visit_bunches[visit], used[visit]);
}
