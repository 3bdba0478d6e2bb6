# Installs what find_package(renewal) needs.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(destination ${CMAKE_INSTALL_LIBDIR}/cmake/renewal)
install(TARGETS renewal EXPORT renewalTargets)
install(DIRECTORY cpp/include/renewal DESTINATION include)
install(EXPORT renewalTargets NAMESPACE renewal:: DESTINATION ${destination})
write_basic_package_version_file(renewalConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/renewalConfig.cmake ${PROJECT_BINARY_DIR}/renewalConfigVersion.cmake
  DESTINATION ${destination})
