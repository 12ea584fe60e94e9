cmake_minimum_required(VERSION 3.25)
project(jitfit VERSION 0.1.0 LANGUAGES C CXX)

option(JITFIT_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(JITFIT_BUILD_FUZZERS "Build the libFuzzer targets; the preset fuzz has the flags that they need" OFF)
option(JITFIT_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# Contraction is off so that results do not depend on the compiler; hot loops turn it on for themselves.
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -ffp-contract=off -fno-math-errno)
if(JITFIT_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()

find_package(fmt REQUIRED)
find_package(PkgConfig REQUIRED)

# In a unity build, the sources of each folder are compiled together.
function(jitfit_group_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS ARGN)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(RELATIVE_PATH folder BASE_DIRECTORY ${PROJECT_SOURCE_DIR})
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# Declares the library of all sources under the current folder.
# Its include path holds only a link to that folder, so a layer sees just itself and the layers that it links, and a
# backward include fails to build.
function(jitfit_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  add_library(jitfit_${name} STATIC ${sources})
  jitfit_group_by_folder(jitfit_${name} ${sources})
  set(view ${PROJECT_BINARY_DIR}/layers/${name})
  file(MAKE_DIRECTORY ${view})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${view}/${name} SYMBOLIC)
  target_include_directories(jitfit_${name} PUBLIC ${view})
endfunction()

add_subdirectory(symbolic)
add_subdirectory(codegen)
add_subdirectory(solver)
add_subdirectory(frontend)
add_subdirectory(tools)

if(JITFIT_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
