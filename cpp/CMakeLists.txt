include(cmake/dependencies.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
list(FILTER sources EXCLUDE REGEX "/src/(steady/kernel\\.cpp|c_api/[^/]*)$")
add_library(henkit_core STATIC ${sources})
target_include_directories(henkit_core PUBLIC include PRIVATE src)
target_compile_features(henkit_core PUBLIC cxx_std_20)
target_link_libraries(henkit_core PUBLIC Threads::Threads PRIVATE Eigen3::Eigen)
# Eigen serves only small matrices off the hot path, and compiles much faster so.
target_compile_definitions(henkit_core PRIVATE EIGEN_DONT_VECTORIZE)
target_precompile_headers(henkit_core PRIVATE ${standard_headers})

# Under CMAKE_UNITY_BUILD the files of a folder compile as one, so their local names must differ. Unoptimised,
# most of a file's time goes into the templates that it shares with its neighbours.
function(henkit_join_by_folder target)
  if(NOT CMAKE_UNITY_BUILD)
    return()
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(files ${target} SOURCES)
  foreach(file ${files})
    if(NOT file MATCHES "/src/(pairing/.*|steady/kernel)\\.cpp$" AND file MATCHES "/src/([a-z_]+)/[^/]+$")
      set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${CMAKE_MATCH_1})
    endif()
  endforeach()
  # These two would warn of the joining itself.
  target_compile_options(${target} PRIVATE -Wno-shadow $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endfunction()
henkit_join_by_folder(henkit_core)

# One object for each instruction set. Each has xsimd in a namespace of its own and is always optimised,
# so that it emits no inline function that the linker could hand to code for another set.
function(henkit_add_kernel name)
  add_library(henkit_${name} OBJECT src/steady/kernel.cpp)
  target_include_directories(henkit_${name} PRIVATE include src)
  target_link_libraries(henkit_${name} PRIVATE henkit_xsimd)
  target_compile_definitions(henkit_${name} PRIVATE HENKIT_KERNEL=kernel_${name} HENKIT_KERNEL_${name} xsimd=xsimd_${name})
  target_compile_options(henkit_${name} PRIVATE $<IF:$<CONFIG:Debug>,-Og,-O3> ${ARGN})
  target_sources(henkit_core PRIVATE $<TARGET_OBJECTS:henkit_${name}>)
endfunction()

henkit_add_kernel(baseline)
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" HENKIT_X86)
if(HENKIT_X86)
  henkit_add_kernel(avx2 -mavx2 -mfma)
  henkit_add_kernel(avx512 -mavx2 -mfma -mavx512f -mavx512cd -mavx512dq)
  # GCC 12 warns about the deliberately undefined vectors in its own AVX-512 headers.
  target_compile_options(henkit_avx512 PRIVATE "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized;-Wno-maybe-uninitialized>")
  target_compile_definitions(henkit_core PRIVATE HENKIT_X86_KERNELS)
endif()

add_subdirectory(src/c_api)
