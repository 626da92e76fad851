// Correcting a trace for moveout and statics on one core.
#pragma once
#include "prefetch.h"
#include "trace_buffer.h"
// The physics comes after the vector primitives.
#include "blocks.h"

class Corrector {
 public:
  explicit Corrector(const StackJob& job)
      : corrected_(job.pitch), live_(job.pitch / kLanes + 1), awkward_(live_.size()) {}

  // Returns a trace in which the live samples from `begin` to `end` are set. Meanwhile it fetches `upcoming`.
  const float* correct(const Path& path, const float* samples, int begin, int end, Upcoming& upcoming) {
    const auto plain = path.between_nodes.blended ? &Corrector::correct_plain<true> : &Corrector::correct_plain<false>;
    const int awkward = (this->*plain)(path, samples, begin & -kLanes, end, upcoming);
    correct_awkward(path, samples, awkward);
    return corrected_.data();
  }

  // Calls visit(begin, end) for each run of live samples among those that were corrected for moveout.
  template <class Visit> KERNEL void for_each_live_span(int begin, int end, Visit visit) const {
    for (int k = begin; (k = next_where(true, k, end)) < end;) {
      const int stop = next_where(false, k, end);
      visit(k, stop);
      k = stop;
    }
  }

 private:
  // Where a vector of output samples reads from: `first + ahead + part`.
  struct Reads {
    Index first;
    Ints ahead;
    Floats part;
    KERNEL Reads(Index k, Floats shift) {
      const Ints whole = whole_below(shift);
      first = k + whole[0];
      ahead = lane_numbers() + whole - whole[0];
      part = shift - to_real(whole);
    }
  };

  // Moveout stretches, so nearly every vector reads from one vector's worth of live input. The others are listed.
  template <bool kBlended>
  __attribute__((noinline)) int correct_plain(const Path& path, const float* samples, int begin, int end,
                                              Upcoming& shared) {
    Upcoming upcoming = shared;
    Between between = path.between_nodes;
    between.blended = kBlended;
    const WideSinc sinc(path.job.sinc);
    const Floats offset = opaque(Floats{} + path.trace.offset), lag = opaque(Floats{} + path.trace.lag);
    const float *const shifts = path.shifts, *const mute = path.mute, *const live_samples = samples + path.first_live;
    const size_t room = greater(path.job.input_samples - kLanes - path.first_live, 0);
    const int first_live = path.first_live;
    float* const corrected = corrected_.data();
    unsigned* live = live_.data() + begin / kLanes;
    int* awkward = awkward_.data();
    // A vector's reads are found a turn early, or they would hold up all the rest.
    Reads next(begin - first_live, between(Samples{begin}, shifts) + lag);
    for (Index k = begin; k < end; k += kLanes) {
      const Reads reads = next;
      next = Reads(k + kLanes - first_live, between(Samples{(int)k + kLanes}, shifts) + lag);
      upcoming.fetch_vector();
      *live++ = at_most(offset, load<Floats>(mute + k));
      if (__builtin_expect(none_beyond(reads.ahead, kLanes) && (size_t)reads.first < room, 1))
        store(corrected + k, interpolated(sinc, live_samples + reads.first, reads.ahead, reads.part));
      else
        *awkward++ = k;
    }
    shared = upcoming;
    return awkward - awkward_.data();
  }

  // Near the ends of the input, and where moveout jumps at an interface.
  __attribute__((noinline)) void correct_awkward(const Path& path, const float* samples, int count) {
    const WideSinc sinc(path.job.sinc);
    for (int n = 0; n < count; ++n) {
      const int k = awkward_[n];
      const unsigned live = live_[k / kLanes] = lane_bits(path.live(Samples{k}));
      // Without moveout, what is live is worked out in another way, which may round differently.
      const unsigned wanted = path.job.moveout ? live : kAllLanes;
      store(corrected_.data() + k,
            samples_at(sinc, samples, path.job.input_samples, k, path.shift(Samples{k}), wanted));
    }
  }

  KERNEL int next_where(bool live, int k, int end) const {
    const unsigned flip = live ? 0 : kAllLanes;
    unsigned c = k / kLanes, found = (live_[c] ^ flip) & kAllLanes << k % kLanes;
    while (!found && (int)++c * kLanes < end) found = live_[c] ^ flip;
    return found ? lesser<int>(c * kLanes + lowest_bit(found), end) : end;
  }

  AlignedFloats corrected_;
  std::vector<unsigned> live_;  // a bit for each sample
  std::vector<int> awkward_;    // first samples of vectors
};
