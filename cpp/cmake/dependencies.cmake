find_package(Threads REQUIRED)

# xsimd comes from the system or, under pip, with the package pythran.
add_library(henkit_xsimd INTERFACE)
find_package(xsimd CONFIG QUIET)
if(xsimd_FOUND)
  target_link_libraries(henkit_xsimd INTERFACE xsimd)
else()
  find_path(HENKIT_XSIMD_DIR xsimd/xsimd.hpp PATH_SUFFIXES pythran NO_CACHE)
  if(NOT HENKIT_XSIMD_DIR)
    message(FATAL_ERROR "xsimd was not found. Install it (Debian: libxsimd-dev), or `pip install pythran` "
                        "and add its site-packages folder to CMAKE_PREFIX_PATH.")
  endif()
  target_include_directories(henkit_xsimd SYSTEM INTERFACE ${HENKIT_XSIMD_DIR})
endif()

# Eigen comes from the system or, under pip, with the package cmeel-eigen.
find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
