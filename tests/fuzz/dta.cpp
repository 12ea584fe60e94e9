// A .dta file, read and then used.
#include "harness.h"

void jitfit::fuzz::try_input(std::string_view input) {
    Trial().run("use " + input_file(input, "dta") + "\ndescribe\nsummarize\nlist if _n < 4");
}
