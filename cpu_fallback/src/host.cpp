// Python bindings for what every processor needs: which kernels it can run, and guarded mappings of files.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "mapping.h"

namespace nb = nanobind;

namespace {

// Letting go of many pages takes long enough to hold up the other threads.
void unmap_file(void* region) noexcept {
  const nb::gil_scoped_release released;
  mapping::unmap(*(mapping::Region*)region);
}

// A read-only array that keeps the mapping alive, or None.
nb::object map_file(int descriptor, int64_t offset, size_t size, uint64_t reader) {
  const size_t skipped = offset % mapping::page_bytes;
  mapping::Region* region = mapping::map(descriptor, offset - skipped, size + skipped, reader);
  if (!region) return nb::none();
  const nb::capsule owner(region, unmap_file);
  const uint8_t* first = (const uint8_t*)region->start.load() + skipped;
  return nb::cast(nb::ndarray<nb::numpy, const uint8_t, nb::ndim<1>>(first, {size}, owner));
}

const char* widest_module() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vl"))
    return "avx512";
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2")) return "avx2";
#endif
  return "baseline";
}

}  // namespace

NB_MODULE(_host, m) {
  m.def("widest_module", widest_module);
  m.def("map_file", map_file);
  m.def("has_lost_pages", mapping::has_lost_pages);
}
