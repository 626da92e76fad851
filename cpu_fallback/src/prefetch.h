// Fetching the next trace, which the processor could not guess.
#pragma once
#include <cstdint>

#include "vector.h"

// Samples are used once. AMD's processors can be told so, and then keep the sums in their caches instead. Intel's would
// take the hint to mean the first-level cache alone, which is too small.
inline bool can_fetch_for_one_use() {
#if defined(__x86_64__)
  __builtin_cpu_init();
  return __builtin_cpu_is("amd");
#else
  return false;
#endif
}
inline const bool kFetchesForOneUse = can_fetch_for_one_use();

// Several loops each fetch a little of it. Fetched in one loop, it would hold that loop up and overlap with nothing.
class Upcoming {
 public:
  KERNEL Upcoming(const unsigned* words, Index count) : next_((uintptr_t)words), end_((uintptr_t)(words + count)) {}

  // For inner loops. It may run on past the end, which does no harm.
  KERNEL void fetch_vector() { fetch(sizeof(Floats)); }
  KERNEL void fetch_two_lines() {
    if (next_ < end_) fetch(kLineBytes), fetch(kLineBytes);
  }
  KERNEL void fetch_rest() {
    while (next_ < end_) fetch(kLineBytes);
  }

 private:
  static constexpr int kLineBytes = 64;
  KERNEL void fetch(int bytes) {
    if (kFetchesForOneUse)
      fetch_for_one_use((const void*)next_);
    else
      fetch_for_later((const void*)next_);
    next_ += bytes;
  }
  uintptr_t next_, end_;
};
