// Where a trace goes, worked out before its samples are read.
#pragma once
#include "block_edges.h"

// Conversion fractions: the least and greatest in the tables, and a typical one at depth.
struct Fractions {
  float least, greatest, deep;
};

// Everything about a stack that is the same for all traces.
struct StackSetup {
  StackJob job;
  StackTables tables;
  Index nodes;  // of the ray table
  FractionBounds bounds;
  Fractions fractions;
  bool per_sample;

  // Where a sample may go to several bins or finds its own, there is no list of blocks.
  KERNEL bool is_direct(const Trace& trace) const {
    const float span = greater(fabsf(trace.row.span), fabsf(trace.column.span));
    return per_sample || job.footprint.shape != kOwnBin || !(span < kLongestKeyedSpan);
  }
};

// The bins from one corner to the other, with both.
struct Box {
  Bin low, high;
  KERNEL bool meets(const Window& w) const {
    return (high.row >= w.row) & (low.row < w.row + w.rows) & (high.column >= w.column) &
           (low.column < w.column + w.columns);
  }
  KERNEL bool lies_within(const Window& w) const { return low.within(w) && high.within(w); }
};

struct Visit {
  BlockList blocks;
  Box box;     // of the bins that it adds to, or is counted by
  Bin deep;    // the window's nearest to where most of its samples go
  int number;  // of the trace in its piece
};

KERNEL void fetch_record(const Trace& trace) {
  __builtin_prefetch(&trace);
  __builtin_prefetch(trace.blends + 1);
}

// Works out visits on one thread.
class Surveyor {
 public:
  Surveyor(const StackSetup& setup, Scratch& scratch)
      : setup_(setup), job_(setup.job), edges_(job_, setup.bounds), store_(scratch) {}

  KERNEL Visit visit(const Trace* traces, int number) {
    const Path path{job_, setup_.tables, traces + number, 0};
    const Bin deep = bin_at(path.trace, setup_.fractions.deep, 0, 0, job_.window);
    if (setup_.is_direct(path.trace)) return {{}, widest_box(path.trace), deep, number};
    const auto is_unmuted = [&](Samples at) { return at.of(path.mute) >= path.trace.offset; };
    const BlockList blocks = edges_.find(path, job_.moveout ? VectorFind{}(0, job_.samples, is_unmuted) : 0, store_);
    // A trace that is all muted must still be checked for bad samples by someone.
    return {blocks, blocks.count ? box_of(path.trace, blocks) : Box{deep, deep}, deep, number};
  }

 private:
  // The nearest in `window` to that so many rows and columns from the conversion point.
  KERNEL static Bin bin_at(const Trace& trace, float fraction, int rows, int columns, const Window& window) {
    const auto along = [&](const Axis& axis, int away, int first, int count) {
      const double place = (double)axis.bin + axis.start + (double)axis.span * fraction + away;
      return (int)clamp<double>(place, first, first + count - 1);
    };
    return {along(trace.row, rows, window.row, window.rows),
            along(trace.column, columns, window.column, window.columns)};
  }

  Box widest_box(const Trace& trace) const {
    const Window grid{0, 0, job_.rows, job_.columns};
    const int rows = job_.footprint.rows + 1, columns = job_.footprint.columns + 1;  // one more, for rounding
    const auto corner = [&](float fraction, int side) {
      return bin_at(trace, fraction, side * rows, side * columns, grid);
    };
    const Bin a = corner(setup_.fractions.least, -1), b = corner(setup_.fractions.greatest, -1);
    const Bin c = corner(setup_.fractions.least, 1), d = corner(setup_.fractions.greatest, 1);
    return {{lesser(a.row, b.row), lesser(a.column, b.column)}, {greater(c.row, d.row), greater(c.column, d.column)}};
  }

  KERNEL Box box_of(const Trace& trace, const BlockList& blocks) const {
    const Ints first = Ints{} + blocks.keys()[0];
    Ints low_row = row_of_key(first), low_column = column_of_key(first), high_row = low_row, high_column = low_column;
    for (int n = 0; n < blocks.count; n += kLanes) {
      const Ints key = lane_numbers() < blocks.count - n ? load<Ints>(blocks.keys() + n) : first;
      const Ints row = row_of_key(key), column = column_of_key(key);
      low_row = lesser(low_row, row), high_row = greater(high_row, row);
      low_column = lesser(low_column, column), high_column = greater(high_column, column);
    }
    const Bin low{trace.row.bin + least_lane(low_row), trace.column.bin + least_lane(low_column)};
    const Bin high{trace.row.bin - least_lane(-high_row), trace.column.bin - least_lane(-high_column)};
    return {low.nearest_on_grid(job_), high.nearest_on_grid(job_)};
  }

  const StackSetup& setup_;
  const StackJob job_;
  BlockEdges edges_;
  BlockStore store_;
};
