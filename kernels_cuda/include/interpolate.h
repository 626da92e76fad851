// Band-limited interpolation between samples.
#pragma once
#include "records.h"

// A trace from one sample to the next: a straight line, and a polynomial correction that vanishes on both.
template <class Real> struct Curve {
  Real start, rise, even, odd, quadratic;

  // The value at `part` (0 to 1) of the way.
  KERNEL Real at(Real part) const {
    const Real linear = start + part * rise, u = part - 0.5f;
    return linear + part * (1.0f - part) * (even + u * (odd + u * quadratic));
  }
};

// The curve from tap(0) to tap(1), which depends on tap(-3) to tap(4).
template <class Weights, class Tap> KERNEL auto curve_through(const Weights& sinc, Tap tap) {
  Curve<decltype(tap(0))> curve{};
#ifdef __CUDACC__
#pragma unroll
#endif
  for (int j = 0; j < 4; ++j) {
    const auto before = tap(-j), after = tap(j + 1);
    const auto sum = after + before, difference = after - before;
    if (j == 0) curve.start = before, curve.rise = difference;
    curve.even += sinc.even[j] * sum;
    curve.odd += sinc.odd[j] * difference;
    curve.quadratic += sinc.quadratic[j] * sum;
  }
  return curve;
}

template <class Weights, class Real, class Tap> KERNEL Real interpolate(const Weights& sinc, Real part, Tap tap) {
  return curve_through(sinc, tap).at(part);
}

// Sample `k + shift` of a trace whose end samples are held beyond its ends.
KERNEL float sample_at(const Sinc& sinc, const float* samples, int count, int k, float shift) {
  const float whole = round_down(shift);
  const int at = k + (int)whole;
  return interpolate(sinc, shift - whole, [&](int j) { return samples[clamp(at + j, 0, count - 1)]; });
}
