cmake_minimum_required(VERSION 3.21)

file(STRINGS include/bellquad/version.hpp version_lines REGEX "^#define BELLQUAD_VERSION_")
string(REGEX MATCHALL "[0-9]+" version_parts "${version_lines}")
list(JOIN version_parts . version)
project(bellquad VERSION ${version} DESCRIPTION "Integrals of a function times a Gaussian, however narrow" LANGUAGES CXX)

include(GNUInstallDirs)

# A consumer's own BUILD_TESTING must not switch our tests on, so it counts only at the top level.
if(PROJECT_IS_TOP_LEVEL)
  option(BUILD_TESTING "Build the tests, if Catch2 is found" ON)
endif()
option(BELLQUAD_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(BELLQUAD_BUILD_BENCHMARKS "Build the benchmarks (needs Google Benchmark, GSL, cubature, MPFR)" OFF)
option(BELLQUAD_INSTALL "Add the install rules" ON)

add_library(bellquad INTERFACE)
add_library(bellquad::bellquad ALIAS bellquad)
target_compile_features(bellquad INTERFACE cxx_std_17)
target_include_directories(bellquad INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# No header needs Boost. Its number types often go with ours, so it is linked if it is there. The installed package makes
# the same choice again, in the consumer's project.
if(NOT TARGET Boost::math AND NOT TARGET Boost::headers)
  find_package(Boost 1.74 CONFIG QUIET)
endif()
set(bellquad_has_boost ON)
if(TARGET Boost::math)
  target_link_libraries(bellquad INTERFACE $<BUILD_INTERFACE:Boost::math>)
elseif(TARGET Boost::headers)
  target_link_libraries(bellquad INTERFACE $<BUILD_INTERFACE:Boost::headers>)
else()
  set(bellquad_has_boost OFF)
endif()
find_package(Threads REQUIRED)
target_link_libraries(bellquad INTERFACE Threads::Threads)

include(cmake/bellquad-compiled.cmake)
bellquad_add_compiled("${PROJECT_SOURCE_DIR}/src/bellquad.cpp")

if(BELLQUAD_INSTALL)
  include(cmake/install.cmake)
endif()

include(cmake/programs.cmake)
if(NOT bellquad_has_boost)
  if(BELLQUAD_STRICT OR BELLQUAD_BUILD_BENCHMARKS)
    message(FATAL_ERROR "The tests, examples and benchmarks need Boost 1.74 or later")
  endif()
  message(STATUS "bellquad: Boost was not found, so the tests and examples are left out")
  return()
endif()
if(PROJECT_IS_TOP_LEVEL AND BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()
if(BELLQUAD_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(BELLQUAD_BUILD_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
