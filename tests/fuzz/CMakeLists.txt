# One libFuzzer program for each parser. tests/fuzz/run builds and runs them.
add_library(fuzz_harness OBJECT harness.cpp)
target_link_libraries(fuzz_harness PUBLIC jitfit_frontend)

foreach(parser expressions commands csv dta estimates)
  add_executable(fuzz_${parser} ${parser}.cpp)
  target_link_libraries(fuzz_${parser} PRIVATE fuzz_harness)
  target_link_options(fuzz_${parser} PRIVATE -fsanitize=fuzzer)
endforeach()
