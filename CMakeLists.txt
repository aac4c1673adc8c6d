cmake_minimum_required(VERSION 3.21...4.1)
project(henkit VERSION 0.2.0 LANGUAGES CXX)

option(HENKIT_PYTHON "Build the Python module henkit._core" OFF)
option(HENKIT_TESTS "Build the core's own tests" OFF)
option(HENKIT_THREAD_SANITIZER "Build the test of threads under ThreadSanitizer" OFF)
option(HENKIT_LIBFUZZER "Build, of the tests, only the fuzzing target, with libFuzzer" OFF)
option(HENKIT_WERROR "Treat warnings as errors" OFF)
option(HENKIT_INSTALL "Install the library, its headers and its package files" ON)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

include(cpp/cmake/portable.cmake)

# Precompiled, since parsing them would take a second for each file.
set(standard_headers <algorithm> <array> <chrono> <cmath> <functional> <memory> <numeric> <optional> <span>
                     <stdexcept> <string> <unordered_map> <vector>)

add_subdirectory(cpp)
if(HENKIT_PYTHON)
  add_subdirectory(bindings)
endif()
if(HENKIT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
