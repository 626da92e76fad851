// What every filter needs to know of a trace: which samples are live, and its constant offset.
// bandpass.h says what `Real` and `Crew` are.
#pragma once
#include "decode.h"

constexpr unsigned kNanBits = 0x7fc00000u;
// Of the samples' mean size. A smaller mean is only that of waves that the record cuts off, and taking it away would
// itself put a step at each end. From twice this on, all of it is an offset.
constexpr float kLeastBias = 0.1f;
constexpr float kLeastPeak = 1e-30f;  // keeps a silent trace from dividing by zero

template <class Real> KERNEL Real magnitude(Real x) { return greater(x, -x); }

// The first and last samples that hold data.
template <class Real> struct LiveSpan {
  Real first, last;
  KERNEL auto holds(float k) const { return (first <= k) & (last >= k); }
};

// A silent trace's span is empty.
template <class Crew, class Real> KERNEL LiveSpan<Real> nonzero_span(Crew crew, const Real* samples, int count) {
  const Real none = Real{} + (float)count;
  Real leading = none, trailing = none;  // zeros
  for (int k = crew.member(); k < count && any_of(leading == none); k += Crew::kSize)
    leading = lesser(leading, is_nonzero(samples[k]) ? Real{} + (float)k : none);
  for (int k = crew.member(); k < count && any_of(trailing == none); k += Crew::kSize)
    trailing = lesser(trailing, is_nonzero(samples[count - 1 - k]) ? Real{} + (float)k : none);
  return {-crew.greatest(-leading), count - 1.0f + crew.greatest(-trailing)};
}

// Takes a recorder's constant offset off the live samples, and returns it. Left in, it would ring at both ends.
// Unlike a one-sided pulse, an offset shows in both halves of what follows the first live sample.
template <class Crew, class Real> KERNEL Real remove_bias(Crew crew, LiveSpan<Real> live, int count, Real* samples) {
  const Real middle = 0.5f * (live.first + (float)count);
  Real early{}, whole{}, size{};
  for (int k = crew.member(); k < count; k += Crew::kSize) {
    early += middle > (float)k ? samples[k] : Real{};
    whole += samples[k];
    size += magnitude(samples[k]);
  }
  early = crew.total(early), whole = crew.total(whole), size = crew.total(size);
  const Real in_both = magnitude(whole) - magnitude(2.0f * early - whole);
  const Real share = clamp(in_both / (kLeastBias * size + kLeastPeak) - 1.0f, Real{}, Real{} + 1.0f);
  const Real bias = share * whole / greater(live.last - live.first + 1.0f, Real{} + 1.0f);
  if (any_of(is_nonzero(bias)))
    for (int k = crew.member(); k < count; k += Crew::kSize) samples[k] -= live.holds(k) ? bias : Real{};
  crew.meet();
  return bias;
}
