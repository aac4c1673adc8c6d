# The public library. It takes from the core only the objects that it calls.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(henkit SHARED ${sources})
add_library(henkit::henkit ALIAS henkit)
# The interface only grows, so the number stays. A wheel has none, since it would hold the link as a copy.
if(NOT HENKIT_PYTHON)
  set_target_properties(henkit PROPERTIES SOVERSION 1)
endif()
target_link_libraries(henkit PRIVATE henkit_core henkit_json)
target_compile_definitions(henkit PRIVATE HENKIT_VERSION="${PROJECT_VERSION}")
henkit_optimise_less(henkit)
# The files share most of their templates, so they compile much faster as one. Their local names must differ.
set_target_properties(henkit PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
henkit_export_only(henkit ${PROJECT_SOURCE_DIR}/cpp/include/henkit.h)

# A folder with the public header alone, so that a parent project sees no other.
configure_file(../../include/henkit.h include/henkit.h COPYONLY)
target_include_directories(henkit PRIVATE .. PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}/include>)
set(henkit_FORTRAN_SOURCE ${PROJECT_SOURCE_DIR}/cpp/include/henkit.f90 CACHE INTERNAL "The Fortran module")

include(../../cmake/install.cmake)
