// Laying traces on the output's time axis, and filtering them into bands.
#include "filter.h"
#include "interpolate.h"
#include "kirchhoff.h"
#include "warp.h"

// A warp per trace.
extern "C" __global__ void align_traces(MigrationJob job, const Pair* __restrict__ pairs, int count,
                                        const float* __restrict__ samples, const Outcome* __restrict__ outcomes,
                                        float* __restrict__ aligned) {
  const Index i = warp_number();
  if (i >= count) return;
  const float lag = pairs[i].lag, gain = pairs[i].gain;
  const float* trace = samples + i * job.input_samples;
  const bool is_live = has_data(job, outcomes[i]), is_on_samples = lag == round_down(lag);
  for (int k = lane(); k < job.image_samples; k += kWarp) {
    float value = 0.0f;
    if (is_live && is_recorded(job, lag, Sample{k}))
      value = is_on_samples ? trace[k + (int)lag] : sample_at(job.sinc, trace, job.input_samples, k, lag);
    aligned[i * job.image_pitch + k] = gain * value * end_taper(job, lag, Sample{k});
  }
}

constexpr int kOutputsEach = 4;  // so many of a lane's outputs share each load of a tap
constexpr int kFilterRun = kOutputsEach * kWarp, kStagedTaps = 4 * kWarp;

// Every step-th tap, and the samples that they meet.
struct FilterStage {
  float4 taps[kStagedTaps];
  float samples[kFilterRun + kStagedTaps];
};

// A warp per run of one trace's outputs. The taps are taken a phase of the decimation at a time, so that neighbouring
// lanes read neighbouring words of shared memory.
extern "C" __global__ void filter_traces(MigrationJob job, const float4* __restrict__ taps, int count,
                                         const float* __restrict__ aligned, float* __restrict__ filtered) {
  static_assert(kMostBands == 4, "a tap is a float4");
  __shared__ FilterStage stages[kBlock / kWarp];
  FilterStage& stage = stages[threadIdx.x / kWarp];
  const int runs = (job.pitch + kFilterRun - 1) / kFilterRun, first = warp_number() % runs * kFilterRun;
  const Index i = warp_number() / runs;
  if (i >= count) return;
  const float* trace = aligned + i * job.image_pitch;
  float sums[kOutputsEach][kMostBands] = {};
  for (int phase = 0; phase < job.step; ++phase)
    for (int tap = phase; tap < job.taps; tap += kStagedTaps * job.step) {
      const int staged = lesser((job.taps - tap + job.step - 1) / job.step, kStagedTaps);
      __syncwarp();
      ROLLED
      for (int n = lane(); n < staged; n += kWarp) stage.taps[n] = taps[tap + n * job.step];
      ROLLED
      for (int n = lane(); n < kFilterRun + staged; n += kWarp) {
        const int k = (first + n) * job.step + tap - job.taps_before;
        stage.samples[n] = k >= 0 && k < job.image_samples ? trace[k] : 0.0f;
      }
      __syncwarp();
      for (int n = 0; n < staged; ++n) {
        const float4 tap_of = stage.taps[n];
        const float weights[kMostBands] = {tap_of.x, tap_of.y, tap_of.z, tap_of.w};
        for (int own = 0; own < kOutputsEach; ++own)
          for (int b = 0; b < kMostBands; ++b) sums[own][b] += weights[b] * stage.samples[n + own * kWarp + lane()];
      }
    }
#pragma unroll
  for (int own = 0; own < kOutputsEach; ++own) {
    const int k = first + own * kWarp + lane();
#pragma unroll
    for (int b = 0; b < kMostBands; ++b)
      if (b < job.bands && k < job.pitch) filtered[(i * job.bands + b) * job.pitch + k] = sums[own][b];
  }
}
