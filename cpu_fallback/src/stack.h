// CCP stacking on one core, into the strip of the grid that it owns.
#pragma once
#include "trace_buffer.h"
// The physics comes after the vector primitives.
#include "footprint.h"

// False only if the trace has nothing to add or to count in this window.
KERNEL bool may_meet(const StackJob& job, const Window& own, const Trace& trace, float low, float high) {
  const auto meets = [&](const Axis& axis, int first, int count, int all, int reach) {
    const double a = axis.bin + (double)axis.span * low, b = axis.bin + (double)axis.span * high;
    return greater(greater(a, b) + 2 + reach, 0.0) >= first &&
           lesser(lesser(a, b) - 1 - reach, all - 1.0) < first + count;
  };
  return meets(trace.row, own.row, own.rows, job.rows, job.footprint.rows) &&
         meets(trace.column, own.column, own.columns, job.columns, job.footprint.columns);
}

struct StackOutput {
  float* sums;
  int* fold;  // as steps: +1 where a block starts and -1 just after it
  Outcome* outcomes;
};

struct Block {
  Index first;  // sample 0 of its bin
  int begin, end;
};

// Lists a trace's blocks in this window, and starts fetching the memory that they will touch.
inline Block* list_blocks(const Path path, const Window own, const StackOutput out, Block* block, Outcome& counts) {
  for_each_block(path, VectorFind{}, [&](const Passage& passage, int begin, int end) {
    keep(path, own, passage.bin, begin, end, counts, [&](Bin bin, int, int) {
      const Index first = bin.first_sample(path.job, path.trace.plane);
      __builtin_prefetch(out.sums + first + begin), __builtin_prefetch(out.sums + first + end);
      __builtin_prefetch(out.fold + first + begin), __builtin_prefetch(out.fold + first + end);
      *block++ = {first, begin, end};
    });
  });
  return block;
}

// Where a sample may go to several bins, or finds its own: moveout first, and then no list.
__attribute__((noinline)) inline void add_directly(const Path path, bool per_sample, const Window own,
                                                   const float* samples, const StackOutput out, float* corrected,
                                                   Outcome& counts) {
  const StackJob& job = path.job;
  for_each_live_span(path, VectorFind{}, [&](int begin, int end) {
    for (int k = begin; k < end; k += kLanes)
      store(corrected + k,
            path.trace.gain * samples_at(job.sinc, samples, job.input_samples, k, path.shift(Samples{k})));
  });
  const auto add = [&](Bin bin, int begin, int end) {
    const Index first = bin.first_sample(job, path.trace.plane);
    add_run(out.sums + first, begin, end, [&](int k, int) { return load<Floats>(corrected + k); });
    ++out.fold[first + begin];
    if (end < job.samples) --out.fold[first + end];
  };
  if (per_sample)
    for (int k = 0; k < job.samples; ++k) place_sample(path, own, k, counts, add);
  else if (job.footprint.shape == kDisc)
    share_blocks<Chord>(path, own, VectorFind{}, counts, add);
  else
    share_blocks<Crossing>(path, own, VectorFind{}, counts, add);
}

// Traces come in no order that the processor could guess, so the next is fetched along the way.
template <bool kInterpolated>
__attribute__((noinline)) void add_blocks(const Path path, const float* samples, const Block* block, const Block* last,
                                          const StackOutput out, const unsigned* next, float* corrected) {
  const StackJob job = path.job;
  const float gain = path.trace.gain;
  int corrected_end = 0;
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
  }
}

inline void stack_window(const StackJob job, const StackTables tables, bool per_sample, const Piece& piece,
                         const Trace* traces, const std::vector<int>& order, const Window own, const StackOutput out) {
  const FlushDenormals flush;
  TraceBuffer input(job.input_samples);
  std::vector<Block> blocks(job.samples);
  AlignedFloats corrected(job.samples);
  const bool direct = per_sample || job.footprint.shape != kOwnBin;
  for (size_t n = 0; n < order.size(); ++n) {
    const int i = order[n], next = order[lesser(n + 1, order.size() - 1)];
    __builtin_prefetch(traces + next), __builtin_prefetch(out.outcomes + next);
    const bool interpolated = direct || needs_interpolation(job, traces[i]);
    const int first_live = input.decode_from(piece, i, interpolated);
    Outcome& outcome = out.outcomes[i];
    __atomic_store_n(&outcome.first_live, first_live, __ATOMIC_RELAXED);
    if (first_live == kUnusable) continue;

    const Path path{job, tables, traces[i], first_live};
    Outcome counts{};
    if (direct) {
      add_directly(path, per_sample, own, input.samples(), out, corrected.data(), counts);
    } else {
      const Block* last = list_blocks(path, own, out, blocks.data(), counts);
      const auto add = interpolated ? add_blocks<true> : add_blocks<false>;
      add(path, input.samples(), blocks.data(), last, out, piece.trace(next), corrected.data());
    }
    for (int Outcome::* count : {&Outcome::landed, &Outcome::missed, &Outcome::unshared})
      if (counts.*count) __atomic_fetch_add(&(outcome.*count), counts.*count, __ATOMIC_RELAXED);
  }
}

// Fold steps become fold, and sums become means.
inline void normalise(float* sums, int* fold, Index bins, int samples) {
  for (Index bin = 0; bin < bins; ++bin, sums += samples, fold += samples) {
    for (int k = 0, count = 0; k < samples; ++k) fold[k] = count += fold[k];
    for (int k = 0; k < samples; ++k) sums[k] /= (float)greater(fold[k], 1);
  }
}
