#include "decode.h"
#include "warp.h"

// A warp per trace: decodes it, and starts its outcome.
extern "C" __global__ void decode_traces(const unsigned* words, const int* rows, int encoding, int traces, int count,
                                         float largest, float* samples, Outcome* outcomes) {
  const Index trace = warp_number();
  if (trace >= traces) return;
  int first = count;
  bool unusable = false;
  for (int k = lane(); k < count; k += kWarp) {
    const float value = decode(words[(Index)rows[trace] * count + k], encoding);
    samples[trace * count + k] = value;
    unusable |= is_unusable(value, largest);
    if (is_nonzero(value)) first = lesser(first, k);
  }
  if (unusable) first = kUnusable;
  for (int step = kWarp / 2; step; step /= 2) first = lesser(first, __shfl_xor_sync(kAllLanes, first, step));
  if (lane() == 0) outcomes[trace] = Outcome{first, 0, 0, 0};
}
