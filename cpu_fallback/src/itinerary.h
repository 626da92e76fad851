// The order in which traces are added.
// It is the same however many threads there are, and so is the rounding of every sum.
#pragma once
#include <atomic>
#include <numeric>
#include <vector>

#include "threads.h"
#include "visits.h"

// Rectangles of bins whose sums fit in the cache.
class CacheTiles {
 public:
  explicit CacheTiles(const StackJob& job) : window_(job.window) {
    const Index fitting = kTileBytes / (sizeof(float) * job.planes * job.output_pitch);
    const Index bins = greater(fitting, (Index)window_.rows * window_.columns / kMostTiles + 1);
    height_ = clamp((int)sqrtf(bins), 1, window_.rows);
    width_ = bins / height_;
    across_ = window_.columns / width_ + 1;
  }

  Index count() const { return (Index)(window_.rows / height_ + 1) * across_; }
  int holding(Bin bin) const {
    return (bin.row - window_.row) / height_ * across_ + (bin.column - window_.column) / width_;
  }

 private:
  static constexpr Index kTileBytes = 192 << 10;  // a part of a second-level cache: shallow samples fall outside
  static constexpr int kMostTiles = 1 << 16;
  const Window window_;
  int height_, width_, across_;
};

// Blocks are found in order of offset, so that each row of the ray table is read once. Traces are then added tile by
// tile, and within a tile by offset, so that sums and rows of moveout are used again while they are in the cache.
class Itinerary {
 public:
  // It takes the traces from `first` on: to `end`, or as many as there is room for the blocks of.
  Itinerary(const StackSetup& setup, const Trace* traces, int first, int end, Scratch& scratch, int threads) {
    const std::vector<int> nodes = nodes_of_batch(setup, traces + first, traces + end, scratch.bytes_left());
    const std::vector<int> by_offset = in_order_of(nodes, setup.nodes);
    const int count = by_offset.size();
    visits_ = scratch.take<Visit>(count);
    const CacheTiles tiles(setup.job);
    std::vector<int> tile_of(count);
    std::atomic<int> taken{0};
    on_threads(lesser(threads, count / kTakenAtOnce + 1), [&] {
      const FlushDenormals flush;
      Surveyor surveyor(setup, scratch);
      for (int from; (from = taken.fetch_add(kTakenAtOnce)) < count;)
        for (int n = from; n < lesser(from + kTakenAtOnce, count); ++n) {
          fetch_record(traces[first + by_offset[lesser(n + kRecordsAhead, count - 1)]]);
          visits_[n] = surveyor.visit(traces, first + by_offset[n]);
          tile_of[n] = tiles.holding(visits_[n].deep);
        }
    });
    order_ = in_order_of(tile_of, tiles.count());
  }

  int size() const { return order_.size(); }
  KERNEL const Visit& operator[](int n) const { return visits_[order_[n]]; }
  KERNEL void fetch(int n) const { __builtin_prefetch(&(*this)[lesser(n, size() - 1)].box); }

 private:
  static constexpr int kTakenAtOnce = 1024, kRecordsAhead = 4;  // traces

  // At least one. The room that a trace needs is only an estimate, since a conversion point can turn back.
  static std::vector<int> nodes_of_batch(const StackSetup& setup, const Trace* trace, const Trace* end, double room) {
    const float travel = fabsf(setup.fractions.greatest - setup.fractions.least);
    std::vector<int> nodes;
    nodes.reserve(end - trace);
    for (; trace < end && room >= 0; ++trace) {
      nodes.push_back(trace->node);
      const float crossings = (fabsf(trace->row.span) + fabsf(trace->column.span)) * travel;
      const float blocks = setup.is_direct(*trace) ? 0 : lesser<float>(crossings + 1, setup.job.samples);
      room -= sizeof(Visit) + sizeof(int) * (2 * blocks + 1);
    }
    return nodes;
  }

  // The places of the keys, from the least to the greatest. Equals keep their order, and all are under `limit`.
  static std::vector<int> in_order_of(const std::vector<int>& keys, Index limit) {
    std::vector<int> starts(limit + 1), places(keys.size());
    for (const int key : keys) ++starts[key + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (size_t n = 0; n < keys.size(); ++n) places[starts[keys[n]]++] = n;
    return places;
  }

  Visit* visits_;  // in order of offset
  std::vector<int> order_;
};
