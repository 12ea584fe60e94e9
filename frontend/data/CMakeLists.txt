# The libraries that file formats need.
find_package(EXPAT REQUIRED)
find_package(ZLIB REQUIRED)
find_package(FastFloat REQUIRED)
target_link_libraries(jitfit_frontend PRIVATE EXPAT::EXPAT ZLIB::ZLIB FastFloat::fast_float)
