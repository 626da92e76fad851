// Working memory that outlives a call. Fresh pages would have to be cleared for every piece.
#pragma once
#include <mutex>
#include <vector>

#include "vector.h"

// Hands out the caller's bytes to any thread, and then new ones if those run out.
class Scratch {
 public:
  Scratch(void* bytes, size_t size) : next_(bytes), left_(size) {}

  size_t bytes_left() const { return left_; }

  // Not initialised.
  template <class T> T* take(size_t count) {
    const size_t size = sizeof(T) * count;
    const std::lock_guard lock(mutex_);
    if (!std::align(alignof(Floats), size, next_, left_)) return (T*)extras_.emplace_back(aligned_memory(size)).get();
    T* const taken = (T*)next_;
    next_ = taken + count;
    left_ -= size;
    return taken;
  }

 private:
  void* next_;
  size_t left_;
  std::vector<Memory> extras_;
  std::mutex mutex_;
};
