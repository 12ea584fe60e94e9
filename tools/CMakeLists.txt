# Programs on the public API.
find_package(CLI11 REQUIRED)

# Static, because each shared library adds to the start-up time of runs that never show a prompt.
set(line_editor -l:libedit.a -l:libtinfo.a -l:libbsd.a -l:libmd.a)

add_library(jitfit_cli STATIC cli/arguments.cpp cli/console.cpp cli/program.cpp cli/prompt.cpp)
target_link_libraries(jitfit_cli PUBLIC jitfit_frontend PRIVATE CLI11::CLI11 ${line_editor})
# At a fixed address, LLVM's tables need no relocating when the program starts.
target_link_options(jitfit_cli INTERFACE -no-pie)

add_executable(jitfit cli/main.cpp)
set_target_properties(jitfit PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(jitfit PRIVATE jitfit_cli)
add_custom_target(programs DEPENDS jitfit)

option(JITFIT_WITH_MPI "Build jitfit-mpi if MPI is found" ON)
if(JITFIT_WITH_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
endif()
if(JITFIT_WITH_MPI AND MPI_CXX_FOUND)
  add_executable(jitfit-mpi mpi/main.cpp)
  set_target_properties(jitfit-mpi PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_link_libraries(jitfit-mpi PRIVATE jitfit_cli MPI::MPI_CXX)
  add_dependencies(programs jitfit-mpi)
endif()

add_subdirectory(package)
