// A do-file, with its comments, blocks and macros.
#include "harness.h"

void jitfit::fuzz::try_input(std::string_view input) {
    Trial trial;
    trial.add_data();
    trial.run(input);
}
