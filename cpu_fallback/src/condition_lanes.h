// Conditioning on one core, with a trace in each lane of a vector.
#pragma once
#include "lanes.h"

// x to the power of p, for positive x, to a few parts in ten million. The C library's works on one lane at a time.
KERNEL Floats power(Floats x, float p) {
  constexpr int kMantissaBits = 23, kRootOfHalfBits = 0x3f3504f3;
  constexpr float kLn2 = 0.69314718f;
  // x is 2^exponent * m, with m within a factor of root 2 of 1; and ln(m) is 2 artanh(s).
  const Ints exponent = ((Ints)x - kRootOfHalfBits) >> kMantissaBits;
  const Floats m = (Floats)((Words)x - ((Words)exponent << kMantissaBits));
  const Floats s = (m - 1.0f) / (m + 1.0f), ss = s * s;
  const Floats artanh = s * (1.0f + ss * (1.0f / 3 + ss * (1.0f / 5 + ss * (1.0f / 7))));
  const Floats octaves = clamp(p * (to_real(exponent) + 2 / kLn2 * artanh), Floats{} - 125.0f, Floats{} + 125.0f);

  const Floats whole = round_down(octaves + 0.5f), r = kLn2 * (octaves - whole);
  const Floats tail = 1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720)));
  const Floats exponential = 1.0f + r * (1.0f + r * (0.5f + r * tail));
  return (Floats)((Words)exponential + ((Words)to_whole(whole) << kMantissaBits));
}

// The physics comes after the vector primitives.
#include "condition.h"

// Fills (traces, samples). Lanes past the last trace repeat it.
inline void condition_in_lanes(const ConditionJob job, const Turn* turns, const Mirror* mirrors, const Piece& piece,
                               const Onset* onsets, float* out) {
  const FlushDenormals flush;
  const int length = greater(2 * job.points, job.samples);
  LaneRows samples(length), spare(job.samples);
  for (Index first = 0; first < piece.count; first += kLanes) {
    const auto trace = [&](int lane) { return lesser(first + lane, piece.count - 1); };
    const RawTrace<Floats> raw{
        samples.read([&](int lane) { return piece.trace(trace(lane)); }, piece.encoding, job.samples, length),
        each_lane<Floats>([&](int lane) { return onsets[trace(lane)].start; }),
        each_lane<Floats>([&](int lane) { return onsets[trace(lane)].muted; })};
    const Floats* const result = condition(Alone{}, job, turns, mirrors, raw, samples.data(), spare.data());
    write_lanes(result, job.samples, [&](int lane) { return out + trace(lane) * job.samples; });
  }
}
