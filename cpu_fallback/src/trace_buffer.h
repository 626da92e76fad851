// One decoded trace in a core's cache.
#pragma once
#include <algorithm>
#include <vector>

#include "vector.h"
// The physics comes after the vector primitives.
#include "decode.h"
#include "interpolate.h"

struct Piece {
  const unsigned* words;
  Index stride;  // words from one trace to the next
  int encoding;
};

class TraceBuffer {
 public:
  explicit TraceBuffer(int count) : count_(count), storage_(count + 3 * kMargin) {
    samples_ = storage_.data() + kMargin + (-(Index)storage_.data() & 63) / 4;
  }

  const float* samples() const { return samples_; }

  // Returns the first live sample, or kUnusable. Traces come in no order that the processor could
  // guess, so the next one is fetched meanwhile.
  int decode_from(const Piece& piece, Index trace, Index next) {
    const unsigned* words = piece.words + trace * piece.stride;
    const unsigned* coming = piece.words + next * piece.stride;
    float* const samples = samples_;
    const int count = count_, encoding = piece.encoding;
    Ints unusable{};
    const auto put = [&](int k, Words w) {
      const Floats value = decode(w, encoding);
      unusable |= is_unusable(value);
      store(samples + k, value);
    };
    int k = 0;
    for (; k + kLanes <= count; k += kLanes) {
      __builtin_prefetch(coming + k, 0, 2);
      put(k, load<Words>(words + k));
    }
    put(k, (Words)load_some((const float*)words + k, count - k));
    if (any_of(unusable)) return kUnusable;
    std::fill_n(samples - kReach, kReach, samples[0]);
    std::fill_n(samples + count, kReach, samples[count - 1]);
    return VectorFind{}(0, count, [&](Samples at) { return is_nonzero(at.of(samples)); });
  }

  // The trace at `k + lane + shift`. Lanes that point outside it hold no meaningful value.
  KERNEL Floats at(const Sinc& sinc, int k, Floats shift) const {
    const Floats whole = round_down(shift);
    const Ints index = clamp(k + lane_numbers() + to_whole(whole), Ints{} - 1, Ints{} + (count_ - 1));
    const Ints ahead = index - index[0];
    const float* const samples = samples_;
    // Moveout stretches, so the lanes nearly always read from one vector's worth of input.
    if (__builtin_expect(any_of((Words)ahead >= (unsigned)kLanes), 0))
      return interpolate(sinc, shift - whole,
                         [&](int j) { return each_lane<Floats>([&](int i) { return samples[index[i] + j]; }); });
    const float* const first = samples + index[0];
    return interpolate(sinc, shift - whole, [&](int j) { return permute(load<Floats>(first + j), ahead); });
  }

 private:
  static constexpr int kMargin = 32, kReach = 4;  // of the interpolator, past either end
  const int count_;
  std::vector<float> storage_;
  float* samples_;
};
