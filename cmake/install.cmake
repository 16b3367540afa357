# A relocatable install: headers, CMake package and pkg-config file.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/bellquad)
install(DIRECTORY include/bellquad DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/bellquad)
install(TARGETS bellquad EXPORT bellquad-targets)
install(EXPORT bellquad-targets NAMESPACE bellquad:: DESTINATION ${package_dir})
write_basic_package_version_file(${PROJECT_BINARY_DIR}/bellquad-config-version.cmake
  COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
install(FILES cmake/bellquad-config.cmake cmake/bellquad-compiled.cmake src/bellquad.cpp
  ${PROJECT_BINARY_DIR}/bellquad-config-version.cmake DESTINATION ${package_dir})

file(RELATIVE_PATH include_from_pkgconfig ${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/bellquad.pc.in bellquad.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/bellquad.pc DESTINATION ${CMAKE_INSTALL_DATADIR}/pkgconfig)
