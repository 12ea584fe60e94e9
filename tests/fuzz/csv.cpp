// A text file, read and then used.
#include "harness.h"

void jitfit::fuzz::try_input(std::string_view input) {
    Trial().run("import delimited " + input_file(input, "csv") + "\ndescribe\nsummarize\nlist if _n < 4");
}
