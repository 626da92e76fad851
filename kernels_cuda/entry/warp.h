// One warp works on one trace or one bin, and its lanes stride over consecutive samples.
#pragma once
#include "scalar.h"

constexpr int kWarp = 32;
constexpr unsigned kAllLanes = 0xffffffffu;
constexpr int kBlock = 4 * kWarp;  // threads, unless a kernel says otherwise
// So many such blocks fill half of a multiprocessor. They leave a thread 64 registers, or 80 from sm_120 on.
constexpr int kHalfOccupancy = __CUDA_ARCH__ < 1200 ? 8 : 6;

KERNEL Index thread_number() { return (Index)blockIdx.x * blockDim.x + threadIdx.x; }
KERNEL Index warp_number() { return thread_number() / kWarp; }
KERNEL int lane() { return threadIdx.x % kWarp; }

KERNEL int warp_least(int value) {
  for (int step = kWarp / 2; step; step /= 2) value = lesser(value, __shfl_xor_sync(kAllLanes, value, step));
  return value;
}

// From global memory to shared, with each sector read once.
template <class Record> KERNEL void copy_words(Record* to, const Record* from, int count) {
  const int words = count * (int)(sizeof(Record) / sizeof(int));
  ROLLED
  for (int n = lane(); n < words; n += kWarp) ((int*)to)[n] = __ldg((const int*)from + n);
}

// The lanes that share the work on one trace.
struct WarpCrew {
  static constexpr int kSize = kWarp;
  KERNEL int member() const { return lane(); }
  KERNEL void meet() const { __syncwarp(); }
  KERNEL float greatest(float value) const {
    for (int step = kWarp / 2; step; step /= 2) value = greater(value, __shfl_xor_sync(kAllLanes, value, step));
    return value;
  }
  KERNEL float total(float value) const {
    for (int step = kWarp / 2; step; step /= 2) value += __shfl_xor_sync(kAllLanes, value, step);
    return value;
  }
};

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
