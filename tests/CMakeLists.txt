# Installing must work without Catch2, so its absence is an error only in a strict build.
find_package(Catch2 QUIET)
if(NOT Catch2_FOUND)
  if(BELLQUAD_STRICT)
    message(FATAL_ERROR "The tests need Catch2, version 2 or 3")
  endif()
  message(STATUS "bellquad: Catch2 was not found, so the tests are left out")
  return()
endif()

option(BELLQUAD_TEST_MULTIPRECISION "Build the tests that need Boost.Multiprecision, which compile slowly" ON)
option(BELLQUAD_TEST_LONG "Run the tests tagged [long], which take minutes under a sanitizer" ON)
set(BELLQUAD_TEST_FILTER "." CACHE STRING "A regular expression for the files that go into test_double")

if(Catch2_VERSION VERSION_GREATER_EQUAL 3)
  add_library(test_main INTERFACE)
  target_link_libraries(test_main INTERFACE Catch2::Catch2WithMain)
  target_compile_definitions(test_main INTERFACE BELLQUAD_CATCH_V3)
else()
  add_library(test_main STATIC support/main.cpp)
  # Optimising it would take longer than running all the tests saves.
  target_compile_options(test_main PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O0>)
  target_link_libraries(test_main PUBLIC Catch2::Catch2)
  target_compile_features(test_main PUBLIC cxx_std_17)
endif()

function(test_program name)
  bellquad_program(test_${name} ${ARGN})
  target_link_libraries(test_${name} PRIVATE test_main)
  target_include_directories(test_${name} PRIVATE support)
  target_compile_definitions(test_${name} PRIVATE BELLQUAD_DATA_DIR="${CMAKE_CURRENT_SOURCE_DIR}/data")
endfunction()

function(bellquad_test name)
  test_program(${name} ${ARGN})
  add_test(NAME ${name} COMMAND test_${name})
endfunction()

function(skip_without package)
  if(BELLQUAD_STRICT)
    message(FATAL_ERROR "A strict build tests with ${package}, which was not found")
  endif()
  message(STATUS "bellquad: ${package} was not found, so the tests that use it are left out")
endfunction()

# Most files make one program, in which each is a test of its own. With CMAKE_UNITY_BUILD they are compiled
# together, so that the library is instantiated once. Each has a namespace of its own for that.
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} detail/*.cpp)
set(sources ${kernels}
  batched.cpp composite.cpp convolve.cpp enclose.cpp expectation.cpp gauss_rule.cpp integrate.cpp log_integrate.cpp
  many_dimensions.cpp multivariate.cpp piecewise_linear.cpp posterior.cpp probability.cpp rare_events.cpp
  sensitivities.cpp smear.cpp weight.cpp across/box_budgets.cpp
  across/budgets.cpp across/gaps.cpp across/lines.cpp across/noisy_integrands.cpp across/properties.cpp across/suites.cpp
  across/traps.cpp across/values.cpp)
list(FILTER sources INCLUDE REGEX "${BELLQUAD_TEST_FILTER}")
test_program(double ${sources})
set_target_properties(test_double PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  add_test(NAME ${name} COMMAND test_double --filenames-as-tags "[#${name}]$<$<NOT:$<BOOL:${BELLQUAD_TEST_LONG}>>:~[long]>")
  set_tests_properties(${name} PROPERTIES FAIL_REGULAR_EXPRESSION "No tests ran")
endforeach()

# Without this, Clang may compute the branch not taken and raise its flags, as docs/accuracy.md tells users.
if(across/traps.cpp IN_LIST sources)
  target_compile_options(test_double PRIVATE $<$<CXX_COMPILER_ID:Clang>:-ftrapping-math>)
endif()

# One replaces operator new, and the other must make the library's first call.
bellquad_test(allocation across/allocation.cpp)
bellquad_test(threads across/threads.cpp)

find_package(Eigen3 QUIET NO_MODULE)
if(Eigen3_FOUND)
  target_link_libraries(test_double PRIVATE Eigen3::Eigen)
  target_compile_definitions(test_double PRIVATE BELLQUAD_HAVE_EIGEN)
else()
  skip_without(Eigen)
endif()

# Only its header of jets is used.
find_path(CERES_INCLUDE_DIR ceres/jet.h)
if(CERES_INCLUDE_DIR AND Eigen3_FOUND)
  bellquad_test(value_traits value_traits.cpp)
  target_include_directories(test_value_traits SYSTEM PRIVATE ${CERES_INCLUDE_DIR})
  target_link_libraries(test_value_traits PRIVATE Eigen3::Eigen)
else()
  skip_without(Ceres)
endif()

find_package(GSL QUIET)
if(GSL_FOUND)
  target_link_libraries(test_double PRIVATE GSL::gsl)
  target_compile_definitions(test_double PRIVATE BELLQUAD_HAVE_GSL)
else()
  skip_without(GSL)
endif()

# Clang has no macro for these flags, so the library cannot refuse them and must stay right.
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  bellquad_test(reassociated across/properties.cpp)
  target_compile_options(test_reassociated PRIVATE -O2 -ffast-math -fno-finite-math-only)
endif()

# One source, compiled for each scalar type.
function(scalar_test type)
  string(TOUPPER ${type} macro)
  bellquad_test(${type} across/scalars.cpp)
  target_compile_definitions(test_${type} PRIVATE BELLQUAD_TEST_${macro} ${ARGN})
endfunction()

scalar_test(float BELLQUAD_TEST_BOXES)
scalar_test(long_double BELLQUAD_TEST_BOXES)

if(BELLQUAD_TEST_MULTIPRECISION)
  # The slowest to compile comes first, so that no core waits at the end.
  bellquad_find_mpfr(mpfr_libraries)
  if(TARGET mpfr_libraries)
    scalar_test(mpfr BELLQUAD_TEST_BOXES)
    target_link_libraries(test_mpfr PRIVATE mpfr_libraries)
    bellquad_test(enclose_operations enclose_operations.cpp)
    target_link_libraries(test_enclose_operations PRIVATE mpfr_libraries)
  else()
    skip_without(MPFR)
  endif()

  scalar_test(bin_50)
  scalar_test(dec_100)
  bellquad_test(moments moments.cpp)

  include(CheckIncludeFileCXX)
  check_include_file_cxx(quadmath.h BELLQUAD_HAVE_QUADMATH)
  if(BELLQUAD_HAVE_QUADMATH AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    scalar_test(float128)
    set_target_properties(test_float128 PROPERTIES CXX_EXTENSIONS ON)
    target_link_libraries(test_float128 PRIVATE quadmath)
  endif()
endif()

# These run in a moment, so with no build type they are not worth optimising.
foreach(name allocation threads value_traits float long_double float128)
  if(TARGET test_${name} AND NOT CMAKE_BUILD_TYPE)
    target_compile_options(test_${name} PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O0>)
  endif()
endforeach()

# With such types, forced inlining takes up to three times as long to compile, and gains nothing.
foreach(name mpfr enclose_operations bin_50 dec_100 moments)
  if(TARGET test_${name})
    target_compile_definitions(test_${name} PRIVATE BELLQUAD_DETAIL_NO_FORCED_INLINING)
  endif()
endforeach()

# Programs that must not compile, each with the message that says why.
function(refusal_test name message)
  add_library(refused_${name} OBJECT EXCLUDE_FROM_ALL across/refused.cpp)
  target_link_libraries(refused_${name} PRIVATE bellquad::bellquad)
  target_compile_options(refused_${name} PRIVATE ${ARGN})
  set_target_properties(refused_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  add_test(NAME refuses_${name} COMMAND ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target refused_${name})
  set_tests_properties(refuses_${name} PROPERTIES PASS_REGULAR_EXPRESSION "error: [^\n]*${message}" RESOURCE_LOCK build LABELS build
    FAIL_REGULAR_EXPRESSION "error: .*error: ")
endfunction()

refusal_test(wrong_callable "f must take the weight's scalar type" -DBELLQUAD_WRONG_CALLABLE)
refusal_test(plain_formula "call integrate" -DBELLQUAD_PLAIN_FORMULA)
refusal_test(autodiff_mean "call sensitivities" -DBELLQUAD_AUTODIFF_MEAN)
refusal_test(vector_mean "include many_dimensions.hpp" -DBELLQUAD_VECTOR_MEAN)
refusal_test(fast_math "without -ffast-math" -ffast-math)
if(TARGET mpfr_libraries)
  refusal_test(no_infinity "with infinity and NaN" -DBELLQUAD_NO_INFINITY)
endif()

if(NOT CMAKE_CROSSCOMPILING)
  add_test(NAME package COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DCOMPILER=${CMAKE_CXX_COMPILER}
    -DVERSION=${PROJECT_VERSION} -P ${CMAKE_CURRENT_SOURCE_DIR}/package/check.cmake)
  # Its cost makes it start first.
  set_tests_properties(package PROPERTIES LABELS build COST 30)
endif()
