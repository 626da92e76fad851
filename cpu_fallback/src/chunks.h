// Adding one trace to one equivalent-offset gather, a chunk at a time.
#pragma once
#include "trace_buffer.h"
// The physics comes after the vector primitives.
#include "kirchhoff.h"

struct alignas(64) Knots {
  float time[kKnots], row[kKnots], gain[kKnots], band[kKnots];
  unsigned ends, live;  // as a Branch takes them
  bool branches_rise;

  KERNEL void find(const MigrationJob& job, const float* profile, const float* legs, const Pair& pair,
                   const Point& point) {
    live = 0;
    for (int n = 0; n < kKnots; n += kLanes) {
      const Knot<Floats> a = knot_at(job, profile, legs, pair, point, Samples{n});
      store(time + n, a.time), store(row + n, a.row), store(gain + n, a.gain), store(band + n, a.band);
      live |= lane_bits(a.gain > 0.0f) << n;
    }
  }

  // Apart from find, so that its stores are done with. What is read beyond the last time decides nothing.
  KERNEL void find_ends(const MigrationJob& job) {
    unsigned backward = 0;
    for (int n = 0; n < kKnots; n += kLanes)
      backward |= lane_bits(load<Floats>((const float*)this + n + 1) < load<Floats>(time + n)) << n;
    ends = job.depths ? backward : 0;
    branches_rise = job.depths || !(backward << 1);
  }
};

// A gather that is used again and again. Only the rows that were written to are read and cleared.
class Gather {
 public:
  explicit Gather(const MigrationJob& job)
      : job_(job), stride_(job.pitch + 16), storage_((Index)job.rows * stride_), values_(storage_.data()) {}

  float* values() { return values_; }
  int stride() const { return stride_; }
  KERNEL void touch(Floats rows) { low_ = lesser(low_, rows), high_ = greater(high_, rows); }

  void sum_into(const float* per_row, float* image) {
    const MigrationJob job = job_;
    consume([&](int row, float* values) {
      hold_ends(values, job.samples);
      for (int k = 0; k < job.image_samples; k += kLanes) {
        const KirchhoffWeights<Floats> curve = kirchhoff_weights(job, per_row, row, Samples{k});
        const unsigned wanted = lane_bits(curve.weight != 0.0f);
        if (!wanted) continue;
        const Floats value = curve.weight * samples_at(job.sinc, values, job.samples, k, curve.shift, wanted);
        const int some = lesser(kLanes, job.image_samples - k);
        store_some(image + k, load_some(image + k, some) + value, some);
      }
    });
  }

  void keep_in(float* kept) {
    consume([&](int row, float* values) {
      add_run(kept + (Index)row * job_.samples, 0, job_.samples, [&](int k, int) { return load<Floats>(values + k); });
    });
  }

 private:
  template <class Use> KERNEL void consume(Use use) {
    float low = kFar, high = -1;
    for (int i = 0; i < kLanes; ++i) low = lesser(low, low_[i]), high = greater(high, high_[i]);
    for (int row = lesser<float>(low, job_.rows); row <= high; ++row) {
      float* values = values_ + (Index)row * stride_;
      use(row, values);
      std::fill_n(values, job_.pitch, 0.0f);
    }
    low_ = Floats{} + kFar, high_ = Floats{} - 1.0f;
  }

  Floats low_ = Floats{} + kFar, high_ = Floats{} - 1.0f;
  const MigrationJob job_;
  const int stride_;
  AlignedFloats storage_;
  float* values_;
};

// One trace's chunks for one gather. The work is laid out as flat passes with next to no branches:
// blocks are short, and a mispredicted end would cost more than the additions.
class Chunks {
 public:
  explicit Chunks(const MigrationJob& job)
      : count_((job.samples + kChunk - 1) / kChunk),
        pitch_((count_ + 32) & -16),
        storage_(8 * pitch_),
        cut_list_(pitch_) {}

  // Returns whether any chunk has a gain.
  KERNEL bool resample(const MigrationJob& job, const Knots& knots, Branch branch) {
    const unsigned live = branch.among(knots.live);
    const int first = greater(lowest_bit(live) - 1, branch.first), last = lesser(32 - __builtin_clz(live), branch.last);
    const bool rises = knots.branches_rise;
    const float earliest = rises ? knots.time[first] - branch.hold_before() : 0.0f;
    const float latest = rises ? knots.time[last] + (last < branch.last ? 0.0f : branch.hold_after()) : kFar;
    begin_ = (int)clamp(earliest * (1.0f / kChunk) - 1, 0.0f, (float)count_);
    end_ = (int)clamp(latest * (1.0f / kChunk) + 1, 0.0f, (float)count_);
    has_gain_ = 0;
    rises ? resample_rising(job, knots, branch) : resample_by_bisection(job, knots, branch);
    return has_gain_;
  }

  KERNEL void prepare(const MigrationJob& job, Gather& gather) {
    int* cuts = cut_list_.data();
    for (int c = 0; c < end_ - begin_; c += kLanes) {
      const Floats row = load<Floats>(at(kRow) + c), next = load<Floats>(at(kRow) + c + 1), whole = round_down(row);
      const Floats gain = load<Floats>(at(kGain) + c), next_gain = load<Floats>(at(kGain) + c + 1);
      const Ints chunk = lane_numbers() + (begin_ + c), crossed = (round_down(next) != whole) & (chunk < end_);
      const Floats to_edge =
          ((next > row ? whole + 1.0f : whole) - row) * kChunk * inverse(crossed ? next - row : Floats{} + 1.0f);
      store(at(kCut) + c, crossed ? to_edge : Floats{} + kFar);
      store(at(kRamp) + c, (next_gain - gain) * (1.0f / kChunk));
      store((int*)at(kTo) + c, to_whole(whole) * gather.stride() + chunk * kChunk);
      const Ints band = band_between(load<Floats>(at(kBand) + c), load<Floats>(at(kBand) + c + 1));
      store((int*)at(kFrom) + c, band * job.pitch + chunk * kChunk);
      gather.touch(chunk < end_ ? whole : Floats{} + whole[0]),
          gather.touch(chunk < end_ ? next : Floats{} + row[0]);
      cuts = append_lanes(cuts, lane_bits(crossed & (gain + next_gain > 0.0f)), c);
    }
    cut_count_ = cuts - cut_list_.data();
  }

  KERNEL void prefetch(const float* trace, Gather& gather) {
    for (int c = 0, end = end_ - begin_; c < end; ++c) {
      __builtin_prefetch(trace + ((int*)at(kFrom))[c]);
      __builtin_prefetch(gather.values() + ((int*)at(kTo))[c]);
    }
  }

  // Each chunk up to its first edge; then the rest of those that have one.
  KERNEL void add(const float* trace, Gather& gather) {
    float* const values = gather.values();
    const float *cut = at(kCut), *rows = at(kRow);
    for (int c = 0, end = end_ - begin_; c < end; ++c)
      add_lanes(c, trace, values, [&](Floats lane) { return lane < cut[c]; });
    for (int n = 0; n < cut_count_; ++n) {
      const int c = cut_list_[n], first = (int)rows[c], last = (int)rows[c + 1];
      if (__builtin_expect(last == first + 1, 1)) {
        add_lanes(c, trace, values + gather.stride(), [&](Floats lane) { return lane >= cut[c]; });
        continue;
      }
      const float rise = (rows[c + 1] - rows[c]) * (1.0f / kChunk);
      const int step = last > first ? 1 : -1;
      for (int row = first + step; row != last + step; row += step)
        add_lanes(c, trace, values + (row - first) * gather.stride(), [&](Floats lane) {
          const Ints own = to_whole(rows[c] + lane * rise);
          return (lane >= cut[c]) & ((own == first ? own + step : own) == row);
        });
    }
  }

 private:
  enum Column { kRow, kGain, kBand, kCut, kRamp, kTo, kFrom };
  KERNEL float* at(Column column) { return columns_ + column * pitch_; }

  KERNEL void keep_edges(int c, const Knot<Floats>& edge) {
    store(at(kRow) + c, edge.row), store(at(kGain) + c, edge.gain), store(at(kBand) + c, edge.band);
    has_gain_ |= lane_bits((edge.gain > 0.0f) & (lane_numbers() + c <= end_ - begin_));
  }

  KERNEL Floats edge_times(int c) const { return Samples{begin_ + c}.number() * kChunk; }

  void resample_by_bisection(const MigrationJob& job, const Knots& knots, Branch branch) {
    const auto among_knots = [](const float* table, Ints n) { return look_up(table, n); };
    for (int c = 0; c <= end_ - begin_; c += kLanes)
      keep_edges(c, at_recorded_time(job, knots, branch, among_knots, edge_times(c)));
  }

  // Each knot in turn writes its number over all the edges after it, so that no edge has to search.
  KERNEL void resample_rising(const MigrationJob& job, const Knots& knots, Branch branch) {
    constexpr int kBlock = 32;
    for (int block = 0; block <= end_ - begin_; block += kBlock) {
      alignas(64) int first_edges[kKnots];
      for (int n = 0; n < kKnots; n += kLanes) {
        const Floats edge = -round_down(load<Floats>(knots.time + n) * (-1.0f / kChunk)) - (float)(begin_ + block);
        store(first_edges + n, to_whole(clamp(edge, Floats{}, Floats{} + kBlock)));
      }
      first_edges[branch.first] = 0;
      alignas(64) unsigned char knot_before[2 * kBlock];
      typedef unsigned char Numbers __attribute__((vector_size(kBlock)));
      Numbers number = Numbers{} + (unsigned char)branch.first;
      for (int n = branch.first; n <= branch.last; ++n, number += 1)
        std::memcpy(knot_before + first_edges[n], &number, kBlock);
      for (int c = 0; c < kBlock && block + c <= end_ - begin_; c += kLanes)
        with_look_up(knot_before[c], knot_before[c + kLanes - 1] + 1, [&](auto look_up) __attribute__((always_inline)) {
          keep_edges(block + c, after_knot(job, knots, branch, look_up, widen(knot_before + c), edge_times(block + c)));
        });
    }
  }

  template <class Wanted> KERNEL void add_lanes(int c, const float* trace, float* values, Wanted wanted) {
    const float* source = trace + ((int*)at(kFrom))[c];
    float* target = values + ((int*)at(kTo))[c];
    for (int k = 0; k < kChunk; k += kLanes) {
      const Floats lane = Samples{k}.number(), gain = at(kGain)[c] + lane * at(kRamp)[c];
      store(target + k, load<Floats>(target + k) + (wanted(lane) ? gain : Floats{}) * load<Floats>(source + k));
    }
  }

  const int count_, pitch_;
  int begin_ = 0, end_ = 0, cut_count_ = 0;
  unsigned has_gain_ = 0;
  AlignedFloats storage_;
  std::vector<int> cut_list_;
  float* const columns_ = storage_.data();
};
