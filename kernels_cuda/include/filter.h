// Laying a trace on the output's time axis, and filtering it into bands.
#pragma once
#include "records.h"

// Whether an output sample lies within the input trace.
template <class At> KERNEL auto is_recorded(const MigrationJob& job, float lag, At at) {
  return (at.number() + lag >= 0.0f) & (at.number() + lag <= job.input_samples - 1.0f);
}

// A record's abrupt end would migrate into smiles, so it fades out.
template <class At> KERNEL auto end_taper(const MigrationJob& job, float lag, At at) {
  auto left = (job.input_samples - lag - at.number()) * job.end_ramp;
  const auto ramp = lesser(left, decltype(left){} + 1.0f);
  return ramp * ramp * (3.0f - 2.0f * ramp);
}

// `taps` is (job.taps, kMostBands), and sample(j) is the input at tap j. All bands share each load.
template <class Real, class Input>
KERNEL void filter_bands(const MigrationJob& job, const float* taps, Input sample, Real (&bands)[kMostBands]) {
  for (int b = 0; b < kMostBands; ++b) bands[b] = Real{};
  for (int j = 0; j < job.taps; ++j) {
    const Real value = sample(j - job.taps_before);
    for (int b = 0; b < kMostBands; ++b) bands[b] += taps[j * kMostBands + b] * value;
  }
}
