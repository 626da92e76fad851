// CCP stacking. A thread adds only to the strip of the grid that it owns.
#pragma once
#include "block_adder.h"
#include "strips.h"
// The physics comes after the vector primitives.
#include "footprint.h"

class StripStacker {
 public:
  StripStacker(const StackSetup& setup, const StackOutput& out, const Piece& piece, const Trace* traces)
      : setup_(setup),
        job_(setup.job),
        out_(out),
        piece_(piece),
        traces_(traces),
        input_(job_.input_samples),
        corrector_(job_),
        targets_(job_.samples + 2 * kLanes) {}

  // Now and then it offers the rest to `strips`, which may give a part to another thread.
  void add(const Itinerary& itinerary, Strip strip, Strips& strips) {
    const FlushDenormals flush;
    while (strip.next < itinerary.size()) {
      strips.offer(strip);
      own_ = strip.own;
      wanted_.clear();
      for (; strip.next < itinerary.size() && wanted_.size() < kTracesBetweenOffers; ++strip.next) {
        itinerary.fetch(strip.next + kVisitsAhead);
        if (itinerary[strip.next].box.meets(own_)) wanted_.push_back(&itinerary[strip.next]);
      }
      add_wanted();
    }
  }

 private:
  static constexpr size_t kTracesBetweenOffers = 256;
  static constexpr int kVisitsAhead = 16, kRecordsAhead = 4;  // traces, by which these are fetched early

  __attribute__((noinline)) void add_wanted() {
    const int count = wanted_.size();
    for (int n = 0; n < count; ++n) {
      const Visit& later = *wanted_[lesser(n + kRecordsAhead, count - 1)];
      fetch_record(traces_[later.number]);
      __builtin_prefetch(out_.outcomes + later.number);
      __builtin_prefetch(piece_.rows + later.number);
      later.blocks.fetch();
      Upcoming upcoming(piece_.trace(wanted_[lesser(n + 1, count - 1)]->number), job_.input_samples);
      add_trace(*wanted_[n], upcoming);
      upcoming.fetch_rest();
    }
  }

  KERNEL void add_trace(const Visit& visit, Upcoming& upcoming) {
    const Trace& trace = traces_[visit.number];
    const Blocks blocks = Blocks::of(visit.blocks, job_, trace, own_, targets_.data());
    fetch_block_ends(blocks, out_, job_.output_pitch);
    Outcome counts{input_.decode_from(piece_, visit.number, upcoming)};
    if (counts.first_live != kUnusable) {
      const Path path{job_, setup_.tables, &trace, counts.first_live};
      if (setup_.is_direct(trace))
        add_directly(path, upcoming, counts);
      else if (blocks.count)
        BlockAdder(path, blocks, out_, counts).add(input_.samples(), corrector_, upcoming);
    }
    if (visit.box.lies_within(own_))
      out_.outcomes[visit.number] = counts;
    else
      add_to_shared(out_.outcomes[visit.number], counts);
  }

  KERNEL static void add_to_shared(Outcome& outcome, const Outcome& counts) {
    __atomic_store_n(&outcome.first_live, counts.first_live, __ATOMIC_RELAXED);
    for (int Outcome::* count : {&Outcome::landed, &Outcome::missed, &Outcome::unshared})
      if (counts.*count) __atomic_fetch_add(&(outcome.*count), counts.*count, __ATOMIC_RELAXED);
  }

  __attribute__((noinline)) void add_directly(const Path path, Upcoming& upcoming, Outcome& counts) {
    const StackJob& job = path.job;
    const Window own = own_;
    const StackOutput out = out_;
    const float* const corrected = corrector_.correct(path, input_.samples(), 0, job.samples, upcoming);
    const auto add = [&](Bin bin, int begin, int end) {
      const Index first = bin.first_sample(job, path.trace.plane);
      add_run(out.sums + first, begin, end, [&](int k, int) { return path.trace.gain * load<Floats>(corrected + k); });
      ++out.fold[first + begin], --out.fold[first + end];
    };
    if (setup_.per_sample || job.footprint.shape == kOwnBin)
      for (int k = 0; k < job.samples; ++k) place_sample(path, own, k, counts, add);
    else if (job.footprint.shape == kDisc)
      share_blocks<Chord>(path, own, VectorFind{}, counts, add);
    else
      share_blocks<Crossing>(path, own, VectorFind{}, counts, add);
  }

  const StackSetup& setup_;
  const StackJob job_;
  const StackOutput out_;
  const Piece piece_;
  const Trace* const traces_;
  Window own_;
  TraceBuffer input_;
  Corrector corrector_;
  std::vector<int> targets_;
  std::vector<const Visit*> wanted_;
};

// The threads find the blocks of as many traces as fit in the spare memory, and then read and add their samples.
inline void stack_piece(const StackSetup& setup, const StackOutput& out, const Piece& piece, const Trace* traces,
                        void* spare, size_t spare_bytes, int threads) {
  for (int first = 0; first < piece.count;) {
    Scratch scratch(spare, spare_bytes);
    const Itinerary itinerary(setup, traces, first, piece.count, scratch, threads);
    Strips strips(itinerary, setup.job.window, threads);
    on_threads(threads, [&] {
      StripStacker stacker(setup, out, piece, traces);
      strips.serve([&](const Strip& strip) { stacker.add(itinerary, strip, strips); });
    });
    first += itinerary.size();
  }
}

// Fold steps become fold, and sums become means.
inline void normalise(float* sums, int* fold, Index bins, int pitch) {
  for (Index bin = 0; bin < bins; ++bin, sums += pitch, fold += pitch) {
    for (int k = 0, count = 0; k < pitch; ++k) fold[k] = count += fold[k];
    for (int k = 0; k < pitch; ++k) sums[k] /= (float)greater(fold[k], 1);
  }
}
