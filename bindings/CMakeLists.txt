find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_link_libraries(_core PRIVATE henkit::henkit)
target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O2>)
target_precompile_headers(_core PRIVATE <pybind11/numpy.h> <pybind11/stl.h>)
install(TARGETS _core DESTINATION henkit)
