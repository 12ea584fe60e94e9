jitfit_layer(frontend)
target_include_directories(jitfit_frontend PUBLIC include)
target_link_libraries(jitfit_frontend PUBLIC jitfit_solver fmt::fmt)

add_subdirectory(data)
