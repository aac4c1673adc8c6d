# cmake -S examples/embedding -B build/embedding -Dhenkit_DIR="$(henkit --cmake-dir)"
cmake_minimum_required(VERSION 3.21)
project(embedding LANGUAGES C CXX)

find_package(henkit CONFIG REQUIRED)
find_package(Threads REQUIRED)

add_executable(rate rate.c)
target_link_libraries(rate PRIVATE henkit::henkit)

add_executable(operate operate.c)
target_link_libraries(operate PRIVATE henkit::henkit)

add_executable(control control.c)
target_link_libraries(control PRIVATE henkit::henkit)

add_executable(fouling fouling.cpp)
target_compile_features(fouling PRIVATE cxx_std_17)
target_link_libraries(fouling PRIVATE henkit::henkit Threads::Threads)

include(CheckLanguage)
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
  add_executable(column column.f90 ${henkit_FORTRAN_SOURCE})
  target_link_libraries(column PRIVATE henkit::henkit)
endif()

# Windows looks for a DLL beside the program.
if(WIN32)
  add_custom_command(TARGET rate POST_BUILD
                     COMMAND ${CMAKE_COMMAND} -E copy_if_different $<TARGET_FILE:henkit::henkit> $<TARGET_FILE_DIR:rate>)
endif()
