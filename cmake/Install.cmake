# Installs the C++ core for find_package(dtomo). LEMON is compiled in, so its users need none.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(config_dir "${CMAKE_INSTALL_LIBDIR}/cmake/dtomo")
install(TARGETS dtomo_core EXPORT dtomoTargets INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT dtomoTargets NAMESPACE dtomo:: DESTINATION "${config_dir}")
install(DIRECTORY src/cpp/dtomo DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}" FILES_MATCHING PATTERN "*.h")
install(FILES LICENSE licenses/LEMON.txt DESTINATION "${CMAKE_INSTALL_DOCDIR}")

write_basic_package_version_file(dtomoConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/dtomoConfig.cmake "${PROJECT_BINARY_DIR}/dtomoConfigVersion.cmake"
        DESTINATION "${config_dir}")
