// What every back end is handed. records.py mirrors these structs, field for field.
#pragma once
#include "scalar.h"

// One crossing of one layer. Only anisotropy.h, which says what they are, reads beyond the vertical velocity.
struct Segment {
  float thickness, velocity;
  float horizontal, slope, gap, linear, square, flat_r, flat_q;
};

// The two thicknesses differ where a station lies within the layer, or below it.
struct Layer {
  Segment down, up;
};

// A reflector depth: the part `last` of the layer that lies under `layers_above` whole ones.
struct Level {
  int layers_above, anisotropic;
  float fastest;  // the highest horizontal velocity on the way there
  Layer last;
};

// The source-receiver line along one grid axis, in bins: `bin + start + fraction * span`.
// The whole part is kept apart so that float32 is enough anywhere on the grid.
struct Axis {
  int bin;
  float start, span;
};

// Where velocities or station depths vary: the same offset node in another table, and its share.
constexpr int kMostBlends = 4;
struct Blend {
  int nodes_away;
  float weight;
};

struct Trace {
  Axis row, column;
  float offset;  // m
  int node;      // the ray table's offset node at or below `offset` ...
  float weight;  // ... and how far the trace is toward the next
  float lag;     // input sample minus output sample, before moveout
  float gain;
  int plane;  // which of a bin's output traces it adds to, such as its offset class
  int place;  // the table whose mute it takes
  Blend blends[kMostBlends];  // heaviest first
};

struct Outcome {
  int first_live;  // first non-zero input sample, or kUnusable
  // Live output samples that reach a bin; that do not and are off the grid; that do not and are on it.
  int landed, missed, unshared;
};

// A rectangle of the grid's bins.
struct Window {
  int row, column, rows, columns;
};

// The bins that a sample goes to: its own, or all whose centres lie in a disc or box around it.
enum Shape { kOwnBin, kDisc, kBox };
struct Footprint {
  int shape;
  int rows, columns;            // the most bins that it reaches to either side of its own
  float row_size, column_size;  // of a bin, m
  float height, width;          // of the box, in bins
  float radius;                 // the disc's largest, m
};

struct Sinc {
  float even[4], odd[4], quadratic[4];
};

struct StackJob {
  int rows, columns, planes, samples, input_samples;
  int pitch, output_pitch;  // floats in a row of a table, and of the output
  int moveout;              // 0 where the input is already corrected
  // Under a single layer depth is linear in the sample number. Otherwise depth_step is 0.
  float first_depth, depth_step;
  Window window;  // the part of the grid that the output holds
  Footprint footprint;
  Sinc sinc;
};

constexpr int kKnots = 32, kChunk = 16, kMostBands = 4, kLegNodes = 128;

// A trace to be migrated. Positions are in metres from a point near the image.
struct Pair {
  float source_x, source_y, receiver_x, receiver_y;
  float reach;  // no image point farther than this from the midpoint can use the trace
  float lag, gain;
  float source_depth, receiver_depth;  // as places among the depths of the legs' tables
  int slot;                            // of its filtered copies
};

// The image points that a bunch of neighbouring pairs can reach lie within these.
constexpr int kBunch = 32;
struct Bounds {
  float west, east, south, north;
};

struct Neighbour {
  int place;
  float weight;
};

struct Point {
  float x, y;
  int profile;  // of velocities
  int place;    // whose legs' tables have the largest share
  Neighbour others[2];
};

// A taper is 0 at its limit, and rises to 1 at the rate of its ramp.
struct MigrationJob {
  int rows;  // offsets in a gather
  // Gathers hold every step-th sample of the image's time axis. A pitch is the floats in a padded row.
  int step, samples, pitch, image_samples, image_pitch, input_samples;
  int bands, taps, taps_before;
  int dimensions;
  int depths;                  // of stations in each place's tables of legs; 0 for straight legs with no tables
  float down_scale, up_scale;  // a leg's node is this times the square root of its distance
  float start;  // the time of sample 0, in samples
  float scale;
  float end_ramp;  // of the taper at the end of each record, for each sample
  float dip_cosine, dip_ramp, least_slope, stretch_ramp, aperture, aperture_ramp;
  float band_slopes[kMostBands - 1];  // squared operator slopes at which the next band takes over
  Sinc sinc;
};

// What is done to each trace as soon as it is decoded.
struct ConditionJob {
  int samples;
  int points;          // complex ones, in the band-pass's transform; 0 for no band-pass
  int reach;           // of the AGC's window, in samples to either side; 0 for no AGC
  int passes_bias;     // whether the band-pass has no low cut
  float power, scale;  // the gain is scale * time^power, with time in lengths of the trace
  float largest;       // of a usable sample, before any of this
};

struct Onset {
  float start;  // the time of sample 0, in lengths of the trace
  float muted;  // how many samples are, from there on
};

struct Turn {
  float cosine, sine;
};

// Where two frequencies that add up to Nyquist lie in a transform, and how the filter mixes them.
struct Mirror {
  int low, high;
  float low_gain, high_gain, cross;
};

enum FilterKind { kShapeWavelet, kDeconvolve, kResample, kToSpectrum, kSubtractSpectrum, kAutocorrelate };
struct FilterJob {
  int kind;
  int samples, outputs, own;  // numbers in each trace, in its result, and in its own row
  int points;                 // complex ones, in its transform; 0 for none
  int gap, taps;
  float stretch, lead;  // a trace that is first live at sample k has a result that is from stretch * k - lead
  float largest;        // of a usable sample
};

// Where a frequency and its mirror about half of Nyquist lie in a transform, and the turn that unpacks them.
struct FrequencyPair {
  int low, high;
  Turn turn;
};

// The fan filter passes slownesses under `passed`, and rejects more of them at the rate of its ramp. In s/m.
struct FanJob {
  int frequencies;
  float passed, ramp;
};

// The traces of one shot along one receiver line, on one side. Wavenumber k is k + 1/2 steps from 0.
struct Panel {
  int first_trace, traces, first_turn;
  int wavenumbers;  // of each sign: an even number
  float slowness;   // of one step of wavenumber, at one step of frequency
};

struct PanelTrace {
  int row;
  float weight;  // the share of a station interval that it stands for
  float gain;
  float delay;  // of its first sample, in lengths of the transform
};

constexpr int kUnusable = -1;
constexpr int kSwapped = 1, kIbm = 2;
