// One decoded trace in a core's cache.
#pragma once
#include <algorithm>
#include <vector>

#include "prefetch.h"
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

// from[ahead + part] in each lane, for `ahead` under kLanes and `part` from 0 to 1.
template <class Weights> KERNEL Floats interpolated(const Weights& sinc, const float* from, Ints ahead, Floats part) {
  const auto curve = curve_through(sinc, [&](int j) { return opaque(load<Floats>(from + j)); });
  const auto own = [&](Floats values) { return rearranged(values, ahead); };
  return Curve<Floats>{own(curve.start), own(curve.rise), own(curve.even), own(curve.odd), own(curve.quadratic)}.at(
      part);
}

// A trace at `k + lane + shift`, in the lanes that have a bit. It needs held ends, and a vector of margin after them.
// Lanes that point outside the trace hold no meaningful value.
template <class Weights>
KERNEL Floats samples_at(const Weights& sinc, const float* samples, int count, int k, Floats shift,
                         unsigned lanes = kAllLanes) {
  const Floats whole = round_down(shift);
  const Ints inputs = clamp(k + lane_numbers() + to_whole(whole), Ints{} - 1, Ints{} + (count - 1));
  Floats values{};
  // Moveout stretches, so the lanes nearly always read from one vector's worth of input.
  while (lanes) {
    const int first = inputs[lowest_bit(lanes)];
    const Ints is_near = (Words)(inputs - first) < kLanes;
    values = is_near ? interpolated(sinc, samples + first, inputs - first, shift - whole) : values;
    lanes &= ~lane_bits(is_near);
  }
  return values;
}

class TraceBuffer {
 public:
  explicit TraceBuffer(int count) : count_(count), storage_(count), samples_(storage_.data()) {}

  const float* samples() const { return samples_; }

  // Returns the first live sample, or kUnusable. Meanwhile it fetches half a trace of `upcoming`.
  int decode_from(const Piece& piece, Index trace, Upcoming& upcoming) {
    const unsigned* words = piece.trace(trace);
    const int encoding = piece.encoding;
    const Words largest = encoding == 0          ? decode_all<0>(words, upcoming)
                          : encoding == kSwapped ? decode_all<kSwapped>(words, upcoming)
                          : encoding == kIbm     ? decode_all<kIbm>(words, upcoming)
                                                 : decode_all<kIbm | kSwapped>(words, upcoming);
    if (any_of(is_unusable(from_bits(largest), piece.largest))) return kUnusable;
    hold_ends(samples_, count_);
    return VectorFind{}(
        0, count_, [&](Samples at) { return is_nonzero(load_some(samples_ + at.k, lesser(kLanes, count_ - at.k))); });
  }

  // For traces that are taken in turn.
  int decode_from(const Piece& piece, Index trace) {
    Upcoming upcoming(piece.trace(lesser(trace + 1, piece.count - 1)), count_);
    return decode_from(piece, trace, upcoming);
  }

 private:
  // Returns the bits of the largest magnitudes, among which NaNs rank highest.
  template <int kEncoding> KERNEL Words decode_all(const unsigned* words, Upcoming& shared) {
    Upcoming upcoming = shared;
    float* const samples = samples_;
    const Index count = count_;
    Words largest{};
    const auto take = [&](Index k, Words w) {
      const Floats value = decode(w, kEncoding);
      largest = greater(largest, (Words)value & 0x7fffffffu);
      store(samples + k, value);
    };
    Index k = 0;
    for (; k + 2 * kLanes <= count; k += 2 * kLanes) {
      upcoming.fetch_vector();
      take(k, load<Words>(words + k));
      take(k + kLanes, load<Words>(words + k + kLanes));
    }
    for (; k < count; k += kLanes) take(k, (Words)load_some((const float*)words + k, lesser<Index>(count - k, kLanes)));
    shared = upcoming;
    return largest;
  }

  const int count_;
  AlignedFloats storage_;
  float* const samples_;
};
