cmake_minimum_required(VERSION 3.21)
file(STRINGS pyproject.toml version REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
project(dtomo VERSION ${version} LANGUAGES CXX)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

option(DTOMO_WERROR "Treat compiler warnings as errors" OFF)
option(DTOMO_TESTS "Build the core's own tests" OFF)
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

if(MINGW)
  add_link_options(-static)  # so that no DLL of the compiler's has to be found
endif()

include(cmake/Lemon.cmake)
add_subdirectory(src/cpp/dtomo)
add_subdirectory(src/cpp/c)

if(DTOMO_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()

if(SKBUILD)
  include(cmake/Python.cmake)
endif()
include(cmake/Install.cmake)
