// Finding the migration's operator, once for each trace and image point, and writing it on sheets.
#include "sheets.h"

// A warp's shared memory.
struct Desk {
  Pair pairs[kBunch];
  float profile[kProfileRows * kKnots];
  unsigned spans[kMostSlabs][kWarp + 1];  // of the sheet in hand; the spare word keeps slabs in different banks
};

// Writes one visit's entries. Its first sheet has the visit's number, and others are drawn from the spare ones.
struct SheetWriter {
  Desk& desk;
  const int slabs, room;
  int* const drawn;
  int* const next_sheets;
  int* const slots;
  unsigned* const spans;
  unsigned* const edges;
  float* const tapers;
  int sheet;
  int entries = 0;
  int own_slot = 0;  // of the entry that has this lane's number

  // Beyond the room, sheets are only counted. The host then tries again with more.
  KERNEL bool has_room() const { return sheet < room; }

  KERNEL void begin_entry(int slot, int visits) {
    if (entries == kWarp) {
      const int next = __shfl_sync(kAllLanes, lane() == 0 ? visits + atomicAdd(drawn, 1) : 0, 0);
      end_sheet(next);
      sheet = next;
      entries = 0;
    }
    if (lane() == entries) own_slot = slot;
    ++entries;
  }

  KERNEL void write(int slab, Span span, Edge edge, float gain) {
    if (slab >= slabs) return;
    const int entry = entries - 1, own_edge = lane() % kSlabEdges;
    if (own_edge == 0) desk.spans[slab][entry] = span.packed();
    if (!has_room() || span.is_empty()) return;
    const Index at = entry_number(sheet, slabs, slab, entry) * kSlabEdges + own_edge;
    edges[at] = edge.word;
    if (edge.is_tapered()) tapers[at] = gain;
  }

  KERNEL void end_sheet(int next) {
    if (!has_room()) return;
    __syncwarp();
    ROLLED
    for (int slab = 0; slab < slabs; ++slab)
      spans[entry_number(sheet, slabs, slab, lane())] = lane() < entries ? desk.spans[slab][lane()] : Span{}.packed();
    slots[(Index)sheet * kWarp + lane()] = own_slot;
    if (lane() == 0) next_sheets[sheet] = next;
    __syncwarp();
  }
};

KERNEL float of_lane(float value, int from) { return __shfl_sync(kAllLanes, value, from); }

// Over the lanes that share a slab.
KERNEL Span joined(Span span) {
  for (int step = 1; step < kSlabEdges; step *= 2) {
    span.low = lesser(span.low, __shfl_xor_sync(kAllLanes, span.low, step));
    span.high = greater(span.high, __shfl_xor_sync(kAllLanes, span.high, step));
  }
  return span;
}

// A lane for each edge of four slabs at a time. Returns whether the branch has any gain in the slabs.
KERNEL bool write_branch(const MigrationJob& job, const Knot<float>& knots, Branch branch, int first_slab,
                         SheetWriter& writer) {
  const int own_edge = lane() % kSlabEdges;
  bool has_gain = false;
  ROLLED
  for (int base = 0; base < writer.slabs; base += kWarp / kSlabEdges) {
    const int slab = base + lane() / kSlabEdges, time = (first_slab + slab) * kSlab + own_edge * kChunk;
    const Knot<float> edge = at_recorded_time(job, knots, branch, of_lane, (float)time);
    const unsigned gains = __ballot_sync(kAllLanes, edge.gain > 0.0f);
    const bool starts_chunk = own_edge < kSlabEdges - 1 && time < job.samples && slab < writer.slabs;
    const unsigned chunks = __ballot_sync(kAllLanes, starts_chunk) & (gains | gains >> 1);
    if (!chunks) {
      writer.write(slab, Span{}, Edge{}, 0.0f);
      continue;
    }
    has_gain = true;
    const bool is_needed = (chunks | chunks << 1) >> lane() & 1;
    const Span span = joined(is_needed ? Span{(int)edge.row, (int)edge.row} : Span{});
    const int band = band_between(edge.band, __shfl_down_sync(kAllLanes, edge.band, 1));
    writer.write(slab, span, Edge::of(edge.row, edge.gain, band), edge.gain);
  }
  return has_gain;
}

// A warp per visit, and a lane per knot. `used` gains a bit for each trace of the bunch that adds to these slabs.
extern "C" __global__ void __launch_bounds__(kBlock, kHalfOccupancy)
    find_operator(MigrationJob job, const float* __restrict__ profiles, const float* __restrict__ legs,
                  const Point* __restrict__ points, const Pair* __restrict__ pairs, int pair_count,
                  const int* __restrict__ visit_points, const int* __restrict__ visit_bunches, int visits,
                  int first_slab, int slabs, int room, int* __restrict__ drawn, int* __restrict__ next_sheets,
                  int* __restrict__ slots, unsigned* __restrict__ spans, unsigned* __restrict__ edges,
                  float* __restrict__ tapers, unsigned* __restrict__ used) {
  static_assert(kKnots == kWarp && kBunch == kWarp, "a lane for each knot, and for each pair");
  __shared__ Desk desks[kBlock / kWarp];
  if (warp_number() >= visits) return;
  const int visit = warp_number();
  Desk& desk = desks[threadIdx.x / kWarp];
  const Point point = points[visit_points[visit]];
  const int first_pair = visit_bunches[visit] * kBunch, count = lesser(pair_count - first_pair, kBunch);
  copy_words(desk.pairs, pairs + first_pair, count);
  copy_words(desk.profile, profiles + (Index)point.profile * kProfileRows * kKnots, kProfileRows * kKnots);
  __syncwarp();

  SheetWriter writer{desk, slabs, room, drawn, next_sheets, slots, spans, edges, tapers, visit};
  unsigned added = 0;
  const bool wanted = lane() < count && may_reach(job, desk.pairs[lane()], point);
  for (unsigned near = __ballot_sync(kAllLanes, wanted); near; near &= near - 1) {
    const int i = lowest_bit(near);
    const Knot<float> knots = knot_at(job, desk.profile, legs, desk.pairs[i], point, Sample{lane()});
    const float next_time = __shfl_down_sync(kAllLanes, knots.time, 1);
    const unsigned ends = __ballot_sync(kAllLanes, job.depths && next_time < knots.time);
    const unsigned live = __ballot_sync(kAllLanes, knots.gain > 0.0f);
    for (Branch branch; live && branch.advance(ends, live);) {
      writer.begin_entry(desk.pairs[i].slot, visits);
      if (write_branch(job, knots, branch, first_slab, writer)) added |= 1u << i;
    }
  }
  writer.end_sheet(kNoSheet);
  if (lane() == 0 && added) used[visit] |= added;
}
