# How the project's own programs are built. Nothing here reaches a consumer's targets.
option(BELLQUAD_STRICT "Treat warnings in bellquad's own programs as errors, and optional test packages as required" OFF)
mark_as_advanced(BELLQUAD_STRICT)

function(bellquad_program name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE bellquad::bellquad)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${name} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion $<$<BOOL:${BELLQUAD_STRICT}>:-Werror>)
  endif()
endfunction()

# Sets the variable to an include directory and libraries for Boost's mpfr_float, if MPFR is there.
function(bellquad_find_mpfr libraries)
  find_path(MPFR_INCLUDE_DIR mpfr.h)
  find_library(MPFR_LIBRARY mpfr)
  find_library(GMP_LIBRARY gmp)
  if(MPFR_INCLUDE_DIR AND MPFR_LIBRARY AND GMP_LIBRARY)
    add_library(${libraries} INTERFACE IMPORTED)
    target_include_directories(${libraries} INTERFACE ${MPFR_INCLUDE_DIR})
    target_link_libraries(${libraries} INTERFACE ${MPFR_LIBRARY} ${GMP_LIBRARY})
  endif()
endfunction()
