find_package(Catch2 2 REQUIRED)

# One program for each layer, so that a layer's tests build without the layers above it.
foreach(layer symbolic codegen solver frontend)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(${layer}_tests ${sources})
  jitfit_group_by_folder(${layer}_tests ${sources})
  target_include_directories(${layer}_tests PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_definitions(${layer}_tests PRIVATE CATCH_CONFIG_FAST_COMPILE)
  target_compile_options(${layer}_tests PRIVATE -O0)
  target_link_libraries(${layer}_tests PRIVATE jitfit_${layer} Catch2::Catch2WithMain)
  add_test(NAME ${layer} COMMAND ${layer}_tests WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endforeach()

if(JITFIT_BUILD_FUZZERS)
  add_subdirectory(fuzz)
endif()

add_test(NAME examples COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/examples.py $<TARGET_FILE:jitfit>)

if(TARGET jitfit-mpi)
  add_test(NAME mpi COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/mpi.py $<TARGET_FILE:jitfit> $<TARGET_FILE:jitfit-mpi>
                            ${MPIEXEC_EXECUTABLE})
endif()

# The reference cases hold other people's data, so they lie outside the project.
set(reference_check ${PROJECT_SOURCE_DIR}/../shared/reference/check)
add_test(NAME reference
         COMMAND sh -c "test -f \"$0\" || { echo 'The reference cases are absent.'; exit 77; }; python3 \"$0\" \"$1\""
                 ${reference_check} $<TARGET_FILE:jitfit>)
set_tests_properties(reference PROPERTIES SKIP_RETURN_CODE 77)

# These link the shared library, as a host does, and so also check what it exports.
add_executable(library_tests library/library_test.cpp library/plugin_test.cpp)
target_include_directories(library_tests PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_definitions(library_tests PRIVATE CATCH_CONFIG_FAST_COMPILE JITFIT_BUILD_FOLDER="${PROJECT_BINARY_DIR}")
target_compile_options(library_tests PRIVATE -O0)
target_link_libraries(library_tests PRIVATE jitfit::jitfit Catch2::Catch2WithMain)
add_dependencies(library_tests plugin_ces plugin_aids)
add_test(NAME library COMMAND library_tests)
if(CMAKE_CXX_FLAGS MATCHES sanitize=thread)
  target_compile_definitions(library_tests PRIVATE JITFIT_THREAD_SANITIZER)
  add_test(NAME threads COMMAND library_tests [threads])
elseif(CMAKE_BUILD_TYPE STREQUAL Release)
  add_test(NAME memory COMMAND library_tests [memory])
endif()
