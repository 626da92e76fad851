// Steps that come before conditioning. Each takes decoded traces.
#include "fan_filter.h"
#include "trace_filters.h"
#include "warp.h"

// A warp per trace. `scratch` has a row of `pitch` floats for each.
template <class Filter>
KERNEL void filter_by_warp(const FilterTables& tables, int traces, int pitch, const float* decoded, const float* own,
                           float* scratch, float* outputs) {
  const Index trace = warp_number();
  if (trace >= traces) return;
  const FilterJob job = tables.job;
  const WarpCrew crew;
  float *const samples = scratch + trace * pitch, *const out = outputs + trace * job.outputs;
  float peak = 0.0f;
  for (int k = lane(); k < pitch; k += kWarp) {
    const float value = k < job.samples ? decoded[trace * job.samples + k] : 0.0f;
    samples[k] = value;
    peak = greater(peak, is_unusable(value, job.largest) ? 2 * kFar : magnitude(value));
  }
  crew.meet();
  const float* const result = filter_trace<Filter>(crew, tables, crew.greatest(peak), samples, own + trace * job.own, out);
  for (int k = lane(); k < job.outputs; k += kWarp) out[k] = result[k];
}

extern "C" __global__ void run_filter(FilterJob job, const Turn* __restrict__ turns,
                                      const FrequencyPair* __restrict__ pairs, const float* __restrict__ weights,
                                      int traces, int pitch, const float* __restrict__ decoded,
                                      const float* __restrict__ own, float* scratch, float* outputs) {
  const FilterTables tables{job, turns, pairs, weights};
  with_filter(job.kind, [&](auto filter) {
    filter_by_warp<decltype(filter)>(tables, traces, pitch, decoded, own, scratch, outputs);
  });
}

// A warp per trace. `weights` has two for each. If either trace is all zeros, so is the sum.
extern "C" __global__ void combine_traces(int traces, int samples, float largest, const float* __restrict__ weights,
                                          const float* __restrict__ one, const float* __restrict__ other,
                                          float* __restrict__ sums) {
  const Index trace = warp_number();
  if (trace >= traces) return;
  const Index first = trace * samples + lane(), end = (trace + 1) * samples;
  bool one_sounds = false, other_sounds = false;
  for (Index k = first; k < end; k += kWarp) one_sounds |= one[k] != 0.0f, other_sounds |= other[k] != 0.0f;
  const float both = __ballot_sync(kAllLanes, one_sounds) && __ballot_sync(kAllLanes, other_sounds) ? 1.0f : 0.0f;
  for (Index k = first; k < end; k += kWarp)
    sums[k] = combined(one[k], both * weights[2 * trace], other[k], both * weights[2 * trace + 1], largest);
}

// A thread per panel and frequency. Spectra are (traces, real and imaginary, frequencies), and `work` has
// `work_rows` rows of frequencies for each panel.
extern "C" __global__ void find_slow_waves(FanJob job, const Panel* __restrict__ panels, int count,
                                           const PanelTrace* __restrict__ traces, const Turn* __restrict__ turns,
                                           const float* __restrict__ spectra, int work_rows, float* work,
                                           float* __restrict__ slow) {
  const Index number = thread_number() / job.frequencies;
  const int frequency = thread_number() - number * job.frequencies;
  if (number >= count) return;
  const Panel panel = panels[number];
  const auto at = [&](int row) { return (Index)2 * row * job.frequencies + frequency; };
  const Strided<float> own_work{work + number * work_rows * job.frequencies + frequency, job.frequencies};
  FanFilter<float>(job, panel, traces, turns, frequency, own_work)
      .run([&](int row) { return Complex<float>{spectra[at(row)], spectra[at(row) + job.frequencies]}; },
           [&](int row, Complex<float> value) { slow[at(row)] = value.re, slow[at(row) + job.frequencies] = value.im; });
}
