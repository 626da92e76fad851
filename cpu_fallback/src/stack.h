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

struct Block {
  Index first;  // sample 0 of its bin
  int begin, end;
};

// Lists a trace's blocks in this strip, and starts fetching the memory that they will touch.
template <bool kPerSample>
Block* list_blocks(const Path path, const Strip strip, const StackOutput out, Block* block, int& missed) {
  const auto note = [&](Bin bin, int begin, int end) {
    if (!strip.holds(bin)) return;
    if (!bin.on_grid(path.job)) {
      missed += end - begin;
      return;
    }
    const Index first = bin.first_sample(path.job, path.trace.plane);
    __builtin_prefetch(out.sums + first + begin), __builtin_prefetch(out.sums + first + end);
    __builtin_prefetch(out.fold + first + begin), __builtin_prefetch(out.fold + first + end);
    *block++ = {first, begin, end};
  };
  if (kPerSample) {
    for (int k = 0; k < path.job.samples; ++k)
      if (path.live(Sample{k})) note(path.passage_at(path.solve(k)).bin, k, k + 1);
  } else {
    for_each_block(path, VectorFind{}, note);
  }
  return block;
}

// Traces come in no order that the processor could guess, so the next is fetched along the way.
template <bool kInterpolated>
__attribute__((noinline)) int add_blocks(const Path path, const float* samples, const Block* block, const Block* last,
                                         const StackOutput out, const unsigned* next, float* corrected) {
  const StackJob job = path.job;
  const float gain = path.trace.gain;
  int landed = 0, corrected_end = 0;
  for (; block != last; ++block) {
    const auto [first, begin, end] = *block;
    float* const sums = out.sums + first;
    if (kInterpolated) {
      // Moveout is slow enough to hide the fetching of the sums, if these are not needed at once.
      int k = greater(corrected_end, begin & -kLanes);
      for (; k < end; k += kLanes) {
        __builtin_prefetch(next + k, 0, 2), __builtin_prefetch(sums + k);
        store(corrected + k, samples_at(job.sinc, samples, job.input_samples, k, path.shift(Samples{k})));
      }
      corrected_end = k;
    }
    const float* const from = kInterpolated ? corrected : samples + (int)path.trace.lag;
    add_run(sums, begin, end, [&](int k, int lanes) {
      if (!kInterpolated) __builtin_prefetch(next + k, 0, 2);
      return gain * (lanes == kLanes ? load<Floats>(from + k) : load_some(from + k, lanes));
    });
    ++out.fold[first + begin];
    if (end < job.samples) --out.fold[first + end];
    landed += end - begin;
  }
  return landed;
}

template <bool kPerSample>
void stack_strip(const StackJob job, const StackTables tables, const Piece& piece, const Trace* traces,
                 const std::vector<int>& order, const Strip strip, const StackOutput out) {
  const FlushDenormals flush;
  TraceBuffer input(job.input_samples);
  std::vector<Block> blocks(job.samples);
  AlignedFloats corrected(job.samples);
  for (size_t n = 0; n < order.size(); ++n) {
    const int i = order[n], next = order[lesser(n + 1, order.size() - 1)];
    __builtin_prefetch(traces + next), __builtin_prefetch(out.outcomes + next);
    const bool interpolated = needs_interpolation(job, traces[i]);
    const int first_live = input.decode_from(piece.trace(i), piece.encoding, interpolated);
    __atomic_store_n(&out.outcomes[i].first_live, first_live, __ATOMIC_RELAXED);
    if (first_live == kUnusable) continue;

    const Path path{job, tables, traces[i], first_live};
    int missed = 0;
    const Block* last = list_blocks<kPerSample>(path, strip, out, blocks.data(), missed);
    const auto add = interpolated ? add_blocks<true> : add_blocks<false>;
    const int landed = add(path, input.samples(), blocks.data(), last, out, piece.trace(next), corrected.data());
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
