# GCC 12 sees an overlap in `"E" + text` that is not there.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)

find_package(Threads REQUIRED)

file(GLOB tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.cpp)
list(TRANSFORM tests REPLACE "^test_(.*)\\.cpp$" "\\1")
list(REMOVE_ITEM tests c_api_threads)

add_executable(fuzz_json fuzz_json.cpp)
target_link_libraries(fuzz_json PRIVATE henkit::henkit)
if(HENKIT_LIBFUZZER)
  target_link_options(fuzz_json PRIVATE -fsanitize=fuzzer)
  return()
endif()
target_sources(fuzz_json PRIVATE fuzz_driver.cpp)
target_precompile_headers(fuzz_json PRIVATE <algorithm> <functional> <memory> <random> <unordered_map> <vector>)
file(GLOB corpus CONFIGURE_DEPENDS corpus/* ${PROJECT_SOURCE_DIR}/tests/data/format1/*.law)
add_test(NAME fuzz_json COMMAND fuzz_json 1500 ${corpus})

find_path(HENKIT_DOCTEST_DIR doctest/doctest.h NO_CACHE)
if(NOT HENKIT_DOCTEST_DIR)
  message(FATAL_ERROR "doctest was not found. Install it (Debian: doctest-dev), or add its prefix to CMAKE_PREFIX_PATH.")
endif()
# Without any sanitizer, so that one copy serves them all. It is linked last: of an inline function that it shares
# with the code under test, the linker then keeps the checked copy.
add_library(doctest_main STATIC doctest_main.cpp)
target_include_directories(doctest_main SYSTEM PUBLIC ${HENKIT_DOCTEST_DIR})
target_compile_options(doctest_main PRIVATE -fno-sanitize=all -O0)

# Each test_*.cpp is a program, and may include the private headers of src/.
foreach(topic ${tests})
  add_executable(test_${topic} test_${topic}.cpp)
  target_include_directories(test_${topic} PRIVATE ../include ../src)
  target_link_libraries(test_${topic} PRIVATE $<IF:$<STREQUAL:${topic},c_api>,henkit::henkit,henkit_core> doctest_main)
  if(NOT CMAKE_DISABLE_PRECOMPILE_HEADERS)
    target_precompile_headers(test_${topic} REUSE_FROM fuzz_json)
  endif()
  add_test(NAME ${topic} COMMAND test_${topic} --abort-after=10 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endforeach()

# All headers in one file. Two types of one name would otherwise link silently, and share their templates.
file(GLOB_RECURSE headers CONFIGURE_DEPENDS ../include/*.hpp ../src/*.hpp)
list(FILTER headers EXCLUDE REGEX "/src/[a-z]+/(lanes|lane_[a-z_]+|slice_math)\\.hpp$")
list(JOIN headers "\"\n#include \"" includes)
file(CONFIGURE OUTPUT all_headers.cpp CONTENT "#include \"@includes@\"\n" @ONLY)
add_library(all_headers OBJECT ${CMAKE_CURRENT_BINARY_DIR}/all_headers.cpp)
target_include_directories(all_headers PRIVATE ../include ../src)

add_executable(test_c_api_threads test_c_api_threads.cpp)
target_include_directories(test_c_api_threads PRIVATE ../include ../src)
add_test(NAME c_api_threads COMMAND test_c_api_threads)
if(HENKIT_THREAD_SANITIZER)
  # It cannot share objects with the other sanitizers. So it compiles just the sources that the test runs,
  # with the baseline kernel, and the linker drops the functions that would need more.
  file(GLOB threaded CONFIGURE_DEPENDS ../src/common/*.cpp ../src/format/*.cpp ../src/model/*.cpp ../src/steady/*.cpp)
  foreach(name barrier builder document names network pattern steady)
    list(APPEND threaded ../src/c_api/${name}.cpp)
  endforeach()
  foreach(name operate operating_lp rows successive_lp tangents)
    list(APPEND threaded ../src/operation/${name}.cpp)
  endforeach()
  target_sources(test_c_api_threads PRIVATE ${threaded})
  henkit_join_by_folder(test_c_api_threads)
  target_link_libraries(test_c_api_threads PRIVATE Threads::Threads henkit_xsimd)
  target_compile_definitions(test_c_api_threads PRIVATE HENKIT_KERNEL_baseline HENKIT_VERSION="${PROJECT_VERSION}")
  target_compile_options(test_c_api_threads PRIVATE -fno-sanitize=all -fsanitize=thread -ffunction-sections -fdata-sections)
  target_link_options(test_c_api_threads PRIVATE -fno-sanitize=all -fsanitize=thread LINKER:--gc-sections)
  target_precompile_headers(test_c_api_threads PRIVATE ${standard_headers})
else()
  target_link_libraries(test_c_api_threads PRIVATE henkit::henkit Threads::Threads)
endif()
target_link_libraries(test_c_api_threads PRIVATE doctest_main)

# An outside project against what `cmake --install` gives. The wheel's copy is tested from Python.
if(HENKIT_INSTALL AND NOT HENKIT_PYTHON)
  set(prefix ${CMAKE_CURRENT_BINARY_DIR}/installed)
  set(examples ${PROJECT_SOURCE_DIR}/examples/embedding)
  add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
  add_test(NAME installed_package
           COMMAND ${CMAKE_CTEST_COMMAND} --build-and-test ${examples} ${CMAKE_CURRENT_BINARY_DIR}/outside
                   --build-generator ${CMAKE_GENERATOR} --build-target rate
                   --build-options -DCMAKE_PREFIX_PATH=${prefix} "-DCMAKE_C_FLAGS=${CMAKE_CXX_FLAGS}" -DCMAKE_Fortran_COMPILER=NOTFOUND
                   --test-command rate ${examples}/four_streams.json)
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
  set_tests_properties(installed_package PROPERTIES FIXTURES_REQUIRED installed)
endif()

if(CMAKE_NM)
  foreach(name ${henkit_wide_sets})
    add_test(NAME symbols_${name}
             COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} "-DOBJECTS=$<TARGET_OBJECTS:henkit_kernel_${name}>" -DNAME=${name}
                     -P ${CMAKE_CURRENT_SOURCE_DIR}/symbols.cmake)
  endforeach()
endif()
