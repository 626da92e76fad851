// A zero-phase filter by Fourier transform, in place.
//
// A trace's even and odd samples are the real and imaginary parts of a complex series of half its length, so no
// trace shares a transform, or its rounding errors, with another. The spectrum is left in bit-reversed order.
//
// `Real` holds a sample of one trace, or of a vector of traces. A `Crew` is those who share the work on it: each
// starts at `member()`, steps by `kSize`, and waits for the others at `meet()`.
#pragma once
#include "records.h"

constexpr int kCachedPoints = 256;  // of a transform: so many vectors stay in a core's nearest cache

template <class Real> struct Complex {
  Real re, im;
  KERNEL Complex operator+(Complex z) const { return {re + z.re, im + z.im}; }
  KERNEL Complex operator-(Complex z) const { return {re - z.re, im - z.im}; }
  template <class Factor> KERNEL Complex operator*(Factor by) const { return {re * by, im * by}; }
  KERNEL Complex times(Complex z) const { return {re * z.re - im * z.im, im * z.re + re * z.im}; }
  KERNEL Complex conjugate() const { return {re, -im}; }
  KERNEL Real power() const { return re * re + im * im; }
  KERNEL Complex plus_i(Complex z) const { return {re - z.im, im + z.re}; }
  KERNEL Complex minus_i(Complex z) const { return {re + z.im, im - z.re}; }
  KERNEL Complex turned(Turn by) const { return {re * by.cosine - im * by.sine, im * by.cosine + re * by.sine}; }
  KERNEL Complex turned_back(Turn by) const { return {re * by.cosine + im * by.sine, im * by.cosine - re * by.sine}; }
};

template <class Real> struct Series {
  Real* samples;
  KERNEL Complex<Real> operator[](int n) const { return {samples[2 * n], samples[2 * n + 1]}; }
  KERNEL void set(int n, Complex<Real> z) const { samples[2 * n] = z.re, samples[2 * n + 1] = z.im; }
  KERNEL Series from(int n) const { return {samples + 2 * n}; }
};

// The turns of a stage whose transforms are `span` long. There are three for each of its butterflies.
KERNEL const Turn* turns_of(const Turn* turns, int span) { return turns + 3 * (span / 4); }

// Splits each transform of `span` points into four.
template <bool kTurns, class Crew, class Real>
KERNEL void split_in_four(Crew crew, Series<Real> series, int points, int span, const Turn* turns) {
  const int quarter = span / 4;
  for (int n = crew.member(); n < points / 4; n += Crew::kSize) {
    const int j = n & (quarter - 1);
    const Series<Real> z = series.from(4 * n - 3 * j);
    const Turn* by = turns_of(turns, span) + 3 * j;
    const Complex<Real> a = z[0], b = z[quarter], c = z[2 * quarter], d = z[3 * quarter];
    const Complex<Real> even_sum = a + c, even_step = a - c, odd_sum = b + d, odd_step = b - d;
    const Complex<Real> one = even_step.minus_i(odd_step), two = even_sum - odd_sum, three = even_step.plus_i(odd_step);
    z.set(0, even_sum + odd_sum);
    z.set(quarter, kTurns ? two.turned_back(by[1]) : two);
    z.set(2 * quarter, kTurns ? one.turned_back(by[0]) : one);
    z.set(3 * quarter, kTurns ? three.turned_back(by[2]) : three);
  }
  crew.meet();
}

// Undoes split_in_four, but for a factor of 4.
template <bool kTurns, class Crew, class Real>
KERNEL void join_four(Crew crew, Series<Real> series, int points, int span, const Turn* turns) {
  const int quarter = span / 4;
  for (int n = crew.member(); n < points / 4; n += Crew::kSize) {
    const int j = n & (quarter - 1);
    const Series<Real> z = series.from(4 * n - 3 * j);
    const Turn* by = turns_of(turns, span) + 3 * j;
    const Complex<Real> zero = z[0];
    const Complex<Real> two = kTurns ? z[quarter].turned(by[1]) : z[quarter];
    const Complex<Real> one = kTurns ? z[2 * quarter].turned(by[0]) : z[2 * quarter];
    const Complex<Real> three = kTurns ? z[3 * quarter].turned(by[2]) : z[3 * quarter];
    const Complex<Real> even_sum = zero + two, odd_sum = zero - two, even_step = one + three, odd_step = one - three;
    z.set(0, even_sum + even_step);
    z.set(quarter, odd_sum.plus_i(odd_step));
    z.set(2 * quarter, even_sum - even_step);
    z.set(3 * quarter, odd_sum.minus_i(odd_step));
  }
  crew.meet();
}

// Transforms of two points, which are their own inverse but for a factor of 2.
template <class Crew, class Real> KERNEL void transform_pairs(Crew crew, Series<Real> z, int points) {
  for (int n = 2 * crew.member(); n < points; n += 2 * Crew::kSize) {
    const Complex<Real> a = z[n], b = z[n + 1];
    z.set(n, a + b);
    z.set(n + 1, a - b);
  }
  crew.meet();
}

KERNEL int cached_span(int points) {
  while (points > kCachedPoints) points /= 4;
  return points;
}

template <class Crew, class Real> KERNEL void transform(Crew crew, Series<Real> z, int points, const Turn* turns) {
  const int block = cached_span(points);
  for (int span = points; span > block; span /= 4) split_in_four<true>(crew, z, points, span, turns);
  for (int start = 0; start < points; start += block) {
    int span = block;
    for (; span > 4; span /= 4) split_in_four<true>(crew, z.from(start), block, span, turns);
    if (span == 4)
      split_in_four<false>(crew, z.from(start), block, 4, turns);
    else
      transform_pairs(crew, z.from(start), block);
  }
}

template <class Crew, class Real> KERNEL void transform_back(Crew crew, Series<Real> z, int points, const Turn* turns) {
  const int block = cached_span(points), shortest = lowest_bit(points) % 2 ? 2 : 4;
  for (int start = 0; start < points; start += block) {
    if (shortest == 4)
      join_four<false>(crew, z.from(start), block, 4, turns);
    else
      transform_pairs(crew, z.from(start), block);
    for (int span = 4 * shortest; span <= block; span *= 4) join_four<true>(crew, z.from(start), block, span, turns);
  }
  for (int span = 4 * block; span <= points; span *= 4) join_four<true>(crew, z, points, span, turns);
}

// `samples` has 2 * points of them, and `mirrors` points / 2 + 1.
template <class Crew, class Real>
KERNEL void bandpass(Crew crew, Real* samples, int points, const Turn* turns, const Mirror* mirrors) {
  const Series<Real> z{samples};
  transform(crew, z, points, turns);
  for (int n = crew.member(); n <= points / 2; n += Crew::kSize) {
    const Mirror pair = mirrors[n];
    const Complex<Real> a = z[pair.low], b = z[pair.high];
    z.set(pair.low, {pair.low_gain * a.re + pair.cross * b.im, pair.low_gain * a.im + pair.cross * b.re});
    z.set(pair.high, {pair.high_gain * b.re + pair.cross * a.im, pair.high_gain * b.im + pair.cross * a.re});
  }
  crew.meet();
  transform_back(crew, z, points, turns);
}
