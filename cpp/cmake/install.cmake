# Installs the library, its headers and the package for find_package(qishdr).
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/qishdr)
get_target_property(library_type qishdr TYPE)

install(TARGETS qishdr EXPORT qishdrTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
if(MINGW AND BUILD_SHARED_LIBS)
  install(FILES ${PROJECT_BINARY_DIR}/qishdr.def TYPE LIB)
endif()
install(DIRECTORY cpp/include/qishdr TYPE INCLUDE)
install(EXPORT qishdrTargets NAMESPACE qishdr:: DESTINATION ${package_dir})
configure_file(cpp/cmake/qishdrConfig.cmake.in qishdrConfig.cmake @ONLY)
write_basic_package_version_file(qishdrConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/qishdrConfig.cmake ${PROJECT_BINARY_DIR}/qishdrConfigVersion.cmake
        DESTINATION ${package_dir})

include(${CMAKE_CURRENT_LIST_DIR}/pkg_config.cmake)
