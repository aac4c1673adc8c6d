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

# So does the JSON parser, with the package nlohmann-json.
add_library(henkit_json INTERFACE)
find_package(nlohmann_json 3.10 CONFIG QUIET)
if(nlohmann_json_FOUND)
  target_link_libraries(henkit_json INTERFACE nlohmann_json::nlohmann_json)
else()
  find_path(HENKIT_JSON_DIR nlohmann/json.hpp PATH_SUFFIXES nlohmann_json/include NO_CACHE)
  if(NOT HENKIT_JSON_DIR)
    message(FATAL_ERROR "nlohmann/json was not found. Install it (Debian: nlohmann-json3-dev), or "
                        "`pip install nlohmann-json` and add its site-packages folder to CMAKE_PREFIX_PATH.")
  endif()
  target_include_directories(henkit_json SYSTEM INTERFACE ${HENKIT_JSON_DIR})
endif()
