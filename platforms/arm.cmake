# Debian's cross compiler for Linux on 64-bit ARM. CTest runs the programs under QEMU.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-aarch64 -L /usr/aarch64-linux-gnu)
# GCC notes each function whose calling convention differs from that of GCC 9.
set(CMAKE_CXX_FLAGS_INIT -Wno-psabi)
