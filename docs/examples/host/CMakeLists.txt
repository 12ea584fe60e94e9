# Programs that use an installed jitfit. Copy this folder anywhere, then:
#   cmake -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build && ctest --test-dir build
cmake_minimum_required(VERSION 3.20)
project(jitfit_hosts LANGUAGES C CXX)

find_package(jitfit REQUIRED)
enable_testing()

function(add_host name source)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE jitfit::jitfit m)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

add_host(cpp_host host.cpp)
add_host(c_host host.c)

include(CheckLanguage)
check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
  add_host(fortran_host host.f90)
endif()
