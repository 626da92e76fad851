#include "blocks.h"
#include "interpolate.h"
#include "warp.h"

// Fold is kept as steps: +1 where a block starts and -1 just after it. `normalise` sums them.
KERNEL void count_block(int* steps, int begin, int end, int samples) {
  atomicAdd(steps + begin, 1);
  if (end < samples) atomicAdd(steps + end, -1);
}

KERNEL float corrected_sample(const Path& path, const float* samples, int k) {
  if (!needs_interpolation(path.job, path.trace)) return path.trace.gain * samples[k + (int)path.trace.lag];
  return path.trace.gain * sample_at(path.job.sinc, samples, path.job.input_samples, k, path.shift(Sample{k}));
}

// A warp per trace. All lanes follow the same blocks, and stride over each with coalesced atomics.
extern "C" __global__ void stack_blocks(StackJob job, const Layer* layers, const Level* levels, const float* rays,
                                        const float* mute, const Trace* traces, int trace_count, const float* samples,
                                        Outcome* outcomes, float* sums, int* fold) {
  const Index i = warp_number();
  if (i >= trace_count || outcomes[i].first_live == kUnusable) return;
  const StackTables tables{layers, levels, rays, mute};
  const Path path{job, tables, traces[i], outcomes[i].first_live};
  int landed = 0, missed = 0;
  for_each_block(path, WarpFind{}, [&](Bin bin, int begin, int end) {
    if (!bin.on_grid(job)) {
      missed += end - begin;
      return;
    }
    landed += end - begin;
    const Index first = bin.first_sample(job, path.trace.plane);
    for (int k = begin + lane(); k < end; k += kWarp)
      atomicAdd(sums + first + k, corrected_sample(path, samples + i * job.input_samples, k));
    if (lane() == 0) count_block(fold + first, begin, end, job.samples);
  });
  if (lane() == 0) {
    outcomes[i].landed = landed;
    outcomes[i].missed = missed;
  }
}

// The conventional method: every sample solves for its own conversion point.
extern "C" __global__ void stack_samples(StackJob job, const Layer* layers, const Level* levels, const float* rays,
                                         const float* mute, const Trace* traces, int trace_count, const float* samples,
                                         Outcome* outcomes, float* sums, int* fold) {
  const Index i = warp_number();
  if (i >= trace_count || outcomes[i].first_live == kUnusable) return;
  const StackTables tables{layers, levels, rays, mute};
  const Path path{job, tables, traces[i], outcomes[i].first_live};
  int landed = 0, missed = 0;
  for (int k = lane(); k < job.samples; k += kWarp) {
    if (!path.live(Sample{k})) continue;
    const Bin bin = path.passage_at(path.solve(k)).bin;
    if (!bin.on_grid(job)) {
      ++missed;
      continue;
    }
    ++landed;
    atomicAdd(sums + bin.first_sample(job, path.trace.plane) + k,
              corrected_sample(path, samples + i * job.input_samples, k));
    count_block(fold + bin.first_sample(job, path.trace.plane), k, k + 1, job.samples);
  }
  atomicAdd(&outcomes[i].landed, landed);
  atomicAdd(&outcomes[i].missed, missed);
}

// A warp per bin: fold steps become fold, and sums become means.
extern "C" __global__ void normalise(long long bins, int samples, float* sums, int* fold) {
  const Index bin = warp_number();
  if (bin >= bins) return;
  int carried = 0;
  for (int base = 0; base < samples; base += kWarp) {
    const bool inside = base + lane() < samples;
    const Index at = bin * samples + base + lane();
    int count = inside ? fold[at] : 0;
    for (int step = 1; step < kWarp; step *= 2) {
      const int earlier = __shfl_up_sync(kAllLanes, count, step);
      if (lane() >= step) count += earlier;
    }
    count += carried;
    carried = __shfl_sync(kAllLanes, count, kWarp - 1);
    if (inside) {
      fold[at] = count;
      sums[at] /= (float)greater(count, 1);
    }
  }
}
