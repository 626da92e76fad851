// The steps that come before conditioning, and their Python bindings.
#include "bindings.h"
#include "lanes.h"
// The physics comes after the vector primitives.
#include "fan_filter.h"
#include "trace_filters.h"

namespace {

// With a trace in each lane. Lanes past the last trace repeat it.
template <class Filter> void filter_in_lanes(const FilterTables& tables, const Piece& piece, const float* own, float* out) {
  const FlushDenormals flush;
  const FilterJob job = tables.job;
  const int length = greater(2 * job.points, job.samples);
  LaneRows samples(length), own_rows(job.own), spare(greater(job.outputs, job.samples));
  for (Index first = 0; first < piece.count; first += kLanes) {
    const auto trace = [&](int lane) { return lesser(first + lane, piece.count - 1); };
    const Floats peak =
        samples.read([&](int lane) { return piece.trace(trace(lane)); }, piece.encoding, job.samples, length);
    if (job.own)
      own_rows.read([&](int lane) { return (const unsigned*)(own + trace(lane) * job.own); }, 0, job.own, job.own);
    const Floats* const result = filter_trace<Filter>(Alone{}, tables, peak, samples.data(), own_rows.data(), spare.data());
    write_lanes(result, job.outputs, [&](int lane) { return out + trace(lane) * job.outputs; });
  }
}

void run_filter(Bytes job_bytes, Bytes turns, Bytes pairs, Array<const float> weights, const Input& input,
                Array<const float> own, Array<float> out) {
  const FilterJob job = *records<const FilterJob>(job_bytes, 1);
  const Piece piece = piece_of(input, job.samples);
  require((Index)own.size() == piece.count * job.own && (Index)out.size() == piece.count * job.outputs,
          "the rows have the wrong shape");
  const FilterTables tables{job, records<const Turn>(turns, greater(3 * job.points / 2, 1)),
                            records<const FrequencyPair>(pairs, job.points / 2 + 1), weights.data()};
  with_filter(job.kind, [&](auto filter) { filter_in_lanes<decltype(filter)>(tables, piece, own.data(), out.data()); });
}

bool is_silent(const float* samples, int count) {
  for (int k = 0; k < count; ++k)
    if (samples[k] != 0.0f) return false;
  return true;
}

void combine_traces(const Input& one_input, const Input& other_input, Array<const float> weights, Array<float> sums) {
  const FlushDenormals flush;
  const int samples = sums.shape(1);
  const Piece one = piece_of(one_input, samples), other = piece_of(other_input, samples);
  require(one.count == other.count && (Index)weights.size() == 2 * one.count && (Index)sums.shape(0) == one.count,
          "the rows have the wrong shape");
  TraceBuffer first(samples), second(samples);
  for (Index trace = 0; trace < one.count; ++trace) {
    first.decode_from(one, trace), second.decode_from(other, trace);
    const float *const a = first.samples(), *const b = second.samples();
    const float both = is_silent(a, samples) || is_silent(b, samples) ? 0.0f : 1.0f;
    const float a_weight = both * weights.data()[2 * trace], b_weight = both * weights.data()[2 * trace + 1];
    float* const __restrict sum = sums.data() + trace * samples;
    for (int k = 0; k < samples; ++k) sum[k] = combined(a[k], a_weight, b[k], b_weight, one.largest);
  }
}

// With a frequency in each lane.
void find_slow_waves(Bytes job_bytes, Bytes panel_bytes, Bytes trace_bytes, Bytes turns, Array<const float> spectra,
                     Array<float> slow) {
  const FlushDenormals flush;
  const FanJob job = *records<const FanJob>(job_bytes, 1);
  require(slow.size() == spectra.size() && (int)spectra.shape(1) == 2 * job.frequencies, "spectra have the wrong shape");
  for (size_t number = 0; number < panel_bytes.size() / sizeof(Panel); ++number) {
    const Panel panel = ((const Panel*)panel_bytes.data())[number];
    LaneRows work(fan_work(panel));
    for (int first = 0; first < job.frequencies; first += kLanes) {
      const int some = lesser(kLanes, job.frequencies - first);
      const auto at = [&](int row) { return (Index)2 * row * job.frequencies + first; };
      const auto read = [&](int row) {
        const float* const real = spectra.data() + at(row);
        return Complex<Floats>{load_some(real, some), load_some(real + job.frequencies, some)};
      };
      const auto write = [&](int row, Complex<Floats> value) {
        store_some(slow.data() + at(row), value.re, some);
        store_some(slow.data() + at(row) + job.frequencies, value.im, some);
      };
      FanFilter<Floats>(job, panel, (const PanelTrace*)trace_bytes.data(), (const Turn*)turns.data(),
                        to_real(first + lane_numbers()), {work.data(), 1})
          .run(read, write);
    }
  }
}

}  // namespace

void bind_processing(nb::module_& module) {
  module.def("run_filter", run_filter, WithoutGil());
  module.def("combine_traces", combine_traces, WithoutGil());
  module.def("find_slow_waves", find_slow_waves, WithoutGil());
}
