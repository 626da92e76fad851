// Adding a trace's blocks to their bins on one core.
#pragma once
#include "block_lists.h"
#include "moveout.h"

struct StackOutput {
  float* sums;  // rows of job.output_pitch, which start on cache lines and have a sample to spare
  int* fold;    // as steps: +1 where a block starts and -1 just after it
  Outcome* outcomes;
};

// Each block starts in a row of its own, which is seldom in the cache. Call this well before they are added.
KERNEL void fetch_block_ends(const Blocks blocks, const StackOutput out, Index pitch) {
  for (int n = 0; n < blocks.count; ++n) {
    if (blocks.targets[n] < 0) continue;
    const Index row = blocks.targets[n] * pitch;
    fetch_for_later(out.sums + row + blocks.edges[n]);
    fetch_for_later(out.fold + row + blocks.edges[n]);
    fetch_for_later(out.fold + row + blocks.edges[n + 1]);
  }
}

// Adds one trace, a run of live samples at a time.
class BlockAdder {
 public:
  BlockAdder(const Path& path, const Blocks& blocks, const StackOutput& out, Outcome& counts)
      : path_(path),
        out_(out),
        counts_(counts),
        edge_(blocks.edges),
        target_(blocks.targets),
        begin_(blocks.edges[0]),
        end_(blocks.edges[blocks.count]) {}

  void add(const float* samples, Corrector& corrector, Upcoming& upcoming) {
    if (path_.job.moveout) {
      const float* const corrected = corrector.correct(path_, samples, begin_, end_, upcoming);
      corrector.for_each_live_span(begin_, end_,
                                   [&](int begin, int end) { add_span(corrected, begin, end, upcoming); });
      return;
    }
    for_each_live_span(path_, VectorFind{}, [&](int first_live, int end_of_live) {
      const int begin = greater(first_live, begin_), end = lesser(end_of_live, end_);
      if (begin >= end) return;
      if (needs_interpolation(path_.job, path_.trace))
        add_span(corrector.correct(path_, samples, begin, end, upcoming), begin, end, upcoming);
      else
        add_span(samples + (int)path_.trace.lag, begin, end, upcoming);
    });
  }

 private:
  // sums[k] += gain * values[k], for k from `begin` to `end`, in vectors that lie within cache lines.
  KERNEL static void add_block(float* sums, const float* values, Floats gain, Index begin, Index end) {
    Index k = begin & -kLanes;
    unsigned lanes = kAllLanes << (begin - k);
    if (end - k > kLanes) {
      add_lanes(sums + k, gain * load<Floats>(values + k), lanes);
      lanes = kAllLanes;
      for (k += kLanes; end - k > kLanes; k += kLanes)
        store(sums + k, load<Floats>(sums + k) + gain * load<Floats>(values + k));
    }
    add_lanes(sums + k, gain * load<Floats>(values + k), lanes & kAllLanes >> (k + kLanes - end));
  }

  // Spans must come in order. The members are copied so that they can stay in registers.
  __attribute__((noinline)) void add_span(const float* values, int begin, int end, Upcoming& shared) {
    const StackOutput out = out_;
    const Index pitch = path_.job.output_pitch;
    const Floats gain = opaque(Floats{} + path_.trace.gain);
    Upcoming upcoming = shared;
    const int *edge = edge_, *target = target_;
    while (edge[1] <= begin) ++edge, ++target;
    int landed = end - begin;
    for (int from = begin, to; from < end; from = to, ++edge, ++target) {
      to = lesser(edge[1], end);
      if (__builtin_expect(*target < 0, 0)) {
        landed -= to - from;
        if (*target == Blocks::kOffTheGrid) counts_.missed += to - from;
        continue;
      }
      upcoming.fetch_two_lines();
      const Index row = *target * pitch;
      ++out.fold[row + from], --out.fold[row + to];
      add_block(out.sums + row, values, gain, from, to);
    }
    edge_ = edge - 1, target_ = target - 1;  // the next span may start in the same block
    counts_.landed += landed;
    shared = upcoming;
  }

  const Path& path_;
  const StackOutput& out_;
  Outcome& counts_;
  const int *edge_, *target_;
  const int begin_, end_;
};
