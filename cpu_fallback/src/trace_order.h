// The order in which a core takes its traces. The kernel waits more for memory than for arithmetic.
#pragma once
#include <numeric>
#include <vector>

#include "vector.h"
// The physics comes after the vector primitives.
#include "records.h"

// Conversion fractions: the least and greatest in the tables, and a typical one at depth.
struct Fractions {
  float least, greatest, deep;
};

// False only if the trace has nothing to add or to count in this window.
KERNEL bool may_meet(const StackJob& job, const Window& own, const Trace& trace, const Fractions& fractions) {
  const auto meets = [&](const Axis& axis, int first, int count, int all, int reach) {
    const double a = axis.bin + (double)axis.span * fractions.least;
    const double b = axis.bin + (double)axis.span * fractions.greatest;
    return greater(greater(a, b) + 2 + reach, 0.0) >= first &&
           lesser(lesser(a, b) - 1 - reach, all - 1.0) < first + count;
  };
  return meets(trace.row, own.row, own.rows, job.rows, job.footprint.rows) &&
         meets(trace.column, own.column, own.columns, job.columns, job.footprint.columns);
}

// Rectangles of bins whose sums fit in the cache. They are the same for every strip of the output, so that a bin
// gets its traces in one order however many threads there are.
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

  int holding(const Trace& trace, float fraction) const {
    const auto bin_along = [&](const Axis& axis, int first, int size) {
      return (int)clamp((double)axis.bin - first + axis.start + axis.span * fraction, 0.0, size - 1.0);
    };
    const int row = bin_along(trace.row, window_.row, window_.rows);
    const int column = bin_along(trace.column, window_.column, window_.columns);
    return row / height_ * across_ + column / width_;
  }

 private:
  static constexpr Index kTileBytes = 384 << 10;  // under half of a second-level cache
  static constexpr int kMostTiles = 1 << 16;
  const Window window_;
  int height_, width_, across_;
};

struct Batch {
  const int* numbers;    // of its traces, in the order in which to add them
  const int* by_offset;  // places in `numbers`
  int count;
};

// Traces are added tile by tile, and within a tile by offset, so that sums and rows of moveout are used again while
// they are in the cache. Finding their blocks needs no sums, so a batch of several tiles does that by offset alone.
class TraceOrder {
 public:
  TraceOrder(const StackJob& job, const Window& own, const Trace* traces, Index count, Index nodes,
             const Fractions& fractions) {
    const CacheTiles tiles(job);
    std::vector<int> near, node_of, tile_of;
    double blocks = 1;
    for (int i = 0; i < count; ++i) {
      const Trace& trace = traces[i];
      if (!may_meet(job, own, trace, fractions)) continue;
      near.push_back(i);
      node_of.push_back(trace.node);
      tile_of.push_back(tiles.holding(trace, fractions.deep));
      blocks += (fabsf(trace.row.span) + fabsf(trace.column.span)) * fabsf(fractions.greatest - fractions.least);
    }
    batch_size_ = clamp<double>(kBlocksInABatch * (near.size() / blocks), kFewestInABatch, kMostInABatch);

    std::vector<int> unsorted(near.size()), place_of(near.size());
    std::iota(unsorted.begin(), unsorted.end(), 0);
    const auto by_node = sorted(unsorted, nodes, [&](int n) { return node_of[n]; });
    for (const int n : sorted(by_node, tiles.count(), [&](int n) { return tile_of[n]; })) {
      place_of[n] = numbers_.size();
      numbers_.push_back(near[n]);
    }
    for (const int n : sorted(by_node, batches(), [&](int n) { return place_of[n] / batch_size_; }))
      by_offset_.push_back(place_of[n] % batch_size_);
  }

  int batches() const { return (numbers_.size() + batch_size_ - 1) / batch_size_; }
  Batch batch(int n) const {
    const int first = n * batch_size_;
    return {numbers_.data() + first, by_offset_.data() + first, lesser<int>(batch_size_, numbers_.size() - first)};
  }

 private:
  // Enough traces for several to share each row of the ray table, unless their blocks would take over 2 MB.
  static constexpr int kFewestInABatch = 16, kMostInABatch = 4096, kBlocksInABatch = 1 << 18;

  // A counting sort, which keeps the order of equals. Keys are less than `keys`.
  template <class Key> static std::vector<int> sorted(const std::vector<int>& items, Index keys, Key key_of) {
    std::vector<int> starts(keys + 1), result(items.size());
    for (const int item : items) ++starts[key_of(item) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (const int item : items) result[starts[key_of(item)]++] = item;
    return result;
  }

  int batch_size_;
  std::vector<int> numbers_, by_offset_;
};
