// What the kernels' Python bindings share. Every kernel runs without the GIL.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/tuple.h>

#include <stdexcept>

#include "trace_buffer.h"

namespace nb = nanobind;

using WithoutGil = nb::call_guard<nb::gil_scoped_release>;
template <class T> using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Bytes = Array<const uint8_t>;
using Rows = nb::ndarray<const unsigned, nb::ndim<2>, nb::device::cpu>;

inline void require(bool condition, const char* what) {
  if (!condition) throw std::invalid_argument(what);
}

// Structured arrays cross as bytes.
template <class Record, class Raw> Record* records(const Raw& bytes, size_t count) {
  require(bytes.size() == count * sizeof(Record), "records have the wrong size");
  return (Record*)bytes.data();
}

// Words, encoding, rows, and the largest usable sample.
using Input = std::tuple<Rows, int, Array<const int>, float>;

inline Piece piece_of(const Input& input, int samples) {
  const auto& [words, encoding, rows, largest] = input;
  require((int)words.shape(1) == samples && (words.stride(1) == 1 || samples == 1), "traces have the wrong shape");
  for (size_t n = 0; n < rows.size(); ++n) require((size_t)rows.data()[n] < words.shape(0), "a row is out of range");
  return {words.data(), words.stride(0), encoding, rows.data(), largest, (Index)rows.size()};
}

void bind_processing(nb::module_& module);
void bind_stacking(nb::module_& module);
void bind_migration(nb::module_& module);
