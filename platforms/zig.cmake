# A toolchain for Windows or macOS on Linux: Clang as Zig packs it, with each system's C headers and libc++.
# rules.mk writes the commands into the folder that HENKIT_ZIG names, and sets CMAKE_SYSTEM_NAME.
set(zig $ENV{HENKIT_ZIG})
if(CMAKE_SYSTEM_NAME STREQUAL Windows)
  set(CMAKE_SYSTEM_PROCESSOR AMD64)
  set(target x86_64-windows-gnu)
  set(CMAKE_RC_COMPILER ${zig}/rc)
else()
  set(CMAKE_SYSTEM_PROCESSOR arm64)
  set(target aarch64-macos.14.0)
  # Zig makes no bundles, and Python loads a library as well.
  set(CMAKE_MODULE_LINKER_FLAGS_INIT -shared)
  # CMake wants the tool, but calls it only when it installs.
  set(CMAKE_INSTALL_NAME_TOOL false)
endif()
set(CMAKE_C_COMPILER ${zig}/cc -target ${target})
set(CMAKE_CXX_COMPILER ${zig}/c++ -target ${target})
set(CMAKE_AR ${zig}/ar)
set(CMAKE_RANLIB ${zig}/ranlib)
# Zig adds debugging information unless it is told not to.
set(CMAKE_CXX_FLAGS_INIT -g0)
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
