# GCC 12 sees an overlap in `"E" + text` that is not there.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)

file(GLOB tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.cpp)
list(TRANSFORM tests REPLACE "^test_(.*)\\.cpp$" "\\1")
foreach(topic ${tests})
  add_executable(test_${topic} test_${topic}.cpp)
  target_link_libraries(test_${topic} PRIVATE henkit_core)
  add_test(NAME ${topic} COMMAND test_${topic})
endforeach()

if(HENKIT_X86 AND CMAKE_NM)
  foreach(name avx2 avx512)
    add_test(NAME symbols_${name}
             COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DOBJECT=$<TARGET_OBJECTS:henkit_${name}> -DNAME=${name}
                     -P ${CMAKE_CURRENT_SOURCE_DIR}/symbols.cmake)
  endforeach()
endif()
