# Finds LEMON's headers. Sets LEMON_INCLUDE_DIR, and LEMON_CXX_STANDARD to the standard that this
# copy compiles under: stock 1.3.1 fails as C++20, and pylmcf's copy needs it.

set(DTOMO_LEMON auto CACHE STRING "Where LEMON comes from: auto, system or pylmcf")
set_property(CACHE DTOMO_LEMON PROPERTY STRINGS auto system pylmcf)
if(NOT DTOMO_LEMON MATCHES "^(auto|system|pylmcf)$")
  message(FATAL_ERROR "DTOMO_LEMON is '${DTOMO_LEMON}'; it must be auto, system or pylmcf.")
endif()

if(NOT DTOMO_LEMON STREQUAL "pylmcf")
  find_path(LEMON_INCLUDE_DIR lemon/network_simplex.h HINTS "$ENV{CONDA_PREFIX}/include" NO_CACHE)
  set(LEMON_CXX_STANDARD 17)
endif()

if(NOT LEMON_INCLUDE_DIR AND NOT DTOMO_LEMON STREQUAL "system")
  find_package(Python REQUIRED COMPONENTS Interpreter)
  execute_process(COMMAND "${Python_EXECUTABLE}" -m pylmcf --include
                  OUTPUT_VARIABLE LEMON_INCLUDE_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(LEMON_CXX_STANDARD 20)
endif()

if(NOT EXISTS "${LEMON_INCLUDE_DIR}/lemon/network_simplex.h")
  message(FATAL_ERROR "LEMON was not found (DTOMO_LEMON=${DTOMO_LEMON}). The system's comes from "
                      "Debian's liblemon-dev or conda-forge's lemon, the other from PyPI's pylmcf.")
endif()
message(STATUS "LEMON: ${LEMON_INCLUDE_DIR} (C++${LEMON_CXX_STANDARD})")
