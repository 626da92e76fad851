// One warp works on one trace or one bin, and its lanes stride over consecutive samples.
#pragma once
#include "scalar.h"

constexpr int kWarp = 32;
constexpr unsigned kAllLanes = 0xffffffffu;

KERNEL Index thread_number() { return (Index)blockIdx.x * blockDim.x + threadIdx.x; }
KERNEL Index warp_number() { return thread_number() / kWarp; }
KERNEL int lane() { return threadIdx.x % kWarp; }

struct WarpFind {
  template <class Test> KERNEL int operator()(int begin, int end, Test test) const {
    for (int base = begin; base < end; base += kWarp) {
      const int k = base + lane();
      const unsigned hits = __ballot_sync(kAllLanes, k < end && test(Sample{k}));
      if (hits) return base + lowest_bit(hits);
    }
    return end;
  }
};
