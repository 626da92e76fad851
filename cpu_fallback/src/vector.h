// The primitives of scalar.h for the widest vector that this module is compiled for.
// Include it before the physics headers, so that their templates find these overloads.
#pragma once
#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "scalar.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif

typedef float Floats __attribute__((vector_size(4 * kLanes)));
typedef int Ints __attribute__((vector_size(4 * kLanes)));
typedef unsigned Words __attribute__((vector_size(4 * kLanes)));

// A bit for each lane, and for each of the first `count`, which is not negative.
constexpr unsigned kAllLanes = (1u << kLanes) - 1;
KERNEL unsigned first_lanes(int count) { return (1u << lesser(count, kLanes)) - 1; }

template <class Vector> KERNEL Vector load(const void* from) {
  Vector v;
  std::memcpy(&v, from, sizeof v);
  return v;
}
// Stored as floats, not as bytes, so that the compiler knows that no pointer or count has changed.
typedef float LooseFloats __attribute__((vector_size(4 * kLanes), aligned(4)));
KERNEL void store(float* to, Floats v) { *(LooseFloats*)to = v; }

KERNEL Ints lane_numbers() {
  static constexpr int numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load<Ints>(numbers);
}

KERNEL Floats to_real(Ints x) { return __builtin_convertvector(x, Floats); }
KERNEL Ints to_whole(Floats x) { return __builtin_convertvector(x, Ints); }
KERNEL Floats from_bits(Words bits) { return (Floats)bits; }
KERNEL Floats mantissa_of(Words w) { return to_real((Ints)(w & 0xffffffu)); }

template <class Vector, class Function> KERNEL Vector each_lane(Function function) {
  Vector v;
  for (int i = 0; i < kLanes; ++i) v[i] = function(i);
  return v;
}

// pick gives from[ahead + j], for `ahead` under kLanes and j under 8.
// load_some and store_some touch only the first `count` lanes: the rest may be another thread's.
#if defined(__AVX512F__)
KERNEL Floats root(Floats x) { return _mm512_maskz_sqrt_ps(0xffff, x); }
KERNEL Floats round_down(Floats x) { return _mm512_floor_ps(x); }
KERNEL unsigned lane_bits(Ints mask) { return _mm512_movepi32_mask((__m512i)mask); }
KERNEL Floats pick(const float* from, Ints ahead, int j) {
  return _mm512_maskz_permutexvar_ps(0xffff, (__m512i)ahead, load<Floats>(from + j));
}
KERNEL Floats load_some(const float* from, int count) { return _mm512_maskz_loadu_ps((1u << count) - 1, from); }
KERNEL void store_some(float* to, Floats v, int count) { _mm512_mask_storeu_ps(to, (1u << count) - 1, v); }
#elif defined(__AVX2__)
KERNEL Floats root(Floats x) { return _mm256_sqrt_ps(x); }
KERNEL Floats round_down(Floats x) { return _mm256_floor_ps(x); }
KERNEL unsigned lane_bits(Ints mask) { return _mm256_movemask_ps((__m256)mask); }
KERNEL Floats pick(const float* from, Ints ahead, int j) {
  return _mm256_permutevar8x32_ps(load<Floats>(from + j), (__m256i)ahead);
}
KERNEL Floats load_some(const float* from, int count) {
  return _mm256_maskload_ps(from, (__m256i)(lane_numbers() < count));
}
KERNEL void store_some(float* to, Floats v, int count) {
  _mm256_maskstore_ps(to, (__m256i)(lane_numbers() < count), v);
}
#else
KERNEL Floats root(Floats x) {
  return each_lane<Floats>([&](int i) { return sqrtf(x[i]); });
}
KERNEL Floats round_down(Floats x) {
  const Floats truncated = to_real(to_whole(x));
  return truncated + to_real(truncated > x);
}
KERNEL unsigned lane_bits(Ints mask) { return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8); }
KERNEL Floats pick(const float* from, Ints ahead, int j) {
  return each_lane<Floats>([&](int i) { return from[ahead[i] + j]; });
}
KERNEL Floats load_some(const float* from, int count) {
  Floats v{};
  std::memcpy(&v, from, 4 * count);
  return v;
}
KERNEL void store_some(float* to, Floats v, int count) { std::memcpy(to, &v, 4 * count); }
#endif

// Hides where a value came from. GCC would otherwise broadcast it anew in every turn of a loop.
KERNEL Floats opaque(Floats x) {
#if defined(__x86_64__)
  asm("" : "+v"(x));
#endif
  return x;
}

// The processor's estimates and one Newton step are within two units in the last place. That will do for tapers.
#if defined(__AVX2__)
KERNEL Floats nearer_inverse(Floats x, Floats y) { return y + y * (1.0f - x * y); }
KERNEL Floats nearer_inverse_root(Floats x, Floats y) { return y + 0.5f * y * (1.0f - x * y * y); }
#endif
#if defined(__AVX512F__)
KERNEL Floats quick_inverse(Floats x) { return nearer_inverse(x, _mm512_maskz_rcp14_ps(0xffff, x)); }
KERNEL Floats quick_inverse_root(Floats x) { return nearer_inverse_root(x, _mm512_maskz_rsqrt14_ps(0xffff, x)); }
#elif defined(__AVX2__)
KERNEL Floats quick_inverse(Floats x) { return nearer_inverse(x, _mm256_rcp_ps(x)); }
KERNEL Floats quick_inverse_root(Floats x) { return nearer_inverse_root(x, _mm256_rsqrt_ps(x)); }
#else
KERNEL Floats quick_inverse(Floats x) { return 1.0f / x; }
KERNEL Floats quick_inverse_root(Floats x) { return 1.0f / root(x); }
#endif

// These decide which row a sample goes to, so they round alike on every processor. AVX-512 divides slowly, but further
// steps with fused multiply-adds end on the same bits as a division and a square root.
#if defined(__AVX512F__)
KERNEL Floats inverse(Floats x) { return nearer_inverse(x, quick_inverse(x)); }
KERNEL Floats inverse_root(Floats x) {
  const Floats y = quick_inverse_root(x), rough_root = opaque(x * y);
  return nearer_inverse(rough_root + 0.5f * y * (x - rough_root * rough_root), y);
}
#else
KERNEL Floats inverse(Floats x) { return 1.0f / x; }
KERNEL Floats inverse_root(Floats x) { return 1.0f / root(x); }
#endif

KERNEL Ints widen(const unsigned char* bytes) {
#if defined(__AVX512F__)
  return (Ints)_mm512_maskz_cvtepu8_epi32(0xffff, _mm_loadu_si128((const __m128i*)bytes));
#elif defined(__AVX2__)
  return (Ints)_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)bytes));
#else
  return each_lane<Ints>([&](int i) { return bytes[i]; });
#endif
}

// table[n], in a table of 32.
KERNEL Floats look_up(const float* table, Ints n) {
#if defined(__AVX512F__)
  return _mm512_permutex2var_ps(load<Floats>(table), (__m512i)n, load<Floats>(table + 16));
#elif defined(__AVX2__)
  const auto in_half = [&](const float* half) {
    return (Floats)_mm256_blendv_ps(pick(half, n, 0), pick(half, n, 8), (__m256)(n << 28));
  };
  return _mm256_blendv_ps(in_half(table), in_half(table + 16), (__m256)(n << 27));
#else
  return each_lane<Floats>([&](int i) { return table[n[i]]; });
#endif
}

// Calls use(look_up) with the cheapest form that serves for indices from `low` to `high`. It may read 16 from `low`.
template <class Use> KERNEL void with_look_up(int low, int high, Use use) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  if (high - low < 8) return use([=](const float* table, Ints n) { return pick(table + low, n - low, 0); });
  if (high - low < 16)
    return use([=](const float* table, Ints n) {
      const Ints ahead = n - low;
      return (Floats)_mm256_blendv_ps(pick(table + low, ahead, 0), pick(table + low, ahead, 8), (__m256)(ahead << 28));
    });
#endif
  use([](const float* table, Ints n) { return look_up(table, n); });
}

// values[lanes], where each of `lanes` is taken modulo kLanes.
KERNEL Floats rearranged(Floats values, Ints lanes) {
#if defined(__AVX512F__)
  return _mm512_maskz_permutexvar_ps(0xffff, (__m512i)lanes, values);
#elif defined(__AVX2__)
  return _mm256_permutevar8x32_ps(values, (__m256i)lanes);
#else
  return each_lane<Floats>([&](int i) { return values[lanes[i] & (kLanes - 1)]; });
#endif
}

KERNEL int least_lane(Ints x) {
  for (int away = kLanes / 2; away; away /= 2) x = lesser(x, (Ints)rearranged((Floats)x, lane_numbers() ^ away));
  return x[0];
}

KERNEL bool any_of(Ints mask) { return lane_bits(mask) != 0; }
KERNEL bool none_beyond(Ints x, int limit) {
#if defined(__AVX512F__)
  return !_mm512_cmpge_epu32_mask((__m512i)x, _mm512_set1_epi32(limit));
#else
  return !any_of((Words)x >= (unsigned)limit);
#endif
}

KERNEL Floats pick_anywhere(const float* from, Ints at) {
#if defined(__AVX512F__)
  return _mm512_mask_i32gather_ps(Floats{}, 0xffff, (__m512i)at, from, 4);
#else
  return each_lane<Floats>([&](int i) { return from[at[i]]; });
#endif
}

KERNEL Ints whole_below(Floats x) {
#if defined(__AVX512F__)
  return (Ints)_mm512_maskz_cvt_roundps_epi32(0xffff, x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
#else
  return to_whole(round_down(x));
#endif
}

// A bit for each lane in which a comparison holds.
#if defined(__AVX512F__)
KERNEL unsigned differences(Ints a, Ints b) { return _mm512_cmpneq_epi32_mask((__m512i)a, (__m512i)b); }
KERNEL unsigned at_most(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
#else
KERNEL unsigned differences(Ints a, Ints b) { return lane_bits(a != b); }
KERNEL unsigned at_most(Floats a, Floats b) { return lane_bits(a <= b); }
#endif

// Each lane's left neighbour. The first lane's is the last of `earlier`.
KERNEL Ints neighbours(Ints earlier, Ints x) {
#if defined(__AVX512F__)
  return (Ints)_mm512_maskz_alignr_epi32(0xffff, (__m512i)x, (__m512i)earlier, 15);
#else
  return each_lane<Ints>([&](int i) { return i ? x[i - 1] : earlier[kLanes - 1]; });
#endif
}

// to += value, in the lanes that have a bit. The others may hold anything.
KERNEL void add_lanes(float* to, Floats value, unsigned bits) {
  const Floats old = load<Floats>(to);
#if defined(__AVX512F__)
  store(to, _mm512_mask_add_ps(old, bits, old, value));
#else
  const Ints own_bit = (Ints{} + 1) << lane_numbers();
  store(to, (own_bit & (int)bits) != 0 ? old + value : old);
#endif
}

KERNEL Words swap_bytes(Words w) {
  return each_lane<Words>([&](int i) { return __builtin_bswap32(w[i]); });
}

// kLanes consecutive output samples.
struct Samples {
  int k;
  KERNEL Floats of(const float* row) const { return load<Floats>(row + k); }
  KERNEL Floats number() const { return to_real(k + lane_numbers()); }
};

struct VectorFind {
  template <class Test> KERNEL int operator()(int begin, int end, Test test) const {
    for (int k = begin; k < end; k += kLanes)
      if (const unsigned hits = lane_bits(test(Samples{k}))) return lesser(k + __builtin_ctz(hits), end);
    return end;
  }
};

// to[k] += value(k, lanes) for k from `begin` to `end`.
template <class Value> KERNEL void add_run(float* to, int begin, int end, Value value) {
  int k = begin;
  for (; k + kLanes < end; k += kLanes) store(to + k, load<Floats>(to + k) + value(k, kLanes));
  store_some(to + k, load_some(to + k, end - k) + value(k, end - k), end - k);
}

typedef int LooseInts __attribute__((vector_size(4 * kLanes), aligned(4)));
KERNEL void store(int* to, Ints v) { *(LooseInts*)to = v; }

// Appends the value of each lane in `bits`. It may write a whole vector.
KERNEL int* append_values(int* list, unsigned bits, Ints values) {
#if defined(__AVX512F__)
  store(list, (Ints)_mm512_mask_compress_epi32((__m512i)values, bits, (__m512i)values));
  return list + __builtin_popcount(bits);
#else
  for (; bits; bits &= bits - 1) *list++ = values[lowest_bit(bits)];
  return list;
#endif
}

// The same, for the values `first + lane`.
KERNEL int* append_lanes(int* list, unsigned bits, int first) {
#if defined(__AVX512F__)
  return append_values(list, bits, lane_numbers() + first);
#else
  for (; bits; bits &= bits - 1) *list++ = first + lowest_bit(bits);
  return list;
#endif
}

// Into the second-level cache: the first is too small to hold what is not needed at once.
KERNEL void fetch_for_later(const void* address) { __builtin_prefetch(address, 0, 2); }
KERNEL void fetch_for_one_use(const void* address) { __builtin_prefetch(address, 0, 0); }

using Memory = std::unique_ptr<void, void (*)(void*)>;
constexpr size_t kHugePage = 2 << 20;

// It starts on a cache line. Large amounts ask for huge pages, which save address translations and page faults.
inline Memory aligned_memory(size_t bytes) {
  const size_t alignment = bytes > kHugePage / 4 ? kHugePage : 64, size = (bytes + alignment - 1) & -alignment;
  Memory memory(std::aligned_alloc(alignment, size), std::free);
  if (!memory) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (alignment == kHugePage) madvise(memory.get(), size, MADV_HUGEPAGE);
#endif
  return memory;
}

// Zeros that start on a cache line, with a vector of margin before them and two after.
class AlignedFloats {
 public:
  explicit AlignedFloats(Index count) : storage_(aligned_memory(sizeof(float) * (count + 48))) {
    std::fill_n((float*)storage_.get(), count + 48, 0.0f);
  }
  float* data() { return (float*)storage_.get() + 16; }

 private:
  Memory storage_;
};

// Denormals, common in the tails of wavelets, are slow on a CPU and flushed on the GPU.
struct FlushDenormals {
#if defined(__x86_64__)
  const unsigned saved = _mm_getcsr();
  FlushDenormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved); }
#else
  FlushDenormals() {}
#endif
};
