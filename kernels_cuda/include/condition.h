// Conditioning a trace: band-pass, gain, mute and AGC. bandpass.h says what `Real` and `Crew` are.
#pragma once
#include "bandpass.h"
#include "live_samples.h"

constexpr float kAgcFloor = 1e-6f;  // of the trace's peak: what is weaker is rounding, and is not raised to full size
constexpr float kEarliestGain = 1e-7f;                       // of the trace's length; all before it is muted

// Scales the live samples, by their time too if there is a power, and zeroes the rest. Returns the peak.
template <bool kByTime, class Crew, class Real>
KERNEL Real gain_and_mute(Crew crew, const ConditionJob job, LiveSpan<Real> live, Real start, Real scale,
                          Real* samples) {
  const float step = 1.0f / job.samples;
  Real peak{};
  for (int k = crew.member(); k < job.samples; k += Crew::kSize) {
    Real value = scale * samples[k];
    if (kByTime) value *= power(greater(start + k * step, Real{} + kEarliestGain), job.power);
    value = live.holds(k) ? value : Real{};
    samples[k] = value;
    peak = greater(peak, magnitude(value));
  }
  crew.meet();
  return crew.greatest(peak);
}

// Divides each sample by the mean magnitude of the live ones within `job.reach` of it.
//
// A running sum would keep the rounding errors of the first arrivals long after they had left its window. So the
// windows are taken in runs that share a sample, and each is a sum leftward from there plus one rightward.
template <class Crew, class Real>
KERNEL void agc(Crew crew, const ConditionJob job, LiveSpan<Real> live, Real peak, const Real* samples, Real* out) {
  const int count = job.samples, reach = job.reach, width = 2 * reach + 1;
  const Real floor = kAgcFloor * peak + kLeastPeak;
  for (int begin = crew.member() * width; begin < count; begin += Crew::kSize * width) {
    Real leftward{};
    for (int k = lesser(begin + width, count + reach) - 1; k >= begin; --k) {
      if (k >= reach) leftward += magnitude(samples[k - reach]);
      if (k < count) out[k] = leftward;
    }
    Real rightward{}, low = Real{} + (float)(begin - reach), high = Real{} + (float)(begin + reach);
    for (int k = begin; k < lesser(begin + width, count); ++k, low += 1.0f, high += 1.0f) {
      if (k > begin && k + reach < count) rightward += magnitude(samples[k + reach]);
      const Real in_window = greater(lesser(high, live.last) - greater(low, live.first) + 1.0f, Real{} + 1.0f);
      out[k] = samples[k] * in_window / greater(out[k] + rightward, floor * in_window);
    }
  }
  crew.meet();
}

// What is known of a trace before it is conditioned.
template <class Real> struct RawTrace {
  Real peak;          // NaN if any sample is
  Real start, muted;  // as in Onset
};

// `samples` holds the trace and then zeros, up to the transform's length. Returns where the result is: there, or in
// `spare`. A trace with an unusable sample comes out as NaNs, so that no gain or mute can hide it.
template <class Crew, class Real>
KERNEL const Real* condition(Crew crew, const ConditionJob job, const Turn* turns, const Mirror* mirrors,
                             RawTrace<Real> raw, Real* samples, Real* spare) {
  const auto is_bad = is_unusable(raw.peak, job.largest);
  const Real end = Real{} + (job.samples - 1.0f);
  LiveSpan<Real> live = nonzero_span(crew, samples, job.samples);
  crew.meet();
  if (job.points) {
    const Real bias = remove_bias(crew, live, job.samples, samples);
    bandpass(crew, samples, job.points, turns, mirrors);
    if (job.passes_bias) {
      for (int k = crew.member(); k < job.samples; k += Crew::kSize) samples[k] += live.holds(k) ? bias : Real{};
      crew.meet();
    }
  }
  live.first = is_bad ? Real{} : greater(live.first, raw.muted);
  // The AGC would raise the filter's ringing, in the zeros that pad a short trace, to full size.
  live.last = job.reach ? (is_bad ? end : live.last) : end;

  // The AGC's sums must stay within float32, whatever the size of the samples.
  Real scale = job.reach ? 1.0f / greater(raw.peak, Real{} + kLeastPeak) : Real{} + job.scale;
  scale = is_bad ? Real{} + from_bits(kNanBits) : scale;
  const Real peak = job.power != 0.0f ? gain_and_mute<true>(crew, job, live, raw.start, scale, samples)
                                      : gain_and_mute<false>(crew, job, live, raw.start, scale, samples);
  if (!job.reach) return samples;
  agc(crew, job, live, peak, samples, spare);
  return spare;
}
