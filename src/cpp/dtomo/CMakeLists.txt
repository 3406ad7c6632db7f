find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS */kernels.cpp)
set(lemon_source "${CMAKE_CURRENT_SOURCE_DIR}/flow/min_cost_flow.cpp")
list(REMOVE_ITEM sources ${kernels} ${lemon_source})

# Most of a file's time goes into the headers that all share, so each target is compiled in one piece.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

add_library(dtomo_core STATIC ${sources})
add_library(dtomo::core ALIAS dtomo_core)
set_target_properties(dtomo_core PROPERTIES EXPORT_NAME core)
target_compile_features(dtomo_core PUBLIC cxx_std_17)
target_include_directories(dtomo_core PUBLIC "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/..>")
target_link_libraries(dtomo_core PUBLIC Threads::Threads)

# A part of the core that needs compiler settings of its own.
function(add_core_part name)
  add_library(${name} OBJECT ${ARGN})
  target_include_directories(${name} PRIVATE ..)
  target_sources(dtomo_core PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

add_core_part(dtomo_lemon ${lemon_source})
target_include_directories(dtomo_lemon SYSTEM PRIVATE "${LEMON_INCLUDE_DIR}")
target_compile_definitions(dtomo_lemon PRIVATE LEMON_ONLY_TEMPLATES)
set_target_properties(dtomo_lemon PROPERTIES CXX_STANDARD ${LEMON_CXX_STANDARD})

# Every kernels.cpp is compiled once for each instruction set; simd/isa.h picks one at run time.
function(add_kernels isa)
  add_core_part(dtomo_kernels_${isa} ${kernels})
  target_compile_definitions(dtomo_kernels_${isa} PRIVATE DTOMO_KERNEL_ISA=${isa})
  target_compile_options(dtomo_kernels_${isa} PRIVATE -fno-trapping-math ${ARGN})
endfunction()

add_kernels(Baseline)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" DTOMO_X86_64)
if(DTOMO_X86_64)
  set(wide -mfma)
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # There GCC takes the stack to be aligned for wide vectors, and does not align it (bug 54412).
    list(APPEND wide -Wa,-muse-unaligned-vector-move)
  endif()
  add_kernels(Avx2 -mavx2 ${wide})
  add_kernels(Avx512 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mprefer-vector-width=512 ${wide})
endif()
