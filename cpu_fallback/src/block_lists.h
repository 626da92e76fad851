// A trace's list of blocks: how it is held, and what it means to the thread that adds it.
#pragma once
#include "scratch.h"
// The physics comes after the vector primitives.
#include "blocks.h"

// A bin's key holds its row and column, counted from the source's, in 16 bits each.
constexpr float kLongestKeyedSpan = 30000;  // bins
KERNEL Ints key_of_bin(Ints row, Ints column) { return (Ints)((Words)row << 16) + column; }
KERNEL Ints row_of_key(Ints key) { return (Ints)((Words)key + 0x8000) >> 16; }  // a negative column has borrowed
KERNEL Ints column_of_key(Ints key) { return (Ints)((Words)key << 16) >> 16; }

// Block n is the samples from edges[n] to edges[n + 1], in the bin of keys()[n]. A vector may be read past the end.
struct BlockList {
  const int* edges = nullptr;
  int count = 0;

  KERNEL const int* keys() const { return edges + count + 1; }
  KERNEL void fetch() const {
    constexpr int kInALine = 16;
    for (int n = 0; n <= 2 * count + kInALine; n += kInALine) __builtin_prefetch(edges + n);
  }
};

// Holds lists one after another, and never moves them.
class BlockStore {
 public:
  explicit BlockStore(Scratch& scratch) : scratch_(scratch) {}

  // For each call, there must be a vector to spare after `edges` and `keys`.
  KERNEL BlockList keep(const int* edges, const int* keys, int count) {
    const Index size = 2 * count + 1;
    if (room_ < size + kLanes) {
      room_ = greater(size + kLanes, kTakenAtOnce);
      next_ = scratch_.take<int>(room_);
    }
    int* const first = next_;
    for (int n = 0; n <= count; n += kLanes) store(first + n, load<Ints>(edges + n));
    for (int n = 0; n < count; n += kLanes) store(first + count + 1 + n, load<Ints>(keys + n));
    next_ += size;
    room_ -= size;
    return {first, count};
  }

 private:
  static constexpr Index kTakenAtOnce = 1 << 15;  // ints, so that threads seldom need the lock
  Scratch& scratch_;
  int* next_ = nullptr;
  Index room_ = 0;
};

// A trace's blocks, from the first that concerns a strip to the last. Block n is the samples from edges[n] to
// edges[n + 1], and goes to the output's trace number targets[n].
struct Blocks {
  static constexpr int kOffTheGrid = -1;  // and this strip counts it
  static constexpr int kElsewhere = -2;   // another strip adds or counts it
  const int *edges, *targets;
  int count;

  // `targets` has room for the list's blocks, and a vector more.
  KERNEL static Blocks of(const BlockList& list, const StackJob& job, const Trace& trace, const Window& own,
                          int* targets) {
    const auto is_own = [&](Ints row, Ints column) {
      return ((Words)(row - own.row) < own.rows) & ((Words)(column - own.column) < own.columns);
    };
    for (int n = 0; n < list.count; n += kLanes) {
      const Ints key = load<Ints>(list.keys() + n);
      const Ints row = trace.row.bin + row_of_key(key), column = trace.column.bin + column_of_key(key);
      const Ints nearest_row = clamp(row, Ints{}, Ints{} + (job.rows - 1));
      const Ints nearest_column = clamp(column, Ints{}, Ints{} + (job.columns - 1));
      const Words bin = (Words)(row - job.window.row) * job.window.columns + (Words)(column - job.window.column);
      const Ints not_added = is_own(nearest_row, nearest_column) ? Ints{} + kOffTheGrid : kElsewhere;
      store(targets + n, is_own(row, column) ? (Ints)(bin * job.planes + trace.plane) : not_added);
    }
    int first = 0, last = list.count;
    while (first < last && targets[first] == kElsewhere) ++first;
    while (first < last && targets[last - 1] == kElsewhere) --last;
    return {list.edges + first, targets + first, last - first};
  }
};
