cmake_minimum_required(VERSION 3.21)
project(dtomo LANGUAGES CXX)

option(DTOMO_WERROR "Treat compiler warnings as errors" OFF)
option(DTOMO_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "dtomo needs GCC or Clang, for their vector extensions.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

add_compile_options(-Wall -Wextra $<$<BOOL:${DTOMO_WERROR}>:-Werror>)
if(DTOMO_SANITIZE)
  add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                      -O1 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
include(cmake/Lemon.cmake)

add_subdirectory(src/cpp/dtomo)

file(GLOB bindings CONFIGURE_DEPENDS src/cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${bindings})
# Optimising pybind11 under the sanitizers takes minutes, and checks nothing more.
target_compile_options(_core PRIVATE $<$<BOOL:${DTOMO_SANITIZE}>:-O0>)
target_link_libraries(_core PRIVATE dtomo::core)
target_compile_definitions(_core PRIVATE DTOMO_VERSION="${SKBUILD_PROJECT_VERSION_FULL}")

add_custom_command(
  OUTPUT _weights.cpp
  COMMAND Python::Interpreter -m cython --cplus --module-name dtomo._weights
          "${CMAKE_CURRENT_SOURCE_DIR}/src/dtomo/_weights.pyx" -o _weights.cpp
  DEPENDS src/dtomo/_weights.pyx
  VERBATIM)
Python_add_library(_weights MODULE WITH_SOABI "${CMAKE_CURRENT_BINARY_DIR}/_weights.cpp")

install(TARGETS _core _weights DESTINATION dtomo)
