// The slow waves in a panel of traces, at one frequency: the f-k fan filter, for stations at any spacing.
//
// A plain transform takes gaps and the panel's ends for steps, and smears each wave over all wavenumbers. So the
// strongest plane waves are first fitted to the traces that exist, by steepest descent that favours the peaks of the
// spectrum. What they leave goes through the plain transform. Each wavenumber then counts by how slow it is.
//
// `Real` holds one frequency, or a vector of them. Wavenumbers come in pairs of opposite sign, which share their sums.
#pragma once
#include "bandpass.h"
#include "live_samples.h"

constexpr int kFanSteps = 6;  // of descent: twice as many take under a decibel more off ground roll

// exp(2 pi i turns). The angle is halved twice, so that short series will do.
template <class Real> KERNEL Complex<Real> unit_turn(Real turns) {
  const Real x = 1.57079633f * (turns - round_down(turns + 0.5f)), xx = x * x;
  Complex<Real> z{1.0f - xx * (0.5f - xx * (1.0f / 24 - xx * (1.0f / 720 - xx * (1.0f / 40320)))),
                  x * (1.0f - xx * (1.0f / 6 - xx * (1.0f / 120 - xx * (1.0f / 5040))))};
  z = z.times(z);
  return z.times(z);
}

// Complex values that lie `stride` apart, so that a GPU's neighbouring threads touch neighbouring words.
template <class Real> struct Strided {
  Real* values;
  Index stride;
  KERNEL Complex<Real> operator[](int n) const { return {values[2 * n * stride], values[(2 * n + 1) * stride]}; }
  KERNEL void set(int n, Complex<Real> z) const { values[2 * n * stride] = z.re, values[(2 * n + 1) * stride] = z.im; }
  KERNEL Strided from(int n) const { return {values + 2 * n * stride, stride}; }
};

// How many Reals a panel's work takes.
KERNEL int fan_work(Panel panel) { return 2 * (3 * panel.traces + 4 * panel.wavenumbers); }

template <class Real> class FanFilter {
 public:
  // `frequency` counts in the transform's steps. `turns` has the panel's table, of (wavenumbers, traces).
  KERNEL FanFilter(FanJob job, Panel panel, const PanelTrace* traces, const Turn* turns, Real frequency,
                   Strided<Real> work)
      : job_(job),
        panel_(panel),
        traces_(traces + panel.first_trace),
        turns_(turns + panel.first_turn),
        frequency_(frequency),
        misfit_(work),
        trial_(work.from(panel.traces)),
        weights_(work.from(2 * panel.traces)),
        step_(work.from(3 * panel.traces)),
        slow_(step_.from(2 * panel.wavenumbers)) {}

  // read(row) gives a trace's value, and write(row, value) takes that of its slow waves.
  template <class Read, class Write> KERNEL void run(Read read, Write write) const {
    const Real size = take_traces(read);
    for (int k = 0; k < 2 * panel_.wavenumbers; ++k) slow_.set(k, Complex<Real>{});
    for (int n = 0; n < kFanSteps; ++n) descend();
    analyse();
    keep_slow(Real{} + 1.0f);
    synthesise(slow_);
    for (int j = 0; j < panel_.traces; ++j)
      write(traces_[j].row, trial_[j].times(unit_turn(frequency_ * traces_[j].delay)) * (size / traces_[j].gain));
  }

 private:
  // A trace of zeros or NaNs is a gap. Returns the size that all were divided by, to keep their squares in range.
  template <class Read> KERNEL Real take_traces(Read read) const {
    Real size = Real{} + kLeastPeak;
    for (int j = 0; j < panel_.traces; ++j) {
      const PanelTrace trace = traces_[j];
      const Complex<Real> value = read(trace.row).times(unit_turn(-frequency_ * trace.delay)) * trace.gain;
      const Real own_size = magnitude(value.re) + magnitude(value.im);
      const auto exists = own_size > 0.0f;
      weights_.set(j, {exists ? Real{} + trace.weight : Real{}, Real{}});
      misfit_.set(j, {exists ? value.re : Real{}, exists ? value.im : Real{}});
      size = greater(size, exists ? own_size : Real{});
    }
    for (int j = 0; j < panel_.traces; ++j) misfit_.set(j, misfit_[j] * (weights_[j].re / size));
    return size;
  }

  // The spectrum of the misfit, which is kept weighted. Returns its greatest power.
  KERNEL Real analyse() const {
    Real strongest = Real{} + kLeastPeak;
    const float scale = 0.5f / panel_.wavenumbers;
    for (int k = 0; k < panel_.wavenumbers; ++k) {
      const Turn* const row = turns_ + k * panel_.traces;
      Complex<Real> cosines{}, sines{};
      for (int j = 0; j < panel_.traces; ++j) {
        const Complex<Real> value = misfit_[j];
        cosines = cosines + value * row[j].cosine, sines = sines + value * row[j].sine;
      }
      const Complex<Real> forward = cosines.minus_i(sines) * scale, backward = cosines.plus_i(sines) * scale;
      step_.set(2 * k, forward), step_.set(2 * k + 1, backward);
      strongest = greater(strongest, greater(forward.power(), backward.power()));
    }
    return strongest;
  }

  // The traces of a spectrum, as the trial.
  KERNEL void synthesise(Strided<Real> spectrum) const {
    for (int j = 0; j < panel_.traces; ++j) trial_.set(j, Complex<Real>{});
    for (int k = 0; k < panel_.wavenumbers; k += 2) {  // two at once, to halve the stores
      const Turn *const row = turns_ + k * panel_.traces, *const next_row = row + panel_.traces;
      const Complex<Real> a = spectrum[2 * k], b = spectrum[2 * k + 1], c = spectrum[2 * k + 2], d = spectrum[2 * k + 3];
      const Complex<Real> sum = a + b, step = Complex<Real>{}.plus_i(a - b);
      const Complex<Real> next_sum = c + d, next_step = Complex<Real>{}.plus_i(c - d);
      for (int j = 0; j < panel_.traces; ++j)
        trial_.set(j, trial_[j] + sum * row[j].cosine + step * row[j].sine + next_sum * next_row[j].cosine +
                          next_step * next_row[j].sine);
    }
  }

  KERNEL void descend() const {
    const Real to_share = 1.0f / analyse();
    for (int k = 0; k < 2 * panel_.wavenumbers; ++k) {
      const Real share = step_[k].power() * to_share;
      step_.set(k, step_[k] * (share * share));
    }
    synthesise(step_);
    Real match{}, power = Real{} + kLeastPeak;
    for (int j = 0; j < panel_.traces; ++j) {
      match += trial_[j].re * misfit_[j].re + trial_[j].im * misfit_[j].im;
      power += weights_[j].re * trial_[j].power();
    }
    const Real length = match / power;
    for (int j = 0; j < panel_.traces; ++j) misfit_.set(j, misfit_[j] - trial_[j] * (length * weights_[j].re));
    keep_slow(length);
  }

  // Adds the slow part of so much of the step to the slow waves.
  KERNEL void keep_slow(Real length) const {
    const Real to_slowness = panel_.slowness / greater(frequency_, Real{} + 0.5f);
    for (int k = 0; k < 2 * panel_.wavenumbers; ++k) {
      const Real slowness = (k / 2 + 0.5f) * to_slowness;
      const Real ramp = clamp((slowness - job_.passed) * job_.ramp, Real{}, Real{} + 1.0f);
      slow_.set(k, slow_[k] + step_[k] * (length * ramp * ramp * (3.0f - 2.0f * ramp)));
    }
  }

  const FanJob job_;
  const Panel panel_;
  const PanelTrace* const traces_;
  const Turn* const turns_;
  const Real frequency_;
  const Strided<Real> misfit_, trial_, weights_, step_, slow_;
};
