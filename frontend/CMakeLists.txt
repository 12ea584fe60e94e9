jitfit_layer(frontend)
target_include_directories(jitfit_frontend PUBLIC include)
target_link_libraries(jitfit_frontend PUBLIC jitfit_solver fmt::fmt)

find_package(nlohmann_json 3 REQUIRED)
target_link_libraries(jitfit_frontend PRIVATE nlohmann_json::nlohmann_json)

add_subdirectory(data)
set_source_files_properties(library/session.cpp PROPERTIES COMPILE_DEFINITIONS JITFIT_VERSION="${PROJECT_VERSION}")
