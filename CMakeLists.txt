cmake_minimum_required(VERSION 3.18...3.31)
project(gpuccp LANGUAGES NONE)

# Without a usable compiler the package still installs, and runs on NumPy.
include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
endif()
if(NOT Python_FOUND OR MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(WARNING "No GCC or Clang with Python headers: installing without the cpu back end.")
  return()
endif()
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(kernel_sources cpu_fallback/src/module.cpp cpu_fallback/src/processing.cpp cpu_fallback/src/stacking.cpp
                   cpu_fallback/src/migration.cpp)

# One module per instruction set, so that the linker cannot mix their inline functions.
function(add_kernels name)
  nanobind_add_module(${name} NOMINSIZE ${kernel_sources})
  target_include_directories(${name} PRIVATE kernels_cuda/include)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name})
  target_compile_options(${name} PRIVATE -O3 -fno-math-errno -fno-trapping-math -Wall ${ARGN})
  install(TARGETS ${name} LIBRARY DESTINATION cpu_fallback)
endfunction()

nanobind_add_module(_host cpu_fallback/src/host.cpp)
install(TARGETS _host LIBRARY DESTINATION cpu_fallback)

set(sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND sets avx2 avx512)
  # A wheel may go to any machine, but a checkout needs only the kernels of its own.
  if(SKBUILD_STATE STREQUAL "editable")
    include(CheckCXXSourceRuns)
    set(has "__builtin_cpu_supports")
    check_cxx_source_runs("int main() { return !(${has}(\"avx2\") && ${has}(\"fma\") && ${has}(\"bmi2\")); }"
                          RUNS_AVX2)
    check_cxx_source_runs("int main() { return !(${has}(\"avx512dq\") && ${has}(\"avx512bw\") && ${has}(\"avx512vl\")); }"
                          RUNS_AVX512)
    if(RUNS_AVX512)
      set(sets avx512)
    elseif(RUNS_AVX2)
      set(sets avx2)
    else()
      set(sets baseline)
    endif()
  endif()
endif()

set(avx2_flags -mavx2 -mfma -mbmi2)
set(avx512_flags -mavx512f -mavx512dq -mavx512bw -mavx512vl -mpopcnt -mfma -mbmi2)
foreach(name IN LISTS sets)
  add_kernels(_${name} ${${name}_flags})
endforeach()
