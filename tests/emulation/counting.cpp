// Counts what each warp asks of global memory. The kernels are compiled with the thread sanitizer's
// calls at every load and store, and linked with these in place of its runtime.
//
// Between two warp operations, the n-th time that lanes pass one instruction is one request. Its
// sectors are the distinct 32-byte units that those lanes touch. Caches are not modelled.
#include <cstdint>
#include <cstdio>
#include <map>
#include <set>
#include <tuple>
#include <vector>

namespace {

enum Kind { kLoad, kStore, kAtomic };
struct Request {
  std::set<uintptr_t> sectors, bytes;
};
std::vector<std::pair<uintptr_t, uintptr_t>> buffers;
std::map<void*, int> passes;
std::map<std::tuple<Kind, void*, int>, Request> requests;
long totals[3][3];  // by kind: requests, sectors, and the fewest sectors that their bytes could fill
bool busy;          // the containers here share instrumented code with the kernels' runner

void note(Kind kind, void* instruction, const void* address, size_t size) {
  if (busy) return;
  busy = true;
  const uintptr_t at = (uintptr_t)address;
  for (size_t n = 0; n < buffers.size(); ++n)
    if (at >= buffers[n].first && at < buffers[n].second) {
      Request& request = requests[{kind, instruction, passes[instruction]++}];
      for (uintptr_t word = at - buffers[n].first, end = word + size; word < end; word += 4)
        request.sectors.insert(n << 40 | word / 32), request.bytes.insert(n << 40 | word);
    }
  busy = false;
}

}  // namespace

extern "C" {

void count_buffer(const char* start, size_t size) {
  busy = true;
  buffers.emplace_back((uintptr_t)start, (uintptr_t)start + size);
  busy = false;
}

// The next lane is about to run. Lane 0 runs last.
void count_lane(int lane) {
  busy = true;
  passes.clear();
  if (lane == 31) {
    for (const auto& [key, request] : requests) {
      long* total = totals[std::get<0>(key)];
      ++total[0], total[1] += request.sectors.size(), total[2] += (request.bytes.size() + 7) / 8;
    }
    requests.clear();
  }
  busy = false;
}

void count_report() {
  count_lane(31);
  for (auto& total : totals) std::fprintf(stderr, "%ld %ld %ld ", total[0], total[1], total[2]);
}

void count_atomic(void* address) { note(kAtomic, __builtin_return_address(0), address, 4); }

#define HOOKS(size)                                                                                    \
  void __tsan_read##size(void* address) { note(kLoad, __builtin_return_address(0), address, size); } \
  void __tsan_write##size(void* address) { note(kStore, __builtin_return_address(0), address, size); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* address, size_t size) { note(kLoad, __builtin_return_address(0), address, size); }
void __tsan_write_range(void* address, size_t size) { note(kStore, __builtin_return_address(0), address, size); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}
