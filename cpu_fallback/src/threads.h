// Running one function on several threads.
#pragma once
#include <exception>
#include <system_error>
#include <thread>
#include <vector>

// Calls work() on `count` threads, of which this is one. The first error is thrown when all have ended.
// They must share out the work as they go, since there are fewer if the system will start no more.
template <class Work> void on_threads(int count, Work work) {
  std::vector<std::exception_ptr> errors(count);
  const auto guarded = [&](int n) {
    try {
      work();
    } catch (...) {
      errors[n] = std::current_exception();
    }
  };
  std::vector<std::thread> others;
  others.reserve(count);
  try {
    for (int n = 1; n < count; ++n) others.emplace_back(guarded, n);
  } catch (const std::system_error&) {
  }
  guarded(0);
  for (std::thread& other : others) other.join();
  for (const std::exception_ptr& error : errors)
    if (error) std::rethrow_exception(error);
}
