// The Python module of one instruction set, with its kernels for decoding, conditioning and rays.
#include "bindings.h"
#include "condition_lanes.h"
#include "rays.h"

namespace {

void decode_into(const Input& input, Array<float> out) {
  const int samples = out.shape(1);
  const Piece piece = piece_of(input, samples);
  require((Index)out.shape(0) == piece.count, "the output has the wrong shape");
  TraceBuffer buffer(samples);
  for (Index i = 0; i < piece.count; ++i) {
    buffer.decode_from(piece, i);
    std::copy_n(buffer.samples(), samples, out.data() + i * samples);
  }
}

void condition_into(Bytes job_bytes, Bytes turns, Bytes mirrors, const Input& input, Bytes onsets, Array<float> out) {
  const ConditionJob job = *records<const ConditionJob>(job_bytes, 1);
  const Piece piece = piece_of(input, job.samples);
  require((Index)out.size() == piece.count * job.samples, "the output has the wrong shape");
  condition_in_lanes(job, records<const Turn>(turns, greater(3 * job.points / 2, 1)),
                     records<const Mirror>(mirrors, job.points / 2 + 1), piece,
                     records<const Onset>(onsets, piece.count), out.data());
}

using ByOffsetAndLevel = nb::ndarray<float, nb::ndim<2>, nb::device::cpu>;

void trace_rays(Bytes layers, Bytes level_bytes, Array<const float> offsets, ByOffsetAndLevel fraction_array,
                ByOffsetAndLevel delay_array) {
  const FlushDenormals flush;
  const auto fractions = fraction_array.view(), delays = delay_array.view();
  const Index count = offsets.size(), level_count = fractions.shape(1);
  const Level* levels = records<const Level>(level_bytes, level_count);
  for (Index first = 0; first < count; first += kLanes) {
    const int some = lesser<Index>(kLanes, count - first);
    for (Index k = 0; k < level_count; ++k) {
      const auto ray = trace_ray((const Layer*)layers.data(), levels[k], load_some(offsets.data() + first, some));
      for (int lane = 0; lane < some; ++lane) {
        fractions(first + lane, k) = ray.fraction[lane];
        delays(first + lane, k) = ray.delay[lane];
      }
    }
  }
}

}  // namespace

#define EXPANDED_MODULE(name, variable) NB_MODULE(name, variable)

EXPANDED_MODULE(MODULE_NAME, module) {
  module.def("decode", decode_into, WithoutGil());
  module.def("condition", condition_into, WithoutGil());
  module.def("trace_rays", trace_rays, WithoutGil());
  bind_processing(module);
  bind_stacking(module);
  bind_migration(module);
}
