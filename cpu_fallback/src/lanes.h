// Working on as many traces at once as a vector has lanes, with one in each.
#pragma once
#include "trace_buffer.h"

// The crew of one core.
struct Alone {
  static constexpr int kSize = 1;
  KERNEL int member() const { return 0; }
  KERNEL void meet() const {}
  KERNEL Floats greatest(Floats value) const { return value; }
  KERNEL Floats total(Floats value) const { return value; }
};

// Lane j of vector i changes places with lane i of vector j.
KERNEL void transpose(Floats (&square)[kLanes]) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  Floats pairs[kLanes], fours[kLanes];
  for (int i = 0; i < kLanes; i += 2) {
    pairs[i] = _mm256_unpacklo_ps(square[i], square[i + 1]);
    pairs[i + 1] = _mm256_unpackhi_ps(square[i], square[i + 1]);
  }
  for (int i = 0; i < kLanes; i += 4)
    for (int j = 0; j < 2; ++j) {
      fours[i + 2 * j] = _mm256_shuffle_ps(pairs[i + j], pairs[i + j + 2], 0x44);
      fours[i + 2 * j + 1] = _mm256_shuffle_ps(pairs[i + j], pairs[i + j + 2], 0xee);
    }
  for (int i = 0; i < 4; ++i) {
    square[i] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x20);
    square[i + 4] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x31);
  }
#else
  // Each round interleaves the first half of the vectors with the second.
  constexpr int kHalf = kLanes / 2;
  const auto interleaved = [](Floats a, Floats b, int from) __attribute__((always_inline)) {
#if defined(__AVX512F__)
    return (Floats)_mm512_permutex2var_ps(a, (__m512i)(from + lane_numbers() / 2 + lane_numbers() % 2 * kLanes), b);
#else
    return Floats{a[from], b[from], a[from + 1], b[from + 1]};
#endif
  };
  for (int round = 1; round < kLanes; round *= 2) {
    Floats mixed[kLanes];
    for (int i = 0; i < kHalf; ++i) {
      mixed[2 * i] = interleaved(square[i], square[i + kHalf], 0);
      mixed[2 * i + 1] = interleaved(square[i], square[i + kHalf], kHalf);
    }
    for (int i = 0; i < kLanes; ++i) square[i] = mixed[i];
  }
#endif
}

// A vector for each sample.
class LaneRows {
 public:
  explicit LaneRows(int length) : storage_((Index)kLanes * (length + kLanes)) {}

  Floats* data() { return (Floats*)storage_.data(); }

  // Decodes `count` words from each row(lane), and pads them with zeros to `length`.
  // Returns the largest magnitudes, among which NaNs rank highest.
  template <class Row> KERNEL Floats read(Row row, int encoding, int count, int length) {
    const unsigned* rows[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) rows[lane] = row(lane);
    Floats* const samples = data();
    Words peak{};
    const auto take = [&](int k, auto fetch) __attribute__((always_inline)) {
      Floats square[kLanes];
      for (int lane = 0; lane < kLanes; ++lane) square[lane] = decode(fetch(rows[lane] + k), encoding);
      transpose(square);
      for (int j = 0; j < kLanes; ++j) {
        samples[k + j] = square[j];
        peak = greater(peak, (Words)square[j] & 0x7fffffffu);
      }
    };
    int k = 0;
    for (; k + kLanes <= count; k += kLanes) take(k, [](const unsigned* words) { return load<Words>(words); });
    take(k, [&](const unsigned* words) { return (Words)load_some((const float*)words, count - k); });
    for (k = count; k < length; ++k) samples[k] = Floats{};
    return from_bits(peak);
  }

 private:
  AlignedFloats storage_;
};

// Writes `count` samples to each row(lane).
template <class Row> KERNEL void write_lanes(const Floats* samples, int count, Row row) {
  float* rows[kLanes];
  for (int lane = 0; lane < kLanes; ++lane) rows[lane] = row(lane);
  const auto give = [&](int k, auto put) __attribute__((always_inline)) {
    Floats square[kLanes];
    for (int j = 0; j < kLanes; ++j) square[j] = samples[k + j];
    transpose(square);
    for (int lane = 0; lane < kLanes; ++lane) put(rows[lane] + k, square[lane]);
  };
  int k = 0;
  for (; k + kLanes <= count; k += kLanes) give(k, [](float* to, Floats values) { store(to, values); });
  give(k, [&](float* to, Floats values) { store_some(to, values, count - k); });
}
