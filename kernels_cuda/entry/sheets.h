// How the migration's operator passes from the kernel that finds it to those that apply it.
//
// A gather is cut into slabs of time. An entry is one branch of one trace for one image point. For each slab it has a
// span of rows and, unless that is empty, one sector of packed edges. A sheet holds a warp's worth of entries.
// sheets.py mirrors the sizes.
#pragma once
#include "kirchhoff.h"
#include "warp.h"

constexpr int kSlabEdges = 8;  // of 4 bytes, so that they fill a sector
constexpr int kSlab = (kSlabEdges - 1) * kChunk;
constexpr int kMostSlabs = 16;  // in one launch
constexpr int kNoSheet = -1;

// Spans are an array of (sheets, slabs, entries), and edges have one more axis.
KERNEL Index entry_number(int sheet, int slabs, int slab, int entry) {
  return ((Index)sheet * slabs + slab) * kWarp + entry;
}

// The lowest and highest rows that an entry adds to within a slab.
struct Span {
  static constexpr int kNoRow = 0xffff;
  int low = kNoRow, high = 0;

  KERNEL static Span unpacked(unsigned word) { return {(int)(word & 0xffff), (int)(word >> 16)}; }
  KERNEL unsigned packed() const { return low | high << 16; }
  KERNEL bool is_empty() const { return low > high; }
};

// The operator at the start of a chunk, packed with no loss. A row is between 2^-1 and 2^15, so the top five bits of
// its float are spare. Most gains are 0 or 1, and the others are in an array of tapers that is laid out as the edges.
struct Edge {
  static constexpr unsigned kBandMask = 3, kFullGain = 4, kTapered = 8;
  static constexpr unsigned kSpare = 5, kHalf = 0x3f000000;
  static_assert(kMostBands <= kBandMask + 1, "every band has a number");

  unsigned word;

  KERNEL static Edge of(float row, float gain, int band) {
    const unsigned kind = gain == 1.0f ? kFullGain : gain > 0.0f ? kTapered : 0;
    return {(__float_as_uint(row) - kHalf) << kSpare | kind | band};
  }
  KERNEL float row() const { return from_bits((word >> kSpare) + kHalf); }
  KERNEL int band() const { return word & kBandMask; }  // of the chunk
  KERNEL bool is_tapered() const { return word & kTapered; }
  KERNEL float plain_gain() const { return word & kFullGain ? 1.0f : 0.0f; }
};
