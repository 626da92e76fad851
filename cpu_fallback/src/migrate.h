// Equivalent-offset gathers on one core, for the image points that it owns.
#pragma once
#include "band_filter.h"
#include "chunks.h"

struct MigrationTables {
  const float *profiles, *moveout;  // moveout is null where the gathers themselves are kept
  const Point* points;
  const float* legs;
};

struct Held {
  const Pair* pairs;
  const Bounds* bounds;
  int count;
  const float* filtered;
  int* landed;
};

// Adds bunches of traces to gathers.
class BunchAdder {
 public:
  BunchAdder(const MigrationJob& job, const MigrationTables& tables, const Held& held)
      : job_(job), tables_(tables), held_(held), chunks_{Chunks(job), Chunks(job)}, knots_(kBunch) {}

  // Returns how many of the traces it has used.
  int add(int bunch, const Point& point, Gather& gather) {
    const MigrationJob job = job_;
    const float* profile = tables_.profiles + (Index)point.profile * kProfileRows * kKnots;
    int near[kBunch], found = 0, used = 0;
    for (int i = bunch * kBunch; i < lesser((bunch + 1) * kBunch, held_.count); ++i) {
      near[found] = i;
      found += may_reach(job, held_.pairs[i], point);
    }
    for (int n = 0; n < found; ++n) knots_[n].find(job, profile, tables_.legs, held_.pairs[near[n]], point);
    for (int n = 0; n < found; ++n) {
      const float* trace = held_.filtered + (Index)held_.pairs[near[n]].slot * job.bands * job.pitch;
      if (!add_trace(job, knots_[n], trace, gather)) continue;
      ++used;
      int* landed = held_.landed + near[n];
      if (!__atomic_load_n(landed, __ATOMIC_RELAXED)) __atomic_store_n(landed, 1, __ATOMIC_RELAXED);
    }
    add_pending(gather);
    return used;
  }

 private:
  KERNEL bool add_trace(const MigrationJob& job, Knots& knots, const float* trace, Gather& gather) {
    knots.find_ends(job);
    bool added = false;
    for (Branch branch; branch.advance(knots.ends, knots.live);) {
      Chunks& next = chunks_[turn_];
      if (!next.resample(job, knots, branch)) continue;
      next.prepare(job, gather);
      next.prefetch(trace, gather);
      add_pending(gather);
      pending_ = trace, turn_ ^= 1;
      added = true;
    }
    return added;
  }

  // A trace is added only when the next is prepared, so that its samples and rows have had time to come.
  KERNEL void add_pending(Gather& gather) {
    if (pending_) chunks_[turn_ ^ 1].add(pending_, gather);
    pending_ = nullptr;
  }

  const MigrationJob job_;
  const MigrationTables tables_;
  const Held held_;
  Chunks chunks_[2];
  int turn_ = 0;
  const float* pending_ = nullptr;
  std::vector<Knots> knots_;
};

inline Bounds bounds_of(const Point* points, int count) {
  Bounds bounds{kFar, -kFar, kFar, -kFar};
  for (const Point* point = points; point < points + count; ++point)
    bounds = {lesser(bounds.west, point->x), greater(bounds.east, point->x), lesser(bounds.south, point->y),
              greater(bounds.north, point->y)};
  return bounds;
}

KERNEL bool meet(const Bounds& a, const Bounds& b) {
  return (a.west <= b.east) & (b.west <= a.east) & (a.south <= b.north) & (b.south <= a.north);
}

// Takes groups of points from a counter that all threads share. A group goes through the traces a few bunches at a time,
// so that those are read from memory once for the whole group.
inline void gather_traces(const MigrationJob job, const MigrationTables tables, Index point_count, int64_t* next_point,
                          const Held held, float* output, int* fold) {
  constexpr int kGroup = 4, kRun = 4;
  const FlushDenormals flush;
  std::vector<Gather> gathers;
  gathers.reserve(kGroup);
  BunchAdder adder(job, tables, held);
  std::vector<int> near;
  for (Index first; (first = __atomic_fetch_add(next_point, kGroup, __ATOMIC_RELAXED)) < point_count;) {
    const int group = lesser<Index>(kGroup, point_count - first);
    while ((int)gathers.size() < group) gathers.emplace_back(job);
    const Bounds around = bounds_of(tables.points + first, group);
    near.clear();
    for (int bunch = 0; bunch * kBunch < held.count; ++bunch)
      if (meet(held.bounds[bunch], around)) near.push_back(bunch);
    for (int run = 0; run < (int)near.size(); run += kRun)
      for (int g = 0; g < group; ++g)
        for (int n = run; n < lesser<int>(run + kRun, near.size()); ++n)
          if (is_within(held.bounds[near[n]], tables.points[first + g]))
            fold[first + g] += adder.add(near[n], tables.points[first + g], gathers[g]);
    for (Index p = first; p < first + group; ++p)
      if (tables.moveout)
        gathers[p - first].sum_into(tables.moveout + (Index)tables.points[p].profile * job.image_pitch,
                                    output + p * job.image_samples);
      else
        gathers[p - first].keep_in(output + p * job.rows * job.samples);
  }
}
