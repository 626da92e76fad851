// Correcting a trace and adding its blocks on one core, as flat passes with next to no branches.
#pragma once
#include <tuple>

#include "trace_buffer.h"
// The physics comes after the vector primitives.
#include "block_edges.h"

struct StackOutput {
  float* sums;  // rows of job.output_pitch, which start on cache lines and have a sample to spare
  int* fold;    // as steps: +1 where a block starts and -1 just after it
  Outcome* outcomes;
};

class BlockAdder {
 public:
  BlockAdder(const StackJob& job, FractionBounds bounds)
      : pitch_(job.pitch + 2 * kLanes),
        edges_(job, bounds),
        storage_(3 * pitch_),
        ahead_storage_(pitch_),
        firsts_(pitch_ / kLanes),
        live_(pitch_ / kLanes),
        targets_(pitch_) {}

  void add(const Path& path, const Window& own, const float* samples, const unsigned* next, const StackOutput& out,
           Outcome& counts) {
    upcoming_ = {(const char*)next, (const char*)(next + path.job.input_samples)};
    const bool interpolated = needs_interpolation(path.job, path.trace);
    // Traces come in order of offset, and on a regular survey many have the very same moveout.
    const Moveout moveout{path.trace.offset, path.trace.weight, path.trace.lag, path.trace.node, path.first_live};
    if (interpolated && (path.between_nodes.blended || moveout != located_)) locate_inputs(path);
    if (interpolated) located_ = path.between_nodes.blended ? Moveout{-1, 0, 0, 0, 0} : moveout;
    const auto add_span = [&](int begin, int end) {
      edges_.find(path, begin, end, upcoming_);
      if (!aim(path, own, out, counts)) return;
      interpolated ? add_corrected(path, samples) : add_shifted(path, samples);
      finish_blocks(out);
    };
    if (!path.job.moveout) return for_each_live_span(path, VectorFind{}, add_span);
    const int samples_out = path.job.samples;
    for (int k = 0, end; (k = next_where(true, k, samples_out)) < samples_out; k = end)
      add_span(k, end = next_where(false, k, samples_out));
  }

 private:
  static constexpr int kLead = 160;
  using Moveout = std::tuple<float, float, float, int, int>;
  enum Row { kPart, kCorrected, kNowhere };
  KERNEL float* row(Row row) { return rows_ + row * pitch_; }

  // Which samples are live, and where each vector reads from. In one pass with the reads, those would wait for this.
  __attribute__((noinline)) void locate_inputs(const Path& shared) {
    const Path path = shared;
    const Floats offset = opaque(Floats{} + path.trace.offset), earliest = opaque(Floats{} + path.earliest),
                 latest = opaque(Floats{} + path.latest);
    const int samples = path.job.samples;
    float* const parts = row(kPart);
    int *const aheads = aheads_, *first = firsts_.data();
    unsigned* live = live_.data();
    int k = 0;
    for (; k < samples && !at_most(offset, Samples{k}.of(path.mute)); k += kLanes, ++first) *live++ = 0;
    for (Floats number = Samples{k}.number(); k < samples; k += kLanes, number += (float)kLanes) {
      const Floats shift = path.shift(Samples{k}), input = number + shift;
      const Ints whole = whole_below(shift), ahead = lane_numbers() + whole - whole[0];
      *live++ = at_most(offset, Samples{k}.of(path.mute)) & at_most(earliest, input) & at_most(input, latest);
      store(parts + k, shift - to_real(whole)), store(aheads + k, ahead);
      *first++ = none_beyond(ahead, kLanes) ? k + whole[0] : -1;
    }
  }

  KERNEL int next_where(bool live, int k, int end) const {
    const unsigned flip = live ? 0 : kAllLanes;
    unsigned c = k / kLanes, found = (live_[c] ^ flip) & kAllLanes << k % kLanes;
    while (!found && (int)++c * kLanes < end) found = live_[c] ^ flip;
    return found ? lesser<int>(c * kLanes + lowest_bit(found), end) : end;
  }

  // targets_[n + 1] is where block n goes. Returns whether any goes into this window.
  KERNEL bool aim(const Path& path, const Window own, const StackOutput out, Outcome& total) {
    const int blocks = edges_.count();
    float **const targets = targets_.data(), *const nowhere = row(kNowhere);
    int first_owned = blocks, last_owned = -1;
    Outcome counts{};
    Upcoming ahead = upcoming_;
    targets[0] = targets[blocks + 1] = nowhere;
    for (int n = 0; n < blocks; ++n) {
      targets[n + 1] = nowhere;
      ahead.fetch(1);
      keep(path, own, edges_.bin(path.trace, n), edges_.edge(n), edges_.edge(n + 1), counts,
           [&](Bin bin, int begin, int end) {
             const Index first = bin.first_sample(path.job, path.trace.plane);
             __builtin_prefetch(out.fold + first + begin), __builtin_prefetch(out.fold + first + end);
             targets[n + 1] = out.sums + first;
             first_owned = lesser(first_owned, n), last_owned = n;
           });
    }
    total.landed += counts.landed, total.missed += counts.missed, upcoming_ = ahead;
    if (last_owned < 0) return false;
    begin_ = edges_.edge(first_owned) & -kLanes, end_ = edges_.edge(last_owned + 1);
    const unsigned earlier = (1u << (edges_.edge(first_owned) - begin_)) - 1;
    blocks_before_ = first_owned - __builtin_popcount(edges_.starts()[begin_ / kLanes] & earlier);
    return true;
  }

  // Adds each vector up to its first edge, and keeps it for the blocks that start within it.
  template <class Value> KERNEL void add_vectors(Value value_at) {
    float *const *target = targets_.data() + blocks_before_, *const corrected = row(kCorrected);
    const unsigned* starts = edges_.starts() + begin_ / kLanes;
    // The sums are fetched some vectors ahead, by a second walk over the blocks.
    float* const* coming = target;
    const unsigned* coming_starts = starts;
    const auto fetch = [&](Index k) {
      __builtin_prefetch(coming[*coming_starts & 1] + k);
      coming += __builtin_popcount(*coming_starts++);
    };
    const Index end = end_;
    Upcoming ahead = upcoming_;
    for (Index k = begin_; k < lesser<Index>(begin_ + kLead, end); k += kLanes) fetch(k);
    for (Index k = begin_; k < end; k += kLanes, ++starts) {
      ahead.fetch(1);
      if (k + kLead < end) fetch(k + kLead);
      float* const sums = target[*starts & 1] + k;
      const Floats value = value_at(k);
      const unsigned later = *starts & ~1u;
      target += __builtin_popcount(*starts);
      store(corrected + k, value);
      add_lanes(sums, value, (later & -later) - 1);
    }
  }

  __attribute__((noinline)) void add_shifted(const Path& path, const float* samples) {
    const int lag = (int)path.trace.lag, count = path.job.input_samples;
    const Floats gain = Floats{} + path.trace.gain;
    add_vectors([&](int k) {
      if (__builtin_expect(k + lag >= 0 && k + lag + kLanes <= count, 1)) return gain * load<Floats>(samples + k + lag);
      return gain * pick_anywhere(samples, clamp(lane_numbers() + (k + lag), Ints{}, Ints{} + (count - 1)));
    });
  }

  __attribute__((noinline)) void add_corrected(const Path& path, const float* samples) {
    const WideSinc sinc(path.job.sinc);
    const Floats gain = opaque(Floats{} + path.trace.gain);
    const unsigned count = path.job.input_samples;
    const float* const parts = row(kPart);
    const int *const aheads = aheads_, *const firsts = firsts_.data();
    add_vectors([&](Index k) {
      const unsigned first = firsts[(size_t)k / kLanes];
      const Floats part = load<Floats>(parts + k);
      const Ints ahead = load<Ints>(aheads + k);
      if (__builtin_expect(first < count, 1))
        return gain * interpolate(sinc, part, [&](int j) { return pick(samples + first - 3, ahead, j + 3); });
      const Ints at = clamp(whole_below(path.shift(Samples{(int)k})) + lane_numbers() + (int)k, Ints{} - 1,
                            Ints{} + (int)(count - 1));
      return gain * interpolate(sinc, part, [&](int j) { return pick_anywhere(samples + j, at); });
    });
  }

  // The part of each block in the vector where it starts, and its fold.
  KERNEL void finish_blocks(const StackOutput out) {
    const float *const nowhere = row(kNowhere), *const corrected = row(kCorrected);
    for (int n = 0, blocks = edges_.count(); n < blocks; ++n) {
      float* const sums = targets_[n + 1];
      if (sums == nowhere) continue;
      const int begin = edges_.edge(n), end = edges_.edge(n + 1), k = begin & -kLanes;
      const unsigned lanes = (1u << lesser(end - k, kLanes)) - (1u << (begin - k));
      add_lanes(sums + k, load<Floats>(corrected + k), begin == k ? 0 : lanes);
      int* const fold = out.fold + (sums - out.sums);
      ++fold[begin], --fold[end];
    }
  }

  const int pitch_;
  BlockEdges edges_;
  AlignedFloats storage_, ahead_storage_;
  float* const rows_ = storage_.data();
  int* const aheads_ = (int*)ahead_storage_.data();
  std::vector<int> firsts_;
  std::vector<unsigned> live_;
  std::vector<float*> targets_;
  Moveout located_{-1, 0, 0, 0, 0};
  Upcoming upcoming_{};
  int begin_ = 0, end_ = 0, blocks_before_ = 0;
};
