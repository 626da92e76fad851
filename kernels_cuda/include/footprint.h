// Handing a trace's samples to bins: to their own, or to all within a disc or box (Falkovskiy and others).
//
// Every function adds only to the bins in `own`. A sample is counted by whoever owns the bin nearest
// to it, so the counts of separate windows add up. If it misses that bin, it misses them all.
#pragma once
#include "blocks.h"

// The part of the source-receiver line that is within the share radius of one bin's centre.
struct Chord {
  const float* radii;
  float length, middle, gap;  // of the line, m; where it passes the centre, m; the squared distance there

  KERNEL Chord(const Path& path, Bin bin) : radii(path.tables.radii) {
    const Footprint& f = path.job.footprint;
    const Axis &row = path.trace.row, &column = path.trace.column;
    const float x = (bin.column - column.bin + 0.5f - column.start) * f.column_size;
    const float y = (bin.row - row.bin + 0.5f - row.start) * f.row_size;
    length = path.trace.offset;
    const bool moves = length > 1e-6f;
    const float per_metre = moves ? 1.0f / length : 0.0f;
    const float ux = moves ? column.span * f.column_size * per_metre : 1.0f, uy = row.span * f.row_size * per_metre;
    middle = x * ux + y * uy;
    gap = (x * uy - y * ux) * (x * uy - y * ux);
  }
  KERNEL bool may_meet(const Path& path, const Passage& passage) const {
    const float low = greater(passage.low, 0.0f) * length, high = lesser(passage.high, 1.0f) * length;
    const float along = greater(greater(low - middle, middle - high), 0.0f), radius = path.job.footprint.radius;
    return along * along + gap <= radius * radius;
  }
  // Whether it holds every fraction within `margin` of this one or, for a negative margin, any.
  template <class At, class Real> KERNEL auto holds(At at, Real fraction, Real margin) const {
    const Real along = fraction * length - middle, far = greater(greater(along, -along) + margin * length, Real{});
    return far * far + gap <= at.of(radii);
  }
};

// The part of the line that is within one widened bin.
struct Crossing {
  float low = -kFar, high = kFar;

  KERNEL Crossing(const Path& path, Bin bin) {
    narrow(path.trace.row, path.per_row, bin.row, path.job.footprint.height);
    narrow(path.trace.column, path.per_column, bin.column, path.job.footprint.width);
  }
  KERNEL void narrow(const Axis& axis, float per_bin, int bin, float size) {
    const float first = bin - axis.bin + 0.5f * (1.0f - size) - axis.start, last = first + size;
    if (axis.span != 0.0f) {
      low = greater(low, lesser(first * per_bin, last * per_bin));
      high = lesser(high, greater(first * per_bin, last * per_bin));
    } else if (first > 0.0f || last <= 0.0f) {
      high = -kFar;
    }
  }
  KERNEL bool may_meet(const Path&, const Passage& passage) const {
    return low < high && low <= passage.high && high >= passage.low;
  }
  template <class At, class Real> KERNEL auto holds(At, Real fraction, Real margin) const {
    return (fraction - margin >= low) & (fraction + margin < high);
  }
};

// `runs(reach, visit)` calls visit(begin, end) for the samples that one bin's chord or crossing holds.
template <class Reach, class Runs, class Add>
KERNEL void share(const Path& path, const Window& own, const Passage& passage, int samples, Outcome& counts, Runs runs,
                  Add add) {
  const Footprint& f = path.job.footprint;
  const Bin home = passage.bin, nearest = home.nearest_on_grid(path.job);
  const int last_row = lesser(home.row + f.rows, own.row + own.rows - 1);
  const int last_column = lesser(home.column + f.columns, own.column + own.columns - 1);
  int landed = 0;
  for (int row = greater(home.row - f.rows, own.row); row <= last_row; ++row)
    for (int column = greater(home.column - f.columns, own.column); column <= last_column; ++column) {
      const Bin bin{row, column};
      const Reach reach(path, bin);
      if (!reach.may_meet(path, passage)) continue;
      runs(reach, [&](int begin, int end) {
        add(bin, begin, end);
        if (bin == nearest) landed += end - begin;
      });
    }
  if (!nearest.within(own)) return;
  counts.landed += landed;
  counts.unshared += home == nearest ? samples - landed : 0;
  counts.missed += home == nearest ? 0 : samples - landed;
}

template <class Add>
KERNEL void keep(const Path& path, const Window& own, Bin bin, int begin, int end, Outcome& counts, Add add) {
  if (bin.within(own)) {
    add(bin, begin, end);
    counts.landed += end - begin;
  } else if (bin.nearest_on_grid(path.job).within(own)) {
    counts.missed += end - begin;
  }
}

// Calls add(bin, begin, end) for each block of samples and each bin that it goes to.
template <class Reach, class Find, class Add>
KERNEL void share_blocks(const Path& path, const Window& own, Find find, Outcome& counts, Add add) {
  const float* const slack = path.node + path.job.pitch;
  for_each_block(path, find, [&](const Passage& passage, int begin, int end) {
    const auto runs = [&](const Reach& reach, auto visit) {
      const auto holds = [&](auto at, float sign) {
        return reach.holds(at, path.between_nodes(at, path.node), sign * at.of(slack));
      };
      for (int k = begin; (k = find(k, end, [&](auto at) { return holds(at, -1.0f); })) < end;) {
        if (!holds(Sample{k}, 1.0f) && slack[k] > 0.0f && !reach.holds(Sample{k}, path.solve(k), 0.0f)) {
          ++k;
          continue;
        }
        const int stop = find(k + 1, end, [&](auto at) { return !holds(at, 1.0f); });
        visit(k, stop);
        k = stop;
      }
    };
    share<Reach>(path, own, passage, end - begin, counts, runs, add);
  });
}

// The conventional method: a sample solves for its own conversion point.
template <class Add> KERNEL void place_sample(const Path& path, const Window& own, int k, Outcome& counts, Add add) {
  if (!path.live(Sample{k})) return;
  const float fraction = path.solve(k);
  const Passage passage = path.passage_at(fraction);
  const auto runs = [&](const auto& reach, auto visit) {
    if (reach.holds(Sample{k}, fraction, 0.0f)) visit(k, k + 1);
  };
  if (path.job.footprint.shape == kDisc)
    share<Chord>(path, own, passage, 1, counts, runs, add);
  else if (path.job.footprint.shape == kBox)
    share<Crossing>(path, own, passage, 1, counts, runs, add);
  else
    keep(path, own, passage.bin, k, k + 1, counts, add);
}
