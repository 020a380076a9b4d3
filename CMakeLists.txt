# Builds `_dmss_kernels`: every search/kernels/<area>/*.cu, once for each SIMD level.
# No CUDA toolkit is needed; on a GPU the same files are compiled at run time by NVRTC.
cmake_minimum_required(VERSION 3.18...3.30)
project(dmss LANGUAGES CXX)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "dmss needs GCC 11 or Clang 10, or newer. On Windows, use WSL.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(kernel_dir ${CMAKE_CURRENT_SOURCE_DIR}/search/kernels)
nanobind_add_module(_dmss_kernels NOMINSIZE ${kernel_dir}/binding/module.cpp)
target_link_libraries(_dmss_kernels PRIVATE Threads::Threads)

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${kernel_dir} ${kernel_dir}/*/*.cu)
foreach(source IN LISTS sources)
  configure_file(${kernel_dir}/binding/kernel.cpp.in kernels/${source}.cpp @ONLY)
  list(APPEND wrapped_sources ${CMAKE_CURRENT_BINARY_DIR}/kernels/${source}.cpp)
endforeach()

function(add_simd_level level)
  add_library(${level} OBJECT ${wrapped_sources})
  target_include_directories(${level} PRIVATE
    ${kernel_dir} ${kernel_dir}/include ${kernel_dir}/binding)
  target_compile_definitions(${level} PRIVATE DMSS_SIMD_LEVEL="${level}")
  # A fused multiply-add rounds once instead of twice, so floats would differ between targets.
  target_compile_options(${level} PRIVATE
    -O3 -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math ${ARGN})
  # GCC would merge two turns of the loop around a lane loop, and then leave the result scalar.
  target_compile_options(${level} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-loop-unroll-and-jam>)
  # Clang would warn of every lane loop that has to stay scalar.
  target_compile_options(${level} PRIVATE $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>)
  target_link_libraries(_dmss_kernels PRIVATE ${level})
endfunction()

# The yardstick for benchmarks. The other levels use -fopenmp-simd, which reads the pragma on lane
# loops and links no OpenMP runtime.
add_simd_level(scalar -fno-tree-vectorize -fno-tree-slp-vectorize -Wno-unknown-pragmas)
add_simd_level(baseline -fopenmp-simd)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #ifndef __x86_64__
  #error
  #endif
  int main() { return __builtin_cpu_supports(\"avx512bw\"); }" DMSS_X86_LEVELS)
if(DMSS_X86_LEVELS)
  set(avx2_flags -fopenmp-simd -mavx2 -mbmi -mbmi2 -mpopcnt)
  add_simd_level(avx2 ${avx2_flags} -mtune=skylake)
  add_simd_level(avx512 ${avx2_flags} -mavx512f -mavx512bw -mavx512dq -mavx512vl
    -mtune=skylake-avx512 -mprefer-vector-width=512)
  target_compile_definitions(_dmss_kernels PRIVATE DMSS_X86_LEVELS)
endif()

# With top-level names, the modules are found even where a checkout shadows the installed packages.
install(TARGETS _dmss_kernels LIBRARY DESTINATION .)

# Sequential routines that have no use for a GPU.
file(GLOB native_sources CONFIGURE_DEPENDS search/native/*.cpp)
if(native_sources)
  nanobind_add_module(_dmss_native NOMINSIZE ${native_sources})
  target_link_libraries(_dmss_native PRIVATE Threads::Threads)
  install(TARGETS _dmss_native LIBRARY DESTINATION .)
endif()

# The loops over ragged arrays.
nanobind_add_module(_dmss_ragged NOMINSIZE dmss/native/ragged.cpp)
install(TARGETS _dmss_ragged LIBRARY DESTINATION .)

# The loops of the spectrum readers.
nanobind_add_module(_dmss_io NOMINSIZE dmss/io/native/module.cpp)
install(TARGETS _dmss_io LIBRARY DESTINATION .)

# The intensity and iRT networks on a CPU. Without these instruction sets, torch runs them.
nanobind_add_module(_dmss_model dmss/model/native/module.cpp)
target_link_libraries(_dmss_model PRIVATE Threads::Threads)
function(add_network_level level lanes)
  add_library(network_${level} OBJECT dmss/model/native/layers.cpp)
  target_compile_definitions(network_${level} PRIVATE RUN=run_${level} LANES=${lanes})
  target_compile_options(network_${level} PRIVATE
    -O3 -Wall -Wextra -ffp-contract=fast -fno-math-errno -mavx2 -mfma ${ARGN})
  target_link_libraries(_dmss_model PRIVATE network_${level})
endfunction()
if(DMSS_X86_LEVELS)
  add_network_level(avx2 8)
  add_network_level(avx512 16 -mavx512f -mavx512dq)
  target_compile_definitions(_dmss_model PRIVATE DMSS_X86_LEVELS)
endif()
install(TARGETS _dmss_model LIBRARY DESTINATION .)

if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY conf/ DESTINATION dmss/_conf)
  install(DIRECTORY data/ DESTINATION dmss/_data)
endif()
