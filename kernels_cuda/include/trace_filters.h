// Filters that act on one trace at a time: wavelet shaping, prediction, resampling, and the way to and from spectra.
//
// Each is given the trace, with zeros up to its transform's length; its `own` row of numbers; and a spare row. It
// returns the row that holds its result. bandpass.h says what `Real` and `Crew` are.
#pragma once
#include "bandpass.h"
#include "live_samples.h"

struct FilterTables {
  FilterJob job;
  const Turn* turns;
  const FrequencyPair* pairs;
  const float* weights;
};

// Calls change(k, value) for each frequency k of the real trace, from 0 to Nyquist, and keeps what it returns.
// The series is the transform of the trace's even and odd samples, and is scaled for the way back.
template <class Crew, class Real, class Change>
KERNEL void each_frequency(Crew crew, const FilterTables& tables, Series<Real> z, Change change) {
  const int points = tables.job.points;
  const float scale = 0.5f / points;
  for (int k = crew.member(); k <= points / 2; k += Crew::kSize) {
    const FrequencyPair pair = tables.pairs[k];
    const Complex<Real> a = z[pair.low], b = z[pair.high].conjugate();
    const Complex<Real> even = (a + b) * 0.5f, odd = (Complex<Real>{}.minus_i(a - b) * 0.5f).turned_back(pair.turn);
    const Complex<Real> low = change(k, even + odd), high = change(points - k, (even - odd).conjugate()).conjugate();
    const Complex<Real> new_even = (low + high) * scale, new_odd = ((low - high) * scale).turned(pair.turn);
    z.set(pair.high, new_even.minus_i(new_odd).conjugate());
    z.set(pair.low, new_even.plus_i(new_odd));
  }
  crew.meet();
}

// Multiplies the spectrum by the weights, which are complex.
struct ShapeWavelet {
  template <class Crew, class Real>
  static KERNEL Real* run(Crew crew, const FilterTables& tables, LiveSpan<Real> live, Real* samples, const Real*, Real*) {
    const Series<Real> z{samples};
    const Turn* const response = (const Turn*)tables.weights;
    remove_bias(crew, live, tables.job.samples, samples);
    transform(crew, z, tables.job.points, tables.turns);
    each_frequency(crew, tables, z, [&](int k, Complex<Real> value) { return value.turned(response[k]); });
    transform_back(crew, z, tables.job.points, tables.turns);
    return samples;
  }
};

// Two prediction-error filters in turn. The trace's own row holds the taps of each, from the end of the gap on.
struct Deconvolve {
  static constexpr int kRun = 8;  // outputs that share each load of a tap

  template <class Crew, class Real>
  static KERNEL void predict(Crew crew, const FilterJob job, const Real* taps, const Real* in, Real* out) {
    constexpr int kSpan = (kRun - 1) * Crew::kSize;
    for (int first = crew.member(); first < job.samples; first += kRun * Crew::kSize) {
      if (first >= job.gap + job.taps - 1 && first + kSpan < job.samples) {
        Real sums[kRun];
        for (int n = 0; n < kRun; ++n) sums[n] = in[first + n * Crew::kSize];
        for (int j = 0; j < job.taps; ++j)
          for (int n = 0; n < kRun; ++n) sums[n] += taps[j] * in[first + n * Crew::kSize - job.gap - j];
        for (int n = 0; n < kRun; ++n) out[first + n * Crew::kSize] = sums[n];
        continue;
      }
      for (int k = first; k <= lesser(first + kSpan, job.samples - 1); k += Crew::kSize) {
        Real sum = in[k];
        for (int j = 0; j < lesser(job.taps, k - job.gap + 1); ++j) sum += taps[j] * in[k - job.gap - j];
        out[k] = sum;
      }
    }
    crew.meet();
  }

  template <class Crew, class Real>
  static KERNEL Real* run(Crew crew, const FilterTables& tables, LiveSpan<Real> live, Real* samples, const Real* own,
                          Real* spare) {
    remove_bias(crew, live, tables.job.samples, samples);
    predict(crew, tables.job, own, samples, spare);
    predict(crew, tables.job, own + tables.job.taps, spare, samples);
    return samples;
  }
};

// The first lags, of the trace within a tapered window, less its mean there, and scaled to a peak of about 1.
// The trace's own row holds the sample at which the window begins, and one over the length of its tapers.
struct Autocorrelate {
  static constexpr int kRun = 8;     // lags that share each load of a sample
  static constexpr int kBlock = 64;  // samples that are summed apart, to keep rounding well under the prewhitening

  template <class Crew, class Real> static KERNEL void apply_window(Crew crew, int count, const Real* own, Real* samples) {
    const auto taper = [&](int k) {
      const Real ramp = clamp(lesser(k + 1.0f - own[0], Real{} + (float)(count - k)) * own[1], Real{}, Real{} + 1.0f);
      return ramp * ramp * (3.0f - 2.0f * ramp);
    };
    Real sum{}, weight{}, peak = Real{} + kLeastPeak;
    for (int k = crew.member(); k < count; k += Crew::kSize) {
      const Real share = taper(k);
      sum += share * samples[k], weight += share, peak = greater(peak, magnitude(samples[k]));
    }
    const Real mean = crew.total(sum) / greater(crew.total(weight), Real{} + 1.0f), scale = 1.0f / crew.greatest(peak);
    for (int k = crew.member(); k < count; k += Crew::kSize) samples[k] = (samples[k] - mean) * scale * taper(k);
    crew.meet();
  }

  template <class Crew, class Real>
  static KERNEL Real* run(Crew crew, const FilterTables& tables, LiveSpan<Real>, Real* samples, const Real* own, Real* out) {
    const int count = tables.job.samples, lags = tables.job.outputs;
    apply_window(crew, count, own, samples);
    for (int lag = kRun * crew.member(); lag < lags; lag += kRun * Crew::kSize) {
      Real totals[kRun] = {};
      for (int k = lag; k < lesser(lag + kRun, count); ++k)
        for (int n = 0; n < kRun; ++n) totals[n] += k - lag >= n ? samples[k] * samples[k - lag - n] : Real{};
      for (int first = lag + kRun; first < count; first += kBlock) {
        Real sums[kRun] = {};
        for (int k = first; k < lesser(first + kBlock, count); ++k)
          for (int n = 0; n < kRun; ++n) sums[n] += samples[k] * samples[k - lag - n];
        for (int n = 0; n < kRun; ++n) totals[n] += sums[n];
      }
      for (int n = 0; n < kRun; ++n)
        if (lag + n < lags) out[lag + n] = totals[n];
    }
    crew.meet();
    return out;
  }
};

// The weights have a row for each output: the number of its first input, and then its taps.
struct Resample {
  template <class Crew, class Real>
  static KERNEL Real* run(Crew crew, const FilterTables& tables, LiveSpan<Real>, Real* samples, const Real*, Real* out) {
    const FilterJob job = tables.job;
    for (int k = crew.member(); k < job.outputs; k += Crew::kSize) {
      const float* const row = tables.weights + (Index)k * (job.taps + 1);
      const Real* const in = samples + (int)row[0];
      Real sum{};
      for (int j = 0; j < job.taps; ++j) sum += row[1 + j] * in[j];
      out[k] = sum;
    }
    crew.meet();
    return out;
  }
};

// The lowest frequencies of the spectrum: their real parts, and then their imaginary ones.
struct ToSpectrum {
  template <class Crew, class Real>
  static KERNEL Real* run(Crew crew, const FilterTables& tables, LiveSpan<Real> live, Real* samples, const Real*,
                          Real* out) {
    const Series<Real> z{samples};
    const int frequencies = tables.job.outputs / 2;
    remove_bias(crew, live, tables.job.samples, samples);
    transform(crew, z, tables.job.points, tables.turns);
    each_frequency(crew, tables, z, [&](int k, Complex<Real> value) {
      if (k < frequencies) out[k] = value.re, out[frequencies + k] = value.im;
      return value;
    });
    return out;
  }
};

// Subtracts the wave whose spectrum, in that form, is the trace's own row.
struct SubtractSpectrum {
  template <class Crew, class Real>
  static KERNEL Real* run(Crew crew, const FilterTables& tables, LiveSpan<Real>, Real* samples, const Real* own,
                          Real* out) {
    const FilterJob job = tables.job;
    const Series<Real> z{samples};
    const int frequencies = job.own / 2;
    for (int k = crew.member(); k < job.samples; k += Crew::kSize) out[k] = samples[k];
    crew.meet();
    each_frequency(crew, tables, z, [&](int k, Complex<Real>) {
      return k < frequencies ? Complex<Real>{own[k], own[frequencies + k]} : Complex<Real>{};
    });
    transform_back(crew, z, job.points, tables.turns);
    for (int k = crew.member(); k < job.samples; k += Crew::kSize) out[k] -= samples[k];
    crew.meet();
    return out;
  }
};

template <class Use> KERNEL void with_filter(int kind, Use use) {
  if (kind == kShapeWavelet) use(ShapeWavelet{});
  if (kind == kDeconvolve) use(Deconvolve{});
  if (kind == kAutocorrelate) use(Autocorrelate{});
  if (kind == kResample) use(Resample{});
  if (kind == kToSpectrum) use(ToSpectrum{});
  if (kind == kSubtractSpectrum) use(SubtractSpectrum{});
}

// Leading zeros stay zero, since they are a mute. A trace with an unusable sample comes out as NaNs.
// `peak` is the largest magnitude, or NaN if any sample is.
template <class Filter, class Crew, class Real>
KERNEL const Real* filter_trace(Crew crew, const FilterTables& tables, Real peak, Real* samples, const Real* own,
                                Real* spare) {
  const FilterJob job = tables.job;
  const auto is_bad = is_unusable(peak, job.largest);
  const LiveSpan<Real> live = nonzero_span(crew, samples, job.samples);
  crew.meet();
  Real* const result = Filter::run(crew, tables, live, samples, own, spare);
  const Real first = job.stretch * live.first - job.lead;
  for (int k = crew.member(); k < job.outputs; k += Crew::kSize)
    result[k] = is_bad ? Real{} + from_bits(kNanBits) : (first <= (float)k ? result[k] : Real{});
  crew.meet();
  return result;
}

// Two components of one receiver, added. Either one's unusable sample spoils the sum.
KERNEL float combined(float one, float one_weight, float other, float other_weight, float largest) {
  const bool is_bad = is_unusable(one, largest) | is_unusable(other, largest);
  return is_bad ? from_bits(kNanBits) : one_weight * one + other_weight * other;
}
