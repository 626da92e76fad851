// Samples as they lie in a file, to float32.
#pragma once
#include "records.h"

KERNEL unsigned swap_bytes(unsigned w) { return (w << 24) | ((w & 0xff00u) << 8) | ((w >> 8) & 0xff00u) | (w >> 24); }
KERNEL float mantissa_of(unsigned w) { return (float)(int)(w & 0xffffffu); }

// An IBM float is mantissa * 2^(4 * exponent - 280). That power can leave float32's range when the
// value does not, so it is applied as two equal factors. Exponents under 7 underflow either way.
template <class Word> KERNEL auto from_ibm(Word w) {
  const Word half_power = (greater(w & 0x7f000000u, Word{} + 0x07000000u) - (13u << 23));
  return mantissa_of(w) * from_bits(half_power) * from_bits(half_power | (w & 0x80000000u));
}

template <class Word> KERNEL auto decode(Word w, int encoding) {
  if (encoding & kSwapped) w = swap_bytes(w);
  return encoding & kIbm ? from_ibm(w) : from_bits(w);
}

// Denormals count as zero: the GPU flushes them, and every back end must give the same fold.
template <class Real> KERNEL auto is_nonzero(Real v) { return (v >= 1.17549435e-38f) | (v <= -1.17549435e-38f); }
template <class Real> KERNEL auto is_unusable(Real v, float largest) { return !((v <= largest) & (v >= -largest)); }
