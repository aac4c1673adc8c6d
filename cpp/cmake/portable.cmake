# All of the build that depends on the compiler, the processor or the system. See also src/common/portable.hpp.

# These sources of cpp/ are compiled once for each instruction set.
set(henkit_sources_for_each_set
    src/optima/dense.cpp
    src/steady/kernel.cpp
    src/studies/kernel.cpp
)

# ---- The compiler

set(henkit_oldest_GNU 11)
set(henkit_oldest_Clang 16)
set(henkit_oldest_AppleClang 16)
if(WIN32 AND NOT CMAKE_CXX_COMPILER_ID MATCHES "Clang|IntelLLVM")
  # MinGW's GCC does not align the stack for AVX, and MSVC lacks the hints in portable.hpp.
  message(FATAL_ERROR "On Windows henkit needs Clang ${henkit_oldest_Clang} or later, not ${CMAKE_CXX_COMPILER_ID}: add "
                      "\"C++ Clang tools for Windows\" to Visual Studio and give CMake -T ClangCL.")
endif()
if(DEFINED henkit_oldest_${CMAKE_CXX_COMPILER_ID}
   AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS "${henkit_oldest_${CMAKE_CXX_COMPILER_ID}}")
  message(FATAL_ERROR "henkit needs GCC ${henkit_oldest_GNU}, Clang ${henkit_oldest_Clang}, Xcode ${henkit_oldest_AppleClang} "
                      "or later, but ${CMAKE_CXX_COMPILER} is version ${CMAKE_CXX_COMPILER_VERSION}: name a newer "
                      "compiler in the environment variable CXX.")
endif()
# Its C++ library has had std::to_chars for doubles since then.
if(APPLE AND CMAKE_OSX_DEPLOYMENT_TARGET AND CMAKE_OSX_DEPLOYMENT_TARGET VERSION_LESS 13.3)
  message(FATAL_ERROR "henkit needs macOS 13.3 or later, but the deployment target is ${CMAKE_OSX_DEPLOYMENT_TARGET}.")
endif()

# ---- Flags

# Takes flags as GCC spells them. clang-cl gives some of those another meaning, unless they are marked.
function(henkit_compile_options target)
  set(flags ${ARGN})
  if(MSVC)
    list(TRANSFORM flags PREPEND /clang:)
  endif()
  target_compile_options(${target} PRIVATE ${flags})
endfunction()

# For code that gains nothing from more, and compiles sooner so. It is clang-cl's level anyway.
function(henkit_optimise_less target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
endfunction()

# Every fused multiply-add is written out, so that results do not hang on the optimiser.
if(MSVC)
  add_compile_options(/W4 -Wshadow /clang:-ffp-contract=off /utf-8 $<$<BOOL:${HENKIT_WERROR}>:/WX>)
else()
  add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -ffp-contract=off $<$<BOOL:${HENKIT_WERROR}>:-Werror>)
endif()
if(WIN32)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS NOMINMAX)
endif()

# ---- Instruction sets

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" HENKIT_X86)
set(henkit_wide_sets)
if(HENKIT_X86)
  set(henkit_wide_sets avx2 avx512)
endif()
set(henkit_flags_avx2 -mavx2 -mfma)
set(henkit_flags_avx512 -mavx2 -mfma -mavx512f -mavx512cd -mavx512dq)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # GCC 12 warns about the deliberately undefined vectors in its own AVX-512 headers.
  list(APPEND henkit_flags_avx512 -Wno-uninitialized -Wno-maybe-uninitialized)
elseif(CMAKE_CXX_COMPILER_ID STREQUAL Clang AND CMAKE_CXX_COMPILER_VERSION MATCHES "^(18|19|20)\\.")
  # These have a switch for the 512-bit registers, which Zig turns off.
  list(APPEND henkit_flags_avx512 -mevex512)
endif()

# Adds to `core` the objects of each set. Each has xsimd in a namespace of its own and is always optimised,
# so that it emits no inline function that the linker could hand to code for another set.
function(henkit_add_kernels core)
  foreach(name baseline ${henkit_wide_sets})
    add_library(henkit_kernel_${name} OBJECT ${henkit_sources_for_each_set})
    set_target_properties(henkit_kernel_${name} PROPERTIES UNITY_BUILD OFF)
    target_include_directories(henkit_kernel_${name} PRIVATE include src)
    target_link_libraries(henkit_kernel_${name} PRIVATE henkit_xsimd)
    target_compile_definitions(henkit_kernel_${name} PRIVATE HENKIT_KERNEL_${name} xsimd=xsimd_${name})
    henkit_compile_options(henkit_kernel_${name} $<IF:$<CONFIG:Debug>,-Og,-O3> ${henkit_flags_${name}})
    target_sources(${core} PRIVATE $<TARGET_OBJECTS:henkit_kernel_${name}>)
  endforeach()
  if(HENKIT_X86)
    target_compile_definitions(${core} PRIVATE HENKIT_X86_KERNELS)
  endif()
endfunction()

# ---- The shared library

# It exports the functions of a C header and no others. Hidden visibility alone would leave the standard library's
# templates exported. A DLL takes a list of names, so that its callers need no dllimport.
function(henkit_export_only target header)
  if(WIN32)
    file(READ ${header} text)
    string(REGEX MATCHALL "\n[a-z][a-z_0-9 *]*[ *]henkit_[a-z_0-9]+\\(" names "${text}")
    list(TRANSFORM names REPLACE ".*[ *](henkit_[a-z_0-9]+)\\($" "\\1")
    list(JOIN names "\n" names)
    file(CONFIGURE OUTPUT exports.def CONTENT "EXPORTS\n@names@\n" @ONLY)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
    target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/exports.def)
    # henkit.dll and henkit.lib, whichever compiler made them.
    set_target_properties(${target} PROPERTIES PREFIX "" IMPORT_PREFIX "" IMPORT_SUFFIX .lib)
  elseif(APPLE)
    # Apple's linker has the flag, and Zig's does not.
    include(CheckLinkerFlag)
    check_linker_flag(CXX "LINKER:-exported_symbol,_henkit_*" HENKIT_LINKER_LISTS_EXPORTS)
    if(HENKIT_LINKER_LISTS_EXPORTS)
      target_link_options(${target} PRIVATE "LINKER:-exported_symbol,_henkit_*")
    endif()
  else()
    file(CONFIGURE OUTPUT exports.map CONTENT "{\n  global: henkit_*;\n  local: *;\n};\n")
    target_link_options(${target} PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/exports.map")
    set_target_properties(${target} PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_BINARY_DIR}/exports.map)
  endif()
endfunction()

# The flags with which a program that pkg-config links finds the library when it runs. Windows has none.
if(WIN32)
  set(henkit_rpath_flag "")
else()
  set(henkit_rpath_flag " -Wl,-rpath,\${libdir}")
endif()
