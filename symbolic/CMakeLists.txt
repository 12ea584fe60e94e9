find_package(Boost REQUIRED)

jitfit_layer(symbolic)
target_link_libraries(jitfit_symbolic PRIVATE Boost::headers)
