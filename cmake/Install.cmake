# Installs the C library with its header and its files for CMake and pkg-config. In a wheel they lie
# in the package, where `dtomo config` finds them. CMake alone also installs the C++ core. LEMON is
# compiled in, so users of either need none.
include(CMakePackageConfigHelpers)

if(SKBUILD)
  set(bin_dir dtomo/lib)
  set(lib_dir dtomo/lib)
  set(include_dir dtomo/include)
else()
  include(GNUInstallDirs)
  set(bin_dir "${CMAKE_INSTALL_BINDIR}")
  set(lib_dir "${CMAKE_INSTALL_LIBDIR}")
  set(include_dir "${CMAKE_INSTALL_INCLUDEDIR}")
  install(TARGETS dtomo_core EXPORT dtomoTargets INCLUDES DESTINATION "${include_dir}")
  install(DIRECTORY src/cpp/dtomo DESTINATION "${include_dir}" FILES_MATCHING PATTERN "*.h")
  install(FILES LICENSE licenses/LEMON.txt DESTINATION "${CMAKE_INSTALL_DOCDIR}")
endif()

install(TARGETS dtomo EXPORT dtomoTargets
        RUNTIME DESTINATION "${bin_dir}"
        LIBRARY DESTINATION "${lib_dir}"
        ARCHIVE DESTINATION "${lib_dir}"
        INCLUDES DESTINATION "${include_dir}")
install(FILES src/cpp/c/dtomo.h DESTINATION "${include_dir}")

set(config_dir "${lib_dir}/cmake/dtomo")
install(EXPORT dtomoTargets NAMESPACE dtomo:: DESTINATION "${config_dir}")
write_basic_package_version_file(dtomoConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/dtomoConfig.cmake "${PROJECT_BINARY_DIR}/dtomoConfigVersion.cmake"
        DESTINATION "${config_dir}")

# Its paths are relative, so that it holds wherever it is installed.
foreach(name lib_dir include_dir)
  cmake_path(ABSOLUTE_PATH ${name} BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE full_${name})
endforeach()
cmake_path(RELATIVE_PATH full_include_dir BASE_DIRECTORY "${full_lib_dir}" OUTPUT_VARIABLE lib_to_include)
configure_file(cmake/dtomo.pc.in dtomo.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/dtomo.pc" DESTINATION "${lib_dir}/pkgconfig")
