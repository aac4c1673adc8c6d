# A function that a wide kernel shares with other code could bring its instructions to a processor
# that lacks them. So each that it exports must have the kernel's name in it.
execute_process(COMMAND ${NM} --defined-only --extern-only ${OBJECTS} OUTPUT_VARIABLE symbols COMMAND_ERROR_IS_FATAL ANY)
if(NOT symbols MATCHES "kernel_${NAME}")
  message(FATAL_ERROR "${OBJECTS} do not define their kernel")
endif()
string(REGEX MATCHALL " [TW] [^\n]+" functions "${symbols}")
list(FILTER functions EXCLUDE REGEX "xsimd_${NAME}|clang_call_terminate")
if(functions)
  message(FATAL_ERROR "${OBJECTS} share these functions: ${functions}")
endif()
