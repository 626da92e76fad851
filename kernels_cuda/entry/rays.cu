#include "rays.h"
#include "warp.h"

// A thread per offset and level.
extern "C" __global__ void trace_rays(const Layer* layers, const Level* levels, int level_count, const float* offsets,
                                      int offset_count, float* fractions, float* delays) {
  const Index i = thread_number();
  if (i >= (Index)level_count * offset_count) return;
  const Ray<float> ray = trace_ray(layers, levels[i % level_count], offsets[i / level_count]);
  fractions[i] = ray.fraction;
  delays[i] = ray.delay;
}
