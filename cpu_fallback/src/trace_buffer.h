// One decoded trace in a core's cache.
#pragma once
#include <algorithm>
#include <vector>

#include "vector.h"
// The physics comes after the vector primitives.
#include "decode.h"
#include "interpolate.h"

constexpr int kSincReach = 4;

struct Piece {
  const unsigned* words;
  Index stride;  // words from one trace to the next
  int encoding;
  const int* rows;
  float largest;  // of a usable sample
  Index count;
  KERNEL const unsigned* trace(Index i) const { return words + rows[i] * stride; }
};

KERNEL void hold_ends(float* samples, int count) {
  std::fill_n(samples - kSincReach, kSincReach, samples[0]);
  std::fill_n(samples + count, kSincReach, samples[count - 1]);
}

// The weights in every lane, so that a loop can keep them in registers.
struct WideSinc {
  Floats even[4], odd[4], quadratic[4];
  KERNEL explicit WideSinc(const Sinc& sinc) {
    for (int j = 0; j < 4; ++j)
      even[j] = opaque(Floats{} + sinc.even[j]), odd[j] = opaque(Floats{} + sinc.odd[j]),
      quadratic[j] = opaque(Floats{} + sinc.quadratic[j]);
  }
};

// A trace at `k + lane + shift`. It needs held ends, and a vector of margin after them. Lanes that
// point outside the trace hold no meaningful value.
KERNEL Floats samples_at(const Sinc& sinc, const float* samples, int count, int k, Floats shift) {
  const Floats whole = round_down(shift);
  const Ints index = lane_numbers() + to_whole(whole), ahead = index - index[0];
  const int first = k + index[0];
  // Moveout stretches, so the lanes nearly always read from one vector's worth of input.
  if (__builtin_expect(none_beyond(ahead, kLanes) && (unsigned)first < (unsigned)count, 1))
    return interpolate(sinc, shift - whole, [&](int j) { return pick(samples + first - 3, ahead, j + 3); });
  const Ints at = clamp(k + index, Ints{} - 1, Ints{} + (count - 1));
  return interpolate(sinc, shift - whole, [&](int j) { return pick_anywhere(samples + j, at); });
}

class TraceBuffer {
 public:
  explicit TraceBuffer(int count) : count_(count), storage_(count), buffer_(storage_.data()) {}

  const float* samples() const { return samples_; }

  // Returns the first live sample, or kUnusable. Unless it is to be interpolated, a trace of native
  // floats is only checked, and left where it is.
  int decode_from(const Piece& piece, Index trace, bool interpolated) {
    const unsigned* words = piece.trace(trace);
    const int encoding = piece.encoding;
    const bool in_place = !encoding && !interpolated;
    samples_ = in_place ? (const float*)words : buffer_;
    const Words largest = in_place               ? scan<0, false>(words)
                          : encoding == 0        ? scan<0, true>(words)
                          : encoding == kSwapped ? scan<kSwapped, true>(words)
                          : encoding == kIbm     ? scan<kIbm, true>(words)
                                                 : scan<kIbm | kSwapped, true>(words);
    if (any_of(is_unusable(from_bits(largest), piece.largest))) return kUnusable;
    if (!in_place) hold_ends(buffer_, count_);
    return VectorFind{}(
        0, count_, [&](Samples at) { return is_nonzero(load_some(samples_ + at.k, lesser(kLanes, count_ - at.k))); });
  }

 private:
  // Returns the bits of the largest magnitudes, among which NaNs rank highest.
  template <int kEncoding, bool kKeep> KERNEL Words scan(const unsigned* words) {
    float* const buffer = buffer_;
    const int count = count_;
    Words largest{};
    const auto take = [&](int k, Words w) {
      const Floats value = decode(w, kEncoding);
      largest = greater(largest, (Words)value & 0x7fffffffu);
      if (kKeep) store(buffer + k, value);
    };
    int k = 0;
    for (; k + kLanes <= count; k += kLanes) take(k, load<Words>(words + k));
    take(k, (Words)load_some((const float*)words + k, count - k));
    return largest;
  }

  const int count_;
  AlignedFloats storage_;
  float* buffer_;
  const float* samples_ = nullptr;
};
