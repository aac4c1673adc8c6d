include(cmake/dependencies.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} src/*.cpp)
list(FILTER sources EXCLUDE REGEX "^src/c_api/")
list(REMOVE_ITEM sources ${henkit_sources_for_each_set})
add_library(henkit_core STATIC ${sources})
target_include_directories(henkit_core PUBLIC include PRIVATE src)
target_compile_features(henkit_core PUBLIC cxx_std_20)
target_link_libraries(henkit_core PUBLIC Threads::Threads PRIVATE Eigen3::Eigen)
# Eigen serves only small matrices off the hot path, and compiles much faster so.
target_compile_definitions(henkit_core PRIVATE EIGEN_DONT_VECTORIZE)
target_precompile_headers(henkit_core PRIVATE ${standard_headers})

# Under CMAKE_UNITY_BUILD the files of a folder compile as one, so their local names must differ. That halves the
# time, most of which goes into the templates that a file shares with its neighbours.
set(henkit_folders_apart pairing)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_BUILD_TYPE STREQUAL Release)
  # GCC has one budget of inlining for all that it compiles as one, and these are tuned file by file.
  list(APPEND henkit_folders_apart operation optima splits steady studies)
endif()
function(henkit_join_by_folder target)
  if(NOT CMAKE_UNITY_BUILD)
    return()
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(files ${target} SOURCES)
  list(JOIN henkit_sources_for_each_set "|" kernels)
  list(JOIN henkit_folders_apart "|" folders)
  list(FILTER files EXCLUDE REGEX "(src/(${folders})/[^/]+|${kernels})$")
  foreach(file ${files})
    if(file MATCHES "src/([a-z_]+)/[^/]+$")
      set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${CMAKE_MATCH_1})
    endif()
  endforeach()
  # These two would warn of the joining itself.
  target_compile_options(${target} PRIVATE -Wno-shadow $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endfunction()
henkit_join_by_folder(henkit_core)
henkit_add_kernels(henkit_core)

add_subdirectory(src/c_api)
