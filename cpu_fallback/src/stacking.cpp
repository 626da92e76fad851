// Python bindings for CCP stacking.
#include "bindings.h"
#include "stack.h"

namespace {

int bounds_pitch(Bytes job) { return FractionBounds::pitch(*records<const StackJob>(job, 1)); }

void bound_fractions(Bytes job, Array<const float> rays, Array<float> bounds) {
  require(bounds.size() == rays.shape(0) * 2 * bounds_pitch(job), "the bounds have the wrong shape");
  FractionBounds::fill(*records<const StackJob>(job, 1), rays.data(), rays.shape(0), bounds.data());
}

void stack(Bytes job_bytes, Bytes layers, Bytes levels, Array<const float> rays, Array<const float> mute,
           Array<const float> radii, Array<const float> bounds, bool per_sample, const Input& input, Bytes trace_bytes,
           Array<uint8_t> outcomes, Array<float> sums, Array<int> fold, float least_fraction, float greatest_fraction,
           float deep_fraction, Array<uint8_t> spare, int threads) {
  const StackJob job = *records<const StackJob>(job_bytes, 1);
  const StackTables tables{(const Layer*)layers.data(), records<const Level>(levels, job.samples), rays.data(),
                           mute.data(), radii.data()};
  require(sums.size() == (size_t)job.window.rows * job.window.columns * job.planes * job.output_pitch &&
              job.output_pitch > job.samples && fold.size() == sums.size(),
          "the output has the wrong shape");
  require(sums.size() / job.output_pitch <= INT32_MAX, "the output has too many traces");
  const Piece piece = piece_of(input, job.input_samples);
  const Fractions fractions{least_fraction, greatest_fraction, deep_fraction};
  const StackSetup setup{job, tables, (Index)rays.shape(0), {bounds.data()}, fractions, per_sample};
  const StackOutput out{sums.data(), fold.data(), records<Outcome>(outcomes, piece.count)};
  stack_piece(setup, out, piece, records<const Trace>(trace_bytes, piece.count), spare.data(), spare.size(), threads);
}

void normalise_bins(Array<float> sums, Array<int> fold) {
  normalise(sums.data(), fold.data(), sums.shape(0), sums.shape(1));
}

}  // namespace

void bind_stacking(nb::module_& module) {
  module.def("bounds_pitch", bounds_pitch);
  module.def("bound_fractions", bound_fractions, WithoutGil());
  module.def("stack", stack, WithoutGil());
  module.def("normalise", normalise_bins, WithoutGil());
}
