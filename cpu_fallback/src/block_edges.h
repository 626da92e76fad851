// Where a trace's blocks start, found without walking from one to the next. Blocks are short and their
// ends cannot be predicted, so that walk took as long as all of the arithmetic.
#pragma once
#include <vector>

#include "vector.h"
// The physics comes after the vector primitives.
#include "footprint.h"

constexpr unsigned kAllLanes = (1u << kLanes) - 1;

// The next trace, which the processor could not guess. Every loop fetches a little of it: fetched in one
// loop, it would hold that loop up and overlap with nothing.
struct Upcoming {
  const char *at, *last;
  KERNEL void fetch(int lines) {
    for (int n = 0; n < lines; ++n) __builtin_prefetch(at + 64 * n, 0, 2);
    at = lesser(at + 64 * lines, last);
  }
};

// For each node of the ray table, two rows with a value for each vector of samples: bounds on the
// fractions of those samples, and of the one before them.
struct FractionBounds {
  const float* values;
  static int pitch(const StackJob& job) { return (job.samples / kLanes + 2 * kLanes) & -kLanes; }

  static void fill(const StackJob& job, const float* rays, Index nodes, float* values) {
    for (Index node = 0; node < nodes; ++node, rays += 3 * job.pitch, values += 2 * pitch(job))
      for (int k = 0; k < job.samples; k += kLanes) {
        float low = kFar, high = -kFar;
        for (int n = greater(k - 1, 0); n < lesser(k + kLanes, job.samples); ++n) {
          const float slack = 1e-6f + greater(rays[job.pitch + n], node ? rays[n - 2 * job.pitch] : 0.0f);
          low = lesser(low, rays[n] - slack), high = greater(high, rays[n] + slack);
        }
        values[k / kLanes] = low, values[pitch(job) + k / kLanes] = high;
      }
  }
};

class BlockEdges {
 public:
  // A bin's key holds its row and column, counted from the source's, in 16 bits each.
  static bool can_take(const Trace& trace) {
    return greater(fabsf(trace.row.span), fabsf(trace.column.span)) < 30000.0f;
  }

  BlockEdges(const StackJob& job, FractionBounds bounds)
      : bounds_(bounds),
        pitch_(FractionBounds::pitch(job)),
        starts_(pitch_),
        busy_(pitch_ + kLanes),
        edges_(job.pitch + 2 * kLanes),
        keys_(edges_.size()) {}

  int count() const { return count_; }
  int edge(int n) const { return edges_[n]; }
  // For each vector of samples, the lanes at which a block starts. The last block's end counts as a start.
  const unsigned* starts() const { return starts_.data(); }

  KERNEL Bin bin(const Trace& trace, int n) const {
    const int key = keys_[edges_[n]], column = (short)key;
    return {trace.row.bin + ((key - column) >> 16), trace.column.bin + column};
  }

  __attribute__((noinline)) void find(const Path& shared, int begin, int end, Upcoming& upcoming) {
    const Path path = shared;
    Upcoming ahead = upcoming;
    const Floats row_start = Floats{} + path.trace.row.start, column_start = Floats{} + path.trace.column.start;
    const Floats row_span = Floats{} + path.trace.row.span, column_span = Floats{} + path.trace.column.span;
    const auto key_of = [&](Floats fraction) {
      return (Ints)((Words)whole_below(row_start + fraction * row_span) << 16) +
             whole_below(column_start + fraction * column_span);
    };

    // First the vectors that can hold an edge at all.
    const int first = begin / kLanes, last = end / kLanes, pitch = pitch_;
    Between between = path.between_nodes;
    between.stride = 2 * pitch;
    const float* const lows = bounds_.values + path.trace.node * between.stride;
    unsigned* const starts = starts_.data();
    int *const busy = busy_.data(), *next = busy;
    *next++ = first;
    for (int c = first + 1; c < last; c += kLanes) {
      const unsigned unsure = differences(key_of(between(Samples{c}, lows)), key_of(between(Samples{c}, lows + pitch)));
      next = append_lanes(next, unsure & ((1u << lesser(last - c, kLanes)) - 1), c);
      store((int*)starts + c, Ints{});
    }
    *next = last, next += last > first;

    // Then each of their samples. One that the table cannot place gets its own ray.
    const float* const slacks = path.node + path.job.pitch;
    int *const keys = keys_.data(), *const edges = edges_.data(), *edge = edges;
    for (const int* c = busy; c < next; ++c)
      for (const float* row : {path.node, slacks, path.node + path.between_nodes.stride})
        __builtin_prefetch(row + *c * kLanes);
    Ints earlier{};
    for (const int* c = busy; c < next; ++c) {
      const int k = *c * kLanes;
      ahead.fetch(1);
      const unsigned from = *c == first ? 1u << (begin - k) : 0, until = *c == last ? 1u << (end - k) : 0;
      const unsigned inside = -(from | !from) & (until - 1) & kAllLanes;
      const Floats fraction = path.between_nodes(Samples{k}, path.node), slack = Samples{k}.of(slacks);
      Ints key = key_of(fraction - slack);
      store(keys + k, key);
      if (unsigned doubts = differences(key, key_of(fraction + slack)) & inside; __builtin_expect(doubts, 0)) {
        for (; doubts; doubts &= doubts - 1)
          keys[k + lowest_bit(doubts)] = key_of(Floats{} + solve(shared, k + lowest_bit(doubts)))[0];
        key = load<Ints>(keys + k);
      }
      edge = append_lanes(edge, starts[*c] = (differences(key, neighbours(earlier, key)) & inside) | from | until, k);
      earlier = key;
    }
    count_ = edge - edges - 1, upcoming = ahead;
  }

 private:
  __attribute__((noinline)) static float solve(const Path& path, int k) { return path.solve(k); }

  const FractionBounds bounds_;
  const int pitch_;
  int count_ = 0;
  std::vector<unsigned> starts_;
  std::vector<int> busy_, edges_, keys_;
};
