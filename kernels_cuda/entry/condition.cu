#include "condition.h"
#include "warp.h"

// A warp per trace: conditions the decoded samples in place, and finds the first live one anew.
// `scratch` has a row of `pitch` floats for each trace.
extern "C" __global__ void condition_traces(ConditionJob job, const Turn* __restrict__ turns,
                                            const Mirror* __restrict__ mirrors, const Onset* __restrict__ onsets,
                                            int traces, int pitch, float largest, float* scratch, float* decoded,
                                            Outcome* __restrict__ outcomes) {
  const Index trace = warp_number();
  if (trace >= traces) return;
  const WarpCrew crew;
  float* const row = decoded + trace * job.samples;
  float* const samples = scratch + trace * pitch;
  float peak = 0.0f;
  for (int k = lane(); k < pitch; k += kWarp) {
    const float value = k < job.samples ? row[k] : 0.0f;
    samples[k] = value;
    peak = greater(peak, magnitude(value));
  }
  crew.meet();
  peak = crew.greatest(peak);
  if (outcomes[trace].first_live == kUnusable) peak = from_bits(kNanBits);

  const RawTrace<float> raw{peak, onsets[trace].start, onsets[trace].muted};
  const float* const result = condition(crew, job, turns, mirrors, raw, samples, row);

  int first = job.samples;
  for (int k = lane(); k < job.samples; k += kWarp) {
    const float value = result[k];
    row[k] = value;
    if (is_nonzero(value)) first = lesser(first, k);
    if (is_unusable(value, largest)) first = kUnusable;
  }
  first = warp_least(first);
  if (lane() == 0) outcomes[trace].first_live = first;
}
