// An expression as a number, a column, a recurrence, a matrix and a model.
#include "harness.h"

void jitfit::fuzz::try_input(std::string_view input) {
    Trial trial;
    trial.add_data();
    trial.state.matrices["A"] = {2, 2, {2, 1, 1, 3}};
    trial.state.scalars["k"] = 2;
    for (const char* start : {"display ", "generate z = ", "replace x = ", "matrix B = "})
        trial.run(start + std::string(input));
    if (input.find('{') != std::string_view::npos) trial.run(fmt::format("nl (y = {}), iterate(2) search(off)", input));
}
