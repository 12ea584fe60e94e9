# Programs on the public API.

# Static, because each shared library adds to the start-up time of runs that never show a prompt.
set(line_editor -l:libedit.a -l:libtinfo.a -l:libbsd.a -l:libmd.a)

add_executable(jitfit cli/main.cpp cli/arguments.cpp cli/console.cpp cli/prompt.cpp)
# At a fixed address, LLVM's tables need no relocating when the program starts.
target_link_options(jitfit PRIVATE -no-pie)
set_target_properties(jitfit PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(jitfit PRIVATE jitfit_frontend ${line_editor})

add_subdirectory(package)
