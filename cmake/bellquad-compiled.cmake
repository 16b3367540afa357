# Defines bellquad::compiled. It is built in the consumer's own project, with its compiler and flags, and only if
# something links it.
function(bellquad_add_compiled source)
  if(NOT TARGET bellquad_compiled)
    add_library(bellquad_compiled STATIC EXCLUDE_FROM_ALL "${source}")
    target_link_libraries(bellquad_compiled PUBLIC bellquad::bellquad)
    target_compile_definitions(bellquad_compiled INTERFACE BELLQUAD_DETAIL_LINKS_ENGINES)
    set_target_properties(bellquad_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON VISIBILITY_INLINES_HIDDEN ON)
  endif()
  # An imported target, unlike an alias, keeps its name when a consumer exports a library that links it.
  if(NOT TARGET bellquad::compiled)
    add_library(bellquad::compiled INTERFACE IMPORTED GLOBAL)
    target_link_libraries(bellquad::compiled INTERFACE bellquad_compiled)
  endif()
endfunction()
