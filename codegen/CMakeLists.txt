find_package(LLVM 19.1 REQUIRED CONFIG HINTS /usr/lib/llvm-19)
find_package(Threads REQUIRED)
pkg_check_modules(SLEEF REQUIRED IMPORTED_TARGET sleef)

# Static, which starts several times faster than the shared library, and with this machine's back end alone.
llvm_map_components_to_libnames(llvm_libraries orcjit nativecodegen)

jitfit_layer(codegen)
target_include_directories(jitfit_codegen SYSTEM PRIVATE ${LLVM_INCLUDE_DIRS})
target_link_libraries(jitfit_codegen PUBLIC jitfit_symbolic PRIVATE ${llvm_libraries} PkgConfig::SLEEF Threads::Threads)

# LLVM's symbols are hidden, so that they cannot clash with another LLVM in the host. What the JIT never reaches is
# dropped, and with it the shared libraries that only those parts need.
list(TRANSFORM LLVM_AVAILABLE_LIBS REPLACE "(.+)" "lib\\1.a" OUTPUT_VARIABLE llvm_archives)
list(JOIN llvm_archives ":" llvm_archives)
target_link_options(jitfit_codegen INTERFACE "LINKER:--exclude-libs=${llvm_archives},--gc-sections,--as-needed")
