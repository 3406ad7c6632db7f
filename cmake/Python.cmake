# The extension modules of the Python package.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB bindings CONFIGURE_DEPENDS src/cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${bindings})
# pybind11 is compiled once, and lightly: no loop over pixels is in the bindings. Optimising it under
# the sanitizers takes minutes, and checks nothing more.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(_core PRIVATE $<IF:$<BOOL:${DTOMO_SANITIZE}>,-O0,-O1>)
target_link_libraries(_core PRIVATE dtomo::core)
target_compile_definitions(_core PRIVATE DTOMO_VERSION="${SKBUILD_PROJECT_VERSION_FULL}")

add_custom_command(
  OUTPUT _weights.cpp
  COMMAND Python::Interpreter -m cython --cplus --module-name dtomo._weights
          "${CMAKE_CURRENT_SOURCE_DIR}/src/dtomo/_weights.pyx" -o _weights.cpp
  DEPENDS src/dtomo/_weights.pyx
  VERBATIM)
Python_add_library(_weights MODULE WITH_SOABI "${CMAKE_CURRENT_BINARY_DIR}/_weights.cpp")

if(MINGW)  # Python's own headers define this only for MSVC
  target_compile_definitions(_core PRIVATE MS_WIN64=)
  target_compile_definitions(_weights PRIVATE MS_WIN64=)
endif()

install(TARGETS _core _weights DESTINATION dtomo)
