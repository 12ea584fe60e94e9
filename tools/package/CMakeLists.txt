# The shared library, the example plugins, and what is installed.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# It is linked from the objects of the program, so nothing is compiled twice. TBB's threads outlive a dlclose.
add_library(jitfit_shared SHARED $<TARGET_OBJECTS:jitfit_frontend>)
add_library(jitfit::jitfit ALIAS jitfit_shared)
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set(headers ${PROJECT_SOURCE_DIR}/frontend/include)
target_link_libraries(jitfit_shared PRIVATE jitfit_frontend)
target_link_options(jitfit_shared PRIVATE "LINKER:--version-script=${exports},-z,nodelete")
target_include_directories(jitfit_shared INTERFACE $<BUILD_INTERFACE:${headers}>
                                                   $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(jitfit_shared INTERFACE cxx_std_20)
set_target_properties(jitfit_shared PROPERTIES OUTPUT_NAME jitfit EXPORT_NAME jitfit LINKER_LANGUAGE CXX
                                               LINK_DEPENDS ${exports} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

if(SKBUILD)
  install(TARGETS jitfit_shared LIBRARY DESTINATION jitfit COMPONENT python)
  return()
endif()

# The C interface only grows, so its number stays until a release breaks it.
set_target_properties(jitfit_shared PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

foreach(plugin ces aids)
  add_library(plugin_${plugin} MODULE ${PROJECT_SOURCE_DIR}/docs/examples/plugins/${plugin}.c)
  target_include_directories(plugin_${plugin} PRIVATE ${headers})
  target_link_libraries(plugin_${plugin} PRIVATE m)
  set_target_properties(plugin_${plugin} PROPERTIES OUTPUT_NAME ${plugin} PREFIX ""
                                                    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/plugins)
endforeach()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/jitfit)
install(TARGETS jitfit)
if(TARGET jitfit-mpi)
  install(TARGETS jitfit-mpi)
endif()
install(TARGETS jitfit_shared EXPORT jitfit)
install(EXPORT jitfit NAMESPACE jitfit:: FILE jitfit-config.cmake DESTINATION ${package_folder})
write_basic_package_version_file(jitfit-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/jitfit-config-version.cmake DESTINATION ${package_folder})
install(DIRECTORY ${headers}/jitfit TYPE INCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ TYPE DOC PATTERN "*.1" EXCLUDE)
file(GLOB manuals ${PROJECT_SOURCE_DIR}/docs/*.1)
install(FILES ${manuals} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

# The paths are relative to the file, so that they hold under any --prefix.
file(RELATIVE_PATH pkgconfig_to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(summary "Nonlinear regression in Stata's syntax, on compiled vector kernels")
configure_file(jitfit.pc.in jitfit.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/jitfit.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The jitfit project")
  set(CPACK_PACKAGE_DESCRIPTION_SUMMARY ${summary})
  set(CPACK_PACKAGE_DESCRIPTION "The program, the library for C and C++, its headers, and the manual.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION math)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  include(CPack)
endif()
