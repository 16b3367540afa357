# Each example compares itself with an independent reference, and fails if they differ.
function(bellquad_example name)
  bellquad_program(example_${name} ${name}.cpp)
  if(PROJECT_IS_TOP_LEVEL AND BUILD_TESTING)
    add_test(NAME example_${name} COMMAND example_${name})
  endif()
endfunction()

foreach(name narrow_peak paper_tables voigt option_prices log_likelihood heat_flow hundred_digits correlated_peak collision ten_inputs unbinned_fit)
  bellquad_example(${name})
endforeach()

find_package(GSL QUIET)
if(GSL_FOUND)
  foreach(name fit_spectrum hidden_line)
    bellquad_example(${name})
    target_link_libraries(example_${name} PRIVATE GSL::gsl)
  endforeach()
endif()
