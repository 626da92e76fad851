// CCP stacking on one core, into the strip of the grid that it owns.
#pragma once
#include "block_adder.h"
#include "trace_order.h"

// Everything about a stack that is the same for all traces.
struct StackSetup {
  StackJob job;
  StackTables tables;
  FractionBounds bounds;
  bool per_sample;
};

// Takes a batch of traces at a time: it finds the blocks of them all, and then reads and adds their samples.
class StripStacker {
 public:
  StripStacker(const StackSetup& setup, const Window& own, const StackOutput& out, const Piece& piece,
               const Trace* traces)
      : setup_(setup),
        job_(setup.job),
        own_(own),
        out_(out),
        piece_(piece),
        traces_(traces),
        input_(job_.input_samples),
        edges_(job_, setup.bounds, own),
        corrector_(job_) {}

  void add(const TraceOrder& order) {
    const FlushDenormals flush;
    for (int n = 0; n < order.batches(); ++n) {
      find_blocks(order.batch(n));
      add_wanted();
    }
  }

 private:
  static constexpr int kRecordsAhead = 4;  // traces, by which their records are fetched early

  struct Wanted {
    int number;
    Blocks blocks;
  };

  // Where a sample may go to several bins or finds its own, there is no list of blocks.
  bool is_direct(const Trace& trace) const {
    return setup_.per_sample || job_.footprint.shape != kOwnBin || !BlockEdges::can_take(trace);
  }

  KERNEL void fetch_record(int number) const {
    __builtin_prefetch(traces_ + number);
    __builtin_prefetch(traces_[number].blends + 1);
  }

  // Fills wanted_ with the traces that have anything for this strip.
  __attribute__((noinline)) void find_blocks(const Batch batch) {
    edges_.clear();
    receipts_.assign(batch.count, {});
    for (int n = 0; n < batch.count; ++n) {
      fetch_record(batch.numbers[batch.by_offset[lesser(n + kRecordsAhead, batch.count - 1)]]);
      const int place = batch.by_offset[n];
      const Path path{job_, setup_.tables, traces_ + batch.numbers[place], 0};
      if (is_direct(path.trace)) continue;
      const auto is_unmuted = [&](Samples at) { return at.of(path.mute) >= path.trace.offset; };
      receipts_[place] = edges_.find(path, job_.moveout ? VectorFind{}(0, job_.samples, is_unmuted) : 0);
    }
    wanted_.clear();
    for (int place = 0; place < batch.count; ++place)
      if (!receipts_[place].is_elsewhere) wanted_.push_back({batch.numbers[place], edges_.held(receipts_[place])});
  }

  __attribute__((noinline)) void add_wanted() {
    const int count = wanted_.size();
    for (int n = 0; n < count; ++n) {
      const int later = wanted_[lesser(n + kRecordsAhead, count - 1)].number;
      fetch_record(later);
      __builtin_prefetch(out_.outcomes + later);
      __builtin_prefetch(piece_.rows + later);
      const Wanted& next = wanted_[lesser(n + 1, count - 1)];
      next.blocks.fetch();
      Upcoming upcoming(piece_.trace(next.number), job_.input_samples);
      add_trace(wanted_[n], upcoming);
      upcoming.fetch_rest();
    }
  }

  KERNEL void add_trace(const Wanted& wanted, Upcoming& upcoming) {
    fetch_block_ends(wanted.blocks, out_, job_.output_pitch);
    const int first_live = input_.decode_from(piece_, wanted.number, upcoming);
    Outcome& outcome = out_.outcomes[wanted.number];
    __atomic_store_n(&outcome.first_live, first_live, __ATOMIC_RELAXED);
    if (first_live == kUnusable) return;

    const Path path{job_, setup_.tables, traces_ + wanted.number, first_live};
    Outcome counts{};
    if (is_direct(path.trace))
      add_directly(path, upcoming, counts);
    else if (wanted.blocks.count)
      BlockAdder(path, wanted.blocks, out_, counts).add(input_.samples(), corrector_, upcoming);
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
  const Window own_;
  const StackOutput out_;
  const Piece piece_;
  const Trace* const traces_;
  TraceBuffer input_;
  BlockEdges edges_;
  Corrector corrector_;
  std::vector<BlockEdges::Receipt> receipts_;
  std::vector<Wanted> wanted_;
};

// Fold steps become fold, and sums become means.
inline void normalise(float* sums, int* fold, Index bins, int pitch) {
  for (Index bin = 0; bin < bins; ++bin, sums += pitch, fold += pitch) {
    for (int k = 0, count = 0; k < pitch; ++k) fold[k] = count += fold[k];
    for (int k = 0; k < pitch; ++k) sums[k] /= (float)greater(fold[k], 1);
  }
}
