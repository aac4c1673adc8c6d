# The library, its headers, and the files for CMake and pkg-config. All find each other by relative paths.
if(NOT HENKIT_INSTALL)
  return()
endif()
include(CMakePackageConfigHelpers)
if(HENKIT_PYTHON)
  # Beside the module, where henkit.common.library looks.
  set(libraries henkit/lib)
  set(dlls henkit/lib)
  set(headers henkit/include)
else()
  include(GNUInstallDirs)
  set(libraries ${CMAKE_INSTALL_LIBDIR})
  set(dlls ${CMAKE_INSTALL_BINDIR})
  set(headers ${CMAKE_INSTALL_INCLUDEDIR})
endif()
set(package ${libraries}/cmake/henkit)

install(TARGETS henkit EXPORT henkit LIBRARY DESTINATION ${libraries} ARCHIVE DESTINATION ${libraries}
        RUNTIME DESTINATION ${dlls} INCLUDES DESTINATION ${headers})
install(FILES ${PROJECT_SOURCE_DIR}/cpp/include/henkit.h ${PROJECT_SOURCE_DIR}/cpp/include/henkit.inc
              ${henkit_FORTRAN_SOURCE} DESTINATION ${headers})
install(EXPORT henkit NAMESPACE henkit:: FILE henkit-targets.cmake DESTINATION ${package})

cmake_path(ABSOLUTE_PATH libraries BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE from)
cmake_path(ABSOLUTE_PATH headers BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE to)
file(RELATIVE_PATH headers_from_libraries "${from}" "${to}")
configure_file(${CMAKE_CURRENT_LIST_DIR}/henkit-config.cmake.in henkit-config.cmake @ONLY)
configure_file(${CMAKE_CURRENT_LIST_DIR}/henkit.pc.in henkit.pc @ONLY)
write_basic_package_version_file(henkit-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/henkit-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/henkit-config-version.cmake
        DESTINATION ${package})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/henkit.pc DESTINATION ${libraries}/pkgconfig)
