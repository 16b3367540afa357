# Installs the package, moves it, and builds a consumer outside the tree in every documented way.
string(RANDOM LENGTH 12 suffix)
set(temporary /tmp)
if(DEFINED ENV{TMPDIR})
  set(temporary $ENV{TMPDIR})
elseif(DEFINED ENV{TEMP})
  set(temporary $ENV{TEMP})
endif()
set(work ${temporary}/bellquad-package-${suffix})

function(run)
  execute_process(COMMAND ${ARGN} RESULT_VARIABLE failure OUTPUT_VARIABLE output ERROR_VARIABLE output)
  if(failure)
    file(REMOVE_RECURSE ${work})
    message(FATAL_ERROR "${ARGN}\n${output}")
  endif()
  set(output "${output}" PARENT_SCOPE)
endfunction()

function(consume way)
  run(${CMAKE_COMMAND} -S ${work}/consumer -B ${work}/${way} -DCMAKE_CXX_COMPILER=${COMPILER} -DWAY=${way}
    -DVERSION=${VERSION} -DBUILD_TESTING=ON ${ARGN})
  run(${CMAKE_COMMAND} --build ${work}/${way})
  run(${work}/${way}/consumer)
endfunction()

file(COPY ${SOURCE}/tests/package/consumer DESTINATION ${work})
file(COPY ${SOURCE}/CMakeLists.txt ${SOURCE}/LICENSE ${SOURCE}/cmake ${SOURCE}/include DESTINATION ${work}/source)

run(${CMAKE_COMMAND} -S ${SOURCE} -B ${work}/build -DCMAKE_CXX_COMPILER=${COMPILER}
  -DCMAKE_DISABLE_FIND_PACKAGE_Catch2=ON -DCMAKE_DISABLE_FIND_PACKAGE_GSL=ON)
run(${CMAKE_COMMAND} --install ${work}/build --prefix ${work}/installed)
file(RENAME ${work}/installed ${work}/moved)
consume(find_package -DCMAKE_PREFIX_PATH=${work}/moved)

consume(without_boost -DCMAKE_PREFIX_PATH=${work}/moved -DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON)
consume(subdirectory_without_boost -DLOCATION=${work}/source -DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON)

# The copy has no tests or examples, so these fail if a consumer is made to build them.
consume(add_subdirectory -DLOCATION=${work}/source)
find_program(git git)
if(git)
  run(${git} -C ${work}/source init --quiet)
  run(${git} -C ${work}/source add --all)
  run(${git} -C ${work}/source -c user.name=test -c user.email=test@invalid -c commit.gpgsign=false commit --quiet -m copy)
  run(${git} -C ${work}/source branch release)
  consume(fetch_content -DLOCATION=file://${work}/source)
endif()

find_program(pkg_config pkg-config)
set(flags -I${work}/moved/include -pthread)
if(pkg_config)
  run(${CMAKE_COMMAND} -E env PKG_CONFIG_PATH=${work}/moved/share/pkgconfig ${pkg_config} --cflags --libs "bellquad = ${VERSION}")
  separate_arguments(flags UNIX_COMMAND "${output}")
endif()
run(${COMPILER} -std=c++17 ${work}/consumer/main.cpp ${work}/consumer/other.cpp ${flags} -o ${work}/plain)
run(${work}/plain)
file(REMOVE_RECURSE ${work})
