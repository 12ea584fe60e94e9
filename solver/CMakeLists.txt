find_package(Eigen3 REQUIRED NO_MODULE)
find_package(TBB REQUIRED)

jitfit_layer(solver)
target_link_libraries(jitfit_solver PUBLIC jitfit_codegen PRIVATE Eigen3::Eigen TBB::tbb)
set_source_files_properties(cross_sums.cpp gram.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
