// Python bindings for equivalent-offset migration.
#include "bindings.h"
#include "migrate.h"

namespace {

void filter(Bytes job_bytes, Array<const float> taps, const Input& input, Bytes pairs, Array<uint8_t> outcomes,
            Array<float> filtered) {
  const MigrationJob job = *records<const MigrationJob>(job_bytes, 1);
  const Piece piece = piece_of(input, job.input_samples);
  require((Index)filtered.size() == piece.count * job.bands * job.pitch, "the bands have the wrong shape");
  filter_traces(job, taps.data(), piece, records<const Pair>(pairs, piece.count), piece.count,
                records<Outcome>(outcomes, piece.count), filtered.data());
}

// An empty `moveout` keeps the gathers.
void gather(Bytes job_bytes, Array<const float> profiles, Array<const float> legs, Array<const float> moveout,
            Bytes points, Array<int64_t> next_point, Bytes pairs, Bytes bounds, Array<const float> filtered,
            Array<int> landed, Array<float> output, Array<int> fold) {
  const MigrationJob job = *records<const MigrationJob>(job_bytes, 1);
  const int count = landed.size();
  require(output.size() == fold.size() * job.image_samples * (moveout.size() ? 1 : job.rows),
          "the output has the wrong shape");
  const MigrationTables tables{profiles.data(), moveout.size() ? moveout.data() : nullptr,
                             records<const Point>(points, fold.size()), legs.data()};
  const Held held{records<const Pair>(pairs, count), records<const Bounds>(bounds, (count + kBunch - 1) / kBunch),
                  count, filtered.data(), landed.data()};
  gather_traces(job, tables, fold.size(), next_point.data(), held, output.data(), fold.data());
}

}  // namespace

void bind_migration(nb::module_& module) {
  module.def("filter", filter, WithoutGil());
  module.def("gather", gather, WithoutGil());
}
