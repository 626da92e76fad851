// What every back end is handed. records.py mirrors these structs, field for field.
#pragma once
#include "scalar.h"

struct Layer {
  float thickness, vp, vs;
};

// A reflector depth: `thickness` metres into the layer that lies under `layers_above` whole ones.
struct Level {
  int layers_above;
  float thickness, vp, vs;
  float fastest;  // the highest velocity on the way there
};

// The source-receiver line along one grid axis, in bins: `bin + start + fraction * span`.
// The whole part is kept apart so that float32 is enough anywhere on the grid.
struct Axis {
  int bin;
  float start, span;
};

struct Trace {
  Axis row, column;
  float offset;  // m
  int node;      // the ray table's offset node at or below `offset` ...
  float weight;  // ... and how far the trace is toward the next
  float lag;     // input sample minus output sample, before moveout
  float gain;
};

struct Outcome {
  int first_live;      // first non-zero input sample, or kUnusable
  int landed, missed;  // live output samples on and off the grid
};

struct Sinc {
  float even[4], odd[4], quadratic[4];
};

struct StackJob {
  int rows, columns, samples, input_samples;
  int pitch;    // floats in a table row
  int moveout;  // 0 where the input is already corrected
  // Under a single layer depth is linear in the sample number. Otherwise depth_step is 0.
  float first_depth, depth_step;
  Sinc sinc;
};

constexpr int kUnusable = -1;
constexpr float kLargestSample = 1e30f;
constexpr int kSwapped = 1, kIbm = 2;
