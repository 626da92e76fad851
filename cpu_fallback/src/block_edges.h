// Where a trace's blocks start, found without walking from one to the next. Blocks are short and their
// ends cannot be predicted, so that walk took as long as all of the arithmetic.
#pragma once
#include <vector>

#include "block_lists.h"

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
  BlockEdges(const StackJob& job, FractionBounds bounds)
      : bounds_(bounds),
        pitch_(FractionBounds::pitch(job)),
        busy_(pitch_ + kLanes),
        edges_(job.samples + 2 * kLanes),
        keys_(edges_.size()) {}

  // The blocks from the vector that holds sample `begin`, to the end of the trace.
  KERNEL BlockList find(const Path& path, int begin, BlockStore& store) {
    if (begin >= path.job.samples) return {};
    const int count = find_edges(path, list_busy_vectors(path, begin), edges_.data(), keys_.data());
    return store.keep(edges_.data(), keys_.data(), count);
  }

 private:
  struct KeyOf {
    const Floats row_start, row_span, column_start, column_span;
    KERNEL explicit KeyOf(const Trace& trace)
        : row_start(Floats{} + trace.row.start),
          row_span(Floats{} + trace.row.span),
          column_start(Floats{} + trace.column.start),
          column_span(Floats{} + trace.column.span) {}
    KERNEL Ints operator()(Floats fraction) const {
      return key_of_bin(whole_below(row_start + fraction * row_span),
                        whole_below(column_start + fraction * column_span));
    }
  };

  // Fills busy_ with the vectors that can hold an edge at all, and returns how many there are.
  KERNEL int list_busy_vectors(const Path& path, int begin) {
    const KeyOf key_of(path.trace);
    const int first = begin / kLanes, last = path.job.samples / kLanes;
    Between between = path.between_nodes;
    between.stride = 2 * pitch_;
    const float *const lows = bounds_.values + path.trace.node * between.stride, *const highs = lows + pitch_;
    int* next = busy_.data();
    *next++ = first;
    for (int c = first + 1; c <= last; c += kLanes) {
      const unsigned unsure = differences(key_of(between(Samples{c}, lows)), key_of(between(Samples{c}, highs)));
      next = append_lanes(next, unsure & first_lanes(last + 1 - c), c);
    }
    return next - busy_.data();
  }

  // Looks at each sample of the busy vectors. Returns the number of blocks.
  __attribute__((noinline)) int find_edges(const Path& shared, int busy_count, int* edges, int* keys) const {
    const Path path = shared;
    const Between between = path.between_nodes;
    const KeyOf key_of(path.trace);
    const float* const slacks = path.node + path.job.pitch;
    const int end = path.job.samples;
    const int* const busy = busy_.data();
    unsigned forced = 1;  // the first sample starts a block
    int count = 0;
    Ints earlier{};
    for (int n = 0; n < busy_count; ++n) {
      const int k = busy[n] * kLanes;
      const Floats fraction = between(Samples{k}, path.node), slack = Samples{k}.of(slacks);
      Ints key = key_of(fraction - slack);
      if (const unsigned doubts = differences(key, key_of(fraction + slack)); __builtin_expect(doubts, 0))
        key = with_own_rays(shared, k, key, doubts);
      const unsigned starts = differences(key, neighbours(earlier, key)) | forced;
      append_values(keys + count, starts, key);
      count = append_lanes(edges + count, starts, k) - edges;
      earlier = key;
      forced = 0;
    }
    while (edges[count - 1] >= end) --count;  // in the padding of the last vector
    edges[count] = end;
    return count;
  }

  // A sample that the table cannot place gets its own ray.
  __attribute__((noinline)) static Ints with_own_rays(const Path& path, int k, Ints keys, unsigned doubts) {
    for (const KeyOf key_of(path.trace); doubts; doubts &= doubts - 1)
      keys[lowest_bit(doubts)] = key_of(Floats{} + path.solve(k + lowest_bit(doubts)))[0];
    return keys;
  }

  const FractionBounds bounds_;
  const int pitch_;
  std::vector<int> busy_, edges_, keys_;
};
