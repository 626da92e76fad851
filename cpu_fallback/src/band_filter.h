// Laying traces on the output's time axis, and filtering them into a migration's bands.
#pragma once
#include "trace_buffer.h"
// The physics comes after the vector primitives.
#include "filter.h"
#include "kirchhoff.h"

// Two vectors side by side. With one, each band's sum would wait for its own last addition.
struct TwoVectors {
  Floats first, second;
  KERNEL void operator+=(TwoVectors other) { first += other.first, second += other.second; }
  KERNEL friend TwoVectors operator*(float weight, TwoVectors x) { return {weight * x.first, weight * x.second}; }
};

// Writes (traces, bands, pitch).
inline void filter_traces(const MigrationJob job, const float* taps, const Piece& piece, const Pair* pairs, Index count,
                          Outcome* outcomes, float* filtered) {
  const FlushDenormals flush;
  TraceBuffer input(job.input_samples);
  // Sample `step * k + phase` is kept at k in that phase's row, so that every tap is one plain load.
  const int margin = job.taps / job.step + 1, row = job.pitch + 2 * margin;
  std::vector<float> aligned(job.image_samples + kLanes), phases(job.step * row);
  std::vector<int> tap_starts;
  for (int j = margin * job.step - job.taps_before, n = 0; n < job.taps; ++n, ++j)
    tap_starts.push_back(j % job.step * row + j / job.step);
  const int* const starts = tap_starts.data() + job.taps_before;
  for (Index n = 0; n < count; ++n, filtered += job.bands * job.pitch) {
    const Pair pair = pairs[n];
    outcomes[n].first_live = input.decode_from(piece, n);
    const bool live = has_data(job, outcomes[n]);
    for (int k = 0; k < job.image_samples; k += kLanes) {
      const Floats value =
          live ? samples_at(job.sinc, input.samples(), job.input_samples, k, Floats{} + pair.lag) : Floats{};
      const Floats tapered = pair.gain * value * end_taper(job, pair.lag, Samples{k});
      store(&aligned[k], is_recorded(job, pair.lag, Samples{k}) ? tapered : Floats{});
    }
    for (int phase = 0; phase < job.step; ++phase)
      for (int k = phase, at = phase * row + margin; k < job.image_samples; k += job.step) phases[at++] = aligned[k];
    for (int k = 0; k < job.samples; k += 2 * kLanes) {
      TwoVectors bands[kMostBands];
      const float* const from = phases.data() + k;
      filter_bands(
          job, taps,
          [&](int j) { return TwoVectors{load<Floats>(from + starts[j]), load<Floats>(from + starts[j] + kLanes)}; },
          bands);
      for (int b = 0; b < job.bands; ++b)
        store(filtered + b * job.pitch + k, bands[b].first),
            store(filtered + b * job.pitch + k + kLanes, bands[b].second);
    }
  }
}
