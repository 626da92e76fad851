// Band-limited interpolation between samples.
#pragma once
#include "records.h"

// The value at `part` (0 to 1) of the way from tap(0) to tap(1), from tap(-3) to tap(4).
// It is linear interpolation plus a polynomial correction that vanishes on the samples themselves.
template <class Weights, class Real, class Tap> KERNEL Real interpolate(const Weights& sinc, Real part, Tap tap) {
  Real even{}, odd{}, quadratic{}, linear{};
#ifdef __CUDACC__
#pragma unroll
#endif
  for (int j = 0; j < 4; ++j) {
    const Real before = tap(-j), after = tap(j + 1);
    const Real sum = after + before, difference = after - before;
    if (j == 0) linear = before + part * difference;
    even += sinc.even[j] * sum;
    odd += sinc.odd[j] * difference;
    quadratic += sinc.quadratic[j] * sum;
  }
  const Real u = part - 0.5f;
  return linear + part * (1.0f - part) * (even + u * (odd + u * quadratic));
}

// Sample `k + shift` of a trace whose end samples are held beyond its ends.
KERNEL float sample_at(const Sinc& sinc, const float* samples, int count, int k, float shift) {
  const float whole = round_down(shift);
  const int at = k + (int)whole;
  return interpolate(sinc, shift - whole, [&](int j) { return samples[clamp(at + j, 0, count - 1)]; });
}
