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
