// CCP stacking on one core, into the strip of the grid that it owns.
#pragma once
#include "trace_buffer.h"
// The physics comes after the vector primitives.
#include "blocks.h"

// Rows or columns `begin` to `end`. The outer strips reach past the grid, so each sample has one owner.
struct Strip {
  bool of_rows;
  Index begin, end;

  KERNEL bool holds(Bin bin) const {
    const int at = of_rows ? bin.row : bin.column;
    return at >= begin && at < end;
  }
  KERNEL bool may_meet(const Trace& trace, float low_fraction, float high_fraction) const {
    const Axis& axis = of_rows ? trace.row : trace.column;
    const double a = axis.bin + (double)axis.span * low_fraction, b = axis.bin + (double)axis.span * high_fraction;
    return greater(a, b) + 2 >= begin && lesser(a, b) - 1 < end;
  }
};

struct StackOutput {
  float* sums;
  int* fold;  // as steps: +1 where a block starts and -1 just after it
  Outcome* outcomes;
};

template <bool kPerSample>
void stack_strip(const StackJob job, const StackTables tables, const Piece& piece, const Trace* traces,
                 const std::vector<int>& order, const Strip strip, const StackOutput out) {
  const FlushDenormals flush;
  TraceBuffer input(job.input_samples);
  std::vector<float> corrected(job.samples + kLanes);
  for (size_t n = 0; n < order.size(); ++n) {
    const int i = order[n];
    const int first_live = input.decode_from(piece, i, order[lesser(n + 1, order.size() - 1)]);
    __atomic_store_n(&out.outcomes[i].first_live, first_live, __ATOMIC_RELAXED);
    if (first_live == kUnusable) continue;

    const Path path{job, tables, traces[i], first_live};
    const bool interpolated = path.needs_interpolation();
    int landed = 0, missed = 0, corrected_end = 0;
    const auto add_block = [&](Bin bin, int begin, int end) {
      if (!strip.holds(bin)) return;
      if (!bin.on_grid(job)) {
        missed += end - begin;
        return;
      }
      landed += end - begin;
      if (interpolated)
        for (corrected_end = greater(corrected_end, begin); corrected_end < end; corrected_end += kLanes)
          store(&corrected[corrected_end], input.at(job.sinc, corrected_end, path.shift(Samples{corrected_end})));
      const float* from = interpolated ? &corrected[begin] : input.samples() + (begin + (int)path.trace.lag);
      const Index first = bin.first_sample(job);
      if (kPerSample)
        out.sums[first + begin] += path.trace.gain * *from;
      else
        add_scaled(out.sums + first + begin, from, end - begin, path.trace.gain);
      ++out.fold[first + begin];
      if (end < job.samples) --out.fold[first + end];
    };
    if (kPerSample) {
      for (int k = 0; k < job.samples; ++k)
        if (path.live(Sample{k})) add_block(path.passage_at(path.solve(k)).bin, k, k + 1);
    } else {
      for_each_block(path, VectorFind{}, add_block);
    }
    if (landed) __atomic_fetch_add(&out.outcomes[i].landed, landed, __ATOMIC_RELAXED);
    if (missed) __atomic_fetch_add(&out.outcomes[i].missed, missed, __ATOMIC_RELAXED);
  }
}

// Fold steps become fold, and sums become means.
inline void normalise(float* sums, int* fold, Index bins, int samples) {
  for (Index bin = 0; bin < bins; ++bin, sums += samples, fold += samples) {
    for (int k = 0, count = 0; k < samples; ++k) fold[k] = count += fold[k];
    for (int k = 0; k < samples; ++k) sums[k] /= (float)greater(fold[k], 1);
  }
}
