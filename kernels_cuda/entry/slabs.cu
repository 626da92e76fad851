// Forming gathers in shared memory. A block has one slab of one portion, and takes its rows a tile at a time.
#include "interpolate.h"
#include "sheets.h"

constexpr int kSlabBlock = 8 * kWarp;
constexpr int kSlabBlocks = 4;  // on a multiprocessor
constexpr int kTileRows = 79;   // the most with which they fit in an sm_80's shared memory
// Zeros to either side of the slab let the interpolator run over its ends. What it misses there, the next slab adds.
constexpr int kHalo = 8, kTilePitch = kSlab + 2 * kHalo;
constexpr int kSincReach = 4;  // samples to either side
constexpr int kRun = 4;        // samples that a lane loads at once

struct Tile {
  alignas(16) float values[kTileRows][kTilePitch];
  int next_row;  // the lowest in use above this tile
  int last_row;  // the highest in use within it
};

// One block's view of the sheets.
struct Slab {
  const int* next_sheets;
  const int* slots;
  const unsigned* spans;
  const unsigned* edges;
  const float* tapers;
  int first_visit, end_visit;
  int slabs, number;  // among those of this launch
  int first_sample;

  // Each warp takes its own visits. Calls take(sheet, span), with a lane for each entry.
  template <class Take> KERNEL void for_each_sheet(Take take) const {
    for (int visit = first_visit + threadIdx.x / kWarp; visit < end_visit; visit += kSlabBlock / kWarp)
      for (int sheet = visit; sheet != kNoSheet; sheet = next_sheets[sheet])
        take(sheet, Span::unpacked(spans[entry_number(sheet, slabs, number, lane())]));
  }
};

// The values, starting from the one at `turn`.
KERNEL float4 rotated(float4 v, int turn) {
  if (turn & 1) v = {v.y, v.z, v.w, v.x};
  if (turn & 2) v = {v.z, v.w, v.x, v.y};
  return v;
}

// Adds those samples of one entry that fall in the tile. Four lanes share a chunk, and the last four only hold an edge.
KERNEL void add_entry(const MigrationJob& job, Edge edge, float gain, const float* samples, bool has_samples,
                      int first_row, Tile& tile) {
  const float row = edge.row(), end_row = __shfl_down_sync(kAllLanes, row, kChunk / kRun);
  const float end_gain = __shfl_down_sync(kAllLanes, gain, kChunk / kRun);
  const bool meets_tile = fmaxf(row, end_row) >= first_row && fminf(row, end_row) < first_row + kTileRows;
  if (!(has_samples && meets_tile && gain + end_gain > 0.0f)) return;

  // Lanes whose runs lie in the same banks start at different samples.
  const int turn = lane() / (kWarp / kRun);
  const float4 run = rotated(__ldg((const float4*)(samples + edge.band() * job.pitch)), turn);
  const float values[kRun] = {run.x, run.y, run.z, run.w};
#pragma unroll
  for (int j = 0; j < kRun; ++j) {
    const int k = lane() * kRun + (j + turn) % kRun;
    const float part = k % kChunk * (1.0f / kChunk);
    const unsigned own_row = (int)(row + part * (end_row - row)) - first_row;
    const float own_gain = gain + part * (end_gain - gain);
    if (own_row < kTileRows) atomicAdd(&tile.values[own_row][kHalo + k], own_gain * values[j]);
  }
}

// Adds all that falls in the tile, and notes which rows are in use within it and above it.
KERNEL void fill_tile(const MigrationJob& job, const Slab& slab, const float* filtered, int first_row, Tile& tile) {
  const int end_row = first_row + kTileRows, own_sample = slab.first_sample + lane() * kRun;
  const bool has_samples = lane() * kRun < kSlab && own_sample < job.samples;
  int next_row = Span::kNoRow, last_row = first_row;
  slab.for_each_sheet([&](int sheet, Span own) {
    if (own.high >= end_row) next_row = lesser(next_row, greater(own.low, end_row));
    const bool crosses = own.low < end_row && own.high >= first_row;
    if (crosses) last_row = greater(last_row, own.high);
    const int own_slot = crosses ? slab.slots[(Index)sheet * kWarp + lane()] : 0;
    const Index first_edge = entry_number(sheet, slab.slabs, slab.number, 0) * kSlabEdges + lane() * kRun / kChunk;
    for (unsigned entries = __ballot_sync(kAllLanes, crosses); entries; entries &= entries - 1) {
      const int entry = lowest_bit(entries);
      const float* trace = filtered + (Index)__shfl_sync(kAllLanes, own_slot, entry) * (job.bands * job.pitch);
      const Index at = first_edge + entry * kSlabEdges;
      const Edge edge{slab.edges[at]};
      const float gain = edge.is_tapered() ? slab.tapers[at] : edge.plain_gain();
      add_entry(job, edge, gain, trace + own_sample, has_samples, first_row, tile);
    }
  });
  next_row = warp_least(next_row);
  last_row = -warp_least(-last_row);
  if (lane() != 0) return;
  atomicMin(&tile.next_row, next_row);
  atomicMax(&tile.last_row, lesser(last_row, end_row - 1));
}

KERNEL void clear_rows(Tile& tile, int rows) {
  for (int i = threadIdx.x; i < rows * kTilePitch / kRun; i += kSlabBlock) ((float4*)tile.values)[i] = float4{};
}

// Calls use(tile, first_row, rows) for each tile that has anything in it. All threads take the same steps.
template <class Use>
KERNEL void for_each_tile(const MigrationJob& job, const Slab& slab, const float* filtered, Use use) {
  __shared__ Tile tile;
  if (threadIdx.x == 0) tile.next_row = Span::kNoRow;
  __syncthreads();
  int lowest = Span::kNoRow;
  slab.for_each_sheet([&](int, Span own) { lowest = lesser(lowest, own.low); });
  lowest = warp_least(lowest);
  if (lane() == 0) atomicMin(&tile.next_row, lowest);
  __syncthreads();

  int rows = kTileRows;  // that are not known to be clear
  for (int first_row; (first_row = tile.next_row) != Span::kNoRow;) {
    __syncthreads();
    clear_rows(tile, rows);
    if (threadIdx.x == 0) {
      tile.next_row = Span::kNoRow;
      tile.last_row = first_row;
    }
    __syncthreads();
    fill_tile(job, slab, filtered, first_row, tile);
    __syncthreads();
    rows = tile.last_row + 1 - first_row;
    use(tile, first_row, rows);
  }
}

// The interpolator takes a gather's end samples as held beyond its ends.
KERNEL void hold_ends(const MigrationJob& job, int first_sample, int rows, Tile& tile) {
  const int last = job.samples - 1 - first_sample;
  if (first_sample > 0 && last >= kSlab) return;
  for (int i = threadIdx.x; i < rows * kSincReach; i += kSlabBlock) {
    float* row = tile.values[i / kSincReach] + kHalo;
    const int beyond = 1 + i % kSincReach;
    if (first_sample == 0) row[-beyond] = row[0];
    if (last < kSlab) row[last + beyond] = row[last];
  }
  __syncthreads();
}

// The row at which the hyperbola with its apex at t0 comes to a time.
KERNEL float row_at_time(float time, float t0, float rows_per_sample) {
  return time > t0 ? lesser(root((time - t0) * (time + t0)) * rows_per_sample, (float)Span::kNoRow) : 0.0f;
}

// A thread per image sample sums the part of its hyperbola that is within reach of the tile.
KERNEL void sum_tile(const MigrationJob& job, const Tile& tile, int first_sample, int first_row, int rows,
                     const float* per_row, float* image) {
  constexpr float kMargin = 0.5f;  // of a sample, for rounding
  constexpr int kBefore = kSincReach, kReached = kSlab + 2 * kSincReach - 1;
  const float earliest = job.start + (first_sample - kBefore) - kMargin, latest = earliest + kReached + 2 * kMargin;
  const int end = lesser((first_sample - kBefore + kReached) * job.step, job.image_samples);
  for (int base = threadIdx.x - lane(); base < end; base += kSlabBlock) {
    const int k = lesser(base + lane(), end - 1);
    const float t0 = greater(k * (1.0f / job.step) + job.start, 0.0f), rows_per_sample = inverse(per_row[k]);
    // A warp's lanes take the same row at the same time, so that they read from different banks.
    const int low = warp_least(greater((int)ceilf(row_at_time(earliest, t0, rows_per_sample)), first_row));
    const int high = lesser((int)row_at_time(latest, t0, rows_per_sample), first_row + rows - 1);
    float sum = 0.0f;
    ROLLED
    for (int row = low; row <= high; ++row) {
      const KirchhoffWeights<float> curve = kirchhoff_weights(job, per_row, row, Sample{k});
      const float whole = round_down(curve.shift);
      const int at = k + (int)whole - first_sample;
      if (curve.weight == 0.0f || (unsigned)(at + kBefore) >= kReached) continue;
      const float* near = &tile.values[row - first_row][kHalo + at];
      sum += curve.weight * interpolate(job.sinc, curve.shift - whole, [&](int j) { return near[j]; });
    }
    if (sum != 0.0f && base + lane() < end) atomicAdd(image + k, sum);
  }
}

// The gather is summed along its hyperbolas where it lies, and never reaches global memory.
extern "C" __global__ void __launch_bounds__(kSlabBlock, kSlabBlocks)
    migrate_slabs(MigrationJob job, const int* __restrict__ portion_points, const int* __restrict__ starts,
                  int first_slab, int slabs, const int* __restrict__ next_sheets, const int* __restrict__ slots,
                  const unsigned* __restrict__ spans, const unsigned* __restrict__ edges,
                  const float* __restrict__ tapers, const float* __restrict__ filtered,
                  const float* __restrict__ moveout, const Point* __restrict__ points, float* __restrict__ image) {
  const int portion = blockIdx.x / slabs, number = blockIdx.x % slabs, first_sample = (first_slab + number) * kSlab;
  const int first_visit = starts[portion], end_visit = starts[portion + 1];
  const Slab slab{next_sheets, slots, spans, edges, tapers, first_visit, end_visit, slabs, number, first_sample};
  const Index p = portion_points[portion];
  const float* per_row = moveout + (Index)points[p].profile * job.image_pitch;
  for_each_tile(job, slab, filtered, [&](Tile& tile, int first_row, int rows) {
    hold_ends(job, first_sample, rows, tile);
    sum_tile(job, tile, first_sample, first_row, rows, per_row, image + p * job.image_samples);
  });
}

// The gather is added to those that are kept.
extern "C" __global__ void __launch_bounds__(kSlabBlock, kSlabBlocks)
    keep_slabs(MigrationJob job, const int* __restrict__ portion_points, const int* __restrict__ starts, int first_slab,
               int slabs, const int* __restrict__ next_sheets, const int* __restrict__ slots,
               const unsigned* __restrict__ spans, const unsigned* __restrict__ edges,
               const float* __restrict__ tapers, const float* __restrict__ filtered, float* __restrict__ kept) {
  const int portion = blockIdx.x / slabs, number = blockIdx.x % slabs, first_sample = (first_slab + number) * kSlab;
  const int first_visit = starts[portion], end_visit = starts[portion + 1];
  const Slab slab{next_sheets, slots, spans, edges, tapers, first_visit, end_visit, slabs, number, first_sample};
  const Index p = portion_points[portion];
  const int samples = lesser(job.samples - first_sample, kSlab);
  for_each_tile(job, slab, filtered, [&](Tile& tile, int first_row, int rows) {
    for (int row = threadIdx.x / kWarp; row < rows; row += kSlabBlock / kWarp) {
      float* trace = kept + (p * job.rows + first_row + row) * job.samples + first_sample;
      for (int k = lane(); k < samples; k += kWarp)
        if (const float value = tile.values[row][kHalo + k]; value != 0.0f) atomicAdd(trace + k, value);
    }
  });
}
