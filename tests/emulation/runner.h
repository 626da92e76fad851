// Runs one launch: arguments arrive on standard input, and the writable ones leave on standard output.
// Each gets an allocation of exactly its size, so that the address sanitizer knows its bounds.
#pragma once
#include <type_traits>
#include <utility>

#include "cuda.h"

namespace emulation {

using Argument = std::vector<char>;

inline Argument receive() {
  size_t size;
  if (std::fread(&size, sizeof size, 1, stdin) != 1) fail("an argument is missing");
  Argument bytes(size);
  if (size && std::fread(bytes.data(), size, 1, stdin) != 1) fail("an argument is cut short");
  return bytes;
}

template <class T> T as(Argument& bytes) {
  if constexpr (std::is_pointer_v<T>)
    return (T)bytes.data();
  else
    return *(T*)bytes.data();
}

template <class T> void send_back(const Argument& bytes) {
  if constexpr (std::is_pointer_v<T> && !std::is_const_v<std::remove_pointer_t<T>>)
    if (bytes.size()) std::fwrite(bytes.data(), bytes.size(), 1, stdout);
}

template <class... Types> int run(void (*kernel)(Types...), char** words) {
  std::vector<Argument> arguments;
  for (size_t n = 0; n < sizeof...(Types); ++n) arguments.push_back(receive());
  [&]<size_t... N>(std::index_sequence<N...>) {
    IF_COUNTING((count_buffer(arguments[N].data(), std::is_pointer_v<Types> * arguments[N].size()), ...));
    launch(std::atol(words[2]), std::atoi(words[3]), [&] { kernel(as<Types>(arguments[N])...); });
    (send_back<Types>(arguments[N]), ...);
  }(std::index_sequence_for<Types...>{});
  return 0;
}

}  // namespace emulation
